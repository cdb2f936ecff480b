"""The constraint that keeps a PID's kp and kd on the side of its ki."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.pid import Pid
from stablehinf.tuning.coordinates import Coordinates
from stablehinf.tuning.samples import SampledProblem

NODES = np.array([0, 1j, -1j])
STEP = 1e-20


def opposition(pid: Pid | None, bandwidth: float) -> float:
    """The larger of −kp·ω/ki and −kd·ω²/ki at the bandwidth, which is negative where the signs agree."""
    if not (pid and pid.ki):
        return np.inf
    return max(-pid.kp * bandwidth / pid.ki, -pid.kd * bandwidth**2 / pid.ki if pid.filter else -np.inf)


@dataclass(frozen=True)
class Signs:
    """Those two figures at points (z, 1). s·C is a quadratic over a linear polynomial, both affine in z."""

    top: RealArray
    bottom: RealArray
    count: int
    """1 for a PI, which has no kd."""

    @classmethod
    def of(cls, problem: SampledProblem, coordinates: Coordinates) -> Signs:
        s, poles = problem.scales.bandwidth * NODES, coordinates.denominators.poles
        common = (1 - s[:, None] / poles).prod(axis=1)[:, None]
        lag = 1 + (problem.filter or 0.0) * s[:, None]
        rows = coordinates.numerator_rows(s) * common, coordinates.denominator_rows(s) * common * lag
        top, bottom = (np.linalg.solve(np.vander(NODES), each).real for each in rows)
        return cls(top, bottom, 2 if problem.filter or len(poles) else 1)

    def values(self, point: ComplexArray) -> ComplexArray:
        (a, b, ki), (_, slope, constant) = self.top @ point, self.bottom @ point
        kp = b - ki * slope / constant
        return -np.array([kp, a - kp * slope / constant][: self.count]) / ki

    def slopes(self, point: RealArray) -> RealArray:
        """By a complex step."""
        return self.values(point[:, None] + 1j * STEP * np.eye(len(point))[:, :-1]).imag / STEP
