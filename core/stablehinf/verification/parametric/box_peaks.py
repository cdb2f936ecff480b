"""Upper bounds on peaks over all frequencies and a box of parameters, by branch and bound."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, chain, pairwise

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.cases import Case
from stablehinf.verification.effort import Effort
from stablehinf.verification.parametric.boxes import Boxes, cuts_for
from stablehinf.verification.parametric.family import Family
from stablehinf.verification.parametric.sensitivity import Bound
from stablehinf.verification.supremum import Supremum

EFFORT = 4e8
PATIENCE = 0.4
"""Once this share of the effort is spent, the slack of each peak without a limit grows."""
SLACK_GROWTH = 1e4
"""From then until the effort ends."""
TOO_NEAR = 1e-8
"""A value this near to its limit leaves no room for a proof."""
BATCH = 1_500
PROBES = 4
"""Cells of which a corner and the centre are measured, for each peak in each round."""
SINGLE_PLANT_ROUNDS = 4
SINGLE_PLANT_EFFORT = 2e6


@dataclass
class Peak:
    """Of a root sum of squares of weighted channels. `reached` ≤ peak ≤ `bound`, once it is proved."""

    weights: Mapping[str, TransferFunction]
    slack: float = 0.0
    """How far the bound may lie above `reached`, as a fraction of it."""
    limit: float | None = None
    """In place of a slack, the only bound that is of use."""
    reached: float = 0.0
    case: Case | None = None
    """Where that value was found."""
    bound: float = math.inf

    @property
    def is_broken(self) -> bool:
        return self.limit is not None and self.reached > self.limit * (1 - TOO_NEAR)

    def note(self, value: float, case: Case) -> None:
        if value > self.reached:
            self.reached, self.case = value, case


@np.errstate(all="ignore")
def bound_peaks(
    family: Family,
    cells: Boxes,
    peaks: Sequence[Peak],
    case_at: Callable[[RealArray], Case],
    peak_at: Callable[[Case, Mapping[str, TransferFunction]], Supremum],
) -> None:
    """For a loop that is stable on the whole box. Ends early, with no bounds, where a limit is broken.

    `peak_at` gives the peak of one plant. It is asked where the ripple is too dense for samples.
    """
    channels = [[each for each in peak.weights.items() if family.carries(each[0])] for peak in peaks]
    products = family.products([*chain(*channels)])
    rows = [range(*ends) for ends in pairwise(accumulate(map(len, channels), initial=0))]
    effort, probes, rounds = Effort(EFFORT), cells[:0], 0
    waiting, blame, highest = cells[:0], np.zeros((len(cells.low), 0)), np.zeros((len(peaks), 0))
    bounds, given_up = np.full(len(peaks), np.inf), np.full(len(peaks), -np.inf)
    while True:
        cells, rounds = Boxes.joined([probes, cells]), rounds + 1
        loop, _ = family.on(cells, products, effort)
        found = [loop.bound(each) for each in rows]
        for peak, bound in zip(peaks, found, strict=True) if len(probes) else ():
            values = np.where(bound.is_sharp, bound.estimate, -np.inf)[: len(probes)]
            peak.note(float(np.exp(values.max())), case_at(probes.low[1:, values.argmax()]))
        if any(peak.is_broken for peak in peaks):
            return

        levels = _levels(peaks, effort)
        own_highest = np.array([bound.highest for bound in found])
        own_highest[:, : len(probes)] = -np.inf
        own = cells.cuttable(_blame(found, own_highest, levels, loop.blame_for_phase))
        is_open = (own_highest - levels).max(axis=0) > 0
        sides = []
        for peak, bound, is_above in zip(peaks, found, own_highest > levels, strict=True):
            (chosen,) = is_above.nonzero()
            chosen = chosen[np.argsort(-np.where(loop.gap > 0, bound.estimate, -np.inf)[chosen])[:PROBES]]
            sides += [cells[chosen].points(bound.slopes[:, chosen] * side) for side in (1, 0)]
            is_dense = loop.angle_reach[chosen[:1]] > np.pi
            if rounds % SINGLE_PLANT_ROUNDS == 0 and (is_dense | cells.is_end[chosen[:1]]).any():
                effort.spend(SINGLE_PLANT_EFFORT)
                case = case_at(sides[-2].low[1:, 0])
                peak.note(peak_at(case, peak.weights).reached, case)
        probes = Boxes.joined(sides)

        given_up = np.maximum(given_up, own_highest[:, is_open & (own[0] == 0)].max(axis=1, initial=-np.inf))
        is_open &= own[0] > 0
        waiting = Boxes.joined([waiting, cells[is_open]])
        blame, highest = np.hstack([blame, own[:, is_open]]), np.hstack([highest, own_highest[:, is_open]])
        bounds = np.fmin(
            bounds, np.max([levels[:, 0], given_up, highest.max(axis=1, initial=-np.inf)], axis=0)
        )
        excess = (highest - levels).max(axis=0)
        order = np.argsort(-excess, kind="stable")[: (excess > 0).sum()]
        if not len(order) or effort.left <= 0:
            break
        first, rest = np.split(order, [BATCH])
        cells = waiting[first].cut(blame[:, first], cuts_for(len(first)))
        waiting, blame, highest = waiting[rest], blame[:, rest], highest[:, rest]
    for peak, proved, level in zip(peaks, bounds, levels[:, 0], strict=True):
        is_met = peak.limit is not None and proved <= level
        peak.bound = (
            peak.limit if peak.limit is not None and is_met else float(np.exp(proved)) * (1 + TOO_NEAR)
        )


def _levels(peaks: Sequence[Peak], effort: Effort) -> RealArray:
    """A column of the logarithms that the cells must keep below. They never fall."""
    growth = SLACK_GROWTH ** np.clip((effort.spent / effort.limit - PATIENCE) / (1 - PATIENCE), 0, 1)
    levels = [p.reached * (1 + p.slack * growth) if p.limit is None else p.limit for p in peaks]
    logarithms: RealArray = np.log(np.maximum(levels, np.finfo(float).tiny))[:, None]
    return logarithms


def _blame(found: Sequence[Bound], highest: RealArray, levels: RealArray, for_phase: RealArray) -> RealArray:
    """By the peak that each cell misses most. The phase is left alone where its worst value would pass."""
    worst, cells = (highest - levels).argmax(axis=0), np.arange(highest.shape[1])
    needs_phase = ~(np.array([bound.with_any_phase for bound in found]) < levels)[worst, cells]
    blame: RealArray = np.array([bound.blame for bound in found])[worst, :, cells].T + needs_phase * for_phase
    return blame
