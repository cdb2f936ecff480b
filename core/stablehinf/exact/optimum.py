"""γ_opt: the least level that any controller reaches.

The conditions are singular at many levels, and the largest is wanted. Scanning a determinant can step
over it. Instead we count the singular levels above a trial level: by the theorem of Adamjan, Arov and
Krein, that is how many unstable poles the loop built at this level has. The count needs no search,
because that loop's Nyquist curve meets the unit circle only at the zeros of E.
"""

import math
import sys
from functools import cache
from operator import mul

import numpy as np

from stablehinf.errors import NumericalError
from stablehinf.exact.bracketing import bracketed_root
from stablehinf.exact.conditions import NOT_ROUND, Conditions, TwoBlockProblem
from stablehinf.models.rational import phase_at

ACCURACY = 1e-10
"""Relative to the level."""
CONFIRMED = 1e-5
"""The count is taken again this far to each side of a root, in the logarithm of the level."""
ABOVE_THE_FLOOR = 1 + 1e-8
INDEPENDENT = 1e-12
"""Conditions with less `independence` than this fix no solution."""
ABOVE_THE_OPTIMUM = (1.01, 1.13)
"""Where that is tested: at two levels, since two of the points may merge at either by chance."""
FIRST_STEP, LONGEST_STEP_DOWN = 0.41, 4.0
"""Of the search for a bracket, in the logarithm of the level."""
LOWEST_LEVEL, HIGHEST_LEVEL = 1e-40, 1e14
"""Relative to a gain of the weight on S. Past these an optimum is out of floating point's reach."""


def optimal_level(problem: TwoBlockProblem, floor: float) -> float | None:
    """γ_opt, given a level that single frequencies rule out going below. None if rounding hides it."""
    inner = problem.factorization.inner
    if not (inner.total_delay or inner.blaschke.order or problem.w2.gain):
        return floor  # Nothing stands in the way of a high gain.
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            level = _largest_singular_level(problem, floor)
            above = (problem.at(factor * level) for factor in ABOVE_THE_OPTIMUM)
            return level if level and any(each.independence > INDEPENDENT for each in above) else None
    except (ArithmeticError, NumericalError, np.linalg.LinAlgError):
        return None


def _largest_singular_level(problem: TwoBlockProblem, floor: float) -> float:
    @cache
    def margin(log_level: float) -> float:
        return _margin(problem.at(math.exp(log_level)))

    scale = max(floor, problem.scale)
    lowest = math.log(floor * ABOVE_THE_FLOOR if floor else scale * LOWEST_LEVEL)
    low = high = math.log(NOT_ROUND * (floor or scale))
    step = FIRST_STEP
    while margin(high) < 0:
        low, high, step = high, high + step, 2 * step
        if low > math.log(scale * HIGHEST_LEVEL):
            raise NumericalError("the optimal cost is too large to compute")
    while margin(low) > 0:
        if low == lowest:  # No singular level lies above the floor, unless rounding beside it hid one.
            if margin(low := lowest + CONFIRMED) > 0:
                return floor
            break
        low, high, step = max(low - min(step / 2, LONGEST_STEP_DOWN), lowest), low, 3 * step
    while True:
        # At |W1(0)| the margin touches 0 without crossing it, and rounding can make that look like a root.
        root = bracketed_root(margin, low, high, ACCURACY)
        if root + CONFIRMED < high and margin(root + CONFIRMED) < 0:
            low = root + CONFIRMED
        elif root - CONFIRMED > low and margin(root - CONFIRMED) > 0:
            high = root - CONFIRMED
        else:
            return math.exp(root)


def singular_levels_above(conditions: Conditions, zeros: list[complex]) -> int:
    """The unstable poles of the loop with the all-pass L = N(−s)/N(s), for the N that has these zeros.

    The curve (1 + E)·F·m_n·L lies outside the unit circle just where E > 0. Each such arc begins and ends
    at −1, so its change of phase says how often it goes round, and Nyquist's criterion does the rest.
    """
    above, below = conditions.loop_roots
    above, below = above + [-zero for zero in zeros], below + zeros
    inner = conditions.problem.factorization.inner
    crossings = sorted(x.imag for x in conditions.points if not x.real)
    edges, change = [0.0, *crossings, math.inf], 0.0
    for arc in range(len(crossings) - (conditions.e_lead < 0), -1, -2):
        low, high = edges[arc : arc + 2]
        change += phase_at(high, above, below) - phase_at(low, above, below) + inner.phase_change(low, high)
    turns = round(change / math.pi) + len(crossings)  # Negative frequencies double both.
    return sum(zero.real > 0 for zero in zeros) - turns - (len(conditions.points) - len(crossings))


def _margin(conditions: Conditions) -> float:
    """Positive above γ_opt, negative below, and smooth across it.

    At a singular level a zero of N₊ changes sides, through 0 or through infinity.
    """
    basis, weights = conditions.problem.basis, conditions.solution(+1)
    count = singular_levels_above(conditions, basis.zeros(weights))
    if count > 1:
        return -1.0
    # N₊(∞)·N₊(0), for an N₊ of size 1.
    listed = weights.tolist()
    ends = abs(listed[0] * sum(map(mul, listed, basis.cascade(0.0, 1.0))))
    distance = ends / (1 + ends) + sys.float_info.min
    return -distance if count == 1 else distance
