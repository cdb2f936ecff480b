"""An executor on a dask.distributed cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from stablehinf.errors import InputError, ServiceError

CONNECT_SECONDS = 10


@contextmanager
def dask_executor(address: str, notify: Callable[[str], None] | None = None) -> Iterator[Executor]:
    """The executor of the scheduler at `address`, whose workers have stablehinf installed.

    `notify` is told if there are no workers yet. Needs the extra ``stablehinf[cluster]``.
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
    with client:
        if notify and not client.nthreads():
            notify(f"The scheduler at {address} has no workers yet; waiting for one.")
        yield client.get_executor(pure=False)
