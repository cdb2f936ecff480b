"""python-control's and scipy.signal's systems with several inputs or outputs."""

from typing import Any

import numpy as np

from stablehinf.errors import InputError
from stablehinf.models.multivariable.delay_state_space import DelayStateSpace
from stablehinf.models.multivariable.transfer_matrix import TransferMatrix
from stablehinf.models.transfer import TransferFunction


def matrix_of_system(system: Any) -> TransferMatrix | DelayStateSpace:
    """Of a continuous-time system of any shape. A state space stays one, with all its states."""
    if system.dt:
        raise InputError("the system is in discrete time; give the continuous-time model")
    if hasattr(system, "A"):
        return DelayStateSpace(system.A, system.B, system.C, system.D)
    if hasattr(system, "to_zpk"):  # scipy's have one input, and one denominator.
        transfer = system.to_tf()
        rows = [[(top, transfer.den)] for top in np.atleast_2d(transfer.num)]
    elif hasattr(system, "num"):
        rows = [list(zip(*row, strict=True)) for row in zip(system.num, system.den, strict=True)]
    else:
        raise InputError(f"a {type(system).__name__} has no transfer function; give a linear model")
    return TransferMatrix([TransferFunction.from_coefficients(*entry) for entry in row] for row in rows)
