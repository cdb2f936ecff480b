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
    """Piecewise polynomials that are zero before time 0, and at a jump take the value that follows it."""

    def __init__(self, signals: int) -> None:
        self.steps = 0
        self._knots = np.zeros(2)
        self._series = np.zeros((1, signals, TERMS))

    @property
    def knots(self) -> RealArray:
        return self._knots[: self.steps + 1]

    @property
    def end(self) -> float:
        return float(self._knots[self.steps])

    def append(self, end: float, series: RealArray) -> None:
        """Add a step, given a row of coefficients for each signal."""
        if self.steps == len(self._series):
            self._knots = np.concatenate([self._knots, np.zeros(self.steps)])
            self._series = np.concatenate([self._series, np.zeros_like(self._series)])
        self._series[self.steps] = series
        self.steps += 1
        self._knots[self.steps] = end

    def drop_last(self) -> None:
        self.steps -= 1

    def delayed(
        self, times: RealArray, signals: IntArray, delays: RealArray, derivative: int = 0
    ) -> RealArray:
        """Σ signal_k(t − delay_k) at each time, or a derivative of it, which leaves out the impulses."""
        if not self.steps or not len(signals):
            return np.zeros(len(times))
        earlier = times[:, None] - delays
        step = np.searchsorted(self.knots, earlier + SAME_TIME * abs(times[:, None]), side="right") - 1
        started = step >= 0
        step = step.clip(0, self.steps - 1)
        start, length = self._knots[step], self._knots[step + 1] - self._knots[step]
        series = np.moveaxis(self._series[step, signals], -1, 0)
        if derivative:
            series = legendre.legder(series, derivative) * (2 / length) ** derivative
        values = legendre.legval((2 * (earlier - start) / length - 1).clip(-1, 1), series, tensor=False)
        return (values * started).sum(axis=1)
