"""First-order functions of norm at most 1, and a search over a few such parameters."""

import itertools
from collections.abc import Callable

import numpy as np

from stablehinf import Rational
from stablehinf.plugins import ComplexArray, RealArray

NEGLIGIBLE = 1e-9
"""A smaller value at infinity is 0, rather than a zero that far out."""


def first_order(at_infinity: float, at_zero: float, pole: float) -> Rational:
    """(at_infinity·s + at_zero·pole)/(s + pole). Its norm is the larger of the two ends."""
    if at_infinity == at_zero:
        return Rational(gain=at_infinity)
    if abs(at_infinity) < NEGLIGIBLE:
        return Rational((), [-pole], at_zero * pole)
    return Rational([-at_zero * pole / at_infinity], [-pole], at_infinity)


def first_order_values(points: RealArray, omega: RealArray) -> ComplexArray:
    """One row of values at jω for each row (at_infinity, at_zero, ln pole)."""
    at_infinity, at_zero, log_pole = points.T[:, :, None]
    distinct: dict[float, int] = {}  # Most rows share their pole with others.
    which = [distinct.setdefault(pole, len(distinct)) for pole in log_pole[:, 0].tolist()]
    lag = 1 / (1 + omega * (1j * np.exp(-np.array([*distinct])))[:, None])
    return at_infinity + (at_zero - at_infinity) * lag[which]


def mesh(*axes: RealArray) -> RealArray:
    """Every combination of these values, one to a row."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def zoom(
    merit: Callable[[RealArray], RealArray],
    start: RealArray,
    steps: RealArray,
    limits: RealArray,
    rounds: int,
    enough: float = np.inf,
) -> tuple[RealArray, float]:
    """The best point near the start, within ±limits, and its merit.

    Each round moves to the best of the neighbours on a grid, which shrinks when the centre wins.
    """
    moves = np.array(list(itertools.product(*([0, -1, 1] if step else [0] for step in steps))))
    point, value = start, -np.inf
    for _ in range(rounds):
        neighbours = (point + moves * steps).clip(-limits, limits)
        values = merit(neighbours)
        best = int(values.argmax())
        point, value = neighbours[best], float(values[best])
        if value >= enough:
            break
        if best == 0:
            steps = steps / 2
    return point, value
