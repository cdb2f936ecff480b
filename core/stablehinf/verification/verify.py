"""Judges any controller on the exact plant."""

import math
from collections.abc import Mapping
from dataclasses import replace

from stablehinf.models.rational import Rational
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.coercion import as_transfer_function
from stablehinf.problems.problem import Problem
from stablehinf.verification.loop import Loop, UnboundedCostError
from stablehinf.verification.margins import margins
from stablehinf.verification.products import Product, degree_of, leading_terms
from stablehinf.verification.ratio import Ratio
from stablehinf.verification.stability import Stability, rightmost_root, stability
from stablehinf.verification.supremum import supremum
from stablehinf.verification.verdict import Margins, Verification
from stablehinf.verification.winding import Tail
from stablehinf.verification.wording import ILL_POSED, stability_message, written


def verify(problem: object, controller: object) -> Verification:
    """Stability, cost, margins and the slowest pole of a loop with negative feedback.

    `problem` is a `Problem`, or a plant alone. `controller` is an expression, which may use the
    problem's parameters, a number, or any model. It may be unstable or improper, and have delays.

    >>> verdict = verify("exp(-s)/s", 1)
    >>> verdict.loop_stable, round(verdict.margins.gain_up, 4), round(verdict.margins.delay, 4)
    (True, 1.5708, 0.5708)
    >>> verify("exp(-s)/s", 1.572).message
    'The loop is unstable: it has 2 poles with Re s ≥ 0, at 0.000545086 ± 1.57114j.'
    """
    problem = problem if isinstance(problem, Problem) else Problem(problem)
    model = as_transfer_function(controller, field="controller", parameters=problem.parameters)
    # Zeros and poles stay as they were given, so that the cost is the very one that a design reports.
    loop = Loop.of(problem.plant, controller if isinstance(controller, Rational) else model)
    warnings: list[str] = []
    verdict = _judge_controller(loop, warnings)
    if loop.is_ill_posed:
        return replace(verdict, loop_stable=False, message=ILL_POSED, warnings=tuple(warnings))

    found = stability(loop.characteristic)
    if found.count is not None and found.count > len(found.roots):
        warnings.append(f"Only {len(found.roots)} of the {found.count} unstable poles are listed.")
    if len(hidden := loop.cancelled(found.roots)):
        warnings.append(
            f"A zero cancels the unstable pole at {written(hidden)} within P·C, so no feedback reaches it. "
            "It is still there, unless that part is built without it, as a finite impulse response."
        )
    return replace(
        verdict,
        loop_stable=found.stable,
        unstable_roots=tuple(found.roots.tolist()),
        message=stability_message(loop, found),
        cost=_cost(loop, problem.weights, warnings) if found.stable and problem.weights else None,
        margins=_margins(loop, warnings) if found.stable else None,
        slowest_pole=_slowest_pole(loop, found, warnings),
        warnings=tuple(warnings),
    )


def _judge_controller(loop: Loop, warnings: list[str]) -> Verification:
    """Each factor of the denominator by itself, since their product could seem fragile when none is."""
    parts = [Product(roots=loop.d.roots), *(Product(factors=(q,)) for q in loop.d.factors)]
    verdicts, poles, integrators = set(), [], 0
    for part in parts:
        for _ in range(part.multiplicity(0)):
            part, integrators = part.without(0), integrators + 1
        found = stability((part,))
        verdicts.add(found.stable)
        poles += found.roots.tolist()
    stable = False if False in verdicts else None if None in verdicts else True
    if stable is None:
        warnings.append("Floating point cannot decide whether the controller is stable.")
    if loop.n.gain and loop.n.degree > loop.d.degree:
        warnings.append("The controller is improper: it needs a low-pass filter before it can be run.")
    return Verification(
        controller_stable=stable, integrators=integrators, controller_unstable_poles=tuple(poles)
    )


def _cost(loop: Loop, weights: Mapping[str, TransferFunction], warnings: list[str]) -> float | None:
    try:
        return _bound(loop.cost(weights), "cost", warnings)
    except UnboundedCostError as cause:
        warnings.append(f"The cost is infinite: {cause}.")
        return None


def _bound(ratio: Ratio, name: str, warnings: list[str]) -> float | None:
    peak = supremum(ratio)
    if not math.isfinite(peak.bound):
        warnings.append(f"Floating point cannot bound the {name}, which is at least {peak.reached:.6g}.")
        return None
    if peak.is_loose:
        warnings.append(f"The {name} is a loose bound: the true one may be as low as {peak.reached:.6g}.")
    return peak.bound


def _margins(loop: Loop, warnings: list[str]) -> Margins:
    found = margins(loop, warnings)
    peak_s, peak_t = (_bound(loop.response(name), f"peak of {name}", warnings) for name in ("S", "T"))
    return replace(found, peak_s=peak_s, peak_t=peak_t)


def _slowest_pole(loop: Loop, found: Stability, warnings: list[str]) -> complex | None:
    has_poles = degree_of(loop.characteristic) > 0 or len(leading_terms(loop.characteristic).delays) > 1
    if not has_poles or found.tail is Tail.ADVANCED or found.stable is None:
        return None
    if found.count == len(found.roots) > 0:
        return complex(found.roots[0])
    pole, confirmed = rightmost_root(loop.characteristic, found.roots)
    if not confirmed:
        warnings.append("The search for the slowest pole is incomplete: one may lie further right.")
    return pole
