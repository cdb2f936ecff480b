"""The entry point, where every failure becomes a message and an exit status."""

import os
from collections.abc import Sequence

from stablehinf_cli.status import Status
from stablehinf_cli.terminal import note

BLAS_THREAD_SETTINGS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS")


def main(arguments: Sequence[str] | None = None) -> int:
    # Our matrices are too small to gain from threads, and with one the sums round as in the server's
    # workers. BLAS reads these when numpy loads it, so everything that imports numpy is imported later.
    for setting in BLAS_THREAD_SETTINGS:
        os.environ.setdefault(setting, "1")
    try:
        return _run(arguments)
    except KeyboardInterrupt:
        return Status.INTERRUPTED


def _run(arguments: Sequence[str] | None) -> int:
    from stablehinf.errors import InputError, StableHinfError
    from stablehinf_cli.app import app

    try:
        app(arguments, prog_name="stablehinf")
    except SystemExit as ending:
        return int(ending.code or Status.DONE)
    except StableHinfError as error:
        note(f"error: {error}")
        return Status.BAD_INPUT if isinstance(error, InputError) else Status.FAULT
    except Exception as error:
        if os.environ.get("STABLEHINF_DEBUG"):
            raise
        note(f"internal fault: {type(error).__name__}: {error}\nSet STABLEHINF_DEBUG=1 to see where.")
        return Status.FAULT
    return Status.DONE
