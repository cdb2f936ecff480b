"""The least cost, and the least easing of the limits, that duality proves for every controller."""

import math
from dataclasses import replace

import numpy as np

from stablehinf.bounds.dual.certificate import proved_factor
from stablehinf.bounds.dual.discs import Discs
from stablehinf.bounds.dual.search import FAR, search
from stablehinf.bounds.forced import forced_cost, plainly_unreachable
from stablehinf.clock import Deadline
from stablehinf.problems.requirements import Requirement
from stablehinf.problems.standard_form import StandardForm
from stablehinf.spectrum.axis import grid_around

SEARCH_SHARE = 0.5
"""Of the time that is left. The rest is for the proof."""
WORTH_PROVING = 1.0005
"""A bound is not sought, or proved, unless it could beat the one at hand by this factor."""


def dual_bound(form: StandardForm, cost: float | None, deadline: Deadline) -> float:
    """No stabilising controller that meets the limits costs less, whatever its order or structure.

    `cost` is that of a design which meets them, if there is one. The bound is infinite if the limits are
    proved unreachable, and 0 if nothing is known.
    """
    objective, *limits = form.problem.requirements
    if cost is None and (
        plainly_unreachable(form, any_structure=True) or least_easing(form, tuple(limits), (), deadline) > 1
    ):
        return math.inf
    guess = form.scales.cost if cost is None else cost
    unit = guess if 0 < guess < math.inf else 1.0
    discs = Discs(form.problem.scalar_plant, (replace(objective, limit=unit),), tuple(limits))
    known = max(forced_cost(form) / unit, _pointwise(form, discs))
    if cost is not None and known * WORTH_PROVING >= cost / unit:
        return unit * known
    return unit * _improved(form, discs, known, max(known, float(unit == guess)) or 1.0, deadline)


def least_easing(
    form: StandardForm, eased: tuple[Requirement, ...], held: tuple[Requirement, ...], deadline: Deadline
) -> float:
    """No controller meets these limits unless the `eased` ones are multiplied by this. At least 1."""
    on_s = [limit.limit or math.inf for limit in eased + held if "S" in limit.weights]
    if not eased or (min(on_s, default=1) >= 1 and not (form.structure.poles.real > 0).any()):
        return 1.0  # Then T = 0 is in every disc, and gives every functional its value.
    discs = Discs(form.problem.scalar_plant, eased, held)
    known = max(1.0, _pointwise(form, discs))
    return _improved(form, discs, known, known, deadline)


@np.errstate(all="ignore")
def _pointwise(form: StandardForm, discs: Discs) -> float:
    return discs.pointwise_factor(grid_around(form.scales.corners, reach=FAR))


@np.errstate(all="ignore")
def _improved(form: StandardForm, discs: Discs, known: float, guess: float, deadline: Deadline) -> float:
    candidate = search(form, discs, guess, deadline.share(SEARCH_SHARE))
    if not candidate or candidate.factor <= known * WORTH_PROVING:
        return known
    return max(known, proved_factor(candidate, deadline))
