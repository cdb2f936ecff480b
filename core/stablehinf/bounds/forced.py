"""Values that S, T and KS must take in every stable loop, and the limits that those rule out at once."""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from stablehinf.models.rational import blaschke
from stablehinf.notation import floor, pair_text
from stablehinf.problems.standard_form import StandardForm

ROUNDING = 1e-9
"""The relative doubt in each value, from the rounding of the roots behind it."""
LARGEST_EXPONENT = 600.0
"""A least peak is cut down to exp of this, which floating point holds."""


def plainly_unreachable(form: StandardForm) -> str:
    """Why no controller of the problem's form meets the limits, where that needs no search; or nothing."""
    limits, structure = form.problem.limits, form.structure
    if not limits:
        return ""
    integrates = bool(form.forced.order)
    if reason := broken_limits(limits, _forced_peaks(form, integrates)):
        return reason
    has_waterbed = structure.plant.delay or structure.relative_degree > 1 or (structure.zeros.real > 0).any()
    if limits.get("S") == 1 and has_waterbed and (integrates or len(structure.poles)):
        return (
            "The limit S ≤ 1 cannot be met: this loop needs feedback, and by Bode's integral, what it takes "
            "from |S| at one frequency it adds at another. It must be eased to more than 1."
        )
    return ""


def broken_limits(limits: Mapping[str, float], forced: Iterable[tuple[float, str, str]]) -> str:
    """What is to be said of these least peaks, each with its channel and its reason; or nothing."""
    broken = {
        name: f"The limit {name} ≤ {limits[name]:g} cannot be met: {reason}. "
        f"It must be eased to more than {easing_text(least * (1 + ROUNDING / 2), limits[name])}."
        for least, name, reason in sorted(forced)
        if least * (1 - ROUNDING) > limits.get(name, math.inf)
    }
    if broken:
        return " ".join(broken[name] for name in limits if name in broken)
    if limits.get("S", 1) + limits.get("T", 1) < 1 - ROUNDING:
        return (
            f"The limits S ≤ {limits['S']:g} and T ≤ {limits['T']:g} cannot both be met, since S + T = 1 at "
            "every frequency. They must be eased until they add up to at least 1."
        )
    return ""


def forced_cost(form: StandardForm) -> float:
    """The cost at points of the axis where the plant fixes S, which no integral along the axis sees."""
    structure, on = form.structure, form.weights
    values = [*on["S"](structure.axis_zeros), *on["T"](structure.axis_poles)]
    values.append(on["S"].at_infinity * structure.vanishes_at_infinity)
    return float(max(map(abs, values))) * (1 - ROUNDING)


def easing_text(least: float, limit: float) -> str:
    """Rounded down, with enough digits to tell it from the limit."""
    digits = next((n for n in range(4, 17) if floor(least, n) > limit), 17)
    return f"{floor(least, digits):.{digits}g}"


def _forced_peaks(form: StandardForm, integrates: bool) -> Iterator[tuple[float, str, str]]:
    """The least peak of a channel, its name, and why."""
    structure, plant = form.structure, form.structure.plant
    poles, zeros = (roots[roots.real > 0] for roots in (structure.poles, structure.zeros))
    if structure.vanishes_at_infinity:
        yield 1.0, "S", "feedback has no effect at high frequency, where S comes to 1"
    for zero, gain in zip(structure.zeros, abs(blaschke(poles)(structure.zeros)), strict=True):
        reason = f"S = 1 at the plant's zero at {pair_text(zero)}"
        if len(poles) and zero.real:
            reason += ", and 0 at its unstable poles"
        yield _peak(gain), "S", reason
    causes = [name for name, has in (("delay", plant.delay), ("unstable zeros", len(zeros))) if has]
    for pole, gain in zip(structure.poles, abs(blaschke(zeros)(structure.poles)), strict=True):
        reason = f"T = 1 at the plant's pole at {pair_text(pole)}"
        if causes and pole.real:
            reason += f", and T shares the plant's {' and '.join(causes)}"
        yield _peak(gain * math.exp(-min(plant.delay * pole.real, LARGEST_EXPONENT))), "T", reason
    if integrates:
        yield 1.0, "T", "integral action makes T = 1 at frequency 0"
        if not (np.append(structure.poles, structure.axis_zeros) == 0).any():
            least = 1 / float(abs(plant(0)))
            yield least, "KS", "integral action makes KS = 1/P at frequency 0"


def _peak(gain: float) -> float:
    """Of a stable function that is 1 at a point where its inner factor has this gain."""
    return 1 / max(float(gain), math.exp(-LARGEST_EXPONENT))
