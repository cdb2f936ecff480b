"""Signals stored as one Legendre series for each step of a mesh."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import legendre

from stablehinf.arrays import IntArray, RealArray

TERMS = 8
"""Coefficients in the series of one step."""
SAME_TIME = 1e-13
"""Times this close, relative to their size, are one time: sums of delays depend on their order."""


class History:
    """Piecewise polynomials that are zero before time 0, and at a jump take the value that follows it.

    Each signal has a column for each of several runs on the one mesh.
    """

    def __init__(self, signals: int, columns: int) -> None:
        self.steps = 0
        self._knots = np.zeros(2)
        self._series = np.zeros((1, signals, columns, TERMS))

    @property
    def knots(self) -> RealArray:
        return self._knots[: self.steps + 1]

    @property
    def end(self) -> float:
        return float(self._knots[self.steps])

    def append(self, end: float, series: RealArray) -> None:
        """Add a step, given a row of coefficients for each signal and column."""
        if self.steps == len(self._series):
            self._knots = np.concatenate([self._knots, np.zeros(self.steps)])
            self._series = np.concatenate([self._series, np.zeros_like(self._series)])
        self._series[self.steps] = series
        self.steps += 1
        self._knots[self.steps] = end

    def drop_last(self) -> None:
        self.steps -= 1

    def delayed(
        self,
        times: RealArray,
        signals: IntArray,
        delays: RealArray,
        columns: slice = slice(None),
        derivative: int = 0,
    ) -> RealArray:
        """signal_k(t − delay_k), by time, k and column; or a derivative, which leaves out the impulses."""
        stored = self._series[:, :, columns]
        if not self.steps or not len(signals):
            return np.zeros((len(times), len(signals), stored.shape[2]))
        earlier = times[:, None] - delays
        step = np.searchsorted(self.knots, earlier + SAME_TIME * abs(times[:, None]), side="right") - 1
        started = step >= 0
        step = step.clip(0, self.steps - 1)
        start, length = self._knots[step], self._knots[step + 1] - self._knots[step]
        series = stored[step, signals]
        if derivative:
            series = (
                legendre.legder(series, derivative, axis=-1) * (2 / length[..., None, None]) ** derivative
            )
        basis = legendre.legvander((2 * (earlier - start) / length - 1).clip(-1, 1), series.shape[-1] - 1)
        return np.einsum("tkcn,tkn->tkc", series, basis) * started[..., None]
