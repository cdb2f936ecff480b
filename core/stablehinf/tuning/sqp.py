"""Sequential quadratic programming, in a trust region: the least peak itself, where every value is smooth.

Each step lowers the peak of the linearised cost, within the linearised limits. Its Hessian is the
Lagrangian's, made positive, and damped until the step fits. Every trial is judged on all the samples.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from stablehinf.arrays import IntArray, Mask, RealArray
from stablehinf.tuning.coordinates import SmoothCoordinates, origin
from stablehinf.tuning.neighbourhood import LARGEST_MULTIPLIER, SETTLED, Move, Neighbourhood
from stablehinf.tuning.quadratic_program import Program, Step
from stablehinf.tuning.samples import MARGIN

LONGEST_STEP = 0.5
FIRST_DAMPING, LEAST_DAMPING = 0.01, 1e-6
SLIGHT = 0.3
"""Where the damping takes more than this share of a step's promise, a longer step may promise much more."""
NEAR, NEAREST = 0.1, 0.02
"""A program holds the tops and the working set this near to the peak, in the logarithm; and the neighbours of
the tops that are this near."""
BLUNTEST, SHARPEST = 50.0, 2000.0
"""A sample that is about to bind has no multiplier yet. So half of the Hessian's weights are the shares of a
soft peak, whose sharpness is 1 over the last step's promise, within these."""
AUGMENTED = 50.0
"""The curvature that is added across the binding samples. It changes no step that keeps them binding, but
leaves the Hessian negative only where the problem is."""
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
LOWEST = -1e3
"""Stands in for the logarithm of a value that has vanished."""


class Iterate(NamedTuple):
    point: RealArray
    values: RealArray
    """By requirement and sample. A limit is met at 0, and so are the signs."""
    signs: RealArray
    peak: float
    excess: float
    penalty: float

    @property
    def meets_limits(self) -> bool:
        return self.excess < MARGIN / 4

    def below(self, values: RealArray) -> RealArray:
        """How far those lie above its peak, or its excess."""
        return values - np.array([self.peak] + [self.excess] * (len(values) - 1))[:, None]


@dataclass(frozen=True)
class Model:
    """Of the problem at one point, in the axes of the Hessian."""

    axes: RealArray
    curvatures: RealArray
    pull: RealArray
    """The penalties' gradient."""
    chosen: IntArray
    """The flat indices of the values that the program holds. Its further rows are the signs and the poles."""
    program: Program


def descend(near: Neighbourhood, sharpness: float, steps: int, damping: float, to_beat: float) -> Move:
    """`to_beat` is the ln(cost) of a rival that meets the limits."""
    search = _Search(near, damping or FIRST_DAMPING)
    if not (now := search.at(point := origin(near.coordinates))):
        return Move(point, math.inf, search.multiplier, settled=True)
    settled = False
    for _ in range(steps):
        behind = now.peak - to_beat if now.excess < MARGIN else 0.0
        tolerance = max(SETTLED / sharpness, behind / CATCHING_UP)
        before, now = now, search.next(now, tolerance) or now
        # After a short, undamped step that gained so little, the next would gain far less.
        is_slight = search.merit(before) - search.merit(now) < 2 * tolerance
        settled = now is before or (is_slight and search.is_converging and now.meets_limits)
        if settled or search.requirements.is_stale(now.point):
            break
    return Move(now.point, now.peak, search.multiplier, settled, search.damping)


class _Search:
    """The damping, the trust region and the multipliers, from one step to the next."""

    def __init__(self, near: Neighbourhood, damping: float) -> None:
        response = near.response
        self.near, self.damping, self.radius = near, damping, LONGEST_STEP
        self.requirements = cast(SmoothCoordinates, near.coordinates).requirements(
            response.samples, response.control
        )
        self.is_converging = False
        self.sharpness = BLUNTEST
        self.duals = np.zeros(response.log_values.size)
        """The multiplier of each value, by its flat index."""
        self.multiplier = response.multiplier
        """Of the limits together."""
        self.price = min(max(LEAST_PRICE, 3 * self.multiplier), LARGEST_MULTIPLIER)

    def at(self, point: RealArray) -> Iterate | None:
        """None where the loop or the controller may be unstable."""
        response, signs = self.near.response, self.near.signs
        if (values := self.requirements.log_values(point)) is None:
            return None
        peak, penalty = float(values[0].max()), self.near.penalties.value(point)
        if not math.isfinite(peak + penalty):
            return None
        opposed, excess = signs.values(point) + MARGIN if signs else np.zeros(0), 0.0
        if len(values) > 1:
            values[1:] = response.lifted(values[1:].T, values[1:].max() - NEAREST).T + MARGIN
            excess = max(values[1:].max(), 0.0)
        return Iterate(point, values, opposed, peak, max([excess, *opposed]), penalty)

    def next(self, now: Iterate, tolerance: float) -> Iterate | None:
        """A better point. None if no step is worth taking."""
        model, is_held_back = self._model(now), False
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
                model, step, then = self._tried(model, step, now, promise)
                if then and (kept := (self.merit(now) - self.merit(then)) / promise) > 0:
                    self.sharpness = min(max(BLUNTEST, 1 / promise), SHARPEST)
                    self._accept(model, step, then, kept, length)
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

    def _accept(self, model: Model, step: Step, then: Iterate, kept: float, length: float) -> None:
        if kept > KEPT:
            self.damping = max(self.damping / 4, LEAST_DAMPING)
            self.radius = min(LONGEST_STEP, max(self.radius, 2 * length))
        elif kept < BROKEN:
            self.radius = length / 1.5
        self.multiplier = min(float(step.multipliers[model.program.limits].sum()), self.price)
        if then.excess < MARGIN:
            self.price = min(max(LEAST_PRICE, 2 * self.multiplier), LARGEST_MULTIPLIER)

    def _mending_step(self, model: Model, now: Iterate) -> Step | None:
        """At a price that makes it lessen the excess, if one does."""
        highest = min(max(FAR_PRICE, LEAST_PRICE / max(now.excess, MARGIN)), LARGEST_MULTIPLIER)
        self.price = min(self.price, highest)
        while (step := self._step(model, model.program)) and self.price < highest:
            if step.excess <= max(0.9 * now.excess, MARGIN / 1000):
                break
            self.price = min(10 * self.price, highest)
        return step

    def _step(self, model: Model, program: Program) -> Step | None:
        binding = np.zeros(len(program.levels), bool)
        binding[: len(model.chosen)] = self.duals[model.chosen] > 0
        curvatures = abs(model.curvatures) + self.damping * (1 + self.multiplier)
        if step := program.solved(model.pull, curvatures, self.price, binding):
            self.duals[model.chosen] = step.multipliers[: len(model.chosen)]
        return step

    def _tried(
        self, model: Model, step: Step, now: Iterate, promise: float
    ) -> tuple[Model, Step, Iterate | None]:
        """The step, or its second-order correction: the same, knowing what the linear model has missed."""
        then = self._moved(now, model, step)
        if not then or self.merit(then) < self.merit(now) - promise / 2:
            return model, step, then
        model = self._with(model, now, _tops(then.values) & (now.below(then.values) > 0))
        program, end = model.program, model.program.limits.stop
        levels = program.levels.copy()
        levels[:end] = _levels(then, model.chosen, now.peak) - program.slopes[:end] @ step.change
        if not (corrected := self._step(model, replace(program, levels=levels))):
            return model, step._replace(multipliers=0 * levels), then
        return model, corrected, min(then, self._moved(now, model, corrected), key=self.merit)

    def _moved(self, now: Iterate, model: Model, step: Step) -> Iterate | None:
        point = now.point.copy()
        point[:-1] += model.axes @ step.change
        return self.at(point)

    def _model(self, now: Iterate) -> Model:
        below, count = now.below(now.values), now.values.shape[1]
        wanted = _tops(now.values)
        nearest = wanted & (below > -NEAREST)
        wanted[:, 1:] |= nearest[:, :-1]
        wanted[:, :-1] |= nearest[:, 1:]
        wanted[:, self.near.rows] = True
        chosen = np.flatnonzero((wanted & (below > -NEAR)).ravel() | (self.duals > 0))
        local = self.requirements.linearised(now.point, *np.divmod(chosen, count))
        costs = int(chosen.searchsorted(count))
        weights = np.exp(self.sharpness * below.ravel()[chosen])
        weights[:costs] /= weights[:costs].sum()
        if pressing := weights[costs:].sum():
            weights[costs:] *= self.multiplier / pressing
        if (duals := self.duals[chosen]).any():
            weights = (weights + duals) / 2
        spread = local.slopes.copy()
        spread[:, :costs] -= (spread[:, :costs] @ weights[:costs])[:, None]
        pull, bend = self.near.penalties.derivatives(now.point)
        hessian = local.curvature(weights) + (spread * (AUGMENTED * weights)) @ spread.T
        curvatures, axes = np.linalg.eigh(hessian + bend)
        return Model(axes, curvatures, pull @ axes, chosen, self._program(now, chosen, local.slopes, axes))

    def _with(self, model: Model, now: Iterate, more: Mask) -> Model:
        """Holding these values too."""
        more, count = more.ravel(), now.values.shape[1]
        more[model.chosen] = True
        if len(chosen := np.flatnonzero(more)) == len(model.chosen):
            return model
        slopes = self.requirements.linearised(now.point, *np.divmod(chosen, count)).slopes
        return replace(model, chosen=chosen, program=self._program(now, chosen, slopes, model.axes))

    def _program(self, now: Iterate, chosen: IntArray, slopes: RealArray, axes: RealArray) -> Program:
        signs = [self.near.signs.slopes(now.point)] if self.near.signs else []
        bounds, poles = self.near.penalties.poles.bounds(now.point)
        levels = np.concatenate([_levels(now, chosen, now.peak), bounds])
        costs = int(chosen.searchsorted(now.values.shape[1]))
        return Program(
            levels, np.concatenate([slopes.T, *signs, poles]) @ axes, costs, len(poles), now.excess
        )


def _levels(at: Iterate, chosen: IntArray, peak: float) -> RealArray:
    levels = np.maximum(at.values.ravel()[chosen] - peak * (chosen < at.values.shape[1]), LOWEST)
    return np.concatenate([levels, at.signs])


def _tops(values: RealArray) -> Mask:
    tops = np.ones(values.shape, bool)
    tops[:, 1:] = rises = values[:, 1:] > values[:, :-1]
    tops[:, :-1] &= ~rises
    return tops
