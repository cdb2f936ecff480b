"""Assumptions, factors, the optimum and the lower bounds."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from support.exact import example

import stablehinf as sh
from stablehinf import exp, s
from stablehinf.exact.envelope import inverse_gain_envelope
from stablehinf.exact.factorization import factorize
from stablehinf.problems.structure import PlantStructure

OPTIMA = {
    "paper-1": 0.5724318,
    "paper-2": 0.5895056,
    "unstable-lag": 0.6819115,
    "all-pass": 0.8108108,
    "pure-delay": 1.9452281,
    "internal-delays": 1.8595223,
    "long-dead-time": 0.8835899,
    "distillation": 0.7560657,
    "reactor": 1.0601629,
    "queue": 0.7593185,
    "recycle": 0.7216906,
    "tank-level": 0.6624597,
    "integral-action": 0.8369479,
    "no-delay": 1.3659252,
    "second-order-weight": 0.7617024,
    "neutral": 0.9578809,
    "biproper-parity": 1.8670645,
    "no-stable-controller": 7.3490705,
}
WEIGHTS = {"S": "(s/2 + 0.3)/(s + 0.003)", "KS": 0.3}


def upper(roots):
    return sorted((root for root in roots if root.imag >= 0), key=abs)


@pytest.mark.parametrize(("name", "optimum"), OPTIMA.items())
def test_the_optimum_is_the_published_one(name, optimum):
    assert sh.gamma_opt(example(name)) == pytest.approx(optimum, rel=5e-7)


@pytest.mark.parametrize("delay", [1e-3, 0.3, 3.0])
@pytest.mark.parametrize("power", [1, 2])
def test_the_peak_of_s_round_an_unstable_pole_has_a_closed_form(delay, power):
    # T is 1 at the pole, and Nehari's theorem for a double pole gives the norm of [[1, 2h], [0, 1]].
    expected = math.exp(delay) * (1 if power == 1 else delay + math.hypot(1, delay))
    problem = sh.Problem(exp(-delay * s) / (s - 1) ** power, {"S": 1})
    assert sh.gamma_opt(problem) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(("corner", "delay"), [(1.0, 1.0), (0.01, 2.0), (5.0, 40.0)])
def test_the_optimum_of_a_dead_time_solves_the_equation_of_foias_tannenbaum_and_zames(corner, delay):
    omega = brentq(lambda w: w * delay + math.atan(w / corner) - math.pi, 0, math.pi / delay, xtol=1e-14)
    problem = sh.Problem(exp(-delay * s) / (s + 3), {"S": 1 / (s + corner)})
    assert sh.gamma_opt(problem) == pytest.approx(1 / math.hypot(omega, corner), rel=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_does_not_depend_on_units_or_on_a_weights_phase(seed):
    rng = np.random.default_rng(seed)
    problem = example(list(OPTIMA)[seed])
    time, gain = 10 ** rng.uniform(-6, 6, 2) * [1, rng.choice([-1, 1])]
    weights = {
        key: weight.scaled(time) * (gain if key == "KS" else 1) for key, weight in problem.weights.items()
    }
    weights["S"] *= ((s - 2) / (s + 2)).scaled(time)
    scaled = sh.Problem(problem.plant.scaled(time) * gain, weights)
    assert sh.gamma_opt(scaled) == pytest.approx(sh.gamma_opt(problem), rel=1e-7)


@pytest.mark.parametrize(
    ("plant", "weights", "by_riccati_equations"),
    [
        ("exp(-0.2*s)/(s - 1)", {"S": "0.5*(s + 3)/(s + 0.2)", "KS": 2}, 5.71667),
        ("exp(-s)/(s - 0.5)", {"S": "0.5*(s + 2)/(s + 0.7)", "KS": 0.1}, 1.426340),
        ("0.91/((s - 3)^2*(s + 0.2))", {"S": "(s/2 + 4.85)/(s + 0.0485)", "KS": 0.2, "T": 0.2}, 143.131),
        (
            "-0.2*exp(-s)/((s + 0.001)*(s - 1))",
            {"S": "(s/2 + 7.3)/(s + 0.073)", "KS": "(s + 0.001)/(s + 1)"},
            82.618,
        ),
    ],
)
def test_the_gain_of_the_weight_at_0_is_not_taken_for_the_optimum(plant, weights, by_riccati_equations):
    assert sh.gamma_opt(sh.Problem(plant, weights)) == pytest.approx(by_riccati_equations, rel=1e-5)


def test_slow_poles_in_the_weight_do_not_make_the_optimum_0():
    # S is 1 at the zero; and 1/s² round a delay h has the norm of double integration over [0, h].
    assert sh.gamma_opt(sh.Problem("(1 - s)/(s + 1)^2", {"S": "1/(s + 1e-4)^3"})) == pytest.approx(1.0001**-3)
    beam = brentq(lambda k: 1 + math.cos(k) * math.cosh(k), 1, 3)
    delayed = sh.Problem("exp(-0.01*s)/(s + 1)", {"S": "1/(s + 1e-4)^2"})
    assert sh.gamma_opt(delayed) == pytest.approx((0.01 / beam) ** 2, rel=1e-5)


def test_the_papers_plant_has_its_poles_and_its_conjugate_zero():
    analysis = sh.analyze(example("paper-1"))
    assert all(assumption.holds for assumption in analysis.assumptions)
    assert upper(analysis.plant_unstable_poles) == pytest.approx([0.467159 + 1.889064j], abs=1e-6)
    assert analysis.factors.blaschke_zeros == pytest.approx([0.247002], abs=1e-6)
    assert (analysis.factors.numerator_kind, analysis.factors.denominator_kind) == ("I", "F")


def test_the_optimal_controllers_of_the_paper_are_unstable_where_it_says():
    first, second = (sh.analyze(example(name)).optimal_controller for name in ("paper-1", "paper-2"))
    assert first.infinitely_many
    assert first.chain_real_part == pytest.approx(0.99062, abs=1e-5)
    assert not second.stable and not second.infinitely_many
    assert upper(second.poles) == pytest.approx([0.67535 + 14.0894j, 0.11052 + 28.32605j], abs=1e-4)
    assert sh.analyze(example("unstable-lag")).optimal_controller.stable


@pytest.mark.parametrize(
    "name", ["paper-1", "internal-delays", "neutral", "no-stable-controller", "all-pass"]
)
def test_the_factors_multiply_to_the_plant_and_two_are_inner(name):
    plant = example(name).plant
    factors, axis = factorize(PlantStructure.of(plant)), 1j * np.geomspace(0.01, 100, 50)
    points = np.append(axis, axis + 0.7)
    product = factors.inner(points) / factors.inverse_outer(points) / factors.pole_factor(points)
    assert product == pytest.approx(plant(points), rel=1e-9)
    assert abs(factors.inner(axis)) == pytest.approx(1) and abs(factors.pole_factor(axis)) == pytest.approx(1)
    assert abs(factors.inner(axis + 0.7)).max() < 1 and factors.inner(0).real > 0


@pytest.mark.parametrize(
    ("plant", "failed", "named"),
    [
        ("exp(-s)/(s*(s^2 + 4))", "A.2", "poles at s = 0, ±2j"),
        ("s/(s + 1)^2", "A.2", "zeros at s = 0"),
        ("1/(s + 1 + 2*s*exp(-2*s))", "A.3", f"Re s = {math.log(2) / 2:.5g}"),
        ("(1 + 3*exp(-s) + exp(-2*s))/(s + 1)", "A.4", "neither"),
    ],
)
def test_a_failed_assumption_is_named(plant, failed, named):
    first = next(each for each in sh.analyze(sh.Problem(plant, WEIGHTS)).assumptions if not each.holds)
    assert first.name == failed and named in first.finding


def test_the_pick_bound_is_above_the_optimum_where_stability_costs():
    assert sh.analyze(example("internal-delays")).stable_lower_bound == pytest.approx(2.60907, abs=1e-5)


@pytest.mark.parametrize(
    ("plant", "interlaces"),
    [
        ("(s - 1)/((s - 2)*(s + 1))", False),
        ("(s - 1)/(s - 2)", True),
        ("(s - 1)*exp(-0.01*s)/(s - 2)", False),
        ("(s - 1)/((s - 2)*(s - 3))", True),
        ("(s - 1)*(s - 3)/((s - 2)*(s + 1))", False),
        ("s/((s - 2)*(s + 1))", False),
        ("(s - 3)*exp(-0.1*s)/((s - 2)*(s + 1))", True),
    ],
)
def test_parity_interlacing_counts_infinity_where_the_plant_vanishes_there(plant, interlaces):
    analysis = sh.analyze(sh.Problem(plant, WEIGHTS))
    assert ("Parity" not in analysis.obstacle) == interlaces == (analysis.stable_lower_bound is not None)


@pytest.mark.parametrize(
    "plant",
    [
        "1/(s + 2*exp(-s))",
        "exp(-s)/(s + 1 - 0.8*exp(-7*s))",
        "(s + 3 + 2*(s - 1)*exp(-0.4*s))/(s^2 + s*exp(-0.2*s) + 5*exp(-0.5*s))",
        "(s + 2)/(s + 1 + 0.5*s*exp(-s))",
        "1/(s^2 + 1 - 0.5*exp(-20*s))",
    ],
)
def test_the_weight_that_stands_in_for_ks_stays_below_the_true_one(plant):
    problem = sh.Problem(plant, WEIGHTS)
    points = 1j * np.concatenate([np.arange(0.001, 300, 0.003), np.geomspace(300, 1e7, 20000)])
    shares = abs(inverse_gain_envelope(PlantStructure.of(problem.plant))(points) * problem.plant(points))
    assert 0.9 < shares.max() <= 1
    assert sh.analyze(problem).gamma_opt_is_bound


@pytest.mark.parametrize(
    ("plant", "weights", "named"),
    [
        ("exp(-s)/(s + 1)", {"S": "(s/2 + 30)/(s + 0.01)"}, "far above 1/delay"),
        ("(1 - s)/(s + 1)^2", {"S": "(s/2 + 10)/(s + 0.01)", "KS": 0.01}, "unstable zero at 1"),
        ("1/(s - 10)", {"S": 0.5, "T": "s + 0.5"}, "unstable pole at 10"),
        ("1/(s + 1)", {"S": "10/(s + 0.01)", "T": "10*s"}, "S + T = 1"),
    ],
)
def test_weights_that_ask_too_much_get_a_warning(plant, weights, named):
    assert named in " ".join(sh.analyze(sh.Problem(plant, weights)).warnings)


@pytest.mark.parametrize("name", ["paper-2", "reactor", "distillation", "recycle", "tank-level"])
def test_sensible_weights_get_none(name):
    assert not sh.analyze(example(name)).warnings


def test_a_plant_of_the_highest_degree_has_the_optimum_that_a_design_confirms():
    problem = sh.Problem("exp(-s)/(s + 1)^60", {"S": "(s/2 + 0.01)/(s + 0.0001)", "KS": 0.3})
    result = sh.design(problem, order=6)
    assert not result.gamma_opt_is_bound and result.gamma_opt < result.cost < 1.02 * result.gamma_opt


@pytest.mark.parametrize("power", [12, 30])
def test_an_optimum_that_rounding_hides_gives_way_to_a_true_bound(power):
    problem = sh.Problem("exp(-s)/(s + 1)", {"S": f"((s/1.01 + 0.01)/(s + 0.009))^{power}", "KS": 0.3})
    result = sh.design(problem, order=1)
    assert result.gamma_opt_is_bound and 0 < result.stable_lower_bound < result.cost
    with pytest.raises(sh.NumericalError, match="weights of high order"):
        sh.design(problem, exact_only=True)


@pytest.mark.parametrize("degree", [5, 9, 60])
def test_the_roots_of_a_sum_of_high_powers_lie_on_their_circle(degree):
    total = sh.Rational(np.full(degree, -1.0)) + sh.Rational(gain=2.0**degree)
    expected = -1 + 2 * np.exp(1j * np.pi * (2 * np.arange(degree) + 1) / degree)
    assert abs(total.zeros[:, None] - expected).min(axis=0) == pytest.approx(0, abs=1e-11)


@pytest.mark.parametrize("plant", ["1e200/(s + 1)", "1e-200*exp(-s)/(s + 1)", "exp(-1e-100*s)/(s + 1)"])
def test_numbers_past_floating_points_reach_are_refused(plant):
    with pytest.raises(sh.LimitError):
        sh.analyze(sh.Problem(plant, WEIGHTS))


def test_an_analysis_survives_its_json():
    analysis = sh.analyze(example("paper-2"))
    assert sh.Analysis.from_json(analysis.to_json()) == analysis
