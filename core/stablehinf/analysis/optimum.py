"""γ_opt: the least level that any controller reaches.

The conditions are singular at many levels, and the largest is wanted. Scanning a determinant can step
over it. Instead we count the singular levels above a trial level: by the theorem of Adamjan, Arov and
Krein, that is how many unstable poles the loop built at this level has. The count needs no search,
because that loop's Nyquist curve meets the unit circle only at the zeros of E.
"""

import math

import numpy as np

from stablehinf.analysis.conditions import Conditions, TwoBlockProblem
from stablehinf.errors import NumericalError
from stablehinf.models.rational import Rational

ACCURACY = 1e-10
ABOVE_THE_FLOOR = 1 + 1e-8
INDEPENDENT = 1e-12
ZERO_LEVEL = 1e-8
"""An optimum this far below the gain of the weight on S is 0."""
HIGHEST_LEVEL = 1e14
"""And one this far above it is out of floating point's reach."""


def optimal_level(problem: TwoBlockProblem, floor: float) -> float | None:
    """γ_opt, given a level that single frequencies rule out going below. None if rounding hides it."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            level = _largest_singular_level(problem, floor)
            # Two levels, since two of the points may merge at either by chance.
            trials = (problem.at(factor * (level or problem.scale)) for factor in (1.01, 1.13))
            return level if any(trial.independence > INDEPENDENT for trial in trials) else None
    except (ArithmeticError, NumericalError, np.linalg.LinAlgError):
        return None


def _largest_singular_level(problem: TwoBlockProblem, floor: float) -> float:
    from scipy.optimize import brentq

    known: dict[float, float] = {}

    def margin(log_level: float) -> float:
        if log_level not in known:
            known[log_level] = _margin(problem.at(math.exp(log_level)))
        return known[log_level]

    scale = max(floor, problem.scale)
    lowest = math.log(floor * ABOVE_THE_FLOOR if floor else scale * ZERO_LEVEL)
    # The start is no round multiple, which could be a level where two of the points coincide.
    low = high = math.log(1.3717 * (floor or scale))
    step = 0.41
    while margin(high) < 0:
        low, high, step = high, high + step, 2 * step
        if low > math.log(scale * HIGHEST_LEVEL):
            raise NumericalError("the optimal cost is too large to compute")
    while margin(low) > 0:
        if low == lowest:
            return floor
        low, high, step = max(low - step / 2, lowest), low, 3 * step
    return math.exp(brentq(margin, low, high, xtol=ACCURACY, maxiter=200))


def singular_levels_above(conditions: Conditions, n: Rational) -> int:
    """The unstable poles of the loop with the all-pass L = N(−s)/N(s), by Nyquist's criterion.

    The curve (1 + E)·F·m_n·L lies outside the unit circle just where E > 0. Each such arc begins and ends
    at −1, so its change of phase says how often it goes round.
    """
    rational = conditions.loop * Rational(-n.zeros, n.zeros)
    inner = conditions.problem.factorization.inner
    crossings = np.sort(conditions.beta[conditions.beta.real == 0].imag)
    edges = np.concatenate([[0.0], crossings, [np.inf]])
    phases = rational.phase(edges)
    change = 0.0
    for arc in range(len(crossings) - int(conditions.e_lead < 0), -1, -2):
        change += phases[arc + 1] - phases[arc] + inner.phase_change(edges[arc], edges[arc + 1])
    turns = round(change / math.pi) + len(crossings)  # Negative frequencies double both.
    return int((n.zeros.real > 0).sum() - turns - (conditions.beta.real > 0).sum())


def _margin(conditions: Conditions) -> float:
    """Positive above γ_opt, negative below, and smooth across it.

    At a singular level a zero of N₊ changes sides, through 0 or through infinity.
    """
    problem = conditions.problem
    weights = conditions.solution(+1)
    n = problem.basis.rational(weights)
    count = singular_levels_above(conditions, n)
    if count > 1:
        return -1.0
    size = weights[0] ** 2 + weights[1:] @ weights[1:] / problem.unit
    ends = abs(weights[0] * n(0.0))
    distance = float(ends / (size + ends)) + np.finfo(float).tiny
    return -distance if count == 1 else distance
