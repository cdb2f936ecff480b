"""The CPU time of designs for load rejection, beside scipy's SLSQP on a frequency grid.

python benchmarks/load_speed.py
"""

from __future__ import annotations

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # For both sides. BLAS reads it when numpy is imported.

import time
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from measures import print_table, span, timed
from scipy.optimize import minimize

import stablehinf as sh
from stablehinf.plugins import RealArray, responses

EXAMPLES = Path(__file__).parents[1] / "examples" / "load"
HAST = sh.Problem(
    "1/(s+1)^3", {"PS": "1/s"}, limits={"S": 1.4, "T": 1.4}, controller={"structure": "pid", "filter": 0.01}
)
CASES = [
    ("`pi.toml`", sh.Problem.load(EXAMPLES / "pi.toml"), 1.0),
    ("`pid.toml`", sh.Problem.load(EXAMPLES / "pid.toml"), 0.2),
    ("1/(s + 1)³, PID", HAST, 1.0),
    ("`free-form.toml`, order 8", sh.Problem.load(EXAMPLES / "free-form.toml"), None),
]
"""Each with the rough crossover that the peer's user would guess."""
POINTS = 1000
STARTS = (0.1, 0.2, 0.4, 0.7, 1.0)
"""The loop's proportional gain at that crossover."""
PID_BOUND = "stablehinf.api.designing._search_all_gains"
FREE_FORM_BOUND = "stablehinf.api.bounds._OneLoop.tightened"


def slsqp(problem: sh.Problem, crossover: float) -> sh.Pid:
    """The best of five runs on scaled gains, with the cost as a variable and a constraint at each sample."""
    s = 1j * crossover * np.geomspace(1e-3, 1e2, POINTS)
    plant, lag = problem.plant(s), problem.controller.filter
    weight, count = problem.weights["PS"](s), 3 if lag else 2
    gain = np.sign(problem.plant(1e-6 * crossover).real) / abs(problem.plant(1j * crossover))
    units = gain * np.array([1, crossover, 1 / crossover])[:count]
    terms = units * np.stack([s**0, 1 / s, s / ((lag or 0) * s + 1)][:count], axis=1)

    def slack(x: RealArray) -> RealArray:
        loop = responses(plant, terms @ x[1:])
        cost = abs(weight * loop["PS"] * units[1])
        return np.concatenate([x[0] - cost, *(1 - abs(loop[name]) / m for name, m in problem.limits.items())])

    runs = []
    for start in STARTS:
        x = np.array([0.0, start, start / 5, start / 2][: count + 1])
        x[0] = -slack(x)[:POINTS].min()
        run = minimize(
            lambda x: x[0],
            x,
            jac=lambda x: np.eye(len(x))[0],
            method="SLSQP",
            bounds=[(0, None)] * len(x),
            constraints={"type": "ineq", "fun": slack},
        )
        phase = np.unwrap(np.angle(s * (1 + plant * (terms @ run.x[1:]))))
        if run.success and phase[-1] > phase[0]:  # Nyquist's test: an unstable pair takes a turn off.
            runs.append(run)
    kp, ki, *kd = (units * min(runs, key=lambda run: run.fun).x[1:]).tolist()
    return sh.Pid(kp, ki, *kd, filter=lag)


def design_without(skipped: Sequence[str], problem: sh.Problem, order: int | None = None) -> sh.Result:
    """With these lower bounds left as they are before the search."""
    with ExitStack() as stack:
        for name in skipped:
            stack.enter_context(patch(name, lambda bounds, *_: bounds))
        return sh.design(problem, order=order)


def main() -> None:
    ours, theirs = [], []
    for name, problem, crossover in CASES:
        order = 8 if problem.controller.is_free else None
        stages = [PID_BOUND, FREE_FORM_BOUND], [FREE_FORM_BOUND], []
        jobs = [partial(design_without, skipped, problem, order) for skipped in stages]
        peers = [partial(slsqp, problem, crossover)] if crossover else []
        verified, bounded, whole, *peer = timed(*jobs, *peers, repeats=5, clock=time.process_time)
        result = sh.design(problem, order=order)
        gap = f"{result.cost / result.stable_lower_bound - 1:.1%}"
        times = span(verified), "" if order else span(bounded), span(whole)
        ours.append((name, f"{result.cost:.5g}", gap, *times))
        if crossover:
            verdict = sh.verify(problem, slsqp(problem, crossover).to_rational())
            peaks = {name: getattr(verdict.margins, f"peak_{name.lower()}") for name in problem.limits}
            excess = max(peaks[name] / limit - 1 for name, limit in problem.limits.items())
            met = "met" if verdict.limits_met else f"not met, by up to {excess:.3%}"
            theirs.append((name, f"{verdict.cost:.5g}", met, span(peer[0]), f"{peer[0] / verified:.1f}"))
    print_table(("Problem", "Cost", "Above its bound", "Verified", "With the PID's bound", "Whole"), ours)
    print_table(("Problem", "SLSQP's cost", "Its limits", "Its time", "Times faster"), theirs)


if __name__ == "__main__":
    main()
