"""Responses as core's objects, and the default deadlines."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar, cast

from google.protobuf.message import Message

from stablehinf import Analysis, InputError, Problem, Progress, Result, Roots, ServiceError, Verification
from stablehinf.export import Export
from stablehinf.frontend import DEFAULT_METHOD, DEFAULT_TIME_LIMIT, Record, write_atomically
from stablehinf.simulate import StepMatrix
from stablehinf_client.old_servers import require_understood, too_old
from stablehinf_proto.documents import to_document
from stablehinf_proto.steps import steps_from_document
from stablehinf_proto.transport import FilePath, is_time_limit
from stablehinf_proto.v1 import design_service_pb2 as pb

if TYPE_CHECKING:
    from stablehinf.identify import Fit

R = TypeVar("R", bound=Record | Roots)

DEFAULT_TIMEOUT = 90.0
"""It leaves room to queue behind a design that runs to its default limit."""
LONG_TIMEOUT = 300.0
"""For the calls that run trial designs, or simulate a whole set of plants."""
LOG_FIELDS = ("log", "time", "inputs", "outputs")


def design_times(time_limit: float | None, timeout: float | None) -> tuple[float | None, float]:
    """The time limit to send, and the deadline. Either one sets the other."""
    if timeout is not None:
        return time_limit, timeout
    if time_limit is None:
        time_limit = DEFAULT_TIME_LIMIT
    return time_limit, DEFAULT_TIMEOUT + (float(time_limit) if is_time_limit(time_limit) else 0)


def read(kind: type[R], response: Message | None, **known: object) -> R:
    if response is None:
        raise ServiceError("the server ended the call without an answer")
    try:
        return cast(R, kind.from_json(to_document(response) | known))
    except InputError as error:
        raise ServiceError(f"cannot read the server's answer: {error}") from error


def read_result(request: pb.DesignRequest, response: pb.DesignResponse | None) -> Result:
    if response is not None:
        _require_answer_to(request, response)
    return read(Result, response)


def read_progress(request: pb.DesignRequest, step: pb.Progress) -> Progress:
    if step.HasField("best"):
        _require_answer_to(request, step.best)
    return read(Progress, step)


def _require_answer_to(request: pb.DesignRequest, response: pb.DesignResponse) -> None:
    require_understood(request.problem, response.problem)
    if not response.version and request.method not in ("", DEFAULT_METHOD):
        raise too_old([f"the method {request.method!r}"])


def read_analysis(request: pb.AnalyzeRequest, response: pb.AnalyzeResponse, problem: Problem) -> Analysis:
    """With the caller's own problem, since reading it again would be a quarter of what a call adds."""
    require_understood(request.problem, response.problem)
    response.ClearField("problem")
    if problem.is_two_block and not (response.HasField("gamma_opt") or response.unsupported):
        response.unsupported = "problem"  # Release 0.1.0 says so only by leaving out the optimum.
    return read(Analysis, response, problem=problem)


def read_verification(request: pb.VerifyRequest, response: pb.VerifyResponse) -> Verification:
    require_understood(request.problem, response.problem)
    if request.HasField("vary") and not response.HasField("varied"):
        raise too_old(["a parameter to vary"])
    response.ClearField("problem")
    verdict = read(Verification, response)
    # A message cannot tell a list that is empty from one that was not asked for.
    return verdict if verdict.varied else replace(verdict, stable_intervals=None)


def read_steps(request: pb.SimulateRequest, response: pb.SimulateResponse) -> StepMatrix:
    require_understood(request.problem, response.problem)
    return steps_from_document(to_document(response.steps))


def read_export(response: pb.ExportResponse, output: FilePath | None) -> Export:
    if output is not None:
        write_atomically(output, response.text)
    return Export(response.text, tuple(response.notes))


def read_fit(response: pb.FitResponse) -> Fit:
    from stablehinf.identify import Fit

    return read(Fit, response)


@contextmanager
def naming(log: object) -> Iterator[None]:
    """Puts the file's name, which the server never sees, before an error in its contents."""
    try:
        yield
    except InputError as error:
        if isinstance(log, str | os.PathLike) and error.field in LOG_FIELDS:
            raise type(error)(f"{os.fsdecode(log)}: {error}", error.field) from None
        raise
