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
from grpc_reflection.v1alpha import reflection

from stablehinf_proto.transport import MAX_REQUEST_BYTES, PING_INTERVAL_MS
from stablehinf_proto.v1 import design_service_pb2, design_service_pb2_grpc
from stablehinf_server.access import Access
from stablehinf_server.gate import Gate
from stablehinf_server.logs import log, logging_to_stderr
from stablehinf_server.metrics import Metrics
from stablehinf_server.service import DesignService
from stablehinf_server.settings import Settings
from stablehinf_server.workers.pool import Pool

SERVICE_NAME = design_service_pb2.DESCRIPTOR.services_by_name["DesignService"].full_name
OPTIONS = (
    ("grpc.so_reuseport", 0),  # Or two servers would share a port without a word.
    ("grpc.max_receive_message_length", MAX_REQUEST_BYTES),
    ("grpc.keepalive_time_ms", PING_INTERVAL_MS),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.http2.min_ping_interval_without_data_ms", PING_INTERVAL_MS // 4),
)
DRAIN_POLL_SECONDS = 0.05
LAST_REPLY_SECONDS = 1.0


async def run(settings: Settings, on_ready: Callable[[str], None] | None) -> None:
    access = Access.of(settings)
    metrics = Metrics(settings.worker_count)
    server = grpc.aio.server(interceptors=[Gate(access, metrics)], options=OPTIONS)
    address = access.bind(server)
    _cancel_on_signals()
    with (
        logging_to_stderr(),
        metrics.exposed(settings.metrics) as metrics_address,
        suppress(asyncio.CancelledError),
    ):
        async with Pool(settings, metrics) as pool:
            healthy = await _add_services(server, DesignService(pool, settings.max_time))
            try:
                await server.start()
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
                log("stopping", grace=settings.grace)
                await healthy.enter_graceful_shutdown()
                await _stop(server, pool, settings.grace)


def _cancel_on_signals() -> None:
    """The first signal ends the serving, and a second one the grace period."""
    task = asyncio.current_task()
    assert task is not None
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, task.cancel)


async def _add_services(server: grpc.aio.Server, service: DesignService) -> Any:
    healthy = health.aio.HealthServicer()
    await healthy.set(SERVICE_NAME, health_pb2.HealthCheckResponse.SERVING)
    health_pb2_grpc.add_HealthServicer_to_server(healthy, server)
    design_service_pb2_grpc.add_DesignServiceServicer_to_server(service, server)
    reflection.enable_server_reflection([SERVICE_NAME, health.SERVICE_NAME, reflection.SERVICE_NAME], server)
    return healthy


async def _stop(server: grpc.aio.Server, pool: Pool, grace: float) -> None:
    """Refuses new calls, and waits for those in the pool. A health watch would never end."""
    stopping = asyncio.create_task(server.stop(grace))
    last_replies = 0.0
    with suppress(asyncio.CancelledError):
        while not (stopping.done() or pool.is_idle):
            await asyncio.sleep(DRAIN_POLL_SECONDS)
        last_replies = LAST_REPLY_SECONDS
    await server.stop(last_replies)
    await stopping
