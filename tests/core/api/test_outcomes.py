"""Designs that end without a controller, or early, and keywords that are refused."""

import json
import math
from pathlib import Path

import pytest
from support.exact import example

import stablehinf as sh
from stablehinf import Outcome, clock


@pytest.mark.parametrize(
    ("name", "named"),
    [
        ("biproper-parity", "pole at 2) between its real zeros at 1 and infinity"),
        ("no-stable-controller", "pole at 10) between its real zeros at 1 and infinity"),
        ("neutral", "fragile"),
    ],
)
def test_a_proved_impossibility_is_an_outcome_with_its_cause(name, named):
    result = sh.design(example(name))
    assert result.outcome is Outcome.NO_STABLE_CONTROLLER and result.controller is None
    assert named in result.message and result.gamma_opt > 0


@pytest.mark.parametrize("exact_only", [False, True])
def test_a_level_below_the_bound_for_stable_controllers_is_impossible(exact_only):
    result = sh.design(example("internal-delays"), level=2.5, exact_only=exact_only)
    assert result.outcome is Outcome.NO_STABLE_CONTROLLER and "2.60906" in result.message


def test_a_denominator_that_is_fragile_only_when_multiplied_out_proves_nothing():
    result = sh.design(sh.Problem("exp(-s)/(s + 1)/(1 + 0.5*exp(-s))^2", {"S": "(s/2 + 0.1)/(s + 0.01)"}))
    assert result.outcome is Outcome.NOT_FOUND and "sum to 1.25" in result.message


def test_a_level_that_the_order_cannot_reach_is_not_found():
    result = sh.design(example("unstable-lag"), level=0.69, order=1)
    assert result.outcome is Outcome.NOT_FOUND and result.controller is None and result.cost is None
    assert result.orders[-1].cost > 0.69 and "above the level 0.69" in result.message


def test_an_order_that_cannot_stabilise_is_not_found():
    result = sh.design(sh.Problem("exp(-0.1*s)/s^2", {"S": "(s/2 + 0.1)/(s + 0.001)", "KS": 1}), order=0)
    assert result.outcome is Outcome.NOT_FOUND and not result.orders


@pytest.mark.parametrize(
    ("plant", "weights", "named"),
    [
        ("1/(s + 1)", {"S": "1/(s + 1)"}, "add a weight on KS"),
        ("exp(-s)/(s + 1)", {"S": "s + 1"}, "weight on S grows"),
        ("s/(s + 1)^2", {"S": "1/s"}, "weight on S has a pole at s = 0"),
        ("exp(-s)/s", {"S": 1, "T": "1/s"}, "weight on T has a pole at s = 0"),
        ("exp(-s)/(s + 1)", {"S": "1/s", "KS": "1/s"}, "weight on KS has a pole at s = 0"),
        ("exp(-s)/(s + 1)", {"S": "1/(s^2 + 1)"}, "undamped controller"),
        ("1/(s + 1 + 2*s*exp(-2*s))", {"S": 1}, "infinitely many"),
    ],
)
def test_a_problem_with_no_answer_is_refused_with_what_to_change(plant, weights, named):
    with pytest.raises(sh.UnsupportedProblemError, match=named):
        sh.design(sh.Problem(plant, weights))


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *(
            (field, value)
            for field in ("level", "anchor", "time_limit")
            for value in (0, -1, math.nan, 1e999, "1")
        ),
        *(("order", value) for value in (-1, 2.5, True, 41, 0)),
        ("strategy", "gird"),
        ("strategy", None),
        ("options", {"terms": 1e9}),
        ("options", {"term": 3}),
        ("options", {"mu": "nan"}),
        ("options", ["order=0"]),
    ],
)
def test_a_bad_keyword_is_refused_by_name(field, value):
    with pytest.raises(sh.InputError) as refusal:
        sh.design(example("pure-delay"), **{field: value})
    assert refusal.value.field == field


def test_the_time_limit_returns_the_best_design_so_far(monkeypatch):
    now, best = [0.0], []
    monkeypatch.setattr(clock.time, "monotonic", lambda: now[0])

    def run_out_at_order_2(step):
        best.extend([step.best] if step.best else [])
        if best and best[-1].controller.order == 2:
            now[0] = 61.0

    result = sh.design(example("reactor"), progress=run_out_at_order_2)
    assert result.time_limit_reached and result.controller == best[-1].controller
    assert sh.verify(result.problem, result.controller).cost == result.cost


@pytest.mark.parametrize("exact_only", [False, True])
def test_no_time_at_all_is_not_found(exact_only):
    result = sh.design(example("paper-2"), time_limit=1e-9, exact_only=exact_only)
    assert (
        result.outcome is Outcome.NOT_FOUND and result.time_limit_reached and "time limit" in result.message
    )


@pytest.mark.parametrize(
    "path", sorted((Path(__file__).parents[1] / "stored").glob("*.json")), ids=lambda p: p.stem
)
def test_a_result_stored_by_an_earlier_release_opens_whole(path):
    result = sh.Result.load(path)
    assert result.to_json().items() >= json.loads(path.read_text()).items()
    if result.delivered:
        assert sh.verify(result.problem, result.delivered).cost == pytest.approx(result.cost, rel=1e-3)
    elif result.exact:
        loop = result.problem.plant(3j) * result.exact(3j)
        assert abs(result.problem.weights["T"](3j) * loop / (1 + loop)) < result.exact.level


@pytest.mark.parametrize(
    ("name", "keywords", "reason"),
    [
        ("unstable-lag", {}, sh.StopReason.NEAR_BOUND),
        ("unstable-lag", {"level": 0.75}, sh.StopReason.LEVEL_MET),
        ("unstable-lag", {"order": 1}, sh.StopReason.EXHAUSTED),
        ("unstable-lag", {"exact_only": True}, sh.StopReason.NEAR_BOUND),
        ("unstable-lag", {"exact_only": True, "level": 0.75}, sh.StopReason.LEVEL_MET),
        ("unstable-lag", {"time_limit": 1e-9}, sh.StopReason.TIME_LIMIT),
        ("no-stable-controller", {}, sh.StopReason.OBSTACLE),
    ],
)
def test_a_result_says_why_its_search_ended_and_which_release_made_it(name, keywords, reason):
    result = sh.design(example(name), **keywords)
    assert (result.stop_reason, result.version) == (reason, sh.__version__)


def test_a_search_that_cannot_come_near_its_bound_stalls():
    problem = example("no-delay").replace(controller={"max_pole": 1})
    assert sh.design(problem).stop_reason is sh.StopReason.STALLED
