"""A bound at high frequency for a loop with delays in its feedthrough, whose ripple never dies out.

There the phases of the delays are variables of their own. Delays in a simple ratio share one.
"""

import math
from fractions import Fraction

import numpy as np

from stablehinf.models.multivariable.exact import exact
from stablehinf.verification.multivariable.boxes import BoxSearch, Peak
from stablehinf.verification.multivariable.cells import Cells
from stablehinf.verification.multivariable.loop import Loop
from stablehinf.verification.multivariable.sampler import Sampler

FOLLOWED_TURN = 1500.0
"""The envelope starts where the longest delay has turned this far."""
MOST_STEPS = 24
"""Delays share a phase if none is more than so many of their common step."""
MOST_PHASES = 4
"""With more, the cells of their box would pass the budget."""
SHARE = 0.25
"""Of a proof's budget."""


def envelope(loop: Loop, peak: Peak) -> tuple[float, float]:
    """A frequency, and a bound that holds from there on."""
    delays = np.union1d(loop.plant.system.delays, loop.controller.system.delays).tolist()
    groups: list[list[float]] = []
    for delay in dict.fromkeys(loop.feedthrough_delays + delays):
        if group := next((group for group in groups if max(_steps([*group, delay])) <= MOST_STEPS), None):
            group.append(delay)
        elif delay in loop.feedthrough_delays:
            groups.append([delay])
    if not 0 < len(groups) <= MOST_PHASES:
        return math.inf, math.inf

    def sampler(cells: Cells) -> Sampler:
        own = Sampler(cells)
        for index, group in enumerate(groups):
            for delay, steps in zip(group, _steps(group), strict=True):
                own.set_phase(delay, own.parameter(index).scaled(2 * np.pi * steps))
        return own

    start = Cells.between(np.array([FOLLOWED_TURN / max(delays), np.inf]), [(-0.5, 0.5)] * len(groups))
    search = BoxSearch(loop, start, [peak], SHARE * loop.budget, sampler)
    while search.refine():
        pass
    return float(start.low[0, 0]), float(search.bounds[0])


def _steps(delays: list[float]) -> list[int]:
    """Each as a multiple of the longest step that they have in common."""
    ratios = [Fraction(int(r.p), int(r.q)) for r in (exact(delay) / exact(delays[0]) for delay in delays)]
    steps = math.lcm(*(ratio.denominator for ratio in ratios))
    return [int(ratio * steps) for ratio in ratios]
