"""Cells of frequency, times boxes of parameters."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray, Mask, RealArray

FIRST_RATIO = 1.25
"""Between the ends of a cell, in a first partition."""
END_STEP = 8.0
"""The ratio by which a cut moves the end of a cell that reaches 0 or infinity."""
NOISE = 1e-12
"""A corner this small, relative to the largest, is passed over in a first partition."""
RESOLUTION = 1e-13
"""No cell is cut that is narrower than this, relatively."""
FREQUENCY_RANGE = 1e40
"""Nor one that lies above this frequency, or below its reciprocal."""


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
        is_point = (widths == 0) & (np.arange(widths.shape[1]) > 0)  # A parameter that is held fixed.
        return within & ((widths > RESOLUTION * abs(self.low)) | is_point).all(axis=1)

    def split(self, variables: IntArray | int = 0, pieces: int = 3) -> Cells:
        """Each cell cut across one of its variables."""
        rows, across = np.arange(len(self)), np.broadcast_to(variables, len(self))
        low, high = self.low[rows, across], self.high[rows, across]
        share = np.arange(1, pieces)[:, None] / pieces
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

    def points(self, place: RealArray | float) -> RealArray:
        """By cell, the further variables at this place of [−1, 1]."""
        low, high = self.low[:, 1:], self.high[:, 1:]
        return np.clip((low * (1 - place) + high * (1 + place)) / 2, low, high)
