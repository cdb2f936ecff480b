"""What is computed about each loop that the report draws."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.errors import StableHinfError
from stablehinf.models.corners import undelayed_roots
from stablehinf.models.polynomials import typical_size
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.channels import responses
from stablehinf.problems.problem import Problem
from stablehinf.simulate.loop import close_loop
from stablehinf.simulate.steps import StepResponses, step_responses
from stablehinf.spectrum.rectangle import roots_in_rectangle
from stablehinf.verification.verdict import Verification
from stablehinf.verification.verify import verify

POINTS_PER_DECADE = 100
RIPPLE_RADIANS, POINTS_PER_RADIAN = 300, 6
"""Frequencies are drawn only as far as the delay's ripple can be resolved."""
SMOOTH, HALVINGS, MAX_POINTS = 0.08, 8, 5000
"""Steps of the grid are halved until the loop gain moves by this much, relative to 0.3 + its size."""
FINE_ENOUGH = 1e-4
"""A simulation with a larger tolerance shows in the digits of the report's figures."""
POLES_DEPTH, POLES_HEIGHTS = 8.0, (30.0, 300.0)
"""The region in which a loop's endless poles are sought, times the longest delay."""


@dataclass(frozen=True)
class Loop:
    """A controller round the problem's plant. What could not be computed is None, with a note."""

    label: str
    colour: str
    controller: Callable[[ArrayLike], ComplexArray]
    model: TransferFunction | None = None
    """None for an exact controller, which is only evaluated."""
    verdict: Verification | None = None
    steps: StepResponses | None = None
    poles: ComplexArray | None = None
    notes: tuple[str, ...] = ()

    def signals(self, problem: Problem, frequencies: RealArray) -> dict[str, ComplexArray]:
        """Each channel, and the loop gain L."""
        plant, controller = problem.scalar_plant(1j * frequencies), self.controller(1j * frequencies)
        return {**responses(plant, controller), "L": plant * controller}


def examine(problem: Problem, model: TransferFunction, label: str, colour: str, height: float | None) -> Loop:
    """Verify and simulate the loop. Given a height, find its poles, if need be up to that imaginary part."""
    steps, poles, notes = None, None, []
    verdict = verify(problem, model)
    if not verdict.loop_stable:
        label += " (undecided)" if verdict.loop_stable is None else " (unstable)"
    try:
        steps = step_responses(problem, model)
        if steps.tolerance > FINE_ENOUGH:
            notes.append(
                f"{label}: the step responses ring so long that they may err by {steps.tolerance:.1%}."
            )
    except StableHinfError as error:
        notes.append(f"{label}: no step response, since {error}.")
    try:
        poles = None if height is None else closed_loop_poles(problem.scalar_plant, model, height)
    except StableHinfError as error:
        notes.append(f"{label}: the loop's poles are not drawn, since {error}.")
    return Loop(label, colour, model, model, verdict, steps, poles, tuple(notes))


def closed_loop_poles(plant: TransferFunction, controller: TransferFunction, height: float) -> ComplexArray:
    loop = close_loop(plant, controller)
    q = loop.denominator
    if not q.span:
        return undelayed_roots(q) / loop.time_unit
    resonances = undelayed_roots(*controller.above, *controller.below).imag
    wanted = 1.2 * resonances.max(initial=height) * loop.time_unit
    top = float(np.clip(wanted, POLES_HEIGHTS[0] / q.span, POLES_HEIGHTS[1] / q.span))
    found = roots_in_rectangle(q, (-POLES_DEPTH / q.span, top, 0.0, top))
    upper = np.array([complex(root) for root in found], complex) / loop.time_unit
    return np.append(upper, upper[upper.imag > 0].conj())


def plotted_frequencies(problem: Problem, loops: Sequence[Loop]) -> RealArray:
    """A decade past every corner, with more points at resonances and through the delay's ripple."""
    models = [problem.scalar_plant, *(loop.model for loop in loops if loop.model is not None)]
    delay = sum(max(q.delays, default=0.0) for m in models for q in (m.numerator, m.denominator))
    roots = undelayed_roots(
        *(q for m in (*models, *problem.scalar_weights.values()) for q in (*m.above, *m.below))
    )
    sizes = np.append(abs(roots[roots != 0]), 3 / delay if delay else typical_size(roots))
    high = min(10 * sizes.max(), RIPPLE_RADIANS / delay if delay else math.inf)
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
        gain = loop.signals(problem, grid)["L"]
        coarse = abs(np.diff(gain)) > SMOOTH * (0.3 + abs(gain[1:]))
        if not coarse.any() or len(grid) + coarse.sum() > MAX_POINTS:
            break
        grid = np.union1d(grid, (grid[1:] + grid[:-1])[coarse] / 2)
    return grid
