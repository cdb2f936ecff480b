"""Branch and bound: boxes of gains are cut until inequalities rule out each, or the effort is spent."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from stablehinf.arrays import IntArray, RealArray
from stablehinf.bounds.members import members, standard_form
from stablehinf.bounds.pid.boxes import HINTS, Boxes, Coordinates
from stablehinf.bounds.pid.conditions import (
    conditions,
    conditions_against,
    conditions_near_crossover,
    coordinates_for,
    worst_members,
)
from stablehinf.bounds.pid.exclusion import TINY, length, proved_share
from stablehinf.bounds.pid.inequalities import ABOVE, BELOW, LINEAR, Inequalities
from stablehinf.bounds.pid.pool import Pool
from stablehinf.clock import Deadline
from stablehinf.limits import MAX_GAIN
from stablehinf.models.pid import Pid
from stablehinf.problems.cases import Case
from stablehinf.problems.problem import Problem
from stablehinf.problems.standard_form import StandardForm
from stablehinf.verification.certify import certify
from stablehinf.verification.effort import Effort
from stablehinf.verification.loop import Loop
from stablehinf.verification.stability import stability

GAP = 1.01
"""The search sets out to prove that no controller is better than the best by this factor."""
STEP = 1.003
"""Where some are, it goes on with a level that is lower than their cost by this factor."""
FAR_BETTER = 2.0
"""Gains that are better by this factor end the search: it would be spent on the wrong level."""
EFFORT = 2.2e8
"""In all, which is some two seconds."""
CORNER_EFFORT, BATCH_EFFORT, STABILITY_EFFORT, SET_EFFORT = 14, 3e5, 6e6, 1e7
"""For one inequality at one corner, for a batch besides, for a verdict on one loop, and on a set."""
BATCH = 512
FRESH = 4
"""Inequalities that are chosen for a box, besides its hints."""
HARDEST, HARD = 6, 0.1
"""So many boxes of a batch are tried against every inequality, if no active one scores this much."""


@dataclass(frozen=True)
class PidBound:
    bound: float
    """No controller of the structure that stabilises the plant and meets the limits costs less.

    Infinity says that there is no such controller, and 0 that nothing is proved.
    """
    better: Pid | None = None
    """Gains that stabilise every plant and, on samples, meet the limits and beat the best by over `GAP`."""
    deciding_cases: tuple[Case, ...] = ()
    """Of a set, the plants whose inequalities were used."""


@np.errstate(all="ignore")
def pid_bound(
    form: StandardForm, best: Pid | None, cost: float | None, deadline: Deadline, cases: Iterable[Case] = ()
) -> PidBound:
    """`best` and its `cost` are None if no controller is known that meets the limits.

    Of a set, the `cases` and a grid are examined. A plant's inequalities join in when they are needed.
    """
    aim = math.inf if cost is None else cost / GAP
    plants, effort = members(form, cases), Effort(EFFORT)
    coordinates = coordinates_for(next(iter(plants.values())), best)
    first, *others = used = worst_members(best, plants, coordinates) if best else [*plants][:1]
    groups = [g for case in others for g in conditions_near_crossover(plants[case], coordinates, aim)]
    pool = Pool([*groups, *conditions(plants[first], coordinates, aim)], aim, effort)

    def is_refuted(found: RealArray, cases: list[Case]) -> bool:
        """By these plants, whose inequalities against the gains join the pool. The first gets a verdict."""
        pid = coordinates.pid(found)
        verdict = stability(Loop.of(plants[cases[0]].structure.plant, pid.to_rational()).characteristic)
        effort.spend(STABILITY_EFFORT * (1 if verdict.stable else 2))  # Unstable roots must be found too.
        more = []
        for case in cases:
            if case not in used:
                used.append(case)
                more += conditions_near_crossover(plants[case], coordinates, pool.level)
            more += conditions_against(pid, verdict.roots, plants[case], coordinates, pool.level)
        pool.add(more)
        return not verdict.stable or pool.choose(found[None], abs(found[None]), everywhere=True)[1].max() > 0

    boxes, better = coordinates.cover(), None
    while len(boxes) and effort.left > 0 and not deadline.passed:
        order = np.argsort(boxes.bound, kind="stable")
        halves, unbroken = _examine(boxes[order[:BATCH]], coordinates, pool, effort)
        boxes = Boxes.joined([boxes[order[BATCH:]], halves])
        boxes = boxes[boxes.bound < pool.level]
        if not len(unbroken):
            continue
        found = min(unbroken, key=pool.cost)
        if abs(found[found != 0]).min() < 1 / MAX_GAIN:
            break  # The search runs towards gains of 0 or infinity, and nothing stops it.
        pid = coordinates.pid(found)
        if is_refuted(found, worst_members(pid, plants, coordinates)):
            continue
        if (case := _refuting_case(form.problem, pid, pool.level, effort)) is None:
            better = pid
        elif single := standard_form(form.problem.at(case)):
            plants[case] = single
            if is_refuted(found, [case]):
                continue
        if better and (cost is None or pool.cost(found) < cost / FAR_BETTER):
            break
        if cost is not None:
            pool.lower_level(min(pool.level, pool.cost(found)) / STEP)
    return PidBound(float(boxes.bound.min(initial=pool.level)), better, tuple(used) * form.problem.is_set)


def _refuting_case(problem: Problem, pid: Pid, level: float, effort: Effort) -> Case | None:
    """A plant of the set, perhaps between those examined, for which these gains fail or cost too much."""
    if not problem.is_set:
        return None
    effort.spend(SET_EFFORT)
    found = certify(problem, pid.to_rational())
    return found.worst_case if found.cost is None or found.cost > level * STEP else None


def _examine(boxes: Boxes, coordinates: Coordinates, pool: Pool, effort: Effort) -> tuple[Boxes, RealArray]:
    """Their halves, with what is proved of them, and some centres that break no inequality."""
    pattern = np.array(list(itertools.product((0.0, 1.0), repeat=boxes.free.shape[1])))
    corners = coordinates.coefficients(boxes.at(pattern))
    centres, half_edges = corners.mean(axis=1), (2 * pattern.T - 1) @ corners / len(pattern)
    radii = abs(half_edges).sum(axis=1)

    index, scores = pool.choose(centres, radii, everywhere=False)
    worst = scores.max(axis=1)
    hardest = np.argsort(worst, kind="stable")[: min(HARDEST, (worst < HARD).sum())]
    if len(hardest):
        index[hardest], scores[hardest] = pool.choose(centres[hardest], radii[hardest], everywhere=True)
    index = np.hstack([_highest(index, scores, FRESH), boxes.hints])
    effort.spend(CORNER_EFFORT * index.size * len(pattern) + BATCH_EFFORT)

    chosen = pool.inequalities[index]
    share, weights = proved_share(chosen, corners)
    bound = np.fmax(boxes.bound, share * pool.level)
    boxes = replace(boxes, bound=bound, hints=_highest(index, weights, HINTS))
    halves = boxes.halves(_best_cut(chosen, centres, half_edges, boxes.widths))
    return halves, centres[hardest[scores[hardest].max(axis=1) < 0]]


def _best_cut(chosen: Inequalities, centres: RealArray, half_edges: RealArray, widths: RealArray) -> IntArray:
    """The coordinate that most moves what is broken at the centre, unless the box is thin there already."""
    points = np.concatenate([centres[:, None], half_edges], axis=1)
    values = points @ chosen.forms.reshape(len(points), -1, 5).swapaxes(1, 2)
    values = values.reshape(*points.shape[:2], *chosen.forms.shape[1:3])
    above, below = length(values[..., ABOVE], axis=3), length(values[..., BELOW], axis=3)
    moves = (above + below + abs(values[..., LINEAR]))[:, 1:]
    spread = moves.sum(axis=1) + TINY
    broken = (above - below - values[..., LINEAR])[:, 0] / spread
    pull = np.sqrt(broken.clip(1e-9)) / spread
    return ((moves @ pull[..., None])[..., 0] * widths).argmax(axis=1)


def _highest(index: IntArray, scores: RealArray, count: int) -> IntArray:
    return np.take_along_axis(index, np.argsort(-scores, axis=1, kind="stable")[:, :count], axis=1)
