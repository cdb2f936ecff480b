"""A small penalty on lightly damped poles, and a stiff one at the edges of their region."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.tuning.coordinates import Coordinates, last_kept
from stablehinf.tuning.pole_region import LEAST_DAMPING, PoleRegion

FREE_DAMPING, DAMPING_WEIGHT = 0.2, 3e-5
INSIDE, EDGE_WEIGHT = 1.01, 25.0
"""The stiff penalty begins this factor inside the user's own bounds on the poles."""
NEAR_AN_EDGE = 0.6
"""From this share of a bound on, a step must allow for it."""
RINGING = 0.25
"""The most that one step may take from the logarithm of a light pole's damping."""
CROWDED = 2.0
"""Light poles are so if their distance is less than this times the sum of their decays."""
NEARLY_REAL = 0.1
"""A pole's imaginary part, relative to its size."""
TOGETHER, STEEPEST = 0.01, 1e3
"""Poles have met if they are so near, relative to their decay. A greater slope comes from rounding."""


class _Lack(NamedTuple):
    """By which a pole, or a pair, is too lightly damped or too fast."""

    pole: complex
    size: float
    """A logarithm. It is negative for a pole that is near an edge of the region, but inside."""
    of_damping: bool
    is_edge: bool

    @property
    def weight(self) -> float:
        count = 0 if self.size < 0 else 2 if self.pole.imag else 1
        return count * (EDGE_WEIGHT if self.is_edge else DAMPING_WEIGHT)


@dataclass(frozen=True)
class PolePenalty:
    """The sum of weight·lack², at points (z, 1) of the coordinates."""

    coordinates: Coordinates
    region: PoleRegion

    def value(self, point: RealArray) -> float:
        lacks = self._lacks(point)
        return math.inf if lacks is None else sum(lack.weight * lack.size**2 for lack in lacks)

    def derivatives(self, point: RealArray) -> tuple[RealArray | float, RealArray | float]:
        """The gradient, and the part of the Hessian that is never negative."""
        if not (lacks := self._lacks(point)):
            return 0.0, 0.0
        slopes = self._slopes(point)
        gradient = np.array([2 * lack.weight * lack.size for lack in lacks]) @ slopes
        return gradient, (slopes.T * [2 * lack.weight * (1 + lack.size) for lack in lacks]) @ slopes

    def bounds(self, point: RealArray) -> tuple[RealArray, RealArray]:
        """Levels and slopes that must stay below 0 in a step: no pole passes an edge, or rushes at one."""
        if not (lacks := self._lacks(point)):
            return np.zeros(0), np.zeros((0, self.coordinates.size))
        apart = [lack.of_damping or lack.pole.imag > NEARLY_REAL * abs(lack.pole) for lack in lacks]
        own = np.array([lack.size if lack.is_edge else -RINGING for lack in lacks])
        parts = [(own[apart], self._slopes(point)[apart]), *self._crowded_poles(point)]
        if not all(apart):
            parts.append(self._fast_real_poles(point))
        levels, slopes = zip(*parts, strict=True)
        return np.minimum(np.concatenate(levels), 0.0), np.vstack(slopes)

    def _crowded_poles(self, point: RealArray) -> Iterator[tuple[RealArray, RealArray]]:
        """Light poles that lie together fly apart in a short step, whatever their slopes say.

        But D is linear in the step, and no pole crosses the axis while D's ratio keeps a positive real part.
        """
        poles = self._moves(point)[0]
        light = poles[-poles.real < FREE_DAMPING * poles.imag]
        is_near = abs(light - light[:, None]) < -CROWDED * (light + light[:, None]).real
        if len(crowded := light[is_near.sum(axis=1) > 1]):
            flanks = crowded.imag + np.outer([-0.5, 0.5], crowded.real)
            rows = self.coordinates.denominator_rows(1j * flanks.ravel())
            yield np.full(len(rows), -RINGING), -(rows[:, :-1] / (rows @ point)[:, None]).real

    def _fast_real_poles(self, point: RealArray) -> tuple[RealArray, RealArray]:
        """These tend to meet at the edge R, where none has a slope. But their polynomial's coefficients do.

        With u = (R + p)/(R − p), the poles are inside only if ∏(s + u) has no negative coefficient.
        """
        (poles, moves), edge = self._moves(point), self.region.max_pole / INSIDE
        chosen = (abs(poles) > NEAR_AN_EDGE * edge) & (abs(poles.imag) <= NEARLY_REAL * abs(poles))
        u, rates = (edge + poles[chosen]) / (edge - poles[chosen]), 2 * edge / (edge - poles[chosen]) ** 2
        by_each = np.array([np.atleast_1d(np.poly(-np.delete(u, k))) for k in range(len(u))])
        return -np.poly(-u)[1:].real, -((by_each.T * rates) @ moves[chosen]).real

    @last_kept
    def _lacks(self, point: RealArray) -> list[_Lack] | None:
        """None if a pole has left the region."""
        poles, _ = _eigen(self.coordinates.pole_matrix(point), vectors=False)
        if not self.region.contains(poles):
            return None
        least = min(max(INSIDE * self.region.min_damping, LEAST_DAMPING), 1.0)
        lacks = []
        for pole in poles[poles.imag >= 0].tolist():
            ringing, speed = abs(pole) / -pole.real, INSIDE * abs(pole) / self.region.max_pole
            if FREE_DAMPING * ringing > 1:
                lacks.append(_Lack(pole, math.log(FREE_DAMPING * ringing), of_damping=True, is_edge=False))
            if pole.imag and least * ringing > NEAR_AN_EDGE:
                lacks.append(_Lack(pole, math.log(least * ringing), of_damping=True, is_edge=True))
            if speed > NEAR_AN_EDGE:
                lacks.append(_Lack(pole, math.log(speed), of_damping=False, is_edge=True))
        return lacks

    @last_kept
    def _slopes(self, point: RealArray) -> RealArray:
        """Of each lack. Where poles have met, only their mean has one."""
        poles, moves = self._moves(point)
        own, of_damping = np.array([(lack.pole, lack.of_damping) for lack in self._lacks(point) or []]).T[
            :, :, None
        ]
        beside = (distances := abs(poles - own)) <= distances.min(axis=1)[:, None] - TOGETHER * own.real
        slopes = ((beside / beside.sum(axis=1)[:, None] * (1 / poles - of_damping / poles.real)) @ moves).real
        return slopes / np.maximum(abs(slopes).max(axis=1)[:, None] / STEEPEST, 1.0)

    @last_kept
    def _moves(self, point: RealArray) -> tuple[ComplexArray, ComplexArray]:
        """The poles, and the gradient of each."""
        poles, vectors = _eigen(self.coordinates.pole_matrix(point), vectors=True)
        # Each pair's vectors come as their real and imaginary parts.
        vectors, upper = vectors.astype(complex), np.flatnonzero(poles.imag > 0)
        vectors[:, upper] += 1j * vectors[:, upper + 1]
        vectors[:, upper + 1] = vectors[:, upper].conj()
        return poles, self.coordinates.pole_slopes(point, vectors)


def _eigen(matrix: RealArray, vectors: bool) -> tuple[ComplexArray, RealArray]:
    """By LAPACK itself, since at these sizes numpy's checks take longer than the work."""
    from scipy.linalg.lapack import dgeev

    if not matrix.size:
        return np.zeros(0, complex), matrix
    if not math.isfinite(matrix.sum()):
        raise np.linalg.LinAlgError("a step overflowed")
    real, imaginary, _, right, _ = dgeev(matrix, compute_vl=False, compute_vr=vectors)
    return real + 1j * imaginary, right
