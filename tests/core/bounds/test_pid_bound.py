"""The bound for a PI or PID, against scipy, closed forms, and controllers that are drawn at random."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import differential_evolution

import stablehinf as sh
from stablehinf import Outcome, Pid, Problem
from stablehinf.bounds.pid import search
from stablehinf.bounds.pid.boxes import Coordinates
from stablehinf.bounds.pid.conditions import conditions, coordinates_for
from stablehinf.bounds.pid.exclusion import proved_share
from stablehinf.bounds.pid.inequalities import ABOVE, BELOW, LINEAR, Inequalities
from stablehinf.bounds.pid.search import GAP, pid_bound
from stablehinf.clock import Deadline
from stablehinf.problems.forms import ControllerForm
from stablehinf.problems.standard_form import StandardForm
from stablehinf.verification.certify import certified_cost

LOAD, LIMITS = {"PS": "1/s"}, {"S": 1.6, "T": 1.5}
FORMS = ["pi", {"structure": "pid", "filter": 0.1}, "pid", {"structure": "pid", "same_sign": True}]
PLANTS = [
    "exp(-s)/(s + 1)",
    "-2*exp(-0.3*s)/(5*s + 1)",
    "exp(-0.5*s)/s",
    "exp(-0.1*s)/(s - 1)",
    "(1 - 2*s)/(s + 1)^3",
    "1/(s + 1)^3",
    "1/((s + 1)*(0.2*s + 1))",
    "(1 - s)/(2*s + 1)",
    "exp(-0.2*s)/((s + 1)*(s^2/9 + 0.01*s + 1))",
    "exp(-0.5*s)/(2*s + 1 - 0.5*exp(-3*s))",
    "(2 + exp(-s))/(s^3 + 3*s^2 + 4*s + 1)",
    "exp(-s)",
]


def bound_for(problem, best=None, cost=None, deadline=None):
    cost = cost or (best and certified_cost(problem, best.to_rational()))
    return pid_bound(StandardForm.of(problem), best, cost, deadline or Deadline())


def coefficients_of(pid, coordinates):
    lag, frequency = pid.filter or 0.0, coordinates.frequency
    n = np.array([pid.ki / frequency, pid.kp + pid.ki * lag, (pid.kd + pid.kp * lag) * frequency])
    return np.append(n / coordinates.gain, [1, lag * frequency])


def drawn_pid(rng, form, decades):
    signs = rng.choice([-1, 1]) * (np.ones(3) if form.same_sign else rng.choice([-1, 1], 3, p=[0.2, 0.8]))
    kp, ki, kd = (signs * 10 ** rng.uniform(-decades, decades, 3)).tolist()
    if form.structure == "pi":
        return Pid(kp, ki)
    return Pid(kp, ki, kd, form.filter or 10 ** rng.uniform(-decades, decades))


def drawn_loop(seed):
    """A stabilising PID, and a problem whose limits are its own peaks."""
    rng = np.random.default_rng(seed)
    weights = [LOAD, {"S": "(s/2 + 0.3)/(s + 0.003)", "KS": 0.1}, {"S": "1/s", "PS": 1, "T": "0.3"}][seed % 3]
    problem = Problem(PLANTS[seed // 3 % len(PLANTS)], weights, controller=FORMS[rng.integers(len(FORMS))])
    while not (
        cost := certified_cost(problem, (pid := drawn_pid(rng, problem.controller, 1.5)).to_rational())
    ):
        pass
    names = [["S"], ["S", "T"], ["T", "KS"], ["S", "T", "KS"]][rng.integers(4)]
    limits = {name: certified_cost(Problem(problem.plant, {name: 1}), pid.to_rational()) for name in names}
    return problem.replace(limits=limits), pid, cost


def assert_breaks_nothing(problem, pid, cost):
    form = StandardForm.of(problem)
    coordinates = coordinates_for(form, pid)
    with np.errstate(all="ignore"):
        every = Inequalities.joined(conditions(form, coordinates, cost))
    k = coefficients_of(pid, coordinates)
    values = every.forms @ k
    above, below = (np.linalg.norm(values[:, side], axis=1) for side in (ABOVE, BELOW))
    assert len(every) > 1000 and (above <= below + values[:, LINEAR] + every.error @ abs(k)).all()


@pytest.mark.parametrize("seed", range(36))
def test_no_stabilising_pid_beats_the_bound_under_limits_at_its_own_peaks(seed, monkeypatch):
    problem, pid, cost = drawn_loop(seed)
    assert_breaks_nothing(problem, pid, cost)
    # It is asked for a level that is false, and may not give up on meeting better gains.
    monkeypatch.setattr(search, "FAR_BETTER", math.inf)
    monkeypatch.setattr(search, "EFFORT", 3e7)
    assert bound_for(problem, pid, 1.5 * cost).bound <= cost


@pytest.mark.parametrize(
    ("plant", "pid"),
    [
        ("1/(s + 1)^2", Pid(1e4, 1e3)),
        ("1/(s + 1)^2", Pid(1e4, 1e4, 1e3, 0.01)),
        ("1/(s + 1)^3", Pid(1e3, 1e3, 1e3, 1e-6)),
        ("(s + 5)/(s^2*(s + 30))", Pid(1e5, 1e5)),
    ],
)
def test_the_limits_on_high_gain_spare_a_loop_that_is_stable_there(plant, pid):
    peak = certified_cost(Problem(plant, {"S": 1}), pid.to_rational())
    form = {"structure": "pid", "filter": pid.filter if pid.filter == 0.01 else None} if pid.kd else "pi"
    problem = Problem(plant, LOAD, limits={"S": peak}, controller=form)
    assert_breaks_nothing(problem, pid, certified_cost(problem.replace(limits={}), pid.to_rational()))


@pytest.mark.parametrize("form", FORMS)
def test_the_boxes_hold_every_controller_however_often_they_are_cut(form):
    rng, form = np.random.default_rng(0), Problem(1, controller=form).controller
    coordinates = Coordinates(form, frequency=3.0, gain=0.2)
    boxes = coordinates.cover()
    for _ in range(5):
        boxes = boxes.halves(rng.integers(boxes.free.shape[1], size=len(boxes)))
    for pid in (drawn_pid(rng, form, 6) for _ in range(100)):
        *n, _, lag = coefficients_of(pid, coordinates)
        d = np.array([1, lag]) / (1 if form.filter else max(1, lag))
        gains = [1, *np.multiply(n, d[0])]
        if form.same_sign:
            gains = [1, pid.ki / 3 / 0.2, pid.kp / 0.2, pid.kd * 3 / 0.2 * d[0]]
        point = np.append(gains / np.max(np.abs(gains)), d)
        assert ((point - boxes.near) * (point - boxes.far) <= 0).all(axis=1).any()
        s = 1j * np.array([0.1, 3, 50])
        *n, d0, d1 = coordinates.coefficients(point)
        control = 0.2 * np.polyval(n[::-1], s / 3) / np.polyval([d1, d0, 0], s / 3)
        assert control == pytest.approx(pid.kp + pid.ki / s + pid.kd * s / ((pid.filter or 0) * s + 1))


def test_gains_come_back_from_their_coefficients():
    coordinates, pid = Coordinates(ControllerForm("pid"), 3.0, 0.2), Pid(2.0, -0.5, 7.0, 0.3)
    assert vars(coordinates.pid(5 * coefficients_of(pid, coordinates))) == pytest.approx(vars(pid))


def test_two_inequalities_rule_out_together_what_neither_does_alone():
    """k1 ≥ 0.6·k0 and k1 ≤ 0.4·k0, for k1 between 0 and k0."""
    corners = np.array([[[1.0, 0, 0, 0, 0], [1, 1, 0, 0, 0]]])
    both = Inequalities.of(np.zeros(2), linear=np.array([[-0.6, 1, 0, 0, 0], [0.4, -1, 0, 0, 0]]))
    with np.errstate(all="ignore"):
        shares = [proved_share(both[np.array([rows])], corners)[0][0] for rows in ([0], [1], [0, 1])]
    assert shares[0] <= 0 and shares[1] <= 0 and shares[2] == 1


@pytest.mark.parametrize(
    ("plant", "lag", "ranges"),
    [
        ("5.6*exp(-93.9*s)/(40.2*s + 1)", None, [(0, 0.1), (1e-4, 2e-3)]),
        ("-exp(-0.1*s)/(s - 1)", None, [(-7, -2), (-6, -0.1)]),
        ("1/(s + 1)^3", 0.01, [(3, 8), (3, 9), (3, 9)]),
        ("exp(-s)/s", 0.1, [(0.1, 0.8), (0.01, 0.3), (0, 0.4)]),
        ("exp(-0.5*s)/(2*s + 1 - 0.5*exp(-3*s))", None, [(0.1, 2), (0.1, 2)]),
    ],
)
def test_the_bound_is_within_a_percent_of_what_scipy_finds(plant, lag, ranges):
    form = {"structure": "pid", "filter": lag} if lag else "pi"
    problem = Problem(plant, LOAD, limits=LIMITS, controller=form)
    s = 1j * np.geomspace(1e-4, 100, 1000)[:, None]
    p = problem.plant(s)

    def merit(gains):
        loop = p * (gains[0] + gains[1] / s + (gains[2] * s / (lag * s + 1) if lag else 0))
        cost, on_s, on_t = (abs(top / (1 + loop)).max(axis=0) for top in (p / s, 1, loop))
        return np.log(cost) + 30 * np.log(np.maximum(on_s / 1.6, on_t / 1.5).clip(0.9995))

    options = {"seed": 0, "vectorized": True, "updating": "deferred", "polish": False}
    best = Pid(*differential_evolution(merit, ranges, tol=0, atol=1e-3, **options).x.tolist(), filter=lag)
    cost = certified_cost(problem, best.to_rational())
    assert bound_for(problem, best) == search.PidBound(cost / GAP)
    # From a design that is 20% worse it comes as close, and hands back what it met.
    found = bound_for(problem, best, 1.2 * cost)
    assert cost / 1.02 < found.bound < cost
    assert certified_cost(problem.replace(limits={}), found.better.to_rational()) < 1.02 * cost


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("plant", "limits"),
    [
        ("exp(-2.1*s)/(s - 1)", {}),  # No PID stabilises this past a delay of 2.
        ("exp(-0.5*s)/(s - 1)", {"T": 1.6}),  # T(1) = 1, so that its peak is at least exp(0.5).
        ("(s - 2)/((s - 1)*(s + 3))", {"S": 2.9}),  # The peak of S is at least (2 + 1)/(2 − 1).
        ("1/(s - 1)", {"KS": 1.9}),  # The peak of KS is at least 2.
    ],
)
def test_limits_that_theory_rules_out_are_proved_unreachable(plant, limits, form):
    assert bound_for(Problem(plant, LOAD, limits=limits, controller=form)) == search.PidBound(math.inf)


def test_a_pi_stabilises_an_unstable_lag_only_up_to_a_delay_of_one():
    short, long = (Problem(f"exp(-{delay}*s)/(s - 1)", LOAD, controller="pi") for delay in (0.9, 1.1))
    found = bound_for(short)
    assert found.bound == 0 and sh.verify(short, found.better.to_rational()).loop_stable
    assert bound_for(long).bound == math.inf


def test_nothing_is_proved_where_ever_higher_gain_is_ever_better():
    found = bound_for(Problem("1/(s + 1)", LOAD, limits=LIMITS, controller="pi"), Pid(10.0, 10.0))
    assert found.bound == 0 and found.better.ki > 20


def test_limits_on_high_gain_that_floating_point_cannot_hold_are_left_out(monkeypatch):
    monkeypatch.setattr(search, "EFFORT", 4e6)
    assert not bound_for(Problem("1/s^30", LOAD, limits={"S": 2}, controller="pi")).better


@pytest.mark.parametrize(("time", "gain"), [(1e-6, 1e9), (1e5, -1e-7)])
def test_units_do_not_matter(time, gain):
    plant = f"{gain}/({time}*s + 1)^3"
    problem = Problem(plant, LOAD, limits=LIMITS, controller={"structure": "pid", "filter": 0.1 * time})
    result = sh.design(problem)
    plain = sh.design(Problem("1/(s + 1)^3", LOAD, limits=LIMITS, controller=FORMS[1]))
    assert result.stable_lower_bound == pytest.approx(plain.cost / GAP * time * abs(gain), rel=1e-3)


def test_a_search_that_is_cut_short_claims_less(monkeypatch):
    problem = Problem("exp(-s)/(s + 1)", LOAD, limits=LIMITS, controller=FORMS[1])
    best = sh.design(problem).pid
    assert bound_for(problem, best, deadline=Deadline(0.0)).bound == 0
    whole = bound_for(problem, best).bound
    monkeypatch.setattr(search, "EFFORT", 4e6)
    assert 0 < bound_for(problem, best).bound < whole


def test_a_design_starts_again_from_gains_that_the_bound_meets(monkeypatch):
    """Here the method is no good until it has a start."""
    problem = Problem("exp(-s)/(s + 1)", LOAD, limits=LIMITS, controller="pi")
    expected, tuner = sh.design(problem), sh.api.designing.installed().method("tuner")
    poor = [sh.plugins.Proposal(Pid(0.1, 0.1).to_rational())]
    method = replace(tuner, propose=lambda task: tuner.propose(task) if task.starts else poor)
    monkeypatch.setattr(type(sh.api.designing.installed()), "method", lambda *_: method)
    result = sh.design(problem)
    assert result.cost == pytest.approx(expected.cost, rel=1e-3)
    assert result.stable_lower_bound == pytest.approx(result.cost / GAP)


def test_a_design_says_that_no_pi_meets_limits_which_a_pid_meets():
    problem = Problem("exp(-0.3*s)/(s - 1)", LOAD, limits={"S": 1.8}, controller="pi")
    assert sh.design(problem).outcome is Outcome.LIMITS_UNREACHABLE
    assert sh.design(problem.replace(controller="pid")).outcome is Outcome.DESIGNED
