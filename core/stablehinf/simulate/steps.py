"""Steps in each setpoint and in each load, for a plant or a set of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from stablehinf.arrays import RealArray
from stablehinf.errors import InputError, UnsupportedProblemError
from stablehinf.problems.cases import Case
from stablehinf.problems.problem import as_problem
from stablehinf.simulate.feedback import Feedback
from stablehinf.simulate.setpoint import Setpoint
from stablehinf.simulate.trajectory import OUTPUTS, TOLERANCES, simulate
from stablehinf.simulate.transient import Scan, Transient

SETTLING_TIMES_SHOWN = 1.5
"""The default horizon."""

Grid: TypeAlias = tuple[tuple[Transient, ...], ...]


@dataclass(frozen=True, eq=False)
class StepMatrix:
    """Entry [i][j] of a grid is output i, or effort i, after a unit step in setpoint j, or in load j.

    A load is added to an input of the plant. An effort is an output of the controller.
    """

    time: RealArray
    reference_output: Grid
    reference_effort: Grid
    load_output: Grid
    load_effort: Grid
    tolerance: float
    """The relative error allowed in each step."""
    cases: Mapping[Case, StepMatrix] = field(default_factory=dict)
    """For a set, the same for each plant that was sampled. The rest is of the nominal plant."""

    def single_loop(self) -> StepResponses:
        """The same for one input and one output, without the grids."""
        _require_single_loop((len(self.load_output), len(self.load_effort)))

        def response(outputs: Grid, efforts: Grid) -> Response:
            ((y,),), ((u,),) = outputs, efforts
            return Response(
                y.values, u.values, y.final_value, y.peak, y.overshoot, y.settling_time, u.peak, y.iae
            )

        return StepResponses(
            self.time,
            response(self.reference_output, self.reference_effort),
            response(self.load_output, self.load_effort),
            self.tolerance,
            {case: each.single_loop() for case, each in self.cases.items()},
        )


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
    """A single loop's answers to a unit step in the reference, and to one added to the plant's input."""

    time: RealArray
    reference: Response
    load: Response
    tolerance: float
    """The relative error allowed in each step: 1e-8, unless that would take too long."""
    cases: Mapping[Case, StepResponses] = field(default_factory=dict)
    """For a set, the same for each plant that was sampled. The rest is of the nominal plant."""


def step_responses(
    problem: Any,
    controller: Any,
    *,
    horizon: float | None = None,
    times: ArrayLike | None = None,
    setpoint: Setpoint | Sequence[Setpoint] | None = None,
) -> StepResponses:
    """Simulate a controller, or a result's, in negative feedback round a problem's plant or a plant.

    The signals are given at `times`, or else densely up to `horizon`; by default, until both have settled.

    >>> step_responses("exp(-s)/s", 2, times=[0.5, 1.5, 2.5]).reference.output.round(9).tolist()
    [0.0, 1.0, 2.5]
    """
    problem = as_problem(problem)
    _require_single_loop(problem.shape)
    return step_matrix(problem, controller, horizon=horizon, times=times, setpoint=setpoint).single_loop()


def step_matrix(
    problem: Any,
    controller: Any,
    *,
    horizon: float | None = None,
    times: ArrayLike | None = None,
    setpoint: Setpoint | Sequence[Setpoint] | None = None,
) -> StepMatrix:
    """As `step_responses`, for any number of inputs and outputs."""
    feedback = Feedback.read(problem, controller, setpoint)
    if times is not None and horizon is not None:
        raise InputError("give either horizon or times, not both", "times")
    time = None if times is None else _checked(times, "times")
    if horizon is not None or time is not None:
        horizon = float((_checked(horizon, "horizon") if time is None else time).max())
    nominal = _Run(feedback, horizon, TOLERANCES if feedback.problem.is_scalar else feedback.quick_tolerances)
    others = {case: _Run(feedback.at(case), horizon, feedback.quick_tolerances) for case in feedback.cases}
    end = max(run.end for run in (nominal, *others.values()) if run.has_settled or run is nominal)

    def steps(run: _Run) -> StepMatrix:
        return run.steps(run.samples(end) if time is None else time)

    return replace(steps(nominal), cases={case: steps(run) for case, run in others.items()})


class _Run:
    """One plant's simulation, up to a horizon or until it has settled."""

    def __init__(self, feedback: Feedback, horizon: float | None, tolerances: Sequence[float]) -> None:
        self._trajectory = trajectory = simulate(feedback.equation(), horizon, tolerances)
        self._is_open_ended = horizon is None
        self.end = horizon or trajectory.horizon
        self._scans = {
            name: [[Scan.of(signal, self.end) for signal in row] for row in rows]
            for name, rows in trajectory.signals.items()
        }
        settling = [scan.settling_time for name in OUTPUTS for row in self._scans[name] for scan in row]
        self.has_settled = None not in settling
        self._is_stable = self.has_settled or not feedback.is_unstable()
        if self._is_open_ended and self.has_settled:
            self.end = (
                min(SETTLING_TIMES_SHOWN * max(filter(None, settling), default=0.0), self.end) or self.end
            )

    def samples(self, end: float) -> RealArray:
        """Times that resolve every signal: up to `end`, or as far as the run can be taken."""
        if not self._trajectory.run_towards(end):
            end = min(end, self._trajectory.horizon)
        signals = {
            x.path.output: x for rows in self._trajectory.signals.values() for row in rows for x in row
        }
        return np.unique(np.concatenate([signal.samples(end) for signal in signals.values()]))

    def steps(self, time: RealArray) -> StepMatrix:
        def transient(scan: Scan) -> Transient:
            return scan.transient(time, stable=self._is_stable, extend=self._is_open_ended)

        grids = {
            name: tuple(tuple(map(transient, row)) for row in rows) for name, rows in self._scans.items()
        }
        return StepMatrix(time, **grids, tolerance=self._trajectory.tolerance, cases={})


def _require_single_loop(shape: tuple[int, int]) -> None:
    if shape != (1, 1):
        raise UnsupportedProblemError("plant: it has several loops; step_matrix simulates those", "plant")


def _checked(times: Any, field: str) -> RealArray:
    try:
        array = np.array(times, float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise InputError(f"{field} must be numeric: {error}", field) from error
    if array.ndim != 1 or not array.any() or not np.isfinite(array).all() or (array < 0).any():
        raise InputError(f"{field} must be finite, not negative, and reach past 0", field)
    return array
