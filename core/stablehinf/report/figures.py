"""The report's figures: the tiles under the verdict, a PID's gains, and the table that compares loops."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from stablehinf.notation import in_full
from stablehinf.problems.problem import Problem
from stablehinf.report.formulas import parallel_form, symbol
from stablehinf.report.html import Table
from stablehinf.report.loops import Loop
from stablehinf.report.wording import (
    UNKNOWN,
    figure,
    peaks,
    percent,
    rounded_down,
    rounded_up,
    worst_peak,
)
from stablehinf.results.result import Outcome, Result
from stablehinf.simulate.steps import StepMatrix
from stablehinf.simulate.transient import Transient
from stablehinf.verification.verdict import Margins, Verification


class Tile(NamedTuple):
    label: str
    value: str
    remark: str


class PidForm(NamedTuple):
    """One form of a PID. The formula and the symbols are HTML."""

    form: str
    formula: str
    settings: dict[str, str]


def gains(result: Result) -> list[PidForm]:
    """With every digit, since those are what is verified."""
    if not (pid := result.pid):
        return []
    kp, ki, kd, tf, ti, td = map(symbol, ("kp", "ki", "kd", "Tf", "Ti", "Td"))
    s, k, n = map(symbol, "sKN")

    def values(*pairs: tuple[str, float | None]) -> dict[str, str]:
        return {name: in_full(x) for name, x in pairs[: 4 if pid.kd else 2] if x is not None}

    formula = parallel_form(kp, ki, kd if pid.kd else "")
    found = [PidForm("Parallel", formula, values((kp, pid.kp), (ki, pid.ki), (kd, pid.kd), (tf, pid.filter)))]
    if isa := result.standard_pid:
        formula = f"{k} (1 + 1/({ti} {s})" + f" + {td} {s}/({td} {s}/{n} + 1)" * bool(pid.kd) + ")"
        found.append(PidForm("Standard", formula, values((k, isa.k), (ti, isa.ti), (td, isa.td), (n, isa.n))))
    return found


def tiles(result: Result) -> list[Tile]:
    margins = _margin_tiles(result.margins, result.problem) if result.margins else ()
    brittle = Tile("Peak of S at ±10%", worst_peak(result.brittleness), "of the plant's gain, delay or speed")
    return [*_cost_tiles(result), *_limit_tiles(result), *margins, *[brittle] * bool(result.brittleness)]


def _cost_tiles(result: Result) -> Iterator[Tile]:
    if result.cost is not None:
        yield Tile(
            "Cost",
            rounded_up(result.cost),
            "the worst that was sampled" if result.sampled else "a verified upper bound",
        )
    elif result.exact:
        own = result.exact.design_problem == result.problem
        yield Tile(
            "Level", figure(result.exact.level), "a bound on the cost" if own else "on a regularised problem"
        )
    if result.gamma_opt is not None:
        at_least = "≥ " if result.gamma_opt_is_bound else ""
        unusable = ", even an unstable or a fragile one" * (result.outcome is Outcome.NO_STABLE_CONTROLLER)
        yield Tile("Optimum", at_least + figure(result.gamma_opt), f"of any controller{unusable}")
    bound, free = result.stable_lower_bound, result.free_form_lower_bound
    if bound and bound not in (free, result.gamma_opt):
        yield Tile("Lower bound", rounded_down(bound), f"for any {result.problem.controller.kind}")
    if free and free != result.gamma_opt:
        yield Tile("Free-form bound", rounded_down(free), "for any stable controller")


def _limit_tiles(result: Result) -> Iterator[Tile]:
    """Each peak against its limit; or with no controller, each limit against one that can be met."""
    limits = result.problem.limits
    if limits and result.margins:
        held = ", held on the samples" if result.sampled else ", proved to hold"
        for key, peak in peaks(result, limits).items():
            remark = (
                f"limit {limits[key]:g}" + held * bool(result.limits_met) if key in limits else "no limit"
            )
            yield Tile(f"Peak of {key}", peak, remark)
        return
    for key, limit in limits.items():
        eased = result.eased_limits.get(key)
        yield Tile(f"Limit on {key}", f"{limit:g}", f"ease it to {eased:g}" if eased else "")


def _margin_tiles(margins: Margins, problem: Problem) -> Iterator[Tile]:
    remarks = [
        _remark(_decibel_range(margins), margins.phase_crossover),
        _remark("lag or lead", margins.gain_crossover),
        "in the plant's unit of time",
    ]
    for name, remark in zip(("Gain margin", "Phase margin", "Delay margin"), remarks, strict=True):
        yield Tile(
            name, MARGINS[name](margins), remark if problem.is_scalar else "of the worst loop by itself"
        )
    if margins.disk:
        at_once = ", in all loops at once" * (not problem.is_scalar)
        yield Tile("Disk margin", figure(margins.disk, ".3g"), disk(margins) + at_once)
    if not problem.limits:
        yield Tile("Peak of S", figure(margins.peak_s, ".3g"), _other_peaks(margins))


def comparison(loops: Sequence[Loop], limits: Mapping[str, float]) -> list[Table]:
    """Figures, with a column for each loop. An unstable loop has no margins and no settling time."""
    verdicts = [loop.verdict for loop in loops if loop.verdict]
    answers = {True: "yes", False: "NO", None: "undecided"}
    rows = [
        ("Loop stable", [answers[each.loop_stable] for each in verdicts]),
        ("Controller stable", [answers[each.controller_stable] for each in verdicts]),
        *[("Limits met", [answers[v.limits_met] if v.loop_stable else UNKNOWN for v in verdicts])]
        * bool(limits),
        ("Cost", [_cost(each) for each in verdicts]),
        ("Slowest pole", [_pole(each.slowest_pole) for each in verdicts]),
    ]
    for label, cell in MARGINS.items():
        rows.append((label, [cell(each.margins) if each.margins else UNKNOWN for each in verdicts]))
    rows += [(f"Peak of {key}", [peaks(each, limits)[key] for each in verdicts]) for key in ("S", "T", "KS")]
    runs = [loop.steps if loop.verdict.loop_stable else None for loop in loops if loop.verdict]
    cells = [dict(_step_figures(run)) if run else {} for run in runs]
    timed = [(name, [each.get(name, UNKNOWN) for each in cells]) for name in max(cells, key=len, default={})]
    labels, colours = [x.label for x in loops if x.verdict], [x.colour for x in loops if x.verdict]
    return [
        Table([title, *labels], [[label, *cells] for label, cells in each], colours=colours)
        for title, each in (("Verdict and margins", rows), ("Steps", timed))
        if labels and each
    ]


def _step_figures(steps: StepMatrix) -> Iterator[tuple[str, str]]:
    """With several loops, an IAE is the sum over the outputs, and any other figure the largest."""
    several = len(steps.reference_output) + len(steps.load_effort) > 2

    def total(transients: Iterable[Transient]) -> str:
        areas = [each.iae for each in transients]
        return UNKNOWN if None in areas else figure(sum(filter(None, areas)))

    def largest(figures: Iterable[float | None]) -> str:
        found = list(figures)
        return UNKNOWN if None in found else figure(max(filter(None, found), key=abs, default=0.0), ".3g")

    for j, outputs in enumerate(zip(*steps.reference_output, strict=True)):
        name = f"Setpoint {j + 1}" if several else "Setpoint"
        yield f"{name}: overshoot", percent(outputs[j].overshoot)
        yield f"{name}: settling time (2%)", figure(outputs[j].settling_time, ".3g")
        yield f"{name}: final value", figure(outputs[j].final_value)
        yield f"{name}: IAE", total(outputs)
        yield f"{name}: peak effort", largest(row[j].peak for row in steps.reference_effort)
    for j, outputs in enumerate(zip(*steps.load_output, strict=True)):
        name = f"Load {j + 1}" if several else "Load"
        yield f"{name}: IAE", total(outputs)
        yield f"{name}: peak output", largest(each.peak for each in outputs)
        yield f"{name}: settling time", largest(each.settling_time for each in outputs)
        yield f"{name}: final output", largest(each.final_value for each in outputs)


def _cost(verdict: Verification) -> str:
    if verdict.cost is not None:
        return rounded_up(verdict.cost)
    return "∞" if verdict.loop_stable else UNKNOWN


def _pole(pole: complex | None) -> str:
    if pole is None:
        return UNKNOWN
    return figure(pole.real, ".3g") + (f" ± {figure(abs(pole.imag), '.3g')}j" if pole.imag else "")


def _margin(value: float | None, unit: str = "") -> str:
    return "∞" if value is None else figure(value, ".3g") + unit


def _gain_range(margins: Margins) -> str:
    return f"{figure(margins.gain_down or 0.0, '.3g')} to {figure(margins.gain_up or math.inf, '.3g')}"


def _decibel_range(margins: Margins) -> str:
    return f"{_decibels(margins.gain_down or 0.0)} to {_decibels(margins.gain_up or math.inf)} dB"


def _decibels(factor: float) -> str:
    return figure(20 * math.log10(factor), ".3g") if factor else "−∞"


def _delay_range(margins: Margins) -> str:
    longer = _margin(margins.delay)
    return longer if margins.delay_down is None else f"−{_margin(margins.delay_down)} to +{longer}"


def disk(margins: Margins) -> str:
    return f"±{_decibels(margins.disk_gain or math.inf)} dB, or ±{_margin(margins.disk_phase_deg, '°')}"


def _other_peaks(margins: Margins) -> str:
    of_ks = "" if margins.peak_ks is None else f"; of KS, {figure(margins.peak_ks, '.3g')}"
    return f"and of T, {figure(margins.peak_t, '.3g')}{of_ks}"


def _remark(text: str, crossover: float | None) -> str:
    return text if crossover is None else f"{text}; crossover at ω = {figure(crossover, '.3g')}"


MARGINS: dict[str, Callable[[Margins], str]] = {
    "Gain margin": _gain_range,
    "Gain margin in decibels": _decibel_range,
    "Phase margin": lambda margins: _margin(margins.phase_deg, "°"),
    "Delay margin": _delay_range,
    "Disk margin": lambda margins: figure(margins.disk, ".3g"),
    "Gain crossover": lambda margins: figure(margins.gain_crossover, ".3g"),
    "Phase crossover": lambda margins: figure(margins.phase_crossover, ".3g"),
}
