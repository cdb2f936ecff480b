"""Lowering the cost of a stabilising controller, moving all its poles and zeros at once.

Newton's method, in a trust region, minimises a soft peak over a working set of frequencies. After each
few steps the loop is surveyed densely, the peaks that the set missed are added, and the chart is drawn
anew. Whenever that settles, the soft peak is made sharper.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stablehinf.arrays import IntArray, RealArray
from stablehinf.clock import Deadline
from stablehinf.reduction.chart import Chart
from stablehinf.reduction.restraints import Restraints
from stablehinf.reduction.soft_peak import SoftPeak
from stablehinf.reduction.survey import Survey

STEPS_PER_CHART = 10
LONGEST_STEP = 0.3
SETTLED = 0.2
"""A fall of this much in the soft peak, times its sharpness, is not worth more steps."""
MISSED = 0.5
"""Nor is a peak that lies this far above those of the working set, in the same measure."""
NEAR = 0.02
"""Peaks this far below the highest, in the logarithm, are watched; and a chart may lose this much."""
FIRM_BELOW = 200.0
"""A blunt peak rewards what lowers no true peak, so below this sharpness the restraints hold firmer."""
DAMPINGS = 2.0 ** np.arange(-18, 30, 0.75)


class _Move(NamedTuple):
    survey: Survey
    expected: float
    """The logarithm of its peak on the working set."""
    penalty: float
    settled: bool
    """Whether more steps would gain little."""


def polish(survey: Survey, sharpnesses: Sequence[float], charts: int, deadline: Deadline) -> Survey:
    """The best stable loop on the way, of the same order. Each sharpness gets at most `charts` charts.

    The start itself counts only if no step is taken, so that starts of any polish can be compared.
    """
    moves, wanted = [], np.zeros(0)
    for sharpness in sharpnesses:
        for _ in range(charts):
            if deadline.passed:
                break
            near = NEAR + 5 / sharpness
            wanted = np.append(wanted, peaks := survey.peaks(within=near))
            move = _follow_chart(survey, survey.working_rows(wanted), sharpness)
            wanted = wanted[-3 * len(peaks) - 20 :]
            if not move.survey.stable or move.survey.log_peak > survey.log_peak + near:
                wanted = np.append(wanted, move.survey.trouble(move.expected))
                continue
            moves.append(move)
            survey = move.survey
            if move.settled and (survey.log_peak - move.expected) * sharpness < MISSED:
                break
    return min(moves, key=lambda move: move.survey.log_peak + move.penalty).survey if moves else survey


def _follow_chart(survey: Survey, rows: IntArray, sharpness: float) -> _Move:
    problem, samples = survey.problem, survey.samples[rows]
    chart = Chart.at(problem, survey.controller.poles, samples, survey.control[rows])
    peak = SoftPeak.of(samples, chart.n, chart.d)
    point, settled = _descend(peak, restraints := Restraints.of(problem, chart), sharpness)
    moved = Survey.of(problem, chart.controller(point)) if point[:-1].any() else survey
    return _Move(moved, float(peak.log_costs(point).max()), restraints.value(point), settled)


def _descend(peak: SoftPeak, restraints: Restraints, sharpness: float) -> tuple[RealArray, bool]:
    """The point that a few steps reach, and whether more would gain little."""
    firmness = 1 + FIRM_BELOW / sharpness

    def value(point: RealArray, to_beat: float = math.inf) -> float:
        cost = peak.value(point, sharpness)
        return cost + firmness * restraints.value(point) if cost < to_beat else math.inf

    point = np.append(np.zeros(restraints.chart.size), 1.0)
    if not math.isfinite(now := value(point)):
        return point, True
    radius = min(LONGEST_STEP, 3 / math.sqrt(sharpness))
    for _ in range(STEPS_PER_CHART):
        (g1, h1), (g2, h2) = peak.derivatives(point, sharpness), restraints.derivatives(point)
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
