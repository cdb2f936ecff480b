"""When to try a call again, where, and after how long."""

import math
import random
from collections.abc import Sequence
from typing import Any

import grpc
from google.protobuf.message import DecodeError
from google.rpc import status_pb2

from stablehinf import InputError, StableHinfError
from stablehinf.plugins import Deadline
from stablehinf_client.old_servers import too_old
from stablehinf_proto.failures import CallError, Reason, release_of, to_exception
from stablehinf_proto.transport import is_time_limit

FIRST_PAUSE, LONGEST_PAUSE = 0.1, 2.0
LONGEST_TIMEOUT = 1e8
"""Three years. gRPC takes a deadline much further off for one that has passed."""
LOST = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED)
"""The server is down, or going down. A call that we cancel ourselves never gets this far."""


class Attempts:
    """The tries of one call, which share its deadline.

    Every call is a pure function, so repeating one is safe. Still, only a lost server and a full queue are
    tried again: a request that crashed or hung one worker would do the same to the next.
    """

    def __init__(
        self, addresses: Sequence[str], retries: int, timeout: float, new: Sequence[str] = ()
    ) -> None:
        """`new` names what the request asks that a server of release 0.1.0 cannot read."""
        if not (is_time_limit(timeout) or timeout == math.inf):
            raise InputError(f"timeout must be a positive number of seconds, not {timeout!r}", "timeout")
        self._addresses = addresses
        self._retries = retries
        self._new = new
        self._timeout = min(float(timeout), LONGEST_TIMEOUT)
        self._deadline = Deadline.after(self._timeout)
        self._failed = 0
        self._pause = FIRST_PAUSE

    @property
    def address(self) -> str:
        return self._addresses[self._failed % len(self._addresses)]

    @property
    def remaining(self) -> float:
        return self._deadline.remaining

    def pause_after(self, error: Any) -> float:
        """Seconds to wait after this `grpc.RpcError`, before the next try. Raises if there is to be none."""
        exception = self._translate(error)
        self._failed += 1
        rounds, tried = divmod(self._failed, len(self._addresses))
        pause = 0.0
        if not tried:
            # The jitter keeps callers that were turned away together from coming back together.
            pause = random.uniform(0.5, 1) * self._pause
            self._pause = min(2 * self._pause, LONGEST_PAUSE)
        busy = isinstance(exception, CallError) and exception.reason == Reason.QUEUE_FULL
        if (busy or error.code() in LOST) and rounds <= self._retries and pause < self.remaining:
            return pause
        raise exception from None

    def _translate(self, error: Any) -> StableHinfError:
        if status := _rich_status(error):
            exception = to_exception(status)
            is_misread = self._new and not release_of(status) and not isinstance(exception, CallError)
            return too_old(self._new) if is_misread else exception
        if error.code() in LOST:
            message = f"cannot reach a server at {', '.join(self._addresses)}: {_diagnosis(error.details())}"
        elif error.code() is grpc.StatusCode.DEADLINE_EXCEEDED:
            message = f"no answer from {self.address} before the deadline of {self._timeout:g} s"
        elif error.code() is grpc.StatusCode.UNIMPLEMENTED:
            message = (
                f"the server at {self.address} is too old for this call, or is not stablehinf's; upgrade it, "
                "or do this in process"
            )
        else:
            message = f"{self.address} answered {error.code().name}: {error.details()}"
        return CallError(message, error.code().name)


def _diagnosis(details: str | None) -> str:
    cause = (details or "the connection was lost").rpartition("last error: ")[2]
    if "refused" in cause:
        return "the connection was refused; start one with `stablehinf serve`"
    if "unhealthy" in cause:
        return "it is stopping"
    if "ping timeout" in cause.lower() or "keepalive" in cause.lower():
        return "it has stopped answering"
    return f"{cause}; if it is running, check that both ends use TLS or neither, and their certificates"


def _rich_status(error: Any) -> status_pb2.Status | None:
    trailers = dict(tuple(error.trailing_metadata() or ()))
    try:
        return status_pb2.Status.FromString(trailers["grpc-status-details-bin"])
    except (KeyError, DecodeError):
        return None
