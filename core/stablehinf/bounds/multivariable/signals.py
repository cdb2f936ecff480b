"""The causal signals r, d, a and b of the Lagrangian, each in a rational basis."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray, RealArray
from stablehinf.bounds.dual.affine import Affine
from stablehinf.bounds.dual.bases import far_sizes, takenaka_malmquist
from stablehinf.bounds.multivariable.plants import poles_of
from stablehinf.bounds.multivariable.requirements import Requirements
from stablehinf.verification.products import Mask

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
        """By entry and function."""
        counts = (
            2 * np.where(self.kinds == LOAD, self.for_poles, len(self.sections)) * np.isfinite(self.growths)
        )
        return np.arange(2 * len(self.sections)) < counts[:, None]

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
        basis = np.transpose(list(takenaka_malmquist(self.sections, s)))
        return basis[:, functions] * (self.lag / (s[:, None] + self.lag)) ** self.growths[entries]

    def enclose(self, coefficients: RealArray, s: Affine) -> list[Affine]:
        """The four, by interval, entry and one column. s runs along the axis."""
        values = Affine.stacked(list(takenaka_malmquist(self.sections, s)), axis=1).times(
            self._table(coefficients).T
        )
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
            @ far_sizes(self.sections)
            / start
            * (self.lag / start) ** self.growths
        )
        return [sizes[self.kinds == kind] for kind in range(4)]

    def _table(self, coefficients: RealArray) -> RealArray:
        table = np.zeros(self.is_used.shape)
        table[self.is_used] = coefficients
        return table
