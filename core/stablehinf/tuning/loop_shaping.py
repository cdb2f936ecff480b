"""A start of low order, from a coarse grid of crossovers, gains and real zeros."""

import itertools

import numpy as np

from stablehinf.arrays import ComplexArray
from stablehinf.models.rational import Rational
from stablehinf.spectrum.axis import phase_steps
from stablehinf.tuning.loop_response import LoopResponse, merit
from stablehinf.tuning.samples import SampledProblem

CROSSOVERS_PER_DECADE = 4
ZEROS = (0.03, 0.2, 0.6, 2.0, np.inf, -3.0)
POLES = 10.0
"""Relative to the crossover. The last zero is unstable: a resonance may need kp and ki opposed."""
GAINS = (1.0, 0.3, -1.0, -0.3)
"""Of the loop at the crossover."""
MOST_CHECKED = 8


def shaped(problem: SampledProblem, order: int) -> LoopResponse | None:
    """The best of the grid that seems to stabilise the plant."""
    poles = np.full(order, POLES)
    samples = problem.samples[np.arange(0, len(problem.samples), 2)]
    low, high = 10 * problem.lowest, 10 * problem.scales.bandwidth
    crossovers = np.geomspace(low, high, int(CROSSOVERS_PER_DECADE * np.log10(high / low)))
    sizes = np.interp(np.log(crossovers), np.log(samples.omega), abs(samples.centre) + samples.radius)
    shapes = [
        _shape(np.array(zeros), poles)
        for zeros in itertools.combinations_with_replacement(ZEROS, len(poles) - problem.relative_degree)
    ]
    values = np.array([shape(samples.s / crossovers[:, None]) / sizes[:, None] for shape in shapes])
    control = np.multiply.outer(GAINS, values).reshape(-1, len(samples))
    turns = phase_steps((1 + samples.centre * control) * samples.stabiliser).sum(axis=1)
    (stable,) = np.nonzero(abs(turns) < np.pi / 4)
    peaks = samples.log_values(control[stable]).max(axis=1)
    merits = merit(peaks[:, 0], peaks[:, 1:].max(axis=1, initial=-np.inf), sharpness=0)
    for index in stable[np.argsort(merits)[:MOST_CHECKED]]:
        gain, shape, crossover = map(int, np.unravel_index(index, (len(GAINS), *values.shape[:2])))
        controller = shapes[shape].scaled(1 / crossovers[crossover]) * (GAINS[gain] / sizes[crossover])
        if (
            problem.region.contains(controller.poles)
            and (response := LoopResponse.of(problem, controller)).stable
        ):
            return response
    return None


def _shape(zeros: ComplexArray, poles: ComplexArray) -> Rational:
    """With a gain of 1 at frequency 1."""
    shape = Rational(-zeros[zeros < np.inf], -poles)
    return shape / float(abs(shape(1j)))
