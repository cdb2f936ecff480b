"""The user's problem: any proper, causal plant, with requirements and a form of controller."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from types import MappingProxyType
from typing import Any

from stablehinf.codec import Json
from stablehinf.errors import InputError
from stablehinf.expressions.names import checked_parameters
from stablehinf.models.checks import blaming, shown
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.cancellation import require_no_unstable_cancellation, with_resonances_of
from stablehinf.problems.coercion import as_transfer_function, is_left_out
from stablehinf.problems.files import read_problem_file
from stablehinf.problems.forms import ControllerForm, read_form
from stablehinf.problems.keys import FILE_KEYS, WEIGHT_KEYS, with_known_keys
from stablehinf.problems.parameters import built
from stablehinf.problems.requirements import Requirement, read_limits


@dataclass(frozen=True, init=False, repr=False)
class Problem:
    """A plant, rational weights on any of S, PS, KS and T, limits on peaks, and the controller's form.

    The plant and each weight may be an expression, a number, a `TransferFunction`, or a python-control or
    scipy.signal system. A weight of zero is dropped. `limits` caps the peaks of S, KS and T. `controller` is
    ``"pi"``, ``"pid"``, or a mapping with the fields of a `ControllerForm`.

    >>> problem = Problem("exp(-h*s)/(s - 1)", {"S": "2/(s + 0.1)", "T": 0.5}, parameters={"h": 0.2})
    >>> print(problem.plant)
    exp(-0.2*s)/(s - 1)
    """

    plant: TransferFunction
    weights: Mapping[str, TransferFunction]
    parameters: Mapping[str, float]
    name: str
    limits: Mapping[str, float]
    controller: ControllerForm

    def __init__(
        self,
        plant: object,
        weights: Mapping[str, object] | None = None,
        *,
        parameters: Mapping[str, float] | None = None,
        name: str = "",
        limits: Mapping[str, float | str] | None = None,
        controller: ControllerForm | Mapping[str, object] | str | None = None,
    ) -> None:
        if not isinstance(name, str):
            raise InputError(f"name: give text, not {shown(name)}", "name")
        numbers = checked_parameters(parameters)
        model = _plant(plant, numbers)
        given = with_known_keys({} if weights is None else weights, WEIGHT_KEYS, "weights")
        read = {key: _weight(key, value, numbers) for key, value in given.items() if not is_left_out(value)}
        vars(self).update(
            plant=model,
            weights=MappingProxyType(
                {key: with_resonances_of(model, w) for key, w in read.items() if not w.is_zero}
            ),
            parameters=MappingProxyType(numbers),
            name=name,
            limits=MappingProxyType(read_limits(limits, numbers)),
            controller=read_form(controller, numbers),
        )

    @property
    def scalar_plant(self) -> TransferFunction:
        """The nominal plant, for what takes a single loop."""
        return self.plant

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
        return "S" in self.weights and not ("PS" in self.weights or self.limits or self.controller.settings)

    @property
    def format_version(self) -> int:
        """The oldest format of result that can hold this problem."""
        return 2 if "PS" in self.weights or self.limits or self.controller.settings else 1

    def replace(self, **changes: Any) -> Problem:
        """The same problem, but for these arguments of the constructor."""
        return Problem(**{field.name: getattr(self, field.name) for field in fields(self)} | changes)

    @classmethod
    def load(cls, path: str | os.PathLike[str], parameters: Mapping[str, float] | None = None) -> Problem:
        """From a problem file. `parameters` add to those in the file, or replace them."""
        return built(cls, read_problem_file(path), parameters)

    def to_json(self) -> Json:
        return {
            "name": self.name,
            "plant": self.plant.to_json(),
            "weights": {key: weight.to_json() for key, weight in self.weights.items()},
            "parameters": dict(self.parameters),
            **({"limits": dict(self.limits)} if self.limits else {}),
            **({"controller": self.controller.to_json()} if self.controller.settings else {}),
        }

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> Problem:
        """The plant and each weight may be coefficients, or ``{"expression": text}``."""
        given = with_known_keys(document, FILE_KEYS, "problem")
        if "plant" not in given:
            raise InputError("plant: the problem has no plant", "plant")
        return cls(**given)

    def __reduce__(self) -> tuple[object, ...]:
        return Problem.from_json, (self.to_json() | {"plant": self.plant},)  # The plant with its source.

    def __hash__(self) -> int:
        return hash((self.plant, *self.weights.items(), self.name, *self.limits.items(), self.controller))

    def __repr__(self) -> str:
        weights = {key: str(weight) for key, weight in self.weights.items()}
        extras = f", parameters={dict(self.parameters)}" * bool(self.parameters)
        extras += f", name={self.name!r}" * bool(self.name)
        extras += f", limits={dict(self.limits)}" * bool(self.limits)
        extras += f", controller={self.controller.settings}" * bool(self.controller.settings)
        return f"Problem({str(self.plant)!r}, {weights}{extras})"


def _plant(value: object, parameters: Mapping[str, float]) -> TransferFunction:
    plant = as_transfer_function(value, field="plant", parameters=parameters)
    with blaming("plant"):
        if plant.is_zero:
            raise InputError("the plant is zero, so no controller has any effect; check its gain")
        if plant.relative_degree < 0:
            raise InputError(
                f"not proper (A.1): the numerator has degree {plant.numerator.degree} and the denominator "
                f"only {plant.denominator.degree}; add the fast lags that the model leaves out"
            )
        require_no_unstable_cancellation(plant)
    return plant


def _weight(key: str, value: object, parameters: Mapping[str, float]) -> TransferFunction:
    field = f"weights.{key}"
    weight = as_transfer_function(value, field=field, parameters=parameters)
    with blaming(field):
        if not all(factor.is_polynomial for factor in weight.above + weight.below):
            raise InputError(
                "a weight must be rational, with no delay inside a sum; to cover an uncertain delay, use "
                "uncertainty_weight(delay=..., gain=...)"
            )
        require_no_unstable_cancellation(weight)
    # Only a weight's magnitude counts, and a delay that multiplies it has magnitude 1.
    return TransferFunction(weight.gain, 0.0, weight.above, weight.below) if weight.delay else weight


def require_problem(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a Problem, not a {type(problem).__name__}: use Problem(plant, weights) or "
            "Problem.load(path)",
            "problem",
        )
    return problem
