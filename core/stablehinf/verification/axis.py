"""The roots of a quasi-polynomial that lie exactly on the imaginary axis.

At 0 its Taylor coefficients are rational. At any other algebraic point, by the theorem of Lindemann and
Weierstrass, it vanishes only if the polynomial of each delay does. So a root that it shares with a
polynomial is always among those found here.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache, reduce
from itertools import count
from typing import Any

import numpy as np

from stablehinf.models.polynomials import real_polynomials
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.verification.decimals import decimal


@dataclass(frozen=True)
class AxisRoot:
    """The origin, or a conjugate pair. Two are equal only if they are the same algebraic number."""

    frequency: float = field(compare=False)
    minimal: tuple[Fraction, ...]
    """The minimal polynomial of the root's square: lowest power first, and without its leading 1."""
    branch: int = 0
    """Which root of that polynomial."""

    @property
    def points(self) -> tuple[complex, ...]:
        return (complex(0, self.frequency), complex(0, -self.frequency)) if self.frequency else (0j,)


ORIGIN = AxisRoot(0.0, ())


@lru_cache(maxsize=256)
def roots_at_origin(q: QuasiPolynomial) -> int:
    """The first power of s in the Taylor series of q, which is not zero.

    >>> roots_at_origin(QuasiPolynomial({0: [0.1, -1], 0.1: [1]}))
    2
    """
    terms = list(zip(map(decimal, q.delays), _polynomials(q), strict=True))

    def coefficient(power: int) -> Fraction | int:
        return sum(
            c * (-delay) ** (power - k) / math.factorial(power - k)
            for delay, p in terms
            for k, c in enumerate(p[: power + 1])
        )

    return next(filter(coefficient, count()))


@lru_cache(maxsize=256)
def axis_pairs(q: QuasiPolynomial) -> tuple[AxisRoot, ...]:
    """The pairs ±jω at which every delay's polynomial vanishes, each as often as it does.

    >>> [root.frequency for root in axis_pairs(QuasiPolynomial({0: [1, 0.3, 4, 1.2]}))]
    [2.0]
    """
    if any(len(p) < 3 for _, p in q.terms()):
        return ()
    from flint import fmpq, fmpq_poly

    # A polynomial vanishes at both of ±jω only if its even and its odd part do.
    halves = [p[parity::2] for p in _polynomials(q) for parity in (0, 1)]
    in_squares = [fmpq_poly([fmpq(*c.as_integer_ratio()) for c in half]) for half in halves]
    found = []
    for factor, times in reduce(fmpq_poly.gcd, in_squares).factor()[1]:
        *minimal, _ = (Fraction(int(c.p), int(c.q)) for c in (factor / factor.leading_coefficient()).coeffs())
        squares: Any = factor.complex_roots()  # With multiplicities, whatever flint's annotation says.
        for branch, (square, _) in enumerate(squares):
            if square.imag.is_zero() and square.real < 0:
                found += [AxisRoot(float((-square.real).sqrt()), tuple(minimal), branch)] * times
    return tuple(found)


def _polynomials(q: QuasiPolynomial) -> list[list[Fraction]]:
    """That of each delay, lowest power first."""
    if not q.is_factored:
        return [list(map(decimal, p[::-1])) for _, p in q.terms()]
    polynomials = []
    for _, gain, roots in q.products():
        product = np.array([decimal(gain)])
        for factor in real_polynomials(roots):
            product = np.convolve(product, np.array([decimal(c) for c in factor]))
        polynomials.append(product[::-1].tolist())
    return polynomials
