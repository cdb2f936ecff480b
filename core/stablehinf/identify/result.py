"""What a fit gives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from stablehinf.codec import Json, Record
from stablehinf.errors import InputError
from stablehinf.problems.problem import Problem


@dataclass(frozen=True)
class Signal(Record):
    """A column of the log that the fit used."""

    column: int
    """From 1."""
    name: str


@dataclass(frozen=True)
class Element(Record):
    """The model from one input to one output, each counted from 0."""

    output: int
    input: int
    model: str
    """Such as ``first-order`` or ``integrating with a lag``; ``none`` where the input has no effect."""
    expression: str


@dataclass(frozen=True)
class Curve(Record):
    """Enough points of a signal to draw it."""

    kind: str
    """``input``, ``output``, ``model`` or ``residual``."""
    index: int
    """Of the input or output."""
    times: tuple[float, ...]
    values: tuple[float, ...]


@dataclass(frozen=True)
class Fit(Record):
    """A model of a logged test, how far it can be trusted, and a problem file for it."""

    time: Signal
    inputs: tuple[Signal, ...]
    outputs: tuple[Signal, ...]
    rows: int
    sample_time: float
    time_unit: str
    """Empty if the log does not say."""
    elements: tuple[Element, ...]
    parameters: Mapping[str, float]
    ranges: Mapping[str, tuple[float, float]]
    """Of every parameter, as they follow from the data."""
    rms: tuple[float, ...]
    """For each output, the error of the model simulated from the inputs alone, less its mean."""
    uncertain: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The problem file's ranges."""
    warnings: tuple[str, ...] = ()
    problem_file: str = ""
    curves: tuple[Curve, ...] = field(default=(), repr=False)

    @property
    def plant(self) -> str | list[list[str]]:
        """An expression in the parameters, or a row of them for each output."""
        rows = [[e.expression for e in self.elements if e.output == i] for i in range(len(self.outputs))]
        return rows if len(self.elements) > 1 else rows[0][0]

    @property
    def problem(self) -> Problem:
        """The problem file, read."""
        if not self.problem_file:
            raise InputError("this fit has no problem file; leave out problem=False", "problem")
        return Problem.loads(self.problem_file)

    def to_json(self) -> Json:
        return {"plant": self.plant, **super().to_json()}
