import ast
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from support.exported import COUPLED, MATRIX_PID, column_result
from support.loops import HOSTILE_NAME, PI, RESONANT, pid_result, result_with

from stablehinf import MatrixPid, Pid, Problem, design, parse, verify
from stablehinf.errors import InputError
from stablehinf.export import discretize, export_controller
from stablehinf.results.result import Outcome

FREQUENCIES = np.geomspace(1e-3, 30, 25)


@pytest.mark.parametrize("controller", [RESONANT, PI, "0.5"])
@pytest.mark.parametrize("sample_time", [None, 0.05])
def test_the_python_file_gives_the_controllers_response_in_python_control(controller, sample_time):
    result = result_with(controller, name=HOSTILE_NAME)
    namespace = {}
    exec(export_controller(result, "python", sample_time=sample_time).text.encode(), namespace)
    system = namespace["controller"]
    if sample_time:
        points, expected = np.exp(1j * FREQUENCIES * sample_time), 40j * np.tan(FREQUENCIES / 40)
    else:
        points = expected = 1j * FREQUENCIES
    assert system.dt == (sample_time or 0)
    np.testing.assert_allclose(system(points), result.controller(expected), rtol=1e-8)


def test_a_name_adds_no_code_to_the_python_file():
    plain, hostile = (export_controller(result_with(PI, name=n), "python").text for n in ("", HOSTILE_NAME))
    assert ast.dump(ast.parse(hostile.encode())) == ast.dump(ast.parse(plain))
    assert "Réacteur" in hostile


@pytest.mark.parametrize("format", ["python", "matlab", "c", "json", "sos", "st", "pid"])
def test_a_name_adds_no_control_character_and_at_most_one_line(format):
    plain, hostile = (
        export_controller(result_with(PI, name=name), format, sample_time=0.1).text
        for name in ("x", HOSTILE_NAME)
    )
    assert len(hostile.splitlines()) == len(plain.splitlines())
    assert hostile.replace("\n", "").isprintable()


def test_the_json_file_holds_the_state_space_and_the_name():
    result = result_with(RESONANT, name=HOSTILE_NAME)
    document = json.loads(export_controller(result, "json").text)
    a, b, c, d = (np.array(document[key]) for key in "ABCD")
    assert document["name"] == HOSTILE_NAME
    assert (c @ np.linalg.solve(2j * np.eye(6) - a, b) + d).item() == pytest.approx(result.controller(2j))


def test_the_sections_filter_as_scipys_own_bilinear_form_does():
    result = result_with(RESONANT)
    exported = export_controller(result, "sos", sample_time=0.05)
    controller = result.controller
    expected = signal.zpk2sos(*signal.bilinear_zpk(controller.zeros, controller.poles, controller.gain, 20))
    noise = np.random.default_rng(0).normal(size=500)
    ours = signal.sosfilt(json.loads(exported.text)["sos"], noise)
    np.testing.assert_allclose(ours, signal.sosfilt(expected, noise), atol=1e-10)
    assert "stable" in exported.notes[0]


def test_a_refused_export_leaves_the_old_file(tmp_path):
    path = tmp_path / "controller.h"
    written = export_controller(result_with(PI), "c", sample_time=0.1, output=path).text
    with pytest.raises(InputError, match="too slow"):
        export_controller(result_with(PI), "c", sample_time=8, output=path)
    assert path.read_text() == written
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("format", "options", "fix"),
    [
        ("fortran", {}, "choose from"),
        ("c", {}, "--sample-time"),
        ("sos", {}, "--sample-time"),
        ("c", {"sample_time": 0.1, "prefix": "a; b"}, "C identifier"),
        ("st", {"sample_time": 0.1, "prefix": "a__b"}, "IEC 61131-3 identifier"),
        ("python", {"precision": "single"}, "c and st"),
        ("pid", {"time_unit": "days"}, "choose from ms"),
        ("json", {"overshoot": -1}, "0 or more"),
    ],
)
def test_a_bad_request_names_its_fix(format, options, fix):
    with pytest.raises(InputError, match=fix):
        export_controller(result_with(PI), format, **options)


def test_a_result_without_a_controller_cannot_be_exported():
    with pytest.raises(InputError, match="no rational controller"):
        export_controller(replace(result_with(PI), controller=None, outcome=Outcome.NOT_FOUND), "json")


def test_a_result_and_its_parts_are_not_mistaken_for_each_other():
    result = result_with(PI)
    with pytest.raises(InputError, match=r"Result\.load"):
        export_controller("result.json", "matlab")
    with pytest.raises(InputError, match=r"result\.controller"):
        discretize(result.problem, result, 0.1)


def test_the_blocks_of_a_rational_design_say_that_they_are_another_controller():
    problem = Problem("exp(-0.2*s)/(s - 1)", {"S": "2*(s + 1)/(10*s + 1)", "T": "0.2*(s + 1.1)"})
    (note,) = export_controller(design(problem, order=1), "fir").notes
    assert "exact controller" in note


@pytest.mark.parametrize("format", ["python", "matlab", "c", "json", "sos"])
def test_a_limit_that_sampling_breaks_is_named_and_so_is_one_that_it_keeps(format):
    result = pid_result(Pid(0.5, 0.001), "exp(-s)/s", S=1.6, KS=1)
    assert result.limits_met
    exported = export_controller(result, format, sample_time=0.1)
    notes = " ".join(exported.notes)
    assert "breaks the limit of 1.6 on S" in notes and "keeps the limit of 1 on KS" in notes
    assert "not proved" in notes
    assert ("breaks the limit" in exported.text) == (format not in ("json", "sos"))


def test_a_pid_is_exported_with_its_gains_and_has_no_fir_form():
    result = pid_result(Pid(-0.8, -0.16, -0.3, 0.25), "-2*exp(-1.3*s)/(5*s+1)", S=2)
    namespace = {}
    exec(text := export_controller(result, "python").text, namespace)
    expected = -0.8 - 0.16 / 2j - 0.3 * 2j / (0.25 * 2j + 1)
    assert namespace["controller"](2j) == pytest.approx(expected)
    assert parse(text.split("parallel form: ")[1].splitlines()[0])(2j) == pytest.approx(expected)
    with pytest.raises(InputError, match="another format"):
        export_controller(result, "fir")


def loaded(result, **options):
    namespace = {}
    exec(export_controller(result, "python", **options).text, namespace)
    return namespace


@pytest.mark.parametrize("sample_time", [None, 0.05])
@pytest.mark.parametrize("pid", [Pid(1.8, 0.7, 0.9, 0.2), None])
def test_the_python_file_shapes_the_setpoint_and_keeps_it_from_the_derivative(pid, sample_time):
    result = pid_result(pid) if pid else result_with("1.5*(s+0.3)*(s+2)*(s+9)/(s*(s+3)*(s+5))")
    file = loaded(result, sample_time=sample_time, overshoot=0.0)
    s = 40j * np.tan(0.7 / 40) if sample_time else 0.7j
    ((on_setpoint, on_measurement),) = file["two_dof"](np.exp(0.7j * sample_time) if sample_time else s)
    forward = file["weight"] * 1.8 + 0.7 / s if pid else result.controller(s)
    assert file["lag"][0] or file["weight"] < 1
    assert on_setpoint == pytest.approx(forward * (file["lead"][0] * s + 1) / (file["lag"][0] * s + 1))
    assert on_measurement == pytest.approx(-result.controller(s))


def test_the_problems_sample_time_is_the_default_and_0_asks_for_continuous_time():
    result = result_with(PI)
    result = replace(result, problem=result.problem.replace(controller={"sample_time": 0.1}))
    assert "SAMPLE_TIME : LREAL := 0.1;" in export_controller(result, "st").text
    assert [loaded(result, sample_time=time)["controller"].dt for time in (None, 0, 0.2)] == [0.1, 0, 0.2]


def test_the_export_of_a_set_says_that_it_is_sampled_and_names_the_worst_case():
    notes = " ".join(
        export_controller(result_with(PI, uncertain={"delay": "20%"}), "c", sample_time=0.1).notes
    )
    assert "samples of the set, not a proof" in notes and "worst case is delay times 1.2" in notes


@pytest.mark.parametrize(
    ("plant", "shown"),
    [("K*exp(-s)/(5*s + 1)", "K*exp(-s)/(5*s + 1), with K = 1"), ("K/(5*s + 1)  # *) X", "0.2/(s + 0.2)")],
)
def test_the_heading_shows_a_plant_by_its_ranged_parameters_if_the_text_is_plain(plant, shown):
    result = result_with("1 + 0.2/s", plant, uncertain={"K": [0.9, 1.1], "gain": "10%"}, limits={"S": 3})
    text = export_controller(replace(result, sampled=True), "pid").text
    assert text.startswith("A PI controller") and f"Plant: {shown}\n" in text
    assert "K from 0.9 to 1.1, gain times 0.9 to 1.1" in text
    assert "held on samples" in text and "proved" not in text


def test_single_precision_is_refused_where_the_integral_would_stall():
    assert "float" in export_controller(result_with(PI), "c", sample_time=0.01, precision="single").text
    with pytest.raises(InputError, match=r"offset.*double precision"):
        export_controller(result_with(PI), "st", sample_time=1e-5, precision="single")


@pytest.mark.parametrize("controller", [MATRIX_PID, COUPLED], ids=["pid", "free"])
def test_each_format_of_several_loops_has_tustins_response(controller):
    result, z, expected = column_result(controller), np.exp(0.15j), controller(4j * np.tan(0.075))
    file = loaded(result, sample_time=0.5)
    np.testing.assert_allclose(
        [file["controller"](z), -file["two_dof"](z)[:, 2:]], [expected, expected], 1e-9
    )
    rows = json.loads(export_controller(result, "sos", sample_time=0.5).text)["sos"]
    np.testing.assert_allclose(
        [[signal.sosfreqz(x, [0.15])[1][0] for x in row] for row in rows], expected, 1e-9
    )


@pytest.mark.parametrize(("form", "order"), [("pid", None), ("free", 2)])
def test_a_design_for_a_sample_time_keeps_its_limits_in_the_discrete_loop(form, order):
    form = {"structure": form, "sample_time": 0.5}
    problem = Problem("exp(-s)/(10*s+1)", {"PS": "1/s"}, limits={"S": 1.6, "KS": 10}, controller=form)
    result = design(problem, order=order)
    z, decay = np.exp(1j * np.linspace(1e-4, np.pi, 20_000)), np.exp(-0.05)
    controller = signal.sosfreqz(json.loads(export_controller(result, "sos").text)["sos"], np.angle(z))[1]
    sensitivity = 1 / (1 + controller * (1 - decay) / (z - decay) / z**2)
    assert 1.59 < abs(sensitivity).max() <= 1.6 and abs(controller * sensitivity).max() <= 10
    assert verify(problem, result.controller).cost == result.cost


def test_loops_that_need_each_other_to_be_stable_are_warned_of():
    """The relative gains are negative: with output 2 held, the first integrator has the wrong sign."""
    plant = "[-1/(s+1), 1/(s+1); -2/(s+1), 1/(s+1)]"
    coupled = column_result(MatrixPid(np.zeros((2, 2)), np.diag([0.01, 0.2])), plant)
    assert (
        "with output 2 at a limit, the other loops are unstable"
        in export_controller(coupled, "c", sample_time=0.1).text
    )
    assert "at a limit, the other" not in export_controller(column_result(COUPLED), "c", sample_time=0.5).text
