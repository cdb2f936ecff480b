"""Models in rational arithmetic, for questions that have no tolerance: is a pole shared, or a rank full?"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache, reduce
from itertools import count
from typing import Any, TypeAlias

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

from stablehinf.arrays import RealArray
from stablehinf.models.multivariable.delay_state_space import DelayedMatrix
from stablehinf.models.multivariable.transfer_matrix import TransferMatrix
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.transfer import TransferFunction

SIMPLE_DIGITS = 12
"""A number is simple if its decimal, or its numerator and denominator together, have this many digits."""
READING = 4 * float(np.finfo(float).eps)
"""A float stands for a simple number that lies this near, relatively."""


@lru_cache(maxsize=16_384)
def exact(value: float) -> fmpq:
    """The number that a float stands for: a simple one within rounding, or else its decimal.

    Making 3·s − 1 monic rounds, and the pole must stay the one that 9·s² − 1 has.

    >>> exact(1 / 3), exact(0.1 + 0.2), exact(1.000000000001)
    (1/3, 3/10, 1000000000001/1000000000000)
    """
    size = abs(float(value))
    decimal = Fraction(f"{size:.{SIMPLE_DIGITS}g}")
    if abs(decimal - size) > READING * size:
        decimal = _simple_fraction(size) or Fraction(repr(size))
    return fmpq(*decimal.as_integer_ratio()) * (-1 if value < 0 else 1)


def _simple_fraction(size: float) -> Fraction | None:
    if not 10.0**-SIMPLE_DIGITS < size < 10.0**SIMPLE_DIGITS:
        return None
    near = Fraction(size).limit_denominator(math.ceil(math.sqrt(10.0**SIMPLE_DIGITS / size)))
    return near if abs(near - size) <= READING * size else None


def exact_matrix(matrix: RealArray) -> fmpq_mat:
    return fmpq_mat(matrix.shape[0], matrix.shape[1], [exact(x) for x in matrix.ravel().tolist()])


def matrix_series(matrix: DelayedMatrix, terms: int) -> list[Any]:
    """So many Taylor coefficients at 0."""
    parts = [(exact(delay), exact_matrix(part)) for delay, part in matrix.terms()]
    powers = ([part * ((-h) ** k / math.factorial(k)) for h, part in parts] for k in range(terms))
    return [sum(others, first) for first, *others in powers]


def delay_series(delay: fmpq, terms: int) -> fmpq_poly:
    return fmpq_poly([(-delay) ** k / math.factorial(k) for k in range(terms)])


@dataclass(frozen=True)
class Factor:
    """A monic quasi-polynomial: each delay with its coefficients, lowest power first.

    It is either an irreducible polynomial, or no polynomial divides it. By the theorem of Lindemann and
    Weierstrass, one of the first kind then shares no root with any other factor, except at 0.
    """

    terms: tuple[tuple[fmpq, tuple[fmpq, ...]], ...]

    @classmethod
    def of(cls, terms: Iterable[tuple[fmpq, Any]]) -> Factor:
        listed = list(terms)
        leading = listed[0][1].leading_coefficient()
        return cls(tuple((delay, tuple((p / leading).coeffs())) for delay, p in listed))

    @cached_property
    def rounded(self) -> QuasiPolynomial:
        return QuasiPolynomial((float(h), [float(c) for c in p[::-1]]) for h, p in self.terms)

    @property
    def degree(self) -> int:
        return max(len(p) for _, p in self.terms) - 1

    def series(self, terms: int) -> Any:
        """The Taylor polynomial at 0, with so many terms."""
        return sum(fmpq_poly(list(p)) * delay_series(h, terms) for h, p in self.terms) % S**terms

    @cached_property
    def roots_at_origin(self) -> int:
        return next(power for power in count() if self.series(power + 1) != 0)

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash(self.terms)


S: Any = fmpq_poly([0, 1])
ORIGIN = Factor.of([(fmpq(0), S)])


@lru_cache(maxsize=1024)
def split(q: QuasiPolynomial) -> tuple[Factor, ...]:
    """The factors of a monic quasi-polynomial, each as often as it divides."""
    terms: list[tuple[fmpq, Any]] = [(exact(h), fmpq_poly([exact(c) for c in p[::-1]])) for h, p in q.terms()]
    common = reduce(fmpq_poly.gcd, (p for _, p in terms))
    factors = [Factor.of([(fmpq(0), p)]) for p, times in common.factor()[1] for _ in range(times)]
    return (*factors, *([Factor.of((h, p // common) for h, p in terms)] if len(terms) > 1 else []))


@dataclass(frozen=True, eq=False)
class Entry:
    """gain·exp(−delay·s)·∏above/∏below."""

    gain: fmpq
    delay: fmpq
    above: Counter[Factor]
    below: Counter[Factor]

    @classmethod
    def of(cls, model: TransferFunction) -> Entry:
        above, below = (Counter(f for q in side for f in split(q)) for side in (model.above, model.below))
        return cls(exact(model.gain), exact(model.delay), above, below)

    def __neg__(self) -> Entry:
        return Entry(-self.gain, self.delay, self.above, self.below)

    @cached_property
    def relative_degree(self) -> int:
        return sum(f.degree for f in self.below.elements()) - sum(f.degree for f in self.above.elements())

    def series(self, start: int, terms: int) -> Iterator[fmpq]:
        """So many Laurent coefficients at 0, from that of s to the power `start`."""
        lowest = roots_at_origin(self.above) - roots_at_origin(self.below)
        length = max(start + terms - lowest, 1)
        top, bottom = (
            math.prod(
                (f.series(length + f.roots_at_origin) // S**f.roots_at_origin for f in side), start=S**0
            )
            for side in (self.above.elements(), self.below.elements())
        )
        quotient = top * delay_series(self.delay, length) * (bottom % S**length).xgcd(S**length)[1]
        return (
            self.gain * quotient[k - lowest] if k >= lowest else fmpq(0) for k in range(start, start + terms)
        )


Entries: TypeAlias = tuple[tuple[Entry, ...], ...]


@lru_cache(maxsize=64)
def exact_entries(matrix: TransferMatrix) -> Entries:
    return tuple(tuple(map(Entry.of, row)) for row in matrix.rows)


def entries_series(entries: Entries, start: int, terms: int) -> list[Any]:
    """So many Laurent coefficients of a matrix at 0, from that of s to the power `start`."""
    columns = zip(*(entry.series(start, terms) for row in entries for entry in row), strict=True)
    return [fmpq_mat(len(entries), len(entries[0]), list(values)) for values in columns]


def roots_at_origin(factors: Counter[Factor]) -> int:
    return sum(factor.roots_at_origin for factor in factors.elements())


def rounded_matrix(matrix: Any) -> RealArray:
    return np.array([float(x) for x in matrix.entries()]).reshape(matrix.nrows(), matrix.ncols())
