"""The client for asyncio."""

from __future__ import annotations

import asyncio
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import grpc
from google.protobuf.message import Message
from numpy.typing import ArrayLike

from stablehinf import Analysis, Catalog, Problem, Progress, Result, Roots, Verification
from stablehinf.export import Export
from stablehinf.frontend import DEFAULT_METHOD, require_gamma_opt
from stablehinf.simulate import OVERSHOOT, Setpoint, StepMatrix, StepResponses
from stablehinf_client import answers
from stablehinf_client.answers import DEFAULT_TIMEOUT, LONG_TIMEOUT
from stablehinf_client.connection import Connection
from stablehinf_proto import files, requests
from stablehinf_proto.steps import simulate_request
from stablehinf_proto.transport import FilePath
from stablehinf_proto.v1 import design_service_pb2 as pb

if TYPE_CHECKING:
    from stablehinf.identify import Fit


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
        time_limit, timeout = answers.design_times(time_limit, timeout)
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
            return answers.read_result(request, await self._call("Design", request, timeout))
        watch = pb.WatchDesignRequest(design=request)
        return answers.read_result(
            request, await self._call("WatchDesign", watch, timeout, partial(_follow, request, progress))
        )

    async def analyze(self, problem: Problem, *, timeout: float = DEFAULT_TIMEOUT) -> Analysis:
        request = requests.analyze_request(problem)
        return answers.read_analysis(request, await self._call("Analyze", request, timeout), problem)

    async def gamma_opt(self, problem: Problem, *, timeout: float = DEFAULT_TIMEOUT) -> float:
        return require_gamma_opt(await self.analyze(problem, timeout=timeout))

    async def verify(
        self, problem: object, controller: object, *, vary: object = None, timeout: float = DEFAULT_TIMEOUT
    ) -> Verification:
        request = requests.verify_request(problem, controller, vary)
        return answers.read_verification(request, await self._call("Verify", request, timeout))

    async def roots(
        self, expression: object, region: Iterable[float] | None = None, *, timeout: float = DEFAULT_TIMEOUT
    ) -> Roots:
        response = await self._call("FindRoots", requests.roots_request(expression, region), timeout)
        return answers.read(Roots, response)

    async def list_strategies(self, *, timeout: float = DEFAULT_TIMEOUT) -> Catalog:
        return answers.read(Catalog, await self._call("ListStrategies", pb.ListStrategiesRequest(), timeout))

    async def fit(
        self,
        log: object = None,
        *,
        time: object = None,
        inputs: object = None,
        outputs: object = None,
        model: str = "auto",
        problem: bool = True,
        timeout: float = LONG_TIMEOUT,
    ) -> Fit:
        with answers.naming(log):
            request = files.fit_request(log, time, inputs, outputs, model, problem)
            return answers.read_fit(await self._call("Fit", request, timeout))

    async def starter_file(
        self,
        plant: object,
        parameters: Mapping[str, float] | None = None,
        *,
        goal: str = "tracking",
        timeout: float = LONG_TIMEOUT,
    ) -> str:
        response = await self._call("Init", files.init_request(plant, parameters, goal), timeout)
        return response.problem_file

    async def step_matrix(
        self,
        problem: object,
        controller: object,
        *,
        horizon: float | None = None,
        times: ArrayLike | None = None,
        setpoint: Setpoint | Sequence[Setpoint] | None = None,
        timeout: float = LONG_TIMEOUT,
    ) -> StepMatrix:
        request = simulate_request(problem, controller, horizon, times, setpoint)
        return answers.read_steps(request, await self._call("Simulate", request, timeout))

    async def step_responses(
        self,
        problem: object,
        controller: object,
        *,
        horizon: float | None = None,
        times: ArrayLike | None = None,
        setpoint: Setpoint | Sequence[Setpoint] | None = None,
        timeout: float = LONG_TIMEOUT,
    ) -> StepResponses:
        steps = await self.step_matrix(
            problem, controller, horizon=horizon, times=times, setpoint=setpoint, timeout=timeout
        )
        return steps.single_loop()

    async def export_controller(
        self,
        result: Result,
        format: str,
        *,
        sample_time: float | None = None,
        output: FilePath | None = None,
        prefix: str = "controller",
        overshoot: float | None = None,
        precision: str = "double",
        time_unit: str | None = None,
        timeout: float = LONG_TIMEOUT,
    ) -> Export:
        request = files.export_request(
            result,
            format,
            sample_time=sample_time,
            prefix=prefix,
            overshoot=overshoot,
            precision=precision,
            time_unit=time_unit,
        )
        return answers.read_export(await self._call("Export", request, timeout), output)

    async def render_report(
        self,
        result: Result,
        *,
        compare: object = None,
        overshoot: float = OVERSHOOT,
        name: str = "",
        timeout: float = LONG_TIMEOUT,
    ) -> str:
        response = await self._call("Report", files.report_request(result, compare, overshoot, name), timeout)
        return response.html

    async def render_fit_report(self, fit: Fit, *, title: str = "", timeout: float = DEFAULT_TIMEOUT) -> str:
        response = await self._call("ReportFit", files.report_fit_request(fit, title), timeout)
        return response.html

    async def version(self, *, timeout: float = DEFAULT_TIMEOUT) -> str:
        response = await self._call("GetVersion", pb.GetVersionRequest(), timeout)
        return response.version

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
                outcome = progress(answers.read_progress(request, event.progress))
                if inspect.isawaitable(outcome):
                    await outcome
    finally:
        stream.cancel()
    return result
