"""The lower bounds on drawn problems, beside a cost that some controller is known to reach.

python benchmarks/drawn_bounds.py [COUNT]
"""

from __future__ import annotations

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
import time
from collections.abc import Callable
from statistics import median

import numpy as np
from measures import print_table, span

import stablehinf as sh
from stablehinf.bounds.dual.bound import stable_bound
from stablehinf.clock import Deadline
from stablehinf.problems.standard_form import StandardForm


def several_loops(rng: np.random.Generator) -> tuple[float, float]:
    """Single loops seen in rotated axes, in drawn units. They cost just what the hardest does."""
    size, unit, gain = int(rng.integers(2, 4)), 10 ** rng.uniform(-3, 3), 10 ** rng.uniform(-3, 3)
    delays, poles = 10 ** rng.uniform(-1, 0, (2, size)) * [
        np.full(size, unit),
        rng.choice([-3, -1, 0, 1], size) / unit,
    ]
    bandwidth = 10 ** rng.uniform(-1, 0) / unit
    on_s = f"(s/2 + {bandwidth})/(s + {bandwidth * rng.choice([0, 1e-3])})"
    weights = [{"S": on_s, "KS": 0.2 * gain}, {"S": on_s, "KS": 0.02 * gain, "T": 0.5}][rng.integers(2)]
    left, right = (np.linalg.qr(rng.normal(size=(size, size)))[0] for _ in range(2))
    inputs = {h: gain / unit * right * row[:, None] for h, row in zip(delays, np.eye(size), strict=True)}
    loops = (f"{gain / unit}*exp(-{h}*s)/(s - {p})" for h, p in zip(delays, poles, strict=True))
    bound = sh.analyze(
        sh.Problem(sh.DelayStateSpace(np.diag(poles), inputs, left), weights)
    ).stable_lower_bound
    return bound or 0.0, max(sh.gamma_opt(sh.Problem(loop, weights)) for loop in loops)


def ranges(rng: np.random.Generator) -> tuple[float, float]:
    lag, share = 10 ** rng.uniform(-0.5, 1), f"{rng.uniform(5, 30):.0f}%"
    plant = rng.choice(
        [f"exp(-s)/({lag}*s + 1)", f"exp(-s)/(s*({lag}*s/4 + 1))", f"exp(-s)/({4 + lag}*s - 1)"]
    )
    weights = {"S": f"(s/2 + {10 ** rng.uniform(-1.3, -0.5)})/(s + 0.001)", "KS": 0.1}
    return designed(
        sh.Problem(str(plant), weights, uncertain={str(rng.choice(["gain", "delay", "speed"])): share})
    )


def unstable(rng: np.random.Generator) -> tuple[float, float]:
    """With a delay so long that the controller's stability is costly."""
    delay = rng.uniform(0.5, 1.3)
    plant = rng.choice([f"exp(-{delay}*s)/(s - 1)", f"exp(-{delay}*s)/(s^2 - s + 1)"])
    weights = {"S": f"(s/2 + {10 ** rng.uniform(-2, -1)})/(s + 0.001)", "KS": 10 ** rng.uniform(-2, -1)}
    return designed(sh.Problem(str(plant), weights))


def constant_weights(rng: np.random.Generator) -> tuple[float, float]:
    """For stable controllers, in drawn units. Krein's eigenvalue gives the least peak of S.

    With weights on S and T, the Möbius map of their disc that keeps S = 0 leads to the same problem.
    """
    unit, on_s, on_t = 10 ** rng.uniform(-3, 3), *(10 ** rng.uniform(-1, 0, 2))
    real, imaginary = rng.uniform(0.5, 2.5), rng.choice([0, rng.uniform(0, 3)])
    poles = np.array([real + 1j * imaginary, real - 1j * imaginary] if imaginary else [real])
    times, weights = np.polynomial.legendre.leggauss(40)
    apart = abs(times[:, None] - times) / 2 + 1e-300
    kernel = np.sinh(poles[:, None, None] * apart).real.sum(axis=0) / apart
    peak = np.exp(np.linalg.eigvals(kernel * weights / 2).real.max())
    total = on_s**2 + on_t**2
    least = np.sqrt(peak * (peak * total + np.sqrt((peak * total) ** 2 - (2 * on_s * on_t) ** 2)) / 2)
    below = f"({unit}*s - {real})" + f"^2 + {imaginary**2}" * bool(imaginary)
    problem = sh.Problem(f"exp(-{unit}*s)/({below})", {"S": on_s, "T": on_t})
    optimum = sh.gamma_opt(problem)
    return max(optimum, stable_bound(StandardForm.of(problem), optimum, Deadline())), least


def designed(problem: sh.Problem) -> tuple[float, float]:
    result = sh.design(problem, order=8)
    return result.stable_lower_bound or 0.0, result.cost or np.inf


def row(name: str, draw: Callable[[np.random.Generator], tuple[float, float]], count: int) -> list[str]:
    start = time.process_time()
    ratios = [bound / cost for bound, cost in (draw(np.random.default_rng(seed)) for seed in range(count))]
    if max(ratios) > 1:
        raise SystemExit(f"{name}: a false bound, for seed {np.argmax(ratios)}")
    figures = (f"{figure(ratios):.3f}" for figure in (min, median, max))
    return [name, str(count), *figures, span((time.process_time() - start) / count)]


def main() -> None:
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    rows = [
        row("Several loops, over the exact optimum", several_loops, count),
        row("Stable controllers, over their exact optimum", constant_weights, count),
        row("One range, over a design of order 8", ranges, count // 5),
        row("Unstable with a long delay, over a design of order 8", unstable, count // 5),
    ]
    print_table(["Lower bound", "Problems", "Least", "Median", "Most", "CPU time each"], rows)


if __name__ == "__main__":
    main()
