"""Nevanlinna–Pick interpolation, with a search over μ and a first-order Q."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stablehinf.plugins import Branch, Candidate, ComplexArray, Option, RealArray, Request, Strategy, hookimpl
from stablehinf_plugins.first_order import first_order, first_order_values, mesh, zoom
from stablehinf_plugins.unit_interpolation import (
    BRANCHES,
    COMFORTABLE,
    MU,
    UnitProblem,
    central_candidate,
    trial_log_mus,
    vanishing_q,
)

LIMITS = np.array([1 - 1e-9, 1 - 1e-9, np.inf])
REFINED = 2
"""Values of μ, of each branch, at which Q is searched."""
ROUNDS = 16


@hookimpl
def stablehinf_strategies() -> list[Strategy]:
    options = (MU, Option("order", 1, "The order of Q", minimum=0, maximum=1), BRANCHES)
    summary = "Nevanlinna-Pick interpolation, with a search over mu and a first-order Q"
    return [Strategy("nevanlinna-pick", summary, search, priority=20, options=options)]


@dataclass(frozen=True)
class Trial:
    """The interpolants of one branch at one μ, sampled."""

    problem: UnitProblem
    branch: Branch
    log_mu: float
    coefficients: ComplexArray

    def merit(self, points: RealArray) -> RealArray:
        """−‖U‖∞, for rows (Q(∞), Q(0), ln pole)."""
        q = first_order_values(points, self.problem.family.samples.omega)
        return -self.problem.peaks(self.branch, self.log_mu, self.coefficients, q)

    def best_constant(self, rounds: int) -> tuple[RealArray, float]:
        """The set that works is narrow, and lies round the Q that makes U vanish at infinity."""
        start = vanishing_q(self.log_mu)
        step = np.array([(1 - abs(start)) / (2 + self.log_mu)])
        end, value = zoom(
            lambda q: self.merit(q * [1, 1, 0]), np.array([start]), step, LIMITS[:1], rounds, -COMFORTABLE
        )
        return end * [1, 1, 0], value

    def best_first_order(self, at_infinity: float) -> tuple[RealArray, float]:
        sizes = np.log(np.append(abs(self.problem.points), self.problem.family.bandwidth))
        poles = np.linspace(sizes.min() - 1, sizes.max() + 1, 6)
        points = mesh(np.array([at_infinity]), np.append(at_infinity, np.linspace(-0.99, 0.99, 9)), poles)
        steps = np.array([(1 - abs(at_infinity)) / (4 + 2 * self.log_mu), 0.1, 0.5])
        return zoom(self.merit, points[self.merit(points).argmax()], steps, LIMITS, ROUNDS, -COMFORTABLE)


def search(request: Request) -> Iterator[Candidate]:
    yield from central_candidate(request.family)
    problem = UnitProblem.of(request.family)
    found = problem.branches(request.options["branches"])
    s = 1j * request.family.samples.omega
    for branch in found:
        trials = [
            Trial(problem, branch, log_mu, branch.interpolants(math.exp(log_mu)).coefficients(s))
            for log_mu in trial_log_mus(branch.log_mu, request.options["mu"])
        ]
        trials.sort(key=lambda trial: max(-trial.best_constant(rounds=2)[1], COMFORTABLE))
        for trial in trials[:REFINED]:
            if request.deadline.passed:
                return
            point, value = trial.best_constant(ROUNDS)
            if request.options["order"] and value < -COMFORTABLE:
                point, value = trial.best_first_order(point[0])
            if value >= -1:
                q = first_order(point[0], point[1], math.exp(point[2]))
                yield from problem.candidate(branch, trial.log_mu, q, found[0].log_mu)
