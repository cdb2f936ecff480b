"""A fault costs one request: the error names the cause, and the pool is whole again."""

import asyncio
import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from support.command import has_ended, wait_until
from support.service import PROBLEM, misbehave, occupied

from stablehinf.errors import StrategyError
from stablehinf_client import AsyncClient, CallError
from stablehinf_proto import requests


def assert_pool_is_whole(server):
    server.wait_for_calls(running=0)
    with occupied(server, running=2):
        assert len(server.workers()) == 2
    server.wait_for_calls(running=0)
    with server.client(retries=0) as client:
        assert client.verify(PROBLEM, 2).loop_stable


@pytest.mark.parametrize(
    ("fault", "code", "cause"),
    [
        ("crash", "INTERNAL", "killed by SIGSEGV"),
        ("exit", "INTERNAL", "exited with status 7"),
        ("hog", "RESOURCE_EXHAUSTED", "memory cap of 600 MiB"),
    ],
)
def test_a_plugins_fault_is_named_and_not_retried(server, fault, code, cause):
    before = server.faults()
    with server.client() as client, pytest.raises(CallError, match=f"{cause}.*'faulty'") as raised:
        misbehave(client, fault)
    assert raised.value.code == code
    assert server.faults() == before + 1
    assert_pool_is_whole(server)


def test_a_crash_does_not_touch_the_call_beside_it(server, client):
    with occupied(server, running=1):
        with pytest.raises(CallError, match="crashed"):
            misbehave(client, "crash")
        assert client.verify(PROBLEM, 2).loop_stable
        assert server.metric("stablehinf_calls_running") == 1


def test_a_plugin_that_raises_is_reported_by_name_as_in_process(client):
    with pytest.raises(StrategyError, match=r"faulty.*on purpose"):
        misbehave(client, "raise")


def test_a_plugin_that_cannot_be_imported_is_only_a_warning(server, client):
    assert any("'broken'" in warning for warning in client.list_strategies().warnings)
    assert server.events("plugin_not_loaded")


def test_the_log_shows_where_a_plugin_crashed(server, client):
    with pytest.raises(CallError, match="crashed"):
        misbehave(client, "crash")
    assert re.search(r'faulty_plugin.py", line \d+ in crash', server.log.read_text())


def test_a_hang_is_named_and_not_retried_and_after_a_design_was_found_returns_that_design(server):
    steps, before = [], server.faults()
    with server.client() as client, ThreadPoolExecutor() as threads:  # Both at once, since each waits 5 s.
        later = threads.submit(misbehave, client, "hang", later=True, time_limit=2, progress=steps.append)
        with pytest.raises(CallError, match=r"worker was stopped.*'faulty'") as raised:
            misbehave(client, "hang", time_limit=2)
        result = later.result()
    assert raised.value.code == "DEADLINE_EXCEEDED"
    assert server.faults() == before + 2
    assert result.outcome == "OUTCOME_DESIGNED"
    assert result.exact == steps[-1].best.exact
    assert result.time_limit_reached
    assert "worker was stopped" in result.warnings[-1]
    assert_pool_is_whole(server)


@pytest.mark.parametrize(
    ("keywords", "least", "most"),
    [
        ({}, 40, 60),
        ({"timeout": 300}, 260, 290),
        ({"timeout": 300, "time_limit": 100}, 80, 100),
        ({"timeout": 100, "time_limit": 300}, 70, 97),
        ({"time_limit": 10_000}, 580, 600),
    ],
)
def test_the_search_gets_the_least_of_its_limit_the_deadline_and_the_servers_cap(
    client, keywords, least, most
):
    message = misbehave(client, "tell-time", **keywords).message
    assert least <= int(re.search(r"(\d+) seconds are left", message)[1]) <= most


def test_a_search_that_would_outlast_the_deadline_returns_its_best_design_so_far(client):
    result = misbehave(client, "dawdle", later=True, timeout=6)
    assert result.outcome == "OUTCOME_DESIGNED"
    assert result.time_limit_reached


def test_memory_that_is_reserved_and_not_used_does_not_count(client):
    assert misbehave(client, "reserve", level=5).outcome == "OUTCOME_DESIGNED"


def test_a_plugin_can_end_a_program_that_it_started(client):
    assert misbehave(client, "end-a-child", level=5).outcome == "OUTCOME_DESIGNED"


def test_a_worker_that_leaks_is_replaced_between_calls(server, client):
    misbehave(client, "leak", level=5)
    wait_until(lambda: server.events("worker_ended", cause="leaked"))
    assert_pool_is_whole(server)


def test_a_process_that_a_plugin_started_ends_with_the_worker(server):
    with server.stub() as stub:
        call = stub.Design.future(requests.design_request(PROBLEM, {"fault": "spawn"}, strategy="faulty"))
        wait_until(lambda: any(worker.children() for worker in server.workers()))
        (child,) = [child for worker in server.workers() for child in worker.children()]
        call.cancel()
    wait_until(lambda: has_ended(child))


def test_a_cancelled_call_frees_its_worker(server):
    async def cancel_a_hanging_design():
        before = server.faults()
        async with AsyncClient(server.address) as client:
            design = asyncio.create_task(misbehave(client, "hang", time_limit=500))
            await asyncio.to_thread(server.wait_for_fault, before + 1)
            design.cancel()
            await asyncio.to_thread(server.wait_for_calls, running=0)

    asyncio.run(cancel_a_hanging_design())
    assert_pool_is_whole(server)


def test_an_exception_from_progress_propagates_and_frees_the_worker(server, client):
    def refuse(step):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        misbehave(client, "hang", progress=refuse, time_limit=500)
    assert_pool_is_whole(server)


def test_a_worker_killed_while_idle_costs_no_request(server, client):
    for _ in range(3):
        for worker in server.workers():
            worker.kill()
        assert client.verify(PROBLEM, 2).loop_stable


def test_workers_end_with_their_fork_server_and_a_new_one_takes_over(server, client):
    before = server.faults()
    with ThreadPoolExecutor() as threads:
        design = threads.submit(misbehave, client, "hang")
        server.wait_for_fault(before + 1)
        workers = server.workers()
        server.fork_server().kill()
        with pytest.raises(CallError, match="lost with its parent"):
            design.result()
    wait_until(lambda: all(map(has_ended, workers)))
    assert_pool_is_whole(server)


def test_a_full_queue_refuses_while_health_and_the_catalog_still_answer(server, client):
    with occupied(server, running=2, waiting=1), server.channel() as channel:
        with pytest.raises(CallError, match="busy") as raised:
            client.analyze(PROBLEM)
        assert (raised.value.code, raised.value.reason) == ("RESOURCE_EXHAUSTED", "QUEUE_FULL")
        health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
        assert health.status == health.SERVING
        assert "faulty" in [strategy.name for strategy in client.list_strategies().strategies]


def test_a_call_whose_deadline_passes_in_the_queue_gives_up_its_place(server, client):
    with occupied(server, running=2):
        with pytest.raises(CallError) as raised:
            client.analyze(PROBLEM, timeout=0.2)
        assert raised.value.code == "DEADLINE_EXCEEDED"
        server.wait_for_calls(running=2, waiting=0)


def test_the_client_waits_out_a_full_queue(server):
    def refusals():
        return len(server.events("call", reason="QUEUE_FULL"))

    before = refusals()
    with server.client(retries=100) as client, ThreadPoolExecutor() as threads:
        with occupied(server, running=2, waiting=1):
            verdict = threads.submit(client.verify, PROBLEM, 2)
            wait_until(lambda: refusals() >= before + 2)
        assert verdict.result().loop_stable
