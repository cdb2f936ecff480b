"""Prometheus metrics, and health for the probes that speak only HTTP."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from wsgiref.types import StartResponse, WSGIEnvironment

from google.rpc import code_pb2
from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    make_wsgi_app,
    start_http_server,
)

from stablehinf import InputError, Outcome
from stablehinf_proto.failures import CODES
from stablehinf_proto.transport import join_address, split_address

SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 600)
STATUSES = {code_pb2.OK, code_pb2.CANCELLED, *CODES.values()}
CAUSES = ("cancelled", "timed_out", "out_of_memory", "leaked", "crashed")


class Metrics:
    """No label takes its value from a request, so callers cannot make the series grow.

    Every series starts at 0, since a rate misses the event with which a series first appears.
    """

    def __init__(self, workers: int, methods: Iterable[str]) -> None:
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
        self.designs = Counter("stablehinf_designs", "Designs that ended.", ["outcome"], registry=registry)
        for method in methods:
            self.seconds.labels(method)
            for status in sorted(STATUSES):
                self.calls.labels(method, code_pb2.Code.Name(status))
        self.calls.labels("Check", "NOT_FOUND")  # The health of a service that is not here.
        for cause in CAUSES:
            self.replaced.labels(cause)
        for outcome in Outcome:
            self.designs.labels(outcome.value)

    @contextmanager
    def exposed(self, address: str | None, is_serving: Callable[[], bool]) -> Iterator[str | None]:
        """Serves them over HTTP, if there is an address, and gives it with the port that was picked."""
        if address is None:
            yield None
            return
        host, port = split_address(f"127.0.0.1:{address}" if address.isdigit() else address, "metrics")
        try:
            server, _ = start_http_server(port, host, self._registry)
        except OSError as error:
            raise InputError(f"cannot serve metrics on {address}: {error.strerror}", "metrics") from error
        metrics_page = make_wsgi_app(self._registry)

        def page(request: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
            if request["PATH_INFO"] != "/health":
                return metrics_page(request, start)
            status, word = (
                ("200 OK", "SERVING") if is_serving() else ("503 Service Unavailable", "NOT_SERVING")
            )
            start(status, [("Content-Type", "text/plain")])
            return [f"{word}\n".encode()]

        server.set_app(page)
        with server:
            try:
                yield join_address(host, server.server_port)
            finally:
                server.shutdown()
