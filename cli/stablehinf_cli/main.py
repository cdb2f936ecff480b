"""The entry point, where every failure becomes a message and an exit status."""

import os
import sys
from collections.abc import Sequence
from typing import Any

import typer

from stablehinf_cli.status import Status
from stablehinf_cli.terminal import note

BLAS_THREAD_SETTINGS = (
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OMP_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
USAGE_ERRORS = typer.BadParameter.__bases__
"""Typer gives the class no name of its own, and takes it from click only in some versions."""


def main(arguments: Sequence[str] | None = None) -> int:
    # Our matrices are too small to gain from threads, and with one the sums round as in the server's
    # workers. BLAS reads these when numpy loads it, so everything that imports numpy is imported later,
    # and this list cannot be core's.
    for setting in BLAS_THREAD_SETTINGS:
        os.environ.setdefault(setting, "1")
    os.environ.setdefault("GRPC_VERBOSITY", "ERROR")  # Or a failed handshake is logged before our message.
    try:
        return int(_run(sys.argv[1:] if arguments is None else arguments))
    except KeyboardInterrupt:
        return Status.INTERRUPTED


def _run(arguments: Sequence[str]) -> int:
    from stablehinf import InputError, StableHinfError
    from stablehinf_cli.app import app

    try:
        return app(arguments or ["--help"], prog_name="stablehinf", standalone_mode=False) or Status.DONE
    except SystemExit as ending:
        return int(ending.code or Status.DONE)
    except StableHinfError as error:
        note(f"error: {error}")
        return Status.BAD_INPUT if isinstance(error, InputError) else Status.FAULT
    except Exception as error:
        if isinstance(error, USAGE_ERRORS):
            note(_usage_message(error))
            return Status.BAD_INPUT
        if os.environ.get("STABLEHINF_DEBUG"):
            raise
        note(f"internal fault: {type(error).__name__}: {error}\nSet STABLEHINF_DEBUG=1 to see where.")
        return Status.FAULT


def _usage_message(error: Any) -> str:
    command = error.ctx.command_path if error.ctx else "stablehinf"
    return f"error: {error.format_message()}\nTry '{command} --help'."
