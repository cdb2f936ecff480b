"""State space without delays: the form of a controller for several loops."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.codec import Json
from stablehinf.models.multivariable.arrays import read_matrix, shaped, system_shapes
from stablehinf.models.multivariable.delay_state_space import DelayedMatrix, DelayStateSpace
from stablehinf.models.terms import require_keys

NAMES = ("a", "b", "c", "d")


@dataclass(frozen=True, eq=False, init=False, repr=False)
class StateSpace:
    """x' = a·x + b·e, and u = c·x + d·e. A constant gain has empty a, b and c.

    >>> lags = StateSpace([[-1, 0], [0, -2]], np.eye(2), np.eye(2))
    >>> lags.order, lags.response(0).real.tolist()
    (2, [[1.0, 0.0], [0.0, 0.5]])
    """

    a: RealArray
    b: RealArray
    c: RealArray
    d: RealArray

    def __init__(self, a: ArrayLike, b: ArrayLike, c: ArrayLike, d: ArrayLike = 0.0) -> None:
        given = [read_matrix(matrix, name) for matrix, name in zip((a, b, c, d), NAMES, strict=True)]
        for name, matrix, (shape, meaning) in zip(NAMES, given, system_shapes(*given), strict=True):
            object.__setattr__(self, name, shaped(matrix, shape, name, meaning))

    @property
    def parts(self) -> tuple[RealArray, RealArray, RealArray, RealArray]:
        return self.a, self.b, self.c, self.d

    @property
    def order(self) -> int:
        return len(self.a)

    @property
    def shape(self) -> tuple[int, int]:
        """Outputs, and inputs."""
        return self.d.shape[0], self.d.shape[1]

    @cached_property
    def poles(self) -> ComplexArray:
        """The eigenvalues of a. One whose row or column is zero is exactly 0."""
        return np.linalg.eigvals(self.a).astype(complex)

    @cached_property
    def system(self) -> DelayStateSpace:
        """The same, as a state space whose delays are all 0."""
        return DelayStateSpace.assembled(*(DelayedMatrix.of([(0.0, part)]) for part in self.parts))

    def response(self, s: ArrayLike) -> ComplexArray:
        """By point, output and input; NaN at a pole."""
        return self.system.response(s)

    __call__ = response

    def to_scipy(self) -> Any:
        """A `scipy.signal.StateSpace`."""
        from scipy import signal

        return signal.StateSpace(*(part.copy() for part in self.parts))

    def to_control(self) -> Any:
        """A `control.StateSpace`. Needs the extra ``stablehinf[control]``."""
        try:
            import control
        except ImportError as error:
            raise ImportError("to_control needs python-control: pip install control") from error
        return control.ss(*(part.copy() for part in self.parts))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StateSpace) and self.system == other.system

    def __hash__(self) -> int:
        return hash(self.system)

    def __format__(self, digits: str) -> str:
        return format(self.system, digits)

    def __str__(self) -> str:
        return format(self)

    def __repr__(self) -> str:
        return f"<StateSpace: {self.order} states, {self.shape[1]} inputs, {self.shape[0]} outputs>"

    def to_json(self) -> Json:
        return {name: part.tolist() for name, part in zip(NAMES, self.parts, strict=True)}

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> StateSpace:
        given = require_keys(document, NAMES, "a state space")
        return cls(*(given.get(name, []) for name in NAMES))
