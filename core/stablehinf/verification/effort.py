"""A count of the arithmetic done, which ends a proof without a clock, so that verdicts repeat."""

from dataclasses import dataclass

CALL = 4_000
"""What one pass through numpy costs besides the numbers in it."""


@dataclass
class Effort:
    """`limit` and `spent` are in numbers computed. A core gets through some fifty million a second."""

    limit: float
    spent: float = 0.0

    def spend(self, numbers: float) -> None:
        self.spent += numbers + CALL

    @property
    def left(self) -> float:
        return self.limit - self.spent
