"""Single plants out of a set."""

import itertools
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from stablehinf.codec import Record


@dataclass(frozen=True)
class Case(Record):
    """One of a problem's models, at one point of its ranges. `problem.at(case)` has that plant alone.

    >>> print(Case(1, {"theta": 75, "gain": 1.2}))
    other_plants[0] with gain = 1.2, theta = 75
    """

    plant: int = 0
    """0 for `plant`, and then `other_plants`."""
    parameters: Mapping[str, float] = field(default_factory=dict)
    """A name that is left out has its nominal value."""

    def __post_init__(self) -> None:
        values = {name: float(value) for name, value in sorted(self.parameters.items())}
        vars(self).update(plant=int(self.plant), parameters=values)

    def __hash__(self) -> int:
        return hash((self.plant, *self.parameters.items()))

    def __str__(self) -> str:
        return self.text()

    def text(self, factors: Collection[str] = ()) -> str:
        """In words. `Problem.describe` knows which of the names are `factors`."""
        values = ", ".join(
            f"{name} {'times' if name in factors else '='} {value:.6g}"
            for name, value in self.parameters.items()
        )
        if self.plant:
            return plant_field(self.plant) + f" with {values}" * bool(values)
        return values or "the nominal plant"


class PlantSet(Protocol):
    """What of a `Problem` its cases depend on."""

    @property
    def plants(self) -> Sequence[object]: ...

    @property
    def uncertain(self) -> Mapping[str, tuple[float, float]]: ...

    @property
    def nominal_values(self) -> Mapping[str, float]: ...


def plant_field(index: int) -> str:
    return f"other_plants[{index - 1}]" if index else "plant"


def nominal_cases(problem: PlantSet) -> list[Case]:
    """Each model as it was written."""
    return _combinations(problem, [[value] for value in problem.nominal_values.values()])


def corners(problem: PlantSet) -> list[Case]:
    """Each model at each corner of the box. Without ranges, that is each model once."""
    return _combinations(problem, problem.uncertain.values())


def grid(problem: PlantSet, points: int) -> list[Case]:
    """Each model at `points` evenly spaced values of each range, ends included. The last runs fastest."""
    return _combinations(problem, [np.linspace(*ends, points) for ends in problem.uncertain.values()])


def _combinations(problem: PlantSet, axes: Iterable[Iterable[float]]) -> list[Case]:
    return [
        Case(index, dict(zip(problem.uncertain, values, strict=True)))
        for index, values in itertools.product(range(len(problem.plants)), itertools.product(*axes))
    ]
