"""How fast exported C recovers from its limits, over drawn designs. It needs gcc.

python benchmarks/saturation.py [DESIGNS]
"""

from __future__ import annotations

import ctypes
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measures import print_table
from scipy import signal

import stablehinf as sh
from stablehinf.export import export_controller
from stablehinf.plugins import RealArray

DELAY_SAMPLES, SAMPLES = 50, 50_000
BAND = 0.02
DRIVER = """
#include "loop.h"
void run(int n, const double *a, const double *b, const double *c, int delay, double limit, int knows,
         int samples, const double *r, double *y, double *u)
{
    double x[8] = {0}, next[8];
    controller_state state;
    controller_init(&state, knows ? -limit : -INFINITY, knows ? limit : INFINITY);
    for (int k = 0; k < samples; k++) {
        y[k] = 0;
        for (int i = 0; i < n; i++) y[k] += c[i] * x[i];
        u[k] = controller_limit(-limit, controller_update(&state, r[k], y[k]), limit);
        for (int i = 0; i < n; i++) {
            next[i] = k < delay ? 0 : b[i] * u[k - delay];
            for (int j = 0; j < n; j++) next[i] += a[i * n + j] * x[j];
        }
        for (int i = 0; i < n; i++) x[i] = next[i];
    }
}
"""


def drawn_plants(seed: int = 0) -> Iterator[tuple[str, str]]:
    """Each with a delay of 1, by turns of six kinds."""
    random = np.random.default_rng(seed)

    def size(low: float, high: float) -> float:
        return float(f"{low * (high / low) ** random.random():.3g}")

    while True:
        yield "Lag", f"1/({size(0.3, 30)}*s+1)"
        yield "Integrator", f"1/(s*({size(0.2, 5)}*s+1))"
        yield "Resonance", f"1/(({(t := size(0.5, 5))}*s)^2+2*{size(0.03, 0.4)}*{t}*s+1)"
        low = size(0.15, 0.8)
        yield "Two masses", f"(s^2+0.02*{low}*s+{low}^2)/(s*(s^2+0.06*{low}*s+({size(1.3, 2)}*{low})^2))"
        yield "Inverse response", f"(1-{size(0.5, 3)}*s)/(({size(2, 10)}*s+1)*({size(0.5, 2)}*s+1))"
        yield "Unstable", f"1/({size(4, 15)}*s-1)"


def designed(plant: str, turn: int) -> sh.Result:
    """By turns for tracking, and for a load with a free form and with a PID."""
    with tempfile.TemporaryDirectory() as folder:
        text = sh.starter_file(f"exp(-s)*{plant}", goal="load" if turn % 3 else "tracking")
        (path := Path(folder, "problem.toml")).write_text(text, "utf-8")
        problem = sh.Problem.load(path).nominal
    form = {"structure": "pid" if turn % 3 == 2 else "free", "sample_time": 1 / DELAY_SAMPLES}
    return sh.design(problem.replace(controller=form), order=None if turn % 3 == 2 else 4 + turn // 3 % 2 * 2)


def delays_in_recovery(plant: str, result: sh.Result) -> RealArray:
    """Settling times with the anti-windup, and clipped without the code's knowledge.

    Each is relative to the linear loop's, plus the time in which the limited input can first get there.
    """
    rational = sh.parse(plant).to_rational()
    held = rational.to_scipy().to_discrete(1 / DELAY_SAMPLES)
    with tempfile.TemporaryDirectory() as folder:
        export_controller(result, "c", sample_time=1 / DELAY_SAMPLES, output=Path(folder, "loop.h"))
        Path(folder, "loop.c").write_text(DRIVER)
        subprocess.run(["gcc", "-O1", "-shared", "-fPIC", "loop.c", "-o", "loop.so"], cwd=folder, check=True)
        library = ctypes.CDLL(str(Path(folder, "loop.so")))

    def run(limit: float, setpoints: RealArray, knows: bool = True) -> tuple[RealArray, RealArray]:
        y, u = np.zeros((2, len(setpoints)))
        a, b, c = (np.ascontiguousarray(matrix).ctypes for matrix in (held.A, held.B, held.C))
        signals = (each.ctypes for each in (setpoints, y, u))
        library.run(len(held.A), a, b, c, DELAY_SAMPLES, ctypes.c_double(limit), knows, len(y), *signals)
        return y[-SAMPLES:], u

    step = np.ones(SAMPLES)
    linear, effort = run(np.inf, step)

    def settling(output: RealArray) -> float:
        last = np.flatnonzero(~(abs(output - linear[-1]) < BAND))[-1]
        return float(last) if last < 0.9 * SAMPLES else np.inf

    if (rational.poles == 0).any():
        trials = [(share * abs(effort[DELAY_SAMPLES:]).max(), step) for share in (0.2, 0.05)]
    elif (rational.poles.real > 0).any():
        trials = [(factor * abs(effort[-1]), step) for factor in (1.5, 3)]
    else:
        trials = [(1.15 * effort[-1], step), (1.5 * effort[-1], np.append(3 * step, step))]
    ratios = []
    for limit, setpoints in trials:
        with np.errstate(all="ignore"):
            flat_out = signal.lfilter(*_coefficients(held), limit * step)
        allowance = settling(linear) + np.argmax(flat_out > 1 - BAND)
        ratios.append([settling(run(limit, setpoints, knows)[0]) / allowance for knows in (True, False)])
    return np.array(ratios)


def _coefficients(system: signal.StateSpace) -> tuple[RealArray, RealArray]:
    numerator, denominator = signal.ss2tf(system.A, system.B, system.C, system.D)
    return numerator[0], denominator


def main(count: int) -> None:
    ratios = defaultdict(list)
    for index, (kind, plant) in zip(range(count), drawn_plants(), strict=False):
        if (result := designed(plant, index // 6)).controller:
            ratios[kind].extend(delays_in_recovery(plant, result))
    rows = []
    for kind, found in ratios.items():
        figures = (f"{np.median(each):.2f}, {each.max():.2f}" for each in np.transpose(found))
        rows.append([kind, str(len(found)), *(text.replace("inf", "never") for text in figures)])
    print_table(["Plant", "Trials", "Exported: median, worst", "Merely clipped"], rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 36)
