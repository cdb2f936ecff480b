"""The constraint that keeps a PID's kp and kd on the side of its ki."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.pid import Pid
from stablehinf.tuning.coordinates import Coordinates
from stablehinf.tuning.sampled_problem import SampledProblem

NODES = np.array([1, 1j, -1j])
STEP = 1e-20


def opposition(pids: Iterable[Pid | None], bandwidth: float) -> float:
    """The largest of −kp·ω/ki and −kd·ω²/ki at the bandwidth, which is negative where the signs agree."""
    return max(
        max(-pid.kp * bandwidth / pid.ki, -pid.kd * bandwidth**2 / pid.ki if pid.filter else -np.inf)
        if pid and pid.ki
        else np.inf
        for pid in pids
    )


@dataclass(frozen=True)
class Signs:
    """Those two figures at points (z, 1). s·C is a quadratic over a linear polynomial, both affine in z."""

    top: RealArray
    """By power, loop and coordinate."""
    bottom: RealArray
    count: int
    """1 for a PI, which has no kd."""

    @classmethod
    def of(cls, problem: SampledProblem, coordinates: Coordinates) -> Signs:
        rows = np.array(problem.pid_rows(coordinates, problem.scales.bandwidth * NODES))
        top, bottom = np.linalg.solve(np.vander(NODES), rows).real.transpose(1, 2, 0, 3)
        return cls(top, bottom, 2 if problem.filter or len(coordinates.poles) else 1)

    def values(self, point: ComplexArray) -> ComplexArray:
        (a, b, ki), (_, slope, constant) = self.top @ point, self.bottom @ point
        kp = b - ki * slope / constant
        return np.concatenate([-kp / ki, (kp * slope / constant - a) / ki][: self.count])

    def slopes(self, point: RealArray) -> RealArray:
        """By a complex step."""
        return self.values(point[:, None] + 1j * STEP * np.eye(len(point))[:, :-1]).imag / STEP
