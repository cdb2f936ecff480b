"""The exported MATLAB file in Octave, the C under gcc, and the Structured Text as blark parses it."""

import json
import math
import re
import subprocess
from functools import cache

import numpy as np
import pytest
from scipy import signal
from support.compiled import FLAGS, Compiled
from support.exported import COUPLED, MATRIX_PID, TWO_MASS, TWO_MASS_CONTROLLER, column_loop, column_result
from support.loops import HOSTILE_NAME, PI, RESONANT, result_with
from support.structured_text import FunctionBlock

from stablehinf.export import export_controller

pytestmark = pytest.mark.interop

SAMPLE_TIME = 0.05
PID = "1.2 + 0.35/s + 0.6*s/(0.2*s + 1)"
FAST_PID = "1.8 + 0.7/s + 0.9*s/(0.2*s + 1)"
DOUBLE_INTEGRATOR = "0.8*(5*s+1)*(s+0.03)/(5*s^2)*(s+3)/(s+4)"
SLOW_PAIR = "0.8*(5*s+1)*(s+0.05)/(5*(s^2+0.01*s+0.0001))"


def octave(expression, folder):
    """Its complex entries, column by column, after controller.m has run."""
    script = rf"controller; h = {expression}(:); printf('%.17g %.17g\n', [real(h) imag(h)].')"
    command = ["octave", "--no-gui", "--norc", "--quiet", "--eval", script]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120, check=True)
    return np.loadtxt(run.stdout.splitlines()) @ [1, 1j]


@pytest.mark.parametrize(
    ("controller", "sample_time"), [(RESONANT, None), (RESONANT, 0.05), ("0.5", None), (PID, 0.05)]
)
def test_octave_gives_the_controllers_response(controller, sample_time, tmp_path):
    result = result_with(controller, name=HOSTILE_NAME)
    export_controller(
        result, "matlab", sample_time=sample_time, overshoot=0.0, output=tmp_path / "controller.m"
    )
    frequencies = np.array([0.01, 1, 4.7, 20])
    warped = 40 * np.tan(frequencies / 40) if sample_time else frequencies
    on_error, on_setpoint, on_measurement = (
        octave("freqresp([K K2], [0.01 1 4.7 20])", tmp_path).reshape(-1, 3).T
    )
    expected = result.controller(s := 1j * warped)
    np.testing.assert_allclose([on_error, -on_measurement], [expected, expected], 1e-8)
    (shape,) = json.loads(export_controller(result, "json", sample_time=sample_time, overshoot=0.0).text)[
        "setpoints"
    ]
    forward = shape["weight"] * 1.2 + 0.35 / s if controller == PID else expected
    np.testing.assert_allclose(on_setpoint, forward * (shape["lead"] * s + 1) / (shape["lag"] * s + 1), 1e-8)


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    @cache
    def build(controller, **options):
        result = result_with(controller, name=HOSTILE_NAME)
        header = export_controller(result, "c", sample_time=SAMPLE_TIME, **options).text
        return Compiled(header, tmp_path_factory.mktemp("c")), result

    def fresh(controller, **options):
        library, result = build(controller, **options)
        library.init(-math.inf, math.inf)
        return library, result

    return fresh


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


def test_two_headers_with_their_own_prefixes_compile_together(tmp_path):
    for prefix, controller in (("flow", PI), ("level", RESONANT)):
        export_controller(
            result_with(controller), "c", sample_time=0.05, prefix=prefix, output=tmp_path / f"{prefix}.h"
        )
    (tmp_path / "main.c").write_text('#include "flow.h"\n#include "level.h"\n')
    subprocess.run(["gcc", *FLAGS, "-c", "main.c"], cwd=tmp_path, check=True, timeout=120)


@pytest.mark.parametrize("controller", [FAST_PID, DOUBLE_INTEGRATOR])
def test_a_step_in_the_setpoint_overshoots_as_stated_from_any_operating_point(compiled, controller):
    library, _ = compiled(controller, overshoot=0.03)
    plain = closed_loop(library.step, [1.0] * 1500)[0]
    library.init(-math.inf, math.inf)
    shaped, _ = closed_loop(lambda error: library.update(71.0, 71.0 - error).item(), [1.0] * 1500)
    assert plain.max() > 1.09 and 1.01 < shaped.max() < 1.031


def test_the_derivative_does_not_see_the_setpoint(compiled):
    library, _ = compiled(PID, overshoot=1.0)
    assert library.update(1.0, 0.0) == pytest.approx(1.2 + 0.35 * SAMPLE_TIME / 2)


def test_a_controller_with_no_slow_pole_leaves_a_manual_output_gradually(compiled):
    library, _ = compiled("0.5")
    library.track(1.0, 0.0, 3.0)
    efforts = np.array([library.step(1.0) for _ in range(5000)])
    assert efforts[0] == pytest.approx(3.0) and efforts[-1] == pytest.approx(0.5, abs=1e-3)
    assert abs(np.diff(efforts)).max() < 0.02


@pytest.mark.parametrize("hold", [1, 2])
def test_a_resonant_controller_does_not_wind_up(hold, tmp_path):
    library = Compiled(
        export_controller(result_with(TWO_MASS_CONTROLLER, TWO_MASS, {}), "c", sample_time=hold * 1e-4).text,
        tmp_path,
    )
    a, b, c, *_ = signal.cont2discrete(signal.tf2ss([500, 2000, 2e7], [1, 11.9716, 346**2, 0]), 1e-4)
    library.init(-5.0, 5.0)
    state, efforts, speeds = np.zeros(3), [0.0] * 15, []
    for tick in range(8000):
        speeds.append(c[0] @ state)
        efforts.append(efforts[-1] if tick % hold else library.step(100 - speeds[-1]))
        state = a @ state + b[:, 0] * efforts[-16]
    # At its limit the drive needs 0.12 s to get there.
    assert max(efforts) == 5.0 and abs(np.array(speeds[2000:]) - 100).max() < 2


@pytest.mark.parametrize(
    ("controller", "precision", "tolerance"), [(PID, "single", 1e-5), (RESONANT, "double", 1e-12)]
)
def test_the_function_block_does_what_the_c_does(compiled, controller, precision, tolerance):
    library, result = compiled(controller, precision=precision, overshoot=0.0)
    text = export_controller(result, "st", sample_time=SAMPLE_TIME, precision=precision, overshoot=0.0).text
    block = FunctionBlock(text)
    assert (
        block.name == "FB_controller"
        and block.real is {"single": np.float32, "double": np.float64}[precision]
    )
    require_alike(block, library, 1, tolerance)


def test_the_function_block_for_several_loops_does_what_the_c_does(tmp_path):
    header, text = (
        export_controller(column_result(MATRIX_PID), kind, sample_time=0.5).text for kind in ("c", "st")
    )
    require_alike(FunctionBlock(text), Compiled(header, tmp_path, 2), 2, 1e-12)


@pytest.mark.parametrize("controller", [MATRIX_PID, COUPLED], ids=["pid", "free"])
def test_several_loops_are_linear_within_their_limits_and_recover_from_them(controller, tmp_path):
    library = Compiled(export_controller(column_result(controller), "c", sample_time=0.5).text, tmp_path, 2)
    system = controller.to_state_space() if controller is MATRIX_PID else controller
    errors = np.vstack([[0, 0], np.random.default_rng(3).normal(size=(200, 2))])
    expected = signal.dlsim(signal.cont2discrete(system.parts, 0.5, "bilinear"), errors)[1]
    np.testing.assert_allclose([library.update([0, 0], -error) for error in errors], expected, atol=1e-10)

    library.init([-0.25, -0.1], [0.25, 0.1])
    outputs, efforts = column_loop(library.update, [[10.0, 0.0]] * 1000 + [[1.0, 0.0]] * 400)
    assert abs(efforts).max(axis=0).tolist() == [0.25, 0.1]
    assert abs(outputs[-100:] - [1, 0]).max() < 0.03

    library.track([1, 0], [0.9, 0.1], [0.2, -0.05])
    np.testing.assert_allclose(library.update([1, 0], [0.9, 0.1]), [0.2, -0.05], atol=1e-12)


def test_octave_gives_the_response_of_a_pid_for_several_loops(tmp_path):
    export_controller(column_result(MATRIX_PID), "matlab", output=tmp_path / "controller.m")
    values = octave("freqresp([K K2(:, 3:4)], 0.3)", tmp_path).reshape(2, 2, 2)
    np.testing.assert_allclose(values, [MATRIX_PID(0.3j).T, -MATRIX_PID(0.3j).T], 1e-9)


def require_alike(block, library, measurements, tolerance):
    """Through limits, manual mode and failed readings, in any order."""
    random, outputs = np.random.default_rng(2), []
    library.init(-1.0, 1.5)
    block.values["OUTPUTLOW"][:], block.values["OUTPUTHIGH"][:] = -1.0, 1.5
    for scan in range(240):
        if not scan % 20:
            setpoint, by_hand = random.normal(0, 2, measurements), random.normal(0, 1, library.outputs)
        measurement, manual = 0.1 * random.normal(size=measurements), scan % 60 >= 50
        measurement[-1] += math.nan if (fails := scan % 17 == 8) else 0.0
        expected = (
            library.track(setpoint, measurement, by_hand) if manual else library.update(setpoint, measurement)
        )
        outputs.append(block(Setpoint=setpoint, Measurement=measurement, Manual=manual, ManualOutput=by_hand))
        np.testing.assert_allclose(outputs[-1], expected, atol=tolerance)
        assert block["Fault"] == fails
    assert np.min(outputs) == -1.0 and np.max(outputs) == 1.5 and len(np.unique(outputs)) > 60

    block(Setpoint=setpoint, Measurement=0.2, Manual=True, ManualOutput=0.7)
    np.testing.assert_allclose(block(Manual=False), 0.7, atol=100 * tolerance)


def test_the_tutorials_program_compiles(tmp_path, pytestconfig):
    tutorial = (pytestconfig.rootpath / "docs" / "tutorial.md").read_text("utf-8")
    (tmp_path / "main.c").write_text(re.search("```c\n(.*?)```", tutorial, re.S)[1])
    export_controller(result_with(PI), "c", sample_time=0.1, prefix="heater", output=tmp_path / "heater.h")
    subprocess.run(
        ["gcc", "-std=c99", "-Wall", "-Werror", "-c", "main.c"], cwd=tmp_path, check=True, timeout=120
    )
