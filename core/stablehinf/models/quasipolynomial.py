"""Quasi-polynomials: sums of polynomials times delays."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stablehinf.arrays import ComplexArray, IntArray, RealArray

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

    >>> QuasiPolynomial({0: [1, 0], 1: [1]})   # s + exp(-s)
    QuasiPolynomial({0.0: [1.0, 0.0], 1.0: [1.0]})
    """

    delays: RealArray
    coefficients: RealArray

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

    def __call__(self, s: ArrayLike) -> ComplexArray:
        s = np.asarray(s, complex)
        total = np.zeros_like(s)
        for delay, row in self.terms():
            term: Any = row[0]
            for coefficient in row[1:]:
                term = term * s + coefficient
            total = total + (term * np.exp(-delay * s) if delay else term)
        return total

    def derivative(self) -> QuasiPolynomial:
        return QuasiPolynomial((h, np.polysub(np.polyder(p), h * p)) for h, p in self.terms())

    def delayed(self, delay: float) -> QuasiPolynomial:
        """q(s)·exp(−delay·s)."""
        return QuasiPolynomial(zip(self.delays + delay, self.coefficients, strict=True))

    def conjugate(self) -> QuasiPolynomial:
        """q(−s)·exp(−h·s) for the longest delay h: the same gain on the axis, and mirrored roots."""
        signs = (-1.0) ** np.arange(self.degree, -1, -1)
        return QuasiPolynomial(zip(self.delays[-1] - self.delays, self.coefficients * signs, strict=True))

    def scaled(self, frequency: float) -> QuasiPolynomial:
        """q(frequency·s), whose roots are those of q divided by `frequency`."""
        powers = frequency ** np.arange(self.degree, -1, -1.0)
        return QuasiPolynomial(zip(self.delays * frequency, self.coefficients * powers, strict=True))

    def shifted(self, offset: float) -> QuasiPolynomial:
        """q(s + offset), whose roots lie `offset` further left."""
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
        if not isinstance(other, QuasiPolynomial):
            return QuasiPolynomial(zip(self.delays, self.coefficients * other, strict=True))
        return QuasiPolynomial((h + g, np.convolve(p, q)) for h, p in self.terms() for g, q in other.terms())

    __rmul__ = __mul__

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, QuasiPolynomial)
            and np.array_equal(self.delays, other.delays)
            and np.array_equal(self.coefficients, other.coefficients)
        )

    def __hash__(self) -> int:
        return hash((self.delays.tobytes(), self.coefficients.tobytes()))

    def __repr__(self) -> str:
        return f"QuasiPolynomial({ {h: p.tolist() for h, p in self.terms()} })"

    def to_json(self) -> list[dict[str, Any]]:
        return [{"delay": h, "coefficients": p.tolist()} for h, p in self.terms()]

    @classmethod
    def from_json(cls, terms: Iterable[Mapping[str, Any]]) -> QuasiPolynomial:
        return cls((term.get("delay", 0.0), term["coefficients"]) for term in terms)
