"""Enclosures of a sum of products on cells of the imaginary axis.

An enclosure is the function's interpolant at a few nodes of each cell, with a bound on its error. The
error has two parts: rounding, which is carried through each operation, and the remainder, which
follows from a bound on the function on a circle round the cell.

On narrow cells the function is f(jω). On wide cells it is f(jω)/(jω)^degree, as a function of 1/ω, and
the terms of different delays stay apart, so that the enclosure holds whatever their phases are.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from operator import add

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray, RealArray
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.verification.cells import Cells
from stablehinf.verification.decimals import ticks
from stablehinf.verification.effort import Effort
from stablehinf.verification.interpolation import (
    CONTROL_ROUNDING,
    LEBESGUE,
    NODES,
    RADII,
    REMAINDERS,
    TO_CONTROL,
)
from stablehinf.verification.products import Product, Sum, terms_of

ROUNDING = 4 * float(np.finfo(float).eps)
"""The relative error of one complex operation, with that of its operand."""
OVERHEAD = 8
"""The effort at each node and delay for what is done with a product once it is enclosed."""
POWERS_OF_J = np.array([1, 1j, -1, -1j])
_NO_DELAY: tuple[int, ...] = (0,)


@dataclass(frozen=True, eq=False)
class Enclosure:
    """A function on each cell, in units of 2^exponent so that no degree overflows."""

    delays: tuple[int, ...]
    """In ticks, rising."""
    values: ComplexArray
    """By delay, cell and node."""
    peak: RealArray
    """At least the sum over the delays of |values|, at any node."""
    rounding: RealArray
    """At least the same sum of their errors."""
    growth: RealArray
    """By radius and cell, a bound on the function on the circles of `RADII`."""
    exponent: IntArray

    @cached_property
    def lags(self) -> tuple[int, ...]:
        """The delays less the shortest, which does not change the magnitude."""
        return tuple(delay - self.delays[0] for delay in self.delays)

    @cached_property
    def remainder(self) -> RealArray:
        return np.fmin.reduce(self.growth * REMAINDERS[:, None], initial=np.inf)

    @cached_property
    def error(self) -> RealArray:
        """The furthest that the function lies from its interpolant, anywhere on the cell."""
        return LEBESGUE * self.rounding + self.remainder

    @cached_property
    def control(self) -> ComplexArray:
        """The control points of the interpolants, by delay and cell."""
        return self.values @ TO_CONTROL

    @cached_property
    def direction(self) -> ComplexArray:
        """By cell, the unit number midway between the directions of the first term at the two ends."""
        return np.sign(np.sign(self.control[0, :, 0]) + np.sign(self.control[0, :, -1]))

    def clearance(self, direction: ComplexArray) -> RealArray:
        """Control points of a polynomial that lies below Re(f/direction), whatever the phases."""
        along = (self.control[0] * direction.conj()[:, None]).real
        return along - abs(self.control[1:]).sum(axis=0) - self._doubt

    def ceiling(self) -> RealArray:
        """Control points of a polynomial that lies above |f|, whatever the phases."""
        return abs(self.control).sum(axis=0) + self._doubt

    @property
    def _doubt(self) -> RealArray:
        return (self.error + CONTROL_ROUNDING * self.peak)[:, None]

    def times(self, gain: float) -> Enclosure:
        """For a positive gain."""
        sizes = (self.peak * gain, (self.rounding + ROUNDING * self.peak) * gain, self.growth * gain)
        return Enclosure(self.delays, self.values * gain, *sizes, self.exponent)

    def in_units(self, exponent: IntArray) -> Enclosure:
        unit = np.ldexp(1.0, self.exponent - exponent)
        sizes = (self.peak * unit, self.rounding * unit, self.growth * unit)
        return Enclosure(self.delays, self.values * unit[:, None], *sizes, exponent)

    def __mul__(self, other: Enclosure) -> Enclosure:
        delays = tuple(first + second for first in self.delays for second in other.delays)
        values = (self.values[:, None] * other.values).reshape(len(delays), *self.values.shape[1:])
        overlap = min(len(self.delays), len(other.delays))
        if overlap > 1:
            delays, values = _merged(delays, values)
        peak = self.peak * other.peak
        rounding = self.rounding * (other.peak + other.rounding) + self.peak * other.rounding
        rounding += ROUNDING * overlap * peak
        return Enclosure(
            delays, values, peak, rounding, self.growth * other.growth, self.exponent + other.exponent
        )

    def __add__(self, other: Enclosure) -> Enclosure:
        exponent = np.maximum(self.exponent, other.exponent)
        a, b = self.in_units(exponent), other.in_units(exponent)
        if a.delays == b.delays:
            delays, values = a.delays, a.values + b.values
        else:
            delays, values = _merged(a.delays + b.delays, np.concatenate([a.values, b.values]))
        rounding = a.rounding + b.rounding + ROUNDING * (a.peak + b.peak)
        return Enclosure(delays, values, _peak(values), rounding, a.growth + b.growth, exponent)


def _merged(delays: tuple[int, ...], values: ComplexArray) -> tuple[tuple[int, ...], ComplexArray]:
    """The delays in rising order, with the values of equal ones added."""
    distinct, order, starts = _sorting(delays)
    return distinct, values[order] if len(starts) == len(order) else np.add.reduceat(values[order], starts)


@lru_cache(maxsize=32)
def _sorting(delays: tuple[int, ...]) -> tuple[tuple[int, ...], IntArray, IntArray]:
    order = (given := np.array(delays, object)).argsort(kind="stable")
    distinct, starts = np.unique(given[order], return_index=True)
    return tuple(distinct), order, starts


def _peak(values: ComplexArray) -> RealArray:
    return abs(values).sum(axis=0).max(axis=1)


class Sampler:
    """Encloses functions on cells that are all of one kind.

    Its variable is j·y, with y = ω on narrow cells. On wide cells y = −1/ω, so that j·y is 1/s.
    """

    def __init__(self, cells: Cells, effort: Effort) -> None:
        self.cells, self.effort = cells, effort
        self.narrow = bool(cells.narrow[0])
        low, high = (cells.low, cells.high) if self.narrow else (-1 / cells.low, -1 / cells.high)
        self._extent = np.maximum(abs(low), abs(high))
        self._centre = (low + high) / 2
        # A little more than half the width, so that rounding leaves no gap between two cells.
        self._radius = (high - low) / 2 + ROUNDING / 2 * self._extent
        self._nodes = self._centre[:, None] + self._radius[:, None] * NODES
        self._circles = RADII[:, None] * self._radius
        self._factors: dict[int, Enclosure] = {}
        self._functions: dict[tuple[Sum, int], Enclosure] = {}

    def frequencies(self, x: RealArray) -> RealArray:
        """By cell, the frequencies at the points `x` of [−1, 1]."""
        y = self._centre[:, None] + self._radius[:, None] * x
        return y if self.narrow else -1 / y

    def enclose(self, function: Sum, degree: int) -> Enclosure:
        """`degree`, at least the function's own, is the power of s by which wide cells divide it."""
        if (key := (function, degree)) not in self._functions:
            self._functions[key] = reduce(add, (self._product(product, degree) for product in function))
        return self._functions[key]

    def _product(self, product: Product, degree: int) -> Enclosure:
        constants, slopes = self._linear_factors(product.roots, degree - product.degree)
        enclosure = self._polynomial(*product.binary_gain, constants, slopes)
        for factor in product.factors:
            if id(factor) not in self._factors:
                self._factors[id(factor)] = self._factor(factor)
            self.effort.spend(enclosure.values.size * len(self._factors[id(factor)].delays))
            enclosure *= self._factors[id(factor)]
        if len(product.divisors):
            enclosure = self._divided(enclosure, *self._linear_factors(product.divisors, 0))
        self.effort.spend(OVERHEAD * enclosure.values.size)
        return self._delayed(enclosure, product) if product.ticks else enclosure

    def _linear_factors(self, roots: ComplexArray, padding: int) -> tuple[ComplexArray, ComplexArray]:
        """Columns a and b such that the factors are a + b·y."""
        if self.narrow:
            return -roots[:, None], np.full((len(roots), 1), 1j)
        constants, slopes = np.zeros((2, len(roots) + padding, 1), complex)
        constants[: len(roots)], slopes[: len(roots), 0], slopes[len(roots) :] = 1.0, -1j * roots, 1j
        return constants, slopes

    def _polynomial(
        self, gain: float, gain_exponent: int, constants: ComplexArray, slopes: ComplexArray
    ) -> Enclosure:
        middles, steepness = constants + slopes * self._centre, abs(slopes)
        sizes = abs(middles)
        largest = sizes + steepness * self._radius
        mantissas, exponents = np.frexp(largest)
        units = mantissas / largest
        factors = (slopes * (self._radius * units))[:, None] * NODES[:, None]
        factors += (middles * units)[:, None]
        self.effort.spend(factors.size)
        values = np.ascontiguousarray(factors.prod(axis=0, initial=gain).T)
        peak = mantissas.prod(axis=0, initial=abs(gain))
        relative = (
            2 * ROUNDING * ((abs(constants) + steepness * self._extent) / largest).sum(axis=0, initial=1)
        )
        growth = ((sizes * units)[:, None] + (steepness * units)[:, None] * self._circles).prod(axis=0)
        exponent = exponents.sum(axis=0) + gain_exponent
        return Enclosure(
            _NO_DELAY, values[None], peak, peak * np.expm1(relative), abs(gain) * growth, exponent
        )

    def _factor(self, factor: QuasiPolynomial) -> Enclosure:
        if factor.is_factored:
            return self.enclose(terms_of(factor), factor.degree)
        rising = factor.coefficients[:, ::-1] if self.narrow else factor.coefficients
        columns = abs(rising).sum(axis=0)
        (powers,) = columns.nonzero()
        # Powers of two scale each monomial to the largest one on the cell, and round nothing.
        sizes, column_exponents = np.frexp(columns[powers])
        unit = np.ldexp(1.0, -(unit_exponent := np.frexp(self._extent)[1]))
        exponents = column_exponents[:, None] + powers[:, None] * unit_exponent
        exponent = exponents.max(axis=0)
        weights = np.ldexp(1.0, exponents - exponent)

        monomials = np.ones((factor.degree + 1, *self._nodes.shape))
        scaled = self._nodes * unit[:, None]
        for power in range(factor.degree):
            np.multiply(monomials[power], scaled, out=monomials[power + 1])
        basis = (monomials[powers] * weights[..., None]).reshape(len(powers), -1)
        coefficients = np.ldexp(rising[:, powers], -column_exponents) * POWERS_OF_J[powers % 4]
        values = (coefficients @ basis).reshape(-1, *self._nodes.shape)
        self.effort.spend(monomials.size + 3 * values.size)

        reach = np.concatenate([self._extent[None], abs(self._centre) + self._circles]) * unit
        bounds = ((sizes[:, None] * weights)[:, None] * reach ** powers[:, None, None]).sum(axis=0)
        delays, growth, apart = factor.delays, bounds[1:], tuple(map(ticks, factor.delays.tolist()))
        operations = factor.degree + len(delays) + 1
        if self.narrow and not factor.is_polynomial:
            values = (values * np.exp(-1j * delays[:, None, None] * self._nodes)).sum(axis=0, keepdims=True)
            operations = operations + delays[-1] * self._extent
            apart, growth = _NO_DELAY, growth * np.exp(delays[-1] * self._circles)
        enclosure = Enclosure(
            apart, values, _peak(values), ROUNDING * operations * bounds[0], growth, exponent
        )
        return enclosure.in_units(exponent + np.frexp(enclosure.peak + enclosure.rounding)[1])

    def _delayed(self, enclosure: Enclosure, product: Product) -> Enclosure:
        if not self.narrow:
            return replace(enclosure, delays=tuple(delay + product.ticks for delay in enclosure.delays))
        delay = product.delay
        return replace(
            enclosure,
            values=enclosure.values * np.exp(-1j * delay * self._nodes),
            rounding=enclosure.rounding + ROUNDING * (1 + delay * self._extent) * enclosure.peak,
            growth=enclosure.growth * np.exp(delay * self._circles),
        )

    def _divided(self, enclosure: Enclosure, constants: ComplexArray, slopes: ComplexArray) -> Enclosure:
        middles, steepness = abs(constants + slopes * self._centre), abs(slopes)
        largest = middles + steepness * self._radius
        mantissas, exponents = np.frexp(largest)
        units = mantissas / largest
        factors = (constants[..., None] + slopes[..., None] * self._nodes) * units[..., None]
        least = abs(factors).min(axis=2)
        relative = 2 * ROUNDING * ((abs(constants) + steepness * self._extent) * units / least).sum(axis=0)
        values = enclosure.values / factors.prod(axis=0)
        rounding = (enclosure.rounding + enclosure.peak * np.expm1(relative)) / least.prod(axis=0)
        on_circles = (middles[:, None] - steepness[:, None] * self._circles) * units[:, None]
        # The quotient has no pole, so the root may lie inside a circle, unless free phases undo the zero.
        on_circles = abs(on_circles) if len(enclosure.delays) == 1 else np.maximum(on_circles, 0.0)
        growth = enclosure.growth / on_circles.prod(axis=0)
        exponent = enclosure.exponent - exponents.sum(axis=0)
        return Enclosure(enclosure.delays, values, _peak(values), rounding, growth, exponent)


def samplers(cells: Cells, effort: Effort) -> Iterator[Sampler]:
    """One for each batch. Each keeps what it encloses, so a list of them is not bounded in memory."""
    return (Sampler(batch, effort) for batch in cells.batches())
