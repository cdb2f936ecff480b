"""A problem as it was written, before its parameters have values."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from stablehinf.errors import InputError
from stablehinf.expressions.names import checked_parameters, nearest, spelled_out
from stablehinf.expressions.parser import parameters_in
from stablehinf.problems.files import read_problem_file
from stablehinf.problems.problem import Problem


@dataclass(frozen=True)
class ProblemTemplate:
    """Expressions with named numbers, from which to build a problem for each set of values.

    >>> template = ProblemTemplate("exp(-h*s)/(s + 1)", {"S": "1/(s + 0.01)"}, {"h": 1.0})
    >>> template.build({"h": 2.0}).plant.delay
    2.0
    """

    plant: str
    weights: Mapping[str, str | float] = field(default_factory=dict)
    parameters: Mapping[str, float] = field(default_factory=dict)
    name: str = ""

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> ProblemTemplate:
        return cls(**read_problem_file(path))

    def build(self, overrides: Mapping[str, float] | None = None) -> Problem:
        """The problem, with `overrides` added to the parameters or in their place.

        A new name that no expression uses is refused as a likely slip, if it leaves a value of the
        template's own in force.
        """
        numbers = checked_parameters(self.parameters)
        spellings = {spelled_out(name): name for name in numbers}
        given = checked_parameters(overrides)
        for name, value in given.items():
            numbers[spellings.get(spelled_out(name), name)] = value
        problem = Problem(self.plant, self.weights, parameters=numbers, name=self.name)
        added = [name for name in numbers if name not in self.parameters]
        if added and len(given) - len(added) < len(self.parameters):
            known = set(self.parameters) | _used(self, numbers)
            for name in added:
                if name not in known:
                    advice = f"; did you mean {guess}?" if (guess := nearest(name, known)) else ""
                    raise InputError(
                        f"parameters.{name}: no expression uses {name}{advice}", f"parameters.{name}"
                    )
        return problem


def idle_names(template: ProblemTemplate, names: Collection[str], *others: str) -> list[str]:
    """Those of the names whose values change nothing, in the template or in the `others` expressions.

    None is called idle while an expression cannot be read, since that is the fault to report.

    >>> idle_names(ProblemTemplate("exp(-0.2*s)/(τ*s + 1)"), ["h", "tau"])
    ['h']
    """
    try:
        used = _used(template, dict.fromkeys([*template.parameters, *names], 1.0), *others)
    except InputError:
        return []
    return [name for name in names if spelled_out(name) not in set(map(spelled_out, used))]


def _used(template: ProblemTemplate, numbers: Mapping[str, float], *others: str) -> set[str]:
    texts = [text for text in (template.plant, *template.weights.values(), *others) if isinstance(text, str)]
    return {name for text in texts for name in parameters_in(text, numbers)}
