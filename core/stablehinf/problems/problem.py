"""The user's problem: any proper, causal plant, with requirements and a form of controller."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from types import MappingProxyType
from typing import Any

from stablehinf.codec import Json
from stablehinf.errors import InputError, UnsupportedProblemError
from stablehinf.expressions.names import checked_parameters, spelled_out
from stablehinf.models.checks import shown
from stablehinf.models.multivariable import MatrixPlant, TransferMatrix
from stablehinf.models.scaling import FACTORS, System, with_factors
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.cases import Case
from stablehinf.problems.files import read_problem_file, read_problem_text
from stablehinf.problems.forms import ControllerForm, read_form
from stablehinf.problems.keys import FILE_KEYS, with_known_keys
from stablehinf.problems.parameters import built
from stablehinf.problems.plants import (
    blaming_range,
    listed_plants,
    parameters_of,
    plant_at,
    read_plants,
    require_plant,
    require_ranges_apply,
)
from stablehinf.problems.ranges import Ranges, range_table, read_ranges
from stablehinf.problems.requirements import Requirement, Weight, read_limits
from stablehinf.problems.systems import system_to_json, written_plant
from stablehinf.problems.weights import read_weights, weight_to_json


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Problem:
    """A plant, rational weights on any of S, PS, KS and T, limits on peaks, and the controller's form.

    The plant and each weight may be an expression, a number, a `TransferFunction`, or a python-control or
    scipy.signal system. A weight of zero is dropped. `limits` caps the peaks of S, KS and T. `controller` is
    ``"pi"``, ``"pid"``, or a mapping with the fields of a `ControllerForm`.

    With several loops the plant is a list of rows, or a table of A, B, C and D, and a weight may be a list
    for a diagonal.

    One controller must serve `plant` and `other_plants`, at every value in the `uncertain` ranges. Those are
    of parameters, or of the factors ``gain``, ``delay`` and ``speed``. Weights take the nominal values.

    >>> problem = Problem("exp(-h*s)/(s - 1)", {"S": "2/(s + 0.1)", "T": 0.5}, parameters={"h": 0.2})
    >>> print(problem.plant)
    exp(-0.2*s)/(s - 1)
    >>> dict(problem.replace(uncertain={"h": "25%", "gain": [0.9, 1.2]}).uncertain)
    {'gain': (0.9, 1.2), 'h': (0.15, 0.25)}
    """

    plant: System
    weights: Mapping[str, Weight]
    parameters: Mapping[str, float]
    name: str
    limits: Mapping[str, float]
    controller: ControllerForm
    uncertain: Ranges
    """Both ends of each range, in the order of the names."""
    other_plants: tuple[System, ...]

    def __init__(
        self,
        plant: object,
        weights: Mapping[str, object] | None = None,
        *,
        parameters: Mapping[str, float] | None = None,
        name: str = "",
        limits: Mapping[str, float | str] | None = None,
        controller: ControllerForm | Mapping[str, object] | str | None = None,
        uncertain: Mapping[str, object] | None = None,
        other_plants: Sequence[object] | None = None,
    ) -> None:
        if not isinstance(name, str):
            raise InputError(f"name: give text, not {shown(name)}", "name")
        numbers = checked_parameters(parameters)
        numbers |= _inherited([plant, *listed_plants(other_plants)], range_table(uncertain), numbers)
        ranges, middles = read_ranges(uncertain, numbers)
        numbers = checked_parameters(numbers | middles)
        model, *others = plants = read_plants(plant, other_plants, numbers)
        if ranges:
            require_ranges_apply(plants, ranges, numbers)
        vars(self).update(
            plant=model,
            weights=MappingProxyType(read_weights(weights, model, numbers)),
            parameters=MappingProxyType(numbers),
            name=name,
            limits=MappingProxyType(read_limits(limits, numbers)),
            controller=read_form(controller, numbers, model.shape),
            uncertain=MappingProxyType(ranges),
            other_plants=tuple(others),
        )

    @property
    def plants(self) -> tuple[System, ...]:
        """`plant` and then `other_plants`, at the nominal values."""
        return self.plant, *self.other_plants

    @property
    def shape(self) -> tuple[int, int]:
        """The plant's outputs, and its inputs."""
        return self.plant.shape

    @property
    def is_scalar(self) -> bool:
        return isinstance(self.plant, TransferFunction)

    @property
    def is_set(self) -> bool:
        """Whether there is more than one plant."""
        return bool(self.uncertain or self.other_plants)

    @property
    def nominal(self) -> Problem:
        """With `plant` alone, and no ranges."""
        return self.at(Case()) if self.is_set else self

    @property
    def nominal_values(self) -> dict[str, float]:
        """Of the names that have ranges."""
        return {name: self.parameters.get(name, 1.0) for name in self.uncertain}

    def is_factor(self, name: str) -> bool:
        """Whether the name is no parameter, but a factor on the plant's gain, delay or speed."""
        return name in FACTORS and name not in self.parameters

    def describe(self, case: Case) -> str:
        """A case in words, in which a factor cannot be taken for a value.

        >>> Problem("K*exp(-9*s)/s", parameters={"K": 2}).describe(Case(0, {"K": 3, "delay": 1.2}))
        'K = 3, delay times 1.2'
        """
        return case.text([name for name in case.parameters if self.is_factor(name)])

    def at(self, case: Case) -> Problem:
        """With that one plant, and the nominal weights. The values may lie outside the ranges.

        >>> problem = Problem("exp(-h*s)/s", parameters={"h": 1}, uncertain={"h": "20%", "gain": "50%"})
        >>> print(problem.at(Case(0, {"h": 1.1, "gain": 1.5})).plant)
        1.5*exp(-1.1*s)/s
        """
        factors = {name: value for name, value in case.parameters.items() if self.is_factor(name)}
        values = {name: value for name, value in case.parameters.items() if name not in factors}
        if not (0 <= case.plant < len(self.plants) and values.keys() <= self.parameters.keys()):
            raise InputError(f"case: the problem has no such plant or parameter as in {case}", "case")
        with blaming_range(case):
            require_plant(plant := with_factors(plant_at(self.plants[case.plant], values), **factors))
        changes = {"plant": plant, "parameters": {**self.parameters, **values}}
        return _assembled(vars(self) | changes | {"uncertain": {}, "other_plants": ()})

    @property
    def scalar_plant(self) -> TransferFunction:
        """The nominal plant, for what takes a single loop."""
        if not isinstance(self.plant, TransferFunction):
            outputs, inputs = self.shape
            raise UnsupportedProblemError(
                f"plant: this takes a single loop, and the plant is {outputs} × {inputs}", "plant"
            )
        return self.plant

    @property
    def matrix_plant(self) -> MatrixPlant:
        """The nominal plant, for what takes matrices. A single loop is 1 × 1."""
        return TransferMatrix([[self.plant]]) if isinstance(self.plant, TransferFunction) else self.plant

    @property
    def scalar_weights(self) -> dict[str, TransferFunction]:
        return Requirement(self.weights).scalar_weights

    @property
    def requirements(self) -> tuple[Requirement, ...]:
        """The cost, and then each limit."""
        limits = (Requirement({name: TransferFunction(1.0)}, limit) for name, limit in self.limits.items())
        return Requirement(self.weights), *limits

    @property
    def is_two_block(self) -> bool:
        """Whether the paper's method takes it as it stands."""
        return "S" in self.weights and not self._is_extended

    @property
    def _is_extended(self) -> bool:
        """Whether it asks for more than weights on S, KS and T of one plant can."""
        has_new_plants = self.is_set or not self.is_scalar
        return bool(has_new_plants or "PS" in self.weights or self.limits or self.controller.restricts)

    @property
    def format_version(self) -> int:
        """The oldest format of result that can hold this problem."""
        return 2 if self._is_extended or self.controller.settings else 1

    def replace(self, **changes: Any) -> Problem:
        """The same problem, but for these arguments of the constructor."""
        return Problem(**{field.name: getattr(self, field.name) for field in fields(self)} | changes)

    @classmethod
    def load(cls, path: str | os.PathLike[str], parameters: Mapping[str, float] | None = None) -> Problem:
        """From a problem file. `parameters` add to those in the file, or replace them."""
        return built(cls, read_problem_file(path), parameters)

    @classmethod
    def loads(cls, text: str, parameters: Mapping[str, float] | None = None) -> Problem:
        """From the text of a problem file, such as `starter_file` gives."""
        return built(cls, read_problem_text(text), parameters)

    def to_json(self) -> Json:
        plant, *others = (system_to_json(plant, self.is_set or not self.is_scalar) for plant in self.plants)
        ranges = {name: {"low": low, "high": high} for name, (low, high) in self.uncertain.items()}
        return {
            "name": self.name,
            "plant": plant,
            "weights": {key: weight_to_json(weight) for key, weight in self.weights.items()},
            "parameters": dict(self.parameters),
            **({"limits": dict(self.limits)} if self.limits else {}),
            **({"controller": self.controller.to_json()} if self.controller.settings else {}),
            **({"uncertain": ranges} if ranges else {}),
            **({"other_plants": others} if others else {}),
        }

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> Problem:
        """The plant and each weight may be coefficients, or ``{"expression": text}``."""
        given = with_known_keys(document, FILE_KEYS, "problem")
        if "plant" not in given:
            raise InputError("plant: the problem has no plant", "plant")
        return cls(**given)

    def __reduce__(self) -> tuple[object, ...]:
        return _assembled, ({k: dict(v) if isinstance(v, Mapping) else v for k, v in vars(self).items()},)

    def __eq__(self, other: object) -> bool:
        """Equal nominal plants may still differ over the ranges, so there the text counts too."""
        if not isinstance(other, Problem):
            return NotImplemented
        if vars(self) != vars(other):
            return False
        only_factors = all(map(self.is_factor, self.uncertain))
        return only_factors or [*map(system_to_json, self.plants)] == [*map(system_to_json, other.plants)]

    def __hash__(self) -> int:
        tables = (*self.weights.items(), *self.limits.items(), *self.uncertain.items())
        return hash((self.plants, tables, self.name, self.controller))

    def __repr__(self) -> str:
        weights = {key: [*map(str, w)] if isinstance(w, tuple) else str(w) for key, w in self.weights.items()}
        extras = f", parameters={dict(self.parameters)}" * bool(self.parameters)
        extras += f", name={self.name!r}" * bool(self.name)
        extras += f", limits={dict(self.limits)}" * bool(self.limits)
        extras += f", controller={self.controller.settings}" * bool(self.controller.settings)
        plant, *others = (written_plant(plant, bool(self.uncertain)) for plant in self.plants)
        extras += f", uncertain={dict(self.uncertain)}" * bool(self.uncertain)
        extras += f", other_plants={others}" * bool(others)
        return f"Problem({plant!r}, {weights}{extras})"


def _assembled(attributes: Mapping[str, Any]) -> Problem:
    """From fields that have been read and checked."""
    problem = object.__new__(Problem)
    vars(problem).update(
        {k: MappingProxyType(v) if isinstance(v, dict) else v for k, v in attributes.items()}
    )
    return problem


def _inherited(models: Iterable[object], names: Iterable[str], own: Iterable[str]) -> dict[str, float]:
    """The values of uncertain parameters that only a model has, as `parse` leaves them in it."""
    wanted = set(map(spelled_out, names)) - set(map(spelled_out, own))
    found = {
        spelled_out(name): (name, value)
        for model in models
        if wanted and isinstance(model, System)
        for name, value in parameters_of(model).items()
    }
    return dict(item for name, item in found.items() if name in wanted)


def as_problem(given: object) -> Problem:
    """A problem as it is, or one that has nothing but this plant."""
    return given if isinstance(given, Problem) else Problem(given)


def require_problem(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a Problem, not a {type(problem).__name__}: use Problem(plant, weights) or "
            "Problem.load(path)",
            "problem",
        )
    return problem
