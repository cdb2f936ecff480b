"""Quasi-polynomials: sums of polynomials times delays."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import dropwhile
from operator import itemgetter, not_
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stablehinf.arrays import ComplexArray, IntArray, RealArray
from stablehinf.codec import Record
from stablehinf.models.polynomials import (
    certified_roots,
    exact_factors,
    exact_polynomial,
    from_roots,
    polynomial_roots,
)

SAME_DELAY = 16 * float(np.finfo(float).eps)
"""Two delays this close, relative to their own size, are one number rounded twice: 0.1 + 0.2 is 0.3."""
CANCELLED = 8 * np.finfo(float).eps
"""A sum this small, relative to its terms, is rounding error."""


def distinct_delays(delays: RealArray, tolerance: float = SAME_DELAY) -> IntArray:
    """Where each run of equal ones starts, among rising delays."""
    before = np.concatenate([[-np.inf], delays[:-1]])
    return (delays - before > tolerance * abs(delays)).nonzero()[0]


@dataclass(frozen=True, eq=False, init=False)
class QuasiPolynomial:
    """q(s) = Σ p_k(s)·exp(−h_k·s), with real coefficients.

    `delays` rise strictly. Row k of `coefficients` is p_k, highest power first, padded to a common
    degree; no row is zero, so the zero quasi-polynomial has no rows.

    Where many close roots make the coefficients lose digits, q `is_factored`. It is then defined by its
    `products`, and `coefficients` are only their rounded expansion, as is a sum or product with another q.

    >>> QuasiPolynomial({0: [1, 0], 1: [1]})   # s + exp(-s)
    QuasiPolynomial({0.0: [1.0, 0.0], 1.0: [1.0]})
    """

    delays: RealArray
    coefficients: RealArray
    is_factored = False

    def __init__(self, terms: Mapping[float, ArrayLike] | Iterable[tuple[float, ArrayLike]] = ()) -> None:
        pairs = terms.items() if isinstance(terms, Mapping) else terms
        rows = sorted(((float(h), np.array(p, float, ndmin=1)) for h, p in pairs), key=itemgetter(0))
        matrix = np.zeros((len(rows), max((len(p) for _, p in rows), default=1)))
        for index, (_, p) in enumerate(rows):
            matrix[index, matrix.shape[1] - len(p) :] = p
        self._keep(np.array([h for h, _ in rows]), matrix)

    @classmethod
    def from_rows(cls, delays: RealArray, matrix: RealArray) -> QuasiPolynomial:
        """From delays that do not fall, with a row of coefficients for each."""
        q = object.__new__(cls)
        q._keep(delays, matrix)
        return q

    def _keep(self, delays: RealArray, matrix: RealArray) -> None:
        """With equal delays joined, and without rows or leading columns that are zero."""
        if len(delays) > 1 and len(starts := distinct_delays(delays)) < len(delays):
            sizes = np.add.reduceat(abs(matrix), starts)
            delays, matrix = delays[starts], np.add.reduceat(matrix, starts)
            matrix[np.isfinite(sizes) & (abs(matrix) <= CANCELLED * sizes)] = 0.0
        rows, columns = (set(places.tolist()) for places in matrix.nonzero())
        if len(rows) < len(delays):
            delays, matrix = delays[sorted(rows)], matrix[sorted(rows)]
        # Adding 0 makes a copy, and turns −0 into 0, so that equal values have equal bytes.
        delays, matrix = delays + 0.0, matrix[:, min(columns) :] + 0.0 if rows else np.zeros((0, 1))
        delays.setflags(write=False)
        matrix.setflags(write=False)
        vars(self).update(delays=delays, coefficients=matrix)

    @classmethod
    def polynomial(cls, coefficients: ArrayLike) -> QuasiPolynomial:
        return cls({0.0: coefficients})

    @classmethod
    def factored(cls, products: Iterable[tuple[float, float, Any]]) -> QuasiPolynomial:
        """Σ gain·exp(−delay·s)·∏(s − root), from each (delay, gain, roots), with delays that differ."""
        terms = sorted(((h, g, np.sort_complex(r) + 0.0) for h, g, r in products if g), key=itemgetter(0))
        q = cls((h, gain * from_roots(roots)) for h, gain, roots in terms)
        if len(q.delays) == len(terms):
            vars(q).update(is_factored=True, term_roots=tuple(roots for _, _, roots in terms))
        return q

    @cached_property
    def term_roots(self) -> tuple[ComplexArray, ...]:
        """The roots of each term's polynomial."""
        return tuple(map(polynomial_roots, self.coefficients))

    @property
    def degree(self) -> int:
        """The highest power of s in any term."""
        return self.coefficients.shape[1] - 1

    @property
    def is_zero(self) -> bool:
        return not len(self.delays)

    @property
    def is_polynomial(self) -> bool:
        return not any(self.delays.tolist())

    @property
    def span(self) -> float:
        """The longest delay less the shortest, which sets the spacing of the roots."""
        return 0.0 if self.is_zero else self.delays.item(-1) - self.delays.item(0)

    def terms(self) -> Iterator[tuple[float, RealArray]]:
        """Each delay with its polynomial, without leading zeros."""
        for index, delay in enumerate(self.delays.tolist()):
            yield delay, self.coefficients[index, -len(self._polynomials[index]) :]

    @cached_property
    def _polynomials(self) -> list[list[float]]:
        return [list(dropwhile(not_, row)) for row in self.coefficients.tolist()]

    def products(self) -> Iterator[tuple[float, float, ComplexArray]]:
        """Each delay, with the highest coefficient and the roots of its polynomial."""
        return ((h, float(p[0]), roots) for (h, p), roots in zip(self.terms(), self.term_roots, strict=True))

    def term_values(self, s: ComplexArray, unit: RealArray | None = None) -> Iterator[Any]:
        """Each term's polynomial at s. Divided by `unit` to the degree of q, a high one need not overflow."""
        if self.is_factored:
            scale = 1.0 if unit is None else unit
            for _, gain, roots in self.products():
                factors = ((s - root) / scale for root in roots)
                yield math.prod(factors, start=gain * scale ** (len(roots) - self.degree))
            return
        for first, *others in self._polynomials:
            value: Any = first
            for coefficient in others:
                value = value * s + coefficient
            yield value if unit is None else value / unit**self.degree

    def __call__(
        self, s: ArrayLike, unit: RealArray | None = None, lagged: ArrayLike | None = None
    ) -> ComplexArray:
        """The delays are taken at `lagged` if that is given, and the polynomials at s."""
        s = np.asarray(s, complex)
        lagged = s if lagged is None else np.asarray(lagged, complex)
        total = np.zeros(s.shape if lagged is s else np.broadcast(s, lagged).shape, complex)
        for delay, value in zip(self.delays.tolist(), self.term_values(s, unit), strict=True):
            total = total + (value * np.exp(-delay * lagged) if delay else value)
        return total

    def derivative(self) -> QuasiPolynomial:
        return self._derivative

    @cached_property
    def _derivative(self) -> QuasiPolynomial:
        if self.is_factored:
            exact: Any = ((h, math.prod(exact_factors(gain, roots))) for h, gain, roots in self.products())
            slopes = ((h, p.derivative() - exact_polynomial([h]) * p) for h, p in exact)
            return self.factored((h, float(p.leading_coefficient()), certified_roots(p)) for h, p in slopes)
        rows = -self.delays[:, None] * self.coefficients
        rows[:, 1:] += self.coefficients[:, :-1] * np.arange(self.degree, 0, -1)
        return self.from_rows(self.delays, rows)

    def delayed(self, delay: float) -> QuasiPolynomial:
        """q(s)·exp(−delay·s)."""
        if self.is_factored:
            return self.factored((h + delay, g, r) for h, g, r in self.products())
        return self.from_rows(self.delays + delay, self.coefficients)

    def conjugate(self) -> QuasiPolynomial:
        """q(−s)·exp(−h·s) for the longest delay h: the same gain on the axis, and mirrored roots."""
        if self.is_factored:
            return self.factored((self.delays[-1] - h, g * (-1) ** len(r), -r) for h, g, r in self.products())
        signs = (-1.0) ** np.arange(self.degree, -1, -1)
        return self.from_rows(self.delays[-1] - self.delays[::-1], self.coefficients[::-1] * signs)

    def scaled(self, frequency: float) -> QuasiPolynomial:
        """q(frequency·s), whose roots are those of q divided by `frequency`."""
        if self.is_factored:
            unit = np.float64(frequency)
            return self.factored((h * unit, g * unit ** len(r), r / unit) for h, g, r in self.products())
        powers = frequency ** np.arange(self.degree, -1, -1.0)
        return QuasiPolynomial(zip(self.delays * frequency, self.coefficients * powers, strict=True))

    def shifted(self, offset: float) -> QuasiPolynomial:
        """q(s + offset), whose roots lie `offset` further left."""
        if self.is_factored:
            return self.factored((h, g * np.exp(-offset * h), r - offset) for h, g, r in self.products())
        rows = np.zeros_like(self.coefficients)
        for column in self.coefficients.T:  # Horner's rule, on all the terms at once.
            rows = np.column_stack([rows[:, 1:], column]) + offset * rows
        return self.from_rows(self.delays, rows * np.exp(-offset * self.delays)[:, None])

    def __add__(self, other: QuasiPolynomial) -> QuasiPolynomial:
        return QuasiPolynomial([*self.terms(), *other.terms()])

    def __neg__(self) -> QuasiPolynomial:
        return self * -1.0

    def __sub__(self, other: QuasiPolynomial) -> QuasiPolynomial:
        return self + -other

    def __mul__(self, other: QuasiPolynomial | float) -> QuasiPolynomial:
        if isinstance(other, QuasiPolynomial):
            return QuasiPolynomial(
                (h + g, np.convolve(p, q)) for h, p in self.terms() for g, q in other.terms()
            )
        if self.is_factored:
            return self.factored((h, g * other, r) for h, g, r in self.products())
        return self.from_rows(self.delays, self.coefficients * other)

    __rmul__ = __mul__

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, QuasiPolynomial)
            and self._bytes == other._bytes
            and self.is_factored == other.is_factored
            and (not self.is_factored or all(map(np.array_equal, self.term_roots, other.term_roots)))
        )

    def __hash__(self) -> int:
        return hash(self._bytes)

    @property
    def _bytes(self) -> tuple[bytes, bytes]:
        return self.delays.tobytes(), self.coefficients.tobytes()

    def __repr__(self) -> str:
        if self.is_factored:
            return f"QuasiPolynomial.factored({[(h, g, r.tolist()) for h, g, r in self.products()]})"
        return f"QuasiPolynomial({ {h: p.tolist() for h, p in self.terms()} })"

    def to_json(self) -> list[dict[str, Any]]:
        if not self.is_factored:
            return [{"delay": h, "coefficients": p.tolist()} for h, p in self.terms()]
        return [{"delay": h, "coefficients": [g], "monic": Monic(r).to_json()} for h, g, r in self.products()]

    @classmethod
    def from_json(cls, terms: Iterable[Mapping[str, Any]]) -> QuasiPolynomial:
        rows = [(term.get("delay", 0.0), term["coefficients"], term.get("monic", {})) for term in terms]
        if not any(monic for _, _, monic in rows):
            return cls((h, p) for h, p, _ in rows)
        return cls.factored((h, gain, Monic.from_json(monic).roots) for h, (gain,), monic in rows)


@dataclass(frozen=True)
class Monic(Record):
    """∏(s − root), as a factored term is stored."""

    roots: ComplexArray
