"""A plugin that misbehaves on request. `support.service` installs it for the servers that it starts."""

import ctypes
import mmap
import os
import resource
import signal
import subprocess
import sys
import time

import stablehinf as sh

MIB = 1 << 20
kept = []


def hang(request):
    """In C and holding the interpreter's lock, where no thread and no cooperative limit can end it."""
    ctypes.PyDLL(None).sleep(3600)


def crash(request):
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    os.kill(os.getpid(), signal.SIGSEGV)


def hog(request):
    for _ in range(100):  # Bounded, in case the cap does not work.
        kept.append(b"x" * (10 * MIB))
    hang(request)


def spawn(request):
    subprocess.run([sys.executable, "-c", "import time; time.sleep(3600)"], check=False)


def complain(request):
    raise RuntimeError("on purpose")


def dawdle(request):
    time.sleep(request.deadline.remaining)
    raise sh.NotApplicable("time is up")


def tell_time(request):
    raise sh.NotApplicable(f"{request.deadline.remaining:.0f} seconds are left")


def end_a_child(request):
    with subprocess.Popen(["sleep", "3600"]) as child:
        child.terminate()


FAULTS = {
    "hang": hang,
    "crash": crash,
    "exit": lambda _: os._exit(7),
    "hog": hog,
    "leak": lambda _: kept.append(b"x" * (320 * MIB)),
    "reserve": lambda _: kept.append(mmap.mmap(-1, 2048 * MIB)) or time.sleep(0.2),
    "spawn": spawn,
    "pause": lambda _: os.kill(os.getpid(), signal.SIGSTOP),
    "dawdle": dawdle,
    "raise": complain,
    "tell-time": tell_time,
    "end-a-child": end_a_child,
}


def search(request):
    """Misbehaves, and then proposes U = 0. With `later`, it behaves until it has found a design."""
    fault = request.options["fault"]
    if fault == "none":
        raise sh.NotApplicable("no fault was asked for")
    if request.previous or not request.options["later"]:
        print("fault begins", flush=True)
        FAULTS[fault](request)
    yield sh.Candidate(sh.Rational(gain=0.0))


@sh.hookimpl
def stablehinf_strategies():
    options = (
        sh.Option("fault", "none", "What to do.", choices=("none", *FAULTS)),
        sh.Option("later", False, "Find a design first."),
    )
    return [sh.Strategy("faulty", "Misbehaves on request.", search, options=options)]
