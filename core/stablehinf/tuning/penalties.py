"""Small penalties that keep a controller usable: no pole faster, slower or less damped than pays.

Each is in the unit of ln(cost), so a weight of 1e-4 on a figure of order 1 trades it against 0.01% of cost.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.tuning.coordinates import Coordinates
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
POLE_WEIGHTS = np.array([DAMPING_WEIGHT, EDGE_WEIGHT, EDGE_WEIGHT])


@dataclass(frozen=True)
class Penalties:
    """The penalty at points (z, 1) of the coordinates.

    A polynomial's value at R, over its value at a point x, is the product of |R − root|/|x − root|. So the
    logarithm of that ratio grows as any root nears x, and is smooth also where roots meet. For several loops,
    the polynomial is a determinant.
    """

    coordinates: Coordinates
    above: ComplexArray
    below: ComplexArray
    weights: RealArray
    powers: RealArray
    region: PoleRegion

    @classmethod
    def of(cls, problem: SampledProblem, coordinates: Coordinates) -> Penalties:
        above, below, weights, powers = map(np.array, zip(*_ratios(problem, coordinates), strict=True))
        return cls(coordinates, above, below, weights, powers, problem.region)

    def value(self, point: RealArray) -> float:
        poles, _ = _eigen(self.coordinates.pole_matrix(point), vectors=False)
        if not self.region.contains(poles):
            return math.inf
        lacks = np.maximum(0.0, self._lacks(poles))
        logs = np.log(_sizes(self.above, point) / _sizes(self.below, point))
        return float(self.weights @ logs**self.powers + POLE_WEIGHTS @ (lacks * lacks).sum(axis=1))

    def derivatives(self, point: RealArray) -> tuple[RealArray, RealArray]:
        """The gradient, and the part of the Hessian that is never negative."""
        logs, below = (
            np.log(_sizes(self.above, point) / _sizes(self.below, point)),
            _slopes(self.below, point),
        )
        slopes = _slopes(self.above, point) - below
        first = self.weights * self.powers * logs ** (self.powers - 1)
        second = self.weights * self.powers * (self.powers - 1) * logs ** (self.powers - 2)
        lack, lack_slopes, on_lack = self._pressed_poles(point)
        gradient = first @ slopes + (2 * on_lack * lack) @ lack_slopes
        terms = np.concatenate([slopes, below, lack_slopes])
        curvatures = np.concatenate([second, np.maximum(first, 0.0), 2 * on_lack * (1 + lack)])
        return gradient, (terms.T * curvatures) @ terms

    def _lacks(self, poles: ComplexArray) -> RealArray:
        """For each pole, as logarithms: its lack of a sound damping and of the user's, and its speed."""
        sizes = abs(poles)
        return np.log((ringing := sizes / -poles.real, ringing, sizes)) + self._offsets

    @cached_property
    def _offsets(self) -> RealArray:
        least = np.clip(INSIDE * self.region.min_damping, LEAST_DAMPING, 1.0)
        return np.log([[FREE_DAMPING], [least], [INSIDE / self.region.max_pole]])

    def _pressed_poles(self, point: RealArray) -> tuple[RealArray, RealArray, RealArray]:
        """Each lack that is positive, its gradient, and its weight."""
        poles, vectors = _eigen(self.coordinates.pole_matrix(point), vectors=True)
        kind, which = np.nonzero((lacks := self._lacks(poles)) > 0)
        if not len(which):
            return np.zeros(0), np.zeros((0, self.coordinates.size)), np.zeros(0)
        # Each pair's vectors come as their real and imaginary parts.
        vectors, upper = vectors.astype(complex), np.flatnonzero(poles.imag > 0)
        vectors[:, upper] += 1j * vectors[:, upper + 1]
        vectors[:, upper + 1] = vectors[:, upper].conj()
        moves = self.coordinates.pole_slopes(point, vectors)[which]
        speeding, decaying = (moves / poles[which, None]).real, moves.real / poles[which, None].real
        return lacks[kind, which], speeding - (kind < 2)[:, None] * decaying, POLE_WEIGHTS[kind]


def _sizes(rows: ComplexArray, point: RealArray) -> RealArray:
    return abs(rows @ point if rows.ndim == 2 else np.linalg.det(rows @ point))


def _slopes(rows: ComplexArray, point: RealArray) -> RealArray:
    """Of the logarithms of those."""
    if rows.ndim == 2:
        return (rows[:, :-1] / (rows @ point)[:, None]).real
    return np.einsum("rji,rijz->rz", np.linalg.inv(rows @ point), rows[..., :-1]).real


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
