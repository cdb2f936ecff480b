"""Matrices of transfer functions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.errors import InputError
from stablehinf.models.checks import shown
from stablehinf.models.corners import undelayed_roots
from stablehinf.models.multivariable.arrays import require_signals, signal_delays
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.transfer import TransferFunction, as_model


@dataclass(frozen=True, eq=False, init=False, repr=False)
class TransferMatrix:
    """A row for each output, with a transfer function from each input.

    A pole that several entries have is one pole of the system, as far as it can be: it counts by its
    McMillan degree.

    >>> from stablehinf import exp, s
    >>> plant = TransferMatrix([[exp(-s) / (s + 1), 2], [0, 1 / (s + 2)]])
    >>> plant.response(0).real.tolist()
    [[1.0, 2.0], [0.0, 0.5]]
    """

    rows: tuple[tuple[TransferFunction, ...], ...]
    scaled_from: tuple[TransferMatrix, tuple[float, float, float]] | None = None
    """Another matrix, and the factors on its gain, its delays and its speed that give this one."""

    def __init__(self, rows: Iterable[Iterable[object]]) -> None:
        try:
            given = [list(row) for row in rows]
        except TypeError:
            raise InputError(f"a matrix is a list of rows, each a list, not {shown(rows)}") from None
        require_signals(len(given), max(map(len, given), default=0))
        for number, row in enumerate(given, 1):
            if len(row) != len(given[0]):
                raise InputError(
                    f"row {number} has {len(row)} {'entry' if len(row) == 1 else 'entries'}, but row 1 has "
                    f"{len(given[0])}; every row needs one for each input, which may be 0"
                )
        read = (tuple(_entry(x, i, j) for j, x in enumerate(row, 1)) for i, row in enumerate(given, 1))
        object.__setattr__(self, "rows", tuple(read))

    @classmethod
    def diagonal(cls, entries: Sequence[object]) -> TransferMatrix:
        return cls([entry if i == j else 0 for j in range(len(entries))] for i, entry in enumerate(entries))

    @property
    def shape(self) -> tuple[int, int]:
        """Outputs, and inputs."""
        return len(self.rows), len(self.rows[0])

    def __getitem__(self, place: tuple[int, int]) -> TransferFunction:
        return self.rows[place[0]][place[1]]

    def entries(self) -> Iterator[TransferFunction]:
        """Row by row."""
        return (entry for row in self.rows for entry in row)

    def map(self, change: Callable[[TransferFunction], TransferFunction]) -> TransferMatrix:
        return type(self)(map(change, row) for row in self.rows)

    def scaled_by(self, scale: Callable[..., TransferFunction], *factors: float) -> TransferMatrix:
        """With `scale` applying the three factors to each entry. Their rounding changes no rank."""
        scaled = self.map(lambda entry: scale(entry, *factors))
        object.__setattr__(scaled, "scaled_from", (self, factors))
        return scaled

    def as_written(self, entry: TransferFunction) -> Any:
        """Its exact `Entry`, in a matrix that can read the text of its entries."""
        return None

    @property
    def is_zero(self) -> bool:
        return all(entry.is_zero for entry in self.entries())

    @property
    def is_rational(self) -> bool:
        return all(entry.is_rational for entry in self.entries())

    @property
    def delays(self) -> RealArray:
        """Those above 0, rising: of the entries, and within their factors."""
        own = [[entry.delay for entry in self.entries()]]
        delays = np.unique(np.concatenate([*own, *(q.delays for q in self._factors())]))
        return delays[delays > 0]

    @property
    def corners(self) -> ComplexArray:
        """The zeros and poles of the entries, with the delays taken as 0: where the response bends."""
        return undelayed_roots(*self._factors())

    def _factors(self) -> list[QuasiPolynomial]:
        return list(dict.fromkeys(q for entry in self.entries() for q in entry.above + entry.below))

    def response(self, s: ArrayLike, lagged: ArrayLike | None = None) -> ComplexArray:
        """By point, output and input. With `lagged`, the delays are taken there and not at s."""
        values = [entry.response(s, lagged) for entry in self.entries()]
        return np.stack(values, axis=-1).reshape(*np.shape(values[0]), *self.shape)

    __call__ = response

    def denominator_phase(self, s: ArrayLike, lagged: ArrayLike | None = None) -> ComplexArray:
        """The direction of the product of the entries' denominators, whose roots include every pole."""
        return np.prod([entry.denominator_phase(s, lagged) for entry in self.entries()], axis=0)

    def delayed(self, inputs: ArrayLike = 0.0, outputs: ArrayLike = 0.0) -> TransferMatrix:
        """With a delay added to each input and each output."""
        before = signal_delays(inputs, self.shape[1], "input")
        after = signal_delays(outputs, self.shape[0], "output")
        return type(self)(
            [_delayed(entry, g, h) for entry, g in zip(row, before, strict=True)]
            for row, h in zip(self.rows, after, strict=True)
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TransferMatrix) and self.rows == other.rows

    def __hash__(self) -> int:
        return hash(self.rows)

    def __format__(self, digits: str) -> str:
        rows = (", ".join(format(entry, digits) for entry in row) for row in self.rows)
        return "[" + ", ".join(f"[{row}]" for row in rows) + "]"

    def __str__(self) -> str:
        return format(self)

    def __repr__(self) -> str:
        return f"<TransferMatrix {self}>"


def _delayed(entry: TransferFunction, *delays: float) -> TransferFunction:
    """They add as decimals, so that paths whose delays agree on paper still do."""
    if not any(delays):
        return entry
    total = float(sum(Decimal(repr(float(h))) for h in (entry.delay, *delays)))
    return TransferFunction(entry.gain, total, entry.above, entry.below)


def _entry(value: object, row: int, column: int) -> TransferFunction:
    if (model := as_model(value)) is None:
        raise InputError(f"row {row}, column {column}: {shown(value)} is no number or transfer function")
    return model
