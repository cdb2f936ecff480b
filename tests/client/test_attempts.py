"""Deadlines and retries, as a server sees them."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import grpc
import pytest
from grpc_status import rpc_status
from support.service import PROBLEM

from stablehinf_client import CallError, Client
from stablehinf_client.attempts import Attempts
from stablehinf_proto.failures import Failure, Reason


@contextmanager
def failing(reason):
    """A server that fails every call, and the seconds that each had left on arrival."""
    arrivals = []

    def fail(request, context):
        arrivals.append(context.time_remaining())
        context.abort_with_status(rpc_status.to_status(Failure(reason, "on purpose").to_status()))

    handlers = dict.fromkeys(["Design", "Analyze"], grpc.unary_unary_rpc_method_handler(fail))
    service = grpc.method_handlers_generic_handler("stablehinf_proto.v1.DesignService", handlers)
    server = grpc.server(ThreadPoolExecutor(1), [service])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        yield f"127.0.0.1:{port}", arrivals
    finally:
        server.stop(0).wait()


@pytest.mark.parametrize(
    ("method", "keywords", "seconds"),
    [
        ("analyze", {}, 90),
        ("design", {}, 150),
        ("design", {"time_limit": 200}, 290),
        ("design", {"time_limit": 200, "timeout": 100}, 100),
    ],
)
def test_every_call_has_a_deadline(method, keywords, seconds):
    with failing(Reason.INTERNAL_FAULT) as (address, arrivals), Client(address) as client:
        with pytest.raises(CallError, match="on purpose"):
            getattr(client, method)(PROBLEM, **keywords)
        assert arrivals == [pytest.approx(seconds, abs=15)]


@pytest.mark.parametrize(
    ("reason", "tries"),
    [
        (Reason.QUEUE_FULL, 3),
        (Reason.NO_WORKER, 3),
        (Reason.OUT_OF_MEMORY, 1),
        (Reason.WORKER_CRASHED, 1),
        (Reason.WORKER_TIMED_OUT, 1),
        (Reason.BAD_TOKEN, 1),
    ],
)
def test_a_call_that_was_turned_away_is_tried_again_and_one_that_failed_is_not(reason, tries):
    with failing(reason) as (address, arrivals), Client(address, retries=2) as client:
        with pytest.raises(CallError) as raised:
            client.analyze(PROBLEM)
        assert (raised.value.reason, len(arrivals)) == (reason, tries)


def test_the_pause_comes_after_a_round_of_the_replicas_and_doubles_up_to_two_seconds():
    lost = grpc.aio.AioRpcError(grpc.StatusCode.UNAVAILABLE, grpc.aio.Metadata(), grpc.aio.Metadata())
    attempts = Attempts(["first:1", "second:1"], retries=7, timeout=1000)
    for longest in (0.1, 0.2, 0.4, 0.8, 1.6, 2, 2):
        assert (attempts.address, attempts.pause_after(lost), attempts.address) == ("first:1", 0, "second:1")
        assert longest / 2 <= attempts.pause_after(lost) <= longest
