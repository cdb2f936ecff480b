"""A start of the lowest order, from a coarse grid of crossovers, gains and real zeros."""

import itertools

import numpy as np

from stablehinf.models.rational import Rational
from stablehinf.tuning.loop_response import LoopResponse
from stablehinf.tuning.samples import SampledProblem

CROSSOVERS_PER_DECADE = 4
ZEROS = (0.03, 0.2, 0.6, 2.0, 30.0)
POLES = 10.0
"""Both are relative to the crossover."""
GAINS = (1.0, 0.3, -1.0, -0.3)
"""Of the loop at the crossover."""
MOST_CHECKED = 8


def shaped(problem: SampledProblem) -> LoopResponse | None:
    """The best of the grid that seems to stabilise the plant."""
    order = max(problem.relative_degree, 0)
    samples, low, high = problem.samples, 10 * problem.samples.omega[0], 10 * problem.scales.bandwidth
    samples = samples[np.arange(0, len(samples), 2)]
    crossovers = np.geomspace(low, high, int(CROSSOVERS_PER_DECADE * np.log10(high / low)))
    sizes = np.interp(np.log(crossovers), np.log(samples.omega), abs(samples.centre) + samples.radius)
    placements = itertools.combinations_with_replacement(ZEROS, order - problem.relative_degree)
    shapes = [
        shape * float(1 / abs(size * shape(1j * crossover)))
        for zeros, (crossover, size) in itertools.product(placements, zip(crossovers, sizes, strict=True))
        for shape in [Rational(-crossover * np.array(zeros), np.full(order, -POLES * crossover))]
    ]
    control = np.concatenate(np.multiply.outer(GAINS, np.array([shape(samples.s) for shape in shapes])))
    loop = (1 + samples.centre * control) * samples.stabiliser
    turns = np.angle(loop[:, 1:] * loop[:, :-1].conj()).sum(axis=1)
    peaks = np.where(abs(turns) < np.pi / 2, samples.log_cost(control).max(axis=1), np.inf)
    for index in np.argsort(peaks)[: min(MOST_CHECKED, np.isfinite(peaks).sum())]:
        gain, shape = divmod(index, len(shapes))
        if (response := LoopResponse.of(problem, shapes[shape] * GAINS[gain])).stable:
            return response
    return None
