"""A problem's weights: one function for a channel, or with several loops a diagonal."""

from collections.abc import Mapping

import numpy as np

from stablehinf.codec import Json
from stablehinf.errors import InputError
from stablehinf.expressions.matrices import diagonal_entries
from stablehinf.models.checks import blaming
from stablehinf.models.scaling import System
from stablehinf.models.transfer import TransferFunction
from stablehinf.notation import counted
from stablehinf.problems.cancellation import require_no_unstable_cancellation, with_resonances_of
from stablehinf.problems.channels import CHANNELS
from stablehinf.problems.coercion import as_transfer_function, is_left_out
from stablehinf.problems.keys import WEIGHT_KEYS, placed, with_known_keys
from stablehinf.problems.requirements import Weight
from stablehinf.problems.systems import entries_of, functions_in


def read_weights(given: object, plant: System, parameters: Mapping[str, float]) -> dict[str, Weight]:
    """Without those that are zero."""
    weights: dict[str, Weight] = {}
    for key, value in with_known_keys({} if given is None else given, WEIGHT_KEYS, "weights").items():
        entries = () if is_left_out(value) else _diagonal(key, value, plant, parameters)
        if not all(entry.is_zero for entry in entries):
            weights[key] = entries if len(entries) > 1 else entries[0]
    if plant.shape != (1, 1) and "PS" in weights and len(weights) > 1:
        others = " and ".join(key for key in weights if key != "PS")
        raise InputError(
            "weights.PS: with several loops a weight on PS stands alone, since PS starts at the plant's "
            f"inputs and the others at its outputs; cap {others} under [limits] instead",
            "weights.PS",
        )
    return weights


def weight_to_json(weight: Weight) -> Json:
    if isinstance(weight, tuple):
        return {"diagonal": {"entries": [entry.to_json() for entry in weight]}}
    return weight.to_json()


def _diagonal(
    key: str, value: object, plant: System, parameters: Mapping[str, float]
) -> tuple[TransferFunction, ...]:
    with blaming(field := f"weights.{key}"):
        if (listed := _listed(value)) is None:
            return (_weight(value, field, plant, parameters),)
        if any(isinstance(entry, list | tuple) for entry in listed):
            raise InputError("a weight is one expression, or one flat list of them for a diagonal")
        if len(listed) != (count := CHANNELS[key].shape(plant.shape)[0]):
            signal = "input" if CHANNELS[key].ends_at_input else "output"
            raise InputError(
                f"the list has {len(listed)} {'entries' if listed[1:] else 'entry'}, but the plant has "
                f"{counted(count, signal)}; give one for each, or one expression for all"
            )
    entries = []
    for number, entry in enumerate(listed, 1):
        with placed(field, f"entry {number}") as label:
            entries.append(_weight(entry, label, plant, parameters))
    return tuple(entries)


def _listed(value: object) -> list[object] | None:
    if isinstance(value, Mapping):
        given = {key: item for key, item in value.items() if item}
        if given.keys() == {"diagonal"}:
            return list(entries_of(given["diagonal"]))
        value = given["expression"] if given.keys() == {"expression"} else value
    if isinstance(value, str):
        return diagonal_entries(value)
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return list(value) if isinstance(value, list | tuple) else None


def _weight(value: object, field: str, plant: System, parameters: Mapping[str, float]) -> TransferFunction:
    weight = as_transfer_function(value, field=field, parameters=parameters)
    with blaming(field):
        if not all(factor.is_polynomial for factor in weight.above + weight.below):
            raise InputError(
                "a weight must be rational, with no delay inside a sum; to cover an uncertain delay, give it "
                "a range under [uncertain], or use uncertainty_weight(delay=..., gain=...)"
            )
        require_no_unstable_cancellation(weight)
    if weight.delay:  # Only a weight's magnitude counts, and a delay that multiplies it has magnitude 1.
        weight = TransferFunction(weight.gain, 0.0, weight.above, weight.below)
    for path in functions_in(plant):
        weight = with_resonances_of(path, weight)
    return weight
