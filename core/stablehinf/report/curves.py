"""A loop's channels over frequency, and the frequencies at which they are drawn."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.polynomials import typical_size
from stablehinf.problems.channels import matrix_responses, responses
from stablehinf.problems.problem import Problem
from stablehinf.problems.requirements import Requirement
from stablehinf.report.loops import Loop
from stablehinf.verification.sampled.loop import longest_delay, matrices

AT_ORIGIN = 1e-14
"""Relative to the fastest root: what rounding leaves of an integrator."""
POINTS_PER_DECADE = 100
RIPPLE_RADIANS, POINTS_PER_RADIAN = 300, 6
"""Frequencies are drawn only as far as the delay's ripple can be resolved."""
SMOOTH, HALVINGS, MAX_POINTS = 0.08, 8, 5000
"""Steps of the grid are halved until the loop gain moves by this much, relative to 0.3 + its size."""


@dataclass(frozen=True)
class Curves:
    """One loop round one plant. A single loop's values are 1 × 1 matrices too."""

    loop_gain: ComplexArray
    channels: dict[str, ComplexArray]
    weighted: dict[str, ComplexArray]

    @classmethod
    def of(cls, problem: Problem, loop: Loop, omega: RealArray) -> Curves:
        s = 1j * omega
        plant, controller = matrices(problem.plant(s)), controller_values(problem, loop, s)
        channels = responses(plant, controller) if problem.is_scalar else matrix_responses(plant, controller)
        weighted = {
            key: weight[..., None] * channels[key] for key, weight in weight_values(problem, s).items()
        }
        return cls(plant @ controller, channels, weighted)

    def gain(self, key: str) -> RealArray:
        """The largest singular value of a channel, or for ``cost``, of the weighted ones together."""
        return singular_values(
            np.hstack(list(self.weighted.values())) if key == "cost" else self.channels[key]
        )[:, 0]


def weight_values(problem: Problem, s: ComplexArray) -> dict[str, ComplexArray]:
    """By point, and by row of the channel."""
    diagonals = Requirement(problem.weights).diagonals(problem.shape)
    return {key: np.transpose([weight(s) for weight in each]) for key, each in diagonals.items()}


def controller_values(problem: Problem, loop: Loop, s: ComplexArray) -> ComplexArray:
    """With half a sample of delay for the hold, if the loop is sampled."""
    hold = np.exp(-s * (problem.controller.sample_time or 0.0) / 2)
    return matrices(loop.controller(s)) * hold[:, None, None]


def singular_values(stack: ComplexArray) -> RealArray:
    """Largest first. A matrix that is not finite leaves a gap."""
    if 1 in stack.shape[1:]:
        return np.asarray(np.linalg.norm(stack, axis=(1, 2)))[:, None]
    finite = np.isfinite(stack).all(axis=(1, 2))
    found = np.full((len(stack), min(stack.shape[1:])), np.nan)
    found[finite] = np.linalg.svd(stack[finite], compute_uv=False)
    return found


def plotted_frequencies(problem: Problem, loops: Sequence[Loop]) -> RealArray:
    """A decade past every corner, with more points at resonances and through the delay's ripple."""
    models = [problem.plant, *(loop.system for loop in loops if loop.system is not None)]
    weights = [each for row in Requirement(problem.weights).diagonals(problem.shape).values() for each in row]
    delay = sum(longest_delay(model) for model in models if not model.is_zero)
    roots = np.concatenate([model.corners for model in (*models, *weights)])
    roots = np.where(abs(roots) > AT_ORIGIN * abs(roots).max(initial=0.0), roots, 0.0)
    sizes = np.append(abs(roots[roots != 0]), 3 / delay if delay else typical_size(roots))
    high = min(10 * sizes.max(), RIPPLE_RADIANS / delay if delay else math.inf)
    high = min(high, math.pi / sample_time) if (sample_time := problem.controller.sample_time) else high
    low = min(sizes.min() / 10, high / 1e4)
    resonances = np.concatenate([roots, *(loop.poles for loop in loops if loop.poles is not None)])
    resonances = resonances[resonances.imag > 10 * abs(resonances.real)]
    grid = np.concatenate(
        [
            np.geomspace(low, high, round(POINTS_PER_DECADE * math.log10(high / low))),
            np.linspace(0, high, round(POINTS_PER_RADIAN * high * delay)),
            (resonances.imag[:, None] + np.outer(resonances.real, np.linspace(-3, 3, 24))).ravel(),
        ]
    )
    grid = np.setdiff1d(grid[(grid >= low) & (grid <= high)], abs(roots[roots.real == 0]))
    for loop in loops:
        grid = _refined(grid, problem, loop)
    return grid


def _refined(grid: RealArray, problem: Problem, loop: Loop) -> RealArray:
    for _ in range(HALVINGS):
        gain = matrices(problem.plant(1j * grid)) @ matrices(loop.controller(1j * grid))
        moved, size = (abs(each).max(axis=(1, 2)) for each in (np.diff(gain, axis=0), gain[1:]))
        coarse = moved > SMOOTH * (0.3 + size)
        if not coarse.any() or len(grid) + coarse.sum() > MAX_POINTS:
            break
        grid = np.union1d(grid, (grid[1:] + grid[:-1])[coarse] / 2)
    return grid
