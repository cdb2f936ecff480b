"""Responses as core's objects, and the default deadlines."""

from typing import TypeVar, cast

from google.protobuf.message import Message

from stablehinf import Analysis, InputError, Problem, Result, Roots, ServiceError
from stablehinf.frontend import DEFAULT_METHOD, DEFAULT_TIME_LIMIT, Record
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


def read_result(request: pb.DesignRequest, response: Message | None) -> Result:
    """A server of release 0.1.0 passes over what it does not know, and would answer another question."""
    result = read(Result, response)
    if not result.version and request.method not in ("", DEFAULT_METHOD):
        raise ServiceError(f"the server is too old to have the method {request.method!r}; upgrade it")
    return result


def read_analysis(response: pb.AnalyzeResponse, problem: Problem) -> Analysis:
    """With the caller's own problem, since reading it again would be a quarter of what a call adds."""
    response.ClearField("problem")
    if problem.is_two_block and not (response.HasField("gamma_opt") or response.unsupported):
        response.unsupported = "problem"  # Release 0.1.0 says so only by leaving out the optimum.
    return read(Analysis, response, problem=problem)
