"""Plots of the step responses."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stablehinf.codec import Json
from stablehinf.errors import StableHinfError
from stablehinf.problems.problem import Problem
from stablehinf.report.loops import Loop
from stablehinf.report.plots import LIMIT, Plot, axis, extremes, layout, line
from stablehinf.report.wording import figure
from stablehinf.simulate.steps import Response, StepResponses, step_responses
from stablehinf.simulate.transient import SETTLING_BAND

LONGEST = 3.0
"""A compared loop is shown for at most this many times the horizon of the design's."""
SPARE_TIME = 3.0
"""A plot opens on at most this many times the time that its step takes to die out."""


def step_plots(problem: Problem, loops: Sequence[Loop]) -> list[Plot]:
    """Output and effort, after a step in the reference and after one in the load."""
    own = [(loop, loop.steps) for loop in loops if loop.steps]
    if not own:
        return []
    settling = [steps for _, steps in own if steps.reference.settling_time is not None] or [own[0][1]]
    horizon = min(max(steps.time[-1] for steps in settling), LONGEST * settling[0].time[-1])
    runs = [(loop, _until(horizon, problem, loop, steps)) for loop, steps in own]
    ends = {step: _active_time(step, settling, horizon) for step in ("reference", "load")}
    causes = [("reference", "the reference"), ("load", "a load at the plant's input")]
    plots = []
    for signal in ("output", "effort"):
        for step, cause in causes[:: -1 if "PS" in problem.weights else 1]:
            traces = []
            for loop, steps in runs:
                values = getattr(getattr(steps, step), signal)
                kept = np.union1d(*(extremes(steps.time, values, end) for end in (ends[step], horizon)))
                traces.append(line(steps.time[kept], values[kept], loop.label, loop.colour))
            if (step, signal) == ("reference", "output"):
                traces.append(line([0, horizon], [1, 1], "reference", LIMIT, "dash"))
            plots.append(
                Plot(
                    f"{step}-{signal}",
                    f"{signal.capitalize()} after a step in {cause}",
                    _caption(signal, [(loop, getattr(steps, step)) for loop, steps in own]),
                    traces,
                    layout(axis("time", range=[0, ends[step]]), axis(signal, **_view(traces, runs))),
                )
            )
    return plots


def _caption(signal: str, responses: Sequence[tuple[Loop, Response]]) -> str:
    if signal == "effort":
        impulses = any(response.peak_effort == np.inf for _, response in responses)
        return "The impulses of an ideal derivative are left out." * impulses
    areas = [f"{figure(each.iae)} ({loop.label})" for loop, each in responses if each.iae is not None]
    return f"IAE {', '.join(areas)}." if areas else ""


def _active_time(step: str, runs: Sequence[StepResponses], horizon: float) -> float:
    """How much of one step's run to show at first: a load may ring long after the reference has settled."""
    last = 0.0
    for steps in runs:
        response = getattr(steps, step)
        for values in (response.output, response.effort):
            distance = abs(values - values[-1])
            last = max(last, steps.time[distance > SETTLING_BAND * distance.max()].max(initial=0.0))
    return min(horizon, SPARE_TIME * last) or horizon


def _until(horizon: float, problem: Problem, loop: Loop, steps: StepResponses) -> StepResponses:
    """The run, extended to the horizon if it had settled earlier."""
    if steps.time[-1] >= horizon or steps.reference.settling_time is None:
        return steps
    try:
        return step_responses(problem, loop.model, horizon=horizon)
    except StableHinfError:
        return steps


def _view(traces: list[Json], runs: Sequence[tuple[Loop, StepResponses]]) -> Json:
    """A range that a diverging loop does not stretch, where there is also a stable one."""
    stable = [
        t["y"]
        for t, (loop, _) in zip(traces, runs, strict=False)
        if loop.verdict and loop.verdict.loop_stable
    ]
    if len(stable) in (0, len(runs)):
        return {}
    low, high = min(map(min, stable)), max(map(max, stable))
    return {"range": [2 * low - high, 2 * high - low]}
