"""The CPU time and memory of designs for sets of plants, several loops and many delays, and how they grow.

python benchmarks/sets_and_loops.py [WORD ...]

Each row runs once, in a new process. Its time includes the proofs, the lower bound and the late imports, and
its memory is the whole process's peak. With words, only the rows that have one of them in their name run.
"""

from __future__ import annotations

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # BLAS reads it when numpy is imported.

import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
from measures import print_table, span

import stablehinf as sh
from stablehinf.plugins import Task, certified_cost, tune

LOAD, NO_HURRY = {"PS": "1/s"}, 3600
RANGES = {"theta": [12, 18], "K": [0.8, 1.2], "tau": [17, 26], "lag": [1, 3]}
ECHOES = {
    "above, strictly proper": "(1 + E)*exp(-0.5*s)/(s + 1)",
    "above, biproper": "(1 + E)*(s + 2)*exp(-0.5*s)/(s + 1)",
    "below, retarded": "exp(-0.5*s)/(s + 1 + E)",
    "below, neutral and biproper": "(s + 2)*exp(-0.5*s)/((s + 1)*(1 + E))",
}
WOOD_BERRY = [
    ["12.8*exp(-s)/(16.7*s+1)", "-18.9*exp(-3*s)/(21*s+1)"],
    ["6.6*exp(-7*s)/(10.9*s+1)", "-19.4*exp(-3*s)/(14.4*s+1)"],
]
SHELL = [
    ["4.05*exp(-27*s)/(50*s+1)", "1.77*exp(-28*s)/(60*s+1)", "5.88*exp(-27*s)/(50*s+1)"],
    ["5.39*exp(-18*s)/(50*s+1)", "5.72*exp(-14*s)/(60*s+1)", "6.9*exp(-15*s)/(40*s+1)"],
    ["4.38*exp(-20*s)/(33*s+1)", "4.42*exp(-22*s)/(44*s+1)", "7.2/(19*s+1)"],
]


def exchanger(ranges: int = 0, plants: int = 1) -> sh.Problem:
    """A PID for a heat exchanger, over so many ranges or so many models."""
    return sh.Problem(
        "K*exp(-theta*s)/((tau*s + 1)*(lag*s + 1))",
        LOAD,
        parameters={"K": 1, "tau": 21.3, "theta": 14.7, "lag": 2},
        uncertain=dict(list(RANGES.items())[:ranges]),
        other_plants=[
            f"{k}*exp(-{h}*s)/({t}*s + 1)"
            for h, k, t in np.random.default_rng(0).uniform(
                *np.array([*RANGES.values()][:3]).T, (plants - 1, 3)
            )
        ],
        limits={"S": 1.7, "T": 1.4},
        controller={"structure": "pid", "filter": 1.5},
    )


def tube() -> sh.Problem:
    limits, ranges = {"S": 1.6, "T": 1.5, "KS": 1}, {"theta": [75, 115]}
    return sh.Problem("5.6*exp(-theta*s)/(40.2*s + 1)", LOAD, limits=limits, uncertain=ranges)


def column() -> sh.Problem:
    return sh.Problem(WOOD_BERRY, {"S": "(s/2+0.1)/(s+0.0001)", "KS": 1})


def fractionator() -> sh.Problem:
    return sh.Problem(SHELL, {"S": "(s/2+0.04)/(s+4e-5)", "KS": 0.1})


def column_pid() -> sh.Problem:
    limits, form = {"S": 1.4, "T": 1.4, "KS": 0.738}, {"structure": "pid", "filter": 0.3}
    return sh.Problem(WOOD_BERRY, {"S": "1/s"}, limits=limits, controller=form)


def drawn(states: int, loops: int) -> sh.Problem:
    """A dense, stable state space with poles over two decades, and a delay on its inputs."""
    rng = np.random.default_rng(0)
    a = 0.3 * np.triu(rng.normal(size=(states, states)), 1) / states**0.5 - np.diag(
        np.geomspace(0.1, 20, states)
    )
    basis = np.linalg.qr(rng.normal(size=(states, states))).Q
    b, c = rng.normal(size=(states, loops)) / states**0.5, rng.normal(size=(loops, states))
    return sh.Problem(sh.DelayStateSpace(basis @ a @ basis.T, {0.4: b}, c), {"S": "(s/2 + 0.5)/s", "KS": 0.2})


def echoing(plant: str) -> sh.Problem:
    """E in the plant stands for 29 unrelated delays, which makes 30 terms. The goal is 250 MB."""
    delays = np.random.default_rng(0).uniform(0.05, 1, 29)
    echoes = " + ".join(f"exp(-{delay}*s)" for delay in delays)
    return sh.Problem(plant.replace("E", f"({echoes})/58"), {"S": "(s/2 + 0.3)/(s + 0.003)", "T": 0.2})


def design(problem: Callable[[], sh.Problem], order: int | None = None) -> str:
    result = sh.design(problem(), order=order, time_limit=NO_HURRY)
    return f"cost {result.cost:.5g}, order {result.orders[-1].order}" if result.cost else result.message


def verify_pid() -> str:
    return f"cost {sh.verify(exchanger(3), '0.5 + 0.025/s + 2*s/(1.5*s + 1)').cost:.5g}"


def tuner_alone(plant: object) -> str:
    problem = sh.Problem(plant, {"S": "(s/2 + 0.3)/s", "KS": 0.2})
    last = next(proposal for proposal in tune(Task(problem, 8)) if proposal.controller.order == 8)
    return f"cost {certified_cost(problem, last.controller):.5g}"


ROWS: dict[str, Callable[[], str]] = {
    **{f"PID, ranges: {n}": partial(design, partial(exchanger, n)) for n in range(5)},
    **{f"PID, plants: {n}": partial(design, partial(exchanger, 0, n)) for n in (3, 30)},
    "`verify`, ranges: 3": verify_pid,
    "Order 8, ranges: 1": partial(design, tube, 8),
    **{f"30 delays, {name}": partial(design, partial(echoing, plant)) for name, plant in ECHOES.items()},
    "Wood–Berry": partial(design, column),
    "Wood–Berry, PID": partial(design, column_pid),
    "Shell, order 12": partial(design, fractionator, 12),
    **{
        f"Order 8, {loops} × {loops}, states: {n}": partial(design, partial(drawn, n, loops), 8)
        for n, loops in ((6, 3), (60, 3), (60, 6))
    },
    "The tuner alone on one loop, order 8": partial(tuner_alone, "exp(-s)/(5*s + 1)"),
    "The tuner alone on it as a matrix, with an idle input": partial(tuner_alone, [["exp(-s)/(5*s + 1)", 0]]),
}


def measured(name: str) -> list[str]:
    began = time.process_time()
    with np.errstate(all="ignore"):
        outcome = ROWS[name]()
    kilobytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1024 if sys.platform == "darwin" else 1)
    return [name, span(time.process_time() - began), f"{kilobytes / 1024:.0f} MB", outcome]


def main(words: list[str]) -> None:
    names = [name for name in ROWS if not words or any(word in name for word in words)]
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        print_table(["Problem", "CPU time", "Memory", "Result"], list(pool.map(measured, names)))


if __name__ == "__main__":
    main(sys.argv[1:])
