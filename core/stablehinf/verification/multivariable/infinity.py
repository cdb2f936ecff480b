"""What a loop does at infinite frequency, where its direct feedthrough rules the roots."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from stablehinf.arrays import ComplexArray
from stablehinf.models.multivariable import DelayStateSpace, MatrixPlant
from stablehinf.models.multivariable.exact import exact_matrix
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.transfer import TransferFunction
from stablehinf.spectrum.axis import phase_steps
from stablehinf.verification.multivariable.loop import Loop
from stablehinf.verification.tail import Tail

BISECTIONS = 16
DRAWS = 64
"""Of the phases of the delays, in the search for some that make the loop singular."""
CIRCLE = np.exp(2j * np.pi * np.arange(513) / 512)
RADII = (1 - 1e-9, 0.99, 0.9, 0.5)
MAX_PHASE_STEP, MAX_SIZE_STEP = 2.0, 1.5
"""Of the logarithm. A multiple root just outside the circle can hide a whole turn, but not its dip."""


def is_ill_posed(plant: MatrixPlant, controller: MatrixPlant) -> bool:
    """Whether I + P·C tends to a singular matrix, the delayed terms aside."""
    first, second = (exact_matrix(_feedthrough(system, lambda h: 0.0).real) for system in (plant, controller))
    return bool((first * second + exact_matrix(np.eye(plant.shape[0]))).det() == 0)


@np.errstate(all="ignore")
def tail_of(loop: Loop) -> Tail:
    """Stable if M is regular whatever the phases of the delays, and fragile if some make it singular."""
    if _is_regular(loop):
        return Tail.STABLE
    systems = loop.plant.system, loop.controller.system
    for draw in range(DRAWS):
        # With the phases drawn, the determinant is a function of one more factor on all delays. A turn
        # about 0 as that goes round a circle shows a root inside it.
        noise, factor = np.random.default_rng(draw), RADII[draw % len(RADII)] * CIRCLE
        turns = defaultdict[float, ComplexArray](partial(_turned, factor, noise))
        plant, controller = (_feedthrough(system, turns.__getitem__) for system in systems)
        values = np.linalg.det(np.eye(loop.shape[0]) + plant @ controller) * np.ones(len(CIRCLE))
        steps, dips = phase_steps(values), np.diff(np.log(abs(values)))
        if abs(steps).max() < MAX_PHASE_STEP and abs(dips).max() < MAX_SIZE_STEP and steps.sum() > np.pi:
            return Tail.FRAGILE
    return Tail.UNDECIDED


def gain_limit(loop: Loop, index: int, end: float) -> float:
    """The factor at one input, from 1 towards `end`, up to which the loop is known not to be fragile."""

    def holds(gain: float) -> bool:
        return _is_regular(replace(loop, input_gains=np.where(np.arange(loop.shape[1]) == index, gain, 1.0)))

    if holds(end):
        return end
    safe = 1.0
    for _ in range(BISECTIONS):
        safe, end = (trial, end) if holds(trial := math.sqrt(safe * end)) else (safe, trial)
    return safe


def _turned(factor: ComplexArray, noise: np.random.Generator) -> ComplexArray:
    return np.exp(2j * np.pi * noise.random()) * factor


def _is_regular(loop: Loop) -> bool:
    return bool(loop.far_solution.is_regular.any())


def _feedthrough(system: MatrixPlant, turn: Callable[[float], Any]) -> ComplexArray:
    """The limit at infinity, with these values for the exponentials."""
    if isinstance(system, DelayStateSpace):
        return np.asarray(sum(np.multiply.outer(turn(h) if h else 1.0, m) for h, m in system.d.terms()))

    def leading(q: QuasiPolynomial) -> Any:
        return sum(
            c * (turn(h) if h else 1.0) for h, c in zip(q.delays.tolist(), q.coefficients[:, 0], strict=True)
        )

    def limit(entry: TransferFunction) -> Any:
        value = entry.gain * (entry.relative_degree == 0) * (turn(entry.delay) if entry.delay else 1.0)
        for side, power in ((entry.above, 1), (entry.below, -1)):
            for q in side:
                value = value * leading(q) ** power
        return value

    values = np.stack(np.broadcast_arrays(*map(limit, system.entries())), axis=-1)
    return values.reshape(*values.shape[:-1], *system.shape)
