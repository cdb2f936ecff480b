"""Starting and stopping leave no call half answered, and no process behind."""

import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from support.command import HANG_SECONDS, has_ended, wait_until
from support.service import PROBLEM, launch, misbehave, occupied, running

from stablehinf import Outcome, Problem
from stablehinf_client import CallError, Client

NEVER = 10 * HANG_SECONDS


def refusal(directory, **settings) -> str:
    with launch(directory, **settings) as process:
        try:
            assert process.stdout.readline() == ""
            assert process.wait(HANG_SECONDS) != 0
        finally:
            process.kill()
    return (directory / "log").read_text().splitlines()[-1]


def assert_not_serving(server):
    with server.channel() as channel:
        health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
    assert health.status == health.NOT_SERVING
    assert server.get("/health") == (503, "NOT_SERVING\n")
    with server.client(retries=0) as newcomer, pytest.raises(CallError, match="stopping") as raised:
        newcomer.list_strategies()
    assert (raised.value.code, raised.value.reason) == ("UNAVAILABLE", "STOPPING")


def test_a_server_needs_no_cvxpy_starts_its_series_at_0_and_lingers_when_idle(tmp_path):
    with running(tmp_path, has_cvxpy=False, grace=NEVER, linger=NEVER) as server, server.client() as client:
        assert server.get("/health") == (200, "SERVING\n")
        assert server.metric("stablehinf_calls_total", method="Fit", code="INTERNAL") == 0
        assert server.metric("stablehinf_call_seconds_count", method="Check") == 0
        assert server.metric("stablehinf_workers_replaced_total", cause="leaked") == 0
        client.design(PROBLEM, order=1, progress=lambda step: None)
        client.design(Problem("(s - 1)/((s - 2)*(s + 1))", {"S": "1/(s + 1)"}))  # A pole between two zeros.
        counts = {
            outcome.name: server.metric("stablehinf_designs_total", outcome=outcome) for outcome in Outcome
        }
        assert counts == {"DESIGNED": 1, "NO_STABLE_CONTROLLER": 1, "NOT_FOUND": 0, "LIMITS_UNREACHABLE": 0}

        server.process.terminate()
        wait_until(lambda: server.events("stopping"))
        assert_not_serving(server)
        # Behind a name, it is not even asked.
        name = server.address.replace("127.0.0.1", "localhost")
        with Client(name, retries=0) as named, pytest.raises(CallError, match="cannot reach"):
            named.version()
        server.process.terminate()
        assert server.process.wait(HANG_SECONDS) == 0


def test_sigterm_refuses_new_calls_and_lets_a_running_one_finish(tmp_path):
    with (
        running(tmp_path, grace=NEVER) as server,
        server.client(retries=0) as client,
        server.channel() as channel,
    ):
        health = health_pb2_grpc.HealthStub(channel).Watch(health_pb2.HealthCheckRequest())
        assert next(health).status == health_pb2.HealthCheckResponse.SERVING
        family, (worker,) = server.descendants(), server.workers()
        with ThreadPoolExecutor() as threads:
            design = threads.submit(misbehave, client, "pause", level=5)
            wait_until(lambda: worker.status() == psutil.STATUS_STOPPED)
            for process in [*family, server.process]:  # As a service manager does.
                process.terminate()
            assert next(health).status == health_pb2.HealthCheckResponse.NOT_SERVING
            assert_not_serving(server)
            worker.resume()
            assert design.result().outcome == "OUTCOME_DESIGNED"
        assert server.process.wait(HANG_SECONDS) == 0
        assert all(map(has_ended, family))


@pytest.mark.parametrize(("grace", "signals"), [(0.3, [signal.SIGTERM]), (NEVER, [signal.SIGINT] * 2)])
def test_a_hanging_call_ends_with_the_grace_period_or_a_second_signal(tmp_path, grace, signals):
    with running(tmp_path, grace=grace) as server, occupied(server, running=1):
        family = server.descendants()
        for number in signals:
            server.process.send_signal(number)
            wait_until(lambda: server.events("stopping"))
        assert server.process.wait(HANG_SECONDS / 2) == 0
        assert all(map(has_ended, family))
        assert "Traceback" not in server.log.read_text()


def test_a_killed_server_leaves_no_process_even_if_a_worker_hangs(tmp_path):
    with running(tmp_path, workers=2) as server, occupied(server, running=1):
        family = server.descendants()
        assert len(family) == 3
        server.process.kill()
        wait_until(lambda: all(map(has_ended, family)))


def test_a_signal_during_start_up_leaves_no_process(tmp_path):
    with launch(tmp_path) as process:
        wait_until(psutil.Process(process.pid).children)
        family = psutil.Process(process.pid).children()
        process.terminate()
        assert process.wait(HANG_SECONDS) == 0
        assert all(map(has_ended, family))


def test_a_second_server_does_not_share_the_port(tmp_path, server):
    assert f"InputError: cannot listen on {server.address}: Address already in use" in refusal(
        tmp_path, listen=server.address
    )


def test_a_metrics_port_in_use_is_a_clear_error(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "InputError: cannot serve metrics" in refusal(tmp_path, metrics=str(taken.getsockname()[1]))


def test_a_memory_cap_below_an_idle_worker_is_refused(tmp_path):
    assert "InputError: --memory-mb is too low" in refusal(tmp_path, memory_mb=5)


def test_a_plugin_that_crashes_on_import_is_a_clear_error_and_the_log_shows_it(tmp_path):
    crash = "import faulty_plugin; faulty_plugin.crash(None)"
    assert "killed by SIGSEGV while it was loading the plugins" in refusal(tmp_path, broken=crash)
    assert "broken_plugin.py" in (tmp_path / "log").read_text()
