"""The least peak of linear functions, under linear limits: what one step of `sqp` solves."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import daqp
import numpy as np

from stablehinf.arrays import Mask, RealArray

FEASIBLE = 1e-8
OPTIMAL = 1
"""DAQP's status."""


class Step(NamedTuple):
    change: RealArray
    peak: float
    excess: float
    multipliers: RealArray


@dataclass(frozen=True)
class Program:
    """Minimise peak + price·excess + pull·x + Σ curvatures·x²/2, where excess ≥ 0.

    Of levels + slopes·x, the first `costs` are at most the peak, the last `bounds` at most 0, and those
    between at most the excess.
    """

    levels: RealArray
    slopes: RealArray
    costs: int
    bounds: int = 0
    excess: float = 0.0
    """At x = 0."""

    @property
    def limits(self) -> slice:
        return slice(self.costs, len(self.levels) - self.bounds)

    def solved(self, pull: RealArray, curvatures: RealArray, price: float, binding: Mask) -> Step | None:
        """The solver starts from a guess of the binding rows. None if rounding defeats it."""
        (count, size), scales, root = self.slopes.shape, 1 / np.sqrt(curvatures), math.sqrt(price)
        rows = np.zeros((count + 1, size + 2))
        np.multiply(self.slopes, scales, out=rows[:-1, :size])
        rows[: self.costs, size] = -1.0
        rows[self.limits, -1] = rows[-1, -1] = -1 / root
        # It needs a curvature in every variable. Half the square of each change hardly moves the minimum.
        objective = np.eye(size + 2), np.concatenate([pull * scales, [1.0, root * (1 - self.excess)]])
        highest, guess = np.zeros(count + 1), np.ones(count + 1, np.intc)
        highest[:-1], guess[:-1] = -self.levels, binding
        for start in (guess, 0 * guess):
            x, value, status, details = daqp.solve(
                *objective, rows, highest, highest - np.inf, start, primal_tol=FEASIBLE
            )
            if status == OPTIMAL and math.isfinite(value):
                return Step(x[:size] * scales, x[size], x[-1] / root, np.maximum(details["lam"][:-1], 0.0))
        return None
