"""The proof over ranges, on seeded random loops against dense samples and closed forms; and its speed.

    python benchmarks/drawn_ranges.py [--count 1000] [--first 0] [--margins] [--no-growth]

The dense check shares no code with the verifier: it has each plant as a Python function.
"""

from __future__ import annotations

import os
import sys
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # BLAS reads it when numpy is imported.
sys.path.append(str(Path(__file__).parents[1] / "tests"))

import argparse
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np
from measures import print_table, span, timed
from support.range_loops import DrawnLoop, drawn_loop, faults_of

import stablehinf as sh
from stablehinf.verification.certify import certify
from stablehinf.verification.set_proof import proof_of
from stablehinf.verification.single import reported
from stablehinf.verification.supremum import Supremum

PID = sh.Pid(0.55, 0.028, 3.0, 1.5).to_rational()
RANGES = {"theta": [12, 18], "K": [0.8, 1.2], "tau": [17, 26], "lag": [1, 3]}
INSIDE = 1e-4
"""How far the peaks lie inside their limits, as they do in a design."""


def proved(loop: DrawnLoop) -> sh.Verification:
    """Stability, cost and limits as `verify` has them, without the margins, which take most of its time."""
    proof = proof_of(loop.problem, sh.parse(loop.controller))
    stable, case = proof.stability
    if not (stable and loop.problem.weights):
        return (
            sh.verify(loop.problem, loop.controller)
            if stable is None
            else sh.Verification(stable, worst_case=case)
        )
    cost, breaches = proof.every_breach()
    checks, warnings = {breach.check.met for breach in breaches}, []
    return sh.Verification(
        True,
        cost=reported(Supremum(cost.reached, cost.bound), "cost", warnings),
        limits_met=False if False in checks else None if checks else True,
        worst_case=cost.case,
        warnings=tuple(warnings),
    )


def judged(loop: DrawnLoop, with_margins: bool) -> tuple[str, list[str], float]:
    began = time.process_time()
    verdict = sh.verify(loop.problem, loop.controller) if with_margins else proved(loop)
    seconds = time.process_time() - began
    is_loose = any("loose" in warning or "cannot bound" in warning for warning in verdict.warnings)
    if verdict.loop_stable is None or (
        verdict.loop_stable and loop.problem.limits and verdict.limits_met is None
    ):
        outcome = "undecided"
    else:
        outcome = "unstable" if not verdict.loop_stable else "loose" if is_loose else "stable"
    return outcome, faults_of(loop, verdict), seconds


def verdicts(seeds: range, with_margins: bool) -> None:
    outcomes: dict[str, Counter[str]] = defaultdict(Counter)
    times: dict[str, list[float]] = defaultdict(list)
    for seed in seeds:
        outcome, faults, seconds = judged(loop := drawn_loop(seed), with_margins)
        if faults or outcome in ("undecided", "loose"):
            print(f"{seed}: {outcome} {faults} {loop.problem!r}, {loop.controller!r}", flush=True)
        for kind in (loop.kind, "All"):
            outcomes[kind].update([outcome, *["wrong"] * bool(faults)])
            times[kind].append(seconds)
    columns = ("stable", "loose", "unstable", "undecided", "wrong")
    print_table(
        ["Loops", "Stable", "Stable, a bound loose", "Unstable", "Undecided", "Wrong", "Median", "Slowest"],
        [
            [kind, *(str(outcomes[kind][c]) for c in columns), span(float(np.median(t))), span(max(t))]
            for kind, t in sorted(times.items(), key=lambda row: row[0] == "All")
        ],
    )


def heat_exchanger(parameters: int, plants: int) -> sh.Problem:
    """With limits just above the peaks of `PID`."""
    text = "K*exp(-theta*s)/(tau*s + 1)/(lag*s + 1)"
    problem = sh.Problem(
        text,
        {"PS": "1/s"},
        parameters={"K": 1, "tau": 21.3, "theta": 14.7, "lag": 2},
        uncertain=dict([*RANGES.items()][:parameters]),
        other_plants=[f"{text}/({k / plants}*s + 1)" for k in range(1, plants)],
    )
    costs = {name: proof_of(problem.replace(weights={name: 1}), PID).requirements[0] for name in ("S", "T")}
    return problem.replace(limits={name: cost.reached * (1 + INSIDE) for name, cost in costs.items()})


def growth() -> None:
    def afresh(question: Callable[..., object], problem: sh.Problem) -> None:
        proof_of.cache_clear()
        question(problem, PID)

    rows = []
    for parameters, plants in ((1, 1), (2, 1), (3, 1), (4, 1), (3, 2), (3, 4), (3, 8), (0, 8), (0, 32)):
        problem = heat_exchanger(parameters, plants)
        jobs = (partial(afresh, question, problem) for question in (certify, sh.verify))
        seconds = timed(*jobs, repeats=3, clock=time.process_time)
        closed = "yes" if sh.verify(problem, PID).limits_met else "no"
        rows.append([str(parameters), str(plants), *map(span, seconds), closed])
    print_table(["Parameters", "Plants", "A design's proof", "`verify`", "Limits proved"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--margins", action="store_true", help="judge all of verify, its peaks too")
    parser.add_argument("--growth", action=argparse.BooleanOptionalAction, default=True)
    arguments = parser.parse_args()
    if arguments.count:
        verdicts(range(arguments.first, arguments.first + arguments.count), arguments.margins)
    if arguments.growth:
        growth()
