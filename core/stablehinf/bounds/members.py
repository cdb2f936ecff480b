"""The plants of a set that the bounds look at. What holds for some of them holds for the set."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple, TypeAlias, TypeVar

from stablehinf.errors import StableHinfError
from stablehinf.problems.cases import Case, corners, grid, nominal_cases
from stablehinf.problems.problem import Problem
from stablehinf.problems.standard_form import StandardForm

Single = TypeVar("Single")
Members: TypeAlias = dict[Case, StandardForm]
"""Single plants, the nominal one first."""

GRID_POINTS = (1, 9, 3, 2, 2)
"""Along each range, by the number of ranges."""
MOST_GIVEN, MOST_MEMBERS = 12, 40


class LowerBound(NamedTuple):
    value: float
    cases: tuple[Case, ...] = ()
    """Those that decide it."""


def examined(problem: Problem, given: Iterable[Case] | None = None) -> dict[Case, Problem]:
    """The models as written and their corners; and if cases are given, even none, those and a grid too."""
    if not problem.is_set:
        return {Case(): problem}
    nominal, *others = nominal_cases(problem)
    more = [] if given is None else grid(problem, GRID_POINTS[len(problem.uncertain)])
    found: dict[object, tuple[Case, Problem]] = {}
    for case in dict.fromkeys([nominal, *[*(given or ())][:MOST_GIVEN], *others, *corners(problem), *more]):
        with suppress(StableHinfError):  # Such a plant is for the verifier to report.
            if len(found) < MOST_MEMBERS:
                single = problem.at(case)
                found.setdefault(single.plant, (case, single))
    return dict(found.values())


def members(form: StandardForm, given: Iterable[Case] | None = None) -> Members:
    """For one loop."""
    if not form.problem.is_set:
        return {Case(): form}
    found = ((case, standard_form(single)) for case, single in examined(form.problem, given).items())
    return {case: single for case, single in found if single}


@lru_cache(maxsize=2 * MOST_MEMBERS)
def standard_form(problem: Problem) -> StandardForm | None:
    with suppress(StableHinfError):
        return StandardForm.of(problem)
    return None


def first_reason(plants: Mapping[Case, Single], reason_for: Callable[[Single], str]) -> str:
    """The first that holds for one of these plants, which it names if there are several; or nothing."""
    for case, single in plants.items():
        if reason := reason_for(single):
            return f"For {case}: {reason[0].lower()}{reason[1:]}" if len(plants) > 1 else reason
    return ""
