"""The family of controllers at a level, against the paper's worked examples."""

import math
from functools import cache

import numpy as np
import pytest
from scipy.optimize import brentq
from support.dense import cost_curve
from support.exact import assert_sound, example, hidden_residues, unstable_loop_poles

import stablehinf as sh
from stablehinf import ExactController, Family, Rational
from stablehinf.exact.checks import gives_stable_controller


@cache
def first():
    return Family.at(example("paper-1"), level=0.67, anchor=2)


@cache
def second():
    return Family.at(example("paper-2"), level=0.6, anchor=2)


def upper(found):
    return sorted((pole for pole in found.poles if pole.imag >= 0), key=abs)


def edge(holds, inside, outside):
    return brentq(lambda u: 0.5 - bool(holds(u)), inside, outside, xtol=1e-5)


def test_example_1_has_the_papers_polynomials():
    assert first().l1.numerator == pytest.approx([1, 1.49459, 1.85646, 0.65408], abs=1e-5)
    assert first().l2.numerator == pytest.approx([0.79094, 2.51289, 2.84037, 3.43252], abs=1e-5)
    assert abs(first().f.at_infinity) == pytest.approx(1.32828, abs=1e-5)
    assert not first().proper


def test_example_1_has_a_central_controller_with_a_chain_of_unstable_poles():
    assert first().p1_zeros.infinitely_many
    assert first().p1_zeros.chain_real_part == pytest.approx(0.37074, abs=1e-5)


def test_example_1_has_finitely_many_unstable_poles_on_the_papers_interval():
    ends = [edge(first().admissible, 0.5, outside) for outside in (0, 0.99)]
    assert ends == pytest.approx([0.0941, 0.9676], abs=1e-4)


def test_example_1_has_a_stable_l1u_on_the_papers_interval():
    def stable(u):
        return (first().l_u(Rational(gain=u))[0].zeros.real < 0).all()

    assert [edge(stable, 0.1, outside) for outside in (-0.5, 0.9)] == pytest.approx(
        [-0.1905, 0.4655], abs=1e-4
    )


@pytest.mark.parametrize(("u", "stable"), [(0.1132, False), (0.1136, True), (0.866, True), (0.8664, False)])
def test_example_1_has_a_stable_controller_for_constant_u_on_an_interval(u, stable):
    assert first().unstable_poles(Rational(gain=u)).stable == stable


def test_example_2_has_the_papers_polynomials_and_zeros():
    assert second().l1.numerator == pytest.approx([1, 1.64082, 0.44629, 1.60572], abs=1e-5)
    assert second().l2.numerator == pytest.approx([0.97615, 2.44453, 1.91227, 2.09716], abs=1e-5)
    assert upper(second().p1_zeros) == pytest.approx([0.64093 + 14.064j, 0.08066 + 28.314j], abs=5e-4)
    assert upper(second().p2_zeros) == pytest.approx(
        [2.43208, 0.89961 + 14.03555j, 0.29393 + 28.31143j], abs=1e-5
    )
    assert second().proper


def test_the_papers_controller_for_example_1_is_sound():
    assert_sound(ExactController.of(first(), Rational(gain=0.35)))


def test_the_independent_check_sees_an_unstable_controller():
    central = ExactController.of(second(), Rational(gain=0.0))
    assert hidden_residues(central) > 1e-3
    assert unstable_loop_poles(central.design_problem.plant, central) == -4  # Its own poles count against.


@pytest.mark.parametrize("name", ["paper-2", "unstable-lag", "no-delay", "second-order-weight", "recycle"])
@pytest.mark.parametrize("seed", range(3))
def test_an_inner_u_gives_a_cost_that_is_the_level_at_every_frequency(name, seed):
    rng, problem = np.random.default_rng(seed), example(name)
    level = sh.gamma_opt(problem) * (1 + 10 ** rng.uniform(-3, 0))
    u = sh.blaschke(10 ** rng.uniform(-1, 1, seed) + 0j)
    controller = ExactController.of(Family.at(problem, level, anchor=10 ** rng.uniform(-1, 1)), u)
    assert cost_curve(problem, controller)(np.geomspace(0.01, 100, 60)) == pytest.approx(level, rel=1e-7)


@pytest.mark.parametrize("offset", [0, 1e-13, 1e-9, 1e-5, 1e-3])
def test_the_exact_controller_is_accurate_where_its_factors_cancel(offset):
    controller = ExactController.of(first(), Rational(gain=0.35))
    # The plant's pole, the conjugate numerator's zero, and the zero of E, which is on the axis.
    pole = sh.roots("s^2 + s*exp(-0.2*s) + 5*exp(-0.5*s)", (0, 1, 0, 3))[0]
    zero = sh.roots("(3 - s)*exp(-0.4*s) - 2*(s + 1)", (0, 1, -1, 1))[0]
    on_axis = 1j * math.sqrt((1 - 0.16 * 0.67**2) / (0.67**2 - 0.01))
    for point in (complex(pole), complex(zero), on_axis):
        steps = np.linspace(0.03, 0.15, 9) * np.array([[1j], [-1j]])
        nearby = np.polynomial.Polynomial.fit(steps.imag.ravel(), controller(point + steps.ravel()), 12)
        assert controller(point + 1j * offset) == pytest.approx(nearby(offset), rel=1e-6)


def test_a_level_where_two_conditions_merge_still_has_a_family():
    problem = example("paper-1")
    controller = ExactController.of(Family.at(problem, level=2.5, anchor=2), Rational(gain=1.0))  # |W1(0)|
    assert cost_curve(problem, controller)(np.array([0.3, 2.0, 9.0])) == pytest.approx(2.5, rel=1e-4)


def test_a_u_whose_peak_is_too_narrow_to_sample_is_not_accepted():
    u = Rational([-1e-9 + 1.3j, -1e-9 - 1.3j], [-1e-11 + 1.3j, -1e-11 - 1.3j, -1], 0.2)
    assert abs(u(1.3j)) > 12
    assert not gives_stable_controller(Family.at(example("unstable-lag"), 0.7), sh.Candidate(u))


def test_no_family_exists_below_the_optimum():
    with pytest.raises(sh.InputError, match=r"above the optimum, 0\.57243"):
        Family.at(example("paper-1"), level=0.57)
