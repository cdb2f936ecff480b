"""Starting the server, and stopping it gracefully."""

import asyncio
import logging
import os
import signal
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import grpc
from google.rpc import error_details_pb2, status_pb2  # noqa: F401  # So that reflection can describe errors.
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection, reflection_pb2

from stablehinf_proto.transport import LEAST_PING_INTERVAL_MS, MAX_LOG_BYTES, MAX_REQUEST_BYTES
from stablehinf_proto.v1 import design_service_pb2, design_service_pb2_grpc
from stablehinf_server.access import Access
from stablehinf_server.gate import Gate
from stablehinf_server.logs import log, logging_to_stderr
from stablehinf_server.metrics import Metrics
from stablehinf_server.service import DesignService
from stablehinf_server.settings import Settings
from stablehinf_server.workers.pool import Pool

SERVICES = [
    service
    for module in (design_service_pb2, health_pb2, reflection_pb2)
    for service in module.DESCRIPTOR.services_by_name.values()
]
OPTIONS = (
    ("grpc.so_reuseport", 0),  # Or two servers would share a port without a word.
    ("grpc.max_receive_message_length", MAX_REQUEST_BYTES + MAX_LOG_BYTES),
    ("grpc.keepalive_time_ms", 20_000),  # A caller that has vanished must not hold a worker for long.
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.http2.min_ping_interval_without_data_ms", LEAST_PING_INTERVAL_MS),
)
DRAIN_POLL_SECONDS = 0.05
LAST_REPLY_SECONDS = 1.0
PROBE_SECONDS = 2.0


async def run(settings: Settings, on_ready: Callable[[str], None] | None) -> None:
    access = Access.of(settings)
    metrics = Metrics(settings.worker_count, [method.name for each in SERVICES for method in each.methods])
    gate, started = Gate(access, metrics), asyncio.Event()
    server = grpc.aio.server(interceptors=[gate], options=OPTIONS)
    address = access.bind(server)
    _cancel_on_signals()
    with (
        logging_to_stderr(),
        metrics.exposed(settings.metrics, _probe(gate, started)) as metrics_address,
        suppress(asyncio.CancelledError),
    ):
        async with Pool(settings, metrics) as pool:
            healthy = await _add_services(server, DesignService(pool, metrics, settings.max_time))
            try:
                await server.start()
                started.set()
                log(
                    "started",
                    address=address,
                    metrics=metrics_address,
                    workers=settings.worker_count,
                    pid=os.getpid(),
                )
                for warning in pool.catalog.warnings:
                    log("plugin_not_loaded", logging.WARNING, detail=warning)
                if on_ready:
                    on_ready(address)
                await asyncio.Event().wait()
            finally:
                gate.is_stopping = True
                await healthy.enter_graceful_shutdown()
                log("stopping", grace=settings.grace)
                await _stop(server, pool, settings)


def _cancel_on_signals() -> None:
    """The first signal ends the serving, and a second one the grace period."""
    task = asyncio.current_task()
    assert task is not None
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, task.cancel)


async def _add_services(server: grpc.aio.Server, service: DesignService) -> Any:
    healthy = health.aio.HealthServicer()
    await healthy.set(SERVICES[0].full_name, health_pb2.HealthCheckResponse.SERVING)
    health_pb2_grpc.add_HealthServicer_to_server(healthy, server)
    design_service_pb2_grpc.add_DesignServiceServicer_to_server(service, server)
    reflection.enable_server_reflection([each.full_name for each in SERVICES], server)
    return healthy


def _probe(gate: Gate, started: asyncio.Event) -> Callable[[], bool]:
    """For another thread. It asks through the event loop, so a loop that is stuck is not serving."""
    loop = asyncio.get_running_loop()

    async def is_serving() -> bool:
        return started.is_set() and not gate.is_stopping

    def ask() -> bool:
        with suppress(TimeoutError):
            return asyncio.run_coroutine_threadsafe(is_serving(), loop).result(PROBE_SECONDS)
        return False

    return ask


async def _stop(server: grpc.aio.Server, pool: Pool, settings: Settings) -> None:
    """The port stays open for health checks until the calls in the pool have ended."""
    last_replies = 0.0
    with suppress(asyncio.CancelledError, TimeoutError):
        async with asyncio.timeout(settings.grace):
            await asyncio.sleep(settings.linger)
            while not pool.is_idle:
                await asyncio.sleep(DRAIN_POLL_SECONDS)
        last_replies = LAST_REPLY_SECONDS
    await server.stop(last_replies)
