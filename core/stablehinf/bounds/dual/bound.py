"""The least cost, and the least easing of the limits, that duality proves."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from stablehinf.bounds.dual.certificate import proved_factor
from stablehinf.bounds.dual.discs import Discs
from stablehinf.bounds.dual.search import FAR, Candidate, refined, sketch
from stablehinf.bounds.dual.stable_certificate import proved_stable_factor
from stablehinf.bounds.dual.stable_search import stable_candidate
from stablehinf.bounds.forced import forced_cost
from stablehinf.bounds.members import LowerBound, Members
from stablehinf.clock import Deadline
from stablehinf.problems.requirements import Requirement
from stablehinf.problems.standard_form import StandardForm
from stablehinf.spectrum.axis import grid_around

SEARCH_SHARE = 0.5
"""Of the time that is left. The rest is for the proof."""
WORTH_PROVING = 1.0005
"""A bound is not sought, or proved, unless it could beat the one at hand by this factor."""


def dual_bound(members: Members, cost: float | None, deadline: Deadline, at_hand: float = 0.0) -> LowerBound:
    """No controller that stabilises these plants within the limits costs less, whatever its structure.

    `cost` is that of a design which meets them, if there is one. No work is spent on proving less than a
    bound that is `at_hand`, and the answer is 0 unless it is more.
    """
    objective, *limits = next(iter(members.values())).problem.requirements
    guess = max(form.scales.cost for form in members.values()) if cost is None else cost
    unit = guess if 0 < guess < math.inf else 1.0
    eased, held = (replace(objective, limit=unit),), tuple(limits)
    forced = (LowerBound(forced_cost(form) / unit, (case,)) for case, form in members.items())
    known = max(_pointwise(members, eased, held), *forced, LowerBound(at_hand / unit), key=_value)
    if cost is None or known.value * WORTH_PROVING < cost / unit:
        start = max(known.value, float(unit == guess)) or 1.0
        known = _improved(members, eased, held, known, start, deadline)
    return LowerBound(unit * known.value, known.cases) if known.cases else LowerBound(0.0)


@np.errstate(all="ignore")
def stable_bound(form: StandardForm, at_hand: float, deadline: Deadline) -> float:
    """No stable controller that stabilises this one plant within the limits costs less.

    The plant has an input delay. The search starts from a positive bound that is `at_hand`, and the answer
    is 0 where it finds no higher one.
    """
    objective, *limits = form.problem.requirements
    discs = Discs(form.structure.plant, (replace(objective, limit=at_hand),), tuple(limits))
    with suppress(np.linalg.LinAlgError):
        if candidate := stable_candidate(form, discs, deadline.share(SEARCH_SHARE)):
            return at_hand * proved_stable_factor(candidate, deadline)
    return 0.0


def least_easing(
    members: Members, eased: tuple[Requirement, ...], held: tuple[Requirement, ...], deadline: Deadline
) -> LowerBound:
    """No controller meets these limits unless the `eased` ones are multiplied by this. At least 1."""
    on_s = [limit.limit or math.inf for limit in eased + held if "S" in limit.weights]
    if not eased or (min(on_s, default=1) >= 1 and not any(map(instability, members.values()))):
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
) -> LowerBound:
    """Only the reference plant's stability counts, so the likeliest are each tried as that."""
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
    others = {id(f): f for f in (heaviest, max(members.values(), key=instability)) if f is not nominal}
    if not (sketches := [c for c in (first, *map(sketched, others.values())) if c]):
        return known
    candidate = refined(max(sketches, key=lambda c: c.factor), searching)
    if candidate.factor <= known.value * WORTH_PROVING:
        return known
    deciding = tuple(cases[plant] for plant in (candidate.discs.plant, *candidate.deciding_discs.others))
    return max(known, LowerBound(proved_factor(candidate, deadline), deciding), key=_value)


def instability(form: StandardForm) -> float:
    """The sum of the real parts of the unstable poles."""
    return float(form.structure.poles.real.sum())


def _value(bound: LowerBound) -> float:
    return bound.value
