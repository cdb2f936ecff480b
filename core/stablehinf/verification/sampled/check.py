"""The sampled loop over a problem's set of plants, and what a sample time in the problem demands of it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from stablehinf.errors import InputError
from stablehinf.models.multivariable import MatrixPid
from stablehinf.notation import ceiling
from stablehinf.problems.cases import Case, corners
from stablehinf.problems.keys import LIMIT_KEYS
from stablehinf.problems.problem import Problem
from stablehinf.verification.sampled.controllers import Controller, finite_controller
from stablehinf.verification.sampled.loop import FIGURES, HeldLoop
from stablehinf.verification.worst_cases import Figures, worst_cases

CASES_REFINED = 2
"""For each figure: those that are worst on their grids of frequencies."""
HALVINGS = 3


@dataclass(frozen=True)
class SampledLoop:
    """What sampling leaves of a loop. The figures are infinite unless it is stable."""

    stable: bool
    peaks: Mapping[str, float]
    """Of the discrete S, KS and T."""
    cost: float
    """The cost up to the Nyquist frequency, from each signal's component at the frequency of the input."""
    worst_case: Case | None = None
    """Of a set of plants: where the loop is unstable, or nearest to a limit, or else has its peak of S."""


@lru_cache(maxsize=8)
def judge_sampled(problem: Problem, controller: Controller | MatrixPid, sample_time: float) -> SampledLoop:
    """The worst of each figure, on samples of the problem's plants."""
    system = finite_controller(problem, controller)
    loops: dict[Case, HeldLoop] = {}

    def measure(case: Case) -> Figures | None:
        loop = loops[case] = HeldLoop(problem, system, sample_time, case if problem.is_set else None)
        return dict(zip(FIGURES, loop.sizes.max(axis=1).tolist(), strict=True)) if loop.stable else None

    found = worst_cases(problem, measure, halvings=HALVINGS)
    if found.unstable is not None:
        unbounded = dict.fromkeys(LIMIT_KEYS, math.inf)
        return SampledLoop(False, unbounded, math.inf, found.unstable if problem.is_set else None)
    cases = list(found.figures)
    rough = np.array([list(figures.values()) for figures in found.figures.values()])
    finalists = [cases[index] for index in np.unique(rough.argsort(axis=0)[-CASES_REFINED:])]
    peaks = dict(zip(FIGURES, np.transpose([loops[case].peaks for case in finalists]), strict=True))
    nearness = np.max([peaks[key] / limit for key, limit in (problem.limits or {"S": 1.0}).items()], axis=0)
    return SampledLoop(
        True,
        {key: float(peaks[key].max()) for key in LIMIT_KEYS},
        float(peaks["cost"].max()),
        finalists[int(nearness.argmax())] if problem.is_set else None,
    )


def broken_limits(problem: Problem, loop: SampledLoop) -> dict[str, float]:
    return {key: limit for key, limit in problem.limits.items() if loop.peaks[key] > limit}


def sampling_refutation(problem: Problem, controller: Controller | MatrixPid) -> Case | None:
    """A plant whose loop is unstable or breaks a limit at the problem's sample time, if it has one."""
    if (sample_time := problem.controller.sample_time) is None:
        return None
    if len(problem.uncertain) > 1 and (corner := _failing_corner(problem, controller, sample_time)):
        return corner
    loop = judge_sampled(problem, controller, sample_time)
    return None if loop.stable and not broken_limits(problem, loop) else loop.worst_case or Case()


def _failing_corner(problem: Problem, controller: Controller | MatrixPid, sample_time: float) -> Case | None:
    """The worst, if any fails. Most controllers that fail do so at one, and the corners are few."""
    system, excess = finite_controller(problem, controller), {}
    for case in corners(problem):
        if not (loop := HeldLoop(problem, system, sample_time, case)).stable:
            return case
        peaks = dict(zip(FIGURES, loop.sizes.max(axis=1), strict=True))
        excess[case] = max((peaks[key] / limit for key, limit in problem.limits.items()), default=0.0)
    return worst if excess[worst := max(excess, key=excess.__getitem__)] > 1 else None


def sampling_warnings(problem: Problem, controller: object) -> list[str]:
    """What the problem's sample time, if it has one, spoils of a loop that is stable in continuous time."""
    if (sample_time := problem.controller.sample_time) is None:
        return []
    try:
        finite = finite_controller(problem, controller)
    except InputError as error:
        return [f"The sampled loop was not checked: {error}."]
    loop = judge_sampled(problem, finite, sample_time)
    subject = f"Held and sampled every {sample_time:g}, the loop"
    where = f" The worst case is {problem.describe(loop.worst_case)}." if loop.worst_case else ""
    if not loop.stable:
        return [f"{subject} is unstable, or too near that to tell.{where}"]
    breaches = [
        f"the limit of {limit:g} on {key}, with a peak of {ceiling(loop.peaks[key], 5):g}"
        for key, limit in broken_limits(problem, loop).items()
    ]
    return [f"{subject} breaks {', and '.join(breaches)}.{where}"] if breaches else []
