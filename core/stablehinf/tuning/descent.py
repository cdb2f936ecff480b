"""Lowering the cost of a stabilising controller, moving all its poles and zeros at once.

A round takes a few steps in coordinates that are laid through the present controller. Then the loop is
sampled afresh, the peaks that the round missed join its working set, and the coordinates are renewed.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stablehinf.arrays import ComplexArray
from stablehinf.tuning import newton, sqp
from stablehinf.tuning.loop_response import LoopResponse
from stablehinf.tuning.neighbourhood import Neighbourhood
from stablehinf.tuning.samples import MARGIN

MISSED = 0.5
"""A peak that lies this far above those that a round saw, times the sharpness, is worth another."""
OUTSIDE = 4.0
"""An excess over a limit, times the sharpness, that no lower cost makes up for."""
NEAR = 0.02
"""Peaks this far below the highest, in the logarithm, are watched; and a round may lose this much."""
SLOW, FAST = 3e-4, 0.02
"""Gains of a round, in the logarithm. Below the first it is a start's last; above the second it is free."""
MOST_ROUNDS = 4
"""Times those of the options, free ones included."""
STUBBORN = 0.002
"""An excess over a limit that is not mended once it has stopped falling."""


@dataclass
class Descent:
    """From one start, a round at a time."""

    response: LoopResponse
    """Where the next round begins."""
    settled: bool = False
    """Whether that would gain little, at the last sharpness."""
    gain: float = math.inf
    """Of the last round that was kept."""
    _moves: list[tuple[LoopResponse, float]] = field(default_factory=list)
    """Each stable loop on the way, with its penalty."""
    _wanted: ComplexArray = field(default_factory=lambda: np.zeros(0, complex))
    _damping: float = 0.0
    _losses: int = 0
    """Rounds in a row that ended unstable, or worse. Each makes the next shorter."""

    @property
    def gains_fast(self) -> bool:
        return self.gain > FAST and not self._losses

    def best(self, sharpness: float) -> LoopResponse:
        """The start itself counts only if no step was taken, so that starts of any polish can be compared."""
        ranks = [
            (_is_outside(loop, sharpness), loop.merit(sharpness) + penalty) for loop, penalty in self._moves
        ]
        return self._moves[ranks.index(min(ranks))][0] if ranks else self.response

    @np.errstate(divide="ignore", invalid="ignore")
    def advance(self, sharpness: float, to_beat: float = math.inf) -> None:
        """One round. It may be cut short if it will not reach the ln(cost) that is to be beaten."""
        before, near = self.response, NEAR + 5 / sharpness
        if before.problem.deadline.passed:
            self.settled = True
            return
        wanted = np.append(self._wanted, peaks := before.peaks(within=near))
        around, steps = Neighbourhood(before, before.working_rows(wanted)), before.problem.options.steps
        self._wanted, steps = wanted[-3 * len(peaks) - 20 :], max(steps // 3**self._losses, 1)
        if before.problem.is_smooth:
            move = sqp.descend(around, sharpness, steps, self._damping, to_beat)
        else:
            move = newton.descend(around, sharpness, steps)
        moved = replace(before, multiplier=move.multiplier)
        if move.point[:-1].any():
            moved = LoopResponse.of(
                before.problem, around.coordinates.controller(move.point), move.multiplier
            )
        # Mending a broken limit may cost anything.
        if not moved.stable or (before.excess <= 0 and moved.merit(0) > before.merit(0) + near):
            self._wanted = np.append(self._wanted, trouble := moved.trouble(move.log_peak))
            self.response, self.settled, self._losses = before.with_places(trouble), False, self._losses + 1
            return
        self._damping, self._losses = move.damping, 0
        self._moves.append((moved, around.penalties.value(move.point)))
        missed = max(moved.log_peak - move.log_peak, moved.excess)
        self.response, self.gain = moved, _gain(before, moved)
        is_done = missed * sharpness < MISSED and not _is_held_back(moved, sharpness)
        is_stuck = not move.point[:-1].any() and moved.multiplier == before.multiplier
        self.settled = move.settled and (is_done or is_stuck)


def best_of(starts: Iterable[LoopResponse], best: LoopResponse | None = None) -> LoopResponse:
    """Each is polished for as long as it may beat the best so far."""
    for start in sorted(starts, key=lambda start: start.merit(0)):
        descent, options = Descent(start), start.problem.options
        for done in range(MOST_ROUNDS * options.rounds):
            descent.advance(options.screening, best.log_peak if best and best.meets_limits else math.inf)
            behind = (
                _behind(descent.response, best) if best and not _is_outside(best, options.screening) else 0.0
            )
            is_slow = done and descent.gain < SLOW and descent.response.meets_limits
            is_spent = done + 1 >= options.rounds and not descent.gains_fast
            if descent.settled or is_slow or is_spent or behind > options.patience * max(descent.gain, 0.0):
                break
        found = descent.best(options.screening)
        if not best or _ranks_first(found, best, options.screening):
            best = found
    assert best
    return best


def polish(response: LoopResponse, sharpnesses: Sequence[float], rounds: int = 0) -> LoopResponse:
    """The best stable loop on the way, of the same order. `rounds` replaces that of the options."""
    descent = Descent(response)
    for sharpness in sharpnesses:
        for _ in range(rounds or response.problem.options.polishing_rounds):
            descent.advance(sharpness)
            if descent.settled:
                break
    return descent.best(sharpnesses[-1])


def finish(response: LoopResponse, sharpnesses: Sequence[float]) -> LoopResponse:
    """With these last polishes, and further rounds while a limit is broken and they mend it."""
    options = response.problem.options
    response = polish(response, sharpnesses) if sharpnesses else response
    for _ in range(options.repairs):
        if response.meets_limits:
            break
        before, response = response, polish(response, [options.sharpest], rounds=2)
        if not response.meets_limits and response.excess > max(0.9 * before.excess, STUBBORN):
            break
    return response


def _gain(before: LoopResponse, after: LoopResponse) -> float:
    """To mend a limit is a gain, whatever it costs."""
    mended = max(before.excess, 0.0) - max(after.excess, 0.0)
    gain = before.log_peak - after.log_peak + max(sqp.LEAST_PRICE, after.multiplier) * mended
    return max(gain, mended) if mended > 0 else gain


def _is_outside(response: LoopResponse, sharpness: float) -> bool:
    """Whether it breaks a limit by more than a polish of this sharpness may."""
    return response.excess * sharpness > OUTSIDE


def _ranks_first(one: LoopResponse, other: LoopResponse, sharpness: float) -> bool:
    return (_is_outside(one, sharpness), _behind(one, other)) < (_is_outside(other, sharpness), 0.0)


def _is_held_back(response: LoopResponse, sharpness: float) -> bool:
    """Whether the multiplier keeps the loop further inside the limits than it need be."""
    return bool(
        response.multiplier and response.multiplier * -(response.excess + MARGIN) * sharpness > MISSED
    )


def _behind(one: LoopResponse, other: LoopResponse) -> float:
    """By the cost that each should have once it lies on the limits.

    A blunt polish ends some percent to either side of them, which would hide the gap. The room that is left
    counts at the lower multiplier, since a higher one may only show that its start was far outside.
    """

    def estimate(response: LoopResponse) -> float:
        over = max(response.excess + MARGIN, -1.0)
        slope = min(one.multiplier, other.multiplier) if over < 0 else max(response.multiplier, 1.0)
        return response.log_peak + slope * over

    return estimate(one) - estimate(other)
