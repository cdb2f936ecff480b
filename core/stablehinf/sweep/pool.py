"""A pool of local processes in which a worker that dies or hangs costs at most its own call."""

from __future__ import annotations

import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import IO, Any, ParamSpec, TypeVar, cast

from stablehinf.errors import InputError, ServiceError
from stablehinf.processes import usable_cores, worker_environment

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

ATTEMPTS = 2
"""A call is repeated after its worker's death, which may have been no fault of the call's."""


class LocalPool(Executor):
    """Runs calls in fresh interpreters with one BLAS thread each, started as they are needed.

    `ProcessPoolExecutor` fails every call once one worker dies, and cannot stop one that hangs. Here
    the worker is replaced, and a call that outlasts `timeout` seconds fails alone. Workers never import
    the caller's main module, and they exit when the caller does, even if it is killed.

    >>> with LocalPool(workers=1) as pool:
    ...     pool.submit(pow, 2, 10).result()
    1024
    """

    def __init__(self, workers: int | None = None, *, timeout: float | None = None) -> None:
        if workers is None:
            workers = usable_cores()
        if workers < 1:
            raise InputError(f"the number of workers must be at least 1, not {workers}", "workers")
        self._threads = ThreadPoolExecutor(workers, "stablehinf-pool")
        self._timeout = timeout if timeout is None else min(timeout, threading.TIMEOUT_MAX)
        self._idle: list[_Worker] = []
        self._alive: set[_Worker] = set()
        self._lock = threading.Lock()
        self._terminated = False

    def submit(
        self, fn: Callable[Arguments, Value], /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Future[Value]:
        return self._threads.submit(self._call, (fn, args, kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._threads.shutdown(wait=False, cancel_futures=cancel_futures)
        if wait:
            self._retire()
        else:
            threading.Thread(target=self._retire).start()

    def terminate(self) -> None:
        """Shut down at once, killing the calls that are running."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._terminated = True
            for worker in self._alive:
                worker.kill()
        self._retire()

    def _retire(self) -> None:
        self._threads.shutdown()
        with self._lock:
            while self._idle:
                self._idle.pop().close()
            self._alive.clear()

    def _call(self, call: object) -> Any:
        request = pickle.dumps(call)
        for _ in range(ATTEMPTS):
            worker = self._take()
            try:
                reply = worker.exchange(request, self._timeout)
            except (EOFError, OSError, pickle.UnpicklingError):
                with self._lock:
                    self._alive.remove(worker)
                ending = worker.close()
                if worker.overdue:
                    raise ServiceError(f"the worker gave no answer in {self._timeout:g} s") from None
                continue
            with self._lock:
                self._idle.append(worker)
            value, error = pickle.loads(reply)
            if error is not None:
                raise error
            return value
        raise ServiceError(f"the worker died on each of {ATTEMPTS} attempts, the last time {ending}")

    def _take(self) -> _Worker:
        with self._lock:
            if self._terminated:
                raise BrokenExecutor("the pool was terminated")
            worker = self._idle.pop() if self._idle else _Worker()
            self._alive.add(worker)
            return worker


class _Worker:
    """A process that runs `stablehinf.sweep.worker`, seen from the pool."""

    def __init__(self) -> None:
        self.overdue = False
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", "from stablehinf.sweep.worker import work; work()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=worker_environment(),
            start_new_session=True,  # Ctrl-C is for the caller, which then stops the workers.
        )
        self._requests = cast(IO[bytes], self._process.stdin)
        self._replies = cast(IO[bytes], self._process.stdout)

    def exchange(self, request: bytes, timeout: float | None) -> bytes:
        self.overdue = False  # The last call's alarm may have rung just after its reply.
        alarm = threading.Timer(timeout or threading.TIMEOUT_MAX, self._expire)
        alarm.start()
        try:
            pickle.dump(request, self._requests)
            self._requests.flush()
            return pickle.load(self._replies)
        finally:
            alarm.cancel()

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> str:
        """Stop the process if it still runs, and say how it ended."""
        self.kill()
        status = self._process.wait()
        self._replies.close()
        with suppress(OSError):
            self._requests.close()
        return f"by the signal '{signal.strsignal(-status)}'" if status < 0 else f"with status {status}"

    def _expire(self) -> None:
        self.overdue = True
        self.kill()
