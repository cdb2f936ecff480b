"""What an export says of itself: in the heading of its file, and to the person who asked for it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

from stablehinf.errors import InputError
from stablehinf.export.discrete import DiscreteController
from stablehinf.export.subject import Subject
from stablehinf.models.pid import Pid
from stablehinf.models.transfer import TransferFunction
from stablehinf.notation import ceiling
from stablehinf.problems.cases import Case
from stablehinf.problems.forms import TIME_UNITS
from stablehinf.problems.plants import parameters_of
from stablehinf.problems.problem import Problem
from stablehinf.simulate import Setpoint

SINGLE_ROUNDING, MAX_OFFSET = 2.0**-24, 1e-3
LONGEST_PLANT = 400
"""Characters. A longer model is left to the result's file."""
PLAIN_EXPRESSION = re.compile(r"(?!.*(?:\(\*|\*\)|/\*|\*/|//))[-+*/^(). \w]+", re.ASCII)
"""With no mark that opens or closes a comment in any of the formats."""


def heading(subject: Subject) -> list[str]:
    """Lines for a comment. The name comes late: Python reads an encoding from the first two."""
    result, problem = subject.result, subject.result.problem
    lines = [
        f"{_kind(subject)}, designed by stablehinf.",
        "Negative feedback: its input is reference - measurement.",
    ]
    if problem.name:
        lines.append(f"Problem: {_inert(problem.name)}")
    if len(plant := _plant(problem)) <= LONGEST_PLANT:
        lines.append(f"Plant: {plant}")
    if unit := problem.controller.time_unit:
        lines.append(f"Times are in {TIME_UNITS[unit]}.")
    if problem.is_set:
        lines.append(f"Designed for: {', '.join(_ranges(problem))}")
    if isinstance(subject.pid, Pid):
        lines.append(_formula(subject.pid))
    basis = "on samples of the plants, in continuous time" if result.sampled else "in continuous time"
    if result.cost is not None:
        lines.append(f"Verified cost {basis}: {ceiling(result.cost, 6):.6g}")
    if result.limits_met:
        limits = ", ".join(f"{key} {limit:g}" for key, limit in problem.limits.items())
        lines.append(f"Limits on peaks, {'held' if result.sampled else 'proved'} {basis}: {limits}")
    return lines


def _kind(subject: Subject) -> str:
    if (gains := subject.gains) and gains.ki.any():
        return "A PID controller" if gains.kd.any() else "A PI controller"
    return f"A controller of order {subject.controller.order}"


def _plant(problem: Problem) -> str:
    """As it was typed, where its parameters have ranges and the text is safe in any comment."""
    plant = problem.plant
    has_ranged_parameter = not all(map(problem.is_factor, problem.uncertain))
    if has_ranged_parameter and isinstance(plant, TransferFunction) and plant.source:
        text, values = " ".join(plant.source[0].split()), parameters_of(plant)
        if values and PLAIN_EXPRESSION.fullmatch(text):
            return f"{text}, with {Case(0, values)}"
    return " ".join(f"{plant:.6g}".split())


def _ranges(problem: Problem) -> Iterator[str]:
    for name, (low, high) in problem.uncertain.items():
        yield f"{name} {'times' if problem.is_factor(name) else 'from'} {low:g} to {high:g}"
    if problem.other_plants:
        yield f"{len(problem.plants)} models of the plant"


def notes(subject: Subject) -> Iterator[str]:
    if subject.discrete:
        yield from _sampling(subject.discrete, subject.result.problem)
    for number, setpoint in enumerate(subject.setpoints, 1):
        name = f"setpoint {number}" if len(subject.setpoints) > 1 else "the setpoint"
        if setpoint.overshoot is not None:
            yield _shaping(setpoint, name)
    if subject.shaping_fault:
        yield f"Warning: the setpoint is not shaped. Its simulation said: {_inert(subject.shaping_fault)}"


def program_notes(subject: Subject, is_single: bool) -> list[str]:
    """What only the formats with limits and a precision of their own have to say."""
    remarks = [_rounding(subject.program.slowest_rate)] if is_single else []
    if held := subject.unstable_saturation:
        names = " and ".join(f"output {place + 1}" for place in held)
        remarks.append(
            f"Warning: with {names} at a limit, the other loops are unstable, and may be slow to recover or "
            "stay at their own limits. Simulate it with your actuators' limits before you run it."
        )
    return remarks


def _rounding(slowest_rate: float) -> str:
    """A state stops moving once its change in a sample is lost in rounding, which leaves an offset."""
    if (offset := SINGLE_ROUNDING / max(slowest_rate, SINGLE_ROUNDING)) > MAX_OFFSET:
        raise InputError(
            f"in single precision, rounding could leave an offset of {offset:.2%} of the signals' size; "
            "sample more slowly, or use double precision",
            "precision",
        )
    return f"In single precision, rounding may leave an offset of about {offset:.0e} of the signals' size."


def _formula(pid: Pid) -> str:
    derivative = f" + {pid.kd!r}*s/({pid.filter!r}*s + 1)" if pid.kd else ""
    return f"In parallel form: {pid.kp!r} + {pid.ki!r}/s{derivative}".replace("+ -", "- ")


def _shaping(setpoint: Setpoint, name: str) -> str:
    lead = f"({setpoint.lead:g}*s + 1)" if setpoint.lead else "1"
    means = [f"the weight {setpoint.weight:g}"] if setpoint.weight is not None else []
    means += [f"the filter {lead}/({setpoint.lag:g}*s + 1)"] if setpoint.lag else []
    step = f"A simulated step in {name} overshoots by {setpoint.overshoot:.1%}"
    if not means:
        return f"{step}, and needs no filter."
    return f"{step} with {' and '.join(means)}; on the error alone, by {setpoint.unshaped_overshoot:.1%}."


def _sampling(discrete: DiscreteController, problem: Problem) -> Iterator[str]:
    limits = problem.limits
    cost = "" if discrete.cost is None else f"cost {discrete.cost:.4g}, "
    plants = "each plant tried: samples of the set, not a proof" if discrete.worst_case else "the exact plant"
    yield f"Held and sampled every {discrete.sample_time:g}, the loop is stable on {plants}."
    yield (
        f"Sampled loop: {cost}peak of S {discrete.peak_s:.4g}; "
        f"at most {discrete.degradation:.1%} worse than in continuous time."
    )
    if discrete.worst_case:
        yield f"Its worst case is {problem.describe(discrete.worst_case)}."
    if peak := discrete.hidden_peak_s:
        harm = f"raise the peak of S to about {peak:.2g}" if math.isfinite(peak) else "make the loop unstable"
        yield (
            "Warning: this holds only as the delay happens to fall between samples. The loop gain is high at "
            f"the Nyquist frequency, where a change of less than one sample in the delay can {harm}. Sample "
            "faster, or design with --sample-time and a range for the delay."
        )
    for key, limit in limits.items():
        peak = ceiling(discrete.peaks[key], 5)
        if key in discrete.broken_limits:
            yield f"Warning: the sampled loop breaks the limit of {limit:g} on {key}: its peak is {peak:g}."
        else:
            yield f"The sampled loop keeps the limit of {limit:g} on {key}: its peak is {min(peak, limit):g}."
    if limits:
        yield "These peaks are from a grid of frequencies, and not proved."
    if discrete.broken_limits:
        yield f"To keep the limits, design with --sample-time {discrete.sample_time:g}."


def _inert(text: str) -> str:
    """Quoted, with nothing left that could end or continue a comment in any of the formats."""
    kept = (c if c.isprintable() and c not in '*?\\"' else f"\\u{ord(c):04x}" for c in text)
    return f'"{"".join(kept)}"'
