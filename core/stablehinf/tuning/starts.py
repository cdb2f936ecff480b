"""Ranking a coarse grid of controllers, to find a start."""

from collections.abc import Callable

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray, RealArray
from stablehinf.spectrum.axis import phase_steps
from stablehinf.tuning.sampled_problem import SampledProblem
from stablehinf.tuning.samples import merit

CROSSOVERS_PER_DECADE = 4
MOST_CHECKED = 8
FAR_OUTSIDE, STRICT = 0.4, 3000.0
"""A start this far past a limit, in the logarithm, is ranked at this sharpness. Where ever higher gain lowers
the cost without end, it would otherwise outweigh any limit."""
MOST_KEPT = 200
"""From one plant to the next. They are the best, and some of every rank, which suit other plants better."""


def crossovers_of(problem: SampledProblem, per_decade: float = CROSSOVERS_PER_DECADE) -> RealArray:
    low, high = 10 * problem.lowest, 10 * problem.scales.bandwidth
    return np.geomspace(low, high, int(per_decade * np.log10(high / low)))


def ranked(
    problem: SampledProblem,
    count: int,
    controls: Callable[[IntArray, ComplexArray], ComplexArray],
    stride: int,
) -> list[int]:
    """The best few of so many controllers that seem to stabilise every plant, on one sample in `stride`.

    `controls` gives the values of the chosen ones at some points.
    """
    chosen, merits = np.arange(count), np.full(count, -np.inf)
    for number in range(len(problem.plants)):
        samples = problem.samples[np.flatnonzero(problem.samples.plant == number)[::stride]]
        control = controls(chosen, samples.s)
        turns = phase_steps(samples.return_difference(control) * samples.stabiliser).sum(axis=1)
        if not (stable := abs(turns) < np.pi / 4).any():
            return []
        peaks = samples.log_values(control[stable]).max(axis=1)
        excess = peaks[:, 1:].max(axis=1, initial=-np.inf)
        merits = np.fmax(
            merits[stable], merit(peaks[:, 0], excess, np.where(excess > FAR_OUTSIDE, STRICT, 0))
        )
        best = np.argsort(merits)
        best = np.append(best[: MOST_KEPT // 2], best[MOST_KEPT // 2 :: 1 + 2 * len(best) // MOST_KEPT])
        chosen, merits = chosen[stable][best], merits[best]
    return list(chosen[:MOST_CHECKED])
