"""Designs for seeded random problems, and prints the spread of cost over the lower bound.

    python benchmarks/random_problems.py [--count 200] [--seed 0] [--workers 2] [--output FOLDER]

With --output, each problem and its result are saved there as NAME.toml and NAME.json.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.random import Generator

import stablehinf as sh


@dataclass(frozen=True)
class Plant:
    text: str
    bandwidth: float
    """One that a careful engineer might ask for."""
    unstable: bool = False


def between(rng: Generator, low: float, high: float) -> float:
    """Log-uniform, with the three digits that a person would type."""
    return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")


def lag(rng: Generator, tau: float, delay: float) -> Plant:
    others = "".join(f"/({between(rng, tau / 30, tau)}*s+1)" for _ in range(rng.integers(4)))
    return Plant(f"exp(-{delay}*s)/({tau}*s+1){others}", 0.5 / (delay + tau / 10))


def integrator(rng: Generator, tau: float, delay: float) -> Plant:
    rest = rng.choice(["", f"/({tau}*s+1)", f"/({tau}*s)"], p=[0.4, 0.4, 0.2])
    return Plant(f"exp(-{delay}*s)/({tau}*s){rest}", 0.3 / (delay + tau / 10), unstable=True)


def unstable(rng: Generator, tau: float, delay: float) -> Plant:
    delay = between(rng, 0.01 * tau, tau)
    shapes = [
        f"({tau}*s-1)",
        f"({tau}*s-1)/({between(rng, tau / 30, tau)}*s+1)",
        f"(({tau}*s)^2-{between(rng, 0.05, 1.5)}*{tau}*s+1)",
    ]
    return Plant(f"exp(-{delay}*s)/{rng.choice(shapes)}", min(0.3 / delay, 3 / tau), unstable=True)


def oscillatory(rng: Generator, tau: float, delay: float) -> Plant:
    damping = 0.0 if rng.random() < 0.15 else between(rng, 0.01, 0.5)
    text = f"exp(-{delay}*s)/(({tau}*s)^2+{2 * damping}*{tau}*s+1)"
    return Plant(text, 0.4 / (delay + tau / 3), unstable=not damping)


def inverse_response(rng: Generator, tau: float, delay: float) -> Plant:
    zero = between(rng, tau / 10, 3 * tau)
    lags = f"/({tau}*s+1)" + f"/({between(rng, tau / 10, tau)}*s+1)" * int(rng.integers(3))
    return Plant(f"(1-{zero}*s)*exp(-{delay}*s){lags}", 0.4 / (delay + 2 * zero))


def recycle(rng: Generator, tau: float, delay: float) -> Plant:
    back, other = between(rng, 0.1 * tau, 10 * tau), f"({between(rng, tau / 5, 2 * tau)}*s+1)"
    text = f"{other}*exp(-{delay}*s)/(({tau}*s+1)*{other}-{between(rng, 0.1, 0.8)}*exp(-{back}*s))"
    return Plant(text, 0.4 / (delay + tau / 5))


KINDS: list[Callable[[Generator, float, float], Plant]] = [
    lag,
    integrator,
    unstable,
    oscillatory,
    inverse_response,
    recycle,
]


def draw(seed: int, index: int) -> tuple[str, Plant, str]:
    """A problem's name, its plant and its file."""
    rng, kind = np.random.default_rng([seed, index]), KINDS[index % len(KINDS)]
    tau = between(rng, 0.01, 1000)
    plant = kind(rng, tau, between(rng, 0.01 * tau, 10 * tau))
    gain, bandwidth = between(rng, 0.01, 100), between(rng, plant.bandwidth / 2, 1.5 * plant.bandwidth)
    slow = rng.choice([0.0, 0.001, 0.01], p=[0.25, 0.4, 0.35]) * bandwidth
    weights = {"S": f"(s/{between(rng, 1.4, 2.5)}+{bandwidth})/(s+{slow:.3g})"}
    style = rng.choice(["KS", "T", "KS T", ""], p=[0.45, 0.2, 0.25, 0.1])
    if "KS" in style:
        weights["KS"] = f"{between(rng, 0.03 * gain, 0.7 * gain)}"
    if "T" in style:
        corner = between(rng, 2 * bandwidth, 10 * bandwidth)
        weights["T"] = f"(s/{corner}+{between(rng, 0.1, 0.5)})" + f"/(s/{10 * corner:.3g}+1)" * int(
            rng.integers(2)
        )
    lines = [f'plant = "{gain * rng.choice([1, 1, -1])}*{plant.text}"', "", "[weights]"]
    lines += [f'{key} = "{text}"' for key, text in weights.items()]
    return f"{index:03}-{kind.__name__}", plant, "\n".join(lines) + "\n"


@dataclass(frozen=True)
class Run:
    name: str
    stable_plant: bool
    seconds: float
    result: sh.Result

    @property
    def ratio(self) -> float:
        cost, bound = self.result.cost, self.result.stable_lower_bound
        return cost / bound if cost and bound else np.inf


def solve(folder: Path, seed: int, index: int) -> Run:
    name, plant, text = draw(seed, index)
    (folder / f"{name}.toml").write_text(text)
    began = time.perf_counter()
    result = sh.design(sh.Problem.load(folder / f"{name}.toml"))
    result.save(folder / f"{name}.json")
    return Run(name, not plant.unstable, time.perf_counter() - began, result)


def print_table(runs: list[Run]) -> None:
    groups = {kind.__name__.replace("_", " "): [r for r in runs if kind.__name__ in r.name] for kind in KINDS}
    groups["all stable plants"] = [run for run in runs if run.stable_plant]
    groups["all others"] = [run for run in runs if not run.stable_plant]
    print(
        "| Plants | Problems | Designed | Within 1% | Within 5% | Median | Worst | Median time | Worst time |"
    )
    print("| --- |" + " ---: |" * 8)
    for name, group in groups.items():
        ratios, seconds = np.array([r.ratio for r in group if r.result.cost]), [r.seconds for r in group]
        if len(ratios):
            counts = len(group), len(ratios), (ratios <= 1.01).sum(), (ratios <= 1.05).sum()
            spread = f"{np.median(ratios):.3f} | {ratios.max():.3f}"
            times = f"{np.median(seconds):.1f} s | {max(seconds):.1f} s"
            print(f"| {name} | {' | '.join(map(str, counts))} | {spread} | {times} |")
    for run in runs:
        if not run.result.cost or run.result.time_limit_reached:
            print(f"{run.name}: {run.result.message}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--output", type=Path)
    flags = parser.parse_args()
    with TemporaryDirectory() as scratch, ProcessPoolExecutor(flags.workers) as pool:
        folder = flags.output or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        print_table(list(pool.map(partial(solve, folder, flags.seed), range(flags.count))))


if __name__ == "__main__":
    main()
