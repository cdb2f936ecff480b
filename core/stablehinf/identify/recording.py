"""One output of a test with all its inputs, and a long one made short enough to search on."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.identify.signals import HeldInput

LEAD_IN = 0.1
"""The share of a stretch that comes before the moves for which it was chosen."""
HISTORY_POINTS = 500
"""The inputs before a stretch are averaged over this many spans, which grow with their age."""


@dataclass(frozen=True)
class Recording:
    """Time counts from the log's first row, at which the plant is taken to be at rest."""

    times: RealArray
    output: RealArray
    inputs: tuple[HeldInput, ...]

    @property
    def end(self) -> float:
        return float(self.times[-1])

    @cached_property
    def step(self) -> float:
        """The usual time between samples."""
        steps = np.diff(self.times)
        return float(np.median(steps[steps > 0]))

    @cached_property
    def swing(self) -> float:
        return float(np.ptp(self.output))

    def condensed(self, rows: int, points: int) -> Recording:
        """At most so many points, each the mean of so many rows, from where the inputs move most."""
        count = min(points, len(self.times) // rows)
        if count == len(self.times):
            return self
        start = self._busiest(count * rows)
        times, output = (
            x[start : start + count * rows].reshape(count, rows) for x in (self.times, self.output)
        )
        first, last = times[0, 0], times[-1, -1]
        ages = np.geomspace(rows * self.step, max(first, rows * self.step), HISTORY_POINTS)
        edges = np.unique(np.concatenate([[0.0], np.maximum(first - ages, 0.0), times[:, 0], [last]]))
        inputs = tuple(signal.averaged(edges) for signal in self.inputs)
        return Recording(times.mean(axis=1), output.mean(axis=1), inputs)

    def _busiest(self, length: int) -> int:
        """The first row of the stretch in which every input varies, as far as one can have that."""
        starts = np.unique(np.linspace(0, len(self.times) - length, 1000).astype(int))
        begin, end = starts + int(LEAD_IN * length), starts + length // 2
        score = np.zeros(len(starts))
        for signal in self.inputs:
            values = signal.at(self.times)
            sums, squares = np.cumsum(values), np.cumsum(values**2)
            mean, square = ((total[end] - total[begin]) / (end - begin) for total in (sums, squares))
            score += np.log(np.maximum(square - mean**2, 0.0) + 1e-6 * np.mean(signal.levels**2))
        return int(starts[np.argmax(score)])
