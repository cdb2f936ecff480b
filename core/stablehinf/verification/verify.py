"""Judges any controller on the exact plant."""

import math
from collections.abc import Mapping
from dataclasses import replace

from stablehinf.arrays import ComplexArray
from stablehinf.models.rational import Rational
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.coercion import as_transfer_function
from stablehinf.problems.problem import Problem
from stablehinf.verification.loop import Loop, UnboundedCostError
from stablehinf.verification.margins import margins
from stablehinf.verification.products import Product, degree_of, leading_terms
from stablehinf.verification.stability import Stability, rightmost_root, stability
from stablehinf.verification.supremum import supremum
from stablehinf.verification.verdict import Verification
from stablehinf.verification.winding import Tail

PROMISED_SLACK = 1e-3
"""A cost that may lie further than this above the true one comes with a warning."""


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
    verdict = _judge_controller(loop)
    found = stability(loop.characteristic) if not _is_ill_posed(loop) else None
    if found is None:
        message = "The loop is ill-posed: P·C tends to −1 at high frequency, so S and T have no bound."
        return replace(verdict, loop_stable=False, message=message)

    verdict = replace(
        verdict,
        loop_stable=found.stable,
        unstable_roots=tuple(found.roots.tolist()),
        message=_message(loop, found),
    )
    if found.count is not None and found.count > len(verdict.unstable_roots):
        listed = len(verdict.unstable_roots)
        verdict = _warned(verdict, f"Only {listed} of the {found.count} unstable poles are listed.")
    if found.stable:
        verdict = _with_margins(_with_cost(verdict, loop, problem.weights), loop)
    return _with_slowest_pole(verdict, loop, found)


def _judge_controller(loop: Loop) -> Verification:
    """Each factor of the denominator by itself, since their product could seem fragile when none is."""
    parts = [Product(roots=loop.d.roots), *(Product(factors=(factor,)) for factor in loop.d.factors)]
    verdicts, poles, integrators = set(), [], 0
    for part in parts:
        for _ in range(part.multiplicity(0)):
            part, integrators = part.without(0), integrators + 1
        found = stability((part,))
        verdicts.add(found.stable)
        poles += found.roots.tolist()
    verdict = Verification(
        controller_stable=False if False in verdicts else None if None in verdicts else True,
        integrators=integrators,
        controller_unstable_poles=tuple(poles),
    )
    if verdict.controller_stable is None:
        verdict = _warned(verdict, "Floating point cannot decide whether the controller is stable.")
    if loop.n.gain and loop.n.degree > loop.d.degree:
        verdict = _warned(
            verdict, "The controller is improper: it needs a low-pass filter before it can be run."
        )
    return verdict


def _is_ill_posed(loop: Loop) -> bool:
    """Whether the delay-free leading terms of t·d and r·n cancel."""
    if not loop.above.gain or loop.above.degree != loop.below.degree:
        return False
    total = leading_terms(loop.characteristic)
    return not loop.below.leading.delays[0] and bool(total.is_zero or total.delays[0] > 0)


def _with_cost(verdict: Verification, loop: Loop, weights: Mapping[str, TransferFunction]) -> Verification:
    if not weights:
        return verdict
    try:
        cost = supremum(loop.cost(weights))
    except UnboundedCostError as cause:
        return _warned(verdict, f"The cost is infinite: {cause}.")
    if not math.isfinite(cost.bound):
        return _warned(
            verdict, f"Floating point cannot bound the cost, which is at least {cost.reached:.6g}."
        )
    if cost.bound > cost.reached * (1 + PROMISED_SLACK):
        verdict = _warned(
            verdict, f"The cost is a loose bound: the true one may be as low as {cost.reached:.6g}."
        )
    return replace(verdict, cost=cost.bound)


def _with_margins(verdict: Verification, loop: Loop) -> Verification:
    found, complete = margins(loop)
    if found.delay == 0:
        verdict = _warned(
            verdict,
            "The loop gain stays at 1 or more at high frequency, so any extra delay destabilises.",
        )
    if not complete:
        verdict = _warned(
            verdict,
            "The loop gain crosses 1 too often to follow: the phase or delay margin may be less.",
        )
    return replace(verdict, margins=found)


def _with_slowest_pole(verdict: Verification, loop: Loop, found: Stability) -> Verification:
    has_poles = degree_of(loop.characteristic) > 0 or len(leading_terms(loop.characteristic).delays) > 1
    if not has_poles or found.tail is Tail.ADVANCED or found.stable is None:
        return verdict
    if found.count == len(found.roots) > 0:
        return replace(verdict, slowest_pole=complex(found.roots[0]))
    pole, confirmed = rightmost_root(loop.characteristic, found.roots)
    if not confirmed:
        verdict = _warned(
            verdict, "The search for the slowest pole is incomplete: one may lie further right."
        )
    return replace(verdict, slowest_pole=pole)


def _message(loop: Loop, found: Stability) -> str:
    if found.stable:
        return "The loop is stable."
    if found.tail is Tail.ADVANCED:
        return (
            "The loop is unstable: its gain grows without bound at high frequency, which with a delay "
            "gives infinitely many unstable poles."
        )
    if found.tail is Tail.FRAGILE:
        direct, *delayed = abs(leading_terms(loop.characteristic).coefficients[:, 0])
        cause = (
            f"at high frequency its delayed terms sum to {sum(delayed) / direct:.6g} times the delay-free one"
        )
        if len(found.roots):
            return f"The loop is unstable, with poles at {_written(found.roots)}, and fragile: {cause}."
        return f"The loop is fragile: {cause}, so the slightest error in a delay destabilises it."
    if found.stable is None:
        cause = (
            "its poles crowd too densely near the imaginary axis"
            if found.doubt is None
            else f"it has a pole on the imaginary axis, or too near it to tell, at about {found.doubt:.6g}j"
        )
        return f"Floating point cannot decide whether the loop is stable: {cause}."
    poles = "poles" if found.count is None else "1 pole" if found.count == 1 else f"{found.count} poles"
    where = f", at {_written(found.roots)}" if len(found.roots) else ""
    return f"The loop is unstable: it has {poles} with Re s ≥ 0{where}."


def _written(roots: ComplexArray, most: int = 3) -> str:
    names = list(
        dict.fromkeys(f"{z.real + 0:.6g}" + (f" ± {abs(z.imag):.6g}j" if z.imag else "") for z in roots)
    )
    return ", ".join(names[:most]) + (" and elsewhere" if len(names) > most else "")


def _warned(verdict: Verification, warning: str) -> Verification:
    return replace(verdict, warnings=(*verdict.warnings, warning))
