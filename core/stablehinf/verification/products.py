"""Entire functions kept as products of factors, because expanded coefficients lose digits."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.limits import MAX_DELAY_TERMS
from stablehinf.models.factors import real_factors
from stablehinf.models.polynomials import polynomial_roots
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.verification.axis import ORIGIN, AxisRoot, axis_pairs, roots_at_origin
from stablehinf.verification.decimals import INPUT_ROUNDING, TICKS, binary, decimal, ticks

SMALLEST_NORMAL = float(np.finfo(float).smallest_normal)


def _no_roots() -> ComplexArray:
    return np.zeros(0, complex)


@dataclass(frozen=True, eq=False)
class Product:
    """gain·exp(−delay·s)·∏(s − root)·∏factor(s)/∏(s − divisor).

    Each divisor is a root of one of the factors, so the product has no pole. The gain and the delay are
    exact, so that the one never underflows and the other is never lost beside a longer one.
    """

    gain: Fraction = Fraction(1)
    ticks: int = 0
    """The delay."""
    roots: ComplexArray = field(default_factory=_no_roots)
    factors: tuple[QuasiPolynomial, ...] = ()
    divided: tuple[AxisRoot, ...] = ()

    @classmethod
    def of(cls, factors: Iterable[QuasiPolynomial], gain: float = 1.0, delay: float = 0.0) -> Product:
        """With polynomials of degree 1 and 2 as their roots, which is quicker, where that loses nothing."""
        exact_gain, roots, others = decimal(gain), [], []
        for factor in factors:
            if found := _low_order_roots(factor):
                if (leading := factor.coefficients[0, 0]) != 1:
                    exact_gain *= decimal(leading)
                roots += found
            else:
                others.append(factor)
        return cls(exact_gain, ticks(delay), np.array(roots, complex), tuple(others))

    @cached_property
    def delay(self) -> float:
        return self.ticks / TICKS

    @cached_property
    def binary_gain(self) -> tuple[float, int]:
        """The gain as a mantissa and a power of two."""
        return binary(*self.gain.as_integer_ratio())

    @cached_property
    def divisors(self) -> ComplexArray:
        return np.array([point for root in self.divided for point in root.points], complex)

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
    def leading(self) -> dict[int, Fraction]:
        """The coefficient of the highest power of s, which is a sum of constants times delays, by ticks."""
        leading = {self.ticks: self.gain}
        for factor in self.factors:
            column = zip(factor.delays.tolist(), factor.coefficients[:, 0], strict=True)
            terms = [(ticks(delay), decimal(c)) for delay, c in column if c]
            leading = collected((h + g, a * b) for h, a in leading.items() for g, b in terms)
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

    @cached_property
    def roots_at_origin(self) -> int:
        in_factors = sum(map(roots_at_origin, self.factors))
        return int((self.roots == 0).sum()) + in_factors - self.divided.count(ORIGIN)

    def axis_roots(self, pairs: bool = True) -> Counter[AxisRoot]:
        """The algebraic roots that lie exactly on the imaginary axis; without `pairs`, only those at 0."""
        found = Counter([ORIGIN] * self.roots_at_origin)
        if pairs:
            found.update(root for factor in self.factors for root in axis_pairs(factor))
            found.update(_pair_at(z.imag) for z in self.roots.tolist() if not z.real and z.imag > 0)
            found -= Counter(root for root in self.divided if root != ORIGIN)
        return found

    @np.errstate(all="ignore")
    def nearly_vanishing(self, point: complex) -> int:
        """How many of the roots and factors vanish at a point of the axis, to within rounding."""
        count = (abs(self.roots - point) <= INPUT_ROUNDING * abs(point)).sum()
        for q in self.factors:
            count += abs(q(point)) <= INPUT_ROUNDING * np.polyval(abs(q.coefficients).sum(axis=0), abs(point))
        return int(count)

    def without(self, divisors: Counter[AxisRoot]) -> Product:
        """The product divided by some of its `axis_roots`."""
        product = self
        for root in divisors.elements():
            roots, factors = product.roots.tolist(), list(product.factors)
            quadratics = [q for q in factors if q.coefficients.shape == (1, 3) and root in axis_pairs(q)]
            if root.points[0] in roots and root in (ORIGIN, _pair_at(root.frequency)):
                for point in root.points:
                    roots.remove(point)
                product = replace(product, roots=np.array(roots, complex))
            elif quadratics:
                factors.remove(quadratics[0])
                gain = product.gain * decimal(quadratics[0].coefficients[0, 0])
                product = replace(product, gain=gain, factors=tuple(factors))
            else:
                product = replace(product, divided=(*product.divided, root))
        return product

    def times(self, gain: float) -> Product:
        return replace(self, gain=self.gain * decimal(gain))

    def logarithm(self, s: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """A branch of ln f(s), and f′(s)/f(s). Unlike f itself, neither overflows."""
        values = [s - self.roots[:, None], 1 / (s - self.divisors[:, None])]
        slope = (1 / values[0]).sum(axis=0) - values[1].sum(axis=0) - self.delay
        mantissa, power = self.binary_gain
        exponent = math.log(abs(mantissa)) + power * math.log(2) - self.delay * s
        for factor in self.factors:
            value, derivative, scale = _scaled_values(factor, s)
            values.append(value[None])
            slope += derivative / value
            exponent += scale
        stacked = np.concatenate(values)
        sizes = abs(stacked)
        direction = math.copysign(1.0, mantissa) * (stacked / sizes).prod(axis=0)
        return exponent + np.log(sizes).sum(axis=0) + 1j * np.angle(direction), slope

    def __mul__(self, other: Product) -> Product:
        return Product(
            self.gain * other.gain,
            self.ticks + other.ticks,
            np.concatenate([self.roots, other.roots]),
            self.factors + other.factors,
            self.divided + other.divided,
        )


Sum: TypeAlias = tuple[Product, ...]
"""A sum of products, none of which has gain 0."""


@lru_cache(maxsize=256)
def terms_of(factored: QuasiPolynomial) -> Sum:
    """A factor that is defined by the roots of its terms, and whose coefficients may not be used."""
    return tuple(Product.of(real_factors(roots), gain, delay) for delay, gain, roots in factored.products())


def degree_of(function: Sum) -> int:
    return max(product.degree for product in function)


def collected(terms: Iterable[tuple[int, Fraction]]) -> dict[int, Fraction]:
    """The constants of equal delays added up, in the order of the delays, and without those that cancel."""
    sums: dict[int, Fraction] = {}
    for delay, constant in terms:
        sums[delay] = sums[delay] + constant if delay in sums else constant
    return {delay: sums[delay] for delay in sorted(sums) if sums[delay]}


def _pair_at(frequency: float) -> AxisRoot:
    return AxisRoot(frequency, (decimal(frequency) ** 2,))


def _low_order_roots(factor: QuasiPolynomial) -> list[complex]:
    """The roots of a polynomial of degree 1 or 2. Empty, if a float would not tell where one lies."""
    if not (factor.is_polynomial and 1 <= factor.degree <= 2):
        return []
    leading, *rest = factor.coefficients[0].tolist()
    if rest == [0.0]:
        return [0j]
    monic = [coefficient / leading for coefficient in rest]
    if not all(SMALLEST_NORMAL <= abs(coefficient) < math.inf for coefficient in monic):
        return []
    roots = _quadratic_roots(*monic) if len(monic) == 2 else [complex(-monic[0])]
    return roots if all(SMALLEST_NORMAL <= abs(root.real) < math.inf for root in roots) else []


def _quadratic_roots(b: float, c: float) -> list[complex]:
    """The roots of s² + b·s + c."""
    unit = max(abs(b) / 2, math.sqrt(abs(c)))
    discriminant = (b / 2 / unit) ** 2 - c / unit / unit
    offset = unit * math.sqrt(abs(discriminant))
    if discriminant < 0:
        return [complex(-b / 2, offset), complex(-b / 2, -offset)]
    large = -b / 2 - math.copysign(offset, b)
    return [large, c / large]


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
