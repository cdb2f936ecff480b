"""Plots of the step responses."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stablehinf.codec import Json
from stablehinf.errors import StableHinfError
from stablehinf.problems.problem import Problem
from stablehinf.report.html import Section
from stablehinf.report.loops import Loop
from stablehinf.report.plots import (
    COLUMNS,
    CONTROLLER,
    LIMIT,
    Plot,
    axis,
    band,
    extremes,
    layout,
    level,
    line,
)
from stablehinf.report.wording import figure, percent, shaping
from stablehinf.simulate.setpoint import Setpoint
from stablehinf.simulate.steps import StepMatrix, step_matrix
from stablehinf.simulate.transient import SETTLING_BAND, Transient

LONGEST = 3.0
"""A compared loop is shown for at most this many times the horizon of the design's."""
SPARE_TIME = 3.0
"""A plot opens on at most this many times the time that its step takes to die out."""
CAUSES = {"reference": "the reference", "load": "a load at the plant's input"}
SHAPED = "shaped"
MOST_COLUMNS = 4


@dataclass(frozen=True)
class _Run:
    label: str
    colour: str
    steps: StepMatrix
    figures: StepMatrix
    """From the run that went on until it had settled."""
    is_stable: bool
    has_band: bool = False


def step_sections(problem: Problem, loops: Sequence[Loop]) -> list[Section]:
    """Outputs and efforts, after a step in each setpoint and after one in each load."""
    own = [(loop, loop.steps) for loop in loops if loop.steps]
    if not own:
        return []
    settling = [steps for _, steps in own if _settles(steps)] or [own[0][1]]
    horizon = min(max(steps.time[-1] for steps in settling), LONGEST * settling[0].time[-1])
    design = own[0][0]
    horizon = max(horizon, design.shaped.time[-1]) if design.shaped else horizon
    runs = [
        _Run(x.label, x.colour, _until(horizon, problem, x, steps), steps, x.is_stable, has_band=x is design)
        for x, steps in own
    ]
    shown = {"reference": list(runs), "load": runs}
    if design.shaped:
        steps = _until(horizon, problem, design, design.shaped, design.setpoints)
        shown["reference"].insert(1, _Run(SHAPED, CONTROLLER, steps, design.shaped, True, has_band=True))
    order = ["load", "reference"] if "PS" in problem.weights else ["reference", "load"]
    ends = {step: _active_time(step, shown[step], horizon) for step in order}
    if not problem.is_scalar:
        notes = {
            "reference": " ".join(shaping(x, f"Setpoint {j}") for j, x in enumerate(design.setpoints, 1))
        }
        return [each for step in order for each in _grids(step, shown[step], ends[step], notes.get(step, ""))]
    plots = [
        _plot(step, signal, f"{signal.capitalize()} after a step in {CAUSES[step]}", shown[step], ends[step])
        for signal in ("output", "effort")
        for step in order
    ]
    return [Section("Step responses", plots, " ".join(map(shaping, design.setpoints)))]


def _grids(step: str, runs: Sequence[_Run], end: float, note: str) -> Iterator[Section]:
    """For several loops: a row for each signal, and a column for each step."""
    cause = "setpoint" if step == "reference" else step
    for signal in ("output", "effort"):
        grid = getattr(runs[0].steps, f"{step}_{signal}")
        plots = [
            replace(
                _plot(step, signal, f"{signal.capitalize()} {i + 1} after {cause} {j + 1}", runs, end, i, j),
                key=f"{step}-{signal}-{i + 1}-{j + 1}",
                size="small",
            )
            for i, j in np.ndindex(len(grid), len(grid[0]))
        ]
        columns = max(len(grid[0]), 2) if len(grid[0]) <= MOST_COLUMNS else MOST_COLUMNS - 1
        heading = f"{signal.capitalize()}s after a step in each {cause}"
        yield Section(heading, plots, note * (signal == "output"), columns)


def _plot(
    step: str, signal: str, title: str, runs: Sequence[_Run], end: float, row: int = 0, column: int = 0
) -> Plot:
    def entry(steps: StepMatrix) -> Transient:
        found: Transient = getattr(steps, f"{step}_{signal}")[row][column]
        return found

    bands: list[Json] = []
    curves, slices = [], COLUMNS // len(runs[0].steps.reference_output)
    for run in runs:
        time, values = run.steps.time, entry(run.steps).values
        kept = np.union1d(*(extremes(time, values, each, slices) for each in (end, time[-1])))
        curves.append(line(time[kept], values[kept], run.label, run.colour, legendgroup=run.label))
        if run.has_band and (cases := run.steps.cases.values()):
            even = np.union1d(*(np.linspace(0, each, slices // 2) for each in (end, time[-1])))
            spread = np.array([np.interp(even, each.time, entry(each).values) for each in cases])
            bands += band(
                even, spread, "sampled plants", run.colour, legendgroup=run.label, showlegend=not bands
            )
    view = _view([curve["y"] for curve, run in zip(curves, runs, strict=True) if run.is_stable], len(runs))
    if (step, signal, row) == ("reference", "output", column):
        curves.append(level(runs[0].steps.time, 1.0, "reference", LIMIT) | {"showlegend": False})
    caption = " ".join(_captions([(run.label, entry(run.figures)) for run in runs]))
    axes = layout(axis("time", range=[0, end]), axis(signal, **view))
    return Plot(f"{step}-{signal}", title, caption, bands + curves, axes)


def _captions(transients: Sequence[tuple[str, Transient]]) -> Iterator[str]:
    if any(each.peak == np.inf for _, each in transients):
        yield "The impulses of an ideal derivative are left out."
    if areas := [f"{figure(each.iae)} ({label})" for label, each in transients if each.iae is not None]:
        yield f"IAE {', '.join(areas)}."
    if overshoots := [
        f"{percent(each.overshoot)} ({label})" for label, each in transients if each.overshoot is not None
    ]:
        yield f"Overshoot {', '.join(overshoots)}."


def _settles(steps: StepMatrix) -> bool:
    return all(each.settling_time is not None for row in steps.reference_output for each in row)


def _active_time(step: str, runs: Sequence[_Run], horizon: float) -> float:
    """How much of one step's run to show at first: a load may ring long after the reference has settled."""
    last = 0.0
    for steps in [run.figures for run in runs if _settles(run.figures)] or [runs[0].figures]:
        for row in (*getattr(steps, f"{step}_output"), *getattr(steps, f"{step}_effort")):
            for distance in (abs(each.values - each.values[-1]) for each in row):
                last = max(last, steps.time[distance > SETTLING_BAND * distance.max()].max(initial=0.0))
    return min(horizon, SPARE_TIME * last) or horizon


def _until(
    horizon: float, problem: Problem, loop: Loop, steps: StepMatrix, setpoints: Sequence[Setpoint] = ()
) -> StepMatrix:
    """The run, with the nominal plant's extended to the horizon if it had settled earlier."""
    if steps.time[-1] >= horizon or not _settles(steps):
        return steps
    try:
        longer = step_matrix(problem.nominal, loop.given, horizon=horizon, setpoint=setpoints or None)
    except StableHinfError:
        return steps
    return replace(longer, cases=steps.cases)


def _view(stable: Sequence[Sequence[float]], curves: int) -> Json:
    """A range that a diverging loop does not stretch, where there is also a stable one."""
    if len(stable) in (0, curves):
        return {}
    low, high = min(map(min, stable)), max(map(max, stable))
    return {"range": [2 * low - high, 2 * high - low]}
