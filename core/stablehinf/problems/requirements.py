"""What a controller must do, as data: one cost to minimise, and any number of hard limits."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from stablehinf.errors import InputError, UnsupportedProblemError
from stablehinf.expressions import toolboxes
from stablehinf.expressions.parser import parse
from stablehinf.models.checks import blaming, real_number, shown
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.channels import CHANNELS
from stablehinf.problems.keys import LIMIT_KEYS, with_known_keys

SMALLEST, LARGEST = 1e-40, 1e40

Weight: TypeAlias = TransferFunction | tuple[TransferFunction, ...]
"""One function for every signal of a channel, or the diagonal of a matrix."""


@dataclass(frozen=True)
class Requirement:
    """On the peak over frequency of the root sum of squares of weighted channels.

    With several loops, that is the largest singular value of the weighted channels, one above the other.
    """

    weights: Mapping[str, Weight]
    limit: float | None = None
    """The peak must not pass this. None: it is the cost, to be minimised."""

    @property
    def scalar_weights(self) -> dict[str, TransferFunction]:
        """For what takes a single loop."""
        scalars = {name: w for name, w in self.weights.items() if isinstance(w, TransferFunction)}
        if len(scalars) < len(self.weights):
            raise UnsupportedProblemError("this takes a single loop, whose weights are no lists", "weights")
        return scalars

    def diagonals(self, plant_shape: tuple[int, int]) -> dict[str, tuple[TransferFunction, ...]]:
        """A weight for each row of each channel. Some may be zero."""
        return {
            name: w if isinstance(w, tuple) else (w,) * CHANNELS[name].shape(plant_shape)[0]
            for name, w in self.weights.items()
        }


def limit_table(given: object) -> dict[str, Any]:
    return with_known_keys({} if given is None else given, LIMIT_KEYS, "limits")


def read_limits(given: object, parameters: Mapping[str, float]) -> dict[str, float]:
    table = limit_table(given)
    return {k: positive_number(v, f"limits.{k}", parameters) for k, v in table.items() if v is not None}


def constant(value: object, field: str, parameters: Mapping[str, float]) -> float:
    """A number, or an expression in the parameters, so that a sweep can vary it."""
    with blaming(field):
        if not isinstance(value, str):
            return real_number(value, "it")
        if (number := toolboxes.constant(parse(value, parameters, field=field))) is None:
            raise InputError(f"{shown(value)} is not a number: it may use parameters, but not s")
        return float(number)


def positive_number(value: object, field: str, parameters: Mapping[str, float]) -> float:
    if not SMALLEST <= (number := constant(value, field, parameters)) <= LARGEST:
        raise InputError(
            f"{field}: give a positive number between {SMALLEST:g} and {LARGEST:g}, not {number:g}", field
        )
    return number
