"""The points of a sweep, and the fingerprint that ties a stored result to its problem and settings."""

from __future__ import annotations

import hashlib
import itertools
import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

from stablehinf.api import Settings
from stablehinf.errors import InputError, LimitError
from stablehinf.expressions.names import nearest
from stablehinf.problems.problem import Problem
from stablehinf.problems.template import ProblemTemplate, idle_names

Source: TypeAlias = str | os.PathLike[str] | ProblemTemplate | Problem
"""A problem file, a template, or a problem that is already built."""

MAX_POINTS = 1_000_000
FINGERPRINT_BYTES = 12


@dataclass(frozen=True, slots=True)
class Series:
    """One problem with the settings of its designs: all that its points have in common."""

    subject: ProblemTemplate | Problem | InputError
    """A file that cannot be read is kept as its error, so that it spoils no other."""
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
) -> list[Point]:
    """Each source at each combination of the values in `vary`. The last name varies fastest."""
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
    all_series = [_series(source, list(axes), fixed, settings) for source in listed]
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
            advice = f"did you mean {guess}?" if guess else "write it in the plant or a weight"
            raise InputError(f"no expression uses {name}, so varying it changes nothing; {advice}", "vary")


def _numbers(name: str, values: Iterable[float]) -> list[float]:
    try:
        numbers = [float(value) for value in values]
    except (TypeError, ValueError, OverflowError):
        numbers = [math.nan]
    if isinstance(values, str) or not all(map(math.isfinite, numbers)):
        raise InputError(f"the values of {name} must be a list of finite numbers", "vary")
    return numbers


def _series(source: Source, varied: Sequence[str], fixed: Mapping[str, float], settings: Settings) -> Series:
    subject: ProblemTemplate | Problem | InputError
    if isinstance(source, ProblemTemplate | Problem):
        file, subject = "", source
    else:
        file = os.fspath(source)
        try:
            subject = ProblemTemplate.load(file)
        except InputError as error:
            subject = error
    content = json.dumps([_content(subject, varied, fixed), _chosen(settings)], sort_keys=True, default=str)
    fingerprint = hashlib.blake2b(content.encode(), digest_size=FINGERPRINT_BYTES).hexdigest()
    return Series(subject, file, fixed, settings, fingerprint)


def _content(
    subject: ProblemTemplate | Problem | InputError, varied: Sequence[str], fixed: Mapping[str, float]
) -> object:
    """What the results depend on. A file's comments and layout are no part of it."""
    if isinstance(subject, InputError):
        return str(subject)
    if isinstance(subject, Problem):
        if varied or fixed:
            raise InputError("a Problem's parameters are fixed; sweep a file or a ProblemTemplate", "vary")
        return subject.to_json()
    parameters = {**subject.parameters, **fixed, **dict.fromkeys(varied)}
    content = [subject.name, subject.plant, dict(subject.weights), parameters]
    # Left out where empty, so that the fingerprints in older files still match.
    return (
        [*content, dict(subject.limits), subject.controller]
        if subject.limits or subject.controller
        else content
    )


def _chosen(settings: Settings) -> dict[str, Any]:
    """So that it makes no difference whether a default is spelt out, or an option is given as text."""
    values = {**vars(settings), "options": None}
    for strategy, options in settings.strategies():
        changed = {o.name: options[o.name] for o in strategy.options if options[o.name] != o.default}
        values[f"options of {strategy.name}"] = changed or None
    defaults = {field.name: field.default for field in fields(settings)}
    return {name: value for name, value in values.items() if value != defaults.get(name)}
