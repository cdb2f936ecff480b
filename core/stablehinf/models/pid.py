"""A PI or PID controller by its gains, in the two forms that engineers enter."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stablehinf.codec import Record
from stablehinf.models.rational import Rational


class _Rounds:
    def rounded(self, digits: int) -> Self:
        """With so many significant digits in each figure."""
        figures = {name: float(f"{x:.{digits}g}") for name, x in vars(self).items() if x is not None}
        return replace(self, **figures)  # type: ignore[type-var]


@dataclass(frozen=True)
class Pid(Record, _Rounds):
    """The parallel form, kp + ki/s + kd·s/(filter·s + 1).

    >>> Pid(2.0, 0.5, 1.0, 0.1).standard()
    StandardPid(k=2.0, ti=4.0, td=0.5, n=5.0)
    """

    kp: float
    ki: float
    kd: float = 0.0
    filter: float | None = None
    """None for a PI."""

    @classmethod
    def of(cls, controller: Rational) -> Pid | None:
        """None unless it is proper, with one pole at 0 and at most one more, which is stable."""
        lags = controller.poles[controller.poles != 0]
        if controller.order - len(lags) != 1 or len(lags) > 1 or controller.relative_degree < 0:
            return None
        if len(lags) and lags[0].real >= 0:
            return None
        lag = float(-1 / lags[0].real) if len(lags) else 0.0
        a, b, ki = (np.append(np.zeros(3), controller.numerator)[-3:] * (lag or 1.0)).tolist()
        kp = b - ki * lag
        return cls(kp, ki, a - kp * lag, lag or None)

    def to_rational(self) -> Rational:
        """Without the filter's pole if kd is 0."""
        if not self.kd:
            return Rational.from_coefficients([self.kp, self.ki], [1.0, 0.0])
        lag = self.filter or 0.0
        numerator = [self.kd + self.kp * lag, self.kp + self.ki * lag, self.ki]
        return Rational.from_coefficients(numerator, [lag, 1.0, 0.0])

    def standard(self) -> StandardPid | None:
        """None if kp or ki is 0, which that form cannot say."""
        if not (self.kp and self.ki):
            return None
        td = self.kd / self.kp + 0.0
        return StandardPid(self.kp, self.kp / self.ki, td, td / self.filter if td and self.filter else None)


@dataclass(frozen=True)
class StandardPid(Record, _Rounds):
    """The standard, or ISA, form: k·(1 + 1/(ti·s) + td·s/(td·s/n + 1))."""

    k: float
    ti: float
    td: float = 0.0
    n: float | None = None

    def parallel(self) -> Pid:
        return Pid(self.k, self.k / self.ti, self.k * self.td, self.td / self.n if self.n else None)
