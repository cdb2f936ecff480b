"""A first stabilising controller, where no exact design gives one.

P(s + σ) is stable for a large σ, and needs no controller. As σ falls to 0 the controller follows, kept as
far from instability as its order allows; where it can follow no further, its order grows.
"""

import numpy as np

from stablehinf.clock import Deadline
from stablehinf.models.rational import Rational
from stablehinf.reduction.growth import grown
from stablehinf.reduction.polish import polish
from stablehinf.reduction.samples import SampledProblem
from stablehinf.reduction.survey import Survey

SHARPNESS = (20.0,)
MAX_STEPS = 200
STEEPEST_RISE = 1.0
"""Of the logarithm of the peak, in one step."""
SHORTEST_STEP = 0.002
"""Relative to the first shift."""


def stabilise(problem: SampledProblem, highest: int, deadline: Deadline) -> Survey | None:
    """A stable controller with at most `highest` poles that seems to stabilise the plant."""
    study, unstable = problem.study, problem.unstable_poles
    nothing = Rational((), np.full(max(problem.relative_degree, 0), -3 * study.bandwidth), 0.0)
    if not len(unstable):
        return survey if (survey := Survey.of(problem, nothing)).stable else None
    first = 1.2 * unstable.real.max() + study.bandwidth / 7
    survey, step = Survey.of(SampledProblem(study, first), nothing), first / 4
    for _ in range(MAX_STEPS):
        if deadline.passed or not survey.stable:
            break
        survey = polish(survey, SHARPNESS, 2, deadline)
        if (arrived := Survey.of(problem, survey.controller)).stable:
            return arrived
        while step >= SHORTEST_STEP * first:
            shift = max(survey.problem.shift - step, survey.problem.shift / 4)
            moved = Survey.of(SampledProblem(study, shift), survey.controller)
            if moved.stable and moved.log_peak < survey.log_peak + STEEPEST_RISE:
                survey, step = moved, 1.5 * step
                break
            step /= 2
        else:
            if not (count := min(2, highest - survey.controller.order)):
                break
            larger = [polish(start, SHARPNESS, 4, deadline) for start in grown(survey, count, choices=2)]
            survey = min(larger, key=lambda each: each.log_peak, default=survey)
            step = 4 * SHORTEST_STEP * first
    return None
