"""Models with several inputs and outputs. Rows are outputs, and a response has its points first."""

from typing import TypeAlias

from stablehinf.models.multivariable.delay_state_space import DelayStateSpace
from stablehinf.models.multivariable.pid import MatrixPid
from stablehinf.models.multivariable.state_space import StateSpace
from stablehinf.models.multivariable.transfer_matrix import TransferMatrix

MatrixPlant: TypeAlias = TransferMatrix | DelayStateSpace

__all__ = ["DelayStateSpace", "MatrixPid", "MatrixPlant", "StateSpace", "TransferMatrix"]
