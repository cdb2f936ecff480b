"""The plants of a set that the bounds look at. What holds for some of them holds for the set."""

from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from stablehinf.errors import StableHinfError
from stablehinf.problems.cases import Case, corners, grid, nominal_cases
from stablehinf.problems.problem import Problem
from stablehinf.problems.standard_form import StandardForm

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


def about(case: Case, reason: str, count: int) -> str:
    """A reason that holds for one plant, among so many."""
    return f"For {case}: {reason[0].lower()}{reason[1:]}" if reason and count > 1 else reason
