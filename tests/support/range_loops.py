"""Seeded random loops with ranges, and a check of a verdict on them by dense samples and closed forms."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy import exp
from numpy.random import Generator

import stablehinf as sh
from stablehinf.plugins import ComplexArray, RealArray
from stablehinf.verification.certify import certify

Parts = Callable[..., tuple[Any, Any]]
"""The numerator and the denominator."""
Point = Mapping[str, float]

POCKET = 1e-3
"""Its width, as a fraction of the range."""
INSIDE_SAMPLES = 12
FOLLOWED = 100.0
"""The frequency up to which the ripple of the delays is followed."""
GRID = np.unique(
    np.concatenate(
        [np.geomspace(1e-6, 1e6, 900), np.arange(0.05, FOLLOWED, 0.05), 1e7 + np.arange(0, 40, 0.1)]
    )
)
PROMISED = 1.002
SAMPLING_ERROR = 1.0005
"""By which the grid may miss a peak."""

PLANTS: dict[str, tuple[str, int, Parts]] = {
    "Lags": (
        "K*exp(-h*s)/(p*s + 1)/(q*s/4 + 1)",
        2,
        lambda s, d, K, h, p, q: (K * d(h), (p * s + 1) * (q * s / 4 + 1)),
    ),
    "Integrator": ("K*exp(-h*s)/s/(p*s + q)", 2, lambda s, d, K, h, p, q: (K * d(h), s * (p * s + q))),
    "Resonance": (
        "K*exp(-h*s)*16*p^2/(s + 1)/(s^2 + 0.2*q*p*s + 16*p^2)",
        3,
        lambda s, d, K, h, p, q: (K * d(h) * 16 * p**2, (s + 1) * (s**2 + 0.2 * q * p * s + 16 * p**2)),
    ),
    "A pole that changes sides": (
        "K*exp(-h*s/4)/(q*s + p - 1)",
        1,
        lambda s, d, K, h, p, q: (K * d(h / 4), q * s + p - 1),
    ),
    "Inner delays": (
        "K*(s + 2 + (s - 1)*exp(-q*s)/2)/(s^2 + 2*p*s + 1 + (s + p)*exp(-h*s)/2)",
        2,
        lambda s, d, K, h, p, q: (
            K * (s + 2 + (s - 1) * d(q) / 2),
            s**2 + 2 * p * s + 1 + (s + p) * d(h) / 2,
        ),
    ),
    "Neutral": (
        "K*exp(-q*s)/(s + 1 + (p - 0.8)*s*exp(-h*s))/(s/3 + 1)",
        2,
        lambda s, d, K, h, p, q: (K * d(q), (s + 1 + (p - 0.8) * s * d(h)) * (s / 3 + 1)),
    ),
    "Biproper, a zero that changes sides": (
        "K*exp(-h*s)*((p - 0.9)*s + 1)/(q*s + 1)",
        1,
        lambda s, d, K, h, p, q: (K * d(h) * ((p - 0.9) * s + 1), q * s + 1),
    ),
    "Parameters in several places": (
        "exp(-p*h*s)*(K/(s + p) + sqrt(q)/(s + p + K + 1))",
        2,
        lambda s, d, K, h, p, q: (
            d(p * h) * (K * (s + p + K + 1) + q**0.5 * (s + p)),
            (s + p) * (s + p + K + 1),
        ),
    ),
}
"""Each with its degree. In the functions, d(h) is the delay h."""


@dataclass(frozen=True)
class DrawnLoop:
    kind: str
    problem: sh.Problem
    controller: str
    plant_parts: Parts
    controller_parts: Parts
    degree: int
    """Of the characteristic function."""
    is_unstable_at: Callable[[Point], bool] | None = None
    """In closed form, for a pocket."""
    has_pocket: bool = False

    def parts(self, point: Point, omega: RealArray) -> tuple[ComplexArray, ...]:
        values, s = {**self.problem.parameters, **point}, 1j * omega
        gain, delay, speed = (values.pop(name, 1.0) for name in ("gain", "delay", "speed"))
        r, t = self.plant_parts(s / speed, lambda h: exp(-h * delay * s), **values)
        return np.broadcast_arrays(gain * r, t, *self.controller_parts(s))


def drawn_loop(seed: int) -> DrawnLoop:
    rng = np.random.default_rng(seed)
    kinds = [*PLANTS, _damping_pocket, _delay_pocket]
    if not isinstance(kind := kinds[seed % len(kinds)], str):
        return kind(rng)
    text, degree, parts = PLANTS[kind]
    nominal = {name: _between(rng, 0.7, 1.4) for name in "Khpq"}
    names = rng.choice([*nominal, "gain", "delay", "speed"], rng.integers(1, 5), replace=False).tolist()
    ranges = {name: f"{_between(rng, 3, 45)}%" for name in names}
    controller, order, controller_parts, integrates = _controller(rng, needs_gain="pole" in kind)
    problem = sh.Problem(
        text,
        {"PS": "1/s"} if integrates else {"S": "(s/2 + 0.3)/(s + 0.1)", "KS": 0.2, "T": 0.3},
        parameters=nominal,
        uncertain=ranges,
        limits={"S": _between(rng, 1.3, 4), "T": _between(rng, 1.2, 4)},
    )
    return DrawnLoop(kind, problem, controller, parts, controller_parts, degree + order)


def _between(rng: Generator, low: float, high: float) -> float:
    return float(f"{exp(rng.uniform(math.log(low), math.log(high))):.3g}")


def _controller(rng: Generator, needs_gain: bool) -> tuple[str, int, Parts, bool]:
    """Its text, its order, its parts, and whether it integrates."""
    k, a, b = (
        _between(rng, 0.1, 1.0) * (3 if needs_gain else 1),
        _between(rng, 0.05, 0.6),
        _between(rng, 0.3, 3),
    )
    match rng.integers(5):
        case 0:
            return f"{k}*(s + {a})/s", 1, lambda s: (k * (s + a), s), True
        case 1:
            text = f"{k}*(s + {a})*(s/2 + 1)/s/(s/5 + 1)"
            return text, 2, lambda s: (k * (s + a) * (s / 2 + 1), s * (s / 5 + 1)), True
        case 2:
            return f"{k}*(s + {b})/(s + 1)", 1, lambda s: (k * (s + b), s + 1), False
        case 3:  # A Smith predictor.
            text = f"{k}*(s + 1)/(s + {k} - {k}*exp(-s))"
            return text, 1, lambda s: (k * (s + 1), s + k - k * exp(-s)), True
    sections = [(_between(rng, 0.5, 10), *(_between(rng, 0.4, 1.4) for _ in "zp")) for _ in range(4)]
    text = "".join(f"*((s/{w})^2 + {z}*s/{w} + 1)/((s/{w})^2 + {p}*s/{w} + 1)" for w, z, p in sections)

    def parts(s: ComplexArray) -> tuple[Any, Any]:
        above, below = (math.prod((s / c[0]) ** 2 + c[i] * s / c[0] + 1 for c in sections) for i in (1, 2))
        return k * (s + a) * above, s * below

    return f"{k}*(s + {a})/s{text}", 9, parts, True


def _damping_pocket(rng: Generator) -> DrawnLoop:
    """The damping is negative just in a ball of one to three parameters, or else as narrowly positive."""
    centre = {name: _between(rng, 1.1, 1.9) for name in "pqh"[: rng.integers(1, 4)]}
    depth, k = (POCKET / 2) ** 2 * rng.choice([1, -1], p=[0.7, 0.3]), _between(rng, 0.2, 3)
    text = " + ".join(f"({name} - {value})^2" for name, value in centre.items())

    def damping(point: Point) -> float:
        return float(sum((point[name] - value) ** 2 for name, value in centre.items()) - depth)

    ranges = dict.fromkeys(centre, (1, 2))
    problem = sh.Problem(f"1/(s^2 + ({text} - ({depth}))*s + 1)", uncertain=ranges | {"gain": "20%"})
    return DrawnLoop(
        "A pocket of negative damping, or a near miss",
        problem,
        str(k),
        lambda s, d, **point: (1, s**2 + damping(point) * s + 1),
        lambda s: (k, 1),
        2,
        lambda point: damping(point) <= 0,
        depth > 0,
    )


def _delay_pocket(rng: Generator) -> DrawnLoop:
    """The loop gain only just passes 1 at a resonance, so that only a short stretch of delays is unstable."""
    c, longest = _between(rng, 0.05, 0.6), _between(rng, 3, 6)
    middle = math.sqrt(1 - c * c / 2)

    def critical_delays(spread: float) -> list[float]:
        """|L| = 1 where ω² is middle² ± spread."""
        frequencies = (math.sqrt(middle**2 + sign * spread) for sign in (1, -1))
        return [(math.pi - math.atan2(c * w, 1 - w * w)) / w for w in frequencies]

    spread = 1e-6 * POCKET * longest / float(np.ptp(critical_delays(1e-6)))
    has_pocket = rng.random() < 0.7
    k, (first, last) = (
        math.sqrt(1 - middle**4 + spread**2 * (1 if has_pocket else -1)),
        critical_delays(spread),
    )
    return DrawnLoop(
        "A pocket of delays, or a near miss",
        sh.Problem(f"exp(-h*s)/(s^2 + {c}*s + 1)", uncertain={"h": (0, longest)}),
        repr(k),
        lambda s, d, h: (d(h), s**2 + c * s + 1),
        lambda s: (k, 1),
        2,
        lambda point: has_pocket and first <= point["h"] <= last,
        has_pocket,
    )


@np.errstate(all="ignore")
def dense_figures(loop: DrawnLoop, point: Point) -> dict[str, float] | None:
    """The highest samples of the cost and of S, T and KS. None if the phase shows an unstable pole."""
    omega = GRID
    for _ in range(40):
        r, t, n, d = loop.parts(point, omega)
        characteristic = (t * d + r * n) / (1j * omega + 1) ** loop.degree
        steps = np.angle(characteristic[1:] / characteristic[:-1])
        if not (
            long := (abs(steps) > 0.05 + 0.3 * (len(omega) > 2 * len(GRID))) & (omega[1:] < FOLLOWED)
        ).any():
            break
        omega = np.union1d(omega, ((omega[1:] + omega[:-1]) / 2)[long])
    # Far out, a loop that is not fragile stays within a quarter turn of its positive leading term.
    if abs(steps.sum() - np.angle(characteristic[-1])) > 1 or (characteristic[omega > 1e6].real <= 0).any():
        return None
    channels = {"S": t * d, "PS": r * d, "KS": t * n, "T": r * n}
    sizes = {name: abs(above / (t * d + r * n)) for name, above in channels.items()}
    squares = sum((abs(w(1j * omega)) * sizes[name]) ** 2 for name, w in loop.problem.scalar_weights.items())
    return {name: float(size.max()) for name, size in sizes.items()} | {"cost": float(np.max(squares)) ** 0.5}


def faults_of(loop: DrawnLoop, verdict: sh.Verification) -> list[str]:
    """What the closed form or the samples contradict."""
    problem, rng = loop.problem, np.random.default_rng(0)
    worst = verdict.worst_case.parameters if verdict.worst_case else problem.nominal_values
    if not all(low <= worst[name] <= high for name, (low, high) in problem.uncertain.items()):
        return ["the worst case is outside the ranges"]
    if verdict.loop_stable is False:
        is_shown = loop.is_unstable_at(worst) if loop.is_unstable_at else dense_figures(loop, worst) is None
        return [] if is_shown else ["the case is stable"]
    if verdict.loop_stable is None:
        return []
    ends = np.array([*problem.uncertain.values()])
    values = [*product(*ends), *rng.uniform(*ends.T, (INSIDE_SAMPLES, len(ends)))]
    points = [worst, *(dict(zip(problem.uncertain, each, strict=True)) for each in values)]
    samples = [figures for point in points if (figures := dense_figures(loop, point))]
    if loop.has_pocket or len(samples) < len(points):
        return ["a plant is unstable"]
    highest = {name: max(sample[name] for sample in samples) for name in samples[0]}
    bounds = {"cost": verdict.cost} | {
        name: getattr(verdict.margins, f"peak_{name.lower()}", None) for name in ("S", "T", "KS")
    }
    faults = [f"{name} is understated" for name, bound in bounds.items() if bound and bound < highest[name]]
    if (
        verdict.cost
        and verdict.cost > PROMISED * highest["cost"]
        and "cost is a loose" not in str(verdict.warnings)
    ):
        faults.append("the cost is overstated")
    if verdict.limits_met and any(highest[name] > limit for name, limit in problem.limits.items()):
        faults.append("a limit is broken")
    if verdict.limits_met is False:
        case = certify(problem, sh.parse(loop.controller)).worst_case
        peaks = dense_figures(loop, case.parameters)
        if all(peaks[name] * SAMPLING_ERROR <= limit for name, limit in problem.limits.items()):
            faults.append("no limit is broken")
    return faults
