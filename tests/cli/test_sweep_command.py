"""`stablehinf sweep`, with real processes that are killed on the way."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import pytest
from support import sweep_plugin
from support.command import finish, has_ended, run, run_on_terminal, start, wait_until
from support.packages import install_plugins
from support.sweeps import GAMMA_OPT, PROBLEM, assert_each_has_its_own_result, lines_of, whole_lines

OUTPUT = Path("sweep.jsonl")
GAINS = [1, 2, 3, 4, 5]
SWEEP = ["sweep", "problem.toml", "--output", OUTPUT]
GATED = [*SWEEP, "--exact-only", "--strategy=gated", "--vary=k=1,2,3,4,5"]


@pytest.fixture(autouse=True)
def problem_file(workdir, site):
    Path("problem.toml").write_text(PROBLEM)
    install_plugins(site, sweeps=Path(sweep_plugin.__file__).read_text())


def held_workers(sweep: subprocess.Popen, count: int) -> list[psutil.Process]:
    """Waits until one result is written, and this many workers are in the middle of other points."""

    def waiting() -> list[Path]:
        return list(Path().glob("*.waiting"))

    wait_until(lambda: (whole_lines(OUTPUT), len(waiting())) == (1, count) or sweep.poll() is not None)
    assert sweep.poll() is None, finish(sweep)
    return [psutil.Process(int(path.stem)) for path in waiting()]


@pytest.mark.parametrize(("blow", "status"), [(signal.SIGKILL, -signal.SIGKILL), (signal.SIGINT, 130)])
def test_a_sweep_that_is_stopped_leaves_no_worker_and_resumes_where_it_was(blow, status):
    with start(*GATED, "--workers=2") as sweep:
        workers = held_workers(sweep, 2)
        sweep.send_signal(blow)
        ran = finish(sweep)
    assert (ran.status, ran.stderr) == (status, "")
    wait_until(lambda: all(map(has_ended, workers)))
    before = OUTPUT.read_bytes()
    Path("gate").touch()
    with start(*GATED, "--workers=1") as sweep:
        again = finish(sweep)
    assert again.status == 0 and f"5 points into {OUTPUT}, 1 of them from an earlier run" in again.stdout
    assert OUTPUT.read_bytes().startswith(before)
    assert_each_has_its_own_result(OUTPUT, GAINS)


def test_a_local_worker_that_is_killed_costs_no_point():
    with start(*GATED, "--workers=2") as sweep:
        held_workers(sweep, 2)[0].kill()
        Path("gate").touch()
        assert finish(sweep).status == 0
    assert_each_has_its_own_result(OUTPUT, GAINS)


@contextmanager
def dask_process(module: str, *flags: str, stand_in: str = ""):
    """`stand_in` is the source of a module that takes the place of stablehinf."""
    folder = Path(module).resolve()
    folder.mkdir(exist_ok=True)
    if stand_in:
        (folder / "stablehinf.py").write_text(stand_in)
    environment = {**os.environ, "PYTHONPATH": f"{folder}{os.pathsep}{os.environ['PYTHONPATH']}"}
    command = [sys.executable, "-m", f"distributed.cli.{module}", "--host=127.0.0.1", "--no-dashboard"]
    with subprocess.Popen([*command, "--dashboard-address=127.0.0.1:0", *flags], env=environment) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def cluster(workers: int, on_scheduler: str = "", on_workers: str = ""):
    """A scheduler's address, its process, and its workers' processes, all on loopback."""
    contact = Path("scheduler.json")
    with ExitStack() as stack:
        scheduler = stack.enter_context(
            dask_process("dask_scheduler", "--port=0", f"--scheduler-file={contact}", stand_in=on_scheduler)
        )
        flags = [f"--scheduler-file={contact}", "--no-nanny", "--nthreads=1", "--local-directory=."]
        processes = [
            stack.enter_context(dask_process("dask_worker", *flags, stand_in=on_workers))
            for _ in range(workers)
        ]
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
        yield json.loads(contact.read_text())["address"], scheduler, processes


def test_a_dask_worker_that_is_killed_costs_no_point():
    with cluster(workers=2) as (address, _, workers), start(*GATED, "--scheduler", address) as sweep:
        assert {held.pid for held in held_workers(sweep, 2)} == {worker.pid for worker in workers}
        workers[0].kill()
        Path("gate").touch()
        assert finish(sweep).status == 0
    assert_each_has_its_own_result(OUTPUT, GAINS)


@pytest.mark.parametrize(
    ("where", "words"),
    [
        (
            {"workers": 1, "on_workers": "import not_installed"},
            r"worker at tcp://\S+ cannot import stablehinf",
        ),
        ({"workers": 0, "on_scheduler": "__version__ = '0.1.0'"}, r"scheduler at \S+ has stablehinf 0\.1\.0"),
    ],
)
def test_a_cluster_without_this_release_is_refused_and_left_alive(where, words):
    with cluster(**where) as (address, scheduler, workers):
        ran = run(*SWEEP, "--scheduler", address)
        assert [process.poll() for process in (scheduler, *workers)] == [None] * (1 + len(workers))
    assert ran.status == 3 and re.search(words, ran.stderr)


def test_ctrl_c_does_not_wait_for_a_dask_worker():
    with cluster(workers=1) as (address, *_), start(*GATED, "--scheduler", address) as sweep:
        held_workers(sweep, 1)
        sweep.send_signal(signal.SIGINT)
        ran = finish(sweep)
    assert ran.status == 130 and "Traceback" not in ran.stderr and whole_lines(OUTPUT) == 1


def test_the_last_workers_loss_is_told_and_the_schedulers_ends_the_sweep_with_its_results_kept():
    with cluster(workers=1) as (address, scheduler, _), start(*GATED, "--scheduler", address) as sweep:
        held_workers(sweep, 1)[0].kill()
        assert any("no workers left" in line for line in sweep.stderr)
        scheduler.kill()
        ran = finish(sweep)
    assert ran.status == 3 and "run the sweep again" in ran.stderr and "Traceback" not in ran.stderr
    assert ["result" in line for line in lines_of(OUTPUT)] == [True]


def test_a_scheduler_that_cannot_be_reached_is_named(monkeypatch):
    monkeypatch.setattr("stablehinf.sweep.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unanswered.getsockname()[1]}"
        ran = run(*SWEEP, "--scheduler", address)
    assert ran.status == 3 and address in ran.stderr


def test_a_terminal_shows_progress_and_the_summary_counts_each_ending():
    ran = run_on_terminal(*SWEEP, "--order=1", "--vary=h=-1,0.2", "--workers=1")
    assert ran.status == 0 and "2/2" in ran.stderr and "h=-1" in ran.stderr
    assert ran.stdout.split("\n\n")[1].split() == ["Designed", "1", "Bad", "input", "1"]


def test_the_summary_lists_this_grids_points_in_order(in_threads):
    assert run(*SWEEP, "--order=2", "--vary=k=3,2,1", "--workers=1").status == 0
    heading, *rows = run(*SWEEP, "--order=2", "--vary=k=3,1").stdout.split("\n\n")[2].splitlines()
    assert heading.split() == ["k", "gamma_opt", "cost", "order"]
    for row, k in zip(rows, (1, 3), strict=True):
        shown, optimum, cost, order = map(float, row.split())
        assert (shown, optimum, order) == pytest.approx((k, k * GAMMA_OPT, 2), rel=1e-5) and cost > optimum


def test_a_changed_problem_is_refused_until_refresh_is_given(in_threads):
    flags = [*SWEEP, "--exact-only", "--vary=k=1", "--workers=1"]
    run(*flags)
    Path("problem.toml").write_text(PROBLEM.replace("h = 0.2", "h = 0.1"))
    refused, refreshed = run(*flags), run(*flags, "--refresh")
    assert refused.status == 2 and "--refresh" in refused.stderr
    assert refreshed.status == 0 and f"moved to {OUTPUT}.1" in refreshed.stdout
    assert [line["result"]["problem"]["parameters"]["h"] for line in lines_of(OUTPUT)] == [0.1]


def test_a_point_whose_plugin_kills_each_worker_fails_alone():
    with start(*SWEEP, "--exact-only", "--strategy=fatal", "--vary=k=1,100,2", "--workers=1") as sweep:
        ran = finish(sweep)
    assert ran.status == 3 and "k=100: the worker died" in ran.stderr
    assert [("result" in line, line.get("retry")) for line in lines_of(OUTPUT)] == [
        (True, None), (False, True), (True, None),
    ]  # fmt: skip


def test_a_sweep_whose_every_point_is_bad_input_is_bad_input(in_threads):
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


def test_the_table_of_a_sweep_over_a_limit_has_the_gains_and_the_limits_out_of_reach(in_threads):
    flags = ["--plant=exp(-s)/(5*s+1)", "--wps=1/s", "--limit=S=Ms", "--structure=pi", "--method=tuner"]
    ran = run("sweep", *flags, "--vary=Ms=0.9,1.6", "--output", OUTPUT, "--workers=1")
    pid = lines_of(OUTPUT)[1]["result"]["pid"]
    *_, heading, refused, designed = (line.split() for line in ran.stdout.splitlines())
    assert ran.status == 0 and "Limits unreachable  1" in ran.stdout and "No controller" not in ran.stdout
    assert heading == ["Ms", "bound", "cost", "kp", "ki"] and refused == ["0.9", "limits", "unreachable"]
    assert list(map(float, designed[-2:])) == [pid["kp"], pid["ki"]]
