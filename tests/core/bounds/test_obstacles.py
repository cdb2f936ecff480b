"""No proof of impossibility, and no lower bound, is contradicted by a controller that exists."""

import numpy as np
import pytest
from support.dense import cost_curve, sampled_peak

import stablehinf as sh
from stablehinf import Outcome, QuasiPolynomial, TransferFunction

WEIGHTS = {"S": "(s/2 + 0.1)/(s + 0.001)", "KS": 0.1}
CANCELLABLE = "exp(-s)/(1 + 0.6*exp(-s) + 0.5*exp(-2*s))"
"""The gain −0.3 leaves 1 + 0.3·exp(−s) + 0.5·exp(−2s), whose delayed terms sum to less than 1."""


def drawn(seed):
    """A problem made from its answer. With C = n/d, the plant r·d/(χ − r·n) has the stable loop χ·d."""
    rng = np.random.default_rng(seed)
    degree, order, (first, second) = rng.integers(3), rng.integers(2), rng.choice([0.3, 0.5, 1, 2], 2, False)
    n, d, lag = (
        np.atleast_1d(np.poly(-rng.uniform(0.2, 3, count))) for count in (order, order, degree + order)
    )
    ripple = rng.uniform(-0.45, 0.45, 2) * rng.integers(2, size=2)
    loop = QuasiPolynomial({0.0: lag, first: ripple[0] * lag, second: ripple[1] * lag})
    zeros = rng.uniform(-3, 3, max(degree - rng.integers(2), 0))
    r = QuasiPolynomial({rng.choice([0.0, first]): np.atleast_1d(np.poly(zeros))})
    if rng.random() < 0.3:
        r = r + QuasiPolynomial({second: rng.uniform(-2, 2, len(zeros) + 1)})
    n = n * rng.choice([-1, 1]) * 10 ** rng.uniform(-0.7, 0.3)
    above, below = [r, QuasiPolynomial.polynomial(d)], [loop - r * QuasiPolynomial.polynomial(n)]
    weights = [{"S": WEIGHTS["S"]}, WEIGHTS, {"S": "1/(s + 1)", "T": "(s + 1)/(s + 9)"}, {"PS": 1, "KS": 0.3}]
    return (
        TransferFunction(1.0, 0.0, above, below),
        weights[rng.integers(4)],
        sh.Rational.from_coefficients(n, d),
    )


def check_draw(seed):
    """Whether the draw is within the class of problems that are taken."""
    plant, weights, controller = drawn(seed)
    try:
        problem = sh.Problem(plant, weights)
        cost = sampled_peak(cost_curve(problem, controller)) * 1.001
        result = sh.design(problem, order=0, level=cost)
    except sh.InputError:
        return False
    assert result.outcome in (Outcome.DESIGNED, Outcome.NOT_FOUND), (seed, result.message)
    assert result.stable_lower_bound <= cost, seed
    return True


def test_a_plant_that_a_drawn_stable_controller_stabilises_is_never_called_impossible():
    assert sum(map(check_draw, range(40))) > 20


def test_a_delayed_term_that_the_controller_can_lower_proves_nothing():
    problem = sh.Problem(CANCELLABLE, WEIGHTS)
    result = sh.design(problem, order=1)
    assert sh.analyze(problem).obstacle == "" and sh.verify(problem, -0.3).loop_stable
    assert sampled_peak(cost_curve(problem, result.controller)) <= result.cost < 1.2
    assert abs(0.6 + result.controller.gain) + 0.5 < 1


@pytest.mark.parametrize(
    ("plant", "weights"),
    [
        ("1/(1 + 0.6*exp(-s) + 0.5*exp(-2*s))", WEIGHTS),
        (CANCELLABLE, {"S": "(s/2 + 0.1)/s", "KS": 0.1}),
        ("exp(-0.4*s)/(s + 1)/(1 + 0.6*exp(-s) + 0.5*exp(-2*s))/(1 - 0.6*exp(-s))", WEIGHTS),
    ],
)
def test_a_stable_plant_with_a_fragile_factor_gets_a_controller_where_the_loop_need_not_be(plant, weights):
    assert sh.design(sh.Problem(plant, weights), order=2).outcome is Outcome.DESIGNED


@pytest.mark.parametrize("plant", [f"{CANCELLABLE}/(s + 1)", CANCELLABLE.replace("exp(-s)/", "exp(-0.7*s)/")])
def test_delayed_terms_out_of_the_controllers_reach_prove_fragility(plant):
    result = sh.design(sh.Problem(plant, WEIGHTS))
    assert result.outcome is Outcome.NO_STABLE_CONTROLLER and "sum to 1.1" in result.message


@pytest.mark.parametrize(
    ("numerator", "fails"),
    [
        ("(s - 1)^2", True),
        ("(s^2 - 2*s + 1)", True),
        ("(s^2 - 2*s + 1.000000000000001)", False),  # Its zeros are 1 ± 3e-8j.
        ("(s + 1 - exp(-s))", True),
        ("(s + 1 - 0.99999999999999*exp(-s))", False),  # Its zero is at −5e-15.
    ],
)
def test_parity_interlacing_counts_only_zeros_that_are_real_and_unstable(numerator, fails):
    analysis = sh.analyze(sh.Problem(f"{numerator}/((s - 2)*(s + 1)^2)", {"S": "1/(s + 1)", "T": 0.1}))
    assert ("Parity" in analysis.obstacle) == fails
