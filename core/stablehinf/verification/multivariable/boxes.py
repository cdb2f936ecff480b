"""Branch and bound on cells of frequency times further variables: parameters, or the phases of delays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import IntArray, RealArray
from stablehinf.verification.multivariable.cells import Cells
from stablehinf.verification.multivariable.loop import Function, Loop
from stablehinf.verification.multivariable.sampler import Sampler
from stablehinf.verification.multivariable.singular_values import heights
from stablehinf.verification.multivariable.taylor import TERMS, Solution, Taylor

MAX_CUTS = 512
"""Cells cut in one round, those furthest above their level first."""
ROUND = 50
"""What a round costs besides its cells."""
WIDEST = 1.4
"""A cell whose frequencies span more than this ratio is cut across those."""
WIDTH_SHARE = 0.05
"""In choosing the variable to cut, the weight of its width beside that of its effects."""


@dataclass(eq=False)
class Peak:
    """To be proved at most a limit, or else within `slack` of the highest value found."""

    function: Function
    limit: float | None
    slack: float
    reached: float = 0.0
    point: RealArray | None = None
    """Where it was reached, by the variables after frequency."""

    @property
    def level(self) -> float:
        return self.limit or self.reached * (1 + self.slack)


class BoxSearch:
    """`upper` holds a bound by cell and peak. Where one is finite, the loop's equations are regular."""

    def __init__(
        self,
        loop: Loop,
        start: Cells,
        peaks: Sequence[Peak],
        budget: float,
        sampler: Callable[[Cells], Sampler] = Sampler,
    ) -> None:
        self.loop, self.peaks, self.cells = loop, peaks, start
        self._start, self._left, self._sampler = start, budget, sampler
        self.upper, self._across = self._examine(start, np.full((len(start), len(peaks)), np.inf))

    @property
    def levels(self) -> RealArray:
        return np.array([peak.level for peak in self.peaks])

    @property
    def bounds(self) -> RealArray:
        return self.upper.max(axis=0)

    def refine(self) -> bool:
        """One round of cuts. There is none if all is proved, a limit is broken, or the budget cannot do."""
        excess = (self.upper / self.levels).max(axis=1)
        (failed,) = np.nonzero(excess > 1)
        if (
            not 0 < 2 * len(failed) <= self._left
            or not self.cells[failed].divisible.all()
            or any(peak.reached > peak.level for peak in self.peaks)
        ):
            return False
        worst = failed[np.argsort(-excess[failed], kind="stable")[:MAX_CUTS]]
        kept = np.delete(np.arange(len(excess)), worst)
        pieces = self.cells[worst].split(self._across[worst], 2)
        upper, across = self._examine(pieces, np.tile(self.upper[worst], (2, 1)))
        self.cells = Cells.joined([self.cells[kept], pieces])
        self.upper, self._across = np.vstack([self.upper[kept], upper]), np.append(self._across[kept], across)
        self._left -= len(pieces) + ROUND
        return True

    def _examine(self, cells: Cells, upper: RealArray) -> tuple[RealArray, IntArray]:
        """These bounds improved, and the variable across which to cut each cell."""
        parts = [slice(start, start + self.loop.batch) for start in range(0, len(cells), self.loop.batch)]
        return upper, np.concatenate([self._improve(cells[part], upper[part]) for part in parts])

    def _improve(self, cells: Cells, upper: RealArray) -> IntArray:
        solution = self.loop.solved(sampler := self._sampler(cells))
        signals, couplings = self.loop.signals(solution), _couplings(sampler, solution)
        effects = np.zeros(cells.low.shape)
        for peak, bounds in zip(self.peaks, upper.T, strict=True):
            if (bounds <= peak.level).all():
                continue
            found = heights(value := peak.function(sampler, signals), peak.level)
            np.minimum(bounds, found.upper, out=bounds)
            if found.lower[best := found.lower.argmax()] > peak.reached:
                peak.reached, peak.point = float(found.lower[best]), cells.points(found.place[:, 1:])[best]
            # Over a weight's pole at 0, the slopes by the parameters have become part of the error.
            lost = (value.error.sum(axis=(1, 2)) * sampler.at_origin)[:, None] * couplings
            effects += _shares(_slopes(value).sum(axis=(2, 3)).T + lost) * (bounds > peak.level)[:, None]
        scores = _shares(effects) + couplings + WIDTH_SHARE * self._widths(cells)
        is_inner = ~(sampler.at_origin | sampler.at_infinity)
        return np.where(is_inner & (cells.high[:, 0] > WIDEST * cells.low[:, 0]), 0, scores.argmax(axis=1))

    def _widths(self, cells: Cells) -> RealArray:
        """Beyond the first partition's ends, frequencies count for less the further out they lie."""
        first, last = self._start.high[0, 0], self._start.low[-1, 0]
        low, high = cells.low[:, 0], cells.high[:, 0]
        widths = (cells.high - cells.low) / (self._start.high - self._start.low)[0]
        widths[:, 0] = np.where(high < np.inf, (high - low) / (high + first), last / low)
        return _shares(widths)


def _slopes(function: Taylor) -> RealArray:
    """By variable, cell, row and column."""
    return np.concatenate([function.sizes[1:2], function.sizes[TERMS:]])


def _couplings(sampler: Sampler, solution: Solution) -> RealArray:
    """By cell, each variable's share in the trace of E². That of a free phase goes to what turns it."""
    back, near = solution.contraction.swapaxes(1, 2), solution.near_identity
    free = (near.error * back).sum(axis=(1, 2))[:, None] * _shares(sampler.turning)
    return _shares((_slopes(near) * back).sum(axis=(2, 3)).T + free)


def _shares(sizes: RealArray) -> RealArray:
    """Of the sum of each row; none where that is 0 or not finite."""
    return np.nan_to_num(sizes / sizes.sum(axis=1, keepdims=True), posinf=0.0)
