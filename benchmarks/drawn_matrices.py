"""Verifies seeded random loops with several inputs and outputs, against an independent verdict.

    python benchmarks/drawn_matrices.py [--count 500] [--seed 0] [--ranges] [--large]

Each plant is drawn as a state space with no hidden unstable mode, and given to the verifier as that or as its
transfer functions. The independent verdict is the spectrum of the closed loop's delay equation, by Chebyshev
collocation. Bounds are held against dense samples. With --ranges, each plant's gain and delays are uncertain
by 15%, and the independent verdict is that of the corners. With --large, a loop is timed at 6 and 60 states.
"""

from __future__ import annotations

import argparse
import time
from collections import Counter, defaultdict
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.interpolate import BarycentricInterpolator
from scipy.linalg import block_diag, solve_continuous_are

import stablehinf as sh
from stablehinf.problems.cases import corners
from stablehinf.verification.matrix_sets import matrix_certificate
from stablehinf.verification.multivariable.verify import certified_matrix_cost, verify_matrix

NODES = 16
TOO_NEAR = 1e-7
"""A root this near the axis gives no independent verdict."""
OMEGA = np.concatenate([np.geomspace(1e-5, 1e4, 4000), np.linspace(0.01, 40, 4000)])


@dataclass(frozen=True)
class Drawn:
    given: object
    """The plant as the verifier gets it."""
    system: sh.DelayStateSpace
    controller: sh.StateSpace


def short(values: np.ndarray | float) -> np.ndarray:
    return np.round(values, 1)


def draw_shape(rng: Generator, square: bool = True) -> tuple[int, int]:
    return (size := rng.integers(2, 4), size) if square else [(1, 2), (2, 1), (3, 2), (2, 3)][rng.integers(4)]


def gains(rng: Generator, *shape: int) -> np.ndarray:
    return short(rng.uniform(0.3, 2, shape)) * rng.choice([-1, 1], shape)


def observer_controller(rng: Generator, system: sh.DelayStateSpace) -> sh.StateSpace:
    """LQG for the plant without its delays, with a drawn error in gain."""
    a, b, c, _ = (part.matrices.sum(axis=0) for part in system.parts)
    (outputs, inputs), states = system.shape, np.eye(system.order)
    control, noise = 10 ** rng.uniform(-2, 1, 2)
    k = b.T @ solve_continuous_are(a, b, states, control * np.eye(inputs)) / control
    gain = solve_continuous_are(a.T, c.T, states, noise * np.eye(outputs)) @ c.T / noise
    return sh.StateSpace(a - b @ k - gain @ c, gain, k * rng.uniform(0.7, 1.5))


def paths(rng: Generator, identical: bool = False) -> Drawn:
    """A lag and a delay on each path, under a PID."""
    size, _ = draw_shape(rng)
    k, lags, delays = (
        gains(rng, size, size),
        short(rng.uniform(1, 9, (size, size))),
        short(rng.uniform(0.1, 1.5, (size, size))),
    )
    if identical:
        k, lags, delays = np.eye(size), lags[0, 0] + 0 * lags, delays[0, 0] + 0 * delays
    used = list(zip(*k.nonzero(), strict=True))
    b: dict[float, np.ndarray] = defaultdict(lambda: np.zeros((len(used), size)))
    c = np.zeros((size, len(used)))
    for state, (i, j) in enumerate(used):
        b[delays[i, j]][state, j], c[i, state] = k[i, j] / lags[i, j], 1.0
    system = sh.DelayStateSpace(np.diag([-1 / lags[place] for place in used]), dict(b), c)
    rows = [
        [f"{k[i, j]}*exp(-{delays[i, j]}*s)/({lags[i, j]}*s+1)" for j in range(size)] for i in range(size)
    ]
    kp = np.linalg.pinv(k) * 10 ** rng.uniform(-0.7, 1.3)
    pid = sh.MatrixPid(kp, kp / rng.uniform(2, 9), kp * rng.choice([0, 0.2]), 0.2)
    return Drawn(rows, system, pid.to_state_space())


def shared(rng: Generator, pole: float, square: bool = True) -> Drawn:
    """Real modes that all entries share, with delays at the inputs and the outputs."""
    outputs, inputs = draw_shape(rng, square)
    poles = [pole] * rng.integers(1, 1 + min(outputs, inputs, 2)) + [-float(rng.integers(1, 5))] * min(
        outputs, inputs
    )
    b, c = gains(rng, len(poles), inputs), gains(rng, outputs, len(poles))
    before, after = short(rng.uniform(0, 0.3, inputs)), short(rng.uniform(0, 0.2, outputs))
    system = sh.DelayStateSpace(np.diag(poles), b, c).delayed(before, after)
    residues = {p: np.round(c[:, np.equal(poles, p)] @ b[np.equal(poles, p)], 2) for p in poles}
    rows = [
        [
            f"exp(-{short(before[j] + after[i])}*s)*("
            + "+".join(f"({r[i, j]})/(s-({p}))" for p, r in residues.items())
            + ")"
            for j in range(inputs)
        ]
        for i in range(outputs)
    ]
    return Drawn(rows, system, observer_controller(rng, system))


def states(rng: Generator, square: bool = True) -> Drawn:
    """Dense matrices, with delays in A, B and C."""
    (outputs, inputs), order = draw_shape(rng, square), rng.integers(2, 6)
    a = {
        0: rng.normal(size=(order, order)) - 0.8 * np.eye(order),
        rng.uniform(0.1, 1): 0.3 * rng.normal(size=(order, order)),
    }
    system = sh.DelayStateSpace(a, rng.normal(size=(order, inputs)), rng.normal(size=(outputs, order)))
    system = system.delayed(rng.uniform(0, 0.2, inputs), rng.uniform(0, 0.1))
    return Drawn(system, system, observer_controller(rng, system))


KINDS = {
    "Lags and delays, PID": paths,
    "Identical loops": lambda rng: paths(rng, identical=True),
    "Shared unstable poles": lambda rng: shared(rng, float(short(rng.uniform(0.1, 1.5)))),
    "Shared integrators": lambda rng: shared(rng, 0.0),
    "Non-square, shared poles": lambda rng: shared(rng, rng.choice([0.0, 0.5]), square=False),
    "State space": states,
    "Non-square state space": lambda rng: states(rng, square=False),
}


def spectrum(system: sh.DelayStateSpace, controller: sh.StateSpace) -> np.ndarray:
    """Of the closed loop with a strictly proper plant: the eigenvalues of d/dθ on its past."""
    own, order = system.order, system.order + controller.order
    terms = [(0.0, block_diag(np.zeros((own, own)), controller.a))]

    def placed(matrix: np.ndarray, row: int, column: int) -> np.ndarray:
        return np.pad(matrix, ((row, order - row - len(matrix)), (column, order - column - matrix.shape[1])))

    terms += [(h, placed(a, 0, 0)) for h, a in system.a.terms()]
    terms += [(h, placed(b @ controller.c, 0, own)) for h, b in system.b.terms()]
    terms += [(h, placed(-controller.b @ c, own, 0)) for h, c in system.c.terms()]
    terms += [
        (g + h, placed(-b @ controller.d @ c, 0, 0)) for g, b in system.b.terms() for h, c in system.c.terms()
    ]
    nodes = (max(h for h, _ in terms) or 1.0) * (np.cos(np.pi * np.arange(NODES) / (NODES - 1)) - 1) / 2
    basis = BarycentricInterpolator(nodes, np.eye(NODES))
    generator = np.kron(basis.derivative(nodes), np.eye(order))
    generator[:order] = sum(np.kron(basis(-h), matrix) for h, matrix in terms)
    return np.linalg.eigvals(generator)


def sampled_peaks(drawn: Drawn, weight: sh.TransferFunction) -> np.ndarray:
    """Of the cost, S, T and KS."""
    plant, controller = drawn.system.response(1j * OMEGA), drawn.controller.response(1j * OMEGA)
    s = np.linalg.inv(np.eye(drawn.system.shape[0]) + plant @ controller)
    stack = np.concatenate([weight(1j * OMEGA)[:, None, None] * s, 0.3 * controller @ s], axis=1)
    return np.array(
        [np.linalg.norm(m, 2, axis=(1, 2)).max() for m in (stack, s, plant @ controller @ s, controller @ s)]
    )


def judge(drawn: Drawn, tally: Counter[str], gaps: list[float]) -> None:
    has_integrators = (drawn.controller.poles == 0).any()
    weight = (sh.s / 2 + 0.2) / (sh.s + (0 if has_integrators else 0.05))
    problem, start = sh.Problem(drawn.given, {"S": weight, "KS": 0.3}), time.process_time()
    verdict = verify_matrix(problem, drawn.controller)
    tally["seconds"] += time.process_time() - start
    roots = spectrum(drawn.system, drawn.controller)
    rightmost = roots.real.max()
    tally[{True: "stable", False: "unstable", None: "undecided"}[verdict.loop_stable]] += 1
    if verdict.loop_stable is None or abs(rightmost) < TOO_NEAR:
        return
    tally["wrong"] += verdict.loop_stable != (rightmost < 0)
    pole = verdict.slowest_pole
    tally["pole"] += pole is None or abs(pole.real - rightmost) > 2e-3 * abs(pole)
    tally["warned"] += bool(verdict.warnings)
    if verdict.loop_stable:
        margins = verdict.margins
        bounds = np.array([verdict.cost, margins.peak_s, margins.peak_t, margins.peak_ks], float)
        ratios = bounds / sampled_peaks(drawn, weight)
        tally["below"] += not (ratios >= 1).all()
        gaps += (ratios - 1).tolist()


def judge_ranges(count: int, seed: int) -> None:
    tally, weight = Counter[str](), (sh.s / 2 + 0.2) / (sh.s + 0.05)
    for index in range(count):
        drawn = list(KINDS.values())[index % len(KINDS)](np.random.default_rng([seed, index]))
        problem = sh.Problem(drawn.given, {"S": weight, "KS": 0.3}, uncertain={"gain": "15%", "delay": "15%"})
        start = time.process_time()
        cost, case, is_sampled = matrix_certificate(problem, drawn.controller.system)
        tally["CPU seconds"] += round(time.process_time() - start, 2)
        tally["Refused" if cost is None else "Sampled" if is_sampled else "Proved"] += 1
        points = [case.parameters] if cost is None else [case.parameters for case in corners(problem)]
        plants = [drawn.system.scaled(**point) for point in points]
        is_stable = all(spectrum(plant, drawn.controller).real.max() < 0 for plant in plants)
        tally["Accepted, but unstable" if cost else "Refused, but stable"] += is_stable != bool(cost)
        if cost:
            highest = max(sampled_peaks(replace(drawn, system=plant), weight)[0] for plant in plants)
            tally["Bound below a sample"] += cost < highest
    print("|", " | ".join(tally), "|\n|" + " --- |" * len(tally))
    print("|", " | ".join(f"{value:.0f}" for value in tally.values()), "|")


def time_large(rng: Generator) -> None:
    print("| States | Inputs × outputs | Controller's states | Stable | Proof for a design | `verify` |")
    print("| --- | --- | --- | --- | --- | --- |")
    for order in (6, 60):
        turn = np.linalg.qr(rng.normal(size=(order, order)))[0]
        modes = [w * np.array([[-0.1, 1], [-1, -0.1]]) for w in np.geomspace(0.3, 30, order // 2)]
        a = {0: turn @ block_diag(*modes) @ turn.T, 0.7: 0.002 * rng.normal(size=(order, order))}
        plant = sh.DelayStateSpace(a, rng.normal(size=(order, 6)), rng.normal(size=(6, order)))
        plant = plant.delayed(rng.uniform(0.1, 1, 6))
        ki = 0.002 * np.linalg.inv(plant.response(0).real)
        problem, pid = sh.Problem(plant, {"S": "0.5+0.002/s", "KS": 1}), sh.MatrixPid(ki / 3, ki, ki / 9, 0.5)
        times = [time.process_time()]
        for question in (certified_matrix_cost, verify_matrix):
            verdict = question(problem, pid)
            times.append(time.process_time())
        first, second = np.diff(times)
        print(
            f"| {order} | 6 × 6 | 12 | {verdict.loop_stable} | {first:.1f} s | {second:.1f} s |",
            *verdict.warnings,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--large", action="store_true")
    parser.add_argument("--ranges", action="store_true")
    options = parser.parse_args()
    if options.ranges:
        return judge_ranges(options.count, options.seed)
    if options.large:
        return time_large(np.random.default_rng(options.seed))
    tallies, gaps = {kind: Counter[str]() for kind in KINDS}, list[float]()
    for index in range(options.count):
        kind = list(KINDS)[index % len(KINDS)]
        judge(KINDS[kind](np.random.default_rng([options.seed, index])), tallies[kind], gaps)
    columns = {
        "stable": "Stable",
        "unstable": "Unstable",
        "undecided": "Undecided",
        "wrong": "Wrong verdict",
        "below": "Bound below a sample",
        "pole": "Slowest pole differs",
        "warned": "With a warning",
    }
    print("| Plants |", " | ".join(columns.values()), "| CPU a loop |\n|" + " --- |" * (len(columns) + 2))
    for kind, tally in (tallies | {"All": sum(tallies.values(), Counter())}).items():
        each = tally["seconds"] / max(1, sum(tally[key] for key in list(columns)[:3]))
        print(f"| {kind} |", " | ".join(str(tally[key]) for key in columns), f"| {each:.2f} s |")
    median, most = 100 * np.percentile(gaps, [50, 99])
    print(
        f"\nBound over the highest sample: {median:.3f}% at the median, {most:.3f}% at the 99th percentile."
    )
    return None


if __name__ == "__main__":
    main()
