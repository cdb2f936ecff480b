"""One controller's loops on dense samples: whether they seem stable, and where each requirement peaks."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray, RealArray
from stablehinf.models.rational import Rational
from stablehinf.spectrum.axis import phase_steps, resonance_grid
from stablehinf.tuning.coordinates import Controller, Coordinates
from stablehinf.tuning.sampled_problem import SampledProblem
from stablehinf.tuning.samples import MARGIN, Samples, merit
from stablehinf.tuning.signs import opposition

LIGHT_DAMPING = 0.06
LONGEST_STEP = 0.1
"""Of the loop's phase, from one dense sample to the next."""
LAST_PHASE = 0.01
REFINEMENTS = 6
SHARP_TOP, NEARLY_HIGHEST = 0.0008, 0.02
"""A top is sampled more finely if it lies so far above its neighbours' mean, and so near the highest."""
FEWEST_PARTS, MOST_PARTS = 4, 16
"""Into which a coarse step is cut at once."""

FREQUENCY_STEP, RIPPLE_STEP, LOOP_STEP = 0.3, 0.6, 0.25
"""The spacing of a working set: in ln ω, in radians of the delay, and in the logarithm of the loop."""
NEAR_THE_PEAK = 0.1
AT_A_LIMIT, MOST_AT_A_LIMIT = 0.005, 60
"""A response that lies along its limit can pass it anywhere, so all of that stretch is watched."""
WATCHED = 1.0
"""Samples further below their limit than this, in the logarithm, are left to the next round."""
SHARING = 4
"""Where nothing happens, up to so many plants share the working set's frequencies among them."""
CUBIC_ERROR = 0.385
"""The most that x³ differs from its parabola through −1, 0 and 1, between those."""
HIGHEST_VERTEX = 0.003
"""Above its sample. A parabola that rises more has been laid through a jump."""


@dataclass(frozen=True)
class LoopResponse:
    problem: SampledProblem
    controller: Controller
    samples: Samples
    control: ComplexArray
    """The controller at the samples."""
    log_values: RealArray
    multiplier: float = 0.0
    """Lagrange's for the limits, as far as it is known: the cost's relative gain from easing them."""

    @classmethod
    def of(cls, problem: SampledProblem, controller: Controller, multiplier: float = 0.0) -> LoopResponse:
        response, poles = cls._on(problem, controller, problem.samples, multiplier), controller.poles
        if len(light := poles[-poles.real < LIGHT_DAMPING * poles.imag]):
            response = response.with_places(
                np.add.outer(range(len(problem.plants)), 1j * resonance_grid(light))
            )
        for _ in range(REFINEMENTS):
            if response.log_peak == math.inf or len(response.samples) > 4 * len(problem.samples):
                break
            if not len(coarse := response._coarse_steps()):
                break
            low, high = response.samples.places[coarse, None], response.samples.places[coarse + 1, None]
            needed = abs(response.steps[coarse, None]) / (LONGEST_STEP * problem.loops)
            shares = np.arange(1, MOST_PARTS) / np.clip(2 * needed, FEWEST_PARTS, MOST_PARTS).round()
            response = response.with_places((low + shares * (high - low))[shares < 1])
        return response

    @classmethod
    def _on(
        cls, problem: SampledProblem, controller: Controller, samples: Samples, multiplier: float
    ) -> LoopResponse:
        control = problem.control(controller, samples.s)
        samples = samples.facing(control)
        return cls(problem, controller, samples, control, samples.log_values(control), multiplier)

    def with_places(self, places: ComplexArray) -> LoopResponse:
        more = self._on(self.problem, self.controller, self.problem.at(places.ravel()), self.multiplier)
        samples = Samples.joined([self.samples, more.samples])
        rows = np.unique(samples.places, return_index=True)[1]
        control = np.concatenate([self.control, more.control])[rows]
        log_values = np.concatenate([self.log_values, more.log_values])[rows]
        return replace(self, samples=samples[rows], control=control, log_values=log_values)

    def _coarse_steps(self) -> IntArray:
        followed, coarse = self.samples.followed, abs(self.steps) > LONGEST_STEP * self.problem.loops
        tops = self._skewed_tops() if self.problem.is_smooth else self._sharp_tops()
        beside = np.append(tops, tops + 1)
        coarse[beside] |= followed[beside + 1]
        # The step from the band's last sample to the centre of the ripple is no feature to resolve.
        return np.flatnonzero(coarse & ~np.diff(followed))

    def _sharp_tops(self) -> IntArray:
        """The row before each. One direction can peak while the determinant hardly turns."""
        values = self._below_top
        heights = values[1:-1] - (values[:-2] + values[2:]) / 2
        sharp = self._is_top(values) & (heights > SHARP_TOP) & (values[1:-1] + heights > -NEARLY_HIGHEST)
        return np.flatnonzero(sharp.any(axis=1))

    @np.errstate(divide="ignore", invalid="ignore")
    def _skewed_tops(self) -> IntArray:
        """The row before each top at a limit that its parabola may miss by much of the margin."""
        values = self.log_values[:, 1:]
        at, column = np.nonzero(self._is_top(values) & (values[1:-1] > -AT_A_LIMIT))
        if not len(at):
            return at
        rows = (at + np.arange(-1, 4)[:, None]).clip(0, len(values) - 1)
        omega, divided = self.samples.omega[rows], values[rows, column]
        for degree in (1, 2, 3):
            divided = np.diff(divided, axis=0) / (omega[degree:] - omega[:-degree])
        errors = CUBIC_ERROR * abs(divided) * np.diff(omega[1:4], axis=0).max(axis=0) ** 3
        return at[(errors > MARGIN / 4).any(axis=0)]

    def coordinates(self, rows: IntArray) -> Coordinates:
        return self.problem.coordinates(self.controller, self.samples[rows], self.control[rows])

    @cached_property
    def log_peak(self) -> float:
        """Of the cost."""
        peak = float(self.log_values[:, 0].max())
        return math.inf if math.isnan(peak) else max(peak, -sys.float_info.max)

    @cached_property
    def excess(self) -> float:
        """How far the limits are broken, or a PID's signs opposed. Negative where all is well."""
        problem = self.problem
        if not problem.form.problem.controller.same_sign:
            return self._over_limits
        return max(self._over_limits, opposition(problem.pids(self.controller), problem.scales.bandwidth))

    @cached_property
    def _over_limits(self) -> float:
        """The logarithm of the highest ratio of a peak to its limit."""
        values = self.log_values[:, 1:]
        return float(self.lifted(values, values.max() - HIGHEST_VERTEX).max()) if values.size else -math.inf

    def lifted(self, values: RealArray, floor: float | RealArray) -> RealArray:
        """These columns, with each local maximum above the floor raised to the top of its parabola."""
        # Beyond the band, several loops' worst phases are found anew at each sample, and no parabola fits.
        smooth = self.samples.followed[2:, None] | self.problem.is_smooth
        at, column = np.nonzero(self._is_top(values) & (values[1:-1] >= floor) & smooth)
        omega, top, values = self.samples.omega, values[at + 1, column], values.copy()
        left, right = omega[at + 1] - omega[at], omega[at + 2] - omega[at + 1]
        rise, fall = (top - values[at, column]) / left, (top - values[at + 2, column]) / right
        lift = (rise * right - fall * left) ** 2 / (4 * (rise + fall) * (left + right))
        values[at + 1, column] += np.fmin(lift, HIGHEST_VERTEX)
        return values

    @cached_property
    def watched(self) -> np.ndarray:
        """For each sample and limit, whether it may bind. Many that cannot would blunt the soft peak."""
        values = self.log_values[:, 1:]
        pinned = self.samples.pinned(self.control) & (values < -MARGIN)
        return (values > min(values.max(initial=-np.inf), 0.0) - WATCHED) & ~pinned

    @property
    def meets_limits(self) -> bool:
        return self.excess <= -MARGIN / 2

    def merit(self, sharpness: float) -> float:
        return merit(self.log_peak, self.excess, sharpness)

    @cached_property
    def loop(self) -> ComplexArray:
        """A biproper function whose zeros are the closed loop's poles, with no pole near the axis."""
        poles, loop = (
            self.controller.poles,
            self.samples.return_difference(self.control) * self.samples.stabiliser,
        )
        light = poles[-poles.real < abs(poles.imag)]
        return loop * Rational(light, -abs(light))(self.samples.s) if len(light) else loop

    @cached_property
    def steps(self) -> RealArray:
        return np.where(self.samples.continues, phase_steps(self.loop), 0.0)

    @property
    def stable(self) -> bool:
        """A loop with a pole below the first sample, or near the last, does not count."""
        turns = np.bincount(self.samples.plant[1:], self.steps)
        last = self.loop[np.append(~self.samples.continues, True)]
        has_ended = (abs(last.imag) <= LAST_PHASE * abs(last)).all()
        return self.log_peak < math.inf and bool(abs(turns).max() < math.pi / 4 and has_ended)

    def peaks(self, within: float) -> ComplexArray:
        """The places of the local maxima that are this near to the highest, or to a limit.

        Those at a limit come with their neighbours, so that they cannot slip aside.
        """
        at, column = np.nonzero(self._is_top(self._below_top) & (self._below_top[1:-1] >= -within))
        return self.samples.places[np.unique(np.concatenate([at + 1, at[column > 0], at[column > 0] + 2]))]

    def working_rows(self, wanted: ComplexArray) -> IntArray:
        """A few hundred of the samples, which show the loops' shapes and include the nearest to `wanted`."""
        samples, problem = self.samples, self.problem
        omega, sharing = samples.omega, min(len(problem.plants), SHARING)
        delays, bands = np.array([(p.longest_delay, p.near_band) for p in problem.plants])[
            samples.plant[1:]
        ].T
        matters = (omega[1:] <= bands) & (self._below_top[1:].max(axis=1) > -NEAR_THE_PEAK * problem.loops)
        density = np.maximum.reduce(
            [
                np.diff(np.log(omega)) / (FREQUENCY_STEP * sharing),
                np.diff(omega) * delays * matters * problem.loops**0.5 / RIPPLE_STEP,
                np.hypot(self.steps, np.diff(np.log(abs(self.loop))) / sharing) / (LOOP_STEP * problem.loops),
            ]
        )
        spaced = 1 + np.flatnonzero(np.diff(np.floor(np.cumsum(density * samples.continues)), prepend=0.0))
        (pressing,) = np.nonzero(((self._below_top[:, 1:] > -AT_A_LIMIT) & self.watched).any(axis=1))
        pressing = pressing[:: 1 + len(pressing) // (MOST_AT_A_LIMIT * sharing)]
        ends = np.flatnonzero(np.append(~samples.continues, True))
        chosen = np.concatenate(
            [[0], ends, ends + 1, spaced, pressing, np.searchsorted(samples.places, wanted)]
        )
        return np.unique(chosen.clip(max=len(omega) - 1))

    def trouble(self, expected: float) -> ComplexArray:
        """Where ln(cost) passes what was expected, where a limit breaks, and where the loop turns fastest."""
        omega, places = self.samples.omega, self.samples.places
        turns = np.argsort(-abs(self.steps) * omega[1:] / np.diff(omega))[:8]
        unbounded = places[self.log_values[:, 0] == math.inf]
        missed = max(self.log_peak - expected, self.excess)
        peaks = unbounded[:: 1 + len(unbounded) // 10] if len(unbounded) else self.peaks(missed)
        return np.append(peaks, places[turns])

    def _is_top(self, values: RealArray) -> np.ndarray:
        """For each row but the first and the last."""
        inner = (self.samples.continues[1:] & self.samples.continues[:-1])[:, None]
        return (values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]) & inner

    @cached_property
    def _below_top(self) -> RealArray:
        tops = np.full(self.log_values.shape[1], max(self._over_limits, 0.0))
        return self.log_values - np.append(self.log_peak, tops[1:])
