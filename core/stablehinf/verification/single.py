"""The verdict on one scalar plant."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from stablehinf.models.rational import Rational
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.problem import Problem
from stablehinf.verification.limits import LimitCheck, all_met, check_limit
from stablehinf.verification.loop import Loop, UnboundedCostError
from stablehinf.verification.margins import margins
from stablehinf.verification.products import degree_of
from stablehinf.verification.stability import Stability, is_proved_stable, rightmost_root, stability
from stablehinf.verification.supremum import Supremum, first_samplers, supremum
from stablehinf.verification.tail import Tail, leading_terms
from stablehinf.verification.unstable import unstable_margins
from stablehinf.verification.verdict import Margins, Verification
from stablehinf.verification.wording import (
    ILL_POSED,
    LIMITS_MET,
    SAME_NUMBERS,
    doubt,
    limit_message,
    stability_message,
    written,
)


def verify_single(problem: Problem, controller: TransferFunction | Rational) -> Verification:
    loop = Loop.of(problem.scalar_plant, controller)
    warnings: list[str] = []
    verdict = judge_controller(loop, warnings)
    if loop.is_ill_posed:
        return replace(verdict, loop_stable=False, message=ILL_POSED, warnings=tuple(warnings))

    found = stability(loop.characteristic)
    if found.count is not None and found.count > len(found.roots):
        warnings.append(f"Only {len(found.roots)} of the {found.count} unstable poles are listed.")
    if len(hidden := loop.cancelled(found.roots)):
        warnings.append(
            f"A zero cancels, or all but cancels, the unstable pole at {written(hidden)} within P·C, so no "
            "feedback reaches it. It is still there, unless that part is built without it, as a "
            "finite impulse response."
        )
    verdict = replace(
        verdict,
        loop_stable=found.stable,
        unstable_roots=tuple(found.roots.tolist()),
        message=stability_message(loop, found),
        cost=cost_of(loop, problem.scalar_weights, warnings) if found.stable and problem.weights else None,
        margins=_margins(loop, warnings) if found.stable else None,
        unstable_margins=unstable_margins(loop, warnings) if found.stable is False else None,
        slowest_pole=slowest_pole(loop, found, warnings),
        warnings=tuple(warnings),
    )
    return judge_limits(problem.limits, verdict, partial(check_limit, loop))


def certify_single(problem: Problem, controller: TransferFunction | Rational) -> float | None:
    """The cost that `verify_single` gives, if the loop is proved stable and within its limits."""
    loop = Loop.of(problem.scalar_plant, controller)
    try:
        cost = loop.cost(problem.scalar_weights)
    except UnboundedCostError:
        return None
    # In a closed loop the cost's denominator is the characteristic function times a polynomial. So one set of
    # enclosures proves stability and the bound, unless a weight has an unstable pole.
    first = first_samplers(cost) if loop.above.gain else []
    if not ((first and is_proved_stable(cost.denominator, first)) or is_proved_stable(loop.characteristic)):
        return None
    if not all(check_limit(loop, name, limit).met for name, limit in problem.limits.items()):
        return None
    bound = supremum(cost, first).bound
    return bound if math.isfinite(bound) else None


def judge_limits(
    limits: Mapping[str, float],
    verdict: Verification,
    check_one: Callable[[str, float], LimitCheck],
    magnitude: str = "|{}|",
) -> Verification:
    if not limits or (found := verdict.margins) is None:
        return verdict
    checks, said = [], []
    for name, limit in limits.items():
        peak = getattr(found, field := f"peak_{name.lower()}")
        if peak is not None and peak <= limit:
            continue
        checks.append(check := check_one(name, limit))
        if check.met:  # The bound on the peak straddled the limit, which is a tighter one.
            found = replace(found, **{field: limit})
        else:
            said.append(limit_message(name, limit, peak, check, magnitude))
    message = " ".join([verdict.message, *said]) if said else LIMITS_MET
    return replace(verdict, margins=found, limits_met=all_met(checks), message=message)


def judge_controller(loop: Loop, warnings: list[str]) -> Verification:
    integrators = loop.d.roots_at_origin
    found = stability((loop.d,), integrators_aside=True)
    if found.stable is None:
        warnings.append(f"Floating point cannot decide whether the controller is stable: {doubt(found)}.")
    if found.stable is None and found.doubt == 0:
        warnings.append(f"The controller's pole near 0 may be meant as an integrator. {SAME_NUMBERS}")
    if loop.n.gain and loop.n.degree > loop.d.degree:
        warnings.append("The controller is improper: it needs a low-pass filter before it can be run.")
    return Verification(
        controller_stable=found.stable,
        integrators=integrators,
        controller_unstable_poles=tuple(found.roots.tolist()),
    )


def cost_of(loop: Loop, weights: Mapping[str, TransferFunction], warnings: list[str]) -> float | None:
    try:
        return reported(supremum(loop.cost(weights)), "cost", warnings)
    except UnboundedCostError:
        pass
    try:
        estimate = supremum(loop.cost(weights, nearly=True)).reached
    except UnboundedCostError as cause:
        warnings.append(f"The cost is infinite: {cause}.")
    else:
        warnings.append(
            "Floating point cannot decide whether the cost is finite: a weight's pole on the imaginary axis "
            f"is cancelled only to within rounding. If that is meant to be exact, the cost is about "
            f"{estimate:.4g}. {SAME_NUMBERS}"
        )
    return None


def reported(peak: Supremum, name: str, warnings: list[str]) -> float | None:
    if not math.isfinite(peak.bound):
        warnings.append(f"Floating point cannot bound the {name}, which is at least {peak.reached:.6g}.")
        return None
    if peak.is_loose:
        warnings.append(f"The {name} is a loose bound: the true one may be as low as {peak.reached:.6g}.")
    return peak.bound


def _margins(loop: Loop, warnings: list[str]) -> Margins:
    def peak(name: str) -> float | None:
        return reported(supremum(loop.response(name)), f"peak of {name}", warnings)

    found = margins(loop, warnings)
    peak_s, peak_t = peak("S"), peak("T")
    is_proper = loop.numerator("KS").degree <= degree_of(loop.characteristic) or not loop.n.gain
    peak_ks = peak("KS") if is_proper else None
    # A loose bound leaves a disk that is still safe, and the peak of S has warned of it.
    disk = 1 / supremum(loop.balance()).bound
    return replace(found, peak_s=peak_s, peak_t=peak_t, peak_ks=peak_ks, disk=disk or None)


def slowest_pole(loop: Loop, found: Stability, warnings: list[str]) -> complex | None:
    has_poles = degree_of(loop.characteristic) > 0 or len(leading_terms(loop.characteristic)) > 1
    if not has_poles or found.tail is Tail.ADVANCED or found.stable is None:
        return None
    if found.count == len(found.roots) > 0:
        return complex(found.roots[0])
    pole, confirmed = rightmost_root(loop.characteristic, found.roots)
    if found.count and pole is not None and pole.real < 0:
        return None
    if not confirmed:
        warnings.append("The search for the slowest pole is incomplete: one may lie further right.")
    return pole
