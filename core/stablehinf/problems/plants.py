"""A problem's plants: read, checked, and read again at other values of their parameters."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from stablehinf.errors import InputError, LimitError
from stablehinf.expressions.names import nearest, spelled_out
from stablehinf.expressions.parser import parameters_in
from stablehinf.limits import MAX_OTHER_PLANTS
from stablehinf.models.checks import blaming
from stablehinf.models.multivariable import TransferMatrix
from stablehinf.models.multivariable.arrays import dimensions
from stablehinf.models.scaling import FACTORS, System
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.cancellation import require_no_unstable_cancellation
from stablehinf.problems.cases import Case, plant_field
from stablehinf.problems.coercion import with_parameters
from stablehinf.problems.keys import placed
from stablehinf.problems.ranges import Ranges
from stablehinf.problems.state_tables import (
    FROZEN,
    WrittenStateSpace,
    is_state_table,
    read_state_table,
    texts_in,
)
from stablehinf.problems.state_text import MAX_ORDER
from stablehinf.problems.systems import DOCUMENT_KEYS, as_system, entry_place, functions_in

ZERO_PLANT = "the plant is zero, so no controller has any effect; check its gain"
BISECTIONS = 40
VANISHED = 1e-8
"""A plant is zero inside a range where its response is this small, relative to that at both ends."""


def read_plants(first: object, others: object, parameters: Mapping[str, float]) -> list[System]:
    models = [first, *listed_plants(others)]
    plants = [_plant(model, plant_field(index), parameters) for index, model in enumerate(models)]
    for index, plant in enumerate(plants):
        if plant.shape != plants[0].shape:
            raise InputError(
                f"{plant_field(index)}: it is {dimensions(plant.shape)}, but plant is "
                f"{dimensions(plants[0].shape)}; all models need the same outputs and inputs",
                plant_field(index),
            )
    return plants


def listed_plants(others: object) -> list[object]:
    """One model alone stands for a list of one."""
    if isinstance(others, Mapping) and not (is_state_table(others) or others.keys() & DOCUMENT_KEYS):
        raise InputError(
            'other_plants: give a list, as in other_plants = ["1/s", "2/s"], before any [section]',
            "other_plants",
        )
    listed = [] if others is None else list(others) if isinstance(others, list | tuple) else [others]
    if len(listed) > MAX_OTHER_PLANTS:
        raise LimitError(
            f"other_plants: {len(listed)} are past the limit of {MAX_OTHER_PLANTS}; keep the extreme ones, "
            "or give ranges under [uncertain]",
            "other_plants",
        )
    return listed


def sources(plant: System) -> list[tuple[str, Mapping[str, float]]]:
    """Each expression that the plant was read from, with the parameters that it was read at."""
    if isinstance(plant, WrittenStateSpace):
        return [(text, plant.parameters) for text in texts_in(plant.table)]
    return [function.source for function in functions_in(plant) if function.source]


def parameters_of(plant: System) -> dict[str, float]:
    """Those that the plant's text uses, with the values it was read at. A model without text has none."""
    return dict(_uses(plant))


def _uses(plant: System) -> list[tuple[str, float]]:
    return [(name, own[name]) for text, own in sources(plant) for name in sorted(parameters_in(text, own))]


def plant_at(plant: System, values: Mapping[str, float]) -> System:
    """At these values of those parameters that it has."""
    if not values:
        return plant
    if isinstance(plant, WrittenStateSpace):
        parameters = {**plant.parameters, **_changes(plant.parameters, values)}
        with blaming("plant"):
            return read_state_table(plant.table, parameters, "plant")
    if isinstance(plant, TransferMatrix):
        return plant.map(lambda entry: _function_at(entry, values))
    return _function_at(plant, values) if isinstance(plant, TransferFunction) else plant


def _function_at(function: TransferFunction, values: Mapping[str, float]) -> TransferFunction:
    if not function.source:
        return function
    changes = _changes(function.source[1], values)
    return (
        with_parameters(function, changes) if changes.keys() & parameters_in(*function.source) else function
    )


def _changes(own: Mapping[str, float], values: Mapping[str, float]) -> dict[str, float]:
    """The values that differ from a model's own, under its spelling of their names."""
    given = {spelled_out(name): value for name, value in values.items()}
    return {name: new for name, old in own.items() if (new := given.get(spelled_out(name), old)) != old}


def require_ranges_apply(plants: Sequence[System], ranges: Ranges, parameters: Mapping[str, float]) -> None:
    """Refuse a range that changes nothing, and one in which a model is no plant."""
    used = [[(spelled_out(name), value) for name, value in _uses(plant)] for plant in plants]
    for name in ranges:
        with blaming(f"uncertain.{name}"):
            values = [value for own in used for other, value in own if other == spelled_out(name)]
            for index, plant in enumerate(plants):
                if spelled_out(name) in map(spelled_out, vars(plant).get(FROZEN, ())):
                    raise LimitError(
                        f"{plant_field(index)} is too large to keep {name} as a parameter: with one input "
                        f"and one output, a table may have {MAX_ORDER} states for that. Use gain, delay and "
                        "speed, or other_plants"
                    )
            if name not in parameters:  # It is a factor.
                if name == "delay" and not any(_has_delay(plant, ranges) for plant in plants):
                    raise InputError(
                        "the plant has no delay to multiply; write exp(-h*s) in it, and give h a range"
                    )
            elif not values:
                raise InputError(_unused(name, plants, {other for own in used for other, _ in own}))
            elif set(values) != {parameters[name]}:
                raise InputError(f"a plant was read with another {name} than the problem's; give it as text")
    for index, (plant, own) in enumerate(zip(plants, used, strict=True)):
        if box := {name: ends for name, ends in ranges.items() if spelled_out(name) in dict(own)}:
            _require_plants_in(box, plant, index)


def _has_delay(plant: System, ranges: Ranges) -> bool:
    """A delay may be 0 only at these values: elsewhere in the ranges, or in a sweep that starts from 0."""
    if not plant.is_rational:
        return True
    corners = [dict(zip(ranges, corner, strict=True)) for corner in itertools.product(*ranges.values())]
    away_from_zero = {name: 1.0 for name, value in parameters_of(plant).items() if not value}
    for values in (*corners, away_from_zero):
        with suppress(InputError):  # Where that lies in the ranges, their own check reports it.
            if not plant_at(plant, values).is_rational:
                return True
    return False


def _plant(value: object, field: str, parameters: Mapping[str, float]) -> System:
    plant = as_system(value, field=field, parameters=parameters)
    with blaming(field):
        _require_effect(plant)
    for index, function in enumerate(functions_in(plant)):
        is_entry = function is not plant
        with placed(field, entry_place(*divmod(index, plant.shape[1]))) if is_entry else blaming(field):
            _require_proper(function)
            require_no_unstable_cancellation(function)
    return plant


def require_plant(model: System) -> None:
    _require_effect(model)
    for function in functions_in(model):
        _require_proper(function)


def _require_effect(plant: System) -> None:
    if plant.is_zero:
        raise InputError(ZERO_PLANT)


def _require_proper(plant: TransferFunction) -> None:
    if plant.relative_degree < 0:
        raise InputError(
            f"not proper (A.1): the numerator has degree {plant.numerator.degree} and the denominator "
            f"only {plant.denominator.degree}; add the fast lags that the model leaves out"
        )


def _unused(name: str, plants: Sequence[System], used: set[str]) -> str:
    if not any(map(sources, plants)):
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


def _require_plants_in(box: Ranges, plant: System, index: int) -> None:
    """At each end, at each corner, and wherever a parameter or the plant's gain passes through 0."""

    def at(values: Mapping[str, float]) -> System:
        with blaming_range(Case(index, values)):
            require_plant(model := plant_at(plant, values))
        return model

    for name, (low, high) in box.items():
        value = _vanishing_point(at, name, low, high)
        if low < 0 < high:
            at({name: 0.0})
        if value is not None:
            with blaming_range(Case(index, {name: value})):
                raise InputError(ZERO_PLANT)
    for corner in itertools.product(*box.values()) if len(box) > 1 else ():
        at(dict(zip(box, corner, strict=True)))


def _vanishing_point(
    at: Callable[[Mapping[str, float]], System], name: str, low: float, high: float
) -> float | None:
    """Where the gain changes sign, the plant is zero, unless a pole or a zero passes through infinity."""

    def signs(plant: System) -> list[float]:
        return [np.sign(function.gain) for function in functions_in(plant) if not function.is_zero]

    first, last = at({name: low}), at({name: high})
    if not signs(first) or signs(first) != [-sign for sign in signs(last)]:
        return None
    for _ in range(BISECTIONS):
        middle = at({name: (value := low / 2 + high / 2)})
        low, high = (value, high) if signs(middle) == signs(first) else (low, value)
    # Beside the axis, so that no point is a pole.
    s = (0.1 + 1j) * np.geomspace(1e-3, 1e3, 7) / (1 + first.delays.sum())
    return value if (abs(middle(s)) <= VANISHED * np.minimum(abs(first(s)), abs(last(s)))).all() else None
