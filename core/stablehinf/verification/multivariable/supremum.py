"""The peak of a largest singular value over all frequencies, by branch and bound."""

from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.verification.limits import LimitCheck
from stablehinf.verification.multivariable.boxes import Peak
from stablehinf.verification.multivariable.cells import Cells
from stablehinf.verification.multivariable.envelope import envelope
from stablehinf.verification.multivariable.loop import Function, Loop
from stablehinf.verification.multivariable.sampler import Sampler
from stablehinf.verification.multivariable.singular_values import heights
from stablehinf.verification.multivariable.taylor import Taylor
from stablehinf.verification.multivariable.winding import Partition
from stablehinf.verification.supremum import Supremum

SLACKS = ((0.025, 5e-5), (0.05, 2e-4), (1.0, 8e-4))
"""Up to each share of the budget, how far the bound may lie above the highest value found."""
HOPELESS = 0.05
"""The share that is spent where the bound at infinite frequency is too high for the claim."""
MAX_CUTS, PARTS = 256, 100
"""Cells cut in one round, the highest first: at most so many, and one of so many parts of the budget."""
NOTHING = 1e-80
"""A bound this small is that of a function that is zero."""
ROUND = 20
"""What a round costs besides its cells."""


@dataclass(eq=False)
class _Search:
    loop: Loop
    function: Function
    at_centres: bool = False
    """Whether values count as reached only at the centres of cells, as the function is fitted to those."""
    reached: float = 0.0
    frequency: float = 0.0
    spent: float = 0.0
    """The share of the budget."""

    def upper(self, cells: Cells, level: float, signals: Taylor | None = None) -> RealArray:
        sampler = Sampler(cells)
        value = self.function(sampler, signals or self.loop.signals(self.loop.solved(sampler)))
        found = heights(value, max(level, self.reached))
        lower = found.at_centre if self.at_centres else found.lower
        if lower[best := lower.argmax()] > self.reached:
            self.reached = float(lower[best])
            self.frequency = float(cells.frequencies(found.place[:, 0])[best])
        return found.upper

    def bound(self, partition: Partition, limit: float | None = None) -> float:
        """Cuts the cells that pass the level, until none does or the budget is spent."""
        cells, upper = partition.cells, self.upper(partition.cells, 0.0, partition.signals)
        floor = self.upper(self.loop.far_cells, 0.0, self.loop.signals(self.loop.far_solution)).min()
        far = beyond = np.inf
        if self.loop.feedthrough_delays and floor > (limit or self.reached):
            far, beyond = envelope(self.loop, Peak(self.function, limit, self._slack, self.reached))
            floor = min(floor, beyond)
        while True:
            upper = np.where(cells.low[:, 0] >= far, np.minimum(upper, beyond), upper)
            level = self._level(floor, limit)
            (failed,) = np.nonzero((upper > level) & cells.divisible)
            if not len(failed) or self.spent >= 1:
                return float(upper.max())
            most = min(MAX_CUTS, self.loop.budget // PARTS)
            worst = failed[np.argsort(-upper[failed], kind="stable")[:most]]
            kept, pieces = np.delete(np.arange(len(cells)), worst), cells[worst].split()
            bounds = np.concatenate([self.upper(batch, level) for batch in pieces.batches(self.loop.batch)])
            upper = np.append(upper[kept], np.minimum(bounds, np.resize(upper[worst], len(pieces))))
            cells = Cells.joined([cells[kept], pieces])
            self.spent += (len(pieces) + ROUND) / self.loop.budget

    @property
    def _slack(self) -> float:
        """A scaling that is fitted to the centres is not worth the least."""
        slacks = (slack for share, slack in SLACKS if self.spent < share and not self.at_centres)
        return next(slacks, SLACKS[-1][1])

    def _level(self, floor: float, limit: float | None) -> float:
        """`floor` is the bound at infinite frequency, which no cut improves."""
        if limit is not None:
            return np.inf if self.reached > limit or (floor > limit and self.spent > HOPELESS) else limit
        is_loose = floor > self.reached * (1 + SLACKS[-1][1]) and self.spent > HOPELESS
        return max(self.reached, floor, NOTHING) * (1 + self._slack * 2 ** (is_loose * self.spent / HOPELESS))


@np.errstate(all="ignore")
def supremum(loop: Loop, partition: Partition, function: Function, at_centres: bool = False) -> Supremum:
    search = _Search(loop, function, at_centres)
    bound = search.bound(partition)
    return Supremum(min(search.reached, bound) if bound > 2 * NOTHING else bound, bound)


@np.errstate(all="ignore")
def check_limit(loop: Loop, partition: Partition, function: Function, limit: float) -> LimitCheck:
    """The level is the limit itself, so this is as sharp as the budget allows."""
    search = _Search(loop, function)
    if search.bound(partition, limit) <= limit:
        return LimitCheck(True)
    if search.reached <= limit:
        return LimitCheck(None)
    return LimitCheck(False, min(search.frequency, float(loop.far_cells.low[0, 0])), search.reached)
