"""Where one more pole, or one more pair, would lower the cost most."""

from dataclasses import replace

import numpy as np

from stablehinf.arrays import ComplexArray
from stablehinf.models.rational import Rational
from stablehinf.tuning.coordinates import Coordinates
from stablehinf.tuning.loop_response import LoopResponse
from stablehinf.tuning.objective import Objective

SHARPNESS = 200.0
REAL_POLES = 16
FREQUENCIES = 24
DAMPINGS = (0.08, 0.4)
APART = 0.2
"""Poles whose sizes are nearer than this, in the logarithm, count as one choice."""
FIRST_MULTIPLIER = 10.0
"""At most. A larger one came from limits that the smaller order could hardly meet."""
STIFFNESS = 0.01
"""Added to the Hessian, so that a promise counts only if a short step keeps it."""


def grown(response: LoopResponse, count: int, choices: int = 1) -> list[LoopResponse]:
    """The same controller with `count`, 1 or 2, more poles, each cancelled by a zero. The best come first.

    Each trial pole is judged by the fall in cost that Newton's method promises once it has a residue.
    """
    response = replace(response, multiplier=min(response.multiplier, FIRST_MULTIPLIER))
    problem, controller = response.problem, response.controller
    rows = response.working_rows(response.peaks(0.05))
    samples, control = response.samples[rows], response.control[rows]
    coordinates = Coordinates.at(problem, controller.poles, samples, control)
    trials, s = problem.region.nearest(_trial_poles(response, count)), samples.s[:, None]
    shapes = [1 / (s - trials)] if count == 1 else [x / ((s - trials) * (s - trials.conj())) for x in (1, s)]
    extra = np.stack(shapes, axis=2).reshape(len(s), -1) * coordinates.numerators.factor(s)
    if problem.relative_degree > 0:
        extra *= s
    extra /= np.sqrt(np.mean(abs(extra * samples.leverage(control)[:, None]) ** 2, axis=0))
    n, d = np.hstack([extra, coordinates.n]), np.hstack([np.zeros_like(extra), coordinates.d])
    objective = Objective.at(response, rows, n, d, SHARPNESS)
    point = np.append(np.zeros(extra.shape[1] + coordinates.size), 1.0)
    if objective.value(point) == np.inf:
        return []
    gradient, hessian = objective.derivatives(point)
    old = np.arange(extra.shape[1], len(gradient))
    each = np.hstack([np.arange(extra.shape[1]).reshape(-1, count), np.tile(old, (len(trials), 1))])
    curvatures, axes = np.linalg.eigh(hessian[each[:, :, None], each[:, None, :]])
    promises = (np.einsum("ti,tij->tj", gradient[each], axes) ** 2 / (abs(curvatures) + STIFFNESS)).sum(
        axis=1
    )
    chosen: list[complex] = []
    for pole in trials[np.argsort(-promises, kind="stable")].tolist():
        if len(chosen) < choices and all(abs(np.log(abs(pole / other))) > APART for other in chosen):
            chosen.append(pole)
    added = (np.array([pole, pole.conjugate()][:count]) for pole in chosen)
    return [replace(response, controller=controller * Rational(poles, poles)) for poles in added]


def _trial_poles(response: LoopResponse, count: int) -> ComplexArray:
    problem = response.problem
    bandwidth, top = problem.scales.bandwidth, min(problem.pole_limit / 30, problem.region.max_pole)
    if count == 1:
        return -np.geomspace(min(problem.scales.slowest, bandwidth) / 2, top, REAL_POLES).astype(complex)
    sizes = np.geomspace(min(bandwidth / 3, top / 10), min(100 * bandwidth, top), FREQUENCIES)
    highest = response.peaks(0.01)
    sizes = np.append(sizes, highest[(sizes[0] < highest) & (highest < top)][:FREQUENCIES])
    # Where the best controller would be unstable, stable poles pile up at one place beside the axis.
    sizes = np.append(sizes, response.controller.poles.imag[response.controller.poles.imag > 0])
    return -np.outer(sizes, np.exp(-1j * np.arccos(DAMPINGS))).ravel()
