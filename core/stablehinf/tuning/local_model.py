"""What `sqp` knows of the problem: its values at a point, and a quadratic program that models it there."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from stablehinf.arrays import IntArray, Mask, RealArray
from stablehinf.tuning.coordinates import Requirements, SmoothCoordinates
from stablehinf.tuning.neighbourhood import Neighbourhood
from stablehinf.tuning.quadratic_program import Program, Step
from stablehinf.tuning.samples import MARGIN

NEAR, NEAREST = 0.1, 0.02
"""A program holds the tops and the working set this near to the peak, in the logarithm; and the neighbours of
the tops that are this near."""
AUGMENTED = 50.0
"""The curvature that is added across the binding samples. It changes no step that keeps them binding, but
leaves the Hessian negative only where the problem is."""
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


@dataclass(frozen=True)
class LocalProblem:
    """The least peak within the limits, on all the dense samples."""

    near: Neighbourhood

    @cached_property
    def requirements(self) -> Requirements:
        response = self.near.response
        return cast(SmoothCoordinates, self.near.coordinates).requirements(response.samples, response.control)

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

    def moved(self, now: Iterate, model: Model, step: Step) -> Iterate | None:
        point = now.point.copy()
        point[:-1] += model.axes @ step.change
        return self.at(point)

    def model(self, now: Iterate, duals: RealArray, multiplier: float, sharpness: float) -> Model:
        """`duals` has the multiplier of each value, by flat index, and `multiplier` that of all the limits.

        A sample that is about to bind has none yet. So half of the Hessian's weights come from a soft peak.
        """
        below, count = now.below(now.values), now.values.shape[1]
        wanted = _tops(now.values)
        nearest = wanted & (below > -NEAREST)
        wanted[:, 1:] |= nearest[:, :-1]
        wanted[:, :-1] |= nearest[:, 1:]
        wanted[:, self.near.rows] = True
        chosen = np.flatnonzero((wanted & (below > -NEAR)).ravel() | (duals > 0))
        local = self.requirements.linearised(now.point, *np.divmod(chosen, count))
        costs = int(chosen.searchsorted(count))
        weights = np.exp(sharpness * below.ravel()[chosen])
        weights[:costs] /= weights[:costs].sum()
        if pressing := weights[costs:].sum():
            weights[costs:] = multiplier * (weights[costs:] / pressing)
        if duals.any():
            weights = (weights + duals[chosen]) / 2
        spread = local.slopes.copy()
        spread[:, :costs] -= (spread[:, :costs] @ weights[:costs])[:, None]
        pull, bend = self.near.penalties.derivatives(now.point)
        hessian = local.curvature(weights) + (spread * (AUGMENTED * weights)) @ spread.T
        curvatures, axes = np.linalg.eigh(hessian + bend)
        return Model(axes, curvatures, pull @ axes, chosen, self._program(now, chosen, local.slopes, axes))

    def corrected(self, model: Model, now: Iterate, step: Step, then: Iterate) -> Model:
        """With the peaks that the step has raised, and with levels that allow for what the slopes missed."""
        count, missed = now.values.shape[1], (_tops(then.values) & (now.below(then.values) > 0)).ravel()
        missed[model.chosen] = True
        program, chosen = model.program, np.flatnonzero(missed)
        if len(chosen) > len(model.chosen):
            slopes = self.requirements.linearised(now.point, *np.divmod(chosen, count)).slopes
            program = self._program(now, chosen, slopes, model.axes)
        levels, end = program.levels.copy(), program.limits.stop
        levels[:end] = _levels(then, chosen, now.peak) - program.slopes[:end] @ step.change
        return replace(model, chosen=chosen, program=replace(program, levels=levels))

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
