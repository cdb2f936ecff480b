"""Crossovers, the disk, the delay both ways and the margins of unstable loops."""

import math

import control
import numpy as np
import pytest
from scipy.optimize import brentq
from support.dense import random_loop, random_roots, sampled_peak

from stablehinf import Problem, Rational, Verification, exp, s, verify
from stablehinf.verification.certify import certified_cost

NUDGE = 1.002
LAG_LIMIT = math.hypot(1, brentq(lambda w: math.atan(w) - 0.2 * w, 1, 10))


def test_a_delayed_integrator_has_its_crossovers_in_closed_form():
    margins = verify("exp(-s)/s", 0.5).margins
    assert (margins.gain_crossover, margins.phase_crossover) == pytest.approx((0.5, math.pi / 2))
    assert margins.delay_down == 1


def test_a_margin_that_is_set_at_infinite_frequency_has_no_crossover():
    margins = verify("(s + 1)/(s + 2)*exp(-s)", 0.5).margins
    assert margins.gain_up == pytest.approx(2)
    assert margins.phase_crossover is None or margins.phase_crossover > 100


def test_a_plant_without_delay_has_none_to_lose():
    assert verify("1/s", "exp(-s)").margins.delay_down is None


def test_a_resonance_that_the_delay_stabilises_needs_enough_of_it():
    # |L| = 1 at ω² = 1 ± 0.1. Below resonance L = −exp(−j·h·ω), and above it exp(−j·h·ω).
    margins = verify("exp(-1.5*s)/(s^2 + 1)", -0.1).margins
    assert margins.delay == pytest.approx(math.pi / math.sqrt(1.1) - 1.5)
    assert margins.delay_down == pytest.approx(1.5)
    margins = verify("exp(-8*s)/(s^2 + 1)", -0.1).margins
    assert margins.delay == pytest.approx(3 * math.pi / math.sqrt(1.1) - 8)
    assert margins.delay_down == pytest.approx(8 - 2 * math.pi / math.sqrt(0.9))


def test_a_tight_smith_predictor_is_unstable_just_beyond_either_delay_margin():
    plant, controller = exp(-s) / (s + 1), (s + 1) / (0.1 * s + 1 - exp(-s))
    margins = verify(plant, controller).margins
    for change in (margins.delay, -margins.delay_down):
        assert verify(plant * exp(-change / NUDGE * s), controller).loop_stable is True
        assert verify(plant * exp(-change * NUDGE * s), controller).loop_stable is False


def test_a_predictor_that_must_match_at_infinite_frequency_has_no_delay_margin_either_way():
    margins = verify("exp(-s)", "0.8/(1 - 0.8*exp(-s))").margins
    assert margins.delay == margins.delay_down == 0


def test_the_peak_of_ks_and_the_disk_match_their_closed_forms():
    # S − ½ = (s − 2)/(2·(s + 2)), and KS = 2·s/(s + 2).
    margins = verify("1/s", 2).margins
    assert 2 <= margins.peak_ks <= 2.002 and 1.998 <= margins.disk <= 2
    # S = 1/(1 + z/2) is farthest from ½ at z = −1.
    margins = verify("exp(-s)", 0.5).margins
    assert (margins.disk, margins.disk_gain) == pytest.approx((2 / 3, 2), rel=1e-3)
    assert margins.disk_phase_deg == pytest.approx(math.degrees(2 * math.atan(1 / 3)), rel=1e-3)


def test_an_improper_ks_has_no_peak():
    assert verify("1/(s + 1)^2", "1 + s").margins.peak_ks is None


@pytest.mark.parametrize("seed", range(40))
def test_margins_of_a_rational_loop_are_those_of_python_control(seed):
    rng = np.random.default_rng(seed)
    shape = Rational(random_roots(rng, rng.integers(3), 0.2), random_roots(rng, rng.integers(3, 6)))
    plant = shape * float(rng.uniform(1.5, 30) / abs(shape(0)) * np.sign(shape(0).real))
    system = control.tf(plant.numerator, plant.denominator)
    gain, phase, phase_crossover, gain_crossover = control.margin(system)
    verdict = verify(plant, 1)
    assert verdict.loop_stable is bool(control.feedback(system).poles().real.max() < 0)
    margins = verdict.margins or verdict.unstable_margins
    assert (margins.phase_deg, margins.gain_crossover) == pytest.approx(
        (abs(phase) if verdict.loop_stable else phase, gain_crossover), rel=1e-5
    )
    if not verdict.loop_stable:
        gains, _, _, crossovers, _, _ = control.stability_margins(system, returnall=True)
        nearest = abs(crossovers - margins.phase_crossover).argmin()
        assert (margins.gain, margins.phase_crossover) == pytest.approx((gains[nearest], crossovers[nearest]))
        return
    assert margins.phase_crossover == (pytest.approx(phase_crossover) if math.isfinite(gain) else None)
    disk = control.disk_margins(system, np.logspace(-4, 4, 4000))[0]
    peak = sampled_peak(lambda w: abs(1 / (1 + plant(1j * w)) - 0.5))
    assert 0.999 / peak <= margins.disk <= min(disk, 1 / peak)


@pytest.mark.parametrize(
    ("plant", "controller", "down", "up"),
    [
        ("exp(-s)/s", 2, None, math.pi / 4),
        ("exp(-s)/s", 5, None, math.pi / 10),
        ("exp(-s)/s", 1e9, None, math.pi / 2e9),
        ("exp(-s)/s", -1, None, -math.pi / 2),
        ("exp(-0.2*s)/(s - 1)", 0.5, 2, 2 * LAG_LIMIT),
        ("exp(-0.2*s)/(s - 1)", 20, 1 / 20, LAG_LIMIT / 20),
        ("1/(s + 1)^3", 10, None, 0.8),
        ("(s + 1)^2/s^3", 0.1, 5, None),
        ("exp(-s)", 2, None, 0.5),
    ],
)
def test_the_gains_that_stabilise_an_unstable_loop_match_their_closed_forms(plant, controller, down, up):
    verdict = verify(plant, controller)
    margins = verdict.unstable_margins
    assert verdict.margins is None and (margins.gain_down, margins.gain_up) == pytest.approx((down, up))
    assert verify(plant, controller * margins.stabilizing_gain).loop_stable is True
    assert controller < 0 or margins.gain in (pytest.approx(down), pytest.approx(up))
    assert Verification.from_json(verdict.to_json()) == verdict


def test_an_unstable_delayed_integrator_has_a_negative_phase_margin():
    margins = verify("exp(-s)/s", 2).unstable_margins
    assert margins.phase_deg == pytest.approx(90 - math.degrees(2))
    assert (margins.gain_crossover, margins.phase_crossover) == pytest.approx((2, math.pi / 2))


@pytest.mark.parametrize(
    ("plant", "controller"),
    [("exp(-2*s)/(s - 1)", 2), ("1/(s - 1)", "(s - 1)/(s + 1)"), ("exp(-s)", "s + 1")],
)
def test_no_gain_is_offered_where_none_stabilises(plant, controller):
    margins = verify(plant, controller).unstable_margins
    assert margins.stabilizing_gain is margins.gain_down is margins.gain_up is None


def is_stable(plant, controller):
    return certified_cost(Problem(plant, {"S": 1}), controller) is not None


def test_a_random_unstable_loop_is_stable_just_inside_the_offered_gains_and_not_just_outside():
    checked = 0
    for problem, controller in map(random_loop, range(400, 440)):
        if (margins := verify(problem.plant, controller).unstable_margins) is None:
            continue
        if margins.stabilizing_gain is None:
            assert not any(is_stable(problem.plant, controller * 3.0**power) for power in range(-6, 7))
        for end, outwards in ((margins.gain_down, 1 / NUDGE), (margins.gain_up, NUDGE)):
            if end:
                assert is_stable(problem.plant, controller * (end / outwards))
                assert not is_stable(problem.plant, controller * (end * outwards))
                checked += 1
    assert checked > 5
