"""Ranks trial poles by how far one short step lowers the linearised peak, once each has a residue."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.tuning.coordinates import Controller, SmoothCoordinates, origin
from stablehinf.tuning.neighbourhood import Neighbourhood
from stablehinf.tuning.quadratic_program import Program
from stablehinf.tuning.samples import MARGIN
from stablehinf.tuning.sqp import LEAST_PRICE

NEAR = 0.1
"""Values further below their peak than this, in the logarithm, do not hold a new pole back."""
CURVATURE = 0.02
"""In every direction. The true Hessian ranks the trials worse: most of a gain comes after the first step."""
GOOD_ENOUGH = 1.4
"""A trial comes next if no other can gain more by this factor."""


def ranked(near: Neighbourhood, trials: ComplexArray) -> Iterator[tuple[complex, Controller]]:
    """The multipliers of any trial's program bound the gain of every other, so that few need be solved."""
    response, coordinates = near.response, cast(SmoothCoordinates, near.coordinates)
    cost, limits = np.split(response.log_values[near.rows].T, [1])
    values = np.vstack([cost - response.log_peak, limits + MARGIN])
    held = values > -NEAR
    held[1:] = (values[1:] > values[1:].max(initial=0.0) - NEAR) & response.watched[near.rows].T
    levels, costs, binding = values[held], int(held[0].sum()), np.zeros(held.sum(), bool)
    price, curvature = max(LEAST_PRICE, 2 * response.multiplier), CURVATURE * (1 + response.multiplier)
    old, new = coordinates.residue_slopes(trials, *np.nonzero(held))
    # The penalties' curvature joins that of the old coordinates, by a change of those.
    pull, bend = near.penalties.derivatives(origin(coordinates))
    root = np.linalg.cholesky(np.eye(len(pull)) + bend / curvature)
    old, pull = np.linalg.solve(root, old), np.linalg.solve(root, pull)

    def dual_bounds(extra: RealArray) -> RealArray:
        """On the gain of each trial, from the program that has these further slopes."""
        program, pulls = Program(levels, np.vstack([old, extra]).T, costs), np.append(pull, 0 * extra[:, 0])
        if not (step := program.solved(pulls, np.full(len(pulls), curvature), price, binding)):
            return np.full(len(trials), np.inf)
        binding[:] = step.multipliers > 0
        z = step.multipliers / step.multipliers[:costs].sum()
        return (((old @ z + pull) ** 2).sum() + ((new @ z) ** 2).sum(axis=1)) / (2 * curvature) - levels @ z

    gains, is_solved, left = dual_bounds(old[:0]), np.zeros(len(trials), bool), list(range(len(trials)))
    while left:
        best = left[int((gains * np.where(is_solved, GOOD_ENOUGH, 1.0))[left].argmax())]
        if is_solved[best]:
            left.remove(best)
            yield complex(trials[best]), coordinates.with_pole(complex(trials[best]))
        else:
            gains, is_solved[best] = np.fmin(gains, dual_bounds(new[best])), True
