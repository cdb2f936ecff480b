"""What a varied name stands for: a parameter of the plant or the controller, or a factor on the plant."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from stablehinf.errors import InputError
from stablehinf.expressions.names import nearest, spelled_out
from stablehinf.expressions.parser import parameters_in
from stablehinf.models.checks import shown
from stablehinf.models.scaling import FACTORS, with_factors
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.coercion import with_parameters
from stablehinf.verification.loop import Loop
from stablehinf.verification.parametric.family import Family
from stablehinf.verification.verdict import Interval


def _uses(model: TransferFunction, name: str) -> bool:
    """Whether the model was read from text that has this parameter."""
    return model.source is not None and spelled_out(name) in map(spelled_out, parameters_in(*model.source))


@dataclass(frozen=True)
class VariedLoop:
    plant: TransferFunction
    controller: TransferFunction
    name: str
    in_plant: bool
    in_controller: bool

    @classmethod
    def of(
        cls, plant: TransferFunction, controller: TransferFunction, name: str, parameters: Mapping[str, float]
    ) -> Self:
        varied = cls(plant, controller, name, _uses(plant, name), _uses(controller, name))
        if varied.is_factor and spelled_out(name) in map(spelled_out, parameters):
            raise InputError(f"neither the plant nor the controller is text that uses the parameter {name}")
        if varied.is_factor and name not in FACTORS:
            used = {n for model in (plant, controller) if model.source for n in parameters_in(*model.source)}
            choices = [*sorted(used - set(FACTORS)), *FACTORS]
            guess = nearest(name, choices)
            advice = f"did you mean {guess}?" if guess else f"vary one of {', '.join(choices)}"
            raise InputError(f"{shown(name)} is not a parameter of the plant or the controller; {advice}")
        if varied.is_factor and name == "delay" and plant.is_rational:
            raise InputError("the plant has no delay to multiply; write exp(-h*s) in it, and vary h")
        return varied

    @property
    def is_factor(self) -> bool:
        return not (self.in_plant or self.in_controller)

    def at(self, value: float) -> Loop:
        """The loop that `verify` would judge at one value."""
        try:
            if self.is_factor:
                return Loop.of(with_factors(self.plant, **{self.name: value}), self.controller)
            sides = (self.plant, self.in_plant), (self.controller, self.in_controller)
            return Loop.of(
                *(with_parameters(model, {self.name: value} if used else {}) for model, used in sides)
            )
        except InputError as error:
            raise InputError(
                f"narrow the range, since there is no model at {self.name} = {value:.6g}: {error}"
            ) from None

    def family(self, whole: Interval) -> Family:
        """At every value."""
        ranges = {self.name: (whole.low, whole.high)}
        return Family.of(
            self.plant, self.controller, ranges, [self.name] * self.is_factor, self.in_controller
        )
