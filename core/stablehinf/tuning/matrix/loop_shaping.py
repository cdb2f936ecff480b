"""A start for several loops: the plant's inverse at a crossover, times lags or integrators."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray, RealArray
from stablehinf.tuning.matrix.controller import MatrixController
from stablehinf.tuning.matrix.pattern import Pattern
from stablehinf.tuning.sampled_problem import SampledProblem
from stablehinf.tuning.starts import crossovers_of, ranked

CROSSOVERS_PER_DECADE = 3
ZEROS = (0.1, 0.6, 4.0)
"""Relative to the crossover."""
GAINS = (1.0, 0.3, -0.3)
"""Of the loop there."""
WEAKEST = 1e-3
"""A direction of the plant with less gain than this, relatively, is left alone."""


def shaped(
    problem: SampledProblem, pattern: Pattern, lags: dict[int, float], plant: Callable[[float], RealArray]
) -> Iterator[MatrixController]:
    """Those of the grid that seem to stabilise the plants, best first. `lags` has a pole for some outputs."""
    grid = []
    for crossover in crossovers_of(problem, CROSSOVERS_PER_DECADE):
        inverse = np.linalg.pinv(plant(crossover) * pattern.entries.T, WEAKEST) * pattern.entries
        zeros = ZEROS if lags or len(pattern.fixed) else ZEROS[:1]
        for gain, zero in itertools.product(GAINS, zeros):
            grid.append(_shape(pattern, lags, gain * inverse, crossover, zero * crossover))

    def controls(chosen: IntArray, s: ComplexArray) -> ComplexArray:
        return np.array([problem.control(grid[k], s) for k in chosen])

    return (grid[k].normalised() for k in ranked(problem, len(grid), controls, stride=4))


def _shape(
    pattern: Pattern, lags: dict[int, float], gain: RealArray, crossover: float, zero: float
) -> MatrixController:
    """gain·(1 + zero/s)^k for an output with k integrators; gain·(1 + zero/(s + pole)) with a lag."""
    counts = np.array(pattern.form.integrators_by_output)
    gain = gain / math.hypot(1, zero / crossover) ** (counts + np.isin(range(len(counts)), list(lags)))
    fixed = [gain * [math.comb(k, n) * zero**n for k in counts] for n in range(1, 1 + len(pattern.fixed))]
    direct = gain * (not pattern.form.relative_degree)
    controller = MatrixController.static(direct, np.reshape(fixed, pattern.fixed.shape))
    for output, pole in lags.items():
        errors, loop = np.eye(len(counts))[output], output * pattern.is_diagonal
        controller = controller.with_mode(-pole, errors, loop, gain[:, output] * zero)
    return controller
