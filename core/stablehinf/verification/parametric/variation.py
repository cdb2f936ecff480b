"""What a varied name stands for: a parameter of the plant or the controller, or a factor on the plant."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from stablehinf.errors import InputError
from stablehinf.expressions.formulas import Symbols
from stablehinf.expressions.names import nearest, spelled_out
from stablehinf.expressions.parser import parameters_in
from stablehinf.expressions.symbolic import formula_of
from stablehinf.models.checks import shown
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.coercion import with_parameters
from stablehinf.verification.loop import Loop
from stablehinf.verification.parametric.characteristic import Characteristic

FACTORS = ("gain", "delay", "speed")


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
                return Loop.of(_with_factor(self.plant, self.name, value), self.controller)
            sides = (self.plant, self.in_plant), (self.controller, self.in_controller)
            return Loop.of(
                *(with_parameters(model, {self.name: value} if used else {}) for model, used in sides)
            )
        except InputError as error:
            raise InputError(
                f"narrow the range, since there is no model at {self.name} = {value:.6g}: {error}"
            ) from None

    def characteristic(self) -> Characteristic:
        """At every value."""
        symbols = Symbols([spelled_out(self.name)])
        factor = symbols.parameter(symbols.names[0])
        if self.in_plant and self.plant.source:
            plant = formula_of(*self.plant.source, symbols, "plant")
        elif self.in_controller:
            plant = symbols.model(self.plant)
        elif self.name == "gain":
            plant = symbols.model(self.plant) * factor
        elif self.name == "delay":
            plant = symbols.model(self.plant, lag=factor)
        else:
            plant = symbols.model(self.plant, s=symbols.s / factor)
        if self.in_controller and self.controller.source:
            return Characteristic(plant, formula_of(*self.controller.source, symbols, "controller"), symbols)
        return Characteristic(plant, symbols.model(self.controller), symbols)


def _with_factor(plant: TransferFunction, name: str, factor: float) -> TransferFunction:
    if name == "gain":
        return plant * factor
    if factor < 0:
        raise InputError(f"{name} is a factor around 1, and cannot be negative")

    def slowed(q: QuasiPolynomial) -> QuasiPolynomial:
        if q.is_factored:
            return q.factored((h * factor, gain, roots) for h, gain, roots in q.products())
        return QuasiPolynomial((h * factor, p) for h, p in q.terms())

    delayed = TransferFunction(
        plant.gain, plant.delay * factor, map(slowed, plant.above), map(slowed, plant.below)
    )
    return delayed if name == "delay" else delayed.scaled(1 / factor)
