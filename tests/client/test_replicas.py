"""Replicas share the calls, and the loss of one is not seen."""

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.command import wait_until
from support.service import running

from stablehinf_client import Client, connection

CALLS = 200


@pytest.fixture(scope="module")
def second(tmp_path_factory):
    with running(tmp_path_factory.mktemp("second")) as server:
        yield server


@pytest.fixture(autouse=True)
def shorter_timeouts(monkeypatch):
    """For a ping's answer and for a connection. benchmarks/service.py times a failover with the real ones."""
    options = [
        (name, 2000 if value == connection.PING_TIMEOUT_MS else value) for name, value in connection.OPTIONS
    ]
    monkeypatch.setattr(connection, "OPTIONS", options)


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_with_one_of_two_replicas_lost_under_load_every_caller_gets_its_own_answer(tmp_path, second, blow):
    def answered():
        return second.metric("stablehinf_calls_total", method="FindRoots", code="OK")

    before = answered()
    with (
        running(tmp_path) as first,
        Client([first.address, second.address]) as client,
        ThreadPoolExecutor(8) as threads,
    ):
        (worker,) = first.workers()
        worker.suspend()  # So that calls are surely under way there when it dies.
        answers = [
            threads.submit(client.roots, f"s + {k}", (-300, 1, -1, 1), timeout=60) for k in range(CALLS)
        ]
        wait_until(lambda: first.metric("stablehinf_calls_waiting") >= 3)
        first.process.send_signal(blow)
        assert [answer.result()[0].re for answer in answers] == pytest.approx([-k for k in range(CALLS)])
        wait_until(lambda: answered() == before + CALLS)
