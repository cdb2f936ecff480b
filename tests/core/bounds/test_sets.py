"""Bounds and obstacles for sets of plants, against a closed form and controllers that are drawn at random."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import stablehinf as sh
from stablehinf import Pid, Problem
from stablehinf.api.bounds import Bounds
from stablehinf.bounds.dual.circles import Circles
from stablehinf.bounds.dual.discs import Discs
from stablehinf.bounds.pid import search
from stablehinf.clock import Deadline
from stablehinf.problems.cases import Case
from stablehinf.problems.standard_form import StandardForm
from stablehinf.verification.certify import certified_cost

LOAD = {"PS": "1/s"}
SHAPES = [
    "{k}*exp(-{h}*s)/({a}*s + 1)",
    "{k}*exp(-{h}*s)/(s*({a}*s/4 + 1))",
    "{k}*exp(-{h}*s/4)/(s - {a}/2)",
    "{k}*(1 - {h}*s)/(({a}*s + 1)*(s + 1))",
    "{k}*exp(-{h}*s)/((s + 1)*({a}*s^2/9 + 0.1*s + 1))",
    "{k}*exp(-{h}*s)/(2*s + 1 - 0.4*exp(-{a}*s))",
]


def bounds_of(problem):
    return Bounds.of(StandardForm.of(problem))


def drawn_set(seed, controller=None):
    """Three plants, a PI that stabilises them, and limits at its worst peaks."""
    rng = np.random.default_rng(seed)
    weights = [LOAD, {"S": "(s/2 + 0.3)/(s + 0.003)", "KS": 0.1}, {"S": "1/s", "T": 0.3}][rng.integers(3)]
    while True:
        values = 10 ** rng.uniform(-0.15, 0.15, (3, 3))
        plants = [SHAPES[seed % len(SHAPES)].format(k=k, h=h, a=a) for k, h, a in values]
        pid = Pid(gain := 10 ** rng.uniform(-1, 0.3), gain * 10 ** rng.uniform(-1.3, -0.3))
        if all(certified_cost(Problem(plant, weights), pid.to_rational()) for plant in plants):
            break
    verdicts = [sh.verify(Problem(plant, weights), pid.to_rational()) for plant in plants]
    names = [["S"], ["S", "T"], ["S", "T", "KS"]][rng.integers(3)]
    limits = {name: max(getattr(v.margins, f"peak_{name.lower()}") for v in verdicts) for name in names}
    problem = Problem(plants[0], weights, other_plants=plants[1:], limits=limits, controller=controller)
    return problem, pid, max(v.cost for v in verdicts)


def test_two_gains_cost_what_the_hyperbolic_metric_of_their_lens_says():
    """T is 1 at the pole and has the delay, so 0 and 1 may lie only so far apart in the lens."""

    def excess(level, ratio=1.2):
        left = -level / (ratio + level * (ratio - 1))
        along = (ratio**2 - 1 - ((ratio - 1) * level) ** 2) / (2 * (ratio - 1))
        angles = np.arctan((np.array([left, 0, 1, level]) - along) / math.sqrt(level**2 - along**2))
        zero, one = np.log(np.tan(np.pi / 2 * (angles[1:3] - angles[0]) / (angles[3] - angles[0])))
        return one - zero - 2 * math.atanh(math.exp(-1))

    least = brentq(excess, math.e, 4)
    found = bounds_of(Problem("exp(-s)/(s - 1)", {"T": 1}, other_plants=["1.2*exp(-s)/(s - 1)"]))
    found = found.tightened(4.0, Deadline())
    assert least > 1.05 * math.e and 0.99 * least < found.stable <= least
    assert set(found.deciding_cases) == {Case(0), Case(1)}


@pytest.mark.parametrize("seed", range(1, 6))
def test_no_controller_beats_the_bound_of_a_set_for_limits_at_its_worst_peaks(seed):
    problem, _, cost = drawn_set(seed)
    found = bounds_of(problem)
    assert not found.obstacle and not found.plain_conflict
    assert 0 < found.tightened(2 * cost, Deadline()).stable <= cost


@pytest.mark.parametrize("seed", range(0, 6, 2))
def test_no_pi_beats_the_bound_of_a_set_and_better_gains_hold_for_every_plant(seed, monkeypatch):
    problem, pid, cost = drawn_set(seed, "pi")
    monkeypatch.setattr(search, "FAR_BETTER", math.inf)
    found = search.pid_bound(StandardForm.of(problem), pid, 1.2 * cost, Deadline())
    assert 0 < found.bound <= cost and found.deciding_cases
    assert not found.better or certified_cost(problem, found.better.to_rational()) < 1.2 * cost


def test_gamma_opt_of_a_set_is_that_of_its_hardest_plant_and_only_a_bound():
    found = bounds_of(Problem("exp(-s)/(s - 1)", {"S": 1e-6, "T": 1}, uncertain={"delay": "20%"}))
    assert found.gamma_opt == pytest.approx(math.exp(1.2), rel=1e-4)
    assert found.figures()["gamma_opt_is_bound"] and found.deciding_cases == (Case(0, {"delay": 1.2}),)


def test_limits_that_each_plant_allows_may_be_unreachable_together():
    problem = Problem("exp(-s)/(s - 1)", {"T": 1}, limits={"T": 2.8}, other_plants=["1.2*exp(-s)/(s - 1)"])
    assert not bounds_of(problem.nominal).tightened(None, Deadline()).conflict
    assert "every plant of the set" in bounds_of(problem).tightened(None, Deadline()).conflict


def test_an_obstacle_of_one_plant_names_it():
    parity = Problem("1/(s - 1)", LOAD, other_plants=["(s - 1)/((s - 2)*(s + 1))"])
    assert bounds_of(parity).obstacle.startswith("For other_plants[0]: parity interlacing fails")
    late = Problem("exp(-s)/(s - 1)", LOAD, limits={"T": 3}, uncertain={"delay": "20%"})
    assert bounds_of(late).plain_conflict.startswith("For delay = 1.2: the limit T ≤ 3")


@pytest.mark.parametrize(
    ("first", "second", "weights", "is_impossible"),
    [
        ("1/(s + 1)", "-1/(s + 1)", LOAD, True),
        ("exp(-s)/s", "-2/(s*(s + 1))", {"S": "1/(s + 1)"}, True),
        ("1/(s + 1)", "1/((1 - s)*(s + 2))", LOAD, True),
        ("1/(s + 1)", "1/(s - 1)", LOAD, False),  # 2 + 1/s stabilises both.
        ("1/(s + 1)", "-1/(s + 1)", {"S": "1/(s + 1)"}, False),  # So does 0.
        ("1/(s + 1)", "-(s + 2)/(s + 1)", LOAD, False),  # So does 2 + 1/s.
    ],
)
def test_an_integrator_rules_out_plants_that_need_opposite_signs(first, second, weights, is_impossible):
    found = bounds_of(Problem(first, weights, other_plants=[second]))
    assert ("No controller stabilises both" in found.obstacle) == is_impossible == (found.stable == math.inf)


@np.errstate(all="ignore")
def test_the_circles_hold_just_the_t_that_meet_another_plants_requirements():
    plant, other = sh.parse("exp(-s)/(s*(s + 1))"), sh.parse("2*(1 - s)*exp(-0.3*s)/(s*(s + 2)^2)")
    problem = Problem(plant, {"S": 0.5, "PS": "1/(s + 3)", "KS": 0.02, "T": 0.1})
    discs, omega = Discs(plant, problem.requirements, others=(other,)), np.geomspace(0.1, 10, 2000)
    circles = Circles.of(discs.gains(omega), np.ones(1), discs.offsets(omega, omega).centre)[1]
    s, control = 1j * omega, np.random.default_rng(0).normal(size=(2000, 2)) @ [2, 2j]
    parts = [0.5 + 0 * s, other(s) / (s + 3), 0.02 * control, 0.1 * other(s) * control]
    is_met = np.linalg.norm(parts, axis=0) <= abs(1 + other(s) * control)
    powers = abs(1 - 1 / (1 + plant(s) * control) - circles.centres) ** 2 - circles.squares
    assert 0.2 < is_met.mean() < 0.99 and (circles.sides < 0).any()
    assert ((circles.sides * powers <= 0) == is_met).all()
