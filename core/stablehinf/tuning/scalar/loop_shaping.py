"""A start of low order, from a coarse grid of crossovers, gains and real zeros."""

import itertools
from collections.abc import Iterator
from typing import cast

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray
from stablehinf.models.rational import Rational
from stablehinf.tuning.sampled_problem import SampledProblem
from stablehinf.tuning.scalar.samples import ScalarSamples
from stablehinf.tuning.starts import crossovers_of, ranked

ZEROS = (0.03, 0.2, 0.6, 2.0, np.inf, -3.0)
POLES = 10.0
"""Relative to the crossover. The last zero is unstable: a resonance may need kp and ki opposed."""
GAINS = (1.0, 0.3, -1.0, -0.3)
"""Of the loop at the crossover."""


def shaped(problem: SampledProblem, order: int, relative_degree: int) -> Iterator[Rational]:
    """Those of the grid that seem to stabilise the plants, best first."""
    poles, crossovers = np.full(order, POLES), crossovers_of(problem)
    first = cast(ScalarSamples, problem.samples[np.flatnonzero(problem.samples.plant == 0)[::2]])
    sizes = np.interp(np.log(crossovers), np.log(first.omega), abs(first.centre) + first.radius)
    shapes = [
        _shape(np.array(zeros), poles)
        for zeros in itertools.combinations_with_replacement(ZEROS, len(poles) - relative_degree)
    ]
    gain, shape, crossover = np.indices((len(GAINS), len(shapes), len(crossovers))).reshape(3, -1)

    def controls(chosen: IntArray, s: ComplexArray) -> ComplexArray:
        values = np.array([each(s / crossovers[:, None]) / sizes[:, None] for each in shapes])
        return np.array(GAINS)[gain[chosen], None] * values[shape[chosen], crossover[chosen]]

    for k in ranked(problem, len(gain), controls, stride=2):
        yield shapes[shape[k]].scaled(1 / crossovers[crossover[k]]) * (GAINS[gain[k]] / sizes[crossover[k]])


def _shape(zeros: ComplexArray, poles: ComplexArray) -> Rational:
    """With a gain of 1 at frequency 1."""
    shape = Rational(-zeros[zeros < np.inf], -poles)
    return shape / float(abs(shape(1j)))
