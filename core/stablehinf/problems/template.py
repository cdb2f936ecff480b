"""A problem as it was written, before its parameters have values."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from stablehinf.errors import InputError
from stablehinf.expressions.names import spelled_out
from stablehinf.problems.files import read_problem_file
from stablehinf.problems.forms import changed_form
from stablehinf.problems.parameters import built, used_names
from stablehinf.problems.problem import Problem
from stablehinf.problems.ranges import changed_ranges
from stablehinf.problems.requirements import limit_table

Subject = TypeVar("Subject", bound="ProblemTemplate | Problem")


@dataclass(frozen=True)
class ProblemTemplate:
    """Expressions with named numbers, from which to build a problem for each set of values.

    >>> template = ProblemTemplate("exp(-h*s)/(s + 1)", {"S": "1/(s + 0.01)"}, {"h": 1.0})
    >>> template.build({"h": 2.0}).plant.delay
    2.0
    """

    plant: str | Sequence[Sequence[str | float]] | Mapping[str, object]
    weights: Mapping[str, str | float | Sequence[str | float]] = field(default_factory=dict)
    parameters: Mapping[str, float] = field(default_factory=dict)
    name: str = ""
    limits: Mapping[str, str | float] = field(default_factory=dict)
    controller: Mapping[str, object] = field(default_factory=dict)
    uncertain: Mapping[str, object] = field(default_factory=dict)
    other_plants: Sequence[object] = ()

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> ProblemTemplate:
        return cls(**read_problem_file(path))

    def build(self, overrides: Mapping[str, float] | None = None) -> Problem:
        """The problem, with `overrides` added to the parameters or in their place.

        A new name that no expression uses is refused as a likely slip, if it leaves a value of the
        template's own in force.
        """
        return built(Problem, vars(self), overrides)


def overridden(
    subject: Subject, limits: object = None, controller: object = None, uncertain: object = None
) -> Subject:
    """With these limits, settings of the form and ranges beside its own, or in their place. None removes one.

    >>> overridden(Problem("1/s", limits={"S": 2, "T": 2}), {"s": 1.6, "T": None}, "pi")
    Problem('1/s', {}, limits={'S': 1.6}, controller={'structure': 'pi'})
    """
    changes: dict[str, Any] = {
        "limits": limit_table(subject.limits) | limit_table(limits),
        "controller": changed_form(subject.controller, controller),
        "uncertain": changed_ranges(subject.uncertain, uncertain),
    }
    return replace(subject, **changes)


def idle_names(template: ProblemTemplate, names: Collection[str], *others: str) -> list[str]:
    """Those of the names whose values change nothing, in the template or in the `others` expressions.

    None is called idle while an expression cannot be read, since that is the fault to report.

    >>> idle_names(ProblemTemplate("exp(-0.2*s)/(τ*s + 1)"), ["h", "tau"])
    ['h']
    """
    try:
        used = used_names(vars(template), dict.fromkeys([*template.parameters, *names], 1.0), *others)
    except InputError:
        return []
    return [name for name in names if spelled_out(name) not in set(map(spelled_out, used))]
