"""The text of each export."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stablehinf.codec import Json
from stablehinf.errors import InputError
from stablehinf.export.biquads import direct_form
from stablehinf.export.discrete import DiscreteController, crossover, discretize
from stablehinf.export.fir import fir_form
from stablehinf.export.windup import conditioning
from stablehinf.models.pid import Pid
from stablehinf.models.rational import Rational
from stablehinf.models.realization import StateSpace, state_space
from stablehinf.notation import ceiling
from stablehinf.results.result import Outcome, Result
from stablehinf.storage import write_atomically

FORMATS = ("python", "matlab", "json", "sos", "c", "fir")
DISCRETE_ONLY = ("sos", "c")
NOT_DELIVERED = "This is the exact controller. The result's cost and margins are those of the rational one."
NO_GUARANTEE = "The exact controller is for a slightly changed problem, and is not verified on yours."


@dataclass(frozen=True)
class Export:
    """A controller as the text of a file."""

    text: str
    notes: tuple[str, ...] = ()
    """For a person to read: what sampling costs, for one."""


def export_controller(
    result: Result,
    format: str,
    *,
    sample_time: float | None = None,
    output: str | os.PathLike[str] | None = None,
    prefix: str = "controller",
) -> Export:
    """The result's controller in one of `FORMATS`, also written to `output` if that is given.

    With a sample time the controller is discrete, and its loop is checked as `discretize` does.
    `prefix` starts each name in a C header, so that one program can hold several. The format ``fir``
    is the exact controller, as `fir_form` gives it.
    """
    if not isinstance(result, Result):
        raise InputError("result: give a Result, from design() or Result.load(path)", "result")
    if format not in FORMATS:
        raise InputError(f"there is no format {format!r}; choose from {', '.join(FORMATS)}", "format")
    if format == "fir":
        exported = _exact(result, sample_time)
    else:
        exported = _rational(result, format, sample_time, prefix)
    if output is not None:
        write_atomically(output, exported.text)
    return exported


def _exact(result: Result, sample_time: float | None) -> Export:
    if sample_time is not None:
        raise InputError("the format fir is in continuous time: leave out --sample-time", "sample_time")
    form = fir_form(result)
    changed = result.exact and result.exact.design_problem != result.problem
    notes = [NOT_DELIVERED] * (result.controller is not None) + [NO_GUARANTEE] * bool(changed)
    return Export(_document(result, form.to_json()), tuple(notes))


def _rational(result: Result, format: str, sample_time: float | None, prefix: str) -> Export:
    if (controller := result.controller) is None:
        fix = "design again without --exact-only, or use the format fir" if result.exact else "none was found"
        if result.outcome is Outcome.LIMITS_UNREACHABLE:
            fix = "none can meet the limits"
        raise InputError(f"the result holds no rational controller to export: {fix}", "result")
    if sample_time is None and format in DISCRETE_ONLY:
        raise InputError(f"the format {format} is discrete: give --sample-time", "sample_time")
    if not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", prefix):
        raise InputError(f"the prefix {prefix!r} is not a C identifier, such as level_loop", "prefix")
    discrete = None if sample_time is None else discretize(result.problem, controller, sample_time)
    text = _WRITERS[format](_Subject(result, controller, discrete, prefix))
    return Export(text, _sampling_notes(discrete, result.problem.limits) if discrete else ())


@dataclass(frozen=True)
class _Subject:
    result: Result
    controller: Rational
    discrete: DiscreteController | None
    prefix: str

    @property
    def matrices(self) -> StateSpace:
        if self.discrete:
            return direct_form(self.discrete.sos)
        return state_space(self.controller.zeros, self.controller.poles, self.controller.gain)

    @property
    def heading(self) -> list[str]:
        """Lines for a comment. The name comes late: Python reads an encoding from the first two."""
        problem, cost = self.result.problem, self.result.cost
        limits = ", ".join(f"{key} {limit:g}" for key, limit in problem.limits.items())
        return [
            f"A controller of order {self.controller.order}, designed by stablehinf.",
            "Negative feedback: its input is reference - measurement.",
            *([f"Problem: {_inert(problem.name)}"] if problem.name else []),
            f"Plant: {problem.plant}",
            *([_gains(self.result.pid)] if self.result.pid else []),
            *([] if cost is None else [f"Verified cost in continuous time: {cost:.6g}"]),
            *([f"Limits on peaks, proved in continuous time: {limits}"] if self.result.limits_met else []),
            *(_sampling_notes(self.discrete, problem.limits) if self.discrete else ()),
        ]


def _gains(pid: Pid) -> str:
    derivative = f" + {pid.kd!r}*s/({pid.filter!r}*s + 1)" if pid.kd else ""
    return f"In parallel form: {pid.kp!r} + {pid.ki!r}/s{derivative}".replace("+ -", "- ")


def _sampling_notes(discrete: DiscreteController, limits: Mapping[str, float]) -> tuple[str, ...]:
    cost = "" if discrete.cost is None else f"cost {discrete.cost:.4g}, "
    return (
        f"Held and sampled every {discrete.sample_time:g}, the loop is stable on the exact plant.",
        f"Sampled loop: {cost}peak of S {discrete.peak_s:.4g}; "
        f"at most {discrete.degradation:.1%} worse than in continuous time.",
        *_limit_notes(discrete, limits),
    )


def _limit_notes(discrete: DiscreteController, limits: Mapping[str, float]) -> Iterator[str]:
    for key, limit in limits.items():
        peak = ceiling(discrete.peaks[key], 5)
        if key in discrete.broken_limits:
            yield f"Warning: the sampled loop breaks the limit of {limit:g} on {key}: its peak is {peak:g}."
        else:
            yield f"The sampled loop keeps the limit of {limit:g} on {key}: its peak is {min(peak, limit):g}."
    if limits:
        yield "These peaks are from a grid of frequencies, and not proved."
    if discrete.broken_limits:
        yield (
            "To leave room for sampling, design again with each such limit lowered by a little more than "
            "its excess, and compare the sampled peak with the limit that you need. Or sample faster."
        )


def _inert(text: str) -> str:
    """Quoted, with nothing left that could end or continue a comment in Python, MATLAB or C."""
    kept = (c if c.isprintable() and c not in '*?\\"' else f"\\u{ord(c):04x}" for c in text)
    return f'"{"".join(kept)}"'


def _numbers(values: Iterable[float]) -> str:
    return ", ".join(repr(float(value) + 0.0) for value in values)


def _render(template: str, subject: _Subject, **context: Any) -> str:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader(__package__),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["numbers"] = _numbers
    return environment.get_template(template).render(
        heading=subject.heading, discrete=subject.discrete, **context
    )


def _python(subject: _Subject) -> str:
    return _render("controller.py.jinja", subject, matrices=subject.matrices._asdict())


def _matlab(subject: _Subject) -> str:
    return _render("controller.m.jinja", subject, matrices=subject.matrices._asdict())


def _document(result: Result, fields: Json) -> str:
    return json.dumps({"name": result.problem.name, "feedback": "negative", **fields}, indent=2) + "\n"


def _json(subject: _Subject) -> str:
    timing = {"sample_time": subject.discrete.sample_time} if subject.discrete else {}
    return _document(subject.result, timing | subject.matrices.to_json())


def _sos(subject: _Subject) -> str:
    assert subject.discrete
    sample_time, sos = subject.discrete.sample_time, subject.discrete.sos
    return _document(subject.result, {"sample_time": sample_time, "sos": sos.tolist()})


def _c(subject: _Subject) -> str:
    assert subject.discrete
    controller, sos = subject.controller, subject.discrete.sos
    bandwidth = crossover(subject.result.problem.scalar_plant, controller)
    tracking, resting = conditioning(controller, sos, subject.discrete.sample_time, bandwidth)
    table = np.column_stack([sos[:, :3], sos[:, 4:], tracking, resting])
    return _render("controller.h.jinja", subject, table=table, winds_up=tracking.any(), prefix=subject.prefix)


_WRITERS: dict[str, Callable[[_Subject], str]] = {
    "python": _python,
    "matlab": _matlab,
    "json": _json,
    "sos": _sos,
    "c": _c,
}
