"""Replicas share the calls, and the loss of one is not seen."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from support.command import wait_until
from support.service import running

from stablehinf_client import Client

CALLS = 200


def test_with_one_of_two_replicas_killed_under_load_every_caller_gets_its_own_answer(tmp_path):
    with (
        running(tmp_path / "first") as first,
        running(tmp_path / "second") as second,
        Client([first.address, second.address]) as client,
        ThreadPoolExecutor(8) as threads,
    ):
        (worker,) = first.workers()
        worker.suspend()  # So that calls are surely under way there when it dies.
        answers = [threads.submit(client.roots, f"s + {k}", (-300, 1, -1, 1)) for k in range(CALLS)]
        wait_until(lambda: first.metric("stablehinf_calls_waiting") >= 3)
        first.process.kill()
        assert [answer.result()[0].re for answer in answers] == pytest.approx([-k for k in range(CALLS)])
        wait_until(lambda: second.metric("stablehinf_calls_total", method="FindRoots", code="OK") == CALLS)
