"""The client for asyncio."""

import asyncio
import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, Self

import grpc
from google.protobuf.message import Message

from stablehinf import Analysis, Catalog, Problem, Progress, Result, Roots, Verification
from stablehinf.frontend import DEFAULT_METHOD, require_gamma_opt
from stablehinf_client.answers import (
    DEFAULT_TIMEOUT,
    design_times,
    read,
    read_analysis,
    read_progress,
    read_result,
    read_verification,
)
from stablehinf_client.connection import Connection
from stablehinf_proto import requests
from stablehinf_proto.v1 import design_service_pb2 as pb


class AsyncClient(Connection):
    """As `Client`, for one event loop. Cancelling a task cancels its call, and frees the worker."""

    _library = grpc.aio

    async def design(
        self,
        problem: Problem,
        *,
        strategy: str = "auto",
        method: str = DEFAULT_METHOD,
        level: float | None = None,
        order: int | None = None,
        anchor: float | None = None,
        options: Mapping[str, object] | None = None,
        exact_only: bool = False,
        time_limit: float | None = None,
        progress: Callable[[Progress], object] | None = None,
        timeout: float | None = None,
    ) -> Result:
        """As `Client.design`. `progress` may also be a coroutine function."""
        time_limit, timeout = design_times(time_limit, timeout)
        request = requests.design_request(
            problem,
            options,
            strategy=strategy,
            method=method,
            level=level,
            order=order,
            anchor=anchor,
            exact_only=bool(exact_only),
            time_limit=time_limit,
        )
        if progress is None:
            return read_result(request, await self._call("Design", request, timeout))
        watch = pb.WatchDesignRequest(design=request)
        return read_result(
            request, await self._call("WatchDesign", watch, timeout, partial(_follow, request, progress))
        )

    async def analyze(self, problem: Problem, *, timeout: float = DEFAULT_TIMEOUT) -> Analysis:
        request = requests.analyze_request(problem)
        return read_analysis(request, await self._call("Analyze", request, timeout), problem)

    async def gamma_opt(self, problem: Problem, *, timeout: float = DEFAULT_TIMEOUT) -> float:
        return require_gamma_opt(await self.analyze(problem, timeout=timeout))

    async def verify(
        self, problem: object, controller: object, *, vary: object = None, timeout: float = DEFAULT_TIMEOUT
    ) -> Verification:
        request = requests.verify_request(problem, controller, vary)
        return read_verification(request, await self._call("Verify", request, timeout))

    async def roots(
        self, expression: object, region: Iterable[float] | None = None, *, timeout: float = DEFAULT_TIMEOUT
    ) -> Roots:
        response = await self._call("FindRoots", requests.roots_request(expression, region), timeout)
        return read(Roots, response)

    async def list_strategies(self, *, timeout: float = DEFAULT_TIMEOUT) -> Catalog:
        return read(Catalog, await self._call("ListStrategies", pb.ListStrategiesRequest(), timeout))

    async def close(self) -> None:
        """Cancels the calls that are running."""
        for channel in self._release():
            await channel.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _call(
        self, method: str, request: Message, timeout: float, finish: Callable[[Any], Any] = lambda r: r
    ) -> Any:
        attempts = self._attempts(request, timeout)
        while True:
            try:
                return await finish(self._start(method, request, attempts))
            except grpc.RpcError as error:
                await asyncio.sleep(attempts.pause_after(error))


async def _follow(
    request: pb.DesignRequest, progress: Callable[[Progress], object], stream: Any
) -> pb.DesignResponse | None:
    result = None
    try:
        async for event in stream:
            if event.HasField("result"):
                result = event.result
            elif event.HasField("progress"):
                outcome = progress(read_progress(request, event.progress))
                if inspect.isawaitable(outcome):
                    await outcome
    finally:
        stream.cancel()
    return result
