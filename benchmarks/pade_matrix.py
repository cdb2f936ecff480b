"""Designs for several loops, beside Padé models and Riccati equations. It needs the peers of `make bench`."""

from __future__ import annotations

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # For both sides. BLAS reads it when numpy is imported.

import time
import warnings
from collections.abc import Iterator

import control
import numpy as np
import pade
from measures import print_table, span
from sets_and_loops import column, fractionator

import stablehinf as sh

PROBLEMS = {"Wood–Berry, 2 × 2": column(), "Shell, 3 × 3": fractionator()}
PADE_ORDERS = (2, 4, 8)
ABOVE_OPTIMUM = 1.01


def pade_controller(problem: sh.Problem, order: int) -> sh.StateSpace | None:
    """The central controller of the Padé model, a little above that model's optimum."""
    outputs, inputs = problem.shape
    paths = control.append(*(pade.pade_model(entry, order) for entry in problem.plant.entries()))
    model = np.kron(np.eye(outputs), np.ones((1, inputs))) * paths * np.tile(np.eye(inputs), (outputs, 1))
    on_s, on_ks = (
        control.append(*[pade.pade_model(problem.weights[name], 1)] * size)
        for name, size in (("S", outputs), ("KS", inputs))
    )
    plant = control.ssdata(control.augw(model, on_s, on_ks))
    level = ABOVE_OPTIMUM * pade.bisect(plant, problem.shape)
    matrices = pade.central_controller(plant, level, problem.shape)
    return matrices and sh.StateSpace(*matrices)


def rows(name: str, problem: sh.Problem) -> Iterator[tuple[str, ...]]:
    jobs = {"stablehinf, `--order 12`": lambda: sh.design(problem, order=12).state_space}
    jobs |= {f"Padé of order {n}": lambda n=n: pade_controller(problem, n) for n in PADE_ORDERS}
    for method, job in jobs.items():
        began = time.process_time()
        controller = job()
        seconds = span(time.process_time() - began)
        if not controller:
            yield name, method, seconds, "none", "", ""
            continue
        verdict = sh.verify(problem, controller)
        failure = "undecided" if verdict.loop_stable is None else "unstable loop"
        stable = "yes" if (controller.poles.real < 0).all() else "no"
        yield (
            name,
            method,
            seconds,
            str(controller.order),
            stable,
            f"{verdict.cost:.4g}" if verdict.cost else failure,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # The peers warn of every badly conditioned model.
    table = [row for name, problem in PROBLEMS.items() for row in rows(name, problem)]
    print_table(("Plant", "Method", "Time", "States", "Stable controller", "Cost on the exact plant"), table)
