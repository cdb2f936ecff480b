"""The local pool, with real processes that die and hang."""

import os
import signal
import time
from pathlib import Path

import psutil
import pytest
from support.command import has_ended, wait_until
from threadpoolctl import threadpool_info

from stablehinf import InputError, ServiceError
from stablehinf.sweep import LocalPool


def test_a_worker_is_another_process_that_stays_warm_and_has_one_blas_thread(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    with LocalPool(1) as pool:
        first, second = (pool.submit(os.getpid).result() for _ in range(2))
        libraries = pool.submit(threadpool_info).result()
    assert first == second != os.getpid()
    assert all(library["num_threads"] == 1 for library in libraries)
    assert not psutil.pid_exists(first)


def test_what_a_call_prints_or_raises_does_not_disturb_the_pool():
    with LocalPool(1) as pool:
        assert pool.submit(os.write, 1, b"noise").result() == 5
        with pytest.raises(ZeroDivisionError):
            pool.submit(divmod, 1, 0).result()
        assert pool.submit(int, "11", base=2).result() == 3


def test_a_call_that_kills_each_worker_fails_alone():
    with LocalPool(1) as pool:
        fatal, harmless = pool.submit(os._exit, 7), pool.submit(abs, -1)
        with pytest.raises(ServiceError, match=r"died.*status 7"):
            fatal.result()
        assert harmless.result() == 1


def test_a_call_whose_worker_is_killed_from_outside_is_done_by_another():
    with LocalPool(1) as pool:
        victim = pool.submit(os.getpid).result()
        os.kill(victim, signal.SIGSTOP)
        call = pool.submit(os.getpid)
        wait_until(call.running)
        os.kill(victim, signal.SIGKILL)
        assert call.result() != victim


def test_a_call_that_hangs_is_stopped():
    with LocalPool(1, timeout=0.5) as pool, pytest.raises(ServiceError, match=r"no answer in 0\.5 s"):
        pool.submit(time.sleep, 3600).result()


def test_terminate_ends_running_calls_and_cancels_the_others(tmp_path):
    fifo = tmp_path / "never written"
    os.mkfifo(fifo)
    pool = LocalPool(1)
    worker = psutil.Process(pool.submit(os.getpid).result())
    running, waiting = pool.submit(Path.read_bytes, fifo), pool.submit(abs, -1)
    with fifo.open("wb"):
        pool.terminate()
    assert running.exception() and waiting.cancelled() and has_ended(worker)


def test_a_pool_needs_a_worker():
    with pytest.raises(InputError, match="at least 1"):
        LocalPool(0)


def test_a_worker_reads_its_calls_apart_from_standard_input_and_limits_apples_blas(monkeypatch):
    """On Windows, scipy cannot be imported while a thread reads standard input."""
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)
    with LocalPool(1) as pool:
        assert os.path.samestat(pool.submit(os.fstat, 0).result(), Path(os.devnull).stat())
        assert pool.submit(os.getenv, "VECLIB_MAXIMUM_THREADS").result() == "1"
