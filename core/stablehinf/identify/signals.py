"""Inputs that are held between their changes, and the exact responses of lags and integrators to them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import get_lapack_funcs

from stablehinf.arrays import ComplexArray, IntArray, RealArray


@dataclass(frozen=True)
class HeldInput:
    """It is 0 until `times[0]`, and `levels[k]` from `times[k]` on."""

    times: RealArray
    levels: RealArray

    @classmethod
    def of(cls, times: RealArray, values: RealArray) -> HeldInput:
        """The departure of logged values from the first of them."""
        changes = np.flatnonzero(np.diff(values)) + 1
        return cls(times[changes], values[changes] - values[0])

    def at(self, times: RealArray) -> RealArray:
        last, _ = self._last_change(times)
        return np.where(last < 0, 0.0, self.levels[last])

    def integral(self, times: RealArray) -> RealArray:
        """The response of 1/s."""
        last, age = self._last_change(times)
        return np.where(last < 0, 0.0, self._areas[last] + self.levels[last] * age)

    def lagged(self, lag: complex, times: RealArray) -> ComplexArray:
        """The response of 1/(lag·s + 1), which is real if the lag is.

        >>> HeldInput(np.array([1.0]), np.array([2.0])).lagged(3.0, np.array([0.0, 4.0])).round(3).tolist()
        [0.0, 1.264]
        """
        # What the output has still to go just after each change: gap[k] = decay[k]·gap[k − 1] + jump[k].
        # The decays differ, so this is no filter; but it is a bidiagonal system.
        band = np.zeros((2, len(self.times)), np.result_type(lag, float), order="F")
        band[1, :-1] = -np.exp(self._holds * (-1 / lag))
        gaps, _ = get_lapack_funcs("tbtrs", (band,))(band, self.jumps, uplo="L", diag="U")
        last, age = self._last_change(times)
        return np.where(last < 0, 0.0, self.levels[last] - gaps[last] * np.exp(age * (-1 / lag)))

    def averaged(self, edges: RealArray) -> HeldInput:
        """With its mean between each two edges, unless it changes less often than that."""
        needed = max(int(np.searchsorted(self.times, edges[-1])), 1)
        if needed <= len(edges):
            return HeldInput(self.times[:needed], self.levels[:needed])
        return HeldInput(edges[:-1], np.diff(self.integral(edges)) / np.diff(edges))

    @cached_property
    def jumps(self) -> RealArray:
        return np.diff(self.levels, prepend=0.0)

    @cached_property
    def _holds(self) -> RealArray:
        return np.diff(self.times)

    @cached_property
    def _areas(self) -> RealArray:
        return np.concatenate([[0.0], np.cumsum(self.levels[:-1] * self._holds)])

    def _last_change(self, times: RealArray) -> tuple[IntArray, RealArray]:
        """Its index, which is −1 before the first, and the time since."""
        last = np.searchsorted(self.times, times, side="right") - 1
        return last, np.maximum(times - self.times[last], 0.0)
