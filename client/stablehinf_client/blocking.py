"""The client for ordinary and threaded programs."""

import time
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


class Client(Connection):
    """Each method is the function of that name in `stablehinf`, with a `timeout` in seconds.

    One client serves any number of threads. Use it in a ``with`` block, or `close` it.
    """

    _library = grpc

    def design(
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
        """The search ends at `time_limit`, or shortly before `timeout`; with neither, after 60 s.

        An exception from `progress` cancels the design. If a replica is lost, the steps start again.
        """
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
            return read_result(request, self._call("Design", request, timeout))
        watch = pb.WatchDesignRequest(design=request)
        return read_result(
            request, self._call("WatchDesign", watch, timeout, partial(_follow, request, progress))
        )

    def analyze(self, problem: Problem, *, timeout: float = DEFAULT_TIMEOUT) -> Analysis:
        request = requests.analyze_request(problem)
        return read_analysis(request, self._call("Analyze", request, timeout), problem)

    def gamma_opt(self, problem: Problem, *, timeout: float = DEFAULT_TIMEOUT) -> float:
        return require_gamma_opt(self.analyze(problem, timeout=timeout))

    def verify(
        self, problem: object, controller: object, *, vary: object = None, timeout: float = DEFAULT_TIMEOUT
    ) -> Verification:
        request = requests.verify_request(problem, controller, vary)
        return read_verification(request, self._call("Verify", request, timeout))

    def roots(
        self, expression: object, region: Iterable[float] | None = None, *, timeout: float = DEFAULT_TIMEOUT
    ) -> Roots:
        response = self._call("FindRoots", requests.roots_request(expression, region), timeout)
        return read(Roots, response)

    def list_strategies(self, *, timeout: float = DEFAULT_TIMEOUT) -> Catalog:
        return read(Catalog, self._call("ListStrategies", pb.ListStrategiesRequest(), timeout))

    def close(self) -> None:
        """Cancels the calls that are running."""
        for channel in self._release():
            channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _call(
        self, method: str, request: Message, timeout: float, finish: Callable[[Any], Any] = lambda r: r
    ) -> Any:
        attempts = self._attempts(request, timeout)
        while True:
            try:
                return finish(self._start(method, request, attempts))
            except grpc.RpcError as error:
                time.sleep(attempts.pause_after(error))


def _follow(
    request: pb.DesignRequest, progress: Callable[[Progress], object], stream: Any
) -> pb.DesignResponse | None:
    result = None
    try:
        for event in stream:
            if event.HasField("result"):
                result = event.result
            elif event.HasField("progress"):
                progress(read_progress(request, event.progress))
    finally:
        stream.cancel()
    return result
