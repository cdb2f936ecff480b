"""A root with its multiplicity."""

from dataclasses import dataclass

from stablehinf.codec import Record


@dataclass(frozen=True)
class Root(Record):
    re: float
    im: float
    multiplicity: int = 1

    def __complex__(self) -> complex:
        return complex(self.re, self.im)
