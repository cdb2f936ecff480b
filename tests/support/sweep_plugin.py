"""Strategies that let a test stop a sweep at a known moment. Both propose U = 0."""

import os
import time
from contextlib import suppress
from pathlib import Path

from stablehinf import Candidate, Rational, Strategy, hookimpl

ZERO = Candidate(Rational(gain=0.0))


def gated(request):
    """The first point to arrive passes. Each other leaves its process's id, and waits for the file `gate`."""
    point = Path(str(request.family.study.gamma_opt))
    with suppress(FileExistsError):
        Path("first").symlink_to(point)
    while Path("first").readlink() != point and not Path("gate").exists():
        Path(f"{os.getpid()}.waiting").touch()
        time.sleep(0.02)
    yield ZERO


def fatal(request):
    yield ZERO if request.family.level < 50 else os._exit(7)


@hookimpl
def stablehinf_strategies():
    return [Strategy("gated", "Waits", gated), Strategy("fatal", "Ends its process at high levels", fatal)]
