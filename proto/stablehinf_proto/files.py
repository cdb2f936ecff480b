"""Requests for what the command writes to a file, made for the client and read for the server.

A file's contents travel, and never its path.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stablehinf import InputError, LimitError, Problem, Result, as_system
from stablehinf.frontend import Json, system_to_json
from stablehinf_proto.documents import to_document
from stablehinf_proto.requests import (
    controller_document,
    controller_in,
    fields_set,
    model_in,
    request_with,
)
from stablehinf_proto.transport import MAX_LOG_BYTES
from stablehinf_proto.v1 import design_service_pb2 as pb

if TYPE_CHECKING:
    from stablehinf.identify import Fit


def init_request(plant: object, parameters: Mapping[str, float] | None, goal: str) -> pb.InitRequest:
    if isinstance(plant, str):
        return request_with(pb.InitRequest, plant={"expression": plant}, parameters=parameters, goal=goal)
    model = system_to_json(as_system(plant, parameters=parameters))
    return request_with(pb.InitRequest, plant=model, parameters=parameters, goal=goal)


def export_request(result: Result, format: str, **keywords: object) -> pb.ExportRequest:
    return request_with(pb.ExportRequest, result=_result(result), format=format, **keywords)


def report_request(result: Result, compare: object, overshoot: float, name: str) -> pb.ReportRequest:
    document = _result(result)
    rival = None if compare is None else controller_document(compare, result.problem, "compare")
    return request_with(pb.ReportRequest, result=document, compare=rival, overshoot=overshoot, name=name)


def fit_request(
    log: object, time: object, inputs: object, outputs: object, model: str, problem: bool
) -> pb.FitRequest:
    contents = _contents(log)
    request = request_with(
        pb.FitRequest,
        time=None if time is None else str(time),
        inputs=_columns(inputs),
        outputs=_columns(outputs),
        model=model,
        problem=bool(problem),
    )
    request.log = contents
    return request


def report_fit_request(fit: Fit, title: str) -> pb.ReportFitRequest:
    from stablehinf.identify import Fit

    if not isinstance(fit, Fit):
        raise InputError("fit: give what identify.fit returned, with its curves", "fit")
    return request_with(pb.ReportFitRequest, fit=fit.to_json(), title=title)


def init_arguments(request: pb.InitRequest) -> dict[str, Any]:
    """Those of `starter_file`."""
    if not request.HasField("plant"):
        raise InputError("plant: the request has no plant", "plant")
    parameters = dict(sorted(request.parameters.items()))
    plant = model_in(request.plant, parameters, "plant")
    return fields_set(request) | {"plant": plant, "parameters": parameters}


def export_arguments(request: pb.ExportRequest) -> dict[str, Any]:
    """Those of `export_controller`."""
    return fields_set(request) | {"result": _result_of(request), "format": request.format}


def report_arguments(request: pb.ReportRequest) -> dict[str, Any]:
    """Those of `render_report`."""
    arguments = fields_set(request) | {"result": (result := _result_of(request))}
    if request.HasField("compare"):
        arguments["compare"] = controller_in(request.compare, result.problem, "compare")
    return arguments


def fit_arguments(request: pb.FitRequest) -> dict[str, Any]:
    """Those of `identify.fit`. The log is always bytes, which it cannot take for a path."""
    columns = {"inputs": list(request.inputs), "outputs": list(request.outputs)}
    return fields_set(request) | columns | {"log": _within_limit(request.log)}


def with_problem(fields: Json) -> Json:
    """The fields of an answer with its problem file read, since no request takes TOML."""
    text = fields["problem_file"]
    return fields | {"problem": Problem.loads(text).to_json() if text else None}


def _result(result: Result) -> Json:
    if not isinstance(result, Result):
        raise InputError("result: give a Result, from design() or Result.load(path)", "result")
    return result.to_json()


def _result_of(request: pb.ExportRequest | pb.ReportRequest) -> Result:
    if not request.HasField("result"):
        raise InputError("result: give the response of Design", "result")
    return Result.from_json(to_document(request.result))


def _columns(given: object) -> list[str]:
    if isinstance(given, Iterable) and not isinstance(given, str):
        return [str(key) for key in given]
    return [] if given is None else [str(given)]


def _contents(log: object) -> bytes:
    if isinstance(log, str | os.PathLike):
        try:
            with Path(log).open("rb") as file:
                log = file.read(MAX_LOG_BYTES + 1)
        except OSError as error:
            raise InputError(f"cannot read the log: {error.strerror}", "log") from None
    if not isinstance(log, bytes | bytearray | memoryview):
        raise InputError(
            "log: a server takes a path or the bytes of a file; write the table as CSV, or fit it in process",
            "log",
        )
    return _within_limit(bytes(log))


def _within_limit(log: bytes) -> bytes:
    if len(log) > MAX_LOG_BYTES:
        raise LimitError(
            f"a server takes a log of at most {MAX_LOG_BYTES >> 20} MiB; keep only the test's rows and "
            "columns, or fit it in process",
            "log",
        )
    return log
