"""The text of each export."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from stablehinf.codec import Json
from stablehinf.errors import InputError
from stablehinf.export.biquads import bilinear, entries
from stablehinf.export.fir import fir_form
from stablehinf.export.languages import C, StructuredText
from stablehinf.export.notes import heading, notes, program_notes
from stablehinf.export.settings import PER_MINUTE, settings_text
from stablehinf.export.subject import Subject
from stablehinf.models.rational import Rational
from stablehinf.results.result import Result
from stablehinf.storage import write_atomically

FORMATS = ("python", "matlab", "json", "sos", "c", "fir", "pid", "st")
PROGRAMS = ("c", "st")
DISCRETE_ONLY = ("sos", *PROGRAMS)
PRECISIONS = ("double", "single")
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
    overshoot: float | None = None,
    precision: str = "double",
    time_unit: str | None = None,
) -> Export:
    """The result's controller in one of `FORMATS`, also written to `output` if that is given.

    Args:
        format: ``fir`` is the exact controller, as `fir_form` gives it.
        sample_time: The controller is then discrete, and its loop is checked as `discretize` does. By
            default it is the problem's; 0 asks for continuous time.
        prefix: Starts each name in C, and names the function block, so that one program can hold several.
        overshoot: The fraction by which a step in the setpoint may overshoot: by default, 0.05.
        precision: ``single`` gives C in float, and Structured Text in REAL.
        time_unit: The plant's, for the format ``pid``: ms, s, min, h or d. By default the problem's, or s.
    """
    if not isinstance(result, Result):
        raise InputError("result: give a Result, from design() or Result.load(path)", "result")
    _require_choice("format", format, FORMATS)
    unit = result.problem.controller.time_unit or "s"
    style = _Style(prefix, precision, unit if time_unit is None else time_unit)
    style.require_valid_for(format)
    if format == "fir":
        exported = _exact(result, sample_time, overshoot)
    else:
        if sample_time is None:
            sample_time = result.problem.controller.sample_time
        elif sample_time == 0 and not isinstance(sample_time, bool):
            sample_time = None
        if sample_time is None and format in DISCRETE_ONLY:
            raise InputError(f"the format {format} is discrete: give --sample-time", "sample_time")
        subject = Subject.of(result, format, sample_time, overshoot)
        remarks = [*notes(subject), *(program_notes(subject, style.is_single) if format in PROGRAMS else ())]
        exported = Export(_WRITERS[format](subject, style, heading(subject) + remarks), tuple(remarks))
    if output is not None:
        write_atomically(output, exported.text)
    return exported


@dataclass(frozen=True)
class _Style:
    prefix: str
    precision: str
    time_unit: str

    @property
    def is_single(self) -> bool:
        return self.precision == "single"

    def require_valid_for(self, format: str) -> None:
        _require_choice("precision", self.precision, PRECISIONS)
        _require_choice("time_unit", self.time_unit, tuple(PER_MINUTE))
        if self.is_single and format not in PROGRAMS:
            raise InputError("only the formats c and st come in single precision", "precision")
        # Structured Text allows no two underscores in a row, and none at the end.
        kind, pattern = ("an IEC 61131-3", "_?[A-Za-z0-9]") if format == "st" else ("a C", "[A-Za-z0-9_]")
        if not isinstance(self.prefix, str) or not re.fullmatch(f"[A-Za-z]({pattern})*", self.prefix):
            raise InputError(
                f"the prefix {self.prefix!r} is not {kind} identifier, such as level_loop", "prefix"
            )


def _require_choice(field: str, given: object, choices: tuple[str, ...]) -> None:
    if given not in choices:
        name = field.replace("_", " ")
        raise InputError(f"there is no {name} {given!r}; choose from {', '.join(choices)}", field)


def _exact(result: Result, sample_time: float | None, overshoot: float | None) -> Export:
    if sample_time:
        raise InputError("the format fir is in continuous time: leave out --sample-time", "sample_time")
    if overshoot is not None:
        raise InputError("the format fir has no setpoint filter: leave out --overshoot", "overshoot")
    form = fir_form(result)
    changed = result.exact and result.exact.design_problem != result.problem
    remarks = [NOT_DELIVERED] * (result.controller is not None) + [NO_GUARANTEE] * bool(changed)
    return Export(_document(result, form.to_json()), tuple(remarks))


def _numbers(values: Iterable[float]) -> str:
    return ", ".join(repr(float(value) + 0.0) for value in values)


def _render(template: str, **context: Any) -> str:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader(__package__),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["numbers"] = _numbers
    return environment.get_template(template).render(**context)


def _python(subject: Subject, style: _Style, comments: list[str]) -> str:
    return _render("controller.py.jinja", subject=subject, heading=comments)


def _matlab(subject: Subject, style: _Style, comments: list[str]) -> str:
    return _render("controller.m.jinja", subject=subject, heading=comments)


def _c(subject: Subject, style: _Style, comments: list[str]) -> str:
    code = C(subject.program, style.prefix, style.is_single)
    return _render("controller.h.jinja", code=code, prefix=style.prefix, heading=comments)


def _st(subject: Subject, style: _Style, comments: list[str]) -> str:
    code = StructuredText(subject.program, style.prefix, style.is_single)
    return _render("controller.st.jinja", code=code, prefix=style.prefix, heading=comments)


def _pid(subject: Subject, style: _Style, comments: list[str]) -> str:
    assert subject.gains
    settings = settings_text(subject.gains, subject.result.standard_pid, subject.setpoints, style.time_unit)
    return "\n".join([*comments, "", *settings, ""])


def _document(result: Result, fields: Json) -> str:
    return json.dumps({"name": result.problem.name, "feedback": "negative", **fields}, indent=2) + "\n"


def _shared_fields(subject: Subject) -> Json:
    return {
        **({"sample_time": subject.discrete.sample_time} if subject.discrete else {}),
        **({"pid": subject.pid.to_json()} if subject.pid else {}),
        "setpoints": [setpoint.to_json() for setpoint in subject.setpoints],
    }


def _json(subject: Subject, style: _Style, comments: list[str]) -> str:
    return _document(subject.result, _shared_fields(subject) | subject.matrices.to_json())


def _sos(subject: Subject, style: _Style, comments: list[str]) -> str:
    assert subject.discrete
    sos, sample_time = subject.discrete.sos.tolist(), subject.discrete.sample_time
    if not isinstance(subject.controller, Rational):
        sos = [
            [bilinear(entry, sample_time).tolist() for entry in row] for row in entries(subject.controller)
        ]
    return _document(subject.result, _shared_fields(subject) | {"sos": sos})


_WRITERS: dict[str, Callable[[Subject, _Style, list[str]], str]] = {
    "python": _python,
    "matlab": _matlab,
    "json": _json,
    "sos": _sos,
    "c": _c,
    "pid": _pid,
    "st": _st,
}
