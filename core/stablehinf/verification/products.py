"""Entire functions kept as products of factors, because expanded coefficients lose digits."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.limits import MAX_DELAY_TERMS
from stablehinf.models.factors import real_factors
from stablehinf.models.polynomials import polynomial_roots
from stablehinf.models.quasipolynomial import QuasiPolynomial

Mask: TypeAlias = NDArray[np.bool_]

SAME_ROOT = 1e-12
"""Roots this close, relative to their size, are one; a value this small, relative to its terms, is 0."""


def _no_roots() -> ComplexArray:
    return np.zeros(0, complex)


@dataclass(frozen=True, eq=False)
class Product:
    """gain·exp(−delay·s)·∏(s − root)·∏factor(s)/∏(s − divisor).

    Each divisor is a root of one of the factors, so the product has no pole.
    """

    gain: float = 1.0
    delay: float = 0.0
    roots: ComplexArray = field(default_factory=_no_roots)
    factors: tuple[QuasiPolynomial, ...] = ()
    divisors: ComplexArray = field(default_factory=_no_roots)

    @classmethod
    def of(cls, factors: Iterable[QuasiPolynomial], gain: float = 1.0, delay: float = 0.0) -> Product:
        """With polynomials of degree 1 and 2 as their roots, which loses nothing and is quicker."""
        roots: list[complex] = []
        others = []
        for factor in factors:
            if factor.is_polynomial and 1 <= factor.degree <= 2:
                gain *= float(factor.coefficients[0, 0])
                roots += _low_order_roots(*(factor.coefficients[0, 1:] / factor.coefficients[0, 0]).tolist())
            else:
                others.append(factor)
        return cls(gain, delay, np.array(roots, complex), tuple(others))

    @cached_property
    def degree(self) -> int:
        return len(self.roots) + sum(factor.degree for factor in self.factors) - len(self.divisors)

    @cached_property
    def longest_delay(self) -> float:
        return self.delay + sum(float(factor.delays[-1]) for factor in self.factors)

    @cached_property
    def delay_terms(self) -> int:
        """A bound on the delays in a plant's factors times a controller's, once multiplied out."""
        return min(math.prod(len(factor.delays) for factor in self.factors), MAX_DELAY_TERMS**2)

    @cached_property
    def leading(self) -> QuasiPolynomial:
        """The coefficient of the highest power of s: a sum of constants times delays."""
        leading = QuasiPolynomial({self.delay: [self.gain]})
        for factor in self.factors:
            leading *= QuasiPolynomial(zip(factor.delays, factor.coefficients[:, :1], strict=True))
        return leading

    def corners(self) -> RealArray:
        """Frequencies, none of them 0, between which the factors change their slopes."""
        corners = [abs(self.roots)]
        for factor in self.factors:
            sizes = abs(factor.coefficients).sum(axis=0)
            (used,) = sizes.nonzero()
            corners.append((sizes[used[1:]] / sizes[used[:-1]]) ** (1 / (used[1:] - used[:-1])))
        joined: RealArray = np.concatenate(corners)
        return joined[joined > 0]

    def polynomial_roots(self) -> ComplexArray:
        """The roots of the factors that have no delay."""
        found = [polynomial_roots(factor.coefficients[0]) for factor in self.factors if factor.is_polynomial]
        return np.concatenate([self.roots, *found])

    def axis_points(self) -> ComplexArray:
        """The points of the imaginary axis where a root can be told exactly: 0, and those of polynomials."""
        roots = self.polynomial_roots()
        on_axis = roots[abs(roots.real) <= SAME_ROOT * abs(roots)]
        return np.unique(np.append(on_axis - on_axis.real, 0)).astype(complex)

    def multiplicity(self, point: complex) -> int:
        """How many roots lie at `point`, to within rounding."""
        in_factors = sum(_multiplicity(factor, point) for factor in self.factors)
        return int(_at(self.roots, point).sum()) + in_factors - int(_at(self.divisors, point).sum())

    def without(self, root: complex) -> Product:
        """The product divided by s − `root`, where its multiplicity must be at least 1."""
        if (same := _at(self.roots, root)).any():
            return replace(self, roots=np.delete(self.roots, same.argmax()))
        return replace(self, divisors=np.append(self.divisors, root))

    def shifted(self, offset: float) -> Product:
        """f(s + offset), whose roots lie `offset` further left."""
        gain = self.gain * float(np.exp(-self.delay * offset))
        factors = tuple(factor.shifted(offset) for factor in self.factors)
        return Product(gain, self.delay, self.roots - offset, factors, self.divisors - offset)

    def logarithm(self, s: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """A branch of ln f(s), and f′(s)/f(s). Unlike f itself, neither overflows."""
        values = [s - self.roots[:, None], 1 / (s - self.divisors[:, None])]
        slope = (1 / values[0]).sum(axis=0) - values[1].sum(axis=0) - self.delay
        exponent = math.log(abs(self.gain)) - self.delay * s
        for factor in self.factors:
            value, derivative, scale = _scaled_values(factor, s)
            values.append(value[None])
            slope += derivative / value
            exponent += scale
        stacked = np.concatenate(values)
        sizes = abs(stacked)
        direction = math.copysign(1.0, self.gain) * (stacked / sizes).prod(axis=0)
        return exponent + np.log(sizes).sum(axis=0) + 1j * np.angle(direction), slope

    def __mul__(self, other: Product) -> Product:
        return Product(
            self.gain * other.gain,
            self.delay + other.delay,
            np.concatenate([self.roots, other.roots]),
            self.factors + other.factors,
            np.concatenate([self.divisors, other.divisors]),
        )


Sum: TypeAlias = tuple[Product, ...]
"""A sum of products, none of which has gain 0."""


@lru_cache(maxsize=256)
def terms_of(factored: QuasiPolynomial) -> Sum:
    """A factor that is defined by the roots of its terms, and whose coefficients may not be used."""
    return tuple(Product.of(real_factors(roots), gain, delay) for delay, gain, roots in factored.products())


def degree_of(function: Sum) -> int:
    return max(product.degree for product in function)


def leading_terms(function: Sum) -> QuasiPolynomial:
    """The coefficient of the highest power of s, which rules the function at infinite frequency."""
    degree = degree_of(function)
    return QuasiPolynomial(
        term for product in function if product.degree == degree for term in product.leading.terms()
    )


def _at(roots: ComplexArray, point: complex) -> Mask:
    return abs(roots - point) <= SAME_ROOT * abs(point)


def _low_order_roots(b: float, c: float | None = None) -> list[complex]:
    """The roots of s + b, or of s² + b·s + c."""
    if c is None:
        return [-b]
    if not c:
        return [0.0, -b]
    unit = max(abs(b) / 2, math.sqrt(abs(c)))
    discriminant = (b / 2 / unit) ** 2 - c / unit / unit
    offset = unit * math.sqrt(abs(discriminant))
    if discriminant < 0:
        return [complex(-b / 2, offset), complex(-b / 2, -offset)]
    large = -b / 2 - math.copysign(offset, b)
    return [large, c / large]


def _multiplicity(factor: QuasiPolynomial, point: complex) -> int:
    """The number of derivatives that vanish at a point of the imaginary axis, to within rounding."""
    coefficients, sizes = factor.coefficients, abs(factor.coefficients)
    delays, powers = factor.delays[:, None], np.arange(factor.degree, -1, -1)
    basis = np.exp(-delays * point) * complex(point) ** powers
    count = 0
    while (
        count < coefficients.size
        and abs((coefficients * basis).sum()) <= SAME_ROOT * (sizes * abs(basis)).sum()
    ):
        coefficients = np.roll(coefficients * powers, 1, axis=1) - delays * coefficients
        sizes = np.roll(sizes * powers, 1, axis=1) + delays * sizes
        count += 1
    return count


def _scaled_values(factor: QuasiPolynomial, s: ComplexArray) -> tuple[ComplexArray, ComplexArray, RealArray]:
    """q(s) and q′(s), both divided by exp(scale), and that scale."""
    if factor.is_factored:
        logarithms, slopes = np.array([term.logarithm(s) for term in terms_of(factor)]).swapaxes(0, 1)
        values = np.exp(logarithms - (scale := logarithms.real.max(axis=0)))
        return values.sum(axis=0), (values * slopes).sum(axis=0), scale
    unit = np.maximum(abs(s), 1.0)
    count = factor.degree + 1
    monomials = (np.vander(s / unit, count) * np.vander(1 / unit, count, increasing=True)).T
    value = factor.coefficients @ monomials
    slope = (factor.coefficients[:, :-1] * np.arange(factor.degree, 0, -1)) @ monomials[1:]
    delays = factor.delays[:, None]
    growth = factor.delays[-1] * np.maximum(-s.real, 0.0)
    turns = np.exp(-delays * s - growth)
    derivative = ((slope - delays * value) * turns).sum(axis=0)
    return (value * turns).sum(axis=0), derivative, factor.degree * np.log(unit) + growth
