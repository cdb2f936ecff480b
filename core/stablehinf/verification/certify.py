"""The facts that a design stands on: a stable loop that meets its limits, and a bound on its cost."""

import math
from dataclasses import dataclass

import numpy as np

from stablehinf.models.rational import Rational
from stablehinf.problems.cases import Case
from stablehinf.problems.problem import Problem
from stablehinf.verification.effort import Effort
from stablehinf.verification.limits import check_limit
from stablehinf.verification.loop import Loop, UnboundedCostError
from stablehinf.verification.stability import is_proved_stable
from stablehinf.verification.supremum import supremum
from stablehinf.verification.winding import COUNT_EFFORT
from stablehinf.verification.worst_cases import worst_cases


@dataclass(frozen=True)
class Certificate:
    cost: float | None = None
    """An upper bound over the whole set. None unless the loop is stable and meets its limits."""
    worst_case: Case | None = None
    """In a set of plants: where the cost peaks, or else one that shows why there is no cost."""
    sampled: bool = False
    """True if it rests on samples of the ranges, and not on a proof."""


def certify(problem: Problem, controller: Rational) -> Certificate:
    """The controller's own poles are not judged."""
    if not problem.is_set:
        return Certificate(_cost(problem, controller))

    def measure(case: Case) -> dict[str, float] | None:
        return None if (cost := _cost(problem.at(case), controller)) is None else {"cost": cost}

    found = worst_cases(problem, measure)
    if found.unstable is not None:
        return Certificate(None, found.unstable)
    return Certificate(found.highest["cost"], found.case("cost"), sampled=bool(problem.uncertain))


def certified_cost(problem: Problem, controller: Rational) -> float | None:
    """An upper bound on the cost, the same as `verify` gives; None unless the loop is proved stable.

    None also where the cost is infinite, or a limit is not proved. The controller's own poles are not judged.
    """
    return certify(problem, controller).cost


def _cost(problem: Problem, controller: Rational) -> float | None:
    if not np.isfinite(np.append(controller.roots, controller.gain)).all():
        return None
    loop = Loop.of(problem.scalar_plant, controller)
    try:
        cost = loop.cost(problem.scalar_weights)
    except UnboundedCostError:
        return None
    if not is_proved_stable(loop.characteristic, Effort(COUNT_EFFORT)):
        return None
    if not all(check_limit(loop, name, limit).met for name, limit in problem.limits.items()):
        return None
    bound = supremum(cost).bound
    return bound if math.isfinite(bound) else None
