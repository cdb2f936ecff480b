"""The peak of a largest singular value over all frequencies, by branch and bound."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.verification.limits import LimitCheck
from stablehinf.verification.multivariable.cells import Cells, Sampler
from stablehinf.verification.multivariable.loop import Loop
from stablehinf.verification.multivariable.singular_values import heights
from stablehinf.verification.multivariable.taylor import Taylor
from stablehinf.verification.multivariable.winding import Partition
from stablehinf.verification.supremum import Supremum

Function: TypeAlias = Callable[[Sampler, Taylor], Taylor]
"""A matrix, from the loop's signals."""

SLACKS = ((0.025, 5e-5), (0.05, 2e-4), (1.0, 8e-4))
"""Up to each share of the budget, how far the bound may lie above the highest value found."""
HOPELESS = 0.05
"""The share that is spent where the bound at infinite frequency is too high for the claim."""
MAX_CUTS = 256
"""Cells cut in one round, the highest first."""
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
        lower = (
            heights(Taylor(value.constant(value.coefficients[0]).coefficients, value.error), np.inf).lower
            if self.at_centres
            else found.lower
        )
        if lower[best := lower.argmax()] > self.reached:
            self.reached, self.frequency = (
                float(lower[best]),
                float(cells.frequencies(found.place[:, 0])[best]),
            )
        return found.upper

    def bound(self, partition: Partition, level: Callable[[], float], share: float) -> float:
        """Cuts the cells that pass the level, until none does or this share of the budget is spent."""
        cells, upper = partition.cells, self.upper(partition.cells, 0.0, partition.signals)
        while self.spent < share:
            (failed,) = np.nonzero((upper > level()) & cells.divisible)
            if not len(failed):
                break
            cut = np.zeros(len(cells), bool)
            cut[
                failed[np.argsort(-upper[failed], kind="stable")[: min(MAX_CUTS, self.loop.budget // 100)]]
            ] = True
            pieces = cells[cut].split()
            bounds = np.concatenate([self.upper(batch, level()) for batch in pieces.batches(self.loop.batch)])
            inherited = np.tile(upper[cut], len(pieces) // cut.sum())
            cells, upper = (
                Cells.joined([cells[~cut], pieces]),
                np.append(upper[~cut], np.minimum(bounds, inherited)),
            )
            self.spent += (len(pieces) + ROUND) / self.loop.budget
        return float(upper.max())


@np.errstate(all="ignore")
def supremum(loop: Loop, partition: Partition, function: Function, at_centres: bool = False) -> Supremum:
    search = _Search(loop, function, at_centres)
    floor = search.upper(loop.far_cells, 0.0).min()
    least = SLACKS[-1][1] if at_centres else 0.0

    def level() -> float:
        slack = next((slack for share, slack in SLACKS if search.spent < share), SLACKS[-1][1])
        if floor > search.reached * (1 + SLACKS[-1][1]) and search.spent > HOPELESS:
            slack *= 2 ** (search.spent / HOPELESS)  # The bound is loose in any case.
        return max(search.reached, floor) * (1 + max(slack, least))

    bound = search.bound(partition, level, 1.0)
    return Supremum(min(search.reached, bound), bound)


@np.errstate(all="ignore")
def check_limit(loop: Loop, partition: Partition, function: Function, limit: float) -> LimitCheck:
    """The level is the limit itself, so this is as sharp as the budget allows."""
    search = _Search(loop, function)
    share = 1.0 if search.upper(loop.far_cells, 0.0).min() <= limit else HOPELESS
    if search.bound(partition, lambda: limit if search.reached <= limit else np.inf, share) <= limit:
        return LimitCheck(True)
    if search.reached <= limit:
        return LimitCheck(None)
    return LimitCheck(False, min(search.frequency, float(loop.far_cells.low[0, 0])), search.reached)
