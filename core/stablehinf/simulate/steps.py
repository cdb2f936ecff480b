"""Steps in the reference and in a load disturbance, and the figures read from them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stablehinf.arrays import RealArray
from stablehinf.errors import InputError
from stablehinf.exact.controller import ExactController
from stablehinf.problems.coercion import as_transfer_function
from stablehinf.problems.problem import Problem
from stablehinf.results.result import Result
from stablehinf.simulate.loop import close_loop
from stablehinf.simulate.trajectory import Signal, simulate
from stablehinf.verification.verify import verify

SETTLING_BAND = 0.02
STAYED = 0.8
"""A response counts as settled only if it entered the band within this fraction of the run."""
SHOWN = 1.5
"""The default horizon, in settling times."""
ZOOMS, ZOOM_POINTS = 5, 33


@dataclass(frozen=True, eq=False)
class Response:
    """The answer to one unit step. A figure that the run does not establish is None."""

    output: RealArray
    effort: RealArray
    """The controller's output, without the impulses of an ideal derivative."""
    final_value: float | None
    """Where the output ends. None if the loop is unstable."""
    peak: float
    """The output's largest distance from 0."""
    overshoot: float | None
    """How far the output passes its final value, as a fraction of it. None for a load."""
    settling_time: float | None
    """When the output comes to stay near its final value: within 2% of that, or for a load, of `peak`."""
    peak_effort: float
    """Infinite where the effort has impulses."""
    iae: float | None = None
    """The integral over all time of the output's distance from the reference. None if an offset stays."""


@dataclass(frozen=True, eq=False)
class StepResponses:
    """A loop's answers to a unit step in the reference, and to one added to the plant's input."""

    time: RealArray
    reference: Response
    load: Response
    tolerance: float
    """The relative error allowed in each step: 1e-8, unless that would take too long."""


def step_responses(
    problem: Any, controller: Any, *, horizon: float | None = None, times: ArrayLike | None = None
) -> StepResponses:
    """Simulate a controller, or a result's, in negative feedback round a problem's plant or a plant.

    The signals are given at `times`, or else densely up to `horizon`; by default, until both have settled.

    >>> step_responses("exp(-s)/s", 2, times=[0.5, 1.5, 2.5]).reference.output.round(9).tolist()
    [0.0, 1.0, 2.5]
    """
    controller = controller.controller if isinstance(controller, Result) else controller
    if controller is None or isinstance(controller, ExactController):
        raise InputError("there is no controller of finite order to simulate", "controller")
    problem = problem if isinstance(problem, Problem) else Problem(problem)
    model = as_transfer_function(controller, field="controller", parameters=problem.parameters)
    if times is not None and horizon is not None:
        raise InputError("give either horizon or times, not both", "times")
    time = None if times is None else _checked(times, "times")
    if horizon is not None or time is not None:
        horizon = float((_checked(horizon, "horizon") if time is None else time).max())

    run = simulate(close_loop(problem.scalar_plant, model), horizon)
    end = horizon or run.horizon
    output, effort, load = (_Scan.of(signal, end) for signal in (run.output, run.effort, run.load))
    final, load_final = run.output.final_value, run.load.final_value
    settled = output.settling_time(abs(final or output.peak)), load.settling_time(load.peak)
    if None in settled and verify(problem.scalar_plant, model).loop_stable is False:
        final = load_final = None
    if time is None:
        if horizon is None and settled[0] is not None and settled[1] is not None:
            end = min(SHOWN * max(settled[0], settled[1]), end) or end
        time = np.unique(np.concatenate([s.samples(end) for s in (run.output, run.effort, run.load)]))
    iae = {key: None if final is None else run.iae(key, extend=horizon is None) for key in ("S", "PS")}
    tracking = run.output(time)
    return StepResponses(
        time,
        Response(
            output=tracking,
            effort=run.effort(time),
            final_value=final,
            peak=output.peak,
            overshoot=max(0.0, output.highest(1 / final) - 1) if final else None,
            settling_time=settled[0],
            peak_effort=math.inf if run.effort.has_impulses else effort.peak,
            iae=iae["S"],
        ),
        Response(
            output=run.load(time),
            effort=-tracking,
            final_value=load_final,
            peak=load.peak,
            overshoot=None,
            settling_time=settled[1],
            peak_effort=output.peak,
            iae=iae["PS"],
        ),
        run.tolerance,
    )


def _checked(times: Any, field: str) -> RealArray:
    try:
        array = np.array(times, float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise InputError(f"{field} must be numeric: {error}", field) from error
    if array.ndim != 1 or not array.any() or not np.isfinite(array).all() or (array < 0).any():
        raise InputError(f"{field} must be finite, not negative, and reach past 0", field)
    return array


@dataclass(frozen=True)
class _Scan:
    """A signal with samples that resolve it. Each figure is found on those, then refined between them."""

    signal: Signal
    times: RealArray
    values: RealArray

    @classmethod
    def of(cls, signal: Signal, horizon: float) -> _Scan:
        times = signal.samples(horizon)
        return cls(signal, times, signal(times))

    @property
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

    def settling_time(self, size: float) -> float | None:
        if (final := self.signal.final_value) is None:
            return None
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
