"""A plugin that misbehaves on request. `support.service` installs it for the servers that it starts."""

import ctypes
import mmap
import os
import resource
import signal
import subprocess
import sys
import time

MIB = 1 << 20
kept = []


def hang():
    """In C and holding the interpreter's lock, where no thread and no cooperative limit can end it."""
    ctypes.PyDLL(None).sleep(3600)


def crash():
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    os.kill(os.getpid(), signal.SIGSEGV)


def hog():
    for _ in range(100):  # Bounded, in case the cap does not work.
        kept.append(b"x" * (10 * MIB))
    hang()


def spawn():
    subprocess.run([sys.executable, "-c", "import time; time.sleep(3600)"], check=False)


def complain():
    raise RuntimeError("on purpose")


FAULTS = {
    "none": lambda: None,
    "hang": hang,
    "crash": crash,
    "exit": lambda: os._exit(7),
    "hog": hog,
    "leak": lambda: kept.append(b"x" * (320 * MIB)),
    "reserve": lambda: kept.append(mmap.mmap(-1, 2048 * MIB)) or time.sleep(0.2),
    "spawn": spawn,
    "pause": lambda: os.kill(os.getpid(), signal.SIGSTOP),
    "raise": complain,
}
