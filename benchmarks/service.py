"""The service on loopback: under load with workers being killed, its scaling, its delays and its memory.

    python benchmarks/service.py [load] [throughput] [latency] [cancel] [failover] [memory]

It needs Linux. Exits with 1 if any call got a wrong answer or an unclear error; figures are only reported.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # As in a worker. BLAS reads it when numpy is imported.

import argparse
import random
import re
import statistics
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any

import psutil

import stablehinf as sh
from stablehinf import InputError, StableHinfError
from stablehinf_client import CallError, Client

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
COMMAND = Path(sys.executable).with_name("stablehinf")
MIX = {"analyze": 30, "verify": 25, "roots": 20, "design": 2, "bad expression": 13, "bad region": 10}
WEIGHTS = {"S": "2*(s+1)/(10*s+1)", "T": "0.2*(s+1.1)"}
VARIANTS = 6
KILL_INTERVAL = 0.5
CANCELS = 20
THROUGHPUT_ROUNDS = 3
MIB = 1 << 20


@contextmanager
def serving(workers: int) -> Iterator[tuple[str, psutil.Process]]:
    command = [COMMAND, "serve", "--listen=127.0.0.1:0", f"--workers={workers}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            yield server.stdout.readline().split()[-1], psutil.Process(server.pid)
        finally:
            server.terminate()


def workers_of(server: psutil.Process) -> list[psutil.Process]:
    return [worker for fork_server in server.children() for worker in fork_server.children()]


def problem(variant: int, name: str = "") -> sh.Problem:
    return sh.Problem(f"exp(-{0.1 + 0.03 * variant:.2f}*s)/(s-1)", WEIGHTS, name=name)


def ask(place: Any, kind: str, variant: int, number: int) -> object:
    """The answer of `place`, a client or stablehinf itself. It depends on the number of the call."""
    try:
        match kind:
            case "analyze":
                return place.analyze(problem(variant, f"call {number}"))
            case "design":
                return place.design(problem(variant, f"call {number}"), order=2)
            case "verify":
                return place.verify(problem(variant), f"2 + {number}e-5")
            case "roots":
                return place.roots(f"s + {1 + number}*exp(-s)", (-3, 9, 0, 15))
            case "bad expression":
                return place.verify(problem(variant), f"unknown{number}/s")
            case _:
                return place.roots("s + exp(-s)", (-3, 1, 0, 1e9 * (1 + number)))
    except InputError as error:
        return type(error), str(error)


@contextmanager
def killing(server: psutil.Process) -> Iterator[list[int]]:
    """Kills a worker at random, again and again, and gives the list of their ids."""
    killed: list[int] = []
    done, choices = threading.Event(), random.Random(1)

    def kill() -> None:
        while not done.wait(KILL_INTERVAL):
            with suppress(psutil.Error, IndexError):
                victim = choices.choice(workers_of(server))
                victim.kill()
                killed.append(victim.pid)

    with ThreadPoolExecutor(1) as thread:
        thread.submit(kill)
        try:
            yield killed
        finally:
            done.set()


def load(arguments: argparse.Namespace) -> bool:
    choices = random.Random(0)
    kinds = choices.choices(list(MIX), list(MIX.values()), k=arguments.calls)
    calls = [(kind, choices.randrange(VARIANTS), number) for number, kind in enumerate(kinds)]
    answers = [ask(sh, *call) for call in calls]

    def judge(client: Client, number: int) -> str:
        try:
            answer = ask(client, *calls[number])
        except StableHinfError as error:
            killed = (
                isinstance(error, CallError) and error.reason == "WORKER_CRASHED" and "SIGKILL" in str(error)
            )
            return "told that the worker was killed" if killed else f"WRONG error: {error}"
        if answer != answers[number]:
            return f"WRONG answer to {calls[number]}"
        return "refused as in process" if calls[number][0].startswith("bad") else "answered as in process"

    with serving(2) as (address, server), ExitStack() as stack:
        clients = [stack.enter_context(Client(address)) for _ in range(arguments.clients)]
        threads = stack.enter_context(ThreadPoolExecutor(len(clients)))

        def run() -> Counter[str]:
            numbers = iter(range(len(calls)))
            return sum(
                threads.map(lambda client: Counter(judge(client, n) for n in numbers), clients), Counter()
            )

        correct = True
        # Growth would show in the server after the first round, and in the workers after the third.
        for with_kills in (True, True, False, False):
            with killing(server) if with_kills else nullcontext([]) as killed:
                started, verdicts = time.perf_counter(), run()
                seconds = time.perf_counter() - started
            print(f"load: {len(calls)} calls, {len(clients)} clients, {len(killed)} kills, {seconds:.1f} s")
            for verdict, count in verdicts.most_common():
                print(f"  {count:5} {verdict}")
            print(f"  then: {footprint(server)}")
            correct &= not any(verdict.startswith("WRONG") for verdict in verdicts)
    return correct


def footprint(server: psutil.Process) -> str:
    def resident(processes: list[psutil.Process]) -> str:
        sizes = []
        for process in processes:
            with suppress(psutil.Error):
                sizes.append(f"{process.memory_info().rss / MIB:.1f}")
        return " and ".join(sizes) + " MiB"

    return (
        f"server {resident([server])} with {server.num_fds()} descriptors, "
        f"fork server {resident(server.children())}, workers {resident(workers_of(server))}"
    )


def milliseconds(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return 1000 * (time.perf_counter() - started)


def cpu_seconds(*processes: psutil.Process) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def throughput(arguments: argparse.Namespace) -> bool:
    problems = [problem(number % VARIANTS) for number in range(arguments.designs)]
    with (
        serving(1) as (first, _),
        serving(2) as (second, server),
        Client(first) as one,
        Client(second) as two,
        ThreadPoolExecutor(4) as threads,
    ):

        def rate(client: Client) -> float:
            return 1000 * len(problems) / milliseconds(lambda: list(threads.map(client.design, problems)))

        # This also warms up every worker.
        alone, shared = (list(threads.map(client.design, problems[:VARIANTS])) for client in (one, two))
        parts = ([server], workers_of(server))
        before = [cpu_seconds(*part) for part in parts]
        # In turns, so that both see the same machine.
        rates = [(rate(one), rate(two)) for _ in range(THROUGHPUT_ROUNDS)]
        passing, working = (cpu_seconds(*part) - spent for part, spent in zip(parts, before, strict=True))
    print("throughput: designs a second with one worker and with two (goal: a ratio of 1.7 or more)")
    for slower, faster in rates:
        print(f"  {slower:6.2f} {faster:6.2f}, ratio {faster / slower:.2f}")
    print(f"  median ratio {statistics.median(faster / slower for slower, faster in rates):.2f}")
    print(f"  the server's own process takes {passing / working:.1%} of the CPU time that its two workers do")
    return alone == shared


def latency(arguments: argparse.Namespace) -> bool:
    print("latency: the median Analyze in process, and what a remote one adds (goal: 5 ms or less)")
    correct = True
    with serving(1) as (address, _), Client(address) as client:
        for name in ("unstable-lag", "paper-1", "paper-2"):
            example = sh.Problem.load(EXAMPLES / f"{name}.toml")
            local, remote = partial(sh.analyze, example), partial(client.analyze, example)
            correct &= local() == remote()
            # In turns, so that both see the same machine.
            pairs = [(milliseconds(local), milliseconds(remote)) for _ in range(arguments.repeats)]
            here = statistics.median(here for here, _ in pairs)
            added = statistics.median(there - here for here, there in pairs)
            print(f"  {name:14}{here:6.1f} ms {added:+5.1f} ms")
    return correct


def cancel(arguments: argparse.Namespace) -> bool:
    def interrupt(step: sh.Progress) -> None:
        raise InterruptedError

    slow, waits = sh.Problem.load(EXAMPLES / "paper-2.toml"), []
    with serving(1) as (address, _), Client(address) as client:
        for _ in range(CANCELS):
            with suppress(InterruptedError):
                client.design(slow, progress=interrupt)
            waits.append(milliseconds(partial(client.roots, "s + 1", (-2, 0, -1, 1))))
    print("cancel: from a cancelled design to the next answer of the only worker (goal: 1000 ms or less)")
    print(f"  median {statistics.median(waits):.0f} ms, longest {max(waits):.0f} ms of {CANCELS}")
    return True


def failover(arguments: argparse.Namespace) -> bool:
    def slowest(client: Client) -> float:
        """Of two calls, which take the replicas in turn."""
        return max(milliseconds(partial(client.roots, "s + 1", timeout=60)) for _ in range(2)) / 1000

    print("failover: the slowest call with one of two replicas frozen (goal: under 15 s)")
    with serving(1) as (first, frozen), serving(1) as (second, _), Client([first, second]) as connected:
        slowest(connected)
        frozen.suspend()
        try:
            print(f"  {'from a client that was connected':36}{slowest(connected):5.1f} s")
            print(f"  {'its next calls':36}{slowest(connected):5.1f} s")
            print(f"  {'and those after them':36}{slowest(connected):5.1f} s")
            with Client([first, second]) as new:
                print(f"  {'from a new client':36}{slowest(new):5.1f} s")
        finally:
            frozen.resume()
    return True


def memory(arguments: argparse.Namespace) -> bool:
    print(
        "memory: the peak resident size of one worker that designs each example in turn (goal: under 500 MB)"
    )
    with serving(1) as (address, server), Client(address) as client:
        (worker,) = workers_of(server)
        print(f"  {'idle':24}{peak_megabytes(worker):4.0f} MB")
        for path in sorted(EXAMPLES.glob("*.toml")):
            try:
                outcome = client.design(sh.Problem.load(path)).outcome
            except InputError as error:
                outcome = type(error).__name__
            print(f"  {path.stem:24}{peak_megabytes(worker):4.0f} MB  {outcome}")
    return True


def peak_megabytes(process: psutil.Process) -> float:
    """The kernel's own high-water mark, which no sampling could miss."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s*(\d+) kB", status)[1]) * 1024 / 1e6


def main() -> None:
    parts = {part.__name__: part for part in (load, throughput, latency, cancel, failover, memory)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(parts), help="by default, all")
    parser.add_argument("--calls", type=int, default=2000, help="in each round of the load")
    parser.add_argument("--clients", type=int, default=32, help="of the load")
    parser.add_argument("--designs", type=int, default=24, help="in each round of the throughput")
    parser.add_argument("--repeats", type=int, default=100, help="for the latency")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no part called {unknown.pop()}")
    verdicts = [parts[name](arguments) for name in arguments.parts]
    sys.exit(0 if all(verdicts) else "some answers were wrong")


if __name__ == "__main__":
    main()
