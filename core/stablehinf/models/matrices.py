"""Models from matrices: state space with delays, and the coefficient matrices of qpmr and QPmR."""

from collections.abc import Mapping
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from stablehinf.errors import InputError
from stablehinf.models.checks import delay_value, real_array, require_delay_terms, shown
from stablehinf.models.state_space import state_space_ratio
from stablehinf.models.terms import read_terms
from stablehinf.models.transfer import TransferFunction

Matrices: TypeAlias = ArrayLike | Mapping[float, ArrayLike]


def from_state_space(
    A: Matrices,
    B: Matrices,
    C: Matrices,
    D: Matrices = 0.0,
    *,
    input_delay: float = 0.0,
    output_delay: float = 0.0,
) -> TransferFunction:
    """C·(sI − A)⁻¹·B + D, with one input and one output. Every state stays a pole, even a hidden one.

    Each matrix may be ``{delay: matrix}``, which stands for the sum of the delayed terms. Here
    x'(t) = −x(t) − 2·x(t − 0.5) + u(t − 1):

    >>> print(from_state_space({0: -1, 0.5: -2}, 1, 1, input_delay=1))
    exp(-s)/(s + 1 + 2*exp(-0.5*s))
    """
    delay = delay_value(input_delay, "input_delay") + delay_value(output_delay, "output_delay")
    numerator, denominator = state_space_ratio(A, B, C, D)
    return TransferFunction(1.0, delay, [numerator], [denominator])


def from_coefficient_matrix(
    coefficients: ArrayLike, delays: ArrayLike, *, powers: Literal["ascending", "descending"]
) -> TransferFunction:
    """The quasi-polynomial that has one row of coefficients for each delay.

    Along a row, `powers` are "ascending" in Python's qpmr and "descending" in MATLAB's QPmR.
    Divide two of these to make a plant.

    >>> print(from_coefficient_matrix([[0, 1], [2, 0]], [0, 3], powers="ascending"))
    (s + 2*exp(-3*s))
    """
    if powers not in ("ascending", "descending"):
        raise InputError(f'powers is "ascending" (qpmr) or "descending" (QPmR), not {shown(powers)}')
    lags = real_array(delays, "the delays").ravel()
    require_delay_terms(len(lags))
    rows = np.atleast_2d(real_array(coefficients, "the coefficients"))
    if rows.ndim > 2 or len(rows) != len(lags):
        raise InputError(f"give one row for each of the {len(lags)} delays, not the shape {rows.shape}")
    terms = [
        {"delay": delay, "coefficients": row[::-1] if powers == "ascending" else row}
        for delay, row in zip(lags, rows, strict=True)
    ]
    return TransferFunction(above=[read_terms(terms, "quasi-polynomial")])
