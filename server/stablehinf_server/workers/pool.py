"""A fixed number of warm workers behind a bounded queue."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any

from google.protobuf.message import Message

from stablehinf import InputError, ServiceError
from stablehinf_proto.failures import Failure, Reason
from stablehinf_proto.v1 import design_service_pb2 as pb
from stablehinf_server.logs import log
from stablehinf_server.metrics import Metrics
from stablehinf_server.settings import Settings
from stablehinf_server.workers import frames
from stablehinf_server.workers.handles import CLOSED, ForkServer, Worker

MIB = 1 << 20
MEMORY_POLL_SECONDS = 0.02
"""A process fills about 2 GB a second, so it can pass the cap by some 40 MB."""
LEAK_SHARE = 0.5
"""A worker that keeps this share of its headroom is replaced, or a later call would pay for the leak."""
START_SECONDS = 120.0
"""For a worker to load the libraries and the plugins, on the slowest of machines."""
RESTART_PAUSE_SECONDS = 1.0
REPLACEMENT_SECONDS = 30.0
"""A call that has waited this long for a new worker is better off at another replica."""


class _NotTaken(Exception):
    """The worker had died before it saw the request."""


class Pool:
    """Use it with ``async with``, which waits until every worker is warm, and leaves none behind."""

    def __init__(self, settings: Settings, metrics: Metrics) -> None:
        self.catalog = pb.ListStrategiesResponse()
        self._size, self._queue = settings.worker_count, settings.queue
        self._memory_cap = settings.memory_mb * MIB
        self._memory_at_start = 0
        self._metrics = metrics
        self._fork_server = ForkServer()
        self._keepers: list[asyncio.Task[None]] = []
        self._idle: asyncio.Queue[Worker] = asyncio.Queue()
        self._turns = asyncio.Semaphore(self._size)  # First come, first served, which a Queue is not.
        self._admitted = 0

    async def __aenter__(self) -> Pool:
        try:
            for _ in range(self._size):
                self._keepers.append(asyncio.create_task(self._keep(await self._start())))
            if self._memory_at_start >= self._memory_cap:
                needed = self._memory_at_start // MIB + 1
                raise InputError(f"--memory-mb is too low: an idle worker takes {needed} MiB", "memory_mb")
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        for keeper in self._keepers:
            keeper.cancel()
        await asyncio.gather(*self._keepers, return_exceptions=True)
        self._fork_server.close()

    @property
    def is_idle(self) -> bool:
        return not self._admitted

    async def run(
        self, prepare: Callable[[], tuple[Message, float]], report: Callable[[pb.Progress], None]
    ) -> Any:
        """The response to a request, or a `Failure`.

        `prepare` is called when the wait for a worker is over. It gives the request, and the seconds after
        which the worker is killed. Cancelling the call kills the worker too.
        """
        async with self._turn():
            while True:
                with suppress(_NotTaken):
                    return await self._employ(await self._free_worker(), *prepare(), report)

    async def _free_worker(self) -> Worker:
        """Whoever has a turn waits here only while a worker is being replaced."""
        try:
            async with asyncio.timeout(REPLACEMENT_SECONDS):
                while not (worker := await self._idle.get()).alive:
                    pass
                return worker
        except TimeoutError:
            raise Failure(Reason.NO_WORKER, "the server cannot start a worker; see its log") from None

    @asynccontextmanager
    async def _turn(self) -> AsyncIterator[None]:
        if self._admitted >= self._size + self._queue:
            raise Failure(
                Reason.QUEUE_FULL,
                f"the server is busy ({self._size} running, {self._queue} waiting); try again later",
            )
        self._count(+1)
        try:
            async with self._turns:
                yield
        finally:
            self._count(-1)

    def _count(self, change: int) -> None:
        self._admitted += change
        self._metrics.running.set(min(self._admitted, self._size))
        self._metrics.waiting.set(max(self._admitted - self._size, 0))

    async def _employ(
        self, worker: Worker, request: Message, seconds: float, report: Callable[[pb.Progress], None]
    ) -> Message:
        """Runs the request, and then puts the worker back or has it replaced."""
        try:
            async with asyncio.timeout(seconds):
                outcome = await self._converse(worker, request, report)
        except TimeoutError:
            worker.dismiss("timed_out")
            raise Failure(
                Reason.WORKER_TIMED_OUT,
                f"the time limit passed, and the worker was stopped after {seconds:.3g} s",
            ) from None
        except BaseException:
            worker.dismiss("cancelled")
            raise
        if worker.memory > self._memory_at_start + LEAK_SHARE * (self._memory_cap - self._memory_at_start):
            worker.dismiss("leaked")
        else:
            self._idle.put_nowait(worker)
        if isinstance(outcome, Failure):
            raise outcome
        return outcome.response

    async def _converse(
        self, worker: Worker, request: Message, report: Callable[[pb.Progress], None]
    ) -> frames.Answer | Failure:
        taken, memory_guard = False, asyncio.create_task(self._guard_memory(worker))
        try:
            worker.send(request)
            while not isinstance(frame := await worker.receive(), frames.Answer | Failure):
                taken = True
                if isinstance(frame, pb.Progress):
                    report(frame)
            return frame
        except CLOSED:
            how = await asyncio.shield(worker.ended)
            if memory_guard.done():
                cap = self._memory_cap // MIB
                raise Failure(
                    Reason.OUT_OF_MEMORY, f"the worker passed its memory cap of {cap} MiB"
                ) from None
            if not taken:
                raise _NotTaken from None
            raise Failure(Reason.WORKER_CRASHED, f"the worker crashed: it {how}") from None
        finally:
            memory_guard.cancel()

    async def _guard_memory(self, worker: Worker) -> None:
        while True:
            await asyncio.sleep(MEMORY_POLL_SECONDS)
            if worker.memory > self._memory_cap:
                return worker.dismiss("out_of_memory")

    async def _start(self) -> Worker:
        worker = None
        try:
            async with asyncio.timeout(START_SECONDS):
                worker = await self._fork_server.fork()
                self.catalog = await worker.receive()
        except (OSError, EOFError) as error:
            if worker is None:
                raise ServiceError(f"cannot start a worker: {str(error) or 'it took too long'}") from error
            worker.dismiss("timed_out")
            how = "hung" if isinstance(error, TimeoutError) else await worker.ended
            raise ServiceError(f"a worker {how} while it was loading the plugins") from error
        self._memory_at_start = worker.memory
        self._idle.put_nowait(worker)
        return worker

    async def _keep(self, worker: Worker) -> None:
        """Keeps one place in the pool filled."""
        while True:
            how = await asyncio.shield(worker.ended)
            cause = worker.dismissed or "crashed"
            self._metrics.replaced.labels(cause).inc()
            log("worker_ended", logging.WARNING, pid=worker.pid, cause=cause, detail=how)
            worker = await self._restart()

    async def _restart(self) -> Worker:
        while True:
            try:
                return await self._start()
            except ServiceError as error:
                log("worker_not_started", logging.ERROR, detail=str(error))
                await asyncio.sleep(RESTART_PAUSE_SECONDS)
