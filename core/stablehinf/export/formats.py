"""The text of each export."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stablehinf.errors import InputError
from stablehinf.export.biquads import direct_form
from stablehinf.export.discrete import DiscreteController, crossover, discretize
from stablehinf.export.windup import conditioning
from stablehinf.models.rational import Rational
from stablehinf.models.realization import StateSpace, state_space
from stablehinf.results.result import Result
from stablehinf.storage import write_atomically

FORMATS = ("python", "matlab", "json", "sos", "c")
DISCRETE_ONLY = ("sos", "c")


@dataclass(frozen=True)
class Export:
    """A controller as the text of a file."""

    text: str
    notes: tuple[str, ...] = ()
    """What sampling costs, for a person to read."""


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
    `prefix` starts each name in a C header, so that one program can hold several.
    """
    if format not in FORMATS:
        raise InputError(f"there is no format {format!r}; choose from {', '.join(FORMATS)}", "format")
    if (controller := result.controller) is None:
        fix = "design again without --exact-only" if result.exact else "its design found none"
        raise InputError(f"the result holds no rational controller to export: {fix}", "result")
    if sample_time is None and format in DISCRETE_ONLY:
        raise InputError(f"the format {format} is discrete: give --sample-time", "sample_time")
    if not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", prefix):
        raise InputError(f"the prefix {prefix!r} is not a C identifier, such as level_loop", "prefix")
    discrete = None if sample_time is None else discretize(result.problem, controller, sample_time)
    text = _WRITERS[format](_Subject(result, controller, discrete, prefix))
    if output is not None:
        write_atomically(output, text)
    return Export(text, _sampling_notes(discrete) if discrete else ())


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
        return [
            f"A controller of order {self.controller.order}, designed by stablehinf.",
            "Negative feedback: its input is reference - measurement.",
            *([f"Problem: {_inert(problem.name)}"] if problem.name else []),
            f"Plant: {problem.plant}",
            *([] if cost is None else [f"Verified cost in continuous time: {cost:.6g}"]),
            *(_sampling_notes(self.discrete) if self.discrete else ()),
        ]

    @property
    def facts(self) -> dict[str, Any]:
        sample_time = {"sample_time": self.discrete.sample_time} if self.discrete else {}
        return {"name": self.result.problem.name, "feedback": "negative", **sample_time}


def _sampling_notes(discrete: DiscreteController) -> tuple[str, ...]:
    cost = "" if discrete.cost is None else f"cost {discrete.cost:.4g}, "
    return (
        f"Held and sampled every {discrete.sample_time:g}, the loop is stable on the exact plant.",
        f"Sampled loop: {cost}peak of S {discrete.peak_s:.4g}; "
        f"at most {discrete.degradation:.1%} worse than in continuous time.",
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


def _json(subject: _Subject) -> str:
    matrices = {name: matrix.tolist() for name, matrix in subject.matrices._asdict().items()}
    return json.dumps(subject.facts | matrices, indent=2) + "\n"


def _sos(subject: _Subject) -> str:
    assert subject.discrete
    return json.dumps(subject.facts | {"sos": subject.discrete.sos.tolist()}, indent=2) + "\n"


def _c(subject: _Subject) -> str:
    assert subject.discrete
    controller, sos = subject.controller, subject.discrete.sos
    bandwidth = crossover(subject.result.problem.plant, controller)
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
