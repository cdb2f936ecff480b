"""The report's sentences, figures and formulas."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from stablehinf.models.printing import write_ratio
from stablehinf.models.transfer import TransferFunction
from stablehinf.notation import ceiling
from stablehinf.report.loops import Loop
from stablehinf.results.result import Outcome, Result
from stablehinf.simulate.steps import StepResponses
from stablehinf.verification.verdict import Margins, Verification

DIGITS = ".4g"
UNKNOWN = "–"


class Verdict(NamedTuple):
    tone: str
    """``good``, ``partial`` or ``bad``."""
    headline: str
    detail: str


class Tile(NamedTuple):
    label: str
    value: str
    remark: str


def verdict(result: Result) -> Verdict:
    message = result.message[:1].upper() + result.message[1:]
    if result.outcome is Outcome.NO_STABLE_CONTROLLER:
        return Verdict("bad", "No stable controller can do what was asked.", message)
    if result.outcome is Outcome.NOT_FOUND:
        return Verdict("bad", "No stable controller was found.", message)
    if result.controller is None:
        detail = "It has infinite order. For a rational one, design again without --exact-only."
        return Verdict("partial", "An exact stable controller was designed.", detail)
    order, plural = result.controller.order, "s" if result.integrators > 1 else ""
    subject = f"A stable controller of order {order}"
    if result.integrators:
        subject = f"A controller of order {order}, stable but for its integrator{plural},"
    if result.cost is None:
        return Verdict("good", f"{subject} was designed.", "")
    detail = "Verified on the exact plant, with no approximation of its delays."
    if bound := result.stable_lower_bound:
        gap = rounded_up(100 * max(result.cost / bound - 1, 0.0), 2)
        detail += f" That cost is at most {gap}% above the best that any stable controller can reach."
    return Verdict("good", f"{subject} holds the cost to {rounded_up(result.cost)}.", detail)


def tiles(result: Result) -> list[Tile]:
    found = []
    if result.cost is not None:
        found.append(Tile("Cost", rounded_up(result.cost), "a verified upper bound"))
    elif result.exact:
        own = result.exact.design_problem == result.problem
        found.append(
            Tile(
                "Level",
                figure(result.exact.level),
                "a bound on the cost" if own else "on a regularised problem",
            )
        )
    if result.gamma_opt is not None:
        at_least = "≥ " if result.gamma_opt_is_bound else ""
        found.append(Tile("Optimum", at_least + figure(result.gamma_opt), "of any controller"))
    if result.stable_lower_bound not in (None, result.gamma_opt):
        found.append(Tile("Lower bound", figure(result.stable_lower_bound), "of stable controllers"))
    if margins := result.margins:
        found += [
            Tile(
                "Gain margin", _gain_range(margins), _remark(_decibel_range(margins), margins.phase_crossover)
            ),
            Tile(
                "Phase margin",
                _margin(margins.phase_deg, "°"),
                _remark("lag or lead", margins.gain_crossover),
            ),
            Tile("Delay margin", _delay_range(margins), "in the plant's unit of time"),
            *([Tile("Disk margin", figure(margins.disk, ".3g"), _disk(margins))] if margins.disk else []),
            Tile("Peak of S", figure(margins.peak_s, ".3g"), _other_peaks(margins)),
        ]
    return found


def comparison(loops: Sequence[Loop]) -> list[tuple[str, list[str]]]:
    """Rows of figures, with a cell for each loop. An unstable loop has no margins and no settling time."""
    verdicts = [loop.verdict for loop in loops if loop.verdict]
    answers = {True: "yes", False: "NO", None: "undecided"}
    rows = [
        ("Loop stable", [answers[each.loop_stable] for each in verdicts]),
        ("Controller stable", [answers[each.controller_stable] for each in verdicts]),
        ("Cost", [_cost(each) for each in verdicts]),
        ("Slowest pole", [_pole(each.slowest_pole) for each in verdicts]),
    ]
    of_margins: dict[str, Callable[[Margins], str]] = {
        "Gain margin": _gain_range,
        "Gain margin in decibels": _decibel_range,
        "Phase margin": lambda margins: _margin(margins.phase_deg, "°"),
        "Delay margin": _delay_range,
        "Disk margin": lambda margins: figure(margins.disk, ".3g"),
        "Gain crossover": lambda margins: figure(margins.gain_crossover, ".3g"),
        "Phase crossover": lambda margins: figure(margins.phase_crossover, ".3g"),
        "Peak of S": lambda margins: figure(margins.peak_s, ".3g"),
        "Peak of KS": lambda margins: figure(margins.peak_ks, ".3g"),
    }
    for label, cell in of_margins.items():
        rows.append((label, [cell(each.margins) if each.margins else UNKNOWN for each in verdicts]))
    of_steps: dict[str, Callable[[StepResponses], str]] = {
        "Overshoot": lambda steps: _percent(steps.reference.overshoot),
        "Settling time (2%)": lambda steps: figure(steps.reference.settling_time, ".3g"),
        "Final value": lambda steps: figure(steps.reference.final_value),
        "Peak effort": lambda steps: figure(steps.reference.peak_effort, ".3g"),
        "Load: peak output": lambda steps: figure(steps.load.peak, ".3g"),
        "Load: settling time": lambda steps: figure(steps.load.settling_time, ".3g"),
        "Load: final output": lambda steps: figure(steps.load.final_value, ".3g"),
    }
    runs = [loop.steps if loop.verdict.loop_stable else None for loop in loops if loop.verdict]
    return rows + [
        (label, [cell(run) if run else UNKNOWN for run in runs]) for label, cell in of_steps.items()
    ]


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
    return f"The compared controller stabilises the plant and {cost}{against}."


def figure(value: float | None, digits: str = DIGITS) -> str:
    if value is None:
        return UNKNOWN
    return f"{float(format(value, digits)) + 0.0:g}".replace("-", "−") if math.isfinite(value) else "∞"


def rounded_up(bound: float, digits: int = 4) -> str:
    """An upper bound stays one."""
    return figure(ceiling(bound, digits))


def _cost(verdict: Verification) -> str:
    if verdict.cost is not None:
        return rounded_up(verdict.cost)
    return "∞" if verdict.loop_stable else UNKNOWN


def _pole(pole: complex | None) -> str:
    if pole is None:
        return UNKNOWN
    return figure(pole.real, ".3g") + (f" ± {figure(abs(pole.imag), '.3g')}j" if pole.imag else "")


def _percent(fraction: float | None) -> str:
    return UNKNOWN if fraction is None else f"{fraction:.1%}"


def _margin(value: float | None, unit: str = "") -> str:
    return "∞" if value is None else figure(value, ".3g") + unit


def _gain_range(margins: Margins) -> str:
    return f"{figure(margins.gain_down or 0.0, '.3g')} to {_margin(margins.gain_up)}"


def _decibel_range(margins: Margins) -> str:
    return f"{_decibels(margins.gain_down or 0.0)} to {_decibels(margins.gain_up or math.inf)} dB"


def _decibels(factor: float) -> str:
    return figure(20 * math.log10(factor), ".3g") if factor else "−∞"


def _delay_range(margins: Margins) -> str:
    longer = _margin(margins.delay)
    return longer if margins.delay_down is None else f"−{_margin(margins.delay_down)} to +{longer}"


def _disk(margins: Margins) -> str:
    return f"±{_decibels(margins.disk_gain or math.inf)} dB, or ±{_margin(margins.disk_phase_deg, '°')}"


def _other_peaks(margins: Margins) -> str:
    of_ks = "" if margins.peak_ks is None else f"; of KS, {figure(margins.peak_ks, '.3g')}"
    return f"and of T, {figure(margins.peak_t, '.3g')}{of_ks}"


def _remark(text: str, crossover: float | None) -> str:
    return text if crossover is None else f"{text}; crossover at ω = {figure(crossover, '.3g')}"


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
