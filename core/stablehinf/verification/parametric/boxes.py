"""Cells of frequency × parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stablehinf.arrays import IntArray, Mask, RealArray
from stablehinf.verification.cells import FREQUENCY_RANGE
from stablehinf.verification.parametric.affine import ROUNDING, Affine

UNBOUNDED = 1e100
"""Stands for an infinite logarithm. Unlike infinity it can be multiplied by an exponent of 0."""
END_STEP = 30.0
"""The ratio by which a cut moves the edge of a cell that reaches frequency 0 or infinity."""
RESOLUTION = 1e-12
"""A cell this narrow, relative to its ends, is not cut again in that direction."""
TIE = 1e-14
"""Where no variable has more blame than this, a cell is cut where it is widest."""


@dataclass(frozen=True, eq=False)
class Boxes:
    """A column for each cell. The first row is the frequency, which may reach 0 or infinity, but not both.

    The coordinates of a cell are the logarithms of the frequency and of each parameter whose range is
    positive, so that a product of their powers is linear. Any other parameter is its own coordinate.
    """

    low: RealArray
    high: RealArray
    ranges: RealArray
    """By parameter, both ends."""

    @classmethod
    def covering(cls, edges: RealArray, ranges: RealArray) -> Boxes:
        """The whole ranges, between each two of these frequencies."""
        low, high = np.repeat(ranges.T[:, :, None], len(edges) - 1, axis=2)
        return cls(np.vstack([edges[:-1], low]), np.vstack([edges[1:], high]), ranges)

    @classmethod
    def joined(cls, parts: Sequence[Boxes]) -> Boxes:
        low, high = np.hstack([part.low for part in parts]), np.hstack([part.high for part in parts])
        return cls(low, high, parts[0].ranges)

    def __len__(self) -> int:
        return int(self.low.shape[1])

    def __getitem__(self, chosen: IntArray) -> Boxes:
        return Boxes(self.low.take(chosen, axis=1), self.high.take(chosen, axis=1), self.ranges)

    @cached_property
    def is_logarithmic(self) -> Mask:
        return np.append(True, self.ranges[:, 0] > 0)[:, None]

    @cached_property
    def at_zero(self) -> Mask:
        at_zero: Mask = self.low[0] == 0
        return at_zero

    @cached_property
    def at_infinity(self) -> Mask:
        at_infinity: Mask = self.high[0] == np.inf
        return at_infinity

    @cached_property
    def is_end(self) -> Mask:
        return self.at_zero | self.at_infinity

    @cached_property
    def bounds(self) -> RealArray:
        """The lower and the upper coordinates, rounded outwards."""
        ends = np.array([self.low, self.high])
        ends = np.where(self.is_logarithmic, np.log(ends).clip(-UNBOUNDED, UNBOUNDED), ends)
        bounds: RealArray = ends + np.array([[[-ROUNDING]], [[ROUNDING]]]) * (abs(ends) + self.is_logarithmic)
        return bounds

    @cached_property
    def middle(self) -> RealArray:
        """In the coordinates. That of the frequency is 0 where the cell has no middle."""
        middle: RealArray = (self.bounds[0] + self.bounds[1]) / 2
        middle[0, self.is_end] = 0.0
        return middle

    @cached_property
    def half(self) -> RealArray:
        """Half of each width, and likewise 0."""
        half: RealArray = (self.bounds[1] - self.bounds[0]) / 2
        half[0, self.is_end] = 0.0
        return half

    @cached_property
    def widths(self) -> RealArray:
        """Comparable between the variables."""
        units = np.where(self.is_logarithmic, 1.0, np.append(1.0, np.ptp(self.ranges, axis=1))[:, None])
        widths: RealArray = self.half / units
        widths[0, self.is_end] = 1.0
        return widths

    def variable(self, index: int) -> Affine:
        """A parameter, or with index 0 the frequency, of which nothing is known on the two end cells."""
        middle, half = self.middle[index], self.half[index]
        slopes = np.zeros(self.low.shape, complex)
        if not self.is_logarithmic[index, 0]:
            slopes[index] = half
            return Affine(middle + 0j, slopes, np.zeros(len(self)))
        value = np.exp(middle)
        slopes[index] = value * half
        radius = value * (np.expm1(half) - half + ROUNDING * np.exp(half))
        return Affine(value + 0j, slopes, radius if index else np.where(self.is_end, np.inf, radius))

    @cached_property
    def centres(self) -> RealArray:
        """The points at which the cells are cut."""
        geometric = np.sqrt(self.low) * np.sqrt(self.high)
        centres = np.where(self.is_logarithmic, geometric, self.low / 2 + self.high / 2)
        centres[0, self.at_zero] = self.high[0, self.at_zero] / END_STEP
        centres[0, self.at_infinity] = self.low[0, self.at_infinity] * END_STEP
        return centres.clip(self.low, self.high)

    def blaming_first(self, parameters: Mask, blame: RealArray) -> RealArray:
        """On each cell that has any of these parameters, their widths in place of the blame."""
        own = np.vstack([np.zeros(len(self)), parameters * self.widths[1:]])
        return np.where(parameters.any(axis=0), own, blame)

    def cuttable(self, blame: RealArray) -> RealArray:
        """The blame, made positive; or 0 where the cell cannot be cut across the variable that has most."""
        sizes = np.where(self.is_logarithmic, self.low, np.append(0, abs(self.ranges).max(axis=1))[:, None])
        divisible = self.high - self.low > RESOLUTION * sizes
        divisible[0] &= (self.high[0] > 1 / FREQUENCY_RANGE) & (self.low[0] < FREQUENCY_RANGE)
        blame = np.nan_to_num(blame, nan=1.0).clip(0) + TIE * self.widths
        return blame * np.take_along_axis(divisible, blame.argmax(axis=0)[None], axis=0)

    def points(self, sides: RealArray) -> Boxes:
        """One of each cell. In each variable it is the lower end, centre or upper end, by the sign given."""
        points = np.where(sides > 0, self.high, np.where(sides < 0, self.low, self.centres))
        points[0] = self.centres[0]
        return replace(self, low=points, high=points)

    def round_points(self, sides: RealArray) -> RealArray:
        """The parameters of those `points`, without needless digits, since they are shown."""
        points = self.points(sides).low[1:]
        digits = 2 - np.floor(np.log10(np.maximum(self.high - self.low, np.finfo(float).tiny)))[1:]
        rounded = np.vectorize(round)(points.astype(object), digits.astype(int).astype(object))
        is_end = (points[:, None] == self.ranges[:, :, None]).any(axis=1)
        return np.where(is_end, points, rounded.clip(self.ranges[:, :1], self.ranges[:, 1:]))

    def cut(self, blame: RealArray, times: int) -> Boxes:
        """Each cell halved so many times, each time across the variable that adds most to its errors."""
        cells = self
        for _ in range(times):
            across = np.arange(len(blame))[:, None] == blame.argmax(axis=0)
            low, high = (np.where(across, cells.centres, ends) for ends in (cells.low, cells.high))
            cells = Boxes(np.hstack([cells.low, low]), np.hstack([high, cells.high]), self.ranges)
            blame = np.tile(np.where(across, blame / 4, blame), 2)
        return cells
