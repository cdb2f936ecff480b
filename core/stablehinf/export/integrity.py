"""Whether several loops hold together while some of their outputs are at a limit."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.problems.problem import Problem
from stablehinf.verification.sampled.controllers import Controller

RATES = np.geomspace(1e-4, 1.0, 9)
"""Of growth, relative to the crossover frequency."""


def unstable_saturation(
    problem: Problem, controller: Controller, tracking: Callable[[float], RealArray], crossover: float
) -> tuple[int, ...]:
    """The fewest outputs whose limits leave the other loops with a real unstable pole. Empty if none is seen.

    `tracking` is the anti-windup's response, from what the limits cut off to the demand. With the outputs J
    held, the loop's poles are the roots of the principal minor J of (I + C·P)⁻¹·(I + tracking). That minor is
    positive for large real s, so one that is negative shows a root further right.
    """
    if (count := problem.shape[1]) == 1:
        return ()
    rates, identity = crossover * RATES, np.eye(count)
    loops = (controller(rates) @ problem.plant(rates)).real
    responses = np.linalg.solve(identity + loops, identity + np.array([tracking(rate) for rate in rates]))
    subsets = (held for size in range(1, count) for held in combinations(range(count), size))
    return next((held for held in subsets if (np.linalg.det(responses[:, held][:, :, held]) < 0).any()), ())
