"""The margins of an unstable loop, and the nearest gains at which it is stable.

As the gain changes, a pole crosses the axis only at the gains 1/|L| of the phase crossovers, or through
infinity. So one count decides all the gains between two neighbours among those.
"""

import math
import sys
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.verification.cells import Cells
from stablehinf.verification.crossings import Crossings, at_zero_frequency, crossings
from stablehinf.verification.effort import Effort
from stablehinf.verification.enclosure import samplers
from stablehinf.verification.loop import Loop
from stablehinf.verification.margins import GAIN_TOLERANCE, enclosed, margins
from stablehinf.verification.tail import Tail, tail_of
from stablehinf.verification.verdict import UnstableMargins
from stablehinf.verification.winding import take_census
from stablehinf.verification.wording import continued

SCAN_EFFORT = 5e6
SEARCH_EFFORT = 2e7
TRIAL_EFFORT = 4e6
"""For the crossings, for all the counts at one sign of the gain, and for one of them."""
MAX_ROUNDS = 12
HEADROOM = 2.0
"""A gain that is tried lies this factor inside its interval, or else in the middle."""


@np.errstate(all="ignore")
def unstable_margins(loop: Loop, warnings: list[str]) -> UnstableMargins | None:
    """None for an open loop. A negative factor is sought only if no positive one is found."""
    if not loop.above.gain:
        return None
    found = _crossings(loop)
    factor, down, up = _stabilizing_gain(loop, found), None, None
    if factor is None and (opposite := _stabilizing_gain(loop.times(-1), _crossings(loop.times(-1)))):
        factor = -opposite
    if factor is not None:
        remarks: list[str] = []
        there = margins(loop.times(factor), remarks)
        warnings += [continued(f"With the gain times {factor:g}", remark) for remark in remarks]
        down, up = (end and end * factor for end in (there.gain_down, there.gain_up))
    # The gain margin that matters is the end of that range, though another crossover may be nearer.
    end = (up if factor < 1 else down) if factor and factor > 0 else None
    gain_crossover, phase = found.least_phase_margin()
    phase_crossover, gain = found.least_gain_margin(around=end or 1.0)
    return UnstableMargins(gain, phase, gain_crossover, phase_crossover, factor, down, up)


def _crossings(loop: Loop) -> Crossings:
    """Those below the frequency at which the ripple of the delays grows too dense to follow."""
    cells, effort, found = Cells.covering(loop.characteristic), Effort(SCAN_EFFORT), [at_zero_frequency(loop)]
    for _ in range(MAX_ROUNDS):
        unfinished = [cells[:0]]
        for sampler in samplers(cells, effort):
            batch = sampler.cells
            if sampler.narrow and effort.left > 0:
                found.append(crossings(loop, sampler, *enclosed(loop, sampler)))
                unfinished.append(batch[~found[-1].complete & batch.divisible])
            elif not cells.delay:
                unfinished.append(batch)
        if not len(cells := Cells.joined(unfinished)) or effort.left <= 0:
            break
        cells = cells.split()
    return Crossings.joined(found)


def _stabilizing_gain(loop: Loop, found: Crossings) -> float | None:
    """A positive factor on the gain at which the loop is proved stable, from the interval nearest to 1."""
    trials = list(_trials(np.append(found.gains, _gains_at_infinity(loop))))
    effort, ruled_out = Effort(SEARCH_EFFORT), set[int]()
    order = sorted(range(len(trials)), key=lambda index: abs(math.log(trials[index])))
    trials += _small_gain(loop)
    for index in [*order, *range(len(order), len(trials))]:
        function = loop.times(trials[index]).characteristic
        if index in ruled_out or effort.left <= 0 or tail_of(function) is not Tail.STABLE:
            continue
        count = take_census(function, trial := Effort(TRIAL_EFFORT)).count
        effort.spend(trial.spent)
        if count == 0:
            return trials[index]
        # A crossing moves two poles at most. The ends are always tried, in case one was missed.
        reach = (count or 0) // 2
        ruled_out.update(range(max(index - reach + 1, 1), min(index + reach, len(order) - 1)))
    return None


def _small_gain(loop: Loop) -> list[float]:
    """A last gain to try, which keeps |L| below 1 on a grid: a stable plant survives it, crossings unseen."""
    s = 1j * Cells.covering(loop.characteristic).low[1:]
    (a, _), (b, _) = (part.logarithm(s) for part in loop.characteristic)
    gain = np.exp(np.fmin.reduce((a - b).real)) / HEADROOM
    return [float(f"{gain:.2g}")] if 0 < gain < 1 else []


def _gains_at_infinity(loop: Loop) -> list[float]:
    """Where the leading terms of a biproper loop may become fragile, or cancel."""
    if loop.above.degree != loop.below.degree:
        return []
    direct, *delayed = map(abs, loop.below.leading.values())
    size = sum(map(abs, loop.above.leading.values()))
    gains = ((direct + sign * sum(delayed)) / size for sign in (-1, 1))
    return [float(gain) for gain in gains if 0 < gain < sys.float_info.max]


def _trials(critical: RealArray) -> Iterator[float]:
    """A gain of few digits in each interval between these, in rising order."""
    edges = np.unique(
        critical[(critical > sys.float_info.min) & (critical < sys.float_info.max / HEADROOM**2)]
    )
    for low, high in pairwise([0.0, *edges.tolist(), math.inf]):
        if high > low * (1 + GAIN_TOLERANCE):
            room = min(HEADROOM, math.sqrt(high / low)) if low else HEADROOM
            gain = min(max(1.0, low * room), high / room)
            rounded = (float(f"{gain:.{digits}g}") for digits in range(2, 18))
            yield next(each for each in rounded if abs(each / gain - 1) < (room - 1) / 10)
