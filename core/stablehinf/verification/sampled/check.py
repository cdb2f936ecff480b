"""The sampled loop over a problem's set of plants, and what a sample time in the problem demands of it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache

from stablehinf.errors import InputError
from stablehinf.models.rational import Rational
from stablehinf.models.transfer import TransferFunction
from stablehinf.notation import ceiling
from stablehinf.problems.cases import Case, grid, nominal_cases
from stablehinf.problems.keys import LIMIT_KEYS
from stablehinf.problems.problem import Problem
from stablehinf.verification.sampled.loop import SampledLoop, judge_loop

POINTS = {0: 2, 1: 17, 2: 5, 3: 3, 4: 2}
"""Along each range, by the number of ranges."""
HALVINGS = 3
"""Of that spacing, in the search round the worst case of the grid."""


@lru_cache(maxsize=8)
def judge_sampled(problem: Problem, controller: Rational, sample_time: float) -> SampledLoop:
    """The worst of each figure: on a grid over the ranges, refined where S or a limited channel peaks."""
    if not problem.is_set:
        return judge_loop(problem, controller, sample_time)
    loops: dict[Case, SampledLoop] = {}

    @cache
    def judge(case: Case) -> SampledLoop:
        return loops.setdefault(case, judge_loop(problem.at(case), controller, sample_time))

    limits = problem.limits or {"S": 1.0}
    if all(judge(case).stable for case in [*nominal_cases(problem), *grid(problem, _points(problem))]):
        for key in limits:
            _climb(problem, lambda case, key=key: judge(case).peaks[key], list(loops))  # type: ignore[misc]
    worst = max(loops, key=lambda case: max(loops[case].peaks[key] / limits[key] for key in limits))
    peaks = {key: max(loop.peaks[key] for loop in loops.values()) for key in LIMIT_KEYS}
    return SampledLoop(loops[worst].stable, peaks, max(loop.cost for loop in loops.values()), worst)


def _points(problem: Problem) -> int:
    return POINTS[len(problem.uncertain)]


def _climb(problem: Problem, height: Callable[[Case], float], starts: list[Case]) -> None:
    """A compass search from the highest start. It is run for the cases that it visits."""
    best = max(starts, key=height)
    for halving in range(1, HALVINGS + 1):
        for name, (low, high) in problem.uncertain.items():
            step = (high - low) / (_points(problem) - 1) / 2**halving
            values = (min(max(best.parameters[name] + move, low), high) for move in (0.0, -step, step))
            best = max((Case(best.plant, {**best.parameters, name: x}) for x in values), key=height)


def broken_limits(problem: Problem, loop: SampledLoop) -> dict[str, float]:
    return {key: limit for key, limit in problem.limits.items() if loop.peaks[key] > limit}


def sampling_refutation(problem: Problem, controller: Rational) -> Case | None:
    """A plant whose loop is unstable or breaks a limit at the problem's sample time, if it has one."""
    if (sample_time := problem.controller.sample_time) is None:
        return None
    loop = judge_sampled(problem, controller, sample_time)
    return None if loop.stable and not broken_limits(problem, loop) else loop.worst_case or Case()


def sampling_warnings(problem: Problem, controller: Rational | TransferFunction) -> list[str]:
    """What the problem's sample time, if it has one, spoils of a loop that is stable in continuous time."""
    if (sample_time := problem.controller.sample_time) is None:
        return []
    try:
        rational = controller.to_rational() if isinstance(controller, TransferFunction) else controller
    except InputError:
        return ["The sampled loop was not checked, since the controller has a delay."]
    if rational.relative_degree < 0:
        return ["The sampled loop was not checked, since the controller is improper."]
    loop = judge_sampled(problem, rational, sample_time)
    subject = f"Held and sampled every {sample_time:g}, the loop"
    where = f" The worst case is {loop.worst_case}." if loop.worst_case else ""
    if not loop.stable:
        return [f"{subject} is unstable.{where}"]
    breaches = [
        f"the limit of {limit:g} on {key}, with a peak of {ceiling(loop.peaks[key], 5):g}"
        for key, limit in broken_limits(problem, loop).items()
    ]
    return [f"{subject} breaks {', and '.join(breaches)}.{where}"] if breaches else []
