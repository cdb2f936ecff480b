"""The facts that a design stands on: a stable loop that meets its limits, and a bound on its cost."""

import math

import numpy as np

from stablehinf.models.rational import Rational
from stablehinf.problems.problem import Problem
from stablehinf.verification.effort import Effort
from stablehinf.verification.limits import check_limit
from stablehinf.verification.loop import Loop, UnboundedCostError
from stablehinf.verification.stability import is_proved_stable
from stablehinf.verification.supremum import supremum
from stablehinf.verification.winding import COUNT_EFFORT


def certified_cost(problem: Problem, controller: Rational) -> float | None:
    """An upper bound on the cost, the same as `verify` gives; None unless the loop is proved stable.

    None also where the cost is infinite, or a limit is not proved. The controller's own poles are not judged.
    """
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
