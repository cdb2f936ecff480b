"""State space as a problem file writes it: A, B, C and D, with expressions for any entry or delay."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from stablehinf.codec import Json
from stablehinf.errors import InputError, LimitError
from stablehinf.expressions.matrices import rows_of_numbers
from stablehinf.expressions.parser import parameters_in, parse
from stablehinf.limits import MAX_EXPRESSIONS
from stablehinf.models.checks import real_number, require_delay_terms, shown
from stablehinf.models.matrices import from_state_space
from stablehinf.models.multivariable import DelayStateSpace
from stablehinf.models.multivariable.arrays import MAX_STATES
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.keys import placed, with_known_keys
from stablehinf.problems.requirements import constant
from stablehinf.problems.state_text import ratio_text

MATRICES = ("A", "B", "C", "D")
SIGNAL_DELAYS = ("input_delay", "output_delay")
FROZEN = "frozen_parameters"
"""The attribute in which a function names the parameters that its table had, and that it cannot vary."""

_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?\s*")


class WrittenStateSpace(DelayStateSpace):
    """One that keeps the table it was read from, so that it can be read again at other values."""

    table: Json
    parameters: Mapping[str, float]


def is_state_table(document: Mapping[Any, object]) -> bool:
    return any(str(key).upper() in MATRICES for key in document)


def read_state_table(
    given: object, parameters: Mapping[str, float], field: str
) -> TransferFunction | DelayStateSpace:
    """With one input and one output it is a transfer function, in which every state is a pole."""
    table = _tidy(given, field)
    numbers = {key: _evaluated(value, parameters, field, key) for key, value in table.items()}
    system = DelayStateSpace.from_json({key: numbers[key] for key in MATRICES if key in numbers})
    if table.keys() & set(SIGNAL_DELAYS):
        system = system.delayed(*(numbers.get(key, 0.0) for key in SIGNAL_DELAYS))
    used = {name for text in texts_in(table) for name in parameters_in(text, parameters)}
    if system.shape == (1, 1):
        with suppress(LimitError):  # Too large to write out, so it goes without its parameters.
            if used:
                return parse(ratio_text(table, system.order), parameters, field=field)
        ratio = as_ratio(system)
        vars(ratio)[FROZEN] = used
        return ratio
    if not used:
        return system
    written = WrittenStateSpace.assembled(*system.parts)
    vars(written).update(table=table, parameters=dict(parameters))
    return written


def as_ratio(system: DelayStateSpace) -> TransferFunction:
    return from_state_space(*({t["delay"]: t["matrix"] for t in part.to_json()} for part in system.parts))


def texts_in(value: object) -> Iterator[str]:
    """At any depth of lists and tables."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from texts_in(item)


def _tidy(given: object, field: str) -> Json:
    """Each matrix as a list of terms, each with a delay and rows."""
    table = with_known_keys(given, (*MATRICES, *SIGNAL_DELAYS), field)
    for key, value in table.items():
        with placed(field, key):
            table[key] = _items(value) if key in SIGNAL_DELAYS else _terms(value, field)
    if (count := len([*texts_in(table)])) > MAX_EXPRESSIONS:
        raise LimitError(
            f"{count:,} expressions are past the limit of {MAX_EXPRESSIONS:,}; give most entries as numbers"
        )
    return table


def _terms(value: object, field: str) -> list[Json]:
    terms: list[Any]
    if isinstance(value, list | tuple) and any(isinstance(term, Mapping) for term in value):
        terms = [term if isinstance(term, Mapping) else {"matrix": term} for term in value]
    elif isinstance(value, Mapping) and not any(str(key).lower() in ("delay", "matrix") for key in value):
        terms = [{"delay": delay, "matrix": matrix} for delay, matrix in value.items()]
    else:
        terms = [value if isinstance(value, Mapping) else {"matrix": value}]
    require_delay_terms(len(terms))
    terms = [with_known_keys(term, ("delay", "matrix"), field) for term in terms]
    if not all("matrix" in term for term in terms):
        raise InputError("a term has no matrix; write {delay = 0.5, matrix = [[0], [1]]}")
    return [{"delay": _item(term.get("delay", 0.0)), "matrix": _rows(term["matrix"])} for term in terms]


def _rows(matrix: Any) -> list[Any]:
    if isinstance(matrix, str):
        matrix = rows_of_numbers(matrix)
    matrix = matrix.tolist() if isinstance(matrix, np.ndarray) else matrix
    is_nested = isinstance(matrix, list | tuple) and any(
        isinstance(row, list | tuple | np.ndarray) for row in matrix
    )
    rows = [row if isinstance(row, list) else [row] for row in map(_items, matrix if is_nested else [matrix])]
    if len(rows) > MAX_STATES:
        raise LimitError(f"{len(rows)} rows are past the limit of {MAX_STATES} states; use a simpler model")
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise InputError(f"row {number} has {len(row)} entries, but row 1 has {len(rows[0])}")
    return rows


def _items(value: object) -> list[float | str] | float | str:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(value, list | tuple):
        return _item(value)
    if len(value) > MAX_STATES:
        raise LimitError(f"{len(value)} entries in a row are past the limit of {MAX_STATES}")
    return [*map(_item, value)]


def _item(value: object) -> float | str:
    if isinstance(value, list | tuple | Mapping):
        raise InputError(f"{shown(value)} stands where a number or an expression is due")
    if isinstance(value, str) and not _NUMBER.fullmatch(value):
        return value
    return real_number(float(value) if isinstance(value, str) else value, "each entry")


def _evaluated(value: Any, parameters: Mapping[str, float], field: str, place: str) -> Any:
    if isinstance(value, dict):
        return {key: _evaluated(item, parameters, field, place) for key, item in value.items()}
    if isinstance(value, list):
        return [_evaluated(item, parameters, field, place) for item in value]
    if not isinstance(value, str):
        return value
    with placed(field, f"{place}, {shown(value)}") as label:
        return constant(value, label, parameters)
