"""A PI or PID controller for several loops, by its matrices of gains."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.codec import Json
from stablehinf.errors import InputError
from stablehinf.models.checks import real_number
from stablehinf.models.multivariable.arrays import read_matrix, require_signals, shaped
from stablehinf.models.multivariable.state_space import StateSpace
from stablehinf.models.pid import Pid
from stablehinf.models.terms import require_keys

GAINS = ("kp", "ki", "kd")


@dataclass(frozen=True, eq=False, init=False)
class MatrixPid:
    """kp + ki/s + kd·s/(filter·s + 1), with a row for each of the plant's inputs.

    >>> pi = MatrixPid(np.diag([0.4, -0.1]), np.diag([0.05, -0.01]))
    >>> pi[1, 1], pi.to_state_space().order
    (Pid(kp=-0.1, ki=-0.01, kd=0.0, filter=None), 2)
    """

    kp: RealArray
    ki: RealArray
    kd: RealArray
    filter: float | None
    """None for a PI."""

    def __init__(
        self, kp: ArrayLike, ki: ArrayLike, kd: ArrayLike = 0.0, filter: float | None = None
    ) -> None:
        given = [read_matrix(gain, name) for gain, name in zip((kp, ki, kd), GAINS, strict=True)]
        rows, columns = max(given, key=np.size).shape
        require_signals(rows, columns)
        for name, gain in zip(GAINS, given, strict=True):
            object.__setattr__(self, name, shaped(gain, (rows, columns), name, "the gains have one shape"))
        lag = None if filter is None else real_number(filter, "filter")
        if (self.kd.any() and lag is None) or (lag is not None and lag <= 0):
            raise InputError("the derivative needs a filter: give its time constant, which is above 0")
        object.__setattr__(self, "filter", lag)

    @property
    def shape(self) -> tuple[int, int]:
        return self.kp.shape[0], self.kp.shape[1]

    @property
    def is_diagonal(self) -> bool:
        return not (np.array([self.kp, self.ki, self.kd]) * (1 - np.eye(*self.shape))).any()

    def __getitem__(self, place: tuple[int, int]) -> Pid:
        return Pid(float(self.kp[place]), float(self.ki[place]), float(self.kd[place]), self.filter)

    def response(self, s: ArrayLike) -> ComplexArray:
        """By point, output and input."""
        at = np.asarray(s, complex)[..., None, None]
        return self.kp + self.ki / at + self.kd * at / ((self.filter or 0.0) * at + 1)

    __call__ = response

    def rounded(self, digits: int) -> MatrixPid:
        """With so many significant digits in each figure."""
        cut = np.vectorize(lambda x: float(f"{x:.{digits}g}"))
        return MatrixPid(cut(self.kp), cut(self.ki), cut(self.kd), self.filter and float(cut(self.filter)))

    def to_state_space(self) -> StateSpace:
        """The integrators first, and then the filters. Each kind sits on the side that needs fewer."""
        rate = 1 / self.filter if self.filter else 0.0
        (ci, bi), (cd, bd) = _sides(self.ki), _sides(-self.kd * rate**2)
        a = np.diag([0.0] * len(bi) + [-rate] * len(bd))
        return StateSpace(a, np.vstack([bi, bd]), np.hstack([ci, cd]), self.kp + self.kd * rate)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MatrixPid) and self.to_json() == other.to_json()

    def __hash__(self) -> int:
        return hash((self.kp.tobytes(), self.ki.tobytes(), self.kd.tobytes(), self.filter))

    def to_json(self) -> Json:
        gains = {name: getattr(self, name).tolist() for name in GAINS}
        return gains if self.filter is None else {**gains, "filter": self.filter}

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> MatrixPid:
        given = require_keys(document, (*GAINS, "filter"), "a PID")
        kp, ki, kd = (given.get(name, 0.0) for name in GAINS)
        return cls(kp, ki, kd, given.get("filter"))


def _sides(gain: RealArray) -> tuple[RealArray, RealArray]:
    """Two matrices whose product is the gain. One picks its rows or columns, so nothing is rounded."""
    rows, columns = gain.any(axis=1), gain.any(axis=0)
    if rows.sum() <= columns.sum():
        return np.eye(gain.shape[0])[:, rows], gain[rows]
    return gain[:, columns], np.eye(gain.shape[1])[columns]
