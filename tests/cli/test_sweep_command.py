"""`stablehinf sweep`, with real processes that are killed on the way."""

import json
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import pytest
from support.command import finish, has_ended, run, run_on_terminal, start, wait_until
from support.packages import install_plugins
from support.sweeps import GAMMA_OPT, PROBLEM, assert_each_has_its_own_result, lines_of, whole_lines

OUTPUT = Path("sweep.jsonl")
GAINS = list(range(1, 13))
SWEEP = ["sweep", "problem.toml", "--output", OUTPUT, "--order=2"]
LONG_SWEEP = [*SWEEP, "--vary", "k=" + ",".join(map(str, GAINS))]
FATAL_PLUGIN = """
import os
from stablehinf import *

def search(request):
    yield Candidate(Rational(gain=0)) if request.family.level < 50 else os._exit(7)

@hookimpl
def stablehinf_strategies():
    return [Strategy("fatal", "Ends its process at high levels", search)]
"""


@pytest.fixture(autouse=True)
def problem_file(workdir):
    Path("problem.toml").write_text(PROBLEM)


def wait_for_a_result(sweep: subprocess.Popen) -> None:
    wait_until(lambda: whole_lines(OUTPUT) or sweep.poll() is not None)
    assert whole_lines(OUTPUT) < len(GAINS) and sweep.poll() is None


@pytest.mark.parametrize(("blow", "status"), [(signal.SIGKILL, -signal.SIGKILL), (signal.SIGINT, 130)])
def test_a_sweep_that_is_stopped_leaves_no_worker_and_resumes_where_it_was(blow, status):
    with start(*LONG_SWEEP, "--workers=2") as sweep:
        wait_for_a_result(sweep)
        workers = psutil.Process(sweep.pid).children()
        sweep.send_signal(blow)
        ran = finish(sweep)
    assert (ran.status, ran.stderr, len(workers)) == (status, "", 2)
    wait_until(lambda: all(map(has_ended, workers)))
    done, before = whole_lines(OUTPUT), OUTPUT.read_bytes()
    again = run(*LONG_SWEEP, "--workers=2")
    assert (
        again.status == 0 and f"12 points into {OUTPUT}, {done} of them from an earlier run" in again.stdout
    )
    assert OUTPUT.read_bytes().startswith(before)
    assert_each_has_its_own_result(OUTPUT, GAINS)


def test_a_local_worker_that_is_killed_costs_no_point():
    with start(*LONG_SWEEP, "--workers=2") as sweep:
        wait_for_a_result(sweep)
        psutil.Process(sweep.pid).children()[0].kill()
        assert finish(sweep).status == 0
    assert_each_has_its_own_result(OUTPUT, GAINS)


@contextmanager
def dask_process(module: str, *flags: str):
    command = [sys.executable, "-m", f"distributed.cli.{module}", "--host=127.0.0.1", "--no-dashboard"]
    with subprocess.Popen([*command, "--dashboard-address=127.0.0.1:0", *flags]) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def cluster(workers: int):
    """A scheduler's address, its process, and its workers' processes, all on loopback."""
    contact = Path("scheduler.json")
    with ExitStack() as stack:
        scheduler = stack.enter_context(
            dask_process("dask_scheduler", "--port=0", f"--scheduler-file={contact}")
        )
        flags = [f"--scheduler-file={contact}", "--no-nanny", "--nthreads=1", "--local-directory=."]
        processes = [stack.enter_context(dask_process("dask_worker", *flags)) for _ in range(workers)]
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
        yield json.loads(contact.read_text())["address"], scheduler, processes


def test_a_dask_worker_that_is_killed_costs_no_point():
    from distributed import Client

    with cluster(workers=2) as (address, _, workers), Client(address) as observer:
        observer.wait_for_workers(2)
        with start(*LONG_SWEEP, "--scheduler", address) as sweep:
            wait_for_a_result(sweep)
            wait_until(lambda: all(observer.processing().values()))
            workers[0].kill()
            assert not psutil.Process(sweep.pid).children()
            assert finish(sweep).status == 0
        assert len(observer.nthreads()) == 1
    assert_each_has_its_own_result(OUTPUT, GAINS)


def test_a_scheduler_that_dies_ends_the_sweep_with_its_results_kept():
    with cluster(workers=1) as (address, scheduler, _), start(*LONG_SWEEP, "--scheduler", address) as sweep:
        wait_for_a_result(sweep)
        scheduler.kill()
        ran = finish(sweep)
    assert ran.status == 3 and "run the sweep again" in ran.stderr and "Traceback" not in ran.stderr
    assert any("result" in line for line in lines_of(OUTPUT))


def test_a_scheduler_that_cannot_be_reached_is_named(monkeypatch):
    monkeypatch.setattr("stablehinf.sweep.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unanswered.getsockname()[1]}"
        ran = run(*LONG_SWEEP, "--scheduler", address)
    assert ran.status == 3 and address in ran.stderr


def test_a_terminal_shows_progress_and_the_summary_counts_each_ending():
    ran = run_on_terminal(*SWEEP, "--vary=h=-1,0.2", "--workers=1")
    assert ran.status == 0 and "2/2" in ran.stderr and "h=-1" in ran.stderr
    assert ran.stdout.split("\n\n")[1].split() == ["Designed", "1", "Bad", "input", "1"]


def test_the_summary_lists_this_grids_points_in_order():
    assert run(*SWEEP, "--vary=k=3,2,1", "--workers=1").status == 0
    heading, *rows = run(*SWEEP, "--vary=k=3,1").stdout.split("\n\n")[2].splitlines()
    assert heading.split() == ["k", "gamma_opt", "cost", "order"]
    for row, k in zip(rows, (1, 3), strict=True):
        shown, optimum, cost, order = map(float, row.split())
        assert (shown, optimum, order) == pytest.approx((k, k * GAMMA_OPT, 2), rel=1e-5) and cost > optimum


def test_a_changed_problem_is_refused_until_refresh_is_given():
    flags = [*SWEEP, "--vary=k=1", "--workers=1"]
    run(*flags)
    Path("problem.toml").write_text(PROBLEM.replace("h = 0.2", "h = 0.1"))
    refused, refreshed = run(*flags), run(*flags, "--refresh")
    assert refused.status == 2 and "--refresh" in refused.stderr
    assert refreshed.status == 0 and f"moved to {OUTPUT}.1" in refreshed.stdout
    assert [line["result"]["problem"]["parameters"]["h"] for line in lines_of(OUTPUT)] == [0.1]


def test_a_point_whose_plugin_kills_each_worker_fails_alone(site):
    install_plugins(site, fatal=FATAL_PLUGIN)
    with start(*SWEEP[:-1], "--exact-only", "--strategy=fatal", "--vary=k=1,100,2", "--workers=1") as sweep:
        ran = finish(sweep)
    assert ran.status == 3 and "k=100: the worker died" in ran.stderr
    assert [("result" in line, line.get("retry")) for line in lines_of(OUTPUT)] == [
        (True, None), (False, True), (True, None),
    ]  # fmt: skip


def test_a_sweep_whose_every_point_is_bad_input_is_bad_input():
    ran = run("sweep", "--plant=exp(h*s)/(s+1)", "--ws=1", "--vary=h=1,2", "--output", OUTPUT, "--workers=1")
    assert ran.status == 2 and "future" in ran.stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--vary=k"], "NAME=VALUE"),
        (["--vary=k=1,,2"], "not a number"),
        (["--vary=k=1", "--vary=k=2"], "twice"),
        (["--strategy=gird"], "grid"),
        (["--workers=0"], "at least 1"),
        (["--workers=1", "--scheduler=127.0.0.1:1"], "either"),
        (["--scheduler="], "empty"),
        (["--plant=1/s"], "not both"),
        (["--output=problem.toml"], "input file"),
    ],
)
def test_bad_flags_are_refused_before_any_work(flags, cause):
    ran = run(*SWEEP, *flags)
    assert (ran.status, ran.stdout) == (2, "") and cause in ran.stderr
    assert not OUTPUT.exists()
