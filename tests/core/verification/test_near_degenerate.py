"""Loops within a hair of a coincidence: a verdict is the exact one, or there is none."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from support.dense import cost_curve, sampled_peak

from stablehinf import Problem, Rational, TransferFunction, exp, parse, s, verify
from stablehinf.verification.certify import certified_cost
from stablehinf.verification.loop import Loop
from stablehinf.verification.rouche import proves_unstable
from stablehinf.verification.stability import stability

LAG = "5.6*exp(-93.9*s)/(40.2*s + 1)"
PI = "0.13*(1 + 1/(37.7*s))"


def warned(verdict, words):
    return any(words in warning for warning in verdict.warnings)


def test_a_short_delay_is_not_lost_beside_a_long_one():
    problem = Problem("exp(-1e-5*s)/(s + 1 + 0.1*exp(-1e8*s))", {"S": "(s/2 + 1e4)/(s + 1)", "KS": 1e-7})
    root = mpmath.lambertw(-10 * mpmath.exp(1e-5)) * 1e5 - 1
    verdict = verify(problem, 1e6)
    assert verdict.loop_stable is False and verdict.unstable_roots[0] == pytest.approx(complex(root))
    assert 0 < verdict.unstable_margins.stabilizing_gain < math.pi / 20
    assert certified_cost(problem, Rational(gain=1e6)) is None


def test_delays_that_are_nearly_multiples_reach_every_pair_of_phases():
    assert 5 <= verify("exp(-s) + exp(-2.0000000000001*s)", 0.4).margins.peak_s <= 5.005


def test_delays_of_plant_and_controller_add_as_their_decimals_do():
    # 1 − 0.9·z + 0.9·z is 1 if the two delays are one, and fragile if they are not.
    plant = "exp(-0.1*s)/(1 - 0.9*exp(-0.3*s))"
    assert verify(plant, "0.9*exp(-0.2*s)").loop_stable is True
    assert verify(plant, "0.9*exp(-0.2000000000001*s)").loop_stable is False


@pytest.mark.parametrize("damping", [1e-12, 1e-20, 1e-200, 0.0, -1e-12, -1e-200])
def test_the_sign_of_a_damping_decides_however_small_it_is(damping):
    resonance = 1 / (s**2 + damping * s + 1)
    problem = Problem(resonance, {"S": 1})
    verdict = verify(problem, 0)
    assert verdict.loop_stable is verify("1/(s + 1)", resonance).controller_stable is (damping > 0)
    assert verdict.slowest_pole.real == -damping / 2
    assert verdict.cost == certified_cost(problem, Rational(gain=0))
    assert verdict.cost == (pytest.approx(1, rel=1e-3) if damping > 0 else None)


@pytest.mark.parametrize(
    ("plant", "controller", "stable"),
    [
        ("1e-200*exp(-s)/s", 1e-200, True),
        ("1e-200*exp(-s)/s", -1e-200, False),
        ("1e200*exp(-s)/s", 1e200, False),
        ("1e-200/(s - 1)", 1e-200, False),
        ("1e-200*exp(-s)", "1e-200*s", False),
    ],
)
def test_a_loop_gain_beyond_the_range_of_floats_still_counts(plant, controller, stable):
    assert verify(plant, controller).loop_stable is stable


def test_margins_whose_crossover_no_float_can_hold_come_with_a_warning():
    assert warned(verify("1e-200*exp(-s)/s", 1e-200), "could not be resolved")


def test_a_cost_too_small_to_square_is_not_bounded_by_zero():
    assert certified_cost(Problem("1/(s + 1)", {"S": 1e-200}), Rational(gain=1)) >= 1e-200


@pytest.mark.parametrize(
    ("gain", "stable", "integrators"),
    [
        ("1.000000000001", False, 0),
        ("0.999999999999", True, 0),
        ("1", True, 1),
        ("1.0000000000000002", None, 0),
    ],
)
def test_only_a_pole_exactly_at_zero_is_an_integrator(gain, stable, integrators):
    verdict = verify(Problem("1/(s + 1)", {"S": "1/s"}), f"0.5/(s + 1 - {gain}*exp(-s))")
    assert (verdict.controller_stable, verdict.integrators) == (stable, integrators)
    assert verdict.loop_stable and (verdict.cost is not None) == bool(integrators)


@pytest.mark.parametrize("pole", [1.0000000000001j, -1e-13 + 1j, 1e-13 + 1j])
def test_a_pole_beside_that_of_a_weight_leaves_the_cost_infinite(pole):
    problem = Problem("1/(s + 1)", {"S": "1/(s^2 + 1)"})
    near, exact = (Rational([0], [p, p.conjugate()], 0.1) for p in (pole, 1j))
    for controller in (near, TransferFunction.from_rational(near)):
        verdict = verify(problem, controller)
        assert verdict.loop_stable and verdict.cost is None and warned(verdict, "cost is infinite")
    assert certified_cost(problem, near) is None
    peak = sampled_peak(lambda w: abs((1j * w + 1) / ((1j * w + 1) * (1 - w**2) + 0.1j * w)))
    assert peak <= certified_cost(problem, exact) <= 1.001 * peak


def test_a_resonance_of_the_plant_beside_that_of_a_weight_leaves_the_cost_infinite():
    verdict = verify(Problem("1/(s^2 + 1.0000000000001)", {"S": "1/(s^2 + 1)"}), "s/(0.1*s + 1)")
    assert verdict.loop_stable and verdict.cost is None and warned(verdict, "cost is infinite")


def test_a_cancellation_to_within_rounding_gets_an_estimate_and_no_cost():
    verdict = verify(Problem("1/(s + 1)", {"S": "1/s"}), "0.5/(s + 1 - 1.0000000000000002*exp(-s))")
    assert verdict.cost is None and warned(verdict, "the cost is about 4.")


@pytest.mark.parametrize(
    ("plant", "weight", "controller"),
    [
        (LAG, "0.005/s", f"{PI}/(1 + {PI}*5.6/(40.2*s + 1)*(1 - exp(-93.9*s)))"),
        (LAG, "0.005/s", f"{PI}/(1 + {PI}*(5.6/(40.2*s + 1) - {LAG}))"),
        (LAG, "0.005/s", "(40.2*s + 1)/5.6/(50*s + 1 - exp(-93.9*s))"),
        ("1/(s + 1)", "0.1/s", "0.1/(s + 0.3 - 0.1*exp(-s) - 0.2*exp(-2*s))"),
        ("1/(s^2 + 2)", "1/(s^2 + 2)", "s/(0.1*s + 1)"),
        ("1/((s/0.4)^2 + 1)", "1/(s^2 + 0.4^2)", "s/(0.1*s + 1)"),
        ("1/(0.3*s^2 + 0.7)", "1/(0.3*s^2 + 0.7)", "s/(0.1*s + 1)"),
        ("1/(s^3 + 0.3*s^2 + 0.1*s + 0.03)", "1/(s^2 + 0.1)", "s*(s + 0.3)/(0.1*s + 1)^2"),
        ("1/(s^2 + 2)", "(s + 3)/(s^3 + s^2 + 2*s + 2)", "s/(0.1*s + 1)"),
        ("(s^2 + 2)/(s^4 + 5*s^2 + 3)", "1/(s^4 + 5*s^2 + 3)", "s/(0.1*s + 1)"),
    ],
)
def test_a_cancellation_that_is_exact_gets_its_cost(plant, weight, controller):
    problem = Problem(plant, {"S": weight})
    verdict = verify(problem, controller)
    peak = sampled_peak(cost_curve(problem, parse(controller)), np.geomspace(1.1e-6, 1e3, 9000))
    assert verdict.loop_stable and verdict.controller_stable and peak <= verdict.cost <= 1.001 * peak


def test_the_pole_of_a_finite_impulse_response_is_found_exactly():
    verdict = verify("exp(-s)/(s + 1)", "0.3*(1 - exp(-0.7*s))/s")
    assert (verdict.loop_stable, verdict.unstable_roots) == (False, (0,))
    assert warned(verdict, "finite impulse response")


@pytest.mark.parametrize(
    ("plant", "gain", "stable"),
    [
        ("exp(-s)", 0.9999999999, True),
        ("exp(-s)", 1.00000000000001, False),
        ("0.1*exp(-s)", 10, False),
        ("exp(-s)", 0.9999999999999999, None),
        ("(s + 2)/(s + 1)", -1.000000001, True),
        ("(s + 2)/(s + 1)", -0.999999999, False),
        ("(s + 2)/(s + 1)", -1.0000000000000002, None),
    ],
)
def test_the_gain_at_infinite_frequency_is_judged_without_a_tolerance(plant, gain, stable):
    assert verify(plant, gain).loop_stable is stable


@pytest.mark.parametrize(("highest", "damping"), [(2, 0.01), (1.2, 0.001), (30, 0.01)])
def test_a_plant_of_thirty_light_modes_is_stable_under_a_small_gain(highest, damping):
    modes = [s**2 + 2 * damping * w * s + w**2 for w in np.linspace(1, highest, 59)]
    plant = exp(-s) * math.prod(modes[1::2]) / math.prod(modes[::2])
    frequencies = np.linspace(1e-3, 1.1 * highest, 40_000)
    problem, gain = Problem(plant, {"S": 1}), 0.5 / abs(plant(1j * frequencies)).max()
    assert verify(problem, 0).cost == pytest.approx(1, rel=1e-3)
    peak = sampled_peak(cost_curve(problem, Rational(gain=gain)), frequencies)
    assert peak <= verify(problem, gain).cost <= 1.001 * peak


def test_a_sum_of_many_modes_with_two_delays_is_read_by_its_roots():
    modes = [1 / (s**2 + 0.02 * w * s + w**2) for w in np.linspace(1, 2, 20)]
    plant = sum(mode * exp(-(1 + k % 2) * s) for k, mode in enumerate(modes))
    assert any(factor.is_factored for factor in plant.above)
    assert verify(Problem(plant, {"S": "0.001/s"}), "1e-4/s").cost is not None
    unstable = verify(plant, 0.5).unstable_roots
    delays = 1 + np.arange(20) % 2
    gain = 0.5 * np.array([mode(unstable[0]) for mode in modes]) @ np.exp(-delays * unstable[0])
    assert gain == pytest.approx(-1)
    assert proves_unstable(Loop.of(plant, Rational(gain=0.5)).characteristic, unstable[0], 1)


def test_ball_arithmetic_confirms_a_root_only_where_there_is_one():
    simple = Loop.of(parse("exp(-s)/s"), Rational(gain=2)).characteristic
    assert proves_unstable(simple, complex(mpmath.lambertw(-2)), 1)
    assert not proves_unstable(simple, 0.17 + 3j, 1)
    stable = Loop.of(parse("exp(-s)/s"), Rational(gain=math.pi / 2 - 1e-12)).characteristic
    assert not proves_unstable(stable, 1e-12 + 0.5j * math.pi, 1)
    double = Loop.of(parse("1/(s*(s - 2))"), Rational(gain=1)).characteristic
    assert proves_unstable(double, 1, 2) and not proves_unstable(double, 1, 1)


def is_hurwitz(coefficients):
    """By Routh's table, in fractions."""
    upper, lower = coefficients[::2], coefficients[1::2]
    while lower:
        if upper[0] * lower[0] <= 0:
            return False
        following = [a - upper[0] / lower[0] * b for a, b in zip(upper[1:], [*lower[1:], 0], strict=False)]
        upper, lower = lower, following
    return True


def near_degenerate_loop(rng, gap):
    """A plant, a controller and whether their loop is stable, at this relative distance from the edge."""
    a, b, h = (Fraction(int(n), 10) for n in rng.integers(1, 40, 3))
    text = [repr(float(x)) for x in (a, b, h)]
    kind = rng.integers(5)
    if kind == 0:  # At the ultimate gain of three lags.
        gain = repr(float((a + b) * (b + h) * (a + h) * (1 + gap)))
        stable = is_hurwitz([1, a + b + h, a * b + b * h + a * h, a * b * h + Fraction(gain)])
        return "1/(s + {})/(s + {})/(s + {})".format(*text), gain, stable
    if kind == 1:  # A resonance that the controller's zeros all but cancel.
        damping = repr(float(gap))
        below = np.convolve([1, Fraction(damping), a], [1, 2 * b, b * b])
        stable = is_hurwitz(list(below + np.array([0, 0, h, 0, h * a])))
        return f"1/(s^2 + {damping}*s + {text[0]})", f"{text[2]}*(s^2 + {text[0]})/(s + {text[1]})^2", stable
    if kind == 2:  # A real pole that passes through 0.
        gain = repr(float(-a * (1 + gap)))
        return f"exp(-{text[2]}*s)/(s + {text[0]})", gain, a + Fraction(gain) > 0
    if kind == 3:  # At the ultimate gain of a delayed integrator.
        gain = repr(math.pi / 2 / float(h) * float(1 + gap))
        with mpmath.workdps(50):
            rightmost = mpmath.lambertw(-mpmath.mpf(gain) * mpmath.mpf(text[2]))
        return f"exp(-{text[2]}*s)/s", gain, rightmost.real < 0
    gain = repr(float((1 + gap) / a))  # A chain of poles that passes through the axis.
    return f"{text[0]}*exp(-{text[2]}*s)", gain, a * Fraction(gain) < 1


@pytest.mark.parametrize("digits", [6, 9, 11, 13, 14, 15, 16, 17])
def test_a_verdict_near_the_edge_is_the_exact_one_or_none(digits):
    rng = np.random.default_rng(digits)
    for _ in range(25):
        gap = Fraction(int(rng.integers(-9, 10)), 10**digits)
        plant, controller, stable = near_degenerate_loop(rng, gap)
        found = stability(Loop.of(parse(plant), parse(controller)).characteristic).stable
        assert found == stable or (found is None and (digits > 9 or not gap)), (plant, controller)
