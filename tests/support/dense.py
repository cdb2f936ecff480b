"""A second opinion on a loop by plain dense sampling, and seeded random loops to ask it about."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from stablehinf import Problem, TransferFunction, exp, s
from stablehinf.models.rational import Rational

Response = Callable[[np.ndarray], np.ndarray]


def cost_curve(problem: Problem, controller: Response) -> Response:
    def curve(frequencies: np.ndarray) -> np.ndarray:
        z = 1j * frequencies
        control = controller(z)
        gain = problem.plant(z) * control
        above = {"S": 1.0, "PS": problem.plant(z), "KS": control, "T": gain}
        squares = sum(abs(weight(z) * above[name]) ** 2 for name, weight in problem.weights.items())
        return np.sqrt(squares) / abs(1 + gain)

    return curve


def dense_frequencies() -> np.ndarray:
    """For delays near 1: twelve decades, the ripple up to 400, and stretches of it further out."""
    stretches = [start + np.arange(0, 130, 0.05) for start in (1e3, 3e3, 1e4, 1e6, 1e8)]
    return np.unique(np.concatenate([np.logspace(-6, 6, 6000), np.arange(0.01, 400, 0.02), *stretches]))


def sampled_peak(curve: Response, frequencies: np.ndarray | None = None) -> float:
    """The highest sample, after each of the highest few local maxima has been climbed."""
    frequencies = dense_frequencies() if frequencies is None else frequencies
    values = curve(frequencies)
    tops = 1 + np.flatnonzero((values[1:-1] >= values[:-2]) & (values[1:-1] >= values[2:]))
    peak = values.max()
    for top in tops[np.argsort(-values[tops])[:5]]:
        start, width = frequencies[top - 1], frequencies[top + 1] - frequencies[top - 1]
        climbed = minimize_scalar(
            lambda x, start=start, width=width: -curve(np.array([start + x * width]))[0],
            bounds=(0, 1),
            method="bounded",
        )
        peak = max(peak, -climbed.fun)
    return float(peak)


def random_roots(rng: np.random.Generator, count: int, unstable: float = 0.0) -> np.ndarray:
    """Over four decades, some of them lightly damped pairs. `unstable` is the chance of a mirrored one."""
    roots: list[complex] = []
    while len(roots) < count:
        size = 10 ** rng.uniform(-2, 2) * (1 if rng.random() < unstable else -1)
        if count - len(roots) > 1 and rng.random() < 0.4:
            root = size * np.exp(1j * np.arccos(10 ** rng.uniform(-2, 0)))
            roots += [root, root.conjugate()]
        else:
            roots.append(size)
    return np.array(roots, complex)


def random_loop(seed: int) -> tuple[Problem, Rational]:
    """Lags, integrators, unstable poles, internal and neutral delays; about half of the loops are stable."""
    rng = np.random.default_rng(seed)
    first, second = rng.choice([0.2, 0.4, 0.5, 1.0, 1.5], 2)
    a, b, c = rng.uniform(-0.6, 0.6, 3)
    degree = rng.integers(1, 5)
    lags = Rational(random_roots(rng, rng.integers(degree + 1), 0.3), random_roots(rng, degree))
    plant = [
        TransferFunction.from_rational(lags),
        TransferFunction.from_rational(lags) * exp(-first * s),
        exp(-first * s) / (s * (s + 1)),
        exp(-0.2 * first * s) / (s - abs(a)),
        (s + 1 + (a * s + b) * exp(-first * s)) / (s**2 + 2 * s + 1 + (c * s + b) * exp(-second * s)),
        (s + 2 + a * s * exp(-first * s)) * exp(-0.3 * s) / (s + 1 + (b * s + c) * exp(-second * s)),
    ][rng.integers(6)]
    order = rng.integers(9)
    shape = Rational(random_roots(rng, order, 0.1), random_roots(rng, order))
    z = 1j * np.logspace(-0.5, 3, 200)
    controller = shape * float(10 ** rng.uniform(-1, 0.5) / abs(plant(z) * shape(z)).max())
    weights = {"S": (s / 2 + 0.3) / (s + 0.03), "KS": 0.3, "T": (s + 0.5) / (0.1 * s + 2)}
    return Problem(
        plant, {name: weights[name] for name in ("S", "KS", "T")[: rng.integers(1, 4)]}
    ), controller
