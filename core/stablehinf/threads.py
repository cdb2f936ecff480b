"""One BLAS thread during a design: its matrices are small, and its result then depends on no thread count."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
_limit = ExitStack()
_designs = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so the last of overlapping designs is the one to lift it."""
    global _designs
    with _lock:
        if not _designs:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _designs += 1
    try:
        yield
    finally:
        with _lock:
            _designs -= 1
            if not _designs:
                _limit.close()


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  It brings a BLAS of its own, which must be loaded to be found.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
