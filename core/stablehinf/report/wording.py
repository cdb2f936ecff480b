"""The report's sentences and numbers."""

from __future__ import annotations

import math
from collections.abc import Mapping

from stablehinf.models.pid import Pid
from stablehinf.notation import ceiling, floor
from stablehinf.report.loops import Loop
from stablehinf.results.result import Result
from stablehinf.simulate.setpoint import Setpoint
from stablehinf.verification.verdict import Brittleness, Margins, Verification

DIGITS = ".4g"
UNKNOWN = "–"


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
    iae, own_iae = (each.steps and each.steps.load_output[0][0].iae for each in (loop, design))
    if iae and own_iae:
        nominal = "nominal " * bool(design.steps and design.steps.cases)
        said = f"has a {nominal}load IAE of {figure(iae, '.3g')} and a peak of S of {peak}"
        said += f", against {figure(own_iae, '.3g')} and {own_peak} for this design."
    else:
        said = f"has a peak of S of {peak}, against {own_peak} for this design."
    return f"{subject} {_limits(loop.verdict)}{said}"


def _limits(verdict: Verification) -> str:
    """Goes between a sentence's subject and its verb, and splits it in two if there are limits."""
    return {True: "meets the limits. It ", False: "breaks a limit. It ", None: ""}[verdict.limits_met]


def rivalry(result: Result, rival: Verification) -> str:
    """How the compared controller fares, in one sentence."""
    if rival.loop_stable is None:
        return "Whether the compared controller stabilises the plant could not be decided."
    if not rival.loop_stable:
        gain = rival.unstable_margins and rival.unstable_margins.stabilizing_gain
        plant = (
            f"the plant ({result.problem.describe(rival.worst_case)})" if rival.worst_case else "the plant"
        )
        cure = f" Multiplied by {figure(gain, '.6g')}, it would stabilise it." if gain else ""
        return (
            f"The compared controller does not stabilise {plant}, so its gains over frequency mean little."
            + cure
        )
    cost = "has no finite cost" if rival.cost is None else f"costs {rounded_up(rival.cost)}"
    against = "" if result.cost is None else f", against {rounded_up(result.cost)} for this design"
    plant = "each sampled plant" if rival.sampled else "every plant" if result.problem.is_set else "the plant"
    return f"The compared controller {_limits(rival)}stabilises {plant} and {cost}{against}."


def shaping(setpoint: Setpoint, name: str = "The setpoint") -> str:
    """What is done to a setpoint, and what that gains."""
    if setpoint.is_plain:
        return f"{name} needs no shaping." if setpoint.overshoot is not None else ""
    lead = f"({setpoint.lead:g}·s+1)" if setpoint.lead else "1"
    ways = [f"passes the filter {lead}/({setpoint.lag:g}·s+1)"] * bool(setpoint.lag)
    if setpoint.weight is not None:
        ways.append(f"has a weight of {setpoint.weight:g} in the proportional part, and none in a derivative")
    return (
        f"{name}, when shaped, {' and '.join(ways)}. The overshoot is then at most "
        f"{percent(setpoint.overshoot)}, against {percent(setpoint.unshaped_overshoot)} where the controller "
        "acts on the error alone."
    )


def worst_peak(brittleness: Brittleness | None) -> str:
    if not brittleness:
        return UNKNOWN
    return "unstable" if brittleness.peak_s == math.inf else figure(brittleness.peak_s, ".3g")


def percent(fraction: float | None) -> str:
    return UNKNOWN if fraction is None else f"{fraction:.1%}"


def figure(value: float | None, digits: str = DIGITS) -> str:
    if value is None:
        return UNKNOWN
    return f"{float(format(value, digits)) + 0.0:g}".replace("-", "−") if math.isfinite(value) else "∞"


def rounded_up(bound: float, digits: int = 4) -> str:
    """An upper bound stays one."""
    return figure(ceiling(bound, digits))


def rounded_down(bound: float) -> str:
    """A lower bound stays one."""
    return figure(floor(bound, 4))
