import ast
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from support.loops import HOSTILE_NAME, PI, RESONANT, pid_result, result_with

from stablehinf import Pid, Problem, design, parse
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


@pytest.mark.parametrize("format", ["python", "matlab", "c", "json", "sos"])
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


def test_the_advice_for_a_broken_limit_works():
    def sampled_peak(result):
        return discretize(result.problem, result.controller, sample_time=0.1).peaks["S"]

    def designed(limit):
        return design(Problem("exp(-s)/(10*s+1)", {"PS": "1/s"}, limits={"S": limit}, controller="pi"))

    assert "lowered by a little more" in " ".join(
        export_controller(designed(1.6), "c", sample_time=0.1).notes
    )
    excess = sampled_peak(designed(1.6)) - 1.6
    assert excess > 0 and sampled_peak(designed(1.6 - 1.1 * excess)) < 1.6


def test_a_pid_is_exported_with_its_gains_and_has_no_fir_form():
    result = pid_result(Pid(-0.8, -0.16, -0.3, 0.25), "-2*exp(-1.3*s)/(5*s+1)", S=2)
    namespace = {}
    exec(text := export_controller(result, "python").text, namespace)
    expected = -0.8 - 0.16 / 2j - 0.3 * 2j / (0.25 * 2j + 1)
    assert namespace["controller"](2j) == pytest.approx(expected)
    assert parse(text.split("parallel form: ")[1].splitlines()[0])(2j) == pytest.approx(expected)
    with pytest.raises(InputError, match="another format"):
        export_controller(result, "fir")
