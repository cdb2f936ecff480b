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
"""A fraction is simple if its numerator and denominator together have this many digits."""


@lru_cache(maxsize=16_384)
def exact(value: float) -> fmpq:
    """The shortest way to write a float: its decimal, or a simple fraction that rounds to this very float.

    >>> exact(1 / 3), exact(0.3), exact(0.1 + 0.2)
    (1/3, 3/10, 7500000000000001/25000000000000000)
    """
    size = abs(float(value))
    number = Fraction(repr(size))
    if float(f"{size:.{SIMPLE_DIGITS}g}") != size and 10.0**-SIMPLE_DIGITS < size < 10.0**SIMPLE_DIGITS:
        fraction = Fraction(size).limit_denominator(math.ceil(math.sqrt(10.0**SIMPLE_DIGITS / size)))
        number = fraction if float(fraction) == size else number
    return fmpq(*number.as_integer_ratio()) * (-1 if value < 0 else 1)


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


Terms: TypeAlias = list[tuple[fmpq, Any]]
"""Of a quasi-polynomial: each delay, rising, with its polynomial."""
S: Any = fmpq_poly([0, 1])
ORIGIN = Factor.of([(fmpq(0), S)])


def _split(terms: Terms) -> list[Factor]:
    """The factors of a quasi-polynomial but for its first delay, each as often as it divides."""
    common = reduce(fmpq_poly.gcd, (p for _, p in terms))
    factors = [Factor.of([(fmpq(0), p)]) for p, times in common.factor()[1] for _ in range(times)]
    return factors + ([Factor.of((h - terms[0][0], p // common) for h, p in terms)] if len(terms) > 1 else [])


@dataclass(frozen=True, eq=False)
class Entry:
    """gain·exp(−delay·s)·∏above/∏below."""

    gain: fmpq
    delay: fmpq
    above: Counter[Factor]
    below: Counter[Factor]

    @staticmethod
    @lru_cache(maxsize=1024)
    def of(model: TransferFunction) -> Entry:
        above, below = ([*map(_exact_terms, side)] for side in (model.above, model.below))
        return Entry.of_terms(exact(model.gain), above, below, exact(model.delay))

    @staticmethod
    def of_terms(gain: fmpq, above: list[Terms], below: list[Terms], delay: fmpq) -> Entry:
        for side, sign in ((above, 1), (below, -1)):
            for (lag, first), *_ in side:
                gain, delay = gain * first.leading_coefficient() ** sign, delay + sign * lag
        return Entry(gain, delay, *(Counter(f for q in side for f in _split(q)) for side in (above, below)))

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


def exact_entries(matrix: TransferMatrix) -> Entries:
    """From before any rounding, where the matrix has kept its text or what it was scaled from."""
    if matrix.scaled_from:
        origin, factors = matrix.scaled_from
        return tuple(tuple(_scaled(entry, *factors) for entry in row) for row in exact_entries(origin))
    return tuple(tuple(matrix.as_written(entry) or Entry.of(entry) for entry in row) for row in matrix.rows)


def _exact_terms(q: QuasiPolynomial) -> Terms:
    return [(exact(h), fmpq_poly([exact(c) for c in p[::-1]])) for h, p in q.terms()]


@lru_cache(maxsize=1024)
def _scaled(entry: Entry, gain: float, delay: float, speed: float) -> Entry:
    def scaled(factor: Factor) -> Terms:
        terms = [(h * exact(delay), fmpq_poly(list(p))(S / exact(speed))) for h, p in factor.terms]
        return terms if delay else [(fmpq(0), sum(p for _, p in terms))]

    above, below = ([*map(scaled, side.elements())] for side in (entry.above, entry.below))
    if not gain or any(q[0][1] == 0 for q in above):
        return Entry.of(TransferFunction(0.0))
    return Entry.of_terms(entry.gain * exact(gain), above, below, entry.delay * exact(delay))


def entries_series(entries: Entries, start: int, terms: int) -> list[Any]:
    """So many Laurent coefficients of a matrix at 0, from that of s to the power `start`."""
    columns = zip(*(entry.series(start, terms) for row in entries for entry in row), strict=True)
    return [fmpq_mat(len(entries), len(entries[0]), list(values)) for values in columns]


def roots_at_origin(factors: Counter[Factor]) -> int:
    return sum(factor.roots_at_origin for factor in factors.elements())


def rounded_matrix(matrix: Any) -> RealArray:
    return np.array([float(x) for x in matrix.entries()]).reshape(matrix.nrows(), matrix.ncols())
