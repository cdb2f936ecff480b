"""What Octave reads and prints means the same here."""

import subprocess

import numpy as np
import pytest

from stablehinf import parse

pytestmark = pytest.mark.interop

FREQUENCIES = np.array([0.1, 1, 7])
MODELS = [
    "tf([2 -1e-5], [3 1 0])",
    "tf([1 -a], [1 a - 1 (a + 1) -a*2 +3])",
    "tf([a-1 a -1], [1 a/2 2^-1])",
    "tf(-2*[1 0], conv([1 1], [a 1]))",
    "tf(4e7, poly([-1+2i -1-2i 0]))",
    "tf([2e-11 0], [1 1])",
    "tf(-3)",
    "tf([1 2], 1)",
    "zpk([], [-1+2j; -1-2j], -5)",
    "zpk([0 -2], [-1 -3 a], 0.5)",
    "pid(1, 2, 3, 0.1)",
    "pid(1, -2)",
    "feedback(tf(1, [1 -1]), tf(a, [1 2]))",
    "feedback(tf(1, [1 4]), 2, +1)",
    "tf(1, poly(-(1:12)))",
]


def test_a_model_has_octave_s_response_as_it_is_typed_and_as_it_is_printed():
    response = f"h = freqresp(G, {FREQUENCIES})(:); printf('@%.17g %.17g', [real(h) imag(h)].'); disp('#')"
    script = "pkg load control; a = 3;\n" + "\n".join(f"G = tf({model}), {response}" for model in MODELS)
    command = ["octave", "--no-gui", "--norc", "--quiet", "--eval", script]
    output = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    for model, answer in zip(MODELS, output.split("#")[:-1], strict=True):
        printed, *pairs = answer.split("@")
        expected = [complex(*map(float, pair.split())) for pair in pairs]
        assert parse(printed)(1j * FREQUENCIES) == pytest.approx(expected, rel=5e-3, abs=0), printed
        if ":" not in model:
            assert parse(model, {"a": 3})(1j * FREQUENCIES) == pytest.approx(expected, rel=1e-9, abs=0), model
