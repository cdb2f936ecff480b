"""Lowering the cost of a stabilising controller, moving all its poles and zeros at once.

Newton's method, in a trust region, minimises a soft peak over a working set of frequencies. After each
few steps the loop is surveyed densely, the peaks that the set missed are added, and the chart is drawn
anew. Whenever that settles, the soft peak is made sharper.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.clock import Deadline
from stablehinf.reduction.chart import Chart
from stablehinf.reduction.restraints import Restraints
from stablehinf.reduction.soft_peak import SoftPeak
from stablehinf.reduction.survey import Survey

STEPS_PER_CHART = 10
LONGEST_STEP = 0.3
SETTLED = 0.05
"""A fall of this much in the soft peak, times its sharpness, is not worth more steps."""
MISSED = 0.5
"""Nor is a peak that lies this far above those of the working set, in the same measure."""
DAMPINGS = 2.0 ** np.arange(-30, 30, 0.5)
COUNT = [0, 0, 0]


def polish(survey: Survey, sharpnesses: Sequence[float], charts: int, deadline: Deadline) -> Survey:
    """A stable loop of the same order that costs no more. Each sharpness gets at most `charts` charts."""
    best, wanted = survey, np.zeros(0)
    start = survey
    for sharpness in sharpnesses:
        for _ in range(charts):
            if deadline.passed:
                return best
            peaks = survey.peaks(within=0.02 + 5 / sharpness)
            rows = survey.working_rows(np.append(wanted, peaks))
            wanted = np.append(wanted, peaks)[-3 * len(peaks) - 20 :]
            samples = survey.samples[rows]
            chart = Chart.at(
                survey.controller.poles, survey.problem.relative_degree, samples, survey.control[rows]
            )
            peak = SoftPeak.of(samples, chart.numerator_rows(samples.s), chart.denominator_rows(samples.s))
            point, settled = _descend(peak, Restraints.of(survey.problem, chart), sharpness)
            COUNT[0] += 1
            if (costs := peak.log_costs(point)) is None:
                return best
            moved = Survey.of(survey.problem, chart.controller(point))
            missed = moved.log_peak - costs.max()
            if not moved.stable or moved.log_peak > survey.log_peak + max(0.02, 5 / sharpness):
                wanted = np.append(wanted, moved.trouble(costs.max()))
                continue
            survey = moved
            best = survey if best is start else min(best, survey, key=lambda each: each.log_peak)
            if settled and missed * sharpness < MISSED:
                break
    return best


def _descend(peak: SoftPeak, restraints: Restraints, sharpness: float) -> tuple[RealArray, bool]:
    """The point that a few steps reach, and whether more would gain little."""

    def value(point: RealArray, to_beat: float = math.inf) -> float:
        COUNT[2] += 1
        cost = peak.value(point, sharpness)
        return cost + restraints.value(point, sharpness) if cost < to_beat else math.inf

    point = np.append(np.zeros(restraints.chart.size), 1.0)
    if not math.isfinite(now := value(point)):
        return point, True
    radius = min(LONGEST_STEP, 3 / math.sqrt(sharpness))
    for _ in range(STEPS_PER_CHART):
        COUNT[1] += 1
        (g1, h1), (g2, h2) = peak.derivatives(point, sharpness), restraints.derivatives(point, sharpness)
        curvatures, axes = np.linalg.eigh(h1 + h2)
        slopes = (g1 + g2) @ axes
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
        radius = (
            min(LONGEST_STEP, max(radius, 2 * lengths[chosen]))
            if kept > 0.6
            else lengths[chosen] * (1 if kept > 0.25 else 0.5)
        )
        point, now = trial, then
    return point, False
