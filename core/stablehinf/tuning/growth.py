"""Where one more pole, or one more pair, would lower the cost most."""

from dataclasses import replace

import numpy as np

from stablehinf.arrays import ComplexArray
from stablehinf.tuning.coordinates import Coordinates, origin
from stablehinf.tuning.loop_response import LoopResponse
from stablehinf.tuning.objective import Objective

REAL_POLES = 16
FREQUENCIES = 24
DAMPINGS = (0.08, 0.4)
APART = 0.2
"""Poles whose sizes are nearer than this, in the logarithm, count as one choice."""
FIRST_MULTIPLIER = 10.0
"""At most. A larger one came from limits that the smaller order could hardly meet."""


def grown(response: LoopResponse, count: int, choices: int = 1) -> list[LoopResponse]:
    """The same controller with `count`, 1 or 2, more poles, each cancelled by a zero. The best come first.

    Each trial pole is judged by the fall in cost that Newton's method promises once it has a residue.
    """
    response = replace(response, multiplier=min(response.multiplier, FIRST_MULTIPLIER))
    problem, rows = response.problem, response.working_rows(response.peaks(0.05))

    def objective(coordinates: Coordinates) -> Objective:
        return Objective.at(response, rows, coordinates, problem.options.growing)

    coordinates = response.coordinates(rows)
    if objective(coordinates).value(origin(coordinates)) == np.inf:
        return []
    chosen: dict[complex, LoopResponse] = {}
    trials = problem.region.nearest(_trial_poles(response, count))
    for pole, controller in coordinates.additions(trials, objective):
        if all(abs(np.log(abs(pole / other))) > APART for other in chosen):
            chosen[pole] = replace(response, controller=controller)
        if len(chosen) == choices:
            break
    return list(chosen.values())


def _trial_poles(response: LoopResponse, count: int) -> ComplexArray:
    problem = response.problem
    bandwidth, top = problem.scales.bandwidth, min(problem.pole_limit / 30, problem.region.max_pole)
    if count == 1:
        return -np.geomspace(min(problem.scales.slowest, bandwidth) / 2, top, REAL_POLES).astype(complex)
    sizes = np.geomspace(min(bandwidth / 3, top / 10), min(100 * bandwidth, top), FREQUENCIES)
    highest = np.unique(response.peaks(0.01).imag)
    sizes = np.append(sizes, highest[(sizes[0] < highest) & (highest < top)][:FREQUENCIES])
    # Where the best controller would be unstable, stable poles pile up at one place beside the axis.
    sizes = np.append(sizes, response.controller.poles.imag[response.controller.poles.imag > 0])
    return -np.outer(sizes, np.exp(-1j * np.arccos(DAMPINGS))).ravel()
