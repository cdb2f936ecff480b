"""A problem as it was written, before its parameters have values."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field

from stablehinf.expressions.names import checked_parameters, spelled_out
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
        """The problem, with `overrides` added to the parameters or in their place."""
        numbers = checked_parameters(self.parameters)
        spellings = {spelled_out(name): name for name in numbers}
        for name, value in checked_parameters(overrides).items():
            numbers[spellings.get(spelled_out(name), name)] = value
        return Problem(self.plant, self.weights, parameters=numbers, name=self.name)
