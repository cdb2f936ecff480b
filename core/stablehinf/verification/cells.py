"""Partitions of the frequencies from 0 to infinity."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stablehinf.arrays import IntArray, Mask, RealArray
from stablehinf.verification.products import Product

MAX_TURN = 2.0
"""A cell is narrow if the longest delay turns at most this many radians across it."""
FOLLOWED_TURN = 120.0
"""Up to this turn, a wide cell is cut straight into narrow ones."""
PIECES = 4
END_STEP = 8.0
"""The ratio between the cuts in a cell that reaches 0 or infinity."""
RESOLUTION = 1e-14
"""A cell this narrow, relative to its frequency, is not cut again."""
FREQUENCY_RANGE = 1e150
FIRST_STEPS = (0.04, 0.3)
"""The range of the logarithm of the ratio between a cell's ends, in a first partition."""
FIRST_GROWTH = 2.5
"""Within that range, the logarithm of what the highest power of s grows by across a cell."""
MAX_FIRST_CELLS = 2_000
BATCH = 1024
BATCH_TERMS = 65_536
"""Cells, and cells times delay terms, enclosed at once. These bound the memory."""


@dataclass(frozen=True, eq=False)
class Cells:
    """Intervals of frequency, for functions with at most `terms` delays, the longest being `delay`.

    On a narrow cell the ripple of the delays is followed. On a wide one, which may reach infinity,
    their phases are left free.
    """

    low: RealArray
    high: RealArray
    delay: float
    terms: int

    @classmethod
    def covering(cls, products: Sequence[Product]) -> Cells:
        """A partition fine enough that these functions seldom need a finer one."""
        delay = max(product.longest_delay for product in products)
        corners = np.concatenate([product.corners() for product in products] + [[1 / delay] if delay else []])
        corners = corners.clip(1 / FREQUENCY_RANGE, FREQUENCY_RANGE) if len(corners) else np.ones(1)
        first, last = corners.min() / END_STEP, corners.max() * END_STEP
        shortest, longest = FIRST_STEPS
        step = min(max(FIRST_GROWTH / max(1, *(product.degree for product in products)), shortest), longest)
        parts = [np.array([0.0, np.inf]), *(abs(product.divisors.imag) for product in products)]
        if delay:
            # Narrow cells grow in ratio, and then, once the delay sets their width, in equal steps.
            width = 0.99 * MAX_TURN / delay  # Still narrow after rounding.
            even = width * np.arange(math.floor(1 / math.expm1(step)), FOLLOWED_TURN / MAX_TURN)
            parts += [_ladder(first, even[0], step)[:-1], even, _ladder(even[-1], last, step)[1:]]
        else:
            parts.append(_ladder(first, last, step))
        edges = np.unique(np.concatenate(parts))
        return cls(edges[:-1], edges[1:], delay, max(product.delay_terms for product in products))

    @classmethod
    def joined(cls, parts: Sequence[Cells]) -> Cells:
        low, high = np.concatenate([p.low for p in parts]), np.concatenate([p.high for p in parts])
        return replace(parts[0], low=low, high=high)

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, chosen: slice | Mask | IntArray) -> Cells:
        return Cells(self.low[chosen], self.high[chosen], self.delay, self.terms)

    @cached_property
    def narrow(self) -> Mask:
        return self.high - self.low <= MAX_TURN / self.delay if self.delay else self.high < np.inf

    @property
    def divisible(self) -> Mask:
        within = (self.high > 1 / FREQUENCY_RANGE) & (self.low < FREQUENCY_RANGE)
        return within & (self.high - self.low > RESOLUTION * self.low)

    @property
    def are_few(self) -> bool:
        """Whether their enclosures may all be held at once."""
        return len(self) * self.terms <= BATCH_TERMS

    def lowest_divisible(self, most: int) -> Mask:
        """Among so many cells of the lowest frequencies, those that can be cut."""
        return self.divisible & (self.low.argsort().argsort() < most)

    def batches(self) -> Iterator[Cells]:
        """The cells in groups of one kind, narrow before wide."""
        narrow = self.narrow
        for kind, size in ((self[narrow], BATCH), (self[~narrow], min(BATCH, BATCH_TERMS // self.terms))):
            for start in range(0, len(kind), size):
                yield kind[start : start + size]

    def split(self) -> Cells:
        """The same frequencies, with each cell cut into several."""
        if not len(self):
            return self
        turn = (self.high - self.low) * self.delay if self.delay else np.zeros(len(self))
        counts = np.where(turn <= FOLLOWED_TURN, np.maximum(PIECES, turn / MAX_TURN + 1), PIECES).astype(int)
        firsts = np.cumsum(counts) - counts
        low, high, count, first = (np.repeat(a, counts) for a in (self.low, self.high, counts, firsts))
        index = np.arange(len(low)) - first
        with np.errstate(invalid="ignore"):
            starts = np.where(high < np.inf, low + (high - low) * (index / count), low * END_STEP**index)
        starts = np.where(low > 0, starts, high * END_STEP ** (index - count))
        starts[firsts] = self.low
        ends = np.roll(starts, -1)
        ends[firsts + counts - 1] = self.high
        return replace(self, low=starts, high=ends)


def _ladder(first: float, last: float, step: float) -> RealArray:
    """From `first` to `last` or, if that is lower, nowhere, in ratios of about exp(step)."""
    span = max(0.0, math.log(last) - math.log(first))
    count = min(math.ceil(span / step), MAX_FIRST_CELLS)
    return first * np.exp(np.arange(count + 1) * (span / max(count, 1)))
