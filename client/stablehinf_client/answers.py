"""Responses as core's objects, and the default deadlines."""

from dataclasses import replace
from typing import TypeVar, cast

from google.protobuf.message import Message

from stablehinf import Analysis, InputError, Problem, Progress, Result, Roots, ServiceError, Verification
from stablehinf.frontend import DEFAULT_METHOD, DEFAULT_TIME_LIMIT, Record
from stablehinf_client.old_servers import require_understood, too_old
from stablehinf_proto.documents import to_document
from stablehinf_proto.transport import is_time_limit
from stablehinf_proto.v1 import design_service_pb2 as pb

R = TypeVar("R", bound=Record | Roots)

DEFAULT_TIMEOUT = 90.0
"""For any call but a design. It leaves room to queue behind a design that runs to its default limit."""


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
