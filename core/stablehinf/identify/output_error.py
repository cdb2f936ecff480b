"""Least squares on the error of the simulated output.

The gains and the baseline enter linearly, and are solved for at each trial of the delays and lags: variable
projection.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from functools import cached_property, lru_cache

import numpy as np
from scipy.optimize import least_squares

from stablehinf.arrays import RealArray
from stablehinf.identify.recording import Recording
from stablehinf.identify.structures import Path

SHORTEST_LAG = 0.05
"""In samples."""
LONGEST_LAG = 100.0
"""In lengths of the log."""
LONGEST_COUPLING = 2.0
"""The same with several inputs, where a gain that is extrapolated far could turn the determinant's sign."""
DAMPING_RATIOS = (0.005, 50.0)
NO_RESONANCE = 0.71
"""Just above 1/√2, the damping ratio from which the gain has no peak."""
LATEST_RESPONSE = 0.9
"""The longest delay, as a share of the time from an input's first move to the end."""
COST_TOLERANCE = 1e-6
MOST_ITERATIONS = 40


class Baseline(Enum):
    """What the output does if no input moves."""

    LEVEL = "level"
    RAMP = "ramp"
    TRANSIENT = "transient"
    """It settles with the plant's own time constants."""


@dataclass(frozen=True)
class Estimate:
    """Paths by the index of their input, with the gains and the baseline that suit them best."""

    recording: Recording
    paths: Mapping[int, Path]
    baseline: Baseline = Baseline.LEVEL

    @cached_property
    def responses(self) -> dict[int, RealArray]:
        times, inputs = self.recording.times, self.recording.inputs
        return {j: path.responses(inputs[j], times) for j, path in self.paths.items()}

    @cached_property
    def regressors(self) -> RealArray:
        """A row for each coefficient: those of the paths in turn, and then the baseline's."""
        return np.vstack([*self.responses.values(), _baselines(self.baseline, self.recording, self.paths)])

    @cached_property
    def coefficients(self) -> RealArray:
        return _solved(self.regressors, self.recording.output)

    @cached_property
    def gains(self) -> dict[int, RealArray]:
        """Each path's gain; and with a zero, its slope."""
        ends = np.cumsum([len(rows) for rows in self.responses.values()], dtype=int)
        return dict(zip(self.paths, np.split(self.coefficients, ends), strict=False))

    @cached_property
    def residuals(self) -> RealArray:
        return self.recording.output - self.coefficients @ self.regressors

    @property
    def rms(self) -> float:
        return float(self.residuals.std())

    @property
    def drift(self) -> RealArray:
        """The baseline at each sample."""
        first = sum(map(len, self.gains.values()))
        return self.coefficients[first:] @ self.regressors[first:]

    @property
    def size(self) -> int:
        """The number of parameters."""
        return len(self.regressors) + sum(len(path.shape) for path in self.paths.values())

    def share(self, j: int) -> RealArray:
        """The part of the output that one input causes."""
        return self.gains[j] @ self.responses[j]

    @cached_property
    def sensitivities(self) -> RealArray:
        """The derivatives of the output: by each coefficient, and then by each number of each shape."""
        rows, times = [self.regressors], self.recording.times
        for j, path in self.paths.items():
            # The output has a corner where a delayed step meets a sample, so a delay's step is not tiny.
            steps = np.diag([self.recording.step / 4, *[1e-3] * path.structure.lags])
            for step in steps:
                up, down = (
                    path.structure.responses(path.shape + side * step, self.recording.inputs[j], times)
                    for side in (1, -1)
                )
                rows.append(self.gains[j] @ (up - down) / (2 * step.sum()))
        return np.vstack(rows)


def refined(start: Estimate, *, damped: bool = False) -> Estimate:
    """The nearest minimum of the error; if `damped`, among the models with no resonance."""
    recording, paths = start.recording, start.paths
    if not paths:
        return start
    ends = np.cumsum([len(path.shape) for path in paths.values()])[:-1]
    # Each delay in units of its path's response time, so that a step of 1 is large in every coordinate.
    units = np.concatenate(
        [[max(p.response_time, recording.step), *[1.0] * p.structure.lags] for p in paths.values()]
    )
    low, high = (
        np.hstack([shape_bounds(recording, j, path.structure.lags, damped) for j, path in paths.items()])
        / units
    )

    def paths_at(point: RealArray) -> dict[int, Path]:
        shapes = np.split(point * units, ends)
        return {
            j: Path(path.structure, shape) for (j, path), shape in zip(paths.items(), shapes, strict=True)
        }

    @lru_cache(2 * len(units))  # A finite difference changes one path at a time.
    def responses(j: int, shape: tuple[float, ...]) -> RealArray:
        return paths[j].structure.responses(np.array(shape), recording.inputs[j], recording.times)

    output = (recording.output - recording.output.mean()) / recording.swing

    def errors(move: RealArray) -> RealArray:
        trial = paths_at(origin + move)
        rows = [responses(j, tuple(path.shape)) for j, path in trial.items()]
        regressors = np.vstack([*rows, _baselines(start.baseline, recording, trial)])
        return output - _solved(regressors, output) @ regressors

    # The solver sizes its first step by its start, and its differences too. A start at 1 makes both sound.
    origin = np.clip(np.concatenate([path.shape for path in paths.values()]) / units, low, high) - 1
    found = least_squares(
        errors,
        np.ones(len(units)),
        bounds=(np.minimum(low - origin, 1), np.maximum(high - origin, 1)),
        diff_step=1e-6,
        ftol=COST_TOLERANCE,
        xtol=1e-7,
        gtol=1e-12,
        max_nfev=MOST_ITERATIONS,
    )
    return Estimate(recording, paths_at(np.clip(origin + found.x, low, high)), start.baseline)


def shape_bounds(recording: Recording, j: int, lags: int, damped: bool = False) -> RealArray:
    """A row with the least shape of a path from this input, and one with the greatest."""
    watched = max(recording.end - recording.inputs[j].times[0], recording.step)
    longest = LONGEST_LAG if len(recording.inputs) == 1 else LONGEST_COUPLING
    lag = np.log([SHORTEST_LAG * recording.step, longest * recording.end])
    damping = np.log([NO_RESONANCE if damped else DAMPING_RATIOS[0], DAMPING_RATIOS[1]])
    return np.array([[0.0, LATEST_RESPONSE * watched], lag, damping][: 1 + lags]).T


def _baselines(baseline: Baseline, recording: Recording, paths: Mapping[int, Path]) -> RealArray:
    times = recording.times
    rows = [np.ones(len(times))]
    if baseline is Baseline.RAMP:
        rows.append(times)
    elif baseline is Baseline.TRANSIENT:
        for path in paths.values():
            for lag in path.time_constants[:1]:
                mode = np.exp(-times / lag)
                rows += [mode.real, mode.imag] if lag.imag else [mode.real]
    return np.array(rows)


def _solved(regressors: RealArray, output: RealArray) -> RealArray:
    """Least squares by the normal equations, which have only a few rows. A row of zeros gets a 0."""
    gram = regressors @ regressors.T
    sizes = np.sqrt(np.diag(gram))
    sizes = np.where(sizes > 0, sizes, 1.0)
    scaled = gram / np.outer(sizes, sizes) + 1e-13 * np.eye(len(sizes))
    return np.linalg.solve(scaled, regressors @ output / sizes) / sizes
