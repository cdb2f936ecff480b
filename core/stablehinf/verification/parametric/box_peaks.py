"""Upper bounds on peaks over all frequencies and a box of parameters, by branch and bound."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, chain, count, pairwise

import numpy as np

from stablehinf.arrays import IntArray, Mask, RealArray
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.cases import Case
from stablehinf.verification.effort import Effort
from stablehinf.verification.parametric.affine import ROUNDING
from stablehinf.verification.parametric.boxes import Boxes
from stablehinf.verification.parametric.family import Family
from stablehinf.verification.parametric.pool import empty_pool
from stablehinf.verification.parametric.sensitivity import Bound
from stablehinf.verification.supremum import Supremum

EFFORT = 4e8
PATIENCE = 0.4
"""Once this share of the effort is spent, the slack of each peak without a limit grows."""
SLACK_GROWTH = 1e4
"""From then until the effort ends."""
TOO_NEAR = 1e-8
"""A value this near to its limit leaves no room for a proof."""
PROBES = 4
"""Cells of which a corner and the centre are measured, for each peak in each round."""
SINGLE_PLANT_ROUNDS = 4
"""Once in so many rounds, the likeliest plant is bounded by itself if its ripple is dense."""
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
    effort, pool, probes = Effort(EFFORT), empty_pool(cells, marks=len(peaks)), cells[np.arange(0)]
    bounds, given_up = np.full(len(peaks), np.inf), np.full(len(peaks), -np.inf)
    for attempt in count(1):
        cells = Boxes.joined([probes, cells])
        loop, parts = family.on(cells, products, effort)
        found = [loop.bound(each) for each in rows]
        if len(probes):
            for peak, bound in zip(peaks, found, strict=True):
                best = bound.lowest[: len(probes)].argmax()
                peak.note(float(np.exp(bound.lowest[best])), case_at(probes.low[1:, best]))
        if any(peak.is_broken for peak in peaks):
            return

        levels, highest = _levels(peaks, effort), np.array([bound.highest for bound in found])
        highest[:, : len(probes)] = -np.inf
        is_above, is_dense = highest > levels, (loop.angle_reach > np.pi) | cells.is_end
        # Where a parameter shows no slope, its two ends take turns.
        side, points = -1 if attempt // SINGLE_PLANT_ROUNDS % 2 else 1, []
        for peak, bound, is_open in zip(peaks, found, is_above, strict=True):
            chosen = _likeliest(bound, is_open & (loop.gap > 0))
            slopes = bound.slopes[:, chosen]
            corners = cells[chosen].points(np.where(slopes == 0, side, slopes))
            points += [corners, cells[chosen].points(np.zeros_like(slopes))]
            if attempt % SINGLE_PLANT_ROUNDS == 0 and is_dense[chosen[:1]].any():
                effort.spend(SINGLE_PLANT_EFFORT)
                case = case_at(corners.low[1:, 0])
                peak.note(peak_at(case, peak.weights).reached, case)
        probes = Boxes.joined(points)

        blame = _blame(found, highest, levels, loop.blame_for_phase)
        blame = cells.blaming_first(parts.vague_parameters(), blame)
        lost = pool.add(cells, blame, highest, np.any(is_above, axis=0))
        given_up = np.maximum(given_up, highest[:, lost].max(axis=1, initial=-np.inf))
        unproved = np.maximum(given_up, pool.marks.max(axis=1, initial=-np.inf))
        bounds = np.fmin(bounds, np.maximum(levels[:, 0], unproved))
        if not len(cells := pool.cut(np.fmax.reduce(pool.marks - levels), effort)) or effort.left <= 0:
            break
    for peak, proved, level in zip(peaks, bounds, levels[:, 0], strict=True):
        is_met = peak.limit is not None and proved <= level
        peak.bound = peak.limit if peak.limit and is_met else float(np.exp(proved)) * (1 + TOO_NEAR)


def _likeliest(bound: Bound, is_open: Mask) -> IntArray:
    """The open cells that promise the highest values, the highest first."""
    (chosen,) = is_open.nonzero()
    return chosen[np.argsort(-bound.estimate[chosen])[:PROBES]]


def _levels(peaks: Sequence[Peak], effort: Effort) -> RealArray:
    """A column of the logarithms that the cells must keep below. They never fall."""
    growth = SLACK_GROWTH ** np.clip((effort.spent / effort.limit - PATIENCE) / (1 - PATIENCE), 0, 1)
    levels = [p.reached * (1 + p.slack * growth) if p.limit is None else p.limit for p in peaks]
    logarithms = np.log(np.maximum(levels, np.finfo(float).tiny))[:, None]
    return logarithms - ROUNDING * (1 + np.nan_to_num(abs(logarithms)))


def _blame(found: Sequence[Bound], highest: RealArray, levels: RealArray, for_phase: RealArray) -> RealArray:
    """By the peak that each cell misses most. The phase is left alone where its worst value would pass."""
    worst, cells = (highest - levels).argmax(axis=0), np.arange(highest.shape[1])
    needs_phase = ~(np.array([bound.with_any_phase for bound in found]) < levels)[worst, cells]
    blame: RealArray = np.array([bound.blame for bound in found])[worst, :, cells].T + needs_phase * for_phase
    return blame
