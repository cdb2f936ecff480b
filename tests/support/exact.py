"""Judges an exact controller by its values alone, with none of the formulas that built it."""

from pathlib import Path

import numpy as np
from support.dense import cost_curve, sampled_peak

import stablehinf as sh

EXAMPLES = Path(__file__).parents[2] / "examples"


def example(name):
    return sh.Problem.load(EXAMPLES / f"{name}.toml")


def gauss(corners):
    nodes, weights = np.polynomial.legendre.leggauss(6)
    halves = np.diff(corners)[:, None] / 2
    return corners[:-1, None] + halves * (1 + nodes), halves * weights


def contour(controller, size=150.0):
    """Points, weights and values, anticlockwise round [0, size] × [−size, size].

    Panels are halved until the controller is smooth on each, since its poles may be just left of the axis.
    """
    heights, across = size * np.linspace(0, 1, 400) ** 2, np.linspace(0, size, 60)[1:]
    right = size + 1j * np.linspace(-size, size, 60)[1:]
    corners = np.concatenate(
        [1j * heights[::-1], -1j * heights[1:], across - 1j * size, right, size - across + 1j * size]
    )
    while True:
        s, ds = gauss(corners)
        values = controller(s)
        (rough,) = np.nonzero(
            abs(values - values.mean(axis=1)[:, None]).max(axis=1) > 0.3 * abs(values).max(axis=1)
        )
        if not len(rough):
            return s.ravel(), ds.ravel(), values.ravel()
        corners = np.insert(corners, rough + 1, (corners[rough] + corners[rough + 1]) / 2)


def hidden_residues(controller):
    """Contour integrals that vanish if the controller has no pole inside, relative to their integrands."""
    s, ds, values = contour(controller)
    terms = values * ds / (s + 5) ** np.arange(1, 4)[:, None]
    return float((abs(terms.sum(axis=1)) / abs(terms).sum(axis=1)).max())


def unstable_loop_poles(plant, controller):
    """The zeros of t + r·C inside the contour, by the argument principle."""
    s, _, control = contour(controller)
    values = plant.denominator(s) + plant.numerator(s) * control
    steps = np.angle(np.roll(values, -1) / values)
    assert abs(steps).max() < 2.0
    return round(steps.sum() / (2 * np.pi))


def assert_sound(exact):
    """No unstable pole, a stable loop, and a cost of at most the level."""
    problem = exact.design_problem
    assert hidden_residues(exact) < 1e-5
    assert unstable_loop_poles(problem.plant, exact) == 0
    frequencies = np.union1d(np.logspace(-4, 4, 2000), np.arange(0.013, 150, 0.02))
    assert sampled_peak(cost_curve(problem, exact), frequencies) <= exact.level * (1 + 1e-6)
