"""A problem's plants: read, checked, and read again at other values of their parameters."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from stablehinf.codec import Json
from stablehinf.errors import InputError, LimitError
from stablehinf.expressions.names import nearest, spelled_out
from stablehinf.expressions.parser import parameters_in
from stablehinf.limits import MAX_OTHER_PLANTS
from stablehinf.models.checks import blaming
from stablehinf.models.scaling import FACTORS
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.cancellation import require_no_unstable_cancellation
from stablehinf.problems.cases import Case, plant_field
from stablehinf.problems.coercion import as_transfer_function, with_parameters
from stablehinf.problems.ranges import Ranges

BISECTIONS = 40
VANISHED = 1e-8
"""A plant is zero inside a range where its response is this small, relative to that at both ends."""


def read_plants(first: object, others: object, parameters: Mapping[str, float]) -> list[TransferFunction]:
    models = [first, *listed_plants(others)]
    return [_plant(model, plant_field(index), parameters) for index, model in enumerate(models)]


def listed_plants(others: object) -> list[object]:
    """One model alone stands for a list of one."""
    listed = [] if others is None else list(others) if isinstance(others, list | tuple) else [others]
    if len(listed) > MAX_OTHER_PLANTS:
        raise LimitError(
            f"other_plants: {len(listed)} are past the limit of {MAX_OTHER_PLANTS}; keep the extreme ones, "
            "or give ranges under [uncertain]",
            "other_plants",
        )
    return listed


def parameters_of(plant: TransferFunction) -> dict[str, float]:
    """Those that the plant's text uses, with the values it was read at. A model without text has none."""
    if not plant.source:
        return {}
    text, values = plant.source
    return {name: values[name] for name in sorted(parameters_in(text, values))}


def plant_at(plant: TransferFunction, values: Mapping[str, float]) -> TransferFunction:
    """At these values of those parameters that it has."""
    own = {spelled_out(name): value for name, value in (plant.source or ("", {}))[1].items()}
    return with_parameters(plant, {k: v for k, v in values.items() if own.get(spelled_out(k), v) != v})


def plant_to_json(plant: TransferFunction, with_text: bool) -> Json:
    if not (with_text and plant.source):
        return plant.to_json()
    return plant.to_json() | {"source": {"expression": plant.source[0], "parameters": dict(plant.source[1])}}


def require_ranges_apply(
    plants: Sequence[TransferFunction], ranges: Ranges, parameters: Mapping[str, float]
) -> None:
    """Refuse a range that changes nothing, and one in which a model is no plant."""
    used = [{spelled_out(name): value for name, value in parameters_of(plant).items()} for plant in plants]
    for name in ranges:
        with blaming(f"uncertain.{name}"):
            values = [own[spelled_out(name)] for own in used if spelled_out(name) in own]
            if name not in parameters:
                if name == "delay" and all(plant.is_rational for plant in plants):
                    raise InputError(
                        "the plant has no delay to multiply; write exp(-h*s) in it, and give h a range"
                    )
            elif not values:
                raise InputError(_unused(name, plants, {name for own in used for name in own}))
            elif set(values) != {parameters[name]}:
                raise InputError(f"a plant was read with another {name} than the problem's; give it as text")
    for index, (plant, own) in enumerate(zip(plants, used, strict=True)):
        if box := {name: ends for name, ends in ranges.items() if spelled_out(name) in own}:
            _require_plants_in(box, plant, index)


def _plant(value: object, field: str, parameters: Mapping[str, float]) -> TransferFunction:
    plant = as_transfer_function(value, field=field, parameters=parameters)
    with blaming(field):
        require_proper(plant)
        require_no_unstable_cancellation(plant)
    return plant


def require_proper(plant: TransferFunction) -> None:
    if plant.is_zero:
        raise InputError("the plant is zero, so no controller has any effect; check its gain")
    if plant.relative_degree < 0:
        raise InputError(
            f"not proper (A.1): the numerator has degree {plant.numerator.degree} and the denominator "
            f"only {plant.denominator.degree}; add the fast lags that the model leaves out"
        )


def _unused(name: str, plants: Sequence[TransferFunction], used: set[str]) -> str:
    if not any(plant.source for plant in plants):
        advice = "a model that is not text has no parameters, and takes only gain, delay and speed"
    elif name in FACTORS:
        advice = f"for a factor on the plant's {name}, give the parameter {name} another name"
    elif guess := nearest(name, [*used, *FACTORS]):
        advice = f"did you mean {guess}?"
    else:
        advice = f"give ranges to any of {', '.join([*sorted(used - set(FACTORS)), *FACTORS])}"
    return f"no plant uses {name}; {advice}"


@contextmanager
def blaming_range(case: Case) -> Iterator[None]:
    """Say where in the ranges a model could not be read."""
    try:
        yield
    except InputError as error:
        field = f"uncertain.{next(iter(case.parameters))}" if len(case.parameters) == 1 else "uncertain"
        reason = str(error).partition(": ")[2] if error.field else str(error)
        raise type(error)(
            f"{field}: narrow the range, since there is no plant at {case}: {reason}", field
        ) from None


def _require_plants_in(box: Ranges, plant: TransferFunction, index: int) -> None:
    """At each end, at each corner, and wherever a parameter or the plant's gain passes through 0."""

    def at(values: Mapping[str, float]) -> TransferFunction:
        with blaming_range(Case(index, values)):
            require_proper(model := plant_at(plant, values))
        return model

    for name, (low, high) in box.items():
        first, last = at({name: low}), at({name: high})
        if low < 0 < high:
            at({name: 0.0})
        if (first.gain > 0) != (last.gain > 0):
            for _ in range(BISECTIONS):
                middle = at({name: (value := low / 2 + high / 2)})
                low, high = (value, high) if (middle.gain > 0) == (first.gain > 0) else (low, value)
            s = (0.1 + 1j) * np.geomspace(1e-3, 1e3, 7) / (1 + plant.delay)
            if (abs(middle(s)) <= VANISHED * np.minimum(abs(first(s)), abs(last(s)))).all():
                with blaming_range(Case(index, {name: value})):
                    require_proper(TransferFunction(0.0))
    for corner in itertools.product(*box.values()) if len(box) > 1 else ():
        at(dict(zip(box, corner, strict=True)))
