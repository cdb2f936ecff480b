"""The methods of `DesignService`. They only pass messages on: even parsing is a worker's job."""

import asyncio
import dataclasses
import time
from collections.abc import AsyncIterator, Callable
from typing import Any

from google.protobuf.message import Message

from stablehinf import __version__
from stablehinf.frontend import DEFAULT_METHOD
from stablehinf_proto.failures import Failure, Reason
from stablehinf_proto.transport import is_time_limit
from stablehinf_proto.v1 import answers_pb2, design_service_pb2_grpc
from stablehinf_proto.v1 import design_service_pb2 as pb
from stablehinf_server.budget import Budget
from stablehinf_server.gate import Context, note
from stablehinf_server.metrics import Metrics
from stablehinf_server.workers.pool import Pool

WORKER_LOST = (Reason.WORKER_TIMED_OUT, Reason.WORKER_CRASHED, Reason.OUT_OF_MEMORY)


class DesignService(design_service_pb2_grpc.DesignServiceServicer):
    def __init__(self, pool: Pool, metrics: Metrics, max_time: float) -> None:
        self._pool = pool
        self._metrics = metrics
        self._max_time = max_time

    async def Design(self, request: pb.DesignRequest, context: Context) -> pb.DesignResponse:
        return await self._design(request, context, lambda step: None)

    async def WatchDesign(
        self, request: pb.WatchDesignRequest, context: Context
    ) -> AsyncIterator[pb.WatchDesignResponse]:
        # Through a queue, so that a caller who is slow to read does not hold a worker.
        steps: asyncio.Queue[pb.Progress | None] = asyncio.Queue()
        design = asyncio.create_task(self._design(request.design, context, steps.put_nowait))
        design.add_done_callback(lambda _: steps.put_nowait(None))
        try:
            while (step := await steps.get()) is not None:
                yield pb.WatchDesignResponse(progress=step)
            yield pb.WatchDesignResponse(result=design.result())
        finally:
            design.cancel()

    async def Analyze(self, request: pb.AnalyzeRequest, context: Context) -> pb.AnalyzeResponse:
        return await self._run(request, context)

    async def Verify(self, request: pb.VerifyRequest, context: Context) -> pb.VerifyResponse:
        return await self._run(request, context)

    async def FindRoots(self, request: pb.FindRootsRequest, context: Context) -> pb.FindRootsResponse:
        return await self._run(request, context)

    async def ListStrategies(
        self, request: pb.ListStrategiesRequest, context: Context
    ) -> pb.ListStrategiesResponse:
        return self._pool.catalog

    async def Fit(self, request: pb.FitRequest, context: Context) -> pb.FitResponse:
        return await self._run(request, context)

    async def Init(self, request: pb.InitRequest, context: Context) -> pb.InitResponse:
        return await self._run(request, context)

    async def Simulate(self, request: pb.SimulateRequest, context: Context) -> pb.SimulateResponse:
        return await self._run(request, context)

    async def Export(self, request: pb.ExportRequest, context: Context) -> pb.ExportResponse:
        return await self._run(request, context)

    async def Report(self, request: pb.ReportRequest, context: Context) -> pb.ReportResponse:
        return await self._run(request, context)

    async def ReportFit(self, request: pb.ReportFitRequest, context: Context) -> pb.ReportFitResponse:
        return await self._run(request, context)

    async def GetVersion(self, request: pb.GetVersionRequest, context: Context) -> pb.GetVersionResponse:
        return pb.GetVersionResponse(version=__version__)

    async def _design(
        self, request: pb.DesignRequest, context: Context, report: Callable[[pb.Progress], None]
    ) -> pb.DesignResponse:
        strategy, method = request.strategy or "auto", request.method or DEFAULT_METHOD
        doing, best = "none", None

        def follow(step: pb.Progress) -> None:
            nonlocal doing, best
            doing = step.message or step.stage
            best = step.best if step.HasField("best") else best
            report(step)

        note(strategy=strategy, tuning_method=method)
        try:
            result = await self._run(request, context, follow)
        except Failure as failure:
            if failure.reason not in WORKER_LOST:
                raise
            and_method = "" if method == DEFAULT_METHOD else f" and method {method!r}"
            cause = f"{failure.message}, with strategy {strategy!r}{and_method} (last step: {doing})"
            if failure.reason is not Reason.WORKER_TIMED_OUT or best is None:
                raise dataclasses.replace(failure, message=cause) from None
            result = pb.DesignResponse(
                time_limit_reached=True, stop_reason=answers_pb2.STOP_REASON_TIME_LIMIT
            )
            result.MergeFrom(best)
            result.warnings.append(f"{cause}; this is the best design until then")
        note(outcome=(outcome := answers_pb2.Outcome.Name(result.outcome)))
        self._metrics.designs.labels(outcome).inc()
        return result

    async def _run(
        self,
        request: Message,
        context: Context,
        report: Callable[[pb.Progress], None] = lambda step: None,
    ) -> Any:
        arrived, limit = time.monotonic(), _time_limit(request)

        def prepare() -> tuple[Message, float]:
            note(queued_seconds=round(time.monotonic() - arrived, 4))
            if limit is not None and not is_time_limit(limit):
                return request, self._max_time
            budget = Budget.of(limit, context.time_remaining(), self._max_time)
            if isinstance(request, pb.DesignRequest):
                request.time_limit = budget.time_limit
            return request, budget.kill_after

        return await self._pool.run(prepare, report)


def _time_limit(request: Message) -> float | None:
    if isinstance(request, pb.DesignRequest) and request.HasField("time_limit"):
        return request.time_limit
    return None
