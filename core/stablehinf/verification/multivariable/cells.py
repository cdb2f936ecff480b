"""Cells of frequency, times boxes of parameters, and the functions of s that are enclosed on them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray, RealArray
from stablehinf.models.multivariable.delay_state_space import DelayedMatrix
from stablehinf.models.multivariable.exact import Entry, Factor
from stablehinf.verification.multivariable.taylor import ROUNDING, TERMS, Taylor, combination
from stablehinf.verification.products import Mask

FIRST_RATIO = 1.25
"""Between the ends of a cell, in a first partition."""
END_STEP = 8.0
"""The ratio by which a cut moves the end of a cell that reaches 0 or infinity."""
NOISE = 1e-12
"""A corner this small, relative to the largest, is passed over in a first partition."""
RESOLUTION = 1e-13
FREQUENCY_RANGE = 1e40
FOLLOWED_TURN = 1.5
"""The phase of a delay is left free on a cell where it turns more than this from the centre."""


@dataclass(frozen=True, eq=False)
class Cells:
    """By cell and variable, the first being frequency."""

    low: RealArray
    high: RealArray

    @classmethod
    def between(cls, edges: RealArray, ranges: Sequence[tuple[float, float]] = ()) -> Cells:
        ends = np.tile(np.reshape(ranges, (-1, 2)).T[:, None], (1, len(edges) - 1, 1))
        return cls(np.column_stack([edges[:-1], ends[0]]), np.column_stack([edges[1:], ends[1]]))

    @classmethod
    def covering(cls, corners: ComplexArray, ranges: Sequence[tuple[float, float]] = ()) -> Cells:
        """All frequencies, from 0 to infinity."""
        sizes = abs(corners) if corners.any() else np.ones(1)
        first, last = sizes[sizes > NOISE * sizes.max()].min() / END_STEP, sizes.max() * END_STEP
        ladder = np.geomspace(first, last, 1 + math.ceil(math.log(last / first, FIRST_RATIO)))
        return cls.between(np.concatenate([[0.0], ladder, [np.inf]]), ranges)

    @classmethod
    def joined(cls, parts: Sequence[Cells]) -> Cells:
        return cls(np.concatenate([p.low for p in parts]), np.concatenate([p.high for p in parts]))

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, chosen: slice | Mask | IntArray) -> Cells:
        return Cells(self.low[chosen], self.high[chosen])

    def batches(self, size: int) -> Iterator[Cells]:
        return (self[start : start + size] for start in range(0, len(self), size))

    @property
    def divisible(self) -> Mask:
        within = (self.high[:, 0] > 1 / FREQUENCY_RANGE) & (self.low[:, 0] < FREQUENCY_RANGE)
        widths = self.high - self.low
        return within & (
            (widths > RESOLUTION * abs(self.low)) | ((widths == 0) & (np.arange(widths.shape[1]) > 0))
        ).all(axis=1)

    def split(self, variables: IntArray | int = 0, pieces: int = 3) -> Cells:
        """Each cell cut across one of its variables."""
        rows, across = np.arange(len(self)), np.broadcast_to(variables, len(self))
        low, high, share = (
            self.low[rows, across],
            self.high[rows, across],
            np.arange(1, pieces)[:, None] / pieces,
        )
        cuts = np.where(high < np.inf, low + (high - low) * share, low * END_STEP ** (share / share[-1]))
        cuts = np.where((low == 0) & (across == 0), high / END_STEP ** (share[::-1] / share[-1]), cuts)
        parts = [Cells(self.low.copy(), self.high.copy()) for _ in range(pieces)]
        for cut, before, after in zip(cuts, parts, parts[1:], strict=False):
            before.high[rows, across] = after.low[rows, across] = cut
        return Cells.joined(parts)

    def frequencies(self, t: Any) -> RealArray:
        """At this value of each cell's variable. The first cell is centred on 0, and the last on infinity."""
        low, high = self.low[:, 0], self.high[:, 0]
        inner = np.where(low > 0, (low + high) / 2 + (high - low) / 2 * t, high * abs(t))
        return np.where(high < np.inf, inner, low / abs(t))


class Sampler:
    """Encloses functions of s = line + jω on cells, or at one `edge` of each: −1 for the low, 1 for the high.

    s is top/bottom. On the cell that reaches infinity `bottom` is 1/(jω), and elsewhere it is 1. A function
    of degree n is enclosed times bottom to the n, so that it stays finite.
    """

    def __init__(self, cells: Cells, line: float = 0.0, edge: int = 0) -> None:
        self.cells = cells
        low, high = cells.low[:, 0], cells.high[:, 0]
        self.at_infinity, self.at_origin = high == np.inf, (low == 0) & (line == 0)
        self.turning = np.zeros(cells.low.shape)
        """By cell and variable, how far it turns the delays whose phases have been left free."""
        centre = np.where(self.at_infinity | (low == 0), 0.0, (low + high) / 2)
        # A little more than half the width, so that rounding leaves no gap between two cells.
        radius = np.where(self.at_infinity, 1 / low, high - centre) * (1 + ROUNDING) + ROUNDING * centre
        self.radius = 1j * radius[:, None, None]
        line_of_cell = self._linear(1j * centre, 1j * radius, 1, edge)
        self.one = line_of_cell.constant(1.0)
        self.bottom = line_of_cell.where(self.at_infinity, self.one)
        self.top = self.one.where(self.at_infinity, line_of_cell) + self.bottom.scaled(line)
        self._s = self.one.constant(line + 1j * cells.frequencies(edge)[:, None, None]) if edge else self.top
        self._is_endless = self.at_infinity & (edge == 0)
        self._known: dict[object, Taylor] = {}

    def _linear(self, centre: ComplexArray, slope: ComplexArray, term: int, edge: int = 0) -> Taylor:
        coefficients = np.zeros((TERMS + self.cells.low.shape[1] - 1, len(centre), 1, 1), complex)
        coefficients[0, :, 0, 0], coefficients[term, :, 0, 0] = centre + edge * slope, slope * (edge == 0)
        return Taylor(coefficients, ROUNDING * abs(coefficients).sum(axis=0))

    def parameter(self, index: int) -> Taylor:
        low, high = self.cells.low[:, 1 + index], self.cells.high[:, 1 + index]
        return self._linear((low + high) / 2 + 0j, (high - low) / 2 + 0j, TERMS + index)

    def turn(self, delay: Taylor) -> Taylor:
        """exp(−delay·s). Where that turns fast it is the unit disc, which holds for Re s ≥ 0 alone."""
        exponent = -delay * self._s
        is_free = ~(exponent.reach[:, 0, 0] <= FOLLOWED_TURN) | self._is_endless
        turning = exponent.sizes[[1, *range(TERMS, len(exponent.sizes))], :, 0, 0].T
        self.turning += np.where(
            self._is_endless[:, None], np.eye(1, turning.shape[1]), turning * is_free[:, None]
        )
        # `over_top` needs the whole disc of the cell at the origin.
        disc = Taylor(0 * self.one.coefficients, np.where(self.at_origin, np.inf, 1.0)[:, None, None])
        return disc if is_free.all() else disc.where(is_free, exponent.exp())

    def delay(self, delay: float) -> Taylor:
        if delay not in self._known:
            self._known[delay] = self.turn(self.one.constant(delay)) if delay else self.one
        return self._known[delay]

    def monomial(self, power: int, degree: int) -> Taylor:
        """s to the power, as a term of a polynomial of this degree."""
        if degree <= 1:
            return self.top if power else self.bottom if degree else self.one
        if (power, degree) not in self._known:
            lower = self.monomial(max(power - 1, 0), degree - 1)
            self._known[power, degree] = lower * (self.top if power else self.bottom)
        return self._known[power, degree]

    def factor(self, factor: Factor, power: int) -> Taylor:
        """To the power 1 or −1."""
        if (factor, power) not in self._known:
            self._known[factor, power] = (
                self._factor(factor) if power > 0 else self.factor(factor, 1).inverse()
            )
        return self._known[factor, power]

    def _factor(self, factor: Factor) -> Taylor:
        monomials = [self.monomial(power, factor.degree) for power in range(factor.degree, -1, -1)]
        q = factor.rounded
        first, *delayed = (combination(monomials, row[:, None, None]) for row in q.coefficients)
        return sum((p * self.delay(h) for h, p in zip(q.delays[1:].tolist(), delayed, strict=True)), first)

    def entry(self, entry: Entry, relative_degree: int) -> Taylor:
        """With its own relative degree it is the function itself. That is the power of `bottom` in it."""
        if not entry.gain:
            return self.one.constant(0.0)
        value = self.delay(float(entry.delay)).scaled(float(entry.gain))
        if relative_degree:
            value *= self.monomial(0, relative_degree)
        for side, power in ((entry.below, -1), (entry.above, 1)):
            for factor in side.elements():
                value *= self.factor(factor, power)
        return value

    def matrix(self, matrix: DelayedMatrix) -> Taylor:
        return combination([self.delay(h) for h in matrix.delays.tolist()], matrix.matrices)

    def over_top(self, function: Taylor) -> Taylor:
        """For a function that is 0 at s = 0."""
        return (
            function.over_t().scaled(1 / self.radius).where(self.at_origin, function * self._inverse_of_top)
        )

    def over_bottom(self, function: Taylor) -> Taylor:
        """For a function that is 0 at infinity, whatever the phases of its delays."""
        return function.over_t().scaled(1 / self.radius).where(self.at_infinity, function)

    @cached_property
    def _inverse_of_top(self) -> Taylor:
        return self.top.inverse()
