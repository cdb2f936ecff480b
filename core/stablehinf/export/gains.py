"""A PID's gains as matrices, which serve one loop and several alike."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.export.crossover import Crossover
from stablehinf.models.multivariable import MatrixPid
from stablehinf.models.pid import Pid
from stablehinf.models.rational import Rational


class Gains(NamedTuple):
    """kp + ki/s + kd·s/(filter·s + 1), with a row for each of the controller's outputs."""

    kp: RealArray
    ki: RealArray
    kd: RealArray
    filter: float | None

    @classmethod
    def of(cls, pid: Pid | MatrixPid) -> Gains:
        kp, ki, kd = (np.array(gain, float, ndmin=2) for gain in (pid.kp, pid.ki, pid.kd))
        return cls(kp, ki, kd, pid.filter if kd.any() else None)

    def entry(self, row: int, column: int) -> Pid:
        kp, ki, kd = (float(gain[row, column]) for gain in (self.kp, self.ki, self.kd))
        return Pid(kp, ki, kd, self.filter if kd else None)

    def tracking_times(self, crossover: Crossover) -> RealArray:
        """For back-calculation: each output's integral time, unless the loop is too slow for that."""
        kp, ki = (np.linalg.norm(gain * crossover.errors, axis=1) for gain in (self.kp, self.ki))
        return np.maximum(kp / ki, 1 / crossover.frequency)


def as_pid(controller: Rational) -> Pid | None:
    """Also a P or a PD controller, whose ki is 0.

    >>> as_pid(Rational([-1.0], [-10.0], 20.0))
    Pid(kp=2.0, ki=0.0, kd=1.8, filter=0.1)
    """
    if not controller.order:
        return Pid(controller.gain, 0.0)
    if (controller.poles == 0).any():
        return Pid.of(controller)
    return Pid.of(Rational(np.append(controller.zeros, 0), np.append(controller.poles, 0), controller.gain))
