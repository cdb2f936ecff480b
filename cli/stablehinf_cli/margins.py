"""The rows of a summary that give a loop's margins."""

import math
from collections.abc import Mapping

from stablehinf import Margins, Problem, UnstableMargins
from stablehinf.frontend import in_full
from stablehinf_cli.formatting import ALL_DIGITS, figure, point
from stablehinf_cli.sheet import Row

DIGITS = 4


def loop_rows(margins: Margins | None, slowest_pole: complex | None, problem: Problem) -> list[Row]:
    rows: list[Row] = []
    if margins is not None:
        rise = f"by a factor of {_factor(margins.gain_up)}" if margins.gain_up else "without limit"
        fall = f"a factor of {_factor(margins.gain_down)}" if margins.gain_down else "zero"
        if problem.is_scalar:
            rows += [
                ("Gain margin", f"the gain may rise {rise}, or fall to {fall}"),
                ("Phase margin", _degrees(margins.phase_deg) or "unlimited"),
                ("Delay margin", _delay(margins)),
                ("Disk margin", _disk(margins)),
                ("Crossovers", _crossovers(margins)),
            ]
        elif margins.disk is not None:
            rows.append(("Disk margin", f"{_disk(margins)}, at all inputs at once"))
        rows.append(("Peaks", _peaks(margins, problem.limits)))
    if slowest_pole is not None:
        rows.append(("Slowest pole", f"{point(slowest_pole)}, of the closed loop"))
    return rows


def unstable_rows(margins: UnstableMargins | None) -> list[Row]:
    if margins is None:
        return []
    crossing = (
        f"none: the curve crosses the axis a factor of {_factor(margins.gain)} from -1"
        if margins.gain
        else ""
    )
    return [
        ("Gain margin", crossing),
        ("Phase margin", _degrees(margins.phase_deg)),
        ("Crossovers", _crossovers(margins)),
        ("Stable gains", _stable_gains(margins)),
    ]


def _peaks(margins: Margins, limits: Mapping[str, float]) -> str | list[str]:
    peaks = {"S": margins.peak_s, "T": margins.peak_t, "KS": margins.peak_ks}
    shown = [
        _beside_limit(name, peak, limits[name]) if name in limits else f"|{name}| {_factor(peak or 0)}"
        for name, peak in peaks.items()
        if peak is not None or name in limits
    ]
    return shown if limits else ", ".join(shown)


def _beside_limit(name: str, peak: float | None, limit: float) -> str:
    """With enough digits to show on which side it lies. The peak is an upper bound.

    >>> _beside_limit("S", 1.60002, 1.6)
    '|S| 1.60002 (4.08 dB), not within its limit of 1.6'
    """
    if peak is None:
        return f"|{name}| has no known bound, and its limit is {in_full(limit)}"
    is_within = peak <= limit
    digits = next(d for d in range(DIGITS, ALL_DIGITS + 1) if (float(figure(peak, d)) <= limit) == is_within)
    side = "within" if is_within else "not within"
    return f"|{name}| {_factor(peak, digits)}, {side} its limit of {in_full(limit)}"


def _stable_gains(margins: UnstableMargins) -> str | list[str]:
    if (gain := margins.stabilizing_gain) is None:
        return "no factor on the controller was found that makes the loop stable"
    down = _factor(abs(margins.gain_down)) if margins.gain_down else "0"
    span = f"between {down} and {_factor(abs(margins.gain_up))}" if margins.gain_up else f"above {down}"
    change = "reverse the controller's sign, and multiply it" if gain < 0 else "multiply the controller"
    return [f"{change} by a factor {span}", f"verified with the factor {in_full(gain)}"]


def _delay(margins: Margins) -> str:
    longer = "unlimited" if margins.delay is None else figure(margins.delay, DIGITS)
    if margins.delay_down is None:
        return longer if margins.delay is None else f"{longer}, in the plant's unit of time"
    longer = "any amount" if margins.delay is None else longer
    shorter = figure(margins.delay_down, DIGITS)
    return f"the delay may be {longer} longer or {shorter} shorter, in the plant's unit of time"


def _disk(margins: Margins) -> str:
    if margins.disk is None:
        return ""
    gain = f"a gain within ±{_decibels(margins.disk_gain)}" if margins.disk_gain else "any positive gain"
    phase = f"a phase within ±{_degrees(margins.disk_phase_deg)}"
    return f"{figure(margins.disk, DIGITS)}, which allows {gain}, or {phase}"


def _crossovers(margins: Margins | UnstableMargins) -> str:
    named = (("gain", margins.gain_crossover), ("phase", margins.phase_crossover))
    found = ", ".join(f"{name} at {figure(omega, DIGITS)}" for name, omega in named if omega is not None)
    return found and f"{found}, in radians per unit of time"


def _degrees(angle: float | None) -> str:
    return "" if angle is None else f"{figure(angle, DIGITS)} degrees"


def _factor(value: float, digits: int = DIGITS) -> str:
    """
    >>> _factor(0.5), _factor(0)
    ('0.5 (-6.02 dB)', '0')
    """
    return f"{figure(value, digits)} ({_decibels(value)})" if value else "0"


def _decibels(value: float) -> str:
    return f"{round(20 * math.log10(value), 2) + 0.0:g} dB"
