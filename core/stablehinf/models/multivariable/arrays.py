"""Matrices from what callers give, and the limits on their sizes."""

import numpy as np
from numpy.typing import ArrayLike

from stablehinf.arrays import RealArray
from stablehinf.errors import InputError, LimitError
from stablehinf.models.checks import delay_value, real_array

MAX_STATES = 100
MAX_SIGNALS = 8
"""Inputs of a model, and likewise its outputs."""


def read_matrix(given: object, name: str) -> RealArray:
    """A matrix that cannot be changed. A number is 1 × 1, and a flat list is one row."""
    matrix = np.atleast_2d(real_array(given, name)) + 0.0
    if matrix.ndim > 2:
        raise InputError(f"{name} must be a list of rows, not an array of {matrix.ndim} dimensions")
    matrix.flags.writeable = False
    return matrix


def shaped(matrix: RealArray, shape: tuple[int, int], name: str, meaning: str) -> RealArray:
    """The matrix, which has this shape. A row may stand for a column, and 0 for a matrix of zeros."""
    if matrix.shape == shape:
        return matrix
    if matrix.size <= 1 and not matrix.any():
        return read_matrix(np.zeros(shape), name)
    if len(matrix) == 1 and matrix.shape == shape[::-1]:
        return matrix.T
    raise InputError(f"{name} is {dimensions(matrix.shape)}, but must be {dimensions(shape)}: {meaning}")


def system_shapes(
    a: RealArray, b: RealArray, c: RealArray, d: RealArray
) -> list[tuple[tuple[int, int], str]]:
    """The shapes that A, B, C and D must have to fit one another, each with its reason."""
    states = len(a) if a.size else 0
    outputs, inputs = (len(c), 1 if b.shape == (1, states) else b.shape[1]) if states else d.shape
    if states > MAX_STATES:
        raise LimitError(f"{states} states are past the limit of {MAX_STATES}; use a simpler model")
    require_signals(outputs, inputs)
    return [
        ((states, states), "it has a row and a column for each state"),
        ((states, inputs), "it has a row for each state, and a column for each input"),
        ((outputs, states), "it has a row for each output, and a column for each state"),
        ((outputs, inputs), "it has a row for each output, and a column for each input"),
    ]


def require_signals(outputs: int, inputs: int) -> None:
    for count, name in ((outputs, "output"), (inputs, "input")):
        if not count:
            raise InputError(f"the model has no {name}")
        if count > MAX_SIGNALS:
            raise LimitError(f"{count} {name}s are past the limit of {MAX_SIGNALS}; split the problem")


def signal_delays(given: ArrayLike, count: int, name: str) -> list[float]:
    """A delay for each of so many inputs or outputs. One number stands for all."""
    delays = real_array(given, f"the {name} delays")
    if delays.shape not in ((), (count,)):
        raise InputError(f"give one {name} delay, or a list of {count}: one for each {name}")
    return [delay_value(delay, f"an {name} delay") for delay in np.broadcast_to(delays, count).tolist()]


def dimensions(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape))


def written(matrix: RealArray, digits: str) -> str:
    """As a list of rows, with the numbers in this format."""
    return (
        "["
        + ", ".join("[" + ", ".join(format(x, digits) for x in row) + "]" for row in matrix.tolist())
        + "]"
    )
