"""Why a call failed: the one table of reasons, status codes and exceptions."""

from __future__ import annotations

import traceback
from dataclasses import dataclass
from enum import StrEnum

from google.rpc import code_pb2, error_details_pb2, status_pb2

from stablehinf import (
    InputError,
    LimitError,
    NumericalError,
    ServiceError,
    StableHinfError,
    StrategyError,
    UnsupportedProblemError,
    __version__,
)

DOMAIN = "stablehinf"
MESSAGE_BYTES = 1100
"""gRPC drops trailers over 8 KB, and the message is in them three times, percent-encoded or in base 64."""
FIELD_BYTES = 100


class Reason(StrEnum):
    """The values of `google.rpc.ErrorInfo.reason`."""

    BAD_INPUT = "BAD_INPUT"
    LIMIT_EXCEEDED = "LIMIT_EXCEEDED"
    UNSUPPORTED_PROBLEM = "UNSUPPORTED_PROBLEM"
    NUMERICAL_FAILURE = "NUMERICAL_FAILURE"
    STRATEGY_FAILED = "STRATEGY_FAILED"
    BAD_TOKEN = "BAD_TOKEN"
    QUEUE_FULL = "QUEUE_FULL"
    NO_WORKER = "NO_WORKER"
    STOPPING = "STOPPING"
    OUT_OF_MEMORY = "OUT_OF_MEMORY"
    WORKER_TIMED_OUT = "WORKER_TIMED_OUT"
    WORKER_CRASHED = "WORKER_CRASHED"
    INTERNAL_FAULT = "INTERNAL_FAULT"


CODES = {
    Reason.BAD_INPUT: code_pb2.INVALID_ARGUMENT,
    Reason.LIMIT_EXCEEDED: code_pb2.INVALID_ARGUMENT,
    Reason.UNSUPPORTED_PROBLEM: code_pb2.INVALID_ARGUMENT,
    Reason.NUMERICAL_FAILURE: code_pb2.INTERNAL,
    Reason.STRATEGY_FAILED: code_pb2.INTERNAL,
    Reason.BAD_TOKEN: code_pb2.UNAUTHENTICATED,
    Reason.QUEUE_FULL: code_pb2.RESOURCE_EXHAUSTED,
    Reason.NO_WORKER: code_pb2.UNAVAILABLE,
    Reason.STOPPING: code_pb2.UNAVAILABLE,
    Reason.OUT_OF_MEMORY: code_pb2.RESOURCE_EXHAUSTED,
    Reason.WORKER_TIMED_OUT: code_pb2.DEADLINE_EXCEEDED,
    Reason.WORKER_CRASHED: code_pb2.INTERNAL,
    Reason.INTERNAL_FAULT: code_pb2.INTERNAL,
}

EXCEPTIONS: dict[str, type[StableHinfError]] = {
    Reason.LIMIT_EXCEEDED: LimitError,
    Reason.UNSUPPORTED_PROBLEM: UnsupportedProblemError,
    Reason.BAD_INPUT: InputError,
    Reason.NUMERICAL_FAILURE: NumericalError,
    Reason.STRATEGY_FAILED: StrategyError,
}
"""The reasons that stand for an exception of core, each class before its base."""


class CallError(ServiceError):
    """A call that failed in a way that a call in process cannot.

    `code` is the name of the gRPC status. `reason` is a `Reason`, or empty if gRPC itself ended the call.
    """

    def __init__(self, message: str, code: str = "UNKNOWN", reason: str = "") -> None:
        super().__init__(message)
        self.code = code
        self.reason = reason


@dataclass(eq=False)
class Failure(Exception):
    """A failed call, as the server reports it."""

    reason: Reason
    message: str
    field: str = ""
    trace: str = ""
    """The traceback of an internal fault. It is for the log, and never sent."""

    @classmethod
    def of(cls, error: BaseException) -> Failure:
        if isinstance(error, Failure):
            return error
        for reason, kind in EXCEPTIONS.items():
            if isinstance(error, kind):
                return cls(Reason(reason), str(error), error.field if isinstance(error, InputError) else "")
        if isinstance(error, MemoryError):
            return cls(Reason.OUT_OF_MEMORY, f"the worker ran out of memory: {error}")
        trace = "".join(traceback.format_exception(error))
        return cls(Reason.INTERNAL_FAULT, f"internal fault: {type(error).__name__}: {error}", trace=trace)

    def to_status(self) -> status_pb2.Status:
        message = _shortened(self.message, MESSAGE_BYTES)
        status = status_pb2.Status(code=CODES[self.reason], message=message)
        info = error_details_pb2.ErrorInfo(
            reason=self.reason, domain=DOMAIN, metadata={"version": __version__}
        )
        status.details.add().Pack(info)
        if status.code == code_pb2.INVALID_ARGUMENT:
            request = error_details_pb2.BadRequest()
            request.field_violations.add(field=_shortened(self.field, FIELD_BYTES), description=message)
            status.details.add().Pack(request)
        return status


def to_exception(status: status_pb2.Status) -> StableHinfError:
    """What the call would have raised in process, or else a `CallError`."""
    info, request = _details(status)
    reason = info.reason if info.domain == DOMAIN else ""
    kind = EXCEPTIONS.get(reason)
    if kind is None:
        return CallError(status.message, code_pb2.Code.Name(status.code), reason)
    if issubclass(kind, InputError):
        return kind(status.message, next((violation.field for violation in request.field_violations), ""))
    return kind(status.message)


def release_of(status: status_pb2.Status) -> str:
    """The release of the server that sent this failure. 0.1.0 names none."""
    return _details(status)[0].metadata.get("version", "")


def _details(status: status_pb2.Status) -> tuple[error_details_pb2.ErrorInfo, error_details_pb2.BadRequest]:
    info, request = error_details_pb2.ErrorInfo(), error_details_pb2.BadRequest()
    for detail in status.details:
        detail.Unpack(info)
        detail.Unpack(request)
    return info, request


def _shortened(text: str, size: int) -> str:
    """At most `size` bytes. The middle goes, since a message opens with the place and ends with the fix."""
    encoded = text.encode(errors="replace")
    if len(encoded) > size:
        half = (size - 5) // 2
        encoded = encoded[:half] + b" ... " + encoded[-half:]
    return encoded.decode(errors="ignore")
