"""Delivered controllers, judged by dense sampling and a winding count that share no code with ours."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from support.dense import cost_curve, sampled_peak
from support.exact import example

import stablehinf as sh
from stablehinf import Outcome

BEST_KNOWN = {
    "unstable-lag": 0.6822,
    "all-pass": 0.8122,
    "pure-delay": 1.953,
    "long-dead-time": 0.8879,
    "distillation": 0.7579,
    "reactor": 1.067,
    "queue": 0.7594,
    "recycle": 0.7262,
    "tank-level": 0.6641,
    "integral-action": 0.8389,
    "no-delay": 1.366,
    "second-order-weight": 0.7628,
}
SENSITIVITY = "(s/2 + 0.3)/(s + 0.003)"
USUAL = {"S": SENSITIVITY, "KS": 0.3}


@cache
def designed(name, order=None):
    return sh.design(example(name), order=order)


def assert_delivered(result):
    """A stable, proper controller in a stable loop, whose cost is bounded to within 0.1%."""
    controller, plant = result.controller, result.problem.plant
    assert result.outcome is Outcome.DESIGNED and controller.relative_degree >= 0
    assert (controller.poles.real < 0).sum() == controller.order - result.integrators
    unit = 1 / (max(plant.numerator.delays[-1], plant.denominator.delays[-1]) or 1)
    omega = unit * np.union1d(np.logspace(-7, 7, 30000), np.arange(0.005, 300, 0.005)) * 1.000001
    peak = sampled_peak(cost_curve(result.problem, controller), omega)
    assert result.stable_lower_bound <= result.cost and peak <= result.cost <= 1.001 * peak
    # With no unstable zero, t·d + r·n turns by a right angle for each power of s.
    z = 1j * omega
    lag = np.prod((z[:, None] - controller.poles) / abs(z[:, None] - controller.poles), axis=1)
    turned = np.ptp(
        np.unwrap(np.angle((plant.denominator(z) + plant.numerator(z) * controller(z)) * lag))[[0, -1]]
    )
    assert abs(turned / (np.pi / 2) - plant.denominator.degree - controller.order) < 1.5


@pytest.mark.parametrize(("name", "best_known"), BEST_KNOWN.items())
def test_a_default_design_is_within_one_percent_of_the_best_known(name, best_known):
    result = designed(name)
    assert_delivered(result)
    assert result.cost <= 1.01 * best_known and result.controller.order <= 12


@pytest.mark.parametrize(
    ("name", "best_known"), [("paper-1", 0.595), ("paper-2", 0.6086), ("internal-delays", 3.03)]
)
def test_order_8_matches_the_best_known_where_stability_costs(name, best_known):
    result = designed(name, 8)
    assert_delivered(result)
    assert result.cost <= 1.005 * best_known and result.controller.order <= 8


def test_a_finite_controller_reaches_the_papers_level():
    result = sh.design(example("paper-2"), level=0.6)
    assert_delivered(result)
    assert result.cost <= 0.6 and all(
        entry.cost > 0.6 for entry in result.orders if entry.order < result.controller.order
    )


@pytest.mark.parametrize(
    ("plant", "weights", "within"),
    [
        ("exp(-s)/s^2", {"S": "(s/2 + 0.1)/(s + 0.001)", "KS": 0.3}, 1.01),
        ("exp(-0.2*s)/(s^2 + 1)", USUAL, 1.01),
        ("exp(-0.2*s)/(s^2 + 1)^2", USUAL, 1.03),
        ("(s^2 + 4)*exp(-0.5*s)/(s + 1)^3", USUAL, 1.02),
        ("exp(-0.1*s)/(s - 1)^2", USUAL, 1.01),
        ("-(s - 1)/(s - 2)", USUAL, 1.01),
        ("exp(-s)/(s + 1)^8", {"S": "(s/2 + 0.08)/(s + 0.001)", "KS": 0.3}, 1.01),
        ("exp(-0.3*s)/(s - 1)", {"S": 0.5, "KS": 0.2}, 1.01),
        ("exp(-s)/(s + 1)", {"S": "(0.3 - s/2)/(s + 0.003)", "T": "(s + 1)^3/100"}, 1.02),
        ("exp(-s)/(s + 1)", {"S": "(s/1.5 + 0.1)^2/s^2", "KS": 0.3}, 1.01),
        ("exp(-s)/(s + 1 + 0.5*exp(-1.41421356*s) + 0.2*exp(-3.14159*s))", USUAL, 1.03),
        ("(s + 2)/(s + 1 + 0.5*s*exp(-s))", USUAL, 1.01),
    ],
)
def test_plants_and_weights_outside_the_papers_assumptions_get_a_controller(plant, weights, within):
    result = sh.design(sh.Problem(plant, weights), order=6)
    assert_delivered(result)
    assert result.cost < within * result.stable_lower_bound


@pytest.mark.parametrize("lag", ["s + 1", "s - 0.2", "s"])
def test_a_plant_with_no_factorization_is_designed_for_directly(lag):
    problem = sh.Problem(f"(1 + 3*exp(-s) + exp(-2*s))/({lag})", USUAL)
    result = sh.design(problem, order=3)
    assert_delivered(result)
    assert result.strategy == "direct" and result.exact is None and result.gamma_opt_is_bound
    with pytest.raises(sh.UnsupportedProblemError, match=r"A\.4"):
        sh.design(problem, exact_only=True)


@pytest.mark.parametrize(
    ("plant", "weight", "integrators"),
    [
        ("exp(-s)/(s + 1)", "(s/2 + 0.2)/s", 1),
        ("exp(-s)/s", "(s/2 + 0.2)/s", 0),
        ("exp(-s)/s", "(s/1.5 + 0.1)^2/s^2", 1),
    ],
)
def test_the_controller_has_just_the_integrators_that_the_plant_lacks(plant, weight, integrators):
    result = sh.design(sh.Problem(plant, {"S": weight, "KS": 0.3}), order=2)
    assert result.integrators == (result.controller.poles == 0).sum() == integrators
    assert any("steady offset" in warning for warning in result.warnings) == (not integrators)


@pytest.mark.parametrize(
    ("name", "seed"), [("paper-2", 0), ("tank-level", 1), ("integral-action", 2), ("no-delay", 3)]
)
def test_the_cost_does_not_depend_on_units(name, seed):
    problem = example(name)
    time, gain = 1e6 ** np.random.default_rng(seed).choice([-1, 1], 2)
    weights = {
        key: weight.scaled(time) * (gain if key == "KS" else 1) for key, weight in problem.weights.items()
    }
    scaled = sh.design(sh.Problem(problem.plant.scaled(time) * gain, weights), order=4)
    assert scaled.cost == pytest.approx(designed(name, 4).cost, rel=1e-5)


def test_the_same_input_gives_the_same_result_and_so_does_its_file(tmp_path):
    result = sh.design(example("reactor"), progress=lambda step: None)
    result.save(tmp_path / "result.json")
    assert result == designed("reactor") == sh.Result.load(tmp_path / "result.json")


def test_the_default_order_is_the_lowest_within_half_a_percent_of_the_best():
    result = designed("long-dead-time")
    assert all(a.order < b.order and a.cost > b.cost for a, b in pairwise(result.orders))
    chosen = next(entry for entry in result.orders if entry.cost <= 1.005 * result.orders[-1].cost)
    assert (chosen.order, chosen.cost) == (result.controller.order, result.cost)


def test_order_0_gives_the_best_proportional_gain():
    problem = example("tank-level")
    costs = [sampled_peak(cost_curve(problem, lambda z, k=k: k + 0 * z)) for k in np.linspace(0.15, 0.3, 31)]
    assert sh.design(problem, order=0).cost == pytest.approx(min(costs), rel=2e-3)


def test_no_gain_or_pole_runs_off_where_the_cost_does_not_need_it():
    result = sh.design(sh.Problem("1/(s + 1)", {"S": SENSITIVITY}))
    assert result.cost < 0.503 and abs(np.append(result.controller.poles, result.slowest_pole)).max() < 1e3


def test_the_integrator_of_a_tank_is_not_cancelled():
    assert designed("tank-level").slowest_pole.real < -0.01


@pytest.mark.parametrize(
    ("plant", "pole"), [("exp(-0.2*s)/(s^2 + 1)", "±1j"), ("1/(s^2 + 0.02*s + 1.0001)", "-0.01 ± 1j")]
)
def test_a_near_cancellation_that_the_weights_reward_is_reported(plant, pole):
    result = sh.design(sh.Problem(plant, USUAL))
    assert any(
        "nearly cancel" in warning and f"plant's pole at {pole}." in warning for warning in result.warnings
    )


def test_a_design_that_needs_its_delay_says_how_much_shorter_it_may_be():
    plant = sh.parse("5.6*exp(-93.9*s)/(40.2*s + 1)")
    result = sh.design(sh.Problem(plant, {"S": "sensitivity_weight(0.005, 1.6, 0)", "KS": 1 / 0.98}), order=8)
    down = result.margins.delay_down
    assert sh.verify(plant * sh.exp(0.99 * down * sh.s), result.controller).loop_stable is True
    assert (
        down == 93.9 or sh.verify(plant * sh.exp(1.01 * down * sh.s), result.controller).loop_stable is False
    )
    assert any(f"shorter by only {down:.3g}" in each for each in result.warnings) == (down < 93.9 / 4)


def test_a_thin_delay_margin_is_reported():
    problem = sh.Problem("exp(-s)", {"S": "(s/2 + 1)/(s + 0.01)"})
    thin, ample = (sh.design(problem, order=order) for order in (8, 1))
    assert thin.margins.delay < 0.25 < ample.margins.delay
    assert "--uncertain delay=" in " ".join(thin.warnings) and "--uncertain" not in " ".join(ample.warnings)


def test_a_printed_result_holds_a_controller_that_can_be_typed_back():
    result = designed("reactor")
    typed = sh.parse(str(result).splitlines()[1].removeprefix("C(s) = "))
    assert typed(0.03j) == pytest.approx(result.controller(0.03j))


def test_a_roll_off_is_reported_with_the_weight_to_add():
    assert any("roll-off" in w and "weight on KS" in w for w in designed("paper-1", 8).warnings)
    assert designed("paper-1", 8).exact.proper
    assert not any("roll-off" in warning for warning in designed("paper-2", 8).warnings)


def test_the_steady_offset_is_the_loops_own():
    result = designed("tank-level")
    assert f"steady offset of {1 / result.controller(0).real:.3g}" in " ".join(result.warnings)


TWO_MASS = sh.Problem(
    "exp(-0.0015*s)*(s^2 + 4*s + 200^2)/(0.002*s*(s^2 + 2*0.0173*346*s + 346^2))",
    {"S": "sensitivity_weight(115, 2, 0, order=2)", "KS": "1/34"},
)


@pytest.mark.parametrize("problem", [TWO_MASS, example("internal-delays")], ids=["two-mass", "no-start"])
def test_asking_for_an_order_gives_the_entry_that_a_longer_search_lists(problem):
    for entry in sh.design(problem, order=4).orders[:-1]:
        assert sh.design(problem, order=entry.order).cost == entry.cost


def test_the_lowest_orders_of_a_two_mass_drive_are_found():
    assert sh.design(TWO_MASS, order=1).cost < 1.416 and sh.design(TWO_MASS, order=2).cost < 1.198


def test_a_brittle_design_names_an_order_that_holds_and_the_flag_that_cures_it():
    result = sh.design(TWO_MASS, order=4)
    (warning,) = (each for each in result.warnings if "brittle" in each)
    assert "Order 2 holds" in warning and warning.endswith("add --uncertain speed=10%.")
    assert [each.brittleness.weak_factors for each in result.orders] == [(), (), ("speed",), ("speed",)]
    within_a_tenth = TWO_MASS.replace(uncertain={"speed": "10%"})
    assert sh.verify(within_a_tenth, result.controller).loop_stable is False
    assert sh.verify(within_a_tenth, sh.design(TWO_MASS, order=2).controller).loop_stable
    assert sh.design(TWO_MASS, level=1.3).controller.order == 2
