"""The problem that `init --goal load` writes, and the warning that leads to it."""

import itertools
import tomllib
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

import stablehinf as sh
from stablehinf.api.starting import load_requirements
from stablehinf.problems.load_rejection import SIMPLEST_FIRST
from stablehinf.simulate import step_responses

SLOW_LAG = "exp(-2*s)/(100*s + 1)"


@cache
def started(plant, goal="load", **parameters):
    return sh.Problem(**tomllib.loads(sh.starter_file(plant, parameters, goal=goal)))


@cache
def without_ranges(plant, structures=SIMPLEST_FIRST, **parameters):
    lines, _ = load_requirements(sh.Problem(plant, parameters=parameters), structures)
    return sh.Problem(plant, parameters=parameters, **tomllib.loads("\n".join(lines)))


def cancellations(result):
    return [warning for warning in result.warnings if "nearly cancel" in warning]


@pytest.mark.parametrize(
    ("plant", "structure"),
    [
        ("-0.2*exp(-7.4*s)/s", "pi"),
        ("exp(-s)/(5*s + 1 - 0.6*exp(-4*s))", "pi"),
        ("1/(s + 1)", "pi"),
        ("exp(-0.7*s)/(s - 1)", "pid"),
        ("s*exp(-s)/(s + 1)^2", "free"),
    ],
)
def test_the_limits_for_a_load_are_met_by_the_simplest_structure_that_suits(plant, structure):
    problem = without_ranges(plant)
    assert problem.controller.structure == structure
    result = sh.design(problem, order=3 if structure == "free" else None)
    assert result.limits_met and not cancellations(result)
    assert step_responses(problem, result).load.final_value == pytest.approx(0, abs=1e-9)


def test_a_slow_lag_rejects_a_load_better_than_under_simc():
    # SIMC has kp = 25 and Ti = 16, and no IAE is below Ti/kp.
    result = sh.design(started(SLOW_LAG).nominal)
    assert step_responses(SLOW_LAG, result).load.iae < 0.6 < 16 / 25
    assert not result.warnings


def test_the_file_has_ranges_over_which_its_limits_are_met():
    problem = started(SLOW_LAG)
    assert problem.uncertain == {"delay": (0.8, 1.2), "gain": (0.8, 1.2)}
    controller = sh.design(problem).controller
    assert sh.verify("1.2*exp(-2.4*s)/(100*s + 1)", controller).margins.peak_s < 1.601


def test_the_limits_are_the_usual_ones_unless_the_plant_forces_more():
    assert (started(SLOW_LAG).limits["S"], started(SLOW_LAG).limits["T"]) == (1.6, 1.5)
    assert without_ranges("exp(-0.7*s)/(s - 1)").limits["T"] > np.exp(0.7)


def test_a_slow_machine_writes_the_same_file(monkeypatch):
    usual, clock = without_ranges(SLOW_LAG, ("pid",)), itertools.count(step=1000.0)
    monkeypatch.setattr("stablehinf.clock.time", SimpleNamespace(monotonic=lambda: next(clock)))
    assert without_ranges.__wrapped__(SLOW_LAG, ("pid",)) == usual


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_limits_follow_the_units(unit):
    plain, scaled = (
        without_ranges("k*exp(-us)/(5us + 1)", ("pi",), k=k, u=u) for k, u in ((1, 1), (-1000, unit))
    )
    assert scaled.parameters == {"k": -1000, "u": unit} and scaled.controller == plain.controller
    assert scaled.limits == pytest.approx({**plain.limits, "KS": plain.limits["KS"] / 1000})


@pytest.mark.parametrize("plant", ["(s - 1)/((s - 2)*(s + 1))", "(1 - exp(-s))/s", "exp(-1000*s)/(s - 1)"])
def test_a_plant_that_no_trial_stabilises_gets_a_file_that_says_so(plant):
    text = sh.starter_file(plant, goal="load")
    assert "No trial design stabilised" in text
    assert sh.Problem(**tomllib.loads(text)).controller.is_free


@pytest.mark.parametrize("goal", ["Load", "", None, ["load"]])
def test_an_unknown_goal_is_refused_with_the_known_ones(goal):
    with pytest.raises(sh.InputError, match='"tracking" or "load"'):
        sh.starter_file(SLOW_LAG, goal=goal)


@pytest.mark.parametrize(
    ("plant", "pole"),
    [
        (SLOW_LAG, "-0.01."),
        ("exp(-s)/(50*s + 1)^2", "-0.02."),
        ("exp(-s)/(30*s + 1 - 0.6*exp(-4*s))", "-0.0123"),  # Near −0.4/(30 + 0.6·4).
        ("exp(-0.5*s)/(s^2 + 0.02*s + 1)", "-0.01 ± 0.99995j."),
    ],
)
def test_a_design_that_cancels_a_slow_or_resonant_pole_names_it_and_the_cure(plant, pole):
    (warning,) = cancellations(sh.design(started(plant, "tracking"), order=3))
    assert f"pole at {pole}" in warning and "weight on PS" in warning and "--goal load" in warning


def test_a_cancelled_pole_that_is_as_fast_as_the_loop_is_not_reported():
    result = sh.design(started("exp(-s)/(2*s + 1)", "tracking"), order=3)
    assert abs(result.controller.zeros + 0.5).min() < 0.05 and not cancellations(result)


def test_a_weight_on_ps_that_is_too_light_is_to_be_raised():
    problem = started(SLOW_LAG, "tracking")
    (warning,) = cancellations(sh.design(problem.replace(weights={**problem.weights, "PS": 1e-3}), order=2))
    assert "raise the weight on PS" in warning


@pytest.mark.parametrize(
    ("plant", "weights", "cure"),
    [
        ("exp(-s)/s", {"S": "(s/2 + 0.2)/s"}, "1/s on PS"),
        ("exp(-s)/(s + 1)", {"PS": 1}, "weight on PS a pole at 0"),
        ("exp(-s)/(s + 1)", {"S": "(s/2 + 0.2)/(s + 0.05)"}, "weight on S a pole at 0"),
    ],
)
def test_the_cure_for_an_offset_suits_the_plant_and_the_weights(plant, weights, cure):
    result = sh.design(sh.Problem(plant, {**weights, "KS": 0.3}), order=2)
    assert any("steady offset" in warning and cure in warning for warning in result.warnings)


@pytest.mark.parametrize("name", ["pi", "pid", "free-form"])
def test_each_example_of_a_load_is_designed_without_a_warning(name, pytestconfig):
    problem = sh.Problem.load(pytestconfig.rootpath / f"examples/load/{name}.toml")
    result = sh.design(problem, order=4 if problem.controller.is_free else None)
    assert result.limits_met and not result.warnings
