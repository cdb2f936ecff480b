"""The intervals of one parameter in which a loop is stable.

The number of unstable roots changes only where one crosses the imaginary axis or comes from infinity.
Between the stretches in which that cannot be excluded, one count therefore decides for every value.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import groupby

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.verification.effort import Effort
from stablehinf.verification.parametric.axis import Crossings, find_crossings
from stablehinf.verification.parametric.family import GENERIC, seeds_for
from stablehinf.verification.parametric.infinity import Tails, split_by_tail
from stablehinf.verification.parametric.roots import unstable_parts, with_frequencies
from stablehinf.verification.parametric.stretches import is_narrow, union, within
from stablehinf.verification.parametric.variation import VariedLoop
from stablehinf.verification.stability import stability
from stablehinf.verification.tail import Tail, tail_of
from stablehinf.verification.verdict import CriticalValue, Interval, Variation
from stablehinf.verification.winding import COUNT_EFFORT, take_census

SEARCH_EFFORT = 3e8
"""For the cells of frequency × parameter."""
ROOT_EFFORT = 1e8
"""For showing that the loop is unstable anyway where those cells left doubt."""
NEAR_END = 1e-6
"""The model must exist this fraction of the range from each end. At the very end it may be degenerate."""
SLIVER = 64
"""A clear stretch of so few steps of the resolution is part of the doubt on either side."""
CRITICAL_WIDTH = 1_000
"""Doubt that spans at most this many steps of the resolution is one critical value."""


class State(Enum):
    STABLE = auto()
    UNSTABLE = auto()
    DOUBTFUL = auto()
    FRAGILE = auto()
    CLEAR = auto()
    """Of roots on the axis, but not yet counted."""


@dataclass(frozen=True)
class Stretch:
    low: float
    high: float
    state: State

    def spans(self, steps: int, whole: Interval) -> bool:
        return not is_narrow(np.array([self.low, self.high]), whole, steps)


@np.errstate(all="ignore")
def stable_intervals(loop: VariedLoop, whole: Interval) -> tuple[tuple[Interval, ...], Variation]:
    samples = [
        loop.at(_inside(whole.low, whole.high, place)) for place in (NEAR_END, GENERIC[0], 1 - NEAR_END)
    ]
    family = loop.family(whole)
    family.require_agreement(samples[1])
    function, seeds = family.characteristic, seeds_for(samples[1])
    variation = Variation(loop.name, whole, is_factor=loop.is_factor)
    if function.has_root_at_origin:
        return (), variation

    effort = Effort(SEARCH_EFFORT)
    tails = split_by_tail(family, whole, effort)
    crossings = find_crossings(function, tails.dominated, whole, seeds, effort)
    # A crossing changes no verdict while another root is unstable.
    seeds = with_frequencies(seeds, crossings.frequencies)
    doubtful = union(tails.doubtful, crossings.doubtful)
    idle = unstable_parts(
        function, doubtful[:, ~within(doubtful, crossings.unstable)], seeds, Effort(ROOT_EFFORT)
    )
    stretches = _stretches(whole, union(crossings.unstable, idle), doubtful, tails.fragile)
    effort = Effort(COUNT_EFFORT)
    stretches = _joined([replace(each, state=_judged(each, loop, effort)) for each in stretches])

    critical, undecided = [], []
    ends: dict[float, float] = {}
    for each in stretches:
        if each.state is State.DOUBTFUL and (each.spans(CRITICAL_WIDTH, whole) or len(stretches) == 1):
            undecided.append(Interval(each.low, each.high))
        elif each.state is State.DOUBTFUL:
            critical.append(_critical_value(each, tails, crossings))
            ends |= dict.fromkeys((each.low, each.high), critical[-1].value)
    stable = (each for each in stretches if each.state is State.STABLE)
    intervals = tuple(
        Interval(ends.get(each.low, each.low), ends.get(each.high, each.high)) for each in stable
    )
    return intervals, replace(variation, critical_values=tuple(critical), undecided=tuple(undecided))


def _inside(low: float, high: float, place: float) -> float:
    return low + place * (high - low)


def _stretches(
    whole: Interval, unstable: RealArray, doubtful: RealArray, fragile: RealArray
) -> list[Stretch]:
    """The range, cut wherever its state changes. Of two states that overlap, the first here holds."""
    covers = {
        State.UNSTABLE: unstable,
        State.DOUBTFUL: doubtful,
        State.FRAGILE: fragile,
        State.CLEAR: np.array([[whole.low], [whole.high]]),
    }
    ends = np.unique(np.hstack([*covers.values()]))
    pieces = np.array([ends[:-1], ends[1:]])
    firsts = np.argmax([within(pieces, cover) for cover in covers.values()], axis=0)
    found = _joined(
        [Stretch(a, b, [*covers][k]) for (a, b), k in zip(pieces.T.tolist(), firsts, strict=True)]
    )
    states = [None, *(each.state for each in found), None]
    for index, each in enumerate(found):
        if each.state is State.CLEAR and State.UNSTABLE in states[index : index + 3]:
            found[index] = replace(each, state=State.UNSTABLE)  # The two share a point.
        elif each.state is State.CLEAR and not each.spans(SLIVER, whole):
            found[index] = replace(each, state=State.DOUBTFUL)
    return _joined(found)


def _judged(stretch: Stretch, loop: VariedLoop, effort: Effort) -> State:
    if stretch.state not in (State.CLEAR, State.FRAGILE):
        return stretch.state
    function = loop.at(_inside(stretch.low, stretch.high, GENERIC[0])).characteristic
    # The two readings of the model round differently. Where that shows, neither is believed.
    if (tail_of(function) is Tail.STABLE) != (stretch.state is State.CLEAR):
        return State.DOUBTFUL
    if stretch.state is State.FRAGILE:
        return State.UNSTABLE if len(function) > 1 else State.DOUBTFUL  # An open loop is judged by factors.
    count = stability(function).count if len(function) == 1 else take_census(function, effort).count
    return State.DOUBTFUL if count is None else State.UNSTABLE if count else State.STABLE


def _joined(stretches: list[Stretch]) -> list[Stretch]:
    runs = ([*run] for _, run in groupby(stretches, key=lambda each: each.state))
    return [replace(run[0], high=run[-1].high) for run in runs]


def _critical_value(stretch: Stretch, tails: Tails, crossings: Crossings) -> CriticalValue:
    """The shortest decimal in the stretch, so that a critical value of 0 or 1 is given as that."""
    low, high = stretch.low, stretch.high
    decimals = (0.0, *(float(f"{(low + high) / 2:.{digits}g}") for digits in range(1, 18)))
    value = next(number for number in decimals if low <= number <= high)
    at_infinity, on_axis = (
        (low < ends[1]) & (ends[0] < high) for ends in (tails.doubtful, crossings.doubtful)
    )
    frequency = (
        None if at_infinity.any() or not on_axis.any() else float(crossings.frequencies[on_axis].min())
    )
    return CriticalValue(value, max(value - low, high - value), frequency)
