"""The figures that are read from one signal's answer to one step."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.simulate.trajectory import Signal

SETTLING_BAND = 0.02
STAYED = 0.8
"""A response counts as settled only if it entered the band within this fraction of the run."""
ZOOMS, ZOOM_POINTS = 5, 33


@dataclass(frozen=True, eq=False)
class Transient:
    """One signal after one unit step. A figure that the run does not establish is None."""

    values: RealArray
    """An effort's are without the impulses of an ideal derivative."""
    final_value: float | None
    """Where it ends. None if the loop is unstable."""
    peak: float
    """Its largest distance from 0. Infinite where it has impulses."""
    overshoot: float | None
    """How far an output passes its final value, as a fraction of it, after a step in its own setpoint."""
    settling_time: float | None
    """When it comes to stay near its final value: within 2% of that after such a step, or else of `peak`."""
    iae: float | None
    """The integral over all time of an output's distance from its setpoint. None if an offset stays."""


@dataclass(frozen=True)
class Scan:
    """A signal with samples that resolve it. Each figure is found on those, then refined between them."""

    signal: Signal
    times: RealArray
    values: RealArray

    @classmethod
    def of(cls, signal: Signal, horizon: float) -> Scan:
        times = signal.samples(horizon)
        return cls(signal, times, signal(times))

    def transient(self, time: RealArray, *, stable: bool, extend: bool) -> Transient:
        """With `extend`, the run may go on for the sake of the IAE."""
        final = self.signal.path.final_value if stable else None
        return Transient(
            values=self.signal(time),
            final_value=final,
            peak=math.inf if self.signal.has_impulses else self.peak,
            overshoot=max(0.0, self.highest(1 / final) - 1) if final and self.signal.path.target else None,
            settling_time=self.settling_time,
            iae=None if final is None else self.signal.iae(extend=extend),
        )

    @cached_property
    def peak(self) -> float:
        return max(self.highest(1.0), self.highest(-1.0))

    def highest(self, factor: float) -> float:
        """The largest value of the signal times this factor."""
        times, values = self.times, factor * self.values
        best = values.max()
        for _ in range(ZOOMS):
            # Samples crowd round a knot, so the reach is set by the wider gaps near the best one.
            near = times[max(0, int(values.argmax()) - 2) :][:5]
            times = np.linspace(near[0], near[-1], ZOOM_POINTS)
            values = factor * self.signal(times)
            best = max(best, values.max())
        return float(best)

    @cached_property
    def settling_time(self) -> float | None:
        if (final := self.signal.path.final_value) is None:
            return None
        size = abs(final * self.signal.path.target) or self.peak
        times, values = self.times, self.values
        for _ in range(ZOOMS):
            (outside,) = (abs(values - final) > SETTLING_BAND * size).nonzero()
            if not len(outside):
                return float(times[0])
            if times[outside[-1]] > STAYED * self.times[-1]:
                return None
            last = min(outside[-1], len(times) - 2)
            times = np.linspace(times[last], times[last + 1], ZOOM_POINTS)
            values = self.signal(times)
        return float(times[-1])
