"""The exported MATLAB file in Octave, and the exported C under gcc."""

import ctypes
import json
import math
import re
import subprocess

import numpy as np
import pytest
from scipy import signal
from support.loops import HOSTILE_NAME, PI, RESONANT, result_with

from stablehinf.export import export_controller

pytestmark = pytest.mark.interop

SAMPLE_TIME = 0.05
PID = "1.2 + 0.35/s + 0.6*s/(0.2*s + 1)"
DOUBLE_INTEGRATOR = "0.8*(5*s+1)*(s+0.03)/(5*s^2)*(s+3)/(s+4)"
SLOW_PAIR = "0.8*(5*s+1)*(s+0.05)/(5*(s^2+0.01*s+0.0001))"
WRAPPER = """
#include "loop.h"
#include "loop.h"
#include "other.h"
static controller_state state;
void init(double low, double high) { controller_init(&state, low, high); }
void start(double error, double output) { controller_start(&state, error, output); }
double step(double error) { return controller_step(&state, error); }
"""


@pytest.mark.parametrize(("controller", "sample_time"), [(RESONANT, None), (RESONANT, 0.05), ("0.5", None)])
def test_octave_gives_the_controllers_response(controller, sample_time, tmp_path):
    result = result_with(controller, name=HOSTILE_NAME)
    export_controller(result, "matlab", sample_time=sample_time, output=tmp_path / "controller.m")
    script = r"controller; h = freqresp(K, [0.01 1 4.7 20])(:); printf('%.17g %.17g\n', [real(h) imag(h)].')"
    run = subprocess.run(
        ["octave", "--no-gui", "--norc", "--quiet", "--eval", script],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=120,
        check=True,
    )
    frequencies = np.array([0.01, 1, 4.7, 20])
    warped = 40 * np.tan(frequencies / 40) if sample_time else frequencies
    np.testing.assert_allclose(
        np.loadtxt(run.stdout.splitlines()) @ [1, 1j], result.controller(1j * warped), 1e-8
    )


@pytest.fixture
def compiled(tmp_path):
    def build(controller):
        result = result_with(controller, name=HOSTILE_NAME)
        export_controller(result, "c", sample_time=SAMPLE_TIME, output=tmp_path / "loop.h")
        export_controller(result, "c", sample_time=SAMPLE_TIME, output=tmp_path / "other.h", prefix="other")
        (tmp_path / "loop.c").write_text(WRAPPER)
        flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror", "-shared", "-fPIC"]
        subprocess.run(["gcc", *flags, "loop.c", "-o", "loop.so"], cwd=tmp_path, check=True, timeout=120)
        library = ctypes.CDLL(str(tmp_path / "loop.so"))
        library.init.argtypes = library.start.argtypes = [ctypes.c_double] * 2
        library.step.argtypes, library.step.restype = [ctypes.c_double], ctypes.c_double
        library.init(-math.inf, math.inf)
        return library, result

    return build


def closed_loop(step, references):
    """Outputs and efforts round 2·exp(−1.3·s)/(5·s + 1)."""
    decay, outputs, efforts = math.exp(-SAMPLE_TIME / 5), [0.0], [0.0] * 26
    for reference in references:
        efforts.append(step(reference - outputs[-1]))
        outputs.append(decay * outputs[-1] + 2 * (1 - decay) * efforts[-27])
    return np.array(outputs[1:]), np.array(efforts[26:])


@pytest.mark.parametrize("controller", [RESONANT, PI, PID, "0.5"])
def test_within_its_limits_the_c_code_is_the_linear_controller(compiled, controller):
    library, result = compiled(controller)
    ours = result.controller
    sections = signal.zpk2sos(*signal.bilinear_zpk(ours.zeros, ours.poles, ours.gain, 1 / SAMPLE_TIME))
    errors = np.random.default_rng(1).normal(size=2000)
    np.testing.assert_allclose([library.step(e) for e in errors], signal.sosfilt(sections, errors), atol=1e-9)


@pytest.mark.parametrize("controller", [RESONANT, PI, PID, DOUBLE_INTEGRATOR, SLOW_PAIR])
def test_after_a_long_time_at_a_limit_the_loop_recovers_at_once(compiled, controller):
    library, result = compiled(controller)
    references = [5.0] * 4000 + [1.0] * 600
    library.init(-1.0, 1.0)
    outputs, efforts = closed_loop(library.step, references)
    assert abs(efforts).max() == 1.0
    assert (efforts[1000:4000] == 1.0).all()
    assert abs(outputs[-100:] - 1).max() < 0.2

    sos = json.loads(export_controller(result, "sos", sample_time=SAMPLE_TIME).text)["sos"]
    memory = np.zeros((len(sos), 2))

    def merely_clipped(error):
        (effort,), memory[:] = signal.sosfilt(sos, [error], zi=memory)
        return np.clip(effort, -1, 1)

    assert closed_loop(merely_clipped, references)[0][-1] > 1.9


@pytest.mark.parametrize("controller", [RESONANT, PI, PID, DOUBLE_INTEGRATOR, SLOW_PAIR])
@pytest.mark.parametrize("error", [0.0, 0.1])
def test_a_start_continues_from_the_actuators_value(compiled, controller, error):
    library, _ = compiled(controller)
    library.start(error, 3.0)
    efforts = np.array([library.step(error) for _ in range(40)])
    assert efforts[0] == pytest.approx(3.0, abs=1e-12)
    assert abs(np.diff(efforts)).max() < 2e-3


def test_a_failed_measurement_holds_the_output_and_spoils_nothing(compiled):
    library, _ = compiled(PI)
    clean = [library.step(1.0), library.step(1.0)]
    library.init(-math.inf, math.inf)
    assert [library.step(e) for e in (1.0, math.nan, math.inf, 1.0)] == [clean[0]] * 3 + [clean[1]]


def test_the_tutorials_program_compiles(tmp_path, pytestconfig):
    tutorial = (pytestconfig.rootpath / "docs" / "tutorial.md").read_text("utf-8")
    (tmp_path / "main.c").write_text(re.search("```c\n(.*?)```", tutorial, re.S)[1])
    export_controller(result_with(PI), "c", sample_time=0.1, prefix="heater", output=tmp_path / "heater.h")
    subprocess.run(
        ["gcc", "-std=c99", "-Wall", "-Werror", "-c", "main.c"], cwd=tmp_path, check=True, timeout=120
    )
