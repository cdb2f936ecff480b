"""Newton's method, in a trust region, on a soft peak: for values that are not smooth where they meet."""

import math
from collections.abc import Iterator
from typing import cast

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.tuning.coordinates import Controller, SoftCoordinates, origin
from stablehinf.tuning.neighbourhood import SETTLED, Move, Neighbourhood
from stablehinf.tuning.objective import Objective
from stablehinf.tuning.penalties import Penalties

LONGEST_STEP = 0.3
FIRM_BELOW = 200.0
"""A blunt peak rewards what lowers no true peak, so below this sharpness the penalties hold firmer."""
DAMPINGS = 2.0 ** np.arange(-18, 30, 0.75)


def descend(near: Neighbourhood, sharpness: float, steps: int) -> Move:
    coordinates = cast(SoftCoordinates, near.coordinates)
    objective = Objective.at(near.response, near.rows, coordinates, sharpness, near.signs)
    point, settled = _minimum(objective, near.penalties, origin(coordinates), steps)
    return Move(point, float(objective.cost.log_costs(point).max()), objective.multiplier(point), settled)


def additions(near: Neighbourhood, trials: ComplexArray) -> Iterator[tuple[complex, Controller]]:
    """Trial poles, by the fall in cost that a step promises once each has a residue."""
    response, coordinates = near.response, cast(SoftCoordinates, near.coordinates)

    def objective(coordinates: SoftCoordinates) -> Objective:
        return Objective.at(response, near.rows, coordinates, response.problem.options.screening)

    if objective(coordinates).value(origin(coordinates)) < math.inf:
        yield from coordinates.additions(trials, objective)


def _minimum(
    objective: Objective, penalties: Penalties, point: RealArray, steps_left: int
) -> tuple[RealArray, bool]:
    """The point that a few steps reach, and whether more would gain little."""
    sharpness = objective.sharpness
    firmness = 1 + FIRM_BELOW / sharpness

    def value(point: RealArray, to_beat: float = math.inf) -> float:
        cost = objective.value(point)
        return cost + firmness * penalties.value(point) if cost < to_beat else math.inf

    if not math.isfinite(now := value(point)):
        return point, True
    radius = min(LONGEST_STEP, 3 / math.sqrt(sharpness))
    for _ in range(steps_left):
        (g1, h1), (g2, h2) = objective.derivatives(point), penalties.derivatives(point)
        curvatures, axes = np.linalg.eigh(h1 + firmness * h2)
        slopes = (g1 + firmness * g2) @ axes
        steps = -slopes / (abs(curvatures) + DAMPINGS[:, None] / sharpness)
        lengths = np.sqrt((squares := steps * steps).sum(axis=1))
        promises = -(steps @ slopes + squares @ curvatures / 2)
        if promises[np.argmax(lengths <= LONGEST_STEP)] * sharpness < SETTLED / 10:
            return point, True
        while True:
            chosen = int(np.argmax(lengths <= radius))
            if promises[chosen] * sharpness < SETTLED / 100 or lengths[chosen] > radius:
                return point, True
            trial = point + np.append(axes @ steps[chosen], 0.0)
            if (then := value(trial, now)) < now:
                break
            radius = lengths[chosen] / 3
        kept = (now - then) / promises[chosen]
        if kept > 0.6:
            radius = min(LONGEST_STEP, max(radius, 2 * lengths[chosen]))
        else:
            radius = lengths[chosen] if kept > 0.25 else lengths[chosen] / 2
        point, now = trial, then
    return point, False
