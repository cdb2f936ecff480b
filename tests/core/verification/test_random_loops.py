"""The verifier on seeded random loops, against dense sampling and the root finder of `spectrum`."""

import json

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support.dense import cost_curve, dense_frequencies, random_loop, sampled_peak

import stablehinf as sh
from stablehinf import InputError, Problem, Rational, exp, s, verify
from stablehinf.verification.certify import certified_cost
from stablehinf.verification.effort import Effort
from stablehinf.verification.loop import Loop
from stablehinf.verification.phases import prove_positive
from stablehinf.verification.stability import stability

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


def is_stable(plant, controller):
    """As `verify` has it, without the margins."""
    return stability(Loop.of(plant, controller).characteristic).stable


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
        if margins.delay_down:
            assert is_stable(plant * exp(margins.delay_down / NUDGE * s), controller) is True
        for inside, outside in edges:
            assert is_stable(plant * inside, controller) is True
            assert is_stable(plant * outside, controller) is False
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
            units = {"delay": time, "delay_down": time, "peak_ks": 1 / gain}
            units |= {"gain_crossover": 1 / time, "phase_crossover": 1 / time}
            expected = {name: value * units.get(name, 1) for name, value in plain.margins.to_json().items()}
            assert scaled.margins.to_json() == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_function_of_the_phases_is_proved_positive_only_if_it_is(dimension):
    rng = np.random.default_rng(dimension)
    harmonics = rng.integers(-2, 3, (6, dimension))
    along = np.linspace(0, 1, 5)[:, None]
    start, slope, bend = rng.normal(size=(3, 8, 1, 6)) + 1j * rng.normal(size=(3, 8, 1, 6))
    waves = start + 0.1 * slope * along + 0.05 * bend * along * (1 - along)
    angles = np.indices([60] * dimension).reshape(dimension, -1) * 2 * np.pi / 60
    turns = np.exp(-1j * harmonics @ angles)
    depths = np.array([[-(cell @ turns).real.min()] * 5 for cell in waves])
    assert not prove_positive(depths - 1e-9, waves, harmonics, Effort(1e8))[0].any()
    assert prove_positive(depths + 0.3, waves, harmonics, Effort(1e8))[0].all()


def test_boxes_of_phases_that_wait_their_turn_get_the_same_verdict(monkeypatch):
    monkeypatch.setattr("stablehinf.verification.phases.MAX_ENTRIES", 100)
    # cos a + cos b + cos(a + b) is least, −3/2, at a = b = ±2π/3.
    harmonics, constants = np.array([[1, 0], [0, 1], [1, 1]]), np.repeat([[1.499], [1.501]] * 2, 2, axis=1)
    proved, angles = prove_positive(constants, np.ones((4, 2, 3), complex), harmonics, Effort(1e8))
    assert proved.tolist() == [False, True] * 2
    assert abs(angles[::2]) == pytest.approx(2 * np.pi / 3, abs=0.05)


expressions = st.recursive(
    st.sampled_from(["s", "s", "1", "2", "0.5", "1e9", "1e-9", "1e120", "exp(-s)", "exp(-0.3*s)"]),
    lambda inner: st.tuples(
        st.sampled_from(["({}+{})", "({}-{})", "{}*{}", "{}/({})", "{}/(s+{})"]), inner, inner
    ).map(lambda parts: parts[0].format(*parts[1:])),
    max_leaves=5,
)


@settings(max_examples=50)
@given(expressions, expressions)
def test_any_loop_gets_a_verdict_or_an_error_of_ours(plant, controller):
    try:
        verdict = verify(Problem(f"({plant})/(s + 1)", {"S": "1/(s + 1)", "T": 1}), controller)
    except InputError:
        assume(False)
    assert json.dumps(verdict.to_json(), allow_nan=False)
    assert all(root.real >= 0 for root in verdict.unstable_roots)
    if verdict.loop_stable:
        assert not verdict.unstable_roots and (verdict.cost or verdict.warnings)
