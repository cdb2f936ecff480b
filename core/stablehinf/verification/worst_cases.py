"""A search by samples for the plants of a set on which a loop does worst. It proves nothing of the others."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from stablehinf.problems.cases import Case, grid, nominal_cases
from stablehinf.problems.problem import Problem

Figures: TypeAlias = Mapping[str, float]
"""Of the loop with one plant, by any names. More is worse."""

GRID_POINTS = (1, 9, 5, 3, 3)
"""Along each range, by the number of ranges."""
HALVINGS = 5
"""Of the grid's spacing, in the search round the worst sample."""
MAX_MOVES = 12


@dataclass(frozen=True)
class WorstCases:
    figures: dict[Case, Figures]
    """Of each sample whose loop is stable."""
    unstable: Case | None = None
    """The sample that ended the search."""

    def case(self, name: str) -> Case | None:
        """Where that figure is highest."""
        having = (case for case, figures in self.figures.items() if name in figures)
        return max(having, key=lambda case: self.figures[case][name], default=None)

    @property
    def highest(self) -> dict[str, float]:
        names = dict.fromkeys(name for figures in self.figures.values() for name in figures)
        return {name: max(each.get(name, -math.inf) for each in self.figures.values()) for name in names}


class _UnstableError(Exception):
    pass


def worst_cases(
    problem: Problem,
    measure: Callable[[Case], Figures | None],
    starts: Iterable[Case] = (),
    points: int | None = None,
    halvings: int = HALVINGS,
) -> WorstCases:
    """Measures the nominal plants, `starts` and a grid, and then climbs from the worst sample of each figure.

    `measure` returns None for an unstable loop. It is asked once for each case, and may serve any plant.

    >>> problem = Problem("1/(s + a)", uncertain={"a": [1, 2]})
    >>> found = worst_cases(problem, lambda case: {"hump": -abs(case.parameters["a"] - 1.3)})
    >>> round(found.case("hump").parameters["a"], 2)
    1.3
    """
    points = points or GRID_POINTS[len(problem.uncertain)]
    found = WorstCases({})

    def measured(case: Case) -> Figures:
        if case not in found.figures:
            if (figures := measure(case)) is None:
                raise _UnstableError(case)
            found.figures[case] = figures
        return found.figures[case]

    try:
        for case in (*nominal_cases(problem), *starts, *grid(problem, points)):
            measured(case)
        steps = [0.5**k / max(1, points - 1) for k in range(1, halvings + 1)]
        for name in found.highest:
            if (start := found.case(name)) is not None:
                _climb(problem, measured, name, start, steps)
    except _UnstableError as error:
        return WorstCases(found.figures, error.args[0])
    return found


def _climb(
    problem: Problem, measured: Callable[[Case], Figures], name: str, case: Case, steps: list[float]
) -> None:
    """A compass search. A step is a fraction of each range."""
    for step in steps:
        for _ in range(MAX_MOVES):
            height = measured(case)[name]
            nearby = _neighbours(problem, case, step, steps[-1])
            if (higher := next((c for c in nearby if measured(c).get(name, height) > height), None)) is None:
                break
            case = higher


def _neighbours(problem: Problem, case: Case, step: float, least: float) -> Iterator[Case]:
    """From the end of a range, where most worst cases lie, only the least step is tried."""
    for name, (low, high) in problem.uncertain.items():
        value = case.parameters.get(name, problem.nominal_values[name])
        move = (high - low) * (step if low < value < high else least)
        for other in (max(low, value - move), min(high, value + move)):
            yield Case(case.plant, {**case.parameters, name: other})
