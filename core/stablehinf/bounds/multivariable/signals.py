"""The causal signals r, d, a and b of the Lagrangian, each in a rational basis."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray, Mask, RealArray
from stablehinf.bounds.dual.affine import Affine
from stablehinf.bounds.dual.bases import far_sizes, takenaka_malmquist
from stablehinf.bounds.multivariable.requirements import Requirements
from stablehinf.problems.matrix_structure import equilibration, poles_of

REFERENCE, LOAD, ON_INPUT, ON_OUTPUT = range(4)
"""r, d, a and b. With a weight on PS, the first is what `early` turns into the early load."""


@dataclass(frozen=True, eq=False)
class Signals:
    """Their entries are stacked in that order. The coefficients run by entry, and then by function."""

    requirements: Requirements
    sections: ComplexArray
    for_poles: int
    """So many of the first sections are at unstable poles. Beside r, a load needs no more than those."""
    lag: float
    """Where a and b start to fall faster, if what they multiply may grow."""
    shift: float
    """Everything is taken on the line Re s = shift, clear of poles on the axis."""
    zeros: ComplexArray
    """Some of the plant's, right of that line. Each stands for itself and its conjugate."""

    @property
    def on_load(self) -> bool:
        return bool(self.requirements.on_load.any())

    @cached_property
    def kinds(self) -> IntArray:
        outputs, inputs = self.requirements.plant.shape
        return np.repeat(range(4), [inputs if self.on_load else outputs, inputs, inputs, outputs])

    @cached_property
    def growths(self) -> RealArray:
        """By entry, how many lags it has. It is 0 throughout if that is infinite."""
        on_output, on_input = (self.requirements.growths(part) for part in (1, 2))
        if not self.requirements.bounds_control:
            on_input = on_input + np.inf
        return np.concatenate([np.zeros((self.kinds <= LOAD).sum()), on_input, on_output])

    @cached_property
    def is_used(self) -> Mask:
        """By entry and function: those of the sections, and then two for each zero."""
        counts = 2 * np.where(self.kinds == LOAD, self.for_poles, len(self.sections))
        causal = np.arange(2 * len(self.sections)) < (counts * np.isfinite(self.growths))[:, None]
        at_zeros = np.isin(self.kinds, self._kinds_at_zeros)[:, None]
        return np.hstack([causal, np.tile(at_zeros, 2 * len(self.zeros))])

    @cached_property
    def freedom(self) -> RealArray:
        """The coefficients are this times any vector. Its columns for r and d come first.

        b may have a pole at a zero of the plant, and so may the early load, if the plant cancels it there.
        """
        first, places = 2 * len(self.sections), np.argwhere(self.is_used)
        tables: dict[int, list[RealArray]] = {REFERENCE: [], ON_OUTPUT: []}
        for kind, (k, zero) in itertools.product(self._kinds_at_zeros, enumerate(self.zeros.tolist())):
            residue = self._residue(kind, zero)
            for turn in (1, 1j) if zero.imag else (1,):
                tables[kind].append(table := np.zeros(self.is_used.shape))
                table[self.kinds == kind, first + 2 * k] = (turn * residue).real
                table[self.kinds == kind, first + 2 * k + 1] = (turn * residue).imag
        early, late = ([table[self.is_used] for table in tables[kind]] for kind in (REFERENCE, ON_OUTPUT))
        return np.transpose([*early, *np.eye(len(places))[places[:, 1] < first], *late])

    @property
    def _kinds_at_zeros(self) -> list[int]:
        is_whole = np.isfinite(self.growths[self.kinds == ON_OUTPUT]).all()
        return [REFERENCE] * self.on_load + [ON_OUTPUT] * bool(is_whole)

    def _residue(self, kind: int, zero: complex) -> ComplexArray:
        """A direction that the plant annuls, with the factors that the signal has besides its basis."""
        # Scaled by the plant beside the zero, since at the zero a whole row may be rounding.
        matrix, beside = self.requirements.plant.response(s := zero * np.array([1, 1.005]))
        if kind == REFERENCE:
            factors = self.early(s)[0, :, 0]
        else:
            lags = (self.lag / (zero - self.shift + self.lag)) ** self.growths[self.kinds == kind]
            matrix, beside, factors = (
                matrix.T,
                beside.T,
                np.exp(zero * self.requirements.output_delays) * lags,
            )
        rows, columns = equilibration(beside)
        scaled = rows[:, None] * (matrix if zero.imag else matrix.real) * columns
        residue = columns * np.linalg.svd(scaled)[2][-1].conj() / factors
        return residue / abs(residue).max()

    def _functions(self, s: Any) -> list[Any]:
        """s runs along the axis, as samples or an enclosure."""
        functions = list(takenaka_malmquist(self.sections, s))
        for zero in (self.zeros - self.shift).tolist():
            upper, lower = 1 / (s + -zero), 1 / (s + -zero.conjugate())
            functions += [upper + lower, (upper + lower * -1.0) * 1j]
        return functions

    def early(self, s: Any) -> Any:
        """By point, input and one column. s is on the shifted line, as samples or an enclosure."""
        poles, s = poles_of(self.requirements.plant), s[:, None, None]
        factor = np.exp(s * self.requirements.input_delays[:, None])
        for pole in poles[poles.real > 0].tolist():
            factor = factor * (-2 * pole.real / (s + pole.conjugate()) + 1)
        return factor

    def __call__(self, omega: RealArray) -> ComplexArray:
        """By frequency and coefficient."""
        s, (entries, functions) = 1j * omega, self.is_used.nonzero()
        basis = np.transpose(self._functions(s))
        return basis[:, functions] * (self.lag / (s[:, None] + self.lag)) ** self.growths[entries]

    def enclose(self, coefficients: RealArray, s: Affine) -> list[Affine]:
        """The four, by interval, entry and one column. s runs along the axis."""
        values = Affine.stacked(self._functions(s), axis=1).times(self._table(coefficients).T)
        lag = self.lag / (s + self.lag)
        entries = [values[:, k] for k in range(len(self.kinds))]
        for k, growth in enumerate(np.nan_to_num(self.growths, posinf=0).astype(int)):
            for _ in range(growth):
                entries[k] *= lag
        return [Affine.stacked(entries, axis=1)[:, self.kinds == kind, None] for kind in range(4)]

    def far_sizes(self, coefficients: RealArray, start: float) -> list[RealArray]:
        """For each of the four, by entry, an M such that it is at most M·(start/ω)^(1 + growth)."""
        sizes = (
            abs(self._table(coefficients))
            @ np.append(far_sizes(self.sections), np.full(2 * len(self.zeros), 4.0))
            / start
            * (self.lag / start) ** self.growths
        )
        return [sizes[self.kinds == kind] for kind in range(4)]

    def _table(self, coefficients: RealArray) -> RealArray:
        table = np.zeros(self.is_used.shape)
        table[self.is_used] = coefficients
        return table
