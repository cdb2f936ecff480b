"""A simulation's request and answer, at both ends."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stablehinf import Case, InputError
from stablehinf.frontend import Json, as_problem
from stablehinf.simulate import Setpoint, StepMatrix, Transient
from stablehinf_proto.documents import to_document
from stablehinf_proto.requests import (
    controller_document,
    controller_in,
    problem_document,
    problem_of,
    request_with,
)
from stablehinf_proto.v1 import design_service_pb2 as pb

GRIDS = ("reference_output", "reference_effort", "load_output", "load_effort")
FIGURES = ("final_value", "peak", "overshoot", "settling_time", "iae")


def simulate_request(
    problem: object,
    controller: object,
    horizon: float | None,
    times: ArrayLike | None,
    setpoint: Setpoint | Sequence[Setpoint] | None,
) -> pb.SimulateRequest:
    problem = as_problem(problem)
    setpoints: Any = setpoint
    if not isinstance(setpoint, list | tuple):
        setpoints = [setpoint or Setpoint()] * problem.shape[0]
    if not all(isinstance(each, Setpoint) for each in setpoints):
        raise InputError("setpoint: give a Setpoint, or one for each output", "setpoint")
    listed = None if times is None else np.array(times, object, ndmin=1).tolist()
    if listed == []:  # A message cannot tell that from none.
        raise InputError("times must be finite, not negative, and reach past 0", "times")
    return request_with(
        pb.SimulateRequest,
        problem=problem_document(problem),
        controller=controller_document(controller, problem, "controller"),
        horizon=horizon,
        times=listed,
        setpoints=[each.to_json() for each in setpoints],
    )


def simulate_arguments(request: pb.SimulateRequest) -> dict[str, Any]:
    """Those of `step_matrix`."""
    return {
        "problem": (problem := problem_of(request)),
        "controller": controller_in(request.controller, problem, "controller"),
        "horizon": request.horizon if request.HasField("horizon") else None,
        "times": list(request.times) or None,
        "setpoint": [Setpoint.from_json(to_document(each)) for each in request.setpoints] or None,
    }


def steps_to_document(steps: StepMatrix) -> Json:
    def entry(transient: Transient) -> Json:
        return {"values": transient.values.tolist(), **{name: getattr(transient, name) for name in FIGURES}}

    return {
        "time": steps.time.tolist(),
        **{name: [{"entries": [*map(entry, row)]} for row in getattr(steps, name)] for name in GRIDS},
        "tolerance": steps.tolerance,
        "cases": [{"case": case.to_json(), "steps": steps_to_document(x)} for case, x in steps.cases.items()],
    }


def steps_from_document(document: Json) -> StepMatrix:
    def transient(entry: Json) -> Transient:
        figures: Json = {name: entry.get(name) for name in FIGURES}
        return Transient(np.array(entry["values"]), **figures)

    return StepMatrix(
        np.array(document["time"]),
        **{name: tuple(tuple(map(transient, row["entries"])) for row in document[name]) for name in GRIDS},
        tolerance=document["tolerance"],
        cases={Case.from_json(x["case"]): steps_from_document(x["steps"]) for x in document["cases"]},
    )
