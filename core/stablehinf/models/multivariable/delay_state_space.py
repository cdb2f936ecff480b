"""State space with delays, which stays as matrices and is evaluated by solving."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.codec import Json
from stablehinf.errors import InputError
from stablehinf.models.checks import delay_value, require_delay_terms
from stablehinf.models.multivariable.arrays import read_matrix, shaped, signal_delays, system_shapes, written
from stablehinf.models.quasipolynomial import distinct_delays
from stablehinf.models.terms import require_keys

NAMES = ("A", "B", "C", "D")
MODAL_CONDITION = 1e4
"""The most digits that a response by modes, which is far quicker than solving, may lose."""
BATCH_ENTRIES = 1_000_000
"""Points times entries of A that are solved at once. This bounds the memory."""


@dataclass(frozen=True, eq=False)
class DelayedMatrix:
    """Σ matrix·exp(−delay·s). The delays rise from 0, and only the first matrix may be zero."""

    delays: RealArray
    matrices: RealArray
    """By delay, row and column."""

    @classmethod
    def of(cls, terms: Iterable[tuple[float, RealArray]]) -> DelayedMatrix:
        """From one term or more, of one shape. Those of equal delay are added."""
        given = sorted(terms, key=lambda term: term[0])
        delays = np.array([0.0, *(delay for delay, _ in given)])
        starts = distinct_delays(delays)
        matrices = np.add.reduceat(np.array([0 * given[0][1], *(matrix for _, matrix in given)]), starts)
        kept = matrices.any(axis=(1, 2)) | (starts == 0)
        delays, matrices = delays[starts][kept], matrices[kept] + 0.0
        delays.flags.writeable = matrices.flags.writeable = False
        return cls(delays, matrices)

    def terms(self) -> Iterator[tuple[float, RealArray]]:
        return zip(self.delays.tolist(), self.matrices, strict=True)

    def __call__(self, s: ComplexArray) -> ComplexArray:
        """By point, row and column; without the first axis if there is no delay."""
        if len(self.delays) == 1:
            return self.matrices[0]
        return np.tensordot(np.exp(-s[..., None] * self.delays), self.matrices, 1)

    def scaled(self, gain: float = 1.0, delay: float = 1.0) -> DelayedMatrix:
        return DelayedMatrix.of((h * delay, gain * matrix) for h, matrix in self.terms())

    def to_json(self) -> list[Json]:
        terms = [{"delay": delay, "matrix": matrix.tolist()} for delay, matrix in self.terms()]
        return terms if len(terms) == 1 or self.matrices[0].any() else terms[1:]

    def __format__(self, digits: str) -> str:
        terms = [written(matrix, digits) + f"*exp(-{h:{digits}}*s)" * bool(h) for h, matrix in self.terms()]
        return " + ".join(terms if len(terms) == 1 or self.matrices[0].any() else terms[1:])


@dataclass(frozen=True, eq=False, init=False, repr=False)
class DelayStateSpace:
    """x' = Σ A_k·x(t − h_k) + Σ B_k·u(t − h_k), and y = Σ C_k·x(t − h_k) + Σ D_k·u(t − h_k).

    Each of the four is a matrix, ``{delay: matrix}``, or a list of ``{"delay", "matrix"}``. Every state is
    part of the system, even one that no input reaches or no output shows.

    >>> plant = DelayStateSpace({0: [[0, 1], [-2, -1]], 0.5: [[0, 0], [-2, 0]]}, [[0], [1]], np.eye(2))
    >>> plant.shape, plant.response(0).real.tolist()
    ((2, 1), [[0.25], [0.0]])
    """

    a: DelayedMatrix
    b: DelayedMatrix
    c: DelayedMatrix
    d: DelayedMatrix

    def __init__(self, a: object, b: object, c: object, d: object = 0.0) -> None:
        given = [_read(terms, name) for terms, name in zip((a, b, c, d), NAMES, strict=True)]
        shapes = system_shapes(*(max((matrix for _, matrix in terms), key=np.size) for terms in given))
        for name, terms, (shape, meaning) in zip(NAMES, given, shapes, strict=True):
            fitted = (
                (h, shaped(m, shape, f"{name}{f' at delay {h:g}' * bool(h)}", meaning)) for h, m in terms
            )
            object.__setattr__(self, name.lower(), DelayedMatrix.of(fitted))
        require_delay_terms(len(self.delays))

    @classmethod
    def assembled(cls, *parts: DelayedMatrix) -> DelayStateSpace:
        """From A, B, C and D that are known to fit. The limits on input do not apply."""
        system = object.__new__(cls)
        vars(system).update(zip("abcd", parts, strict=True))
        return system

    @property
    def parts(self) -> tuple[DelayedMatrix, DelayedMatrix, DelayedMatrix, DelayedMatrix]:
        return self.a, self.b, self.c, self.d

    @property
    def order(self) -> int:
        """The number of states."""
        return int(self.a.matrices.shape[1])

    @property
    def shape(self) -> tuple[int, int]:
        """Outputs, and inputs."""
        return self.d.matrices.shape[1], self.d.matrices.shape[2]

    @property
    def delays(self) -> RealArray:
        """Those above 0, rising."""
        return np.unique(np.concatenate([part.delays for part in self.parts]))[1:]

    @property
    def is_zero(self) -> bool:
        return not (self.d.matrices.any() or (self.b.matrices.any() and self.c.matrices.any()))

    @property
    def is_rational(self) -> bool:
        return not len(self.delays)

    @cached_property
    def corners(self) -> ComplexArray:
        """Where the response bends: the eigenvalues of A without its delayed terms, and with no delays."""
        matrices = [self.a.matrices[0], self.a.matrices.sum(axis=0)][: len(self.a.delays)]
        return np.linalg.eigvals(np.array(matrices)).ravel().astype(complex)

    def response(self, s: ArrayLike, lagged: ArrayLike | None = None) -> ComplexArray:
        """By point, output and input; NaN at a pole. With `lagged`, the delays are taken there, not at s."""
        values = [self._through_states(at, late) + self.d(late) for at, late in self._batches(s, lagged)]
        return np.concatenate(values).reshape(*_points(s, lagged)[0].shape, *self.shape)

    __call__ = response

    @cached_property
    def _modes(self) -> tuple[ComplexArray, DelayedMatrix, DelayedMatrix] | None:
        """The poles, and B and C in their coordinates, if A has no delay and those lose few digits."""
        if len(self.a.delays) > 1 or not self.order:
            return None
        poles, vectors = np.linalg.eig(self.a.matrices[0])
        if not np.linalg.cond(vectors) < MODAL_CONDITION:
            return None
        b, c = np.linalg.solve(vectors, self.b.matrices), self.c.matrices @ vectors
        return poles, DelayedMatrix(self.b.delays, b), DelayedMatrix(self.c.delays, c)

    @np.errstate(divide="ignore", invalid="ignore")
    def _through_states(self, s: ComplexArray, lagged: ComplexArray) -> ComplexArray:
        if self._modes is None:
            return self.c(lagged) @ _solved(self._pencil(s, lagged), self.b(lagged))
        poles, b, c = self._modes
        return c(lagged) / (s[:, None, None] - poles) @ b(lagged)

    def log_determinant(self, s: ArrayLike, lagged: ArrayLike | None = None) -> ComplexArray:
        """A branch of ln det(sI − A), whose roots are the poles. The determinant would overflow."""
        if len(self.a.delays) == 1:
            with np.errstate(divide="ignore"):
                logarithms = np.log(np.asarray(s, complex)[..., None] - self.corners).sum(axis=-1)
            return np.broadcast_to(logarithms, _points(s, lagged)[0].shape)
        parts = (np.linalg.slogdet(self._pencil(at, late)) for at, late in self._batches(s, lagged))
        logarithms = np.concatenate([size + 1j * np.angle(sign) for sign, size in parts])
        return logarithms.reshape(_points(s, lagged)[0].shape)

    def denominator_phase(self, s: ArrayLike, lagged: ArrayLike | None = None) -> ComplexArray:
        """The direction of det(sI − A)."""
        return np.exp(1j * self.log_determinant(s, lagged).imag)

    def _pencil(self, s: ComplexArray, lagged: ComplexArray) -> ComplexArray:
        return s[:, None, None] * np.eye(self.order) - self.a(lagged)

    def _batches(self, s: ArrayLike, lagged: ArrayLike | None) -> Iterator[tuple[ComplexArray, ComplexArray]]:
        at, late = (points.ravel() for points in _points(s, lagged))
        size = BATCH_ENTRIES // (self.order**2 + 1) + 1
        return ((at[i : i + size], late[i : i + size]) for i in range(0, len(at) or 1, size))

    def delayed(self, inputs: ArrayLike = 0.0, outputs: ArrayLike = 0.0) -> DelayStateSpace:
        """With a delay added to each input and each output."""
        before = np.array(signal_delays(inputs, self.shape[1], "input"))
        after = np.array(signal_delays(outputs, self.shape[0], "output"))[:, None]
        parts = (
            DelayedMatrix.of(
                (h + g, m * (lags == g)) for h, m in part.terms() for g in np.unique(lags).tolist()
            )
            for part, lags in ((self.b, before), (self.c, after), (self.d, before + after))
        )
        return DelayStateSpace(self.a, *parts)

    def scaled(self, gain: float = 1.0, delay: float = 1.0, speed: float = 1.0) -> DelayStateSpace:
        """Times `gain`, with every delay times `delay`, and s/`speed` for s outside the delays."""
        gains = (speed, speed * gain, 1.0, gain)
        return self.assembled(*(part.scaled(k, delay) for part, k in zip(self.parts, gains, strict=True)))

    @cached_property
    def _key(self) -> tuple[object, ...]:
        return self.shape, *((part.delays.tobytes(), part.matrices.tobytes()) for part in self.parts)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DelayStateSpace) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __format__(self, digits: str) -> str:
        parts = zip(NAMES, self.parts, strict=True)
        return ", ".join(
            f"{name} = {part:{digits}}" for name, part in parts if name != "D" or part.matrices.any()
        )

    def __str__(self) -> str:
        return format(self)

    def __repr__(self) -> str:
        return f"<DelayStateSpace: {self.order} states, {self.shape[1]} inputs, {self.shape[0]} outputs>"

    def to_json(self) -> Json:
        return {name: part.to_json() for name, part in zip(NAMES, self.parts, strict=True)}

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> DelayStateSpace:
        given = require_keys(document, NAMES, "a state space")
        if missing := [name for name in NAMES[:3] if name not in given]:
            raise InputError(f"a state space needs A, B and C, and {missing[0]} is missing")
        return cls(*(given.get(name, 0.0) for name in NAMES))


def _read(given: object, name: str) -> list[tuple[float, RealArray]]:
    pairs: list[tuple[object, object]] = [(0.0, given)]
    if isinstance(given, DelayedMatrix):
        return list(given.terms())
    if isinstance(given, Mapping):
        pairs = list(given.items())
    elif isinstance(given, list | tuple) and given and isinstance(given[0], Mapping):
        tables = [require_keys(term, ("delay", "matrix"), f"a term of {name}") for term in given]
        pairs = [(table.get("delay", 0.0), table.get("matrix")) for table in tables]
    if not pairs or any(matrix is None for _, matrix in pairs):
        raise InputError(f"{name} has no matrix")
    require_delay_terms(len(pairs))
    return [(delay_value(h, f"a delay in {name}"), read_matrix(matrix, name)) for h, matrix in pairs]


def _points(s: ArrayLike, lagged: ArrayLike | None) -> tuple[ComplexArray, ...]:
    return np.broadcast_arrays(np.asarray(s, complex), np.asarray(s if lagged is None else lagged, complex))


def _solved(matrices: ComplexArray, right: ComplexArray) -> ComplexArray:
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        singular = (np.linalg.slogdet(matrices).sign == 0)[:, None, None]
        regular = np.where(singular, np.eye(matrices.shape[1]), matrices)
        return np.where(singular, np.nan, np.linalg.solve(regular, right))
