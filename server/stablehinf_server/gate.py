"""What every call passes through: the token check, the status of a failure, the log line, the metrics."""

import asyncio
import inspect
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import aclosing, asynccontextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias

import grpc
from google.protobuf.message import DecodeError
from grpc_status import rpc_status

from stablehinf_proto.failures import Failure, Reason
from stablehinf_proto.transport import MAX_REQUEST_BYTES
from stablehinf_proto.v1.design_service_pb2 import FitRequest
from stablehinf_server.access import Access
from stablehinf_server.budget import DEADLINE_ERROR
from stablehinf_server.logs import log
from stablehinf_server.metrics import Metrics

Context: TypeAlias = grpc.aio.ServicerContext[Any, Any]

HEALTH = "/grpc.health.v1.Health/"
"""Open to all, since the probes of balancers and of Kubernetes send no token."""
LOGGED_CHARACTERS = 200
"""Of any text that the caller chose."""

_notes: ContextVar[dict[str, object]] = ContextVar("notes")


def note(**fields: object) -> None:
    """Adds to the log line of the current call."""
    for name, value in fields.items():
        _notes.get()[name] = value[:LOGGED_CHARACTERS] if isinstance(value, str) else value


class Gate(grpc.aio.ServerInterceptor):
    def __init__(self, access: Access, metrics: Metrics) -> None:
        self._access = access
        self._metrics = metrics
        self.is_stopping = False
        """From then on, only health checks are let in."""

    async def intercept_service(
        self,
        continuation: Callable[[grpc.HandlerCallDetails], Awaitable[Any]],
        details: grpc.HandlerCallDetails,
    ) -> Any:
        handler = await continuation(details)
        if handler is None:
            return None
        behavior = handler.unary_unary or handler.unary_stream or handler.stream_stream

        async def call(request: Any, context: Context) -> Any:
            async with self._watching(details.method, context):
                outcome = behavior(
                    request if handler.request_streaming else _parse(handler, request), context
                )
                if not inspect.isasyncgen(outcome):
                    return await outcome
                async with aclosing(outcome):
                    async for response in outcome:
                        await context.write(response)
                return None

        if handler.request_streaming:
            return grpc.stream_stream_rpc_method_handler(
                call, handler.request_deserializer, handler.response_serializer
            )
        wrap = (
            grpc.unary_stream_rpc_method_handler
            if handler.response_streaming
            else grpc.unary_unary_rpc_method_handler
        )
        return wrap(call, None, handler.response_serializer)

    @asynccontextmanager
    async def _watching(self, method: str, context: Context) -> AsyncIterator[None]:
        started, allowed = time.monotonic(), context.time_remaining()
        headers = {key: value for key, value in context.invocation_metadata() or () if isinstance(value, str)}
        notes: dict[str, object] = {"peer": context.peer()}
        _notes.set(notes)
        if "x-request-id" in headers:
            note(request_id=headers["x-request-id"])
        code = grpc.StatusCode.OK
        try:
            if not method.startswith(HEALTH):
                self._admit(headers.get("authorization", ""))
            yield
        except grpc.aio.AbortError:
            code = context.code()
            raise
        except (asyncio.CancelledError, grpc.aio.BaseError):
            expired = allowed is not None and time.monotonic() - started >= (1 - DEADLINE_ERROR) * allowed
            code = grpc.StatusCode.DEADLINE_EXCEEDED if expired else grpc.StatusCode.CANCELLED
            raise
        except Exception as error:
            failure = Failure.of(error)
            status = rpc_status.to_status(failure.to_status())
            code = status.code
            note(reason=failure.reason, error=failure.message)
            if failure.trace:
                notes["trace"] = failure.trace
            await context.abort(code, status.details, status.trailing_metadata)
        finally:
            self._record(method.rpartition("/")[2], code, time.monotonic() - started, notes)

    def _admit(self, authorization: str) -> None:
        if not self._access.admits(authorization):
            raise Failure(Reason.BAD_TOKEN, "the bearer token is missing or wrong")
        if self.is_stopping:
            raise Failure(Reason.STOPPING, "the server is stopping; try another, or try again later")

    def _record(self, method: str, code: grpc.StatusCode, seconds: float, notes: dict[str, object]) -> None:
        self._metrics.calls.labels(method, code.name).inc()
        self._metrics.seconds.labels(method).observe(seconds)
        level = logging.ERROR if code is grpc.StatusCode.INTERNAL else logging.INFO
        log("call", level, method=method, code=code.name, seconds=round(seconds, 4), **notes)


def _parse(handler: Any, data: bytes) -> Any:
    """Here and not in gRPC, which would parse before the token is checked, and answer UNKNOWN."""
    try:
        request = handler.request_deserializer(data)
    except DecodeError as error:
        raise Failure(Reason.BAD_INPUT, f"the request is not a valid message: {error}") from error
    if len(data) > MAX_REQUEST_BYTES and not isinstance(request, FitRequest):
        raise Failure(Reason.LIMIT_EXCEEDED, f"a request may have at most {MAX_REQUEST_BYTES >> 20} MiB")
    return request
