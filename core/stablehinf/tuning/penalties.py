"""Small penalties that keep a controller usable: no pole faster, slower or less damped than pays.

Each is in the unit of ln(cost), so a weight of 1e-4 on a figure of order 1 trades it against 0.01% of cost.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.tuning.coordinates import Coordinates, last_kept
from stablehinf.tuning.pole_region import LEAST_DAMPING, PoleRegion
from stablehinf.tuning.sampled_problem import SampledProblem

FAST, SLOW = 10.0, 0.1
"""Poles are free between these multiples of the problem's fastest and slowest roots."""
SPEED_WEIGHT = 4e-5
WALL, WALL_WEIGHT = 0.3, 0.05
"""A steep penalty from this fraction of the limit on poles."""
GAIN_WEIGHT = 5e-3
"""A milder one on a crossover beyond that, which a very small weight on KS may call for."""
CANCELLING, CANCELLING_WEIGHT = 0.1, 4e-4
"""A zero this near to a pole of the plant on the axis, relative to the bandwidth, leaves a slow loop."""
FREE_DAMPING, DAMPING_WEIGHT = 0.2, 3e-5
INSIDE, EDGE_WEIGHT = 1.01, 25.0
"""A stiff one begins this factor inside the user's own bounds on the poles."""
NEAR_AN_EDGE = 0.6
RINGING = 0.25
"""The most that one step may take from the logarithm of a light pole's damping."""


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
class Penalties:
    """The penalty at points (z, 1) of the coordinates.

    A polynomial's value at R, over its value at a point x, is the product of |R − root|/|x − root|. So the
    logarithm of that ratio grows as any root nears x, and is smooth also where roots meet. For several loops,
    the polynomial is a determinant.
    """

    coordinates: Coordinates
    rows: ComplexArray
    """Those above the line of each ratio, and then those below it."""
    weights: RealArray
    powers: RealArray
    region: PoleRegion

    @classmethod
    def of(cls, problem: SampledProblem, coordinates: Coordinates) -> Penalties:
        above, below, weights, powers = zip(*_ratios(problem, coordinates), strict=True)
        return cls(
            coordinates, np.array(above + below), np.array(weights), np.array(powers, float), problem.region
        )

    def value(self, point: RealArray) -> float:
        if (lacks := self._lacks(point)) is None:
            return math.inf
        _, logs = self._logs(point)
        return float(self.weights @ logs**self.powers) + sum(lack.weight * lack.size**2 for lack in lacks)

    def derivatives(self, point: RealArray) -> tuple[RealArray, RealArray]:
        """The gradient, and the part of the Hessian that is never negative."""
        values, logs = self._logs(point)
        if self.rows.ndim == 2:
            slopes = (self.rows[:, :-1] / values[:, None]).real
        else:
            slopes = np.einsum("rji,rijz->rz", np.linalg.inv(values), self.rows[..., :-1]).real
        slopes[: len(logs)] -= slopes[len(logs) :]
        pulls = self.weights * self.powers * logs ** (self.powers - 2)
        gradient = (first := pulls * logs) @ slopes[: len(logs)]
        curvatures = np.concatenate([pulls * (self.powers - 1), np.maximum(first, 0.0)])
        hessian = (slopes.T * curvatures) @ slopes
        if lacks := self._lacks(point):
            slopes = self._slopes(point)
            gradient += np.array([2 * lack.weight * lack.size for lack in lacks]) @ slopes
            hessian += (slopes.T * [2 * lack.weight * (1 + lack.size) for lack in lacks]) @ slopes
        return gradient, hessian

    def bounds(self, point: RealArray) -> tuple[RealArray, RealArray]:
        """Levels and slopes that must stay below 0 in a step: no pole passes an edge, or rushes at one."""
        if not (lacks := self._lacks(point)):
            return np.zeros(0), np.zeros((0, len(point) - 1))
        levels = [min(lack.size, 0.0) if lack.is_edge else -RINGING for lack in lacks]
        return np.array(levels), self._slopes(point)

    @last_kept
    def _logs(self, point: RealArray) -> tuple[ComplexArray, RealArray]:
        """The rows' values, and the logarithm of each ratio."""
        values = self.rows @ point
        logs = np.log(abs(values if values.ndim == 1 else np.linalg.det(values)))
        return values, logs[: len(self.weights)] - logs[len(self.weights) :]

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
        lacks = self._lacks(point) or []
        poles, vectors = _eigen(self.coordinates.pole_matrix(point), vectors=True)
        # Each pair's vectors come as their real and imaginary parts.
        vectors, upper = vectors.astype(complex), np.flatnonzero(poles.imag > 0)
        vectors[:, upper] += 1j * vectors[:, upper + 1]
        vectors[:, upper + 1] = vectors[:, upper].conj()
        which = abs(poles - [[lack.pole] for lack in lacks]).argmin(axis=1)
        factors = [[1 / lack.pole - lack.of_damping / lack.pole.real] for lack in lacks]
        return (self.coordinates.pole_slopes(point, vectors)[which] * factors).real


def _eigen(matrix: RealArray, vectors: bool) -> tuple[ComplexArray, RealArray]:
    """By LAPACK itself, since at these sizes numpy's checks take longer than the work."""
    from scipy.linalg.lapack import dgeev

    if not matrix.size:
        return np.zeros(0, complex), matrix
    if not math.isfinite(matrix.sum()):
        raise np.linalg.LinAlgError("a step overflowed")
    real, imaginary, _, right, _ = dgeev(matrix, compute_vl=False, compute_vr=vectors)
    return real + 1j * imaginary, right


def _ratios(
    problem: SampledProblem, coordinates: Coordinates
) -> Iterator[tuple[ComplexArray, ComplexArray, float, int]]:
    """The rows above and below the line of each ratio, with the weight and the power of its logarithm."""
    poles, direct = coordinates.poles, coordinates.denominator_at_infinity
    share = 1 / len(direct) if direct.ndim > 1 else 1  # Of a factor, for each row of a determinant.

    def between(s: complex, x: complex) -> complex:
        """Of the polynomial that the coordinates' N and D are divided by."""
        return complex(np.prod((s - poles) / (x - poles)) ** share)

    fast, wall, slow = FAST * problem.scales.fastest, WALL * problem.pole_limit, SLOW * problem.scales.slowest
    points = np.array([fast, wall], complex)
    d = coordinates.denominator_rows(np.append(points, [slow, 0.0]))
    yield d[0] * np.prod(1 - poles / fast) ** share, direct, SPEED_WEIGHT, 2
    yield d[1] * np.prod(1 - poles / wall) ** share, direct, WALL_WEIGHT, 4
    yield d[2] * between(slow, 0), d[3], SPEED_WEIGHT, 2
    # The same for the closed loop, whose poles a needlessly high gain makes fast.
    loop = problem.loop_rows(coordinates, points)
    yield loop[0], d[0], SPEED_WEIGHT, 2
    if problem.rolls_off:
        yield loop[1], d[1], GAIN_WEIGHT, 2
    offset = CANCELLING * problem.scales.bandwidth
    for pole, (beside, at) in problem.cancellations(coordinates, offset):
        yield beside * between(pole + offset, pole), at, CANCELLING_WEIGHT, 2
