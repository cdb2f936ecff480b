"""The report's sentences, numbers and formulas."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from stablehinf.models.pid import Pid
from stablehinf.models.printing import write_ratio
from stablehinf.models.transfer import TransferFunction
from stablehinf.notation import ceiling
from stablehinf.report.loops import Loop
from stablehinf.results.result import Outcome, Result
from stablehinf.verification.verdict import Margins, Verification

DIGITS = ".4g"
UNKNOWN = "–"
FAR_ABOVE = 2.0
"""A cost this many times its lower bound is not given as a percentage of it."""


class Verdict(NamedTuple):
    tone: str
    """``good``, ``partial`` or ``bad``."""
    headline: str
    detail: str


def verdict(result: Result) -> Verdict:
    form, message = result.problem.controller, result.message[:1].upper() + result.message[1:]
    within = " within the limits" * bool(result.problem.limits)
    failures = {
        Outcome.NO_STABLE_CONTROLLER: "can do what was asked",
        Outcome.LIMITS_UNREACHABLE: "can meet the limits",
        Outcome.NOT_FOUND: f"was found{within}",
    }
    if result.outcome in failures:
        return Verdict("bad", f"No {form.kind} {failures[result.outcome]}.", message)
    if result.controller is None:
        detail = "It has infinite order. For a rational one, design again without --exact-only."
        return Verdict("partial", "An exact stable controller was designed.", detail)
    order, plural = result.controller.order, "s" if result.integrators > 1 else ""
    subject = f"A stable controller of order {order}"
    if result.pid:
        subject = "A PID" if result.pid.kd else "A PI"
    elif result.integrators:
        subject = f"A controller of order {order}, stable but for its integrator{plural},"
    if result.cost is None:
        return Verdict("good", f"{subject} was designed.", "")
    detail = "Verified on the exact plant, with no approximation of its delays."
    detail = " ".join([detail, *_merits(result, result.cost, within)])
    return Verdict("good", f"{subject} holds the cost to {rounded_up(result.cost)}{within}.", detail)


def _merits(result: Result, cost: float, within: str) -> Iterator[str]:
    """What the lower bounds prove. One of 0 proves nothing."""
    form, bound, free = result.problem.controller, result.stable_lower_bound, result.free_form_lower_bound
    if bound and bound != free:
        if cost > FAR_ABOVE * bound:
            yield f"No {form.kind}{within} costs less than {rounded_down(bound)}."
        elif form.is_free:
            gap = rounded_up(100 * max(cost / bound - 1, 0.0), 2)
            yield f"That cost is at most {gap}% above the best that any {form.kind} can reach{within}."
        else:
            yield f"No {form.kind}{within} does more than {_saving(cost, bound)} better."
    if free:
        yield f"A stable controller of any form could lower the cost by at most {_saving(cost, free)}."


def _saving(cost: float, bound: float) -> str:
    return f"{rounded_up(100 * max(1 - bound / cost, 0.0), 2)}%"


def peaks(judged: Result | Verification, limits: Mapping[str, float]) -> dict[str, str]:
    """Of S, T and KS. A limit that is proved to hold is a bound too, and may be the sharper one."""
    margins, proved = judged.margins or Margins(), limits if judged.limits_met else {}
    found = {"S": margins.peak_s, "T": margins.peak_t, "KS": margins.peak_ks}
    return {
        key: figure(x and min(x, proved.get(key, x)), DIGITS if limits else ".3g") for key, x in found.items()
    }


def textbook(pi: Pid, loop: Loop, design: Loop) -> str:
    """How the SIMC PI fares. Its IAE means little without its robustness, so both are given."""
    standard = pi.standard()
    settings = (
        f"K = {figure(standard.k)}, Ti = {figure(standard.ti)}" if standard else f"ki = {figure(pi.ki)}"
    )
    subject = f"The textbook SIMC PI ({settings})"
    if not (loop.verdict and loop.verdict.loop_stable and design.verdict):
        return f"{subject} is not known to stabilise the plant."
    peak, own_peak = (peaks(each, {})["S"] for each in (loop.verdict, design.verdict))
    iae, own_iae = (each.steps and each.steps.load.iae for each in (loop, design))
    if iae and own_iae:
        said = f"has a load IAE of {figure(iae, '.3g')} and a peak of S of {peak}"
        said += f", against {figure(own_iae, '.3g')} and {own_peak} for this design."
    else:
        said = f"has a peak of S of {peak}, against {own_peak} for this design."
    return f"{subject} {_limits(loop.verdict)}{said}"


def _limits(verdict: Verification) -> str:
    return {True: "meets the limits. It ", False: "breaks a limit. It ", None: ""}[verdict.limits_met]


def rivalry(result: Result, rival: Verification) -> str:
    """How the compared controller fares, in one sentence."""
    if rival.loop_stable is None:
        return "Whether the compared controller stabilises the plant could not be decided."
    if not rival.loop_stable:
        gain = rival.unstable_margins and rival.unstable_margins.stabilizing_gain
        cure = f" Multiplied by {figure(gain, '.6g')}, it would stabilise it." if gain else ""
        return (
            "The compared controller does not stabilise the plant, so its gains over frequency mean little."
            + cure
        )
    cost = "has no finite cost" if rival.cost is None else f"costs {rounded_up(rival.cost)}"
    against = "" if result.cost is None else f", against {rounded_up(result.cost)} for this design"
    return f"The compared controller {_limits(rival)}stabilises the plant and {cost}{against}."


def figure(value: float | None, digits: str = DIGITS) -> str:
    if value is None:
        return UNKNOWN
    return f"{float(format(value, digits)) + 0.0:g}".replace("-", "−") if math.isfinite(value) else "∞"


def in_full(value: float) -> str:
    return repr(value + 0.0).removesuffix(".0")


def rounded_up(bound: float, digits: int = 4) -> str:
    """An upper bound stays one."""
    return figure(ceiling(bound, digits))


def rounded_down(bound: float) -> str:
    """A lower bound stays one."""
    return figure(-ceiling(-bound, 4))


def fraction(model: TransferFunction) -> tuple[str, str]:
    """HTML for above the line and below it, which may be empty. It is built from numbers alone."""
    above = write_ratio(model.gain, model.delay, model.above, (), DIGITS)
    below = write_ratio(1.0, 0.0, model.below, (), DIGITS) if model.below else ""
    return _typeset(above), _typeset(below)


def _typeset(expression: str) -> str:
    """With breaks allowed only between factors, unless there is a single long one."""
    if re.fullmatch(r"\((?:[^()]|exp\([^()]*\))*\)", expression):
        expression = expression[1:-1]
    text = re.sub(r"(?<=\d)e\+?(-?)0*(\d+)", r"·10^{\1\2}", expression)
    text = re.sub(r"exp\(([^()]*)\)", r"e^{\1}", text)
    text = re.sub(r"\^(\d+)", r"^{\1}", text)
    if "*(" in text:
        text = text.replace(" ", "\N{NO-BREAK SPACE}").replace("*(", "\N{ZERO WIDTH SPACE}(")
    text = text.replace("*", "\N{NARROW NO-BREAK SPACE}").replace("-", "−").replace("s", "<i>s</i>")
    return re.sub(r"\^\{([^}]*)\}", r"<sup>\1</sup>", text)
