"""A closed loop's signals after unit steps, as functions of time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import IntArray, RealArray
from stablehinf.errors import LimitError
from stablehinf.simulate.equation import LoopEquation, Path
from stablehinf.simulate.galerkin import OVERFLOW, Integrator
from stablehinf.simulate.iae import absolute_integral

TOLERANCES = (1e-8, 1e-5, 1e-3)
"""The error allowed in a step. Each is tried only if the one before runs out of attempts."""
MAX_ATTEMPTS = 4000
MAX_DOUBLINGS = 50
AT_REST = 0.005
"""With no horizon given, a run ends when its second half lies this close to the final values, relatively."""
DIVERGED = 1e3
"""Or when it has grown to this many times its expected size."""
EVEN_SAMPLES, SAMPLES_PER_STEP, MAX_SAMPLES = 1001, 6, 100_000
JUST_BEFORE = 1 - 1e-12
OUTPUTS = ("reference_output", "load_output")
"""The signals by which a run counts as settled."""


@dataclass(frozen=True)
class Signal:
    """One signal of a trajectory, called with times in the plant's unit."""

    integrator: Integrator
    path: Path
    time_unit: float

    @property
    def taps(self) -> IntArray:
        return np.flatnonzero(self.integrator.equation.outputs == self.path.output)

    @property
    def horizon(self) -> float:
        return self.integrator.history.end * self.time_unit

    @property
    def has_impulses(self) -> bool:
        return bool(self.integrator.equation.derivatives[self.taps].any())

    def __call__(self, times: RealArray) -> RealArray:
        equation, history = self.integrator.equation, self.integrator.history
        total, column = np.zeros(len(times)), slice(self.path.column, self.path.column + 1)
        for tap in self.taps[:, None]:
            order = equation.derivatives[tap].item()
            total += history.delayed(times / self.time_unit, tap, equation.delays[tap], column, order).ravel()
        return total

    def samples(self, horizon: float) -> RealArray:
        """Rising times that resolve the signal: more where the steps were short, and both sides of a jump."""
        equation = self.integrator.equation
        knots = self.integrator.history.knots
        fractions = np.arange(SAMPLES_PER_STEP) / SAMPLES_PER_STEP
        within = np.append(knots[:-1, None] + np.outer(np.diff(knots), fractions), knots[-1])
        delays = np.unique(equation.delays[self.taps])
        times = np.append(within[:, None] + delays, (knots[:, None] + delays) * JUST_BEFORE) * self.time_unit
        times = np.unique(times[times < horizon])
        return np.union1d(times[:: 1 + len(times) // MAX_SAMPLES], np.linspace(0, horizon, EVEN_SAMPLES))

    def is_at_rest(self) -> bool:
        times = self.samples(self.horizon)
        values = self(times)
        distance = abs(values[times > self.horizon / 2] - (self.path.final_value or 0.0)).max()
        return bool(distance <= AT_REST * abs(values).max())

    def iae(self, *, extend: bool) -> float | None:
        """Of its distance from its target. With `extend`, the run goes on until that has died out."""
        if (signed := self.path.error_integral) is None:
            return None
        for _ in range(MAX_DOUBLINGS):
            area = absolute_integral(lambda t: self(t) - self.path.target, self.samples(self.horizon), signed)
            if area is not None or not extend:
                return area
            extend = self.integrator.advance(2 * self.integrator.history.end, MAX_ATTEMPTS, DIVERGED)
        return None


class Trajectory:
    """The outputs and the efforts after a step in each setpoint, and after one in each load."""

    def __init__(self, loop: LoopEquation, tolerance: float) -> None:
        self._integrator = Integrator(loop.equation, tolerance)
        self._time_unit = loop.time_unit
        self.tolerance = tolerance
        self.signals = {
            name: [[Signal(self._integrator, path, loop.time_unit) for path in row] for row in rows]
            for name, rows in loop.paths.items()
        }

    @property
    def horizon(self) -> float:
        return self._integrator.history.end * self._time_unit

    def run_to(self, horizon: float) -> bool:
        """False if the attempts run out first."""
        reached = self._integrator.advance(horizon / self._time_unit, MAX_ATTEMPTS)
        if self._integrator.growth > OVERFLOW:
            raise LimitError(
                f"the loop is unstable, and its response overflows near t = {self.horizon:.3g}; "
                "give a shorter horizon",
                "horizon",
            )
        return reached

    def run_towards(self, horizon: float) -> bool:
        """False if the attempts run out first, or the response diverges."""
        return self._integrator.advance(horizon / self._time_unit, MAX_ATTEMPTS, DIVERGED)

    def run_until_settled(self) -> bool:
        """Double the horizon until the outputs rest or diverge. False if the attempts run out first."""
        outputs = [signal for name in OUTPUTS for row in self.signals[name] for signal in row]
        horizon = 4 * self._integrator.equation.delays.max(initial=0.0) or 1.0
        if any(x.path.final_value is None for x in outputs):  # A pole at 0: the response drifts for ever.
            return self._integrator.advance(10 * max(horizon, 1.0), MAX_ATTEMPTS, DIVERGED)
        for _ in range(MAX_DOUBLINGS):
            if not self._integrator.advance(horizon, MAX_ATTEMPTS, DIVERGED):
                return self._integrator.growth > DIVERGED
            if all(signal.is_at_rest() for signal in outputs):
                break
            horizon *= 2
        return True


def simulate(loop: LoopEquation, horizon: float | None, tolerances: Sequence[float]) -> Trajectory:
    """The most accurate trajectory that a bounded amount of work gives."""
    unfinished = []
    for tolerance in tolerances:
        trajectory = Trajectory(loop, tolerance)
        if trajectory.run_until_settled() if horizon is None else trajectory.run_to(horizon):
            return trajectory
        unfinished.append(trajectory)
    if horizon is None:  # None settled: the most accurate that got at least half as far as the roughest.
        return next(run for run in unfinished if run.horizon >= trajectory.horizon / 2)
    raise LimitError(
        f"the response has too many turns or jumps to follow past t = {trajectory.horizon:.3g}; "
        "give a shorter horizon",
        "horizon",
    )
