"""One controller's loop on dense samples: whether it seems stable, and where its cost peaks."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray, RealArray
from stablehinf.models.rational import Rational
from stablehinf.spectrum.axis import phase_steps, resonance_grid
from stablehinf.tuning.samples import SampledProblem, Samples

LIGHT_DAMPING = 0.06
LONGEST_STEP = 0.1
"""Of the loop's phase, from one dense sample to the next."""
REFINEMENTS = 6
QUARTERS = np.array([0.25, 0.5, 0.75])

FREQUENCY_STEP, RIPPLE_STEP, LOOP_STEP = 0.3, 0.6, 0.25
"""The spacing of a working set: in ln ω, in radians of the delay, and in the logarithm of the loop."""
NEAR_THE_PEAK = 0.1


@dataclass(frozen=True)
class LoopResponse:
    problem: SampledProblem
    controller: Rational
    samples: Samples
    control: ComplexArray
    """The controller at the samples."""

    @classmethod
    def of(cls, problem: SampledProblem, controller: Rational) -> LoopResponse:
        samples, poles = problem.samples, controller.poles
        if len(light := poles[-poles.real < LIGHT_DAMPING * poles.imag]):
            samples |= problem.at(resonance_grid(light))
        for _ in range(REFINEMENTS):
            response = cls(problem, controller, samples, controller(samples.s))
            # The step from the band's last sample to the centre of the ripple is no feature to resolve.
            (long,) = np.nonzero(
                (abs(response.steps) > LONGEST_STEP) & (np.diff(samples.omega > problem.band) == 0)
            )
            if not len(long) or response.log_peak == math.inf or len(samples) > 4 * len(problem.samples):
                break
            low, high = samples.omega[long, None], samples.omega[long + 1, None]
            samples |= problem.at((low + QUARTERS * (high - low)).ravel())
        return response

    @cached_property
    def log_cost(self) -> RealArray:
        return self.samples.log_cost(self.control)

    @cached_property
    def log_peak(self) -> float:
        return float(np.nan_to_num(self.log_cost.max(), nan=np.inf, posinf=np.inf))

    @cached_property
    def loop(self) -> ComplexArray:
        """A biproper function whose zeros are the closed loop's poles, with no pole near the axis."""
        poles = self.controller.poles
        light = poles[-poles.real < abs(poles.imag)]
        damped = Rational(light, -abs(light))(self.samples.s)
        return (1 + self.samples.centre * self.control) * self.samples.stabiliser * damped

    @cached_property
    def steps(self) -> RealArray:
        return phase_steps(self.loop)

    @property
    def stable(self) -> bool:
        return self.log_peak < math.inf and abs(self.steps.sum()) < math.pi / 2

    def peaks(self, within: float) -> RealArray:
        """The frequencies of the local maxima that are this near to the highest, in the logarithm."""
        cost = self.log_cost
        inner = cost[1:-1]
        tops = (inner > cost[:-2]) & (inner >= cost[2:]) & (inner >= self.log_peak - within)
        return self.samples.omega[1:-1][tops]

    def working_rows(self, wanted: RealArray) -> IntArray:
        """A few hundred of the samples, which show the loop's shape and include the nearest to `wanted`."""
        omega, problem = self.samples.omega, self.problem
        matters = (omega[1:] <= problem.band) & (self.log_cost[1:] > self.log_peak - NEAR_THE_PEAK)
        density = np.maximum.reduce(
            [
                np.diff(np.log(omega)) / FREQUENCY_STEP,
                np.diff(omega) * problem.form.structure.longest_delay * matters / RIPPLE_STEP,
                np.hypot(self.steps, np.diff(np.log(abs(self.loop)))) / LOOP_STEP,
            ]
        )
        spaced = 1 + np.flatnonzero(np.diff(np.floor(np.cumsum(density)), prepend=0.0))
        chosen = np.concatenate([[0, len(omega) - 1], spaced, np.searchsorted(omega, wanted)])
        return np.unique(chosen.clip(max=len(omega) - 1))

    def trouble(self, expected: float) -> RealArray:
        """Where the logarithm of the cost passes what was expected, and where the loop turns fastest."""
        omega = self.samples.omega
        turns = np.argsort(-abs(self.steps) * omega[1:] / np.diff(omega))[:8]
        unbounded = omega[self.log_cost == math.inf]
        peaks = (
            unbounded[:: 1 + len(unbounded) // 10] if len(unbounded) else self.peaks(self.log_peak - expected)
        )
        return np.append(peaks, omega[turns])
