"""Which plants of a set the tuner works on: a few to begin with, and then those on which it does worst."""

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import TypeVar

import numpy as np

from stablehinf.errors import InputError, NumericalError
from stablehinf.problems.cases import Case, grid
from stablehinf.tuning.coordinates import Controller
from stablehinf.tuning.loop_response import LoopResponse
from stablehinf.tuning.sampled_problem import SLACK, SampledProblem
from stablehinf.verification.worst_cases import worst_cases

Sampled = TypeVar("Sampled", bound=SampledProblem)

FIRST_POINTS = 5
"""Along a single range. With more ranges, the corners are many enough."""
SEARCH_POINTS = (1, 17, 5, 3, 3)
"""Along each range, by the number of ranges."""
HALVINGS = (0, 3, 4, 4, 4)
DIGITS = 10
"""Of a place within a range, so that a plant that two searches reach is sampled once."""
BANDS_PER_DECADE = 6
LOWEST_BAND = 0.1
"""Relative to the bandwidth. All frequencies below it are one band."""
CLIMBED = 0.02
"""The search climbs from the worst plant in each band where a requirement comes this near to its peak."""
GUARDING = 0.1
"""A plant is kept while it is the worst in a band where one comes this near."""
WORSE_COST, WORSE_LIMIT = 1e-3, SLACK / 2
"""A plant is added if it raises the cost, or passes a limit, by more. All four are in the logarithm."""


def first_plants(problem: Sampled) -> Sampled:
    user = problem.form.problem
    between = grid(user, FIRST_POINTS) if len(user.uncertain) == 1 else []
    known = {_rounded(problem, case) for case in problem.form.cases}
    return problem.over([*problem.form.cases, *usable(problem, _others(problem, between, known))])


def _others(problem: SampledProblem, cases: Iterable[Case], known: set[Case]) -> list[Case]:
    return [case for case in (_rounded(problem, case) for case in cases) if case not in known]


def usable(problem: SampledProblem, cases: Iterable[Case]) -> list[Case]:
    """Inside a range there may be a plant that no method takes. The verifier will say so."""
    kept = []
    for case in cases:
        with suppress(InputError, NumericalError):
            if problem.over([case]).plants:
                kept.append(case)
    return kept


def with_worse_plants(response: LoopResponse) -> SampledProblem:
    """The loop's own problem, unless a search by samples finds plants on which it does worse.

    Each requirement has its own worst plant at each frequency, so one is sought for each band.
    """
    problem, user = response.problem, response.problem.form.problem
    if not user.uncertain:
        return problem

    def measure(case: Case) -> dict[str, float] | None:
        if not (cases := usable(problem, [_rounded(problem, case)])):
            return {}
        alone = LoopResponse.of(problem.over(cases), response.controller)
        return (
            {name: x for name, (x, _) in _peaks(alone, response, CLIMBED).items()} if alone.stable else None
        )

    count = len(user.uncertain)
    found = worst_cases(user, measure, problem.cases, SEARCH_POINTS[count], HALVINGS[count])
    # While limits are far from met, small additions to the excess decide nothing.
    allowed = {True: WORSE_COST, False: WORSE_LIMIT} if response.excess < CLIMBED else {}
    worse = (n for n, x in found.highest.items() if x > allowed.get(n.startswith("0"), GUARDING))
    cases = [found.unstable] if found.unstable else filter(None, map(found.case, worse))
    new = _others(problem, cases, {_rounded(problem, case) for case in problem.cases})
    return problem.over([*problem.cases, *new]) if new else problem


def without_idle_plants(
    problem: SampledProblem, controller: Controller, kept: Iterable[Case]
) -> SampledProblem:
    """With the first plants, those that are to be kept, and those that bind this controller."""
    needed = {*first_plants(problem).cases, *kept}
    if needed.issuperset(problem.cases):
        return problem
    response, each = LoopResponse.of(problem, controller), len(problem.plants) // len(problem.cases)
    needed |= {problem.cases[plant // each] for _, plant in _peaks(response, response, GUARDING).values()}
    return problem.over(case for case in problem.cases if case in needed)


def _peaks(response: LoopResponse, tuned: LoopResponse, within: float) -> dict[str, tuple[float, int]]:
    """By requirement and band: how far the peak lies above what tuning reached, and on which plant."""
    samples, values = response.samples, response.log_values
    reached = np.append(tuned.log_peak, np.full(values.shape[1] - 1, max(tuned.excess, 0.0)))
    values = response.lifted(values - reached, -within)
    values[:, 0] = response.log_values[:, 0] - reached[0]  # As the cost that was reached is measured.
    rows, columns = np.nonzero(values > -within)
    decades = np.log10(samples.omega[rows] / (LOWEST_BAND * response.problem.scales.bandwidth))
    bands = np.where(samples.followed[rows], np.ceil(BANDS_PER_DECADE * decades.clip(0)), -1)
    best = np.argsort(-values[rows, columns], kind="stable")
    best = best[np.unique((bands * values.shape[1] + columns)[best], return_index=True)[1]]
    return {
        f"{columns[k]} {bands[k]}": (float(values[rows[k], columns[k]]), int(samples.plant[rows[k]]))
        for k in best
    }


def _rounded(problem: SampledProblem, case: Case) -> Case:
    ranges, values = problem.form.problem.uncertain, dict(case.parameters)
    for name, (low, high) in ranges.items():
        if low < values.get(name, low) < high:
            values[name] = round(values[name], DIGITS - math.floor(math.log10(high - low)))
    return Case(case.plant, values)
