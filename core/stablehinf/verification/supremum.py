"""An upper bound on a ratio over all frequencies, by branch and bound."""

import math
from dataclasses import dataclass

import numpy as np

from stablehinf.verification.cells import Cells
from stablehinf.verification.enclosure import Sampler
from stablehinf.verification.products import Mask
from stablehinf.verification.ratio import EnclosedRatio, Ratio

SLACK = 5e-5
"""How far the bound lies above the highest value found, as a fraction of it."""
PATIENCE = 12_000
"""After this many cells, the slack doubles with each round, so that the work stays bounded."""
MAX_OPEN_CELLS = 1_500
MAX_ROUNDS = 120
MAX_RAISES = 4


@dataclass(frozen=True)
class Supremum:
    """reached ≤ sup ≤ bound. The bound is infinite if none could be proved."""

    reached: float
    bound: float


@np.errstate(all="ignore")
def supremum(ratio: Ratio) -> Supremum:
    if not ratio.numerators:
        return Supremum(0.0, 0.0)
    cells = Cells.covering([product for part in (*ratio.numerators, ratio.denominator) for product in part])
    reached, slack, work = 0.0, SLACK, 0
    for _ in range(MAX_ROUNDS):
        failed = []
        for batch in cells.batches():
            proved, reached = _prove(ratio.on(Sampler(batch)), reached, slack)
            failed.append(batch[~proved])
        work += len(cells)
        cells = Cells.joined(failed)
        if not len(cells):
            return Supremum(reached, reached * (1 + slack))
        divisible = cells.divisible
        if work > PATIENCE or not divisible.any():
            slack *= 2 if slack < 1 else slack + 1
        if divisible.any() and len(cells) <= MAX_OPEN_CELLS:
            cells = Cells.joined([cells[~divisible], cells[divisible].split()])
        if not math.isfinite(slack):
            break
    return Supremum(reached, math.inf)


def _prove(enclosed: EnclosedRatio, reached: float, slack: float) -> tuple[Mask, float]:
    """The cells on which the ratio is within `slack` of the highest value found, and that value."""
    reached = max(reached, enclosed.reached())
    for _ in range(MAX_RAISES):
        level = np.float64(reached * (1 + slack))
        proved, met = enclosed.below_level(level)
        reached = max(reached, met)
        if met <= level:
            break
    return proved, reached
