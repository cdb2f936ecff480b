"""Limits, the weight on PS, and the controller's form, as they are read and stored."""

import pickle

import numpy as np
import pytest

import stablehinf as sh
from stablehinf import ControllerForm, Pid, Problem, Rational
from stablehinf.problems.channels import responses
from stablehinf.problems.standard_form import StandardForm

FILE = """
plant = "exp(-s)/(5*s + 1)"
[parameters]
Ms = 1.6
[weights]
PS = "1/s"
[limits]
s = "Ms"
KS = 5
[controller]
structure = "PID"
filter = "Ms/16"
same_sign = true
"""


def test_limits_and_the_form_may_use_parameters_and_survive_storage(tmp_path):
    (path := tmp_path / "load.toml").write_text(FILE)
    problem = Problem.load(path, {"Ms": 2})
    assert problem.limits == {"S": 2, "KS": 5} and problem.controller == ControllerForm("pid", 0.125, True)
    assert [requirement.limit for requirement in problem.requirements] == [None, 2, 5]
    assert problem == Problem.from_json(problem.to_json()) == pickle.loads(pickle.dumps(problem))
    assert problem == eval(repr(problem)) != problem.replace(limits=None)


def test_a_problem_that_uses_nothing_new_has_the_old_format():
    old = Problem("1/(s + 1)", {"S": 1, "T": 1}, limits={}, controller="free")
    assert set(old.to_json()) == {"name", "plant", "weights", "parameters"} and old.format_version == 1
    for change in ({"limits": {"S": 2}}, {"controller": "pi"}, {"weights": {"S": 1, "PS": 1}}):
        assert sh.Result(outcome=sh.Outcome.NOT_FOUND, problem=old.replace(**change)).format_version == 2


@pytest.mark.parametrize(
    ("keywords", "field", "named"),
    [
        ({"limits": {"S": 0}}, "limits.S", "positive"),
        ({"limits": {"S": np.nan}}, "limits.S", "finite"),
        ({"limits": {"S": True}}, "limits.S", "real number"),
        ({"limits": {"T": "1/s"}}, "limits.T", "not a number"),
        ({"limits": {"Ms": 1.6}}, "limits", "did you mean S"),
        ({"limits": 1.6}, "limits", "table"),
        ({"controller": "pd"}, "controller.structure", '"pid"'),
        ({"controller": {"type": "pi"}}, "controller", "did you mean structure"),
        ({"controller": {"structure": "pi", "filter": 1}}, "controller.filter", '"pid"'),
        ({"controller": {"structure": "pid", "filter": 0}}, "controller.filter", "positive"),
        ({"controller": {"structure": "pid", "max_pole": 9}}, "controller.max_pole", '"free"'),
        ({"controller": {"same_sign": True}}, "controller.same_sign", '"pi" or "pid"'),
        ({"controller": {"structure": "pi", "same_sign": "no"}}, "controller.same_sign", "true or false"),
        ({"controller": {"min_damping": 20}}, "controller.min_damping", "at most 1"),
    ],
)
def test_a_bad_limit_or_form_is_refused_by_name(keywords, field, named):
    with pytest.raises(sh.InputError, match=named) as refusal:
        Problem("1/(s + 1)", {"S": 1}, **keywords)
    assert refusal.value.field == field


@pytest.mark.parametrize(
    ("plant", "weights", "integrators"),
    [
        ("1/(s + 1)", {"PS": "1/s"}, 1),
        ("1/s", {"PS": "1/s"}, 1),
        ("1/s", {"PS": 1}, 0),
        ("1/s", {"PS": "1/s", "S": "1/s^3"}, 2),
        ("s/(s + 1)^2", {"PS": "1/s"}, 0),
    ],
)
def test_a_pole_of_the_weight_on_ps_is_met_by_the_controller_or_by_a_zero_of_the_plant(
    plant, weights, integrators
):
    assert StandardForm.of(Problem(plant, weights)).forced.order == integrators


@pytest.mark.parametrize(
    ("plant", "weights", "named"),
    [
        ("s/(s + 1)^2", {"S": 1}, "zero at 0"),
        ("1/(s + 1)", {"PS": "1/s^2"}, "2 integrators"),
        ("1/(s + 1)", {"S": 1, "KS": "s + 1"}, "unbounded"),
    ],
)
def test_a_problem_that_no_pid_suits_is_refused(plant, weights, named):
    with pytest.raises(sh.UnsupportedProblemError, match=named):
        StandardForm.of(Problem(plant, weights, controller="pid"))


def test_the_channels_are_the_gang_of_four():
    assert responses(np.array(3.0), np.array(0.5)) == pytest.approx(
        {"S": 0.4, "PS": 1.2, "KS": 0.2, "T": 0.6}
    )


@pytest.mark.parametrize("seed", range(10))
def test_both_forms_of_a_pid_are_the_function_that_their_formulas_give(seed):
    rng = np.random.default_rng(seed)
    (kp, ki, kd), lag, s = rng.normal(size=3), rng.uniform(0.01, 2), 0.7j
    pid = Pid(kp, ki, kd, lag)
    k, ti, td, n = vars(pid.standard()).values()
    assert pid.to_rational()(s) == pytest.approx(kp + ki / s + kd * s / (lag * s + 1))
    assert pid.to_rational()(s) == pytest.approx(k * (1 + 1 / (ti * s) + td * s / (td * s / n + 1)))
    for again in (Pid.of(pid.to_rational()), pid.standard().parallel()):
        assert vars(again) == pytest.approx(vars(pid))


@pytest.mark.parametrize("poles", [[], [-1], [0, 0], [0, 1], [0, -1, -2]])
def test_other_controllers_are_no_pid(poles):
    assert Pid.of(Rational(poles=poles)) is None


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("sample_time = 1", "goes under"),
        ("[uncertain]\nsample_time = 1", "goes under"),
        ('[controller]\nsample_time = "100 ms"', "number alone"),
        ("[uncertain]\ngain = ±20%", "range in quotes"),
        ("[uncertain]\ngain = 0.8:1.2", "range in quotes"),
        ("[uncertain]\ngain = (0.8, 1.2)", "square brackets"),
        ("[uncertain]\ngain = [0.8 1.2]", "commas between"),
        ('[uncertain]\ngian = "20%"', "did you mean gain"),
        ('[parameters]\nK = "20%"', "range under"),
        ('[weights]\nother_plants = ["1/s"]', "top of the file"),
        ('[other_plants]\nlow = "1/s"', "give a list"),
        ("[limits]\nPS = 2", "PS takes a weight"),
        ("[limits]\nS <= 1.6", "S = 1.6"),
        ("[limits]\nS = 4 dB", "ratio"),
        ("[controller]\nstructure = pid", 'structure = "pid"'),
        ("[controller]\nsame_sign = True", "lower case"),
        ("[controller]\nTf = 1", "give filter"),
        ("[controller]\norder = 3", "--order"),
        ('[parameters]\ncontroller = "pi"', 'structure = "pi"'),
    ],
)
def test_a_slip_in_a_file_is_refused_with_its_fix(tmp_path, lines, words):
    (file := tmp_path / "problem.toml").write_text(f'plant = "1/(s + 1)"\n{lines}\n')
    with pytest.raises(sh.InputError, match=words):
        sh.Problem.load(file)
