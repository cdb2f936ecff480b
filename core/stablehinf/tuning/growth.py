"""Where one more pole, or one more pair, would lower the cost most."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stablehinf.arrays import ComplexArray
from stablehinf.tuning import additions, newton
from stablehinf.tuning.loop_response import LoopResponse
from stablehinf.tuning.neighbourhood import Neighbourhood

REAL_POLES = 12
FREQUENCIES = 16
MOST_PEAKS = 24
DAMPINGS = (0.08, 0.4)
APART = 0.2
"""Poles whose sizes are nearer than this, in the logarithm, count as one choice."""
FIRST_MULTIPLIER = 10.0
"""At most. A larger one came from limits that the smaller order could hardly meet."""


def grown(response: LoopResponse, count: int) -> Iterator[LoopResponse]:
    """The same controller with `count`, 1 or 2, more poles, each cancelled by a zero. The best come first."""
    response = replace(response, multiplier=min(response.multiplier, FIRST_MULTIPLIER))
    problem, peaks = response.problem, response.peaks(additions.NEAR)
    trials = problem.region.nearest(_trial_poles(response, count))
    if problem.is_smooth:  # A resonance between two samples would seem to do no harm.
        resonances = np.add.outer(range(len(problem.plants)), 1j * trials.imag[trials.imag > 0])
        ranked = additions.ranked(
            Neighbourhood(response, response.working_rows(np.append(peaks, resonances))), trials
        )
    else:
        ranked = newton.additions(Neighbourhood(response, response.working_rows(peaks)), trials)
    chosen: list[complex] = []
    for pole, controller in ranked:
        if all(abs(np.log(abs(pole / other))) > APART for other in chosen):
            chosen.append(pole)
            yield replace(response, controller=controller)


def _trial_poles(response: LoopResponse, count: int) -> ComplexArray:
    problem = response.problem
    bandwidth, top = problem.scales.bandwidth, min(problem.pole_limit / 30, problem.region.max_pole)
    if count == 1:
        return -np.geomspace(min(problem.scales.slowest, bandwidth) / 2, top, REAL_POLES).astype(complex)
    sizes = np.geomspace(min(bandwidth / 3, top / 10), min(100 * bandwidth, top), FREQUENCIES)
    highest = np.unique(response.peaks(0.01).imag)
    sizes = np.append(sizes, highest[(sizes[0] < highest) & (highest < top)][:MOST_PEAKS])
    # Where the best controller would be unstable, stable poles pile up at one place beside the axis.
    sizes = np.append(sizes, response.controller.poles.imag[response.controller.poles.imag > 0])
    return -np.outer(sizes, np.exp(-1j * np.arccos(DAMPINGS))).ravel()
