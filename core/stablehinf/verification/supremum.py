"""An upper bound on a ratio over all frequencies, by branch and bound."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import Mask
from stablehinf.verification.cells import Cells
from stablehinf.verification.effort import Effort
from stablehinf.verification.enclosure import Sampler, samplers
from stablehinf.verification.ratio import EnclosedRatio, Ratio

SLACK = 5e-5
"""How far the bound lies above the highest value found, as a fraction of it."""
PROMISED_SLACK = 1e-3
"""A bound that may lie further than this above the true value is loose."""
EFFORT = 6e7
PATIENCE = 0.25
"""Once this share of the effort is spent, the slack grows with each round."""
OVERDRAFT = 1.5
"""Past the whole effort only the triangle inequality is tried, and past this share of it, nothing."""
SLACK_GROWTH = 4
MAX_SLACK = 1e3
MAX_CUTS = 200
"""Cells cut in one round, the lowest first. The others may pass once a higher value has been found."""
MAX_ROUNDS = 60
MAX_RAISES = 4


@dataclass(frozen=True)
class Supremum:
    """reached ≤ sup ≤ bound. The bound is infinite if none could be proved."""

    reached: float
    bound: float

    @property
    def is_loose(self) -> bool:
        return self.bound > self.reached * (1 + PROMISED_SLACK)


@np.errstate(all="ignore")
def supremum(ratio: Ratio, first: Sequence[Sampler] = ()) -> Supremum:
    """`first` are the ratio's `first_samplers`, if the caller has used them already."""
    if not ratio.numerators:
        return Supremum(0.0, 0.0)
    reached, bound, slack, effort = 0.0, math.inf, SLACK, first[0].effort if first else Effort(EFFORT)
    batches: Iterable[Sampler] = first or samplers(ratio.covering(), effort)
    for _ in range(MAX_ROUNDS):
        failed, highest = [], 0.0
        for sampler in batches:
            if effort.spent > OVERDRAFT * EFFORT:
                return Supremum(reached, bound)
            enclosed = ratio.on(sampler)
            proved, reached = _prove(enclosed, reached, slack)
            failed.append(sampler.cells[~proved])
            if not proved.all():
                highest = max(highest, enclosed.envelope[~proved].max())
        level = reached * (1 + slack)
        if (bound := min(bound, max(level, float(highest)))) <= level:
            break
        cells = Cells.joined(failed)
        cut = cells.lowest_divisible(MAX_CUTS)
        if effort.spent > PATIENCE * EFFORT or not cut.any():
            slack *= SLACK_GROWTH
        if slack > MAX_SLACK:
            break
        batches = samplers(Cells.joined([cells[~cut], cells[cut].split()]), effort)
    return Supremum(reached, bound)


def first_samplers(ratio: Ratio) -> list[Sampler]:
    """Those with which `supremum` begins, for another proof to share. None, if they would hold too much."""
    cells = ratio.covering()
    return [*samplers(cells, Effort(EFFORT))] if cells.are_few else []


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
