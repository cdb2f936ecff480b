"""The verifier on seeded random loops, against dense sampling and the root finder of `spectrum`."""

import numpy as np
import pytest
from support.dense import cost_curve, dense_frequencies, random_loop, sampled_peak

import stablehinf as sh
from stablehinf import Problem, Rational, exp, s, verify
from stablehinf.verification.certify import certified_cost

NUDGE = 1.002


def sampled_unstable_count(problem, controller):
    """By the turn of t + r·C along the axis, since the controller is stable. None if the ripple circles 0."""
    t, r = problem.plant.denominator, problem.plant.numerator
    z = 1j * np.append(0, dense_frequencies())
    values = (t(z) + r(z) * controller(z)) / (z + 1) ** t.degree
    settled = values[z.imag > 1e7]
    if abs(settled / settled.mean() - 1).max() >= 1:
        return None
    turn = np.unwrap(np.angle(values))[-1] - np.angle(values[0]) - np.angle(values[-1] / settled.mean())
    return round(-turn / np.pi)


@pytest.mark.parametrize("seed", range(60))
def test_the_verdict_and_the_cost_agree_with_dense_sampling(seed):
    problem, controller = random_loop(seed)
    verdict, count = verify(problem, controller), sampled_unstable_count(problem, controller)
    assert verdict.loop_stable is (count == 0)
    assert certified_cost(problem, controller) == verdict.cost
    if verdict.loop_stable:
        measured = sampled_peak(cost_curve(problem, controller))
        assert measured <= verdict.cost <= 1.001 * measured
    elif "fragile" not in verdict.message:
        assert len(verdict.unstable_roots) == min(count, 100)
        assert problem.plant(verdict.unstable_roots) * controller(verdict.unstable_roots) == pytest.approx(-1)


def stable_loops(seeds):
    for seed in seeds:
        problem, controller = random_loop(seed)
        if (verdict := verify(problem, controller)).loop_stable:
            yield problem, controller, verdict


def test_a_loop_is_stable_just_inside_each_margin_and_not_just_outside():
    checked = 0
    for problem, controller, verdict in stable_loops(range(100, 150)):
        plant, margins = problem.plant, verdict.margins
        edges = []
        if margins.gain_up:
            edges.append((margins.gain_up / NUDGE, margins.gain_up * NUDGE))
        if margins.gain_down:
            edges.append((margins.gain_down * NUDGE, margins.gain_down / NUDGE))
        if margins.delay:
            edges.append((exp(-margins.delay / NUDGE * s), exp(-margins.delay * NUDGE * s)))
        for inside, outside in edges:
            assert verify(plant * inside, controller).loop_stable is True
            assert verify(plant * outside, controller).loop_stable is False
        checked += len(edges)
    assert checked > 30


def test_no_root_lies_right_of_the_slowest_pole():
    for problem, controller, verdict in stable_loops(range(200, 230)):
        model, pole = sh.as_transfer_function(controller), verdict.slowest_pole
        function = problem.plant.denominator * model.denominator + problem.plant.numerator * model.numerator
        region = (1.01 * pole.real, 1, -1, max(150, 1.01 * pole.imag) if pole.imag < 1e3 else 150)
        rightmost = max((root.re for root in sh.roots(function, region=region)), default=-np.inf)
        assert rightmost <= 0.999 * pole.real
        assert pole.imag >= 1e3 or rightmost >= 1.000001 * pole.real


@pytest.mark.parametrize("time", [1e-6, 1e6])
@pytest.mark.parametrize("gain", [1e-6, 1e6])
def test_units_change_no_verdict(time, gain):
    for seed in range(300, 312):
        problem, controller = random_loop(seed)
        weights = {key: w.scaled(time) * (gain if key == "KS" else 1) for key, w in problem.weights.items()}
        rescaled = Rational(controller.zeros / time, controller.poles / time, controller.gain / gain)
        plain = verify(problem, controller)
        scaled = verify(Problem(problem.plant.scaled(time) * gain, weights), rescaled)
        assert scaled.loop_stable is plain.loop_stable
        assert scaled.slowest_pole.real * time == pytest.approx(plain.slowest_pole.real, rel=2e-3)
        if plain.loop_stable:
            assert scaled.cost == pytest.approx(plain.cost, rel=1e-4)
            expected = plain.margins.to_json()
            expected |= {"delay": expected["delay"] * time} if "delay" in expected else {}
            assert scaled.margins.to_json() == pytest.approx(expected, rel=2e-4)
