"""The least cost, and the least easing of the limits, that duality proves for every controller."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from stablehinf.bounds.dual.certificate import proved_factor
from stablehinf.bounds.dual.discs import Discs
from stablehinf.bounds.dual.search import FAR, Candidate, refined, sketch
from stablehinf.bounds.dual.stable_search import with_stability
from stablehinf.bounds.forced import forced_cost, plainly_unreachable
from stablehinf.bounds.members import LowerBound, Members
from stablehinf.clock import Deadline
from stablehinf.problems.requirements import Requirement
from stablehinf.problems.standard_form import StandardForm
from stablehinf.spectrum.axis import grid_around

SEARCH_SHARE = 0.5
"""Of the time that is left. The rest is for the proof."""
WIDE_GAP = 1.02
"""The controller's stability is taken into account only if a design costs this much more than the bound."""
WORTH_PROVING = 1.0005
"""A bound is not sought, or proved, unless it could beat the one at hand by this factor."""


def dual_bound(
    members: Members, cost: float | None, deadline: Deadline, stable: bool = False, at_hand: float = 0.0
) -> LowerBound:
    """No controller that stabilises these plants within the limits costs less, whatever its structure.

    `cost` is that of a design which meets them, if there is one. The bound is infinite if the limits are
    proved unreachable, and 0 if nothing is known. With `stable`, it need hold only for stable controllers.
    No work is spent on proving less than a bound that is `at_hand`.
    """
    objective, *limits = next(iter(members.values())).problem.requirements
    if cost is None:
        for case, form in members.items():
            if plainly_unreachable(form, any_structure=True):
                return LowerBound(math.inf, (case,))
        if (easing := least_easing(members, tuple(limits), (), deadline)).value > 1:
            return LowerBound(math.inf, easing.cases)
    guess = max(form.scales.cost for form in members.values()) if cost is None else cost
    unit = guess if 0 < guess < math.inf else 1.0
    eased, held = (replace(objective, limit=unit),), tuple(limits)
    forced = (LowerBound(forced_cost(form) / unit, (case,)) for case, form in members.items())
    known = max(_pointwise(members, eased, held), *forced, LowerBound(at_hand / unit), key=_value)
    if cost is None or known.value * WORTH_PROVING < cost / unit:
        start = max(known.value, float(unit == guess)) or 1.0
        aim = math.inf if cost is None else cost / unit / WIDE_GAP
        known = _improved(members, eased, held, known, start, deadline, aim if stable else 0.0)
    return LowerBound(unit * known.value, known.cases)


def least_easing(
    members: Members, eased: tuple[Requirement, ...], held: tuple[Requirement, ...], deadline: Deadline
) -> LowerBound:
    """No controller meets these limits unless the `eased` ones are multiplied by this. At least 1."""
    on_s = [limit.limit or math.inf for limit in eased + held if "S" in limit.weights]
    if not eased or (min(on_s, default=1) >= 1 and not any(map(_instability, members.values()))):
        return LowerBound(1.0)  # Then T = 0 is in every disc, and gives every functional its value.
    known = max(LowerBound(1.0), _pointwise(members, eased, held), key=_value)
    return _improved(members, eased, held, known, known.value, deadline)


@np.errstate(all="ignore")
def _pointwise(members: Members, eased: tuple[Requirement, ...], held: tuple[Requirement, ...]) -> LowerBound:
    best = LowerBound(0.0)
    for case, form in members.items():
        omega = grid_around(form.scales.corners, reach=FAR)
        factor = Discs(form.structure.plant, eased, held).pointwise_factor(omega, best.value)
        best = max(best, LowerBound(factor, (case,)), key=_value)
    return best


@np.errstate(all="ignore")
def _improved(
    members: Members,
    eased: tuple[Requirement, ...],
    held: tuple[Requirement, ...],
    known: LowerBound,
    guess: float,
    deadline: Deadline,
    stable_below: float = 0.0,
) -> LowerBound:
    """Only the reference plant's stability counts, so the likeliest are each tried as that.

    If the factor for all controllers lies below `stable_below`, one for stable controllers is sought.
    """
    cases = {form.structure.plant: case for case, form in members.items()}
    searching = deadline.share(SEARCH_SHARE)

    def sketched(form: StandardForm) -> Candidate | None:
        plant = form.structure.plant
        return sketch(
            form, Discs(plant, eased, held, tuple(p for p in cases if p != plant)), guess, searching
        )

    nominal = next(iter(members.values()))
    first = sketched(nominal)
    heaviest = members[cases[telling[0]]] if first and (telling := first.deciding_discs.others) else nominal
    others = {id(f): f for f in (heaviest, max(members.values(), key=_instability)) if f is not nominal}
    if not (sketches := [c for c in (first, *map(sketched, others.values())) if c]):
        return known
    candidate = refined(max(sketches, key=lambda c: c.factor), searching)
    candidates = [candidate]
    if 0 < candidate.factor < stable_below and candidate.discs.plant.delay:
        with suppress(np.linalg.LinAlgError):
            candidates.append(with_stability(candidate, searching))
    deciding = tuple(cases[plant] for plant in (candidate.discs.plant, *candidate.deciding_discs.others))
    for each in sorted(candidates, key=lambda c: -c.factor):
        if each.factor > known.value * WORTH_PROVING:
            known = max(known, LowerBound(proved_factor(each, deadline), deciding), key=_value)
    return known


def _instability(form: StandardForm) -> float:
    return float(form.structure.poles.real.sum())


def _value(bound: LowerBound) -> float:
    return bound.value
