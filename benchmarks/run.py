"""stablehinf beside its peers, and how its time grows. `make bench` installs the peers and runs this.

python benchmarks/run.py [optimum] [roots] [exact] [design] [gap] [process] [growth]
"""

from __future__ import annotations

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # For both sides. BLAS reads it when numpy is imported.

import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import pade
import qpmr
from measures import print_table, span, timed

import stablehinf as sh
from stablehinf.sweep import sweep

EXAMPLES = Path(__file__).parents[1] / "examples"
PROBLEMS = {path.stem: sh.Problem.load(path) for path in sorted(EXAMPLES.glob("*.toml"))}
RETARDED, NEUTRAL = "s^2 + s*exp(-0.2*s) + 5*exp(-0.5*s)", "s + 1 + 0.5*s*exp(-s) + 2*exp(-1.7*s)"
Row = tuple[str, str, float, float, float]
"""The job, the peer, our seconds, the peer's, and the least ratio of those that is aimed for."""


def optimum() -> Iterator[Row]:
    pairs = []
    for problem in PROBLEMS.values():
        try:
            agrees = abs(pade.optimum(problem) / sh.gamma_opt(problem) - 1) < 0.02
        except ValueError:
            continue
        if agrees:
            pairs.append(timed(partial(sh.gamma_opt, problem), partial(pade.optimum, problem)))
    ours, theirs = sorted(pairs, key=lambda pair: pair[1] / pair[0])[(len(pairs) - 1) // 2]
    yield f"γ_opt, median ratio of {len(pairs)} problems", "Padé and bisection", ours, theirs, 5


def roots() -> Iterator[Row]:
    cases = [(RETARDED, (-10, 3, -1, 50)), (RETARDED, (-30, 3, -1, 1260)), (NEUTRAL, (-5, 3, -1, 200))]
    for text, region in cases:
        q = sh.parse(text).numerator
        ours = partial(sh.roots, text, region)
        theirs = partial(qpmr.qpmr, q.coefficients[:, ::-1].copy(), q.delays.copy(), region=region)
        found, peers = np.array([complex(root) for root in ours()]), theirs()[0]
        if (missed := abs(found - peers[:, None]).min(axis=1) > 1e-4).any():
            sys.exit(f"missed the roots {peers[missed]} of {text}")
        kind = "retarded" if text == RETARDED else "neutral"
        yield f"{len(found)} roots, {kind}", f"qpmr, which finds {len(peers)}", *timed(ours, theirs), 10


def exact() -> Iterator[Row]:
    first = {"strategy": "grid", "level": 0.67, "options": {"rule": "paper", "order": 0}}
    for name, keywords in (("paper-1", first), ("paper-2", {"strategy": "nevanlinna-pick", "level": 0.6})):
        ours = partial(sh.design, PROBLEMS[name], exact_only=True, anchor=2, **keywords)
        if not ours().exact:
            sys.exit(f"no exact design for {name}")
        # The first has no weight that makes the Riccati equations regular.
        theirs = partial(pade.optimum, PROBLEMS[name], 1e-3 * (name == "paper-1"))
        yield f"Exact design, {name}", "Padé and bisection", *timed(ours, theirs), 0.5


def design() -> Iterator[Row]:
    table, times = [], []
    for name, problem in PROBLEMS.items():
        if (analysis := sh.analyze(problem)).obstacle:
            continue
        times.append(timed(partial(sh.design, problem), partial(pade.best_stable_cost, problem), repeats=1))
        result, peers = sh.design(problem), pade.best_stable_cost(problem)
        figures = f"{analysis.stable_lower_bound:.4f}", f"{result.cost:.4f}", str(result.controller.order)
        table.append(
            (name, *figures, span(times[-1][0]), f"{peers:.4f}" if peers else "none", span(times[-1][1]))
        )
    print_table(("Problem", "Lower bound", "Cost", "Order", "Time", "Padé's cost", "Padé's time"), table)
    ours, theirs = zip(*times, strict=True)
    job = f"{len(ours)} default designs (median {span(median(ours))}, worst {span(max(ours))})"
    yield job, "a sweep of Padé designs", sum(ours), sum(theirs), 4


def gap() -> Iterator[Row]:
    problems = {path.stem: sh.Problem.load(path) for path in sorted(EXAMPLES.glob("long-delay/*.toml"))}
    problems |= {f"h = {h}": sh.Problem(f"exp(-{h}*s)/(s - 1)", {"S": 1, "T": 0.1}) for h in (1.5, 2, 2.6)}
    table = []
    for name, problem in problems.items():
        start = time.perf_counter()
        default, seconds = sh.design(problem), time.perf_counter() - start
        results = default, sh.design(problem, order=40)
        costs = (
            f"{r.cost:.3f}, {r.cost / r.stable_lower_bound - 1:.1%}, {r.controller.order}" for r in results
        )
        bounds = f"{default.gamma_opt:.3f}", f"{default.stable_lower_bound:.3f}"
        table.append((name, *bounds, span(seconds), *costs))
    print_table(
        ("Problem", "γ_opt", "Lower bound", "Time", "Default: cost, gap, order", "With `--order 40`"), table
    )
    yield from ()


def process() -> Iterator[Row]:
    commands = [Path(sys.executable).with_name("stablehinf"), "analyze", EXAMPLES / "paper-2.toml"]
    jobs = (
        partial(subprocess.run, command, check=True, capture_output=True)
        for command in (commands, [sys.executable, "-c", "import control"])
    )
    yield "`stablehinf analyze`, a whole process", "`import control`", *timed(*jobs), 1


def growth() -> Iterator[Row]:
    def with_delays(count: int) -> sh.Problem:
        echoes = sum(sh.exp(-k / count * sh.s) for k in range(1, count + 1)) * (0.5 / count)
        return sh.Problem(
            sh.exp(-0.5 * sh.s) / (sh.s + 1 + echoes), {"S": "(s/2 + 0.3)/(s + 0.003)", "T": "0.2*s"}
        )

    def with_poles(count: int) -> sh.Problem:
        return sh.Problem(
            f"1/(s + {np.pi * count}*exp(-s))", {"S": "(s/2 + 0.3)/(s + 0.003)", "T": "0.01*s + 0.3"}
        )

    def sweep_of(count: int) -> None:
        template = sh.ProblemTemplate("exp(-h*s)/(s - 1)", dict(PROBLEMS["unstable-lag"].weights))
        with TemporaryDirectory() as folder, ThreadPoolExecutor(1) as executor:
            vary = {"h": np.linspace(0.1, 0.2, count)}
            sweep(template, Path(folder, "out.jsonl"), vary=vary, executor=executor, exact_only=True)

    jobs: list[tuple[str, int, Callable[[int], object]]] = [
        ("Roots, in `roots`", 100, lambda n: sh.roots(RETARDED, (-60, 3, 0, 4 * np.pi * n))),
        ("Unstable poles, in `gamma_opt`", 4, lambda n: sh.gamma_opt(with_poles(n))),
        ("Delay terms, in `design(order=3)`", 6, lambda n: sh.design(with_delays(n), order=3)),
        ("Points, in `sweep`", 20, sweep_of),
    ]
    table = []
    for name, size, job in jobs:
        small, large = timed(partial(job, size), partial(job, 10 * size), repeats=3)
        table.append((name, str(size), span(small), span(large), f"{large / small:.1f}"))
    print_table(("Growth in", "Size", "Time", "At ten times the size", "Ratio"), table)
    yield from ()


def main() -> None:
    warnings.simplefilter("ignore")  # The peers warn of every badly conditioned model.
    parts = {part.__name__: part for part in (optimum, roots, exact, design, gap, process, growth)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"no benchmark {', '.join(unknown)}; there are {', '.join(parts)}")
    table = [
        (
            job,
            span(ours),
            peer,
            span(theirs),
            f"{theirs / ours:.1f}",
            f"{goal:g}",
            "met" if theirs >= goal * ours else "missed",
        )
        for name in sys.argv[1:] or parts
        for job, peer, ours, theirs, goal in parts[name]()
    ]
    print_table(("Job", "Time", "Peer", "Its time", "Times faster", "Goal", ""), table)


if __name__ == "__main__":
    main()
