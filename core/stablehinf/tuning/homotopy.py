"""A first stabilising controller, where no grid gives one.

P(s + σ) is stable for a large σ, and needs no controller. As σ falls to 0 the controller follows, kept as
far from instability as its order allows; where it can follow no further, its order grows.
"""

from dataclasses import replace

import numpy as np

from stablehinf.models.rational import Rational
from stablehinf.tuning.growth import grown
from stablehinf.tuning.loop_response import LoopResponse
from stablehinf.tuning.samples import SampledProblem
from stablehinf.tuning.trust_region import polish

SHARPNESS = (20.0,)
MAX_STEPS = 200
STEEPEST_RISE = 1.0
"""Of the logarithm of the peak, in one step."""
SHORTEST_STEP = 0.002
"""Relative to the first shift."""


def stabilise(problem: SampledProblem, lowest: int, highest: int) -> LoopResponse | None:
    """A stable controller with between so many poles, that seems to stabilise the plant."""
    unstable, bias = problem.unstable_poles, problem.form.structure.neutral_gain
    poles = problem.region.nearest(-3 * problem.scales.bandwidth * 1.5 ** np.arange(lowest, dtype=complex))
    zeros = np.full(lowest - problem.relative_degree if bias else 0, -problem.scales.bandwidth)
    if len(zeros):  # Integral action must have the sign of the loop that the bias has closed.
        zeros[0] *= (
            np.sign(1 + 1 / (bias * problem.form.structure.plant(problem.scales.slowest / 100).real)) / 10
        )
    nothing = Rational(zeros, poles, bias / problem.fixed.gain)
    if not len(unstable):
        return response if (response := LoopResponse.of(problem, nothing)).stable else None
    first = 1.2 * unstable.real.max() + problem.scales.bandwidth / 7
    response, step = LoopResponse.of(replace(problem, shift=first), nothing), first / 4
    for _ in range(MAX_STEPS):
        if problem.deadline.passed or not response.stable:
            break
        response = polish(response, SHARPNESS, rounds=2)
        if (arrived := LoopResponse.of(problem, response.controller)).stable:
            return arrived
        while step >= SHORTEST_STEP * first:
            shift = max(response.problem.shift - step, response.problem.shift / 4)
            moved = LoopResponse.of(replace(problem, shift=shift), response.controller)
            if moved.stable and moved.log_peak < response.log_peak + STEEPEST_RISE:
                response, step = moved, 1.5 * step
                break
            step /= 2
        else:
            if response.controller.order + 2 > highest:
                break
            larger = [polish(start, SHARPNESS, rounds=4) for start in grown(response, 2, choices=2)]
            response = min(larger, key=lambda each: each.log_peak, default=response)
            step = 4 * SHORTEST_STEP * first
    return None
