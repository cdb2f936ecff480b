"""Sequential quadratic programming, in a trust region: the least peak itself, where every value is smooth.

Each step lowers the peak of the linearised cost, within the linearised limits. Its Hessian is the
Lagrangian's, made positive, and damped until the step fits. Every trial is judged on all the samples.
"""

from __future__ import annotations

import math

import numpy as np

from stablehinf.tuning.coordinates import origin
from stablehinf.tuning.local_model import Iterate, LocalProblem, Model
from stablehinf.tuning.neighbourhood import LARGEST_MULTIPLIER, SETTLED, Move, Neighbourhood
from stablehinf.tuning.quadratic_program import Step
from stablehinf.tuning.samples import MARGIN

LONGEST_STEP = 0.5
FIRST_DAMPING, LEAST_DAMPING = 0.01, 1e-6
SLIGHT = 0.3
"""Where the damping takes more than this share of a step's promise, a longer step may promise much more."""
BLUNTEST, SHARPEST = 50.0, 2000.0
"""Between these, the Hessian's weights have a sharpness of 1 over the last step's promise."""
LEAST_PRICE, FAR_PRICE = 3.0, 30.0
"""Of an excess over the limits, in the unit of ln(cost). It is raised as far as it takes to mend them; but
far outside only to the second, or a gain of 0 would soon be the best there is."""
CATCHING_UP = 20
"""A search is given up when it is behind a rival by so many times what its next step promises."""
SHORT, LONG_GAIN = 0.1, 3.0
"""The promise of a step that is not short counts so many times: a drifting pole gains more as it goes."""
ATTEMPTS = 16
"""Dampings that are tried for one step."""
KEPT, BROKEN = 0.6, 0.25
"""Shares of a step's promise. The trust region grows above the first, and shrinks below the second."""


def descend(near: Neighbourhood, sharpness: float, steps: int, damping: float, to_beat: float) -> Move:
    """`to_beat` is the ln(cost) of a rival that meets the limits."""
    search = _Search(problem := LocalProblem(near), damping or FIRST_DAMPING)
    if not (now := problem.at(point := origin(near.coordinates))):
        return Move(point, math.inf, search.multiplier, settled=True)
    settled = False
    for _ in range(steps):
        behind = now.peak - to_beat if now.excess < MARGIN else 0.0
        tolerance = max(SETTLED / sharpness, behind / CATCHING_UP)
        before, now = now, search.next(now, tolerance) or now
        # After a short, undamped step that gained so little, the next would gain far less.
        is_slight = search.merit(before) - search.merit(now) < 2 * tolerance
        settled = now is before or (is_slight and search.is_converging and now.meets_limits)
        if settled or problem.requirements.is_stale(now.point):
            break
    return Move(now.point, now.peak, search.multiplier, settled, search.damping)


class _Search:
    """The damping, the trust region and the multipliers, from one step to the next."""

    def __init__(self, problem: LocalProblem, damping: float) -> None:
        response = problem.near.response
        self.problem, self.damping, self.radius = problem, damping, LONGEST_STEP
        self.is_converging = False
        self.sharpness = BLUNTEST
        self.duals = np.zeros(response.log_values.size)
        """The multiplier of each value, by its flat index."""
        self.multiplier = response.multiplier
        """Of the limits together."""
        self.price = min(max(LEAST_PRICE, 3 * self.multiplier), LARGEST_MULTIPLIER)

    def next(self, now: Iterate, tolerance: float) -> Iterate | None:
        """A better point. None if no step is worth taking."""
        model, is_held_back = self.problem.model(now, self.duals, self.multiplier, self.sharpness), False
        for _ in range(ATTEMPTS):
            if not (step := self._mending_step(model, now)):
                return None
            length = math.sqrt(step.change @ step.change)
            promise = self.price * (now.excess - step.excess) - step.peak
            promise -= float(step.change @ (model.pull + model.curvatures * step.change / 2))
            taken = self.damping * (1 + self.multiplier) * length**2
            is_damped = self.damping > LEAST_DAMPING and taken > SLIGHT * promise
            self.is_converging = not is_damped and length < SHORT
            if not self._is_worth(now, step, promise / tolerance * (1 if length < SHORT else LONG_GAIN)):
                if is_held_back or not is_damped:
                    return None
                self.damping = max(self.damping / 10, LEAST_DAMPING)
            elif length > self.radius:
                over, is_held_back = length / self.radius, True
                self.damping = max(2 * over * self.damping, self._damping_for(promise, self.radius) / 10)
            else:
                then, multiplier = self._tried(model, step, now, promise)
                if then and (kept := (self.merit(now) - self.merit(then)) / promise) > 0:
                    self.sharpness = min(max(BLUNTEST, 1 / promise), SHARPEST)
                    self._accept(then, multiplier, kept, length)
                    return then
                self.damping = max(4 * self.damping, self._damping_for(promise, length))
                self.radius, is_held_back = length / 2, True
        return None

    def _damping_for(self, promise: float, length: float) -> float:
        """With which a step of this length would not be worth its promise."""
        return promise / (1 + self.multiplier) / length**2

    def merit(self, iterate: Iterate | None) -> float:
        return iterate.peak + self.price * iterate.excess + iterate.penalty if iterate else math.inf

    def _is_worth(self, now: Iterate, step: Step, gain: float) -> bool:
        """A broken limit is mended at any gain; where it cannot be, the excess itself must fall."""
        if now.meets_limits:
            return gain > 1
        return gain > (0 if step.excess < now.excess / 2 else self.price)

    def _accept(self, then: Iterate, multiplier: float, kept: float, length: float) -> None:
        if kept > KEPT:
            self.damping = max(self.damping / 4, LEAST_DAMPING)
            self.radius = min(LONGEST_STEP, max(self.radius, 2 * length))
        elif kept < BROKEN:
            self.radius = length / 1.5
        self.multiplier = min(multiplier, self.price)
        if then.excess < MARGIN:
            self.price = min(max(LEAST_PRICE, 2 * self.multiplier), LARGEST_MULTIPLIER)

    def _mending_step(self, model: Model, now: Iterate) -> Step | None:
        """At a price that makes it lessen the excess, if one does."""
        highest = min(max(FAR_PRICE, LEAST_PRICE / max(now.excess, MARGIN)), LARGEST_MULTIPLIER)
        self.price = min(self.price, highest)
        while (step := self._step(model)) and self.price < highest:
            if step.excess <= max(0.9 * now.excess, MARGIN / 1000):
                break
            self.price = min(10 * self.price, highest)
        return step

    def _step(self, model: Model) -> Step | None:
        binding = np.zeros(len(model.program.levels), bool)
        binding[: len(model.chosen)] = self.duals[model.chosen] > 0
        curvatures = abs(model.curvatures) + self.damping * (1 + self.multiplier)
        if step := model.program.solved(model.pull, curvatures, self.price, binding):
            self.duals[:] = 0.0
            self.duals[model.chosen] = step.multipliers[: len(model.chosen)]
        return step

    def _tried(self, model: Model, step: Step, now: Iterate, promise: float) -> tuple[Iterate | None, float]:
        """The step, or its second-order correction, with the multiplier of the limits."""
        then, multiplier = self.problem.moved(now, model, step), step.multipliers[model.program.limits].sum()
        if then and self.merit(then) > self.merit(now) - promise / 2:
            model = self.problem.corrected(model, now, step, then)
            if corrected := self._step(model):
                then = min(then, self.problem.moved(now, model, corrected), key=self.merit)
                multiplier = corrected.multipliers[model.program.limits].sum()
        return then, float(multiplier)
