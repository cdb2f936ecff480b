"""How far the gain, the delays and the speed may move."""

import math

import numpy as np
import pytest

import stablehinf as sh
from stablehinf.models.multivariable import DelayStateSpace, StateSpace, TransferMatrix
from stablehinf.models.scaling import with_factors
from stablehinf.verification.brittleness import brittleness

about = pytest.approx


def of(plant, controller):
    return brittleness(sh.parse(plant), sh.parse(controller))


def test_a_delayed_integrator_bears_each_factor_up_to_a_right_angle():
    found = of("exp(-s)/s", "0.5")
    assert [(m.down, m.up) for m in found.factors.values()] == [(None, about(math.pi, rel=0.01))] * 3


def test_an_unstable_lag_needs_its_gain_and_has_no_delay_to_move():
    found = of("1/(s - 1)", "2.5")
    assert (found.gain.down, found.gain.up, found.delay) == (about(0.4, rel=0.01), None, None)
    assert (found.speed.down, found.speed.up) == (None, None)


def test_a_pole_that_comes_from_infinity_ends_the_margin():
    assert of("(1 - s)/(1 + s)", "0.4").gain.up == about(2.5, rel=0.01)
    assert of("exp(-s)", "0.4").gain.up == about(2.5, rel=0.01)


def test_the_peak_of_s_is_the_worst_within_a_tenth():
    found = of("exp(-s)", "0.85")
    assert (found.nominal_peak_s, found.gain.peak_s) == about((1 / 0.15, 1 / (1 - 0.935)), rel=0.02)
    assert found.weak_factors == ("gain",) and of("exp(-s)", "0.95").gain.peak_s is None


def test_a_notch_on_a_resonance_bears_little_change_of_speed():
    plant, notch = "exp(-0.5*s)/(s^2 + 0.002*s + 1)", "0.3*(s^2 + 0.002*s + 1)/(s*(s + 1)^2)"
    found = of(plant, notch)
    assert found.weak_factors == ("speed",)
    nearest = min(filter(None, (found.speed.down, found.speed.up)), key=lambda factor: abs(factor - 1))
    inside, outside = (with_factors(sh.parse(plant), speed=1 + k * (nearest - 1)) for k in (0.9, 1.1))
    assert sh.verify(inside, notch).loop_stable and not sh.verify(outside, notch).loop_stable


@pytest.mark.parametrize("seed", range(6))
def test_the_verifier_finds_a_drawn_loop_stable_just_inside_each_end_and_unstable_just_outside(seed):
    lag, delay, echo = np.random.default_rng(seed).uniform([1, 0.2, 0], [5, 2, 0.5])
    plant = sh.parse(f"exp(-{delay}*s)/({lag}*s + 1 + {echo}*exp(-s))")
    controller = sh.parse(f"{0.4 * lag / delay}*(1 + 1/({lag}*s))")
    for name, margin in brittleness(plant, controller).factors.items():
        for end in filter(None, (margin.down, margin.up)):
            inside, outside = (with_factors(plant, **{name: end**power}) for power in (0.97, 1.03))
            assert (
                sh.verify(inside, controller).loop_stable and not sh.verify(outside, controller).loop_stable
            )


@pytest.mark.parametrize(
    "plant",
    [
        TransferMatrix.diagonal([sh.parse("exp(-s)/s"), sh.parse("exp(-0.5*s)/s")]),
        DelayStateSpace(np.zeros((2, 2)), np.eye(2), np.eye(2)).delayed([1, 0.5]),
    ],
    ids=["entries", "states"],
)
def test_loops_that_do_not_interact_are_as_brittle_as_the_worse(plant):
    found = brittleness(plant, StateSpace([], [], [], 0.5 * np.eye(2)))
    assert [m.up for m in found.factors.values()] == about([math.pi] * 3, rel=0.01)
    assert found.peak_s == about(of("exp(-s)/s", "0.5").peak_s, rel=0.01)
