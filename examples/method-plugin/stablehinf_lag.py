"""A method for stablehinf: the best lead or lag, k·(s + z)/(s + p), by Nelder and Mead's simplex."""

from collections.abc import Iterator

import numpy as np

from stablehinf import Problem, Rational
from stablehinf.plugins import Method, Proposal, RealArray, Task, hookimpl, responses

FREQUENCIES = np.geomspace(1e-4, 1e2, 1500)
"""Times the delay."""
CROSSOVERS = (0.1, 0.3, 0.6)
"""Of the starts, in the same unit."""


def objection(problem: Problem) -> str | None:
    if problem.is_set:
        return "it tunes for one plant, and this problem has a set"
    if not problem.plant.delay:
        return "it takes its frequencies from the input delay, and this plant has none"
    return None


def propose(task: Task) -> Iterator[Proposal]:
    from scipy.optimize import minimize  # Here, since every process that designs loads this module.

    plant, unit = task.problem.plant, 1 / task.problem.plant.delay
    s = 1j * unit * FREQUENCIES
    values, weights = plant(s), {name: weight(s) for name, weight in task.problem.weights.items()}
    sign = np.sign(values[0].real)

    def controller(logs: RealArray) -> Rational:
        gain, zero, pole = np.exp(logs)
        return Rational([-zero], [-pole], sign * gain)

    def cost(logs: RealArray) -> float:
        channels = responses(values, controller(logs)(s))
        return float(np.sqrt(sum(abs(w * channels[name]) ** 2 for name, w in weights.items())).max())

    # The samples do not show whether a loop is stable. They need not: core passes over one that is not.
    for crossover in unit * np.array(CROSSOVERS):
        if task.deadline.passed:
            return
        start = np.log([0.3 / abs(plant(1j * crossover)), 2 * crossover, crossover / 100])
        found = minimize(cost, start, method="Nelder-Mead")
        yield Proposal(controller(found.x), {"evaluations": found.nfev})


@hookimpl
def stablehinf_methods() -> list[Method]:
    return [Method("lag", "The best lead or lag, by a simplex search.", propose, objection)]
