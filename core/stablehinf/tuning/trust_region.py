"""Lowering the cost of a stabilising controller, moving all its poles and zeros at once.

Newton's method, in a trust region, minimises a soft peak over a working set of frequencies. After each
few steps the loop is sampled densely, the peaks that the set missed are added, and the coordinates are
renewed. Whenever that settles, the soft peak is made sharper.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stablehinf.arrays import IntArray, RealArray
from stablehinf.tuning.coordinates import origin
from stablehinf.tuning.loop_response import LoopResponse
from stablehinf.tuning.objective import Objective
from stablehinf.tuning.penalties import Penalties
from stablehinf.tuning.samples import MARGIN
from stablehinf.tuning.signs import Signs

LONGEST_STEP = 0.3
SETTLED = 0.2
"""A fall of this much in the soft peak, times its sharpness, is not worth more steps."""
MISSED = 0.5
"""Nor is a peak that lies this far above those of the working set, in the same measure."""
NEAR = 0.02
"""Peaks this far below the highest, in the logarithm, are watched; and a round may lose this much."""
FIRM_BELOW = 200.0
"""A blunt peak rewards what lowers no true peak, so below this sharpness the penalties hold firmer."""
HOPELESS = 0.002
"""An excess over a limit that is not mended once it has stopped falling."""
DAMPINGS = 2.0 ** np.arange(-18, 30, 0.75)


class _Move(NamedTuple):
    response: LoopResponse
    expected: float
    """The logarithm of its peak on the working set."""
    penalty: float
    settled: bool
    """Whether more steps would gain little."""


@np.errstate(divide="ignore", invalid="ignore")
def polish(response: LoopResponse, sharpnesses: Sequence[float], rounds: int = 0) -> LoopResponse:
    """The best stable loop on the way, of the same order. `rounds` replaces that of the options.

    The start itself counts only if no step is taken, so that starts of any polish can be compared.
    """
    moves, wanted = [], np.zeros(0, complex)
    for sharpness in sharpnesses:
        for _ in range(rounds or response.problem.options.rounds):
            if response.problem.deadline.passed:
                break
            near = NEAR + 5 / sharpness
            wanted = np.append(wanted, peaks := response.peaks(within=near))
            move = _round(response, response.working_rows(wanted), sharpness)
            wanted = wanted[-3 * len(peaks) - 20 :]
            if not move.response.stable or move.response.merit(0) > response.merit(0) + near + _owed(
                response
            ):
                wanted = np.append(wanted, move.response.trouble(move.expected))
                continue
            moves.append(move)
            response = move.response
            missed = max(response.log_peak - move.expected, response.excess)
            if move.settled and missed * sharpness < MISSED and not _is_held_back(response, sharpness):
                break
    best = min(moves, key=lambda move: move.response.merit(sharpnesses[-1]) + move.penalty, default=None)
    return best.response if best else response


def finish(response: LoopResponse, sharpnesses: Sequence[float] = ()) -> LoopResponse:
    """The last polish, with further rounds while a limit is broken and they mend it."""
    options = response.problem.options
    response = polish(response, sharpnesses or options.polishing)
    for _ in range(options.repairs):
        if response.meets_limits:
            break
        before, response = response, polish(response, options.polishing[-1:], rounds=2)
        if not response.meets_limits and response.excess > max(0.9 * before.excess, HOPELESS):
            break
    return response


def _owed(response: LoopResponse) -> float:
    """What mending a broken limit may cost."""
    return math.inf if response.excess > 0 else 0.0


def _is_held_back(response: LoopResponse, sharpness: float) -> bool:
    """Whether the multiplier keeps the loop further inside the limits than it need be."""
    return bool(
        response.multiplier and response.multiplier * -(response.excess + MARGIN) * sharpness > MISSED
    )


def _round(response: LoopResponse, rows: IntArray, sharpness: float) -> _Move:
    problem, coordinates = response.problem, response.coordinates(rows)
    signs = Signs.of(problem, coordinates) if problem.form.problem.controller.same_sign else None
    objective = Objective.at(response, rows, coordinates, sharpness, signs)
    penalties = Penalties.of(problem, coordinates)
    point, settled = _descend(objective, penalties, problem.options.steps)
    moved = replace(response, multiplier=objective.multiplier(point))
    if point[:-1].any():
        moved = LoopResponse.of(problem, coordinates.controller(point), moved.multiplier)
    return _Move(moved, float(objective.cost.log_costs(point).max()), penalties.value(point), settled)


def _descend(objective: Objective, penalties: Penalties, steps_left: int) -> tuple[RealArray, bool]:
    """The point that a few steps reach, and whether more would gain little."""
    sharpness = objective.sharpness
    firmness = 1 + FIRM_BELOW / sharpness

    def value(point: RealArray, to_beat: float = math.inf) -> float:
        cost = objective.value(point)
        return cost + firmness * penalties.value(point) if cost < to_beat else math.inf

    point = origin(penalties.coordinates)
    if not math.isfinite(now := value(point)):
        return point, True
    radius = min(LONGEST_STEP, 3 / math.sqrt(sharpness))
    for _ in range(steps_left):
        (g1, h1), (g2, h2) = objective.derivatives(point), penalties.derivatives(point)
        curvatures, axes = np.linalg.eigh(h1 + firmness * h2)
        slopes = (g1 + firmness * g2) @ axes
        steps = -slopes / (abs(curvatures) + DAMPINGS[:, None] / sharpness)
        lengths = np.linalg.norm(steps, axis=1)
        promises = -(steps @ slopes + steps**2 @ curvatures / 2)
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
