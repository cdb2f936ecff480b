"""Prometheus metrics."""

from collections.abc import Iterator
from contextlib import contextmanager

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    start_http_server,
)

from stablehinf import InputError
from stablehinf_proto.transport import join_address, split_address

SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 600)


class Metrics:
    """No label takes its value from a request, so callers cannot make the series grow."""

    def __init__(self, workers: int) -> None:
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        Gauge("stablehinf_workers", "Size of the pool.", registry=registry).set(workers)
        self.running = Gauge("stablehinf_calls_running", "Calls that have a worker.", registry=registry)
        self.waiting = Gauge("stablehinf_calls_waiting", "Calls in the queue.", registry=registry)
        self.calls = Counter("stablehinf_calls", "Calls that ended.", ["method", "code"], registry=registry)
        self.seconds = Histogram(
            "stablehinf_call_seconds",
            "Time from arrival to answer.",
            ["method"],
            buckets=SECONDS,
            registry=registry,
        )
        self.replaced = Counter(
            "stablehinf_workers_replaced", "Workers that ended.", ["cause"], registry=registry
        )

    @contextmanager
    def exposed(self, address: str | None) -> Iterator[str | None]:
        """Serves them over HTTP, if there is an address, and gives it with the port that was picked."""
        if address is None:
            yield None
            return
        host, port = split_address(f"127.0.0.1:{address}" if address.isdigit() else address, "metrics")
        try:
            server, _ = start_http_server(port, host, self._registry)
        except OSError as error:
            raise InputError(f"cannot serve metrics on {address}: {error.strerror}", "metrics") from error
        with server:
            try:
                yield join_address(host, server.server_port)
            finally:
                server.shutdown()
