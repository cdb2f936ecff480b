"""A first stabilising controller, where no grid gives one.

P(s + σ) is stable for a large σ, and needs no controller. As σ falls to 0 the controller follows, kept as
far from instability as its order allows; where it can follow no further, its order grows.
"""

from dataclasses import replace
from itertools import islice

from stablehinf.tuning.descent import polish
from stablehinf.tuning.growth import grown
from stablehinf.tuning.loop_response import LoopResponse
from stablehinf.tuning.sampled_problem import SampledProblem

SHARPNESS = (20.0,)
MAX_STEPS = 300
STEEPEST_RISE = 1.0
"""Of the logarithm of the peak, in one step."""
SHORTEST_STEP = 0.002
"""Relative to the first shift. It halves with each growth, since a harder plant needs shorter steps."""


def stabilise(problem: SampledProblem, lowest: int, highest: int) -> LoopResponse | None:
    """A stable controller with between so many poles, that seems to stabilise the plants."""
    unstable, nothing = problem.unstable_poles, problem.idle(lowest)
    if not len(unstable):
        return response if (response := LoopResponse.of(problem, nothing)).stable else None
    first = 1.2 * unstable.real.max() + problem.scales.bandwidth / 7
    response, step = LoopResponse.of(replace(problem, shift=first), nothing), first / 4
    shortest = SHORTEST_STEP * first
    for _ in range(MAX_STEPS):
        if problem.deadline.passed or not response.stable:
            break
        response = polish(response, SHARPNESS, rounds=2)
        if (arrived := LoopResponse.of(problem, response.controller)).stable:
            return arrived
        while step >= shortest:
            shift = max(response.problem.shift - step, response.problem.shift / 4)
            moved = LoopResponse.of(replace(problem, shift=shift), response.controller)
            if moved.stable and moved.log_peak < response.log_peak + STEEPEST_RISE:
                response, step = moved, 1.5 * step
                break
            step /= 2
        else:
            if response.controller.order + 2 > highest:
                break
            larger = [polish(start, SHARPNESS, rounds=4) for start in islice(grown(response, 2), 2)]
            response = min(larger, key=lambda each: each.log_peak, default=response)
            step, shortest = 4 * shortest, shortest / 2
    return None
