"""The points of a sweep, and the fingerprint that ties a stored result to its problem and settings."""

from __future__ import annotations

import hashlib
import itertools
import json
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np

from stablehinf.api import Settings
from stablehinf.errors import InputError, LimitError
from stablehinf.expressions.names import nearest, spelled_out
from stablehinf.problems.forms import ControllerForm
from stablehinf.problems.problem import Problem
from stablehinf.problems.ranges import pieces_of
from stablehinf.problems.requirements import constant
from stablehinf.problems.template import ProblemTemplate, idle_names, overridden

Source: TypeAlias = str | os.PathLike[str] | ProblemTemplate | Problem
"""A problem file, a template, or a problem that is already built."""
Subject: TypeAlias = ProblemTemplate | Problem | InputError
"""A file that cannot be read is kept as its error, so that it spoils no other."""

MAX_POINTS = 1_000_000
FINGERPRINT_BYTES = 12


@dataclass(frozen=True, slots=True)
class Series:
    """One problem with the settings of its designs: all that its points have in common."""

    subject: Subject
    file: str
    fixed: Mapping[str, float]
    settings: Settings
    fingerprint: str


@dataclass(frozen=True, slots=True)
class Point:
    series: Series
    parameters: Mapping[str, float]
    """The values of the parameters that vary."""

    def problem(self) -> Problem:
        subject = self.series.subject
        if isinstance(subject, InputError):
            raise InputError(str(subject), subject.field)
        if isinstance(subject, Problem):
            return subject
        return subject.build({**self.series.fixed, **self.parameters})


def points_of(
    sources: Source | Iterable[Source],
    vary: Mapping[str, Iterable[float]],
    fixed: Mapping[str, float],
    settings: Settings,
    changes: Sequence[object],
) -> list[Point]:
    """Each source at each combination of the values in `vary`. The last name varies fastest.

    `changes` are the arguments of `overridden`.
    """
    listed = (
        [sources] if isinstance(sources, str | os.PathLike | ProblemTemplate | Problem) else list(sources)
    )
    axes = {name: list(dict.fromkeys(_numbers(name, values))) for name, values in vary.items()}
    fixed = {name: _numbers(name, [value])[0] for name, value in fixed.items()}
    if both := sorted(axes.keys() & fixed.keys()):
        raise InputError(f"{both[0]} is both set and varied", "vary")
    count = len(listed) * math.prod(map(len, axes.values()))
    if not count:
        raise InputError("the sweep has no points", "vary")
    if count > MAX_POINTS:
        raise LimitError(f"the sweep has {count:,} points, and the limit is {MAX_POINTS:,}", "vary")
    all_series = [_series(*_read(source, changes), list(axes), fixed, settings) for source in listed]
    if len(all_series) == 1 and isinstance(all_series[0].subject, InputError):
        raise all_series[0].subject
    _require_effect([series.subject for series in all_series], list(axes), list(fixed))
    return [
        Point(series, dict(zip(axes, values, strict=True)))
        for series in all_series
        for values in itertools.product(*axes.values())
    ]


def _require_effect(subjects: Sequence[object], varied: Sequence[str], fixed: Sequence[str]) -> None:
    """Refuse to vary what no problem uses: equal results would pass for a finding."""
    templates = [subject for subject in subjects if isinstance(subject, ProblemTemplate)]
    idle = [idle_names(template, [*varied, *fixed]) for template in templates]
    for name in varied:
        if idle and all(name in names for names in idle):
            guess = nearest(name, {other for each in templates for other in each.parameters} - {name})
            advice = f"did you mean {guess}?" if guess else "write it in the plant, a weight or a limit"
            raise InputError(f"no expression uses {name}, so varying it changes nothing; {advice}", "vary")


def _numbers(name: str, values: Iterable[float]) -> list[float]:
    try:
        numbers = [float(value) for value in values]
    except (TypeError, ValueError, OverflowError):
        numbers = [math.nan]
    if isinstance(values, str) or not all(map(math.isfinite, numbers)):
        raise InputError(f"the values of {name} must be a list of finite numbers", "vary")
    return numbers


def _read(source: Source, changes: Sequence[object]) -> tuple[Subject, str]:
    """With its file's name, if it has one."""
    if isinstance(source, ProblemTemplate | Problem):
        return overridden(source, *changes), ""
    try:
        return overridden(ProblemTemplate.load(source), *changes), os.fspath(source)
    except InputError as error:
        return error, os.fspath(source)


def _series(
    subject: Subject, file: str, varied: Sequence[str], fixed: Mapping[str, float], settings: Settings
) -> Series:
    plain = json.loads(json.dumps([_content(subject, varied, fixed), _chosen(settings)], default=_plain))
    content = json.dumps(plain, sort_keys=True)  # Only now are all keys text, which can be sorted.
    fingerprint = hashlib.blake2b(content.encode(), digest_size=FINGERPRINT_BYTES).hexdigest()
    return Series(subject, file, fixed, settings, fingerprint)


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray) else str(value)


def _content(subject: Subject, varied: Sequence[str], fixed: Mapping[str, float]) -> object:
    """What the results depend on. A file's comments and layout are no part of it."""
    if isinstance(subject, InputError):
        return str(subject)
    if isinstance(subject, Problem):
        if varied or fixed:
            raise InputError("a Problem's parameters are fixed; sweep a file or a ProblemTemplate", "vary")
        return subject.to_json()
    parameters = {**subject.parameters, **fixed, **dict.fromkeys(varied)}
    content = [subject.name, subject.plant, dict(subject.weights), parameters]
    limits = {key: _unspelled(value) for key, value in subject.limits.items() if value is not None}
    form = {
        key: _unspelled(value)
        for key, value in subject.controller.items()
        if value is not None and value != getattr(ControllerForm, key)
    }
    ranges = {
        spelled_out(name): _unspelled_range(ends)
        for name, ends in subject.uncertain.items()
        if ends is not None
    }
    # Left out where empty, so that the fingerprints in older files still match.
    if ranges or subject.other_plants:
        return [*content, limits, form, ranges, subject.other_plants]
    return [*content, limits, form] if limits or form else content


def _unspelled_range(written: object) -> object:
    """The same for [75, 115] and "75:115", and for "20%" and "±20%"."""
    return [_unspelled(piece) for piece in pieces_of(written)] or written


def _unspelled(value: object) -> object:
    """The same for 2, 2.0 and "2", and for an expression however it is spaced."""
    try:
        return constant(value, "", {})
    except InputError:
        return re.sub(r"\s*([-+*/^()])\s*", r"\1", value.strip()) if isinstance(value, str) else value


def _chosen(settings: Settings) -> dict[str, Any]:
    """So that it makes no difference whether a default is spelt out, or an option is given as text."""
    values = {**vars(settings), "options": None}
    for strategy, options in settings.strategies():
        changed = {o.name: options[o.name] for o in strategy.options if options[o.name] != o.default}
        values[f"options of {strategy.name}"] = changed or None
    defaults = {field.name: field.default for field in fields(settings)}
    return {name: value for name, value in values.items() if value != defaults.get(name)}
