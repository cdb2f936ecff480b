"""What Newton's method lowers: the cost's soft peak, with the limits in an augmented Lagrangian."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import IntArray, RealArray
from stablehinf.tuning.coordinates import SoftCoordinates, SoftPeak, last_kept, origin, soft_value
from stablehinf.tuning.loop_response import LoopResponse
from stablehinf.tuning.neighbourhood import LARGEST_MULTIPLIER
from stablehinf.tuning.samples import MARGIN
from stablehinf.tuning.signs import Signs

STIFFNESS = 4.0
"""The curvature of the penalty on the limits, in units of the sharpness."""


@dataclass(frozen=True)
class Constraint:
    """The limits and a PID's signs as one: the soft maximum of them all, which must be negative."""

    limits: SoftPeak | None
    signs: Signs | None
    sharpness: float

    def value(self, point: RealArray) -> float:
        return float(np.logaddexp.reduce(self.sharpness * self._parts(point))) / self.sharpness

    def derivatives(self, point: RealArray) -> tuple[RealArray, RealArray]:
        if self.limits and not self.signs:
            return self.limits.derivatives(point, self.sharpness)
        slopes, bend = self.signs.slopes(point) if self.signs else np.zeros((0, len(point) - 1)), np.zeros(1)
        if self.limits:
            slope, bend = self.limits.derivatives(point, self.sharpness)
            slopes = np.vstack([slope, slopes])
        shares = np.exp(self.sharpness * ((parts := self._parts(point)) - parts.max()))
        shares /= shares.sum()
        spread = slopes - (gradient := shares @ slopes)
        return gradient, shares[0] * bend + self.sharpness * (spread.T * shares) @ spread

    @last_kept
    def _parts(self, point: RealArray) -> RealArray:
        limits = [soft_value(self.limits, point, self.sharpness)] if self.limits else []
        return np.append(limits, self.signs.values(point)) if self.signs else np.array(limits)


@dataclass(frozen=True)
class Objective:
    """cost + ρ/2·max(0, constraint − aim)², at points (z, 1)."""

    cost: SoftPeak
    sharpness: float
    constraint: Constraint | None = None
    aim: float = 0.0

    @classmethod
    def at(
        cls,
        response: LoopResponse,
        rows: IntArray,
        coordinates: SoftCoordinates,
        sharpness: float,
        signs: Signs | None = None,
    ) -> Objective:
        """Near this loop, on its working set."""
        cost, watched = coordinates.cost(), response.watched[rows]
        limits = coordinates.limits(watched) if watched.any() else None
        if not (limits or signs):
            return cls(cost, sharpness)
        constraint = Constraint(limits, signs, sharpness)
        # A soft peak lies above the true one. What it is where the true one meets the limits is the aim.
        at_limits = constraint.value(origin(coordinates)) - response.excess - MARGIN
        return cls(cost, sharpness, constraint, at_limits - response.multiplier / (STIFFNESS * sharpness))

    def multiplier(self, point: RealArray) -> float:
        """The estimate of Lagrange's, where the point is a minimum."""
        return min(self._force(point), LARGEST_MULTIPLIER)

    def parts(self, point: RealArray) -> list[tuple[float, SoftPeak]]:
        limits = self.constraint and self.constraint.limits
        return [(1.0, self.cost), *([(self._force(point), limits)] if limits else [])]

    def value(self, point: RealArray) -> float:
        return soft_value(self.cost, point, self.sharpness) + self._force(point) ** 2 / (2 * self._stiffness)

    def derivatives(self, point: RealArray) -> tuple[RealArray, RealArray]:
        """The gradient and the Hessian, at a point whose value is finite."""
        gradient, hessian = self.cost.derivatives(point, self.sharpness)
        if not (self.constraint and (force := self._force(point))):
            return gradient, hessian
        slope, bend = self.constraint.derivatives(point)
        return gradient + force * slope, hessian + force * bend + self._stiffness * np.outer(slope, slope)

    @property
    def _stiffness(self) -> float:
        return STIFFNESS * self.sharpness

    @last_kept
    def _force(self, point: RealArray) -> float:
        return self._stiffness * max(0.0, self.constraint.value(point) - self.aim) if self.constraint else 0.0
