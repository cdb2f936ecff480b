"""Load rejection on seeded process models: `init --goal load`, and our PI beside SIMC's and AMIGO's.

python benchmarks/process_models.py [--count 102] [--seed 0] [start] [rules]
"""

from __future__ import annotations

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # BLAS reads it when numpy is imported.

import argparse
import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from load_speed import FREE_FORM_BOUND, design_without
from measures import print_table
from numpy.random import Generator
from random_problems import between

import stablehinf as sh
from stablehinf.simulate import step_responses

KINDS = ("lag-dominant", "balanced", "delay-dominant", "integrating", "inverse response", "unstable")
DELAYS = dict(zip(KINDS, [(0.01, 0.2), (0.2, 2), (2, 20), (0.03, 3), (0.03, 1), (0.02, 0.7)], strict=True))
"""Relative to the largest lag."""


@dataclass(frozen=True)
class Process:
    """gain·(1 − zero·s)·exp(−delay·s) over the lags, of which the first may integrate or be unstable."""

    kind: str
    gain: float
    delay: float
    lags: Sequence[float]
    zero: float

    @classmethod
    def draw(cls, rng: Generator, kind: str) -> Process:
        gain, lag = between(rng, 0.01, 100) * rng.choice([1, 1, -1]), between(rng, 0.01, 1000)
        delay = between(rng, *lag * np.array(DELAYS[kind]))
        longest = {"lag-dominant": lag / 5, "unstable": delay / 2}.get(kind, lag)
        count = rng.integers(3) + (kind == "inverse response")
        others = sorted((between(rng, longest / 20, longest) for _ in range(count)), reverse=True)
        zero = between(rng, lag / 10, 3 * lag) if kind == "inverse response" else 0.0
        return cls(kind, float(gain), delay, [lag, *others], zero)

    def __str__(self) -> str:
        first = {"integrating": "", "unstable": "-1"}.get(self.kind, "+1")
        below = f"/({self.lags[0]}*s{first})" + "".join(f"/({lag}*s+1)" for lag in self.lags[1:])
        return f"{self.gain}*{f'(1-{self.zero}*s)*' * bool(self.zero)}exp(-{self.delay}*s){below}"

    def half_rule(self) -> tuple[float, float, float]:
        """The initial slope, lag and delay of Skogestad's first-order model. An integrator's lag is inf."""
        first, second, *others = *self.lags, 0.0
        delay = self.delay + self.zero + second / 2 + sum(others)
        if self.kind == "integrating":
            return self.gain / first, math.inf, delay
        return self.gain / (first + second / 2), first + second / 2, delay


def simc(slope: float, lag: float, delay: float) -> sh.StandardPid:
    """Skogestad (2003), with the closed loop's time constant equal to the delay."""
    return sh.StandardPid(1 / (2 * slope * delay), min(lag, 8 * delay))


def amigo(slope: float, lag: float, delay: float) -> sh.StandardPid:
    """Hägglund and Åström (2002), in the form of their Advanced PID Control."""
    x = delay / lag
    gain = (0.15 * x + 0.35 - x / (1 + x) ** 2) / (slope * delay)
    return sh.StandardPid(gain, delay * (0.35 + 13 / (1 + 12 * x + 7 * x**2)))


def starting_problem(process: Process) -> sh.Problem:
    with TemporaryDirectory() as folder:
        (path := Path(folder, "load.toml")).write_text(sh.starter_file(str(process), goal="load"), "utf-8")
        return sh.Problem.load(path)


def start(processes: list[Process]) -> None:
    """A design ends well if it is verified within its limits, in time, and cancels no pole."""
    runs = []
    for process in processes:
        began = time.process_time()
        problem, written = starting_problem(process), time.process_time()
        result = sh.design(problem)
        cancels = any("nearly cancel" in warning for warning in result.warnings)
        if not (well := bool(result.limits_met) and not (cancels or result.time_limit_reached)):
            print(f"{process}: {result.message}", *result.warnings)
        runs.append((process.kind, well, problem, written - began, time.process_time() - written))
    table = []
    for name in (*KINDS, "all"):
        _, well, problems, *times = zip(*(run for run in runs if name in (run[0], "all")), strict=True)
        forms = Counter(problem.controller.structure for problem in problems)
        counts = len(well), sum(well), forms["pi"], forms["pid"], forms["free"]
        peak = max(problem.limits["S"] for problem in problems)
        table.append((name, *map(str, counts), f"{peak:g}", *(f"{np.median(t):.1f} s" for t in times)))
    heads = "Plants", "Models", "End well", "PI", "PID", "Free", "Highest limit on S", "`init`", "`design`"
    print_table(heads, table)


def iae_ratios(process: Process, rule: Callable[[float, float, float], sh.StandardPid]) -> list[float]:
    """Our PI's load IAE over the rule's: within its peaks of S and T, and with the larger as both limits."""
    plant, theirs = str(process), rule(*process.half_rule()).parallel().to_rational()
    margins = sh.verify(plant, theirs).margins
    peaks = {"S": margins.peak_s, "T": margins.peak_t}
    ours = [  # The free-form bound takes time, and changes no controller.
        design_without(
            [FREE_FORM_BOUND], sh.Problem(plant, {"PS": "1/s"}, limits=limits, controller="pi")
        ).controller
        for limits in (peaks, dict.fromkeys(peaks, max(peaks.values())))
    ]
    iae = step_responses(plant, theirs).load.iae
    return [step_responses(plant, each).load.iae / iae if each else math.inf for each in ours]


def rules(processes: list[Process]) -> None:
    """Neither rule is meant for an unstable plant."""
    processes = [process for process in processes if process.kind != "unstable"]
    ratios = np.array([[*iae_ratios(process, simc), *iae_ratios(process, amigo)] for process in processes])
    table = []
    for name in (*KINDS[:-1], "all"):
        group = ratios[[name in (process.kind, "all") for process in processes]]
        table.append((name, str(len(group)), *(f"{np.median(x):.3f}, {x.max():.3f}" for x in group.T)))
    heads = "SIMC, each peak", "SIMC, larger peak", "AMIGO, each peak", "AMIGO, larger peak"
    print_table(("Plants", "Models", *heads), table)


def drawn(count: int, seed: int) -> list[Process]:
    return [Process.draw(np.random.default_rng([seed, i]), KINDS[i % len(KINDS)]) for i in range(count)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=102)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("parts", nargs="*", default=["start", "rules"])
    flags = parser.parse_args()
    for name in flags.parts:
        {"start": start, "rules": rules}[name](drawn(flags.count, flags.seed))


if __name__ == "__main__":
    main()
