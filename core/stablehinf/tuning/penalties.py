"""Small penalties that keep a controller usable: no pole faster, slower or less damped than pays.

Each is in the unit of ln(cost), so a weight of 1e-4 on a figure of order 1 trades it against 0.01% of cost.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.tuning.coordinates import Coordinates, last_kept
from stablehinf.tuning.pole_penalty import PolePenalty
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


@dataclass(frozen=True)
class Penalties:
    """The penalty at points (z, 1) of the coordinates.

    A polynomial's value at R, over its value at a point x, is the product of |R − root|/|x − root|. So the
    logarithm of that ratio grows as any root nears x, and is smooth also where roots meet. For several loops,
    the polynomial is a determinant.
    """

    rows: ComplexArray
    """Those above the line of each ratio, and then those below it."""
    weights: RealArray
    powers: RealArray
    poles: PolePenalty

    @classmethod
    def of(cls, problem: SampledProblem, coordinates: Coordinates) -> Penalties:
        above, below, weights, powers = zip(*_ratios(problem, coordinates), strict=True)
        poles = PolePenalty(coordinates, problem.region)
        return cls(np.array(above + below), np.array(weights), np.array(powers, float), poles)

    def value(self, point: RealArray) -> float:
        _, logs = self._logs(point)
        return float(self.weights @ logs**self.powers) + self.poles.value(point)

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
        pull, bend = self.poles.derivatives(point)
        return gradient + pull, (slopes.T * curvatures) @ slopes + bend

    @last_kept
    def _logs(self, point: RealArray) -> tuple[ComplexArray, RealArray]:
        """The rows' values, and the logarithm of each ratio."""
        values = self.rows @ point
        logs = np.log(abs(values if values.ndim == 1 else np.linalg.det(values)))
        return values, logs[: len(self.weights)] - logs[len(self.weights) :]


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
