"""Taylor expansions of a quasi-polynomial at many points at once, with bounds on what they omit."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.quasipolynomial import QuasiPolynomial

TERMS = 4
"""Terms that are computed. The remainder is bounded through |coefficients|, which is crude, so it is
put off to a power of the radius that makes it small."""
EPSILON = float(np.finfo(float).eps)
LARGEST_EXPONENT = 300.0
"""A bound that large fails every test, so it is cut off there, short of overflow."""


@dataclass(frozen=True)
class Taylor:
    """The derivatives of q. Values at a point share a positive factor, chosen so that none overflows."""

    delays: RealArray
    derivatives: RealArray
    """Index [k, delay, power], with rising powers: the polynomials of the k-th derivative over k!."""

    @classmethod
    def of(cls, q: QuasiPolynomial) -> Taylor:
        delays = q.delays - q.delays[0]
        derivatives = np.zeros((TERMS + 1, *q.coefficients.shape))
        derivatives[0] = q.coefficients[:, ::-1]
        for k in range(1, TERMS + 1):
            derivatives[k] = -delays[:, None] / k * derivatives[k - 1]
            derivatives[k, :, :-1] += np.arange(1, q.degree + 1) / k * derivatives[k - 1, :, 1:]
        if q.is_factored:
            return FactoredTaylor(delays, derivatives, [(gain, roots) for _, gain, roots in q.products()])
        return cls(delays, derivatives)

    @property
    def span(self) -> float:
        return self.delays.item(-1)

    def series(self, s: ComplexArray, terms: int = TERMS) -> ComplexArray:
        """Row k holds q⁽ᵏ⁾(s)/k!."""
        polynomials = self.derivatives[:terms] @ self._powers(s)
        return (polynomials * np.exp(self._exponents(s, s))).sum(axis=1)

    def noise(self, s: ComplexArray) -> RealArray:
        """A bound on the rounding error in q(s)."""
        size = abs(s)
        operations = 2 * self.derivatives.shape[2] + len(self.delays) + self.span * size
        return EPSILON * operations * self._bound(0, s, size, s.real)

    def remainder(self, s: ComplexArray, radius: RealArray) -> RealArray:
        """A bound on what `series` omits, within `radius` of s."""
        return self._bound(TERMS, s, abs(s) + radius, s.real - radius) * radius**TERMS

    def _bound(self, k: int, s: ComplexArray, size: RealArray, left: RealArray) -> RealArray:
        delays = np.exp(np.minimum(self._exponents(left, s), LARGEST_EXPONENT))
        return (abs(self.derivatives[k]) @ self._powers(size) * delays).sum(axis=0)

    def _exponents(self, at: ComplexArray | RealArray, centre: ComplexArray) -> ComplexArray:
        return self.span * np.minimum(centre.real, 0.0) - self.delays[:, None] * at

    def _powers(self, s: ComplexArray | RealArray) -> ComplexArray:
        powers = np.empty((self.derivatives.shape[2], len(s)), s.dtype)
        powers[0] = 1.0
        for k in range(1, len(powers)):
            np.multiply(powers[k - 1], s, out=powers[k])
        return powers


@dataclass(frozen=True)
class FactoredTaylor(Taylor):
    """The same from each term's gain and roots. Bounds come from the distances to those roots."""

    products: list[tuple[float, ComplexArray]]

    def series(self, s: ComplexArray, terms: int = TERMS) -> ComplexArray:
        factors = ((gain, s - roots[:, None]) for gain, roots in self.products)
        return _series(factors, -self.delays, np.exp(self._exponents(s, s)), terms)

    def noise(self, s: ComplexArray) -> RealArray:
        # The slope counts too, since s itself is rounded.
        size, slope = self._majorant(s, 0.0, 2)
        operations = 4 * self.derivatives.shape[2] + len(self.delays)
        return EPSILON * (operations * size + 2 * abs(s) * slope)

    def remainder(self, s: ComplexArray, radius: RealArray) -> RealArray:
        return self._majorant(s, radius, TERMS + 1)[TERMS] * radius**TERMS

    def _majorant(self, s: ComplexArray, radius: RealArray | float, terms: int) -> Any:
        """Row k bounds |q⁽ᵏ⁾|/k! within `radius` of s."""
        factors = ((abs(gain), abs(s - roots[:, None]) + radius) for gain, roots in self.products)
        sizes = np.exp(np.minimum(self._exponents(s.real - radius, s), LARGEST_EXPONENT))
        return _series(factors, self.delays, sizes, terms)


def _series(products: Iterable[tuple[float, Any]], rates: RealArray, scales: Any, terms: int) -> Any:
    """The first powers of t in Σ gain·scale·exp(rate·t)·∏(offset + t), from each (gain, offsets)."""
    total = 0.0
    for (gain, offsets), rate, scale in zip(products, rates, scales, strict=True):
        series = np.outer([gain * rate**k / math.factorial(k) for k in range(terms)], scale)
        for offset in offsets:
            series[1:] = series[1:] * offset + series[:-1]
            series[0] *= offset
        total += series
    return total
