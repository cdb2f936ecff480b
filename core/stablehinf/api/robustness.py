"""Warnings that a design does not bear the errors that every model has."""

from collections.abc import Iterator, Sequence

from stablehinf.api.candidates import Accepted
from stablehinf.verification.verdict import Brittleness, Margins

TOUCHY_PEAK = 6.0
THIN_DELAY_MARGIN = 0.25
"""Relative to the input delay."""
GIVE_A_RANGE = (
    " If the delay is uncertain, give its range, as in --uncertain delay=25%, or try a lower order."
)
SUBJECTS = {"gain": "the plant's gain", "delay": "the delay", "speed": "the plant's speed"}


def robustness_warnings(chosen: Accepted, table: Sequence[Accepted]) -> Iterator[str]:
    margins, weak = chosen.verdict.margins or Margins(), chosen.brittleness.weak_factors
    if margins.peak_s and margins.peak_s > TOUCHY_PEAK:
        yield (
            f"|S| peaks at {margins.peak_s:.3g}, so a small error in the plant can destabilise the loop. "
            "Unless the plant forces this, raise the weight on S at high frequency, or add one on T."
        )
    elif chosen.problem.is_scalar and not chosen.problem.is_set:
        cure = "" if "delay" in weak else GIVE_A_RANGE
        yield from _thin_delay_margin(margins, chosen.problem.scalar_plant.delay, cure)
    if weak:
        flags = " ".join(f"--uncertain {name}=10%" for name in weak)
        faults = "; ".join(_fault(chosen.brittleness, name) for name in weak)
        cures = f"{_order_that_holds(table)}To design for such errors, add {flags}."
        yield f"The design is brittle: {faults}. {cures}"


def _fault(found: Brittleness, name: str) -> str:
    margin = found.factors[name]
    if margin.peak_s:
        rise = f"from {found.nominal_peak_s:.3g} to {margin.peak_s:.3g}"
        return f"an error of 10% in {SUBJECTS[name]} raises the peak of S {rise}"
    nearest = min(filter(None, (margin.down, margin.up)), key=lambda factor: abs(factor - 1))
    change = "rises" if nearest > 1 or not margin.down else "falls"
    return f"the loop is unstable if {SUBJECTS[name]} {change} by {100 * abs(nearest - 1):.2g}%"


def _order_that_holds(table: Sequence[Accepted]) -> str:
    if not table[0].problem.controller.is_free:
        return ""
    if best := next((entry for entry in reversed(table) if not entry.brittleness.weak_factors), None):
        return f"Order {best.order} holds, at a cost of {best.cost:.4g}. "
    return "No order that was found holds. "


def _thin_delay_margin(margins: Margins, delay: float, cure: str) -> Iterator[str]:
    sides = (("an extra delay of", margins.delay), ("a delay that is shorter by", margins.delay_down))
    thin = [
        f"{side} only {margin:.3g} ({margin / delay:.0%} of the plant's)"
        for side, margin in sides
        if margin is not None and margin < THIN_DELAY_MARGIN * delay
    ]
    if thin:
        yield f"The loop survives {', and '.join(thin)}.{cure}"
