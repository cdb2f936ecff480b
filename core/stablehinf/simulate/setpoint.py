"""How a setpoint enters the controller. It changes the answer to the setpoint, and nothing in the loop."""

from __future__ import annotations

import math
from dataclasses import dataclass

from stablehinf.codec import Record
from stablehinf.errors import InputError
from stablehinf.models.rational import Rational


@dataclass(frozen=True)
class Setpoint(Record):
    """The setpoint r first passes `filter`. Then u = C·(r − y); or, with a `weight` b, for a PID,

        u = kp·(b·r − y) + ki/s·(r − y) − kd·s/(filter·s + 1)·y.

    >>> print(Setpoint(lead=1.0, lag=4.0).filter)
    0.25*(s + 1)/(s + 0.25)
    """

    weight: float | None = None
    lead: float = 0.0
    lag: float = 0.0
    overshoot: float | None = None
    """The largest that was simulated with these figures. None if the output does not follow its setpoint."""
    unshaped_overshoot: float | None = None
    """The same with u = C·(r − y), and no filter."""

    def __post_init__(self) -> None:
        if not (0 <= self.lead <= self.lag < math.inf and math.isfinite(self.weight or 0.0)):
            raise InputError("setpoint: give a finite weight, and times with 0 ≤ lead ≤ lag", "setpoint")

    @property
    def filter(self) -> Rational:
        """(lead·s + 1)/(lag·s + 1)."""
        return Rational.from_coefficients([self.lead, 1.0], [self.lag, 1.0])

    @property
    def is_plain(self) -> bool:
        """Whether the controller acts on the error alone."""
        return self.weight is None and not self.lag
