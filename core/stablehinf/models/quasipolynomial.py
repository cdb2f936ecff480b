"""Quasi-polynomials: sums of polynomials times delays."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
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
    return np.flatnonzero(np.diff(delays, prepend=-np.inf) > tolerance * abs(delays))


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
        rows = sorted(((float(h), np.atleast_1d(np.asarray(p, float))) for h, p in pairs), key=lambda t: t[0])
        delays = np.array([h for h, _ in rows])
        matrix = np.zeros((len(rows), max((len(p) for _, p in rows), default=1)))
        for row, (_, p) in zip(matrix, rows, strict=True):
            row[len(row) - len(p) :] = p
        if len(rows) > 1:
            starts = distinct_delays(delays)
            sizes = np.add.reduceat(abs(matrix), starts)
            delays, matrix = delays[starts], np.add.reduceat(matrix, starts)
            matrix[np.isfinite(sizes) & (abs(matrix) <= CANCELLED * sizes)] = 0.0
        kept, powers = matrix.any(axis=1), matrix.any(axis=0)
        matrix = matrix[kept, powers.argmax() :] if kept.any() else np.zeros((0, 1))
        for name, array in (("delays", delays[kept] + 0.0), ("coefficients", matrix + 0.0)):
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    @classmethod
    def polynomial(cls, coefficients: ArrayLike) -> QuasiPolynomial:
        return cls({0.0: coefficients})

    @classmethod
    def factored(cls, products: Iterable[tuple[float, float, Any]]) -> QuasiPolynomial:
        """Σ gain·exp(−delay·s)·∏(s − root), from each (delay, gain, roots), with delays that differ."""
        terms = sorted(((h, g, np.sort_complex(r) + 0.0) for h, g, r in products if g), key=lambda t: t[0])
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
        return int(self.coefficients.shape[1]) - 1

    @property
    def is_zero(self) -> bool:
        return not len(self.delays)

    @property
    def is_polynomial(self) -> bool:
        return not self.delays.any()

    @property
    def span(self) -> float:
        """The longest delay less the shortest, which sets the spacing of the roots."""
        return 0.0 if self.is_zero else float(self.delays[-1] - self.delays[0])

    def terms(self) -> Iterator[tuple[float, RealArray]]:
        """Each delay with its polynomial, without leading zeros."""
        for delay, row in zip(self.delays, self.coefficients, strict=True):
            yield float(delay), row[(row != 0).argmax() :]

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
        for _, row in self.terms():
            value: Any = row[0]
            for coefficient in row[1:]:
                value = value * s + coefficient
            yield value if unit is None else value / unit**self.degree

    def __call__(
        self, s: ArrayLike, unit: RealArray | None = None, lagged: ArrayLike | None = None
    ) -> ComplexArray:
        """The delays are taken at `lagged` if that is given, and the polynomials at s."""
        s = np.asarray(s, complex)
        lagged = s if lagged is None else np.asarray(lagged, complex)
        total = np.zeros(np.broadcast(s, lagged).shape, complex)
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
        return QuasiPolynomial((h, np.polysub(np.polyder(p), h * p)) for h, p in self.terms())

    def delayed(self, delay: float) -> QuasiPolynomial:
        """q(s)·exp(−delay·s)."""
        if self.is_factored:
            return self.factored((h + delay, g, r) for h, g, r in self.products())
        return QuasiPolynomial(zip(self.delays + delay, self.coefficients, strict=True))

    def conjugate(self) -> QuasiPolynomial:
        """q(−s)·exp(−h·s) for the longest delay h: the same gain on the axis, and mirrored roots."""
        if self.is_factored:
            return self.factored((self.delays[-1] - h, g * (-1) ** len(r), -r) for h, g, r in self.products())
        signs = (-1.0) ** np.arange(self.degree, -1, -1)
        return QuasiPolynomial(zip(self.delays[-1] - self.delays, self.coefficients * signs, strict=True))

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
        return QuasiPolynomial(zip(self.delays, rows * np.exp(-offset * self.delays)[:, None], strict=True))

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
        return QuasiPolynomial(zip(self.delays, self.coefficients * other, strict=True))

    __rmul__ = __mul__

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, QuasiPolynomial)
            and np.array_equal(self.delays, other.delays)
            and np.array_equal(self.coefficients, other.coefficients)
            and self.is_factored == other.is_factored
            and (not self.is_factored or all(map(np.array_equal, self.term_roots, other.term_roots)))
        )

    def __hash__(self) -> int:
        return hash((self.delays.tobytes(), self.coefficients.tobytes()))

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
