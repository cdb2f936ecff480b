"""An executor on a dask.distributed cluster."""

from __future__ import annotations

import logging
import pkgutil
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import closing, contextmanager, suppress
from typing import Any, ParamSpec, TypeVar

from stablehinf.errors import InputError, ServiceError, quoted
from stablehinf.version import __version__

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

CONNECT_SECONDS = 10
POLL_SECONDS = 0.5
PROBE = (pkgutil.resolve_name, "stablehinf:__version__")
"""A call from the standard library, since one of ours would kill a worker that cannot unpickle it."""


@contextmanager
def dask_executor(address: str, notify: Callable[[str], None] | None = None) -> Iterator[Executor]:
    """The executor of the scheduler at `address`. Needs the extra ``stablehinf[cluster]``.

    The first call that is submitted waits for a worker, and raises `ServiceError` unless the scheduler and
    every worker have this release of stablehinf. Whenever there is no worker, `notify` is told, perhaps from
    another thread; by default a warning is logged.
    """
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("a scheduler needs Dask: pip install 'dask[distributed]'", "scheduler") from error
    if not address.strip():  # Dask would start a cluster of its own, with a dashboard open to all.
        raise InputError("the scheduler's address is empty", "scheduler")
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise ServiceError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    except (TypeError, ValueError) as error:
        message = f"{address!r} is not a scheduler's address, such as tcp://127.0.0.1:8786: {error}"
        raise InputError(message, "scheduler") from error
    notify = notify or logging.getLogger(__package__).warning
    with client, closing(_Cluster(client, address, notify)) as cluster:
        yield cluster


class _Cluster(Executor):
    """Dask's own executor, which would wait in silence for workers that are unfit or gone."""

    def __init__(self, client: Any, address: str, notify: Callable[[str], None]) -> None:
        self._client, self._address, self._notify = client, address, notify
        self._executor: Executor = client.get_executor(pure=False)
        self._is_probed = False
        self._ended = threading.Event()

    def submit(
        self, fn: Callable[Arguments, Value], /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Future[Value]:
        if not self._is_probed:
            try:
                self._probe()
            except OSError as error:
                raise ServiceError(f"lost the Dask scheduler at {self._address}: {error}") from error
            self._is_probed = True
            threading.Thread(target=self._watch, daemon=True).start()
        return self._executor.submit(fn, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._executor.shutdown(wait and not cancel_futures)

    def close(self) -> None:
        self._ended.set()

    def _probe(self) -> None:
        try:
            release = self._client.run_on_scheduler(*PROBE)
        except (ImportError, AttributeError) as error:
            release = error
        _require_this_release("scheduler", {self._address: release})
        if not self._client.nthreads():
            self._notify(f"The scheduler at {self._address} has no workers yet; waiting for one.")
            self._client.wait_for_workers(1)
        releases = self._client.run(*PROBE, on_error="return")
        # One that has just been lost is Dask's to replace.
        _require_this_release("worker", {at: x for at, x in releases.items() if not isinstance(x, OSError)})

    def _watch(self) -> None:
        had_workers = True
        with suppress(Exception):  # The scheduler is lost, as the calls' futures will say.
            while not self._ended.wait(POLL_SECONDS):
                has_workers = bool(self._client.nthreads())
                if had_workers and not has_workers:
                    self._notify(f"The scheduler at {self._address} has no workers left; waiting for one.")
                had_workers = has_workers


def _require_this_release(role: str, releases: dict[str, object]) -> None:
    if unfit := sorted(address for address, release in releases.items() if release != __version__):
        found = releases[unfit[0]]
        fault = f"cannot import stablehinf ({quoted(found)})" if isinstance(found, Exception) else ""
        others = f", and {len(unfit) - 1} more are unfit too" * (len(unfit) > 1)
        raise ServiceError(
            f"the Dask {role} at {unfit[0]} {fault or f'has stablehinf {found}'}{others}; install "
            f"stablehinf[cluster] {__version__} there, and restart it"
        )
