"""The exact, infinite-dimensional controller."""

from dataclasses import dataclass

from stablehinf.codec import Record
from stablehinf.models.rational import Rational
from stablehinf.problems.problem import Problem
from stablehinf.synthesis.parameters import Interpolant


@dataclass(frozen=True)
class ExactController(Record):
    """The controller that `u` picks from the family of `design_problem` at `level`."""

    level: float
    proper: bool
    anchor: float
    u: Rational | Interpolant
    design_problem: Problem
