"""Taylor models of the functions of s that plants, controllers and weights are made of."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property, reduce
from itertools import zip_longest
from operator import mul

import numpy as np

from stablehinf.arrays import ComplexArray, Mask
from stablehinf.models.multivariable.delay_state_space import DelayedMatrix
from stablehinf.models.multivariable.exact import Entry, Factor
from stablehinf.verification.multivariable.cells import Cells
from stablehinf.verification.multivariable.taylor import ROUNDING, TERMS, Taylor, combination, joined

FOLLOWED_TURN = 1.5
"""The phase of a delay is left free on a cell where it turns more than this from the centre."""


class Sampler:
    """Encloses functions of s = line + jω on cells, or at one `edge` of each: −1 for the low, 1 for the high.

    s is top/bottom. On the cell that reaches infinity `bottom` is 1/(jω), and elsewhere it is 1. A function
    of degree n is enclosed times bottom to the n, so that it stays finite.

    Each delay among `discs` has a variable of its own after the cells', which is its exponential where the
    phase is free. Entries with that delay then still move together.
    """

    def __init__(self, cells: Cells, line: float = 0.0, edge: int = 0, discs: Sequence[float] = ()) -> None:
        self.cells, self.line, self._discs = cells, line, discs
        self._terms = TERMS + cells.low.shape[1] - 1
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
        self.has_phases = False
        self._known: dict[object, Taylor] = {0.0: self.one}
        """By delay, by power and degree, and by factor and power."""

    def _linear(self, centre: ComplexArray, slope: ComplexArray, term: int, edge: int = 0) -> Taylor:
        coefficients = np.zeros((self._terms + len(self._discs), len(centre), 1, 1), complex)
        coefficients[0, :, 0, 0], coefficients[term, :, 0, 0] = centre + edge * slope, slope * (edge == 0)
        return Taylor(coefficients, ROUNDING * abs(coefficients).sum(axis=0))

    def parameter(self, index: int) -> Taylor:
        low, high = self.cells.low[:, 1 + index], self.cells.high[:, 1 + index]
        return self._linear((low + high) / 2 + 0j, (high - low) / 2 + 0j, TERMS + index)

    def turn(self, delay: Taylor, disc: Taylor | None = None) -> Taylor:
        """exp(−delay·s), entry by entry."""
        return self._exponential(-delay * self._s, self._is_endless, disc)

    def _exponential(self, exponent: Taylor, is_endless: Mask, disc: Taylor | None = None) -> Taylor:
        """Where it turns fast it is the unit disc, which holds for Re s ≥ 0 alone."""
        is_free = ~(exponent.reach <= FOLLOWED_TURN) | is_endless[:, None, None]
        turning = (exponent.sizes[[1, *range(TERMS, self._terms)]] * is_free).sum(axis=(2, 3)).T
        self.turning += np.where(is_endless[:, None], np.eye(1, turning.shape[1]) * is_free[0].size, turning)
        disc = disc or Taylor(0 * self.one.coefficients, np.ones_like(self.one.error))
        # `over_top` needs the whole disc of the cell at the origin.
        disc = Taylor(disc.coefficients, np.where(self.at_origin[:, None, None], np.inf, disc.error))
        return disc.where(is_free, disc if is_free.all() else exponent.exp())

    def delays(self, delays: Sequence[float]) -> list[Taylor]:
        """exp(−delay·s) for each. The new ones are enclosed together, which is far quicker."""
        new = [h for h in dict.fromkeys(delays) if h not in self._known]
        ones = np.ones(len(self.cells), complex)
        for h in (h for h in new if h in self._discs):
            disc = self._linear(0 * ones, ones, self._terms + self._discs.index(h))
            self._known[h] = self.turn(self.one.constant(h), disc)
        if new := [h for h in new if h not in self._discs]:
            self._known.update(zip(new, self.turn(self.one.constant(new)).columns(), strict=True))
        return [self._known[h] for h in delays]

    def set_phase(self, delay: float, phase: Taylor) -> None:
        """From now on this stands for delay·ω."""
        self._known[delay] = self._exponential(phase.scaled(-1j), np.zeros(len(self.cells), bool))
        self.has_phases = True

    def monomial(self, power: int, degree: int) -> Taylor:
        """s to the power, as a term of a polynomial of this degree."""
        if degree <= 1:
            return self.top if power else self.bottom if degree else self.one
        if (power, degree) not in self._known:
            lower = self.monomial(max(power - 1, 0), degree - 1)
            self._known[power, degree] = lower * (self.top if power else self.bottom)
        return self._known[power, degree]

    def _factors(self, factors: Iterable[Factor], power: int) -> dict[Factor, Taylor]:
        """Each to the power 1 or −1. The new ones are inverted together."""
        listed = list(dict.fromkeys(factors))
        if new := [factor for factor in listed if (factor, power) not in self._known]:
            values = [*map(self._factor, new)]
            values = values if power > 0 else joined(values, -1).inverse().columns()
            self._known.update(((factor, power), value) for factor, value in zip(new, values, strict=True))
        return {factor: self._known[factor, power] for factor in listed}

    def _factor(self, factor: Factor) -> Taylor:
        monomials = [self.monomial(power, factor.degree) for power in range(factor.degree, -1, -1)]
        q = factor.rounded
        first, *delayed = combination(monomials, q.coefficients.T[:, None]).columns()
        return sum(map(mul, delayed, self.delays(q.delays[1:].tolist())), first)

    def entries(self, entries: Sequence[Entry], relative_degrees: Sequence[int]) -> Taylor:
        """As one row. The degrees are the powers of `bottom`; with its own, each is the function itself."""
        above = self._factors((factor for entry in entries for factor in entry.above), 1)
        below = self._factors((factor for entry in entries for factor in entry.below), -1)
        turns = self.delays([float(entry.delay) for entry in entries])
        products = [
            [
                *([turn] if entry.delay else []),
                *([self.monomial(0, degree)] if degree else []),
                *(below[factor] for factor in entry.below.elements()),
                *(above[factor] for factor in entry.above.elements()),
            ]
            or [self.one]
            for entry, degree, turn in zip(entries, relative_degrees, turns, strict=True)
        ]
        first, *others = (joined(parts, -1) for parts in zip_longest(*products, fillvalue=self.one))
        return reduce(mul, others, first.scaled(np.array([float(entry.gain) for entry in entries])))

    def matrix(self, matrix: DelayedMatrix) -> Taylor:
        return combination(self.delays(matrix.delays.tolist()), matrix.matrices)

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
