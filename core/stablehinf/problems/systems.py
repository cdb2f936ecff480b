"""Whatever a caller gives as a model of any shape, and its JSON."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stablehinf.codec import Json
from stablehinf.errors import InputError
from stablehinf.expressions.matrices import matrix_entries
from stablehinf.expressions.names import checked_parameters
from stablehinf.models.checks import blaming, delay_value, real_array, shown
from stablehinf.models.foreign import is_multivariable
from stablehinf.models.multivariable import DelayStateSpace, MatrixPid, StateSpace, TransferMatrix
from stablehinf.models.multivariable.arrays import dimensions, require_signals
from stablehinf.models.multivariable.foreign import matrix_of_system
from stablehinf.models.scaling import System
from stablehinf.models.terms import require_keys
from stablehinf.models.transfer import TransferFunction, exp, s
from stablehinf.problems.coercion import STALE_SOURCE, as_transfer_function
from stablehinf.problems.keys import placed
from stablehinf.problems.matrix_written import WrittenMatrix
from stablehinf.problems.state_tables import WrittenStateSpace, as_ratio, is_state_table, read_state_table

DOCUMENT_KEYS = {
    "expression",
    "numerator",
    "denominator",
    "factors",
    "source",
    "matrix",
    "state_space",
    "stateSpace",
}
ROWS = 'a matrix is a list of rows, one for each output, as in [["1/s", "0"], ["2/(s + 1)", "1/s"]]'


def as_system(
    value: object, *, field: str = "plant", parameters: Mapping[str, float] | None = None
) -> System:
    """From all that `as_transfer_function` takes, from rows of those, or from a table of A, B, C and D.

    A matrix may also be one piece of text. A model with one input and one output is a `TransferFunction`.
    For the `field` ``controller``, a flat list is a diagonal.

    >>> as_system("[K/s, 0; 1, exp(-s)]", parameters={"K": 2})
    <TransferMatrix [[2/s, 0], [1, exp(-s)]]>
    """
    with blaming(field):
        model = _read(value, field, parameters or {})
        if isinstance(model, TransferFunction) or model.shape != (1, 1):
            return model
        return model[0, 0] if isinstance(model, TransferMatrix) else as_ratio(model)


def with_delays(
    model: object, *, inputs: ArrayLike = 0.0, outputs: ArrayLike = 0.0, paths: ArrayLike | None = None
) -> System:
    """A model of any shape, such as python-control's, with delays added.

    `inputs` and `outputs` have a delay for each, or one for all. `paths` has one for each entry of a matrix
    of transfer functions.

    >>> print(with_delays([[1 / s, 2 / s]], outputs=1, paths=[[0, 2]]))
    [[exp(-s)/s, 2*exp(-3*s)/s]]
    """
    system = as_system(model, field="model")
    matrix = TransferMatrix([[system]]) if isinstance(system, TransferFunction) else system
    if paths is not None:
        if not isinstance(matrix, TransferMatrix):
            raise InputError("paths: a state space takes delays only at its inputs and outputs", "paths")
        if (delays := np.atleast_2d(real_array(paths, "paths"))).shape != matrix.shape:
            sizes = f"{dimensions(matrix.shape)} delays, not {dimensions(delays.shape)}"
            raise InputError(f"paths: give a row for each output, with {sizes}", "paths")
        matrix = TransferMatrix(
            [entry * exp(-delay_value(h) * s) for entry, h in zip(row, own, strict=True)]
            for row, own in zip(matrix.rows, delays.tolist(), strict=True)
        )
    return as_system(matrix.delayed(inputs, outputs))


def system_to_json(model: System, with_text: bool = True) -> Json:
    """With the text beside the numbers, the parameters can still vary."""
    if isinstance(model, TransferMatrix):
        rows = [{"entries": [system_to_json(entry, with_text) for entry in row]} for row in model.rows]
        return {"matrix": {"rows": rows}}
    if isinstance(model, DelayStateSpace):
        if with_text and isinstance(model, WrittenStateSpace):
            source = {"state_space": model.table, "parameters": dict(model.parameters)}
            return {"state_space": model.to_json(), "source": source}
        return {"state_space": model.to_json()}
    if with_text and model.source:
        return model.to_json() | {
            "source": {"expression": model.source[0], "parameters": dict(model.source[1])}
        }
    return model.to_json()


def written_plant(model: System, as_typed: bool = True) -> Any:
    """As a problem file has it: an expression, rows of them, or a table."""
    if isinstance(model, TransferMatrix):
        return [[written_plant(entry, as_typed) for entry in row] for row in model.rows]
    if isinstance(model, DelayStateSpace):
        return model.table if as_typed and isinstance(model, WrittenStateSpace) else model.to_json()
    return model.source[0] if as_typed and model.source else str(model)


def functions_in(model: System) -> list[TransferFunction]:
    """Row by row. A state space has none."""
    if isinstance(model, TransferMatrix):
        return list(model.entries())
    return [model] if isinstance(model, TransferFunction) else []


def entries_of(document: object, key: str = "entries") -> Sequence[Any]:
    if not isinstance(entries := require_keys(document, (key,), "a matrix").get(key), list):
        raise InputError(f"the {key} of a matrix must be a list, not {shown(entries)}")
    return entries


def _read(value: object, field: str, parameters: Mapping[str, float]) -> System:
    if isinstance(value, Mapping):
        return _from_document(value, field, parameters)
    if isinstance(value, MatrixPid):
        value = value.to_state_space()
    if isinstance(value, StateSpace | DelayStateSpace):
        return value.system if isinstance(value, StateSpace) else value
    if is_multivariable(value):
        return _read(matrix_of_system(value), field, parameters)
    if isinstance(value, TransferMatrix):
        return _matrix(value.rows, field, parameters)
    rows: Any = matrix_entries(value) if isinstance(value, str) else value
    rows = rows.tolist() if isinstance(rows, np.ndarray) else rows
    if not isinstance(rows, list | tuple):
        return as_transfer_function(value, field=field, parameters=parameters)
    if field != "controller":
        _refuse_lookalikes(value, rows)
    elif not any(isinstance(row, list | tuple | np.ndarray) for row in rows):
        require_signals(len(rows), len(rows))
        rows = [[item if i == j else 0 for j in range(len(rows))] for i, item in enumerate(rows)]
    return _matrix(rows, field, parameters)


def _refuse_lookalikes(value: object, rows: Sequence[object]) -> None:
    """Coefficients must not pass for a matrix of gains, nor a decimal comma for two entries."""
    is_text = isinstance(value, str)
    may_be_coefficients = (len(rows) <= 2 and getattr(value, "ndim", 0) != 2) or not all(
        isinstance(row, list | tuple) for row in rows
    )
    if may_be_coefficients and _is_numbers(rows, is_text):
        raise InputError(
            f"{shown(value)} is not a model; give coefficients as in tf([1 2], [1 3 2]), or with "
            f"TransferFunction.from_coefficients(numerator, denominator). And {ROWS}"
        )
    if is_text and len(rows) == 1 and (comma := re.search(r"\[\s*[-+]?[1-9]\d*,\d+", str(value))):
        raise InputError(f"{shown(comma[0])} may be one number or two; write a decimal point, or add a space")


def _is_numbers(value: object, is_text: bool) -> bool:
    if isinstance(value, list | tuple | np.ndarray):
        return all(_is_numbers(item, is_text) for item in value)
    if isinstance(value, str):
        return is_text and bool(re.fullmatch(r"[-+\d.eE\s]+", value))
    return isinstance(value, int | float | np.number)


def _matrix(rows: Sequence[Any], field: str, parameters: Mapping[str, float]) -> TransferMatrix:
    if not all(isinstance(row, list | tuple | np.ndarray) for row in rows):
        advice = "; more models for one controller go under other_plants" * (field == "plant")
        raise InputError(f"a flat list could be a row or a column, and {ROWS}{advice}")
    require_signals(len(rows), max(map(len, rows), default=0))

    def entry(value: object, row: int, column: int) -> TransferFunction:
        with placed(field, entry_place(row, column)) as label:
            return as_transfer_function(value, field=label, parameters=parameters)

    return WrittenMatrix([[entry(x, i, j) for j, x in enumerate(row)] for i, row in enumerate(rows)])


def entry_place(row: int, column: int) -> str:
    """A "column" in a message is one of the text."""
    return f"row {row + 1}, entry {column + 1}"


def _from_document(document: Mapping[str, Any], field: str, parameters: Mapping[str, float]) -> System:
    if is_state_table(document):
        return read_state_table(document, parameters, field)
    if not document.keys() & DOCUMENT_KEYS:
        raise InputError(
            'a table is a state space, with A, B and C; write any other model as text, such as "1/s"'
        )
    given = _given(document)
    if "matrix" in given:
        rows = entries_of(require_keys(given, ("matrix",), "a matrix")["matrix"], "rows")
        return _matrix([entries_of(row) for row in rows], field, parameters)
    if "state_space" not in given:
        if given.keys() == {"expression"}:
            return _read(str(given["expression"]), field, parameters)
        return as_transfer_function(document, field=field, parameters=parameters)
    require_keys(given, ("state_space", "source"), "a state space")
    stored = read_state_table(given["state_space"], parameters, field)
    if "source" not in given:
        return stored
    source = _given(
        require_keys(given["source"], ("state_space", "stateSpace", "parameters", "expression"), "source")
    )
    model = read_state_table(source.get("state_space"), checked_parameters(source.get("parameters")), field)
    if format(model, ".9g") != format(stored, ".9g") and model != stored:
        raise InputError(STALE_SOURCE)
    return model


def _given(document: Mapping[str, Any]) -> Json:
    """Without the empty fields of a message, and with the names that protobuf's JSON changes."""
    return {"state_space" if key == "stateSpace" else key: value for key, value in document.items() if value}
