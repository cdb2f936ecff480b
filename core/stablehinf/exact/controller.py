"""The exact, infinite-dimensional controller."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from stablehinf.arrays import ComplexArray
from stablehinf.codec import Record
from stablehinf.exact.family import Family, reflected
from stablehinf.exact.parameters import Interpolant, parameter_values
from stablehinf.models.rational import Rational
from stablehinf.problems.problem import Problem


@dataclass(frozen=True)
class ExactController(Record):
    """The controller that `u` picks from the family of `design_problem` at `level`.

    Calling it gives its values anywhere in the closed right half plane.
    """

    level: float
    proper: bool
    anchor: float
    u: Rational | Interpolant
    design_problem: Problem

    @classmethod
    def of(cls, family: Family, u: Rational | Interpolant) -> ExactController:
        controller = cls(family.level, family.proper, family.anchor, u, family.study.problem)
        vars(controller)["family"] = family
        return controller

    @cached_property
    def family(self) -> Family:
        return Family.at(self.design_problem, self.level, self.anchor)

    def __call__(self, s: ArrayLike) -> ComplexArray:
        family, s = self.family, np.asarray(s, complex)
        factorization = family.study.two_block.factorization
        rational = (
            family.conditions.e * factorization.pole_factor * family.f / family.cancelling
        ).cancelled()
        top = family.l2(s) + reflected(family.l1)(s) * self.parameter(s)
        return rational(s) * factorization.inverse_outer(s) * top / self.denominator(s)

    def parameter(self, s: ArrayLike) -> ComplexArray:
        """U."""
        return parameter_values(self.family, self.u, s)

    def denominator(self, s: ArrayLike) -> ComplexArray:
        """P1 + P2·U."""
        p1, p2 = self.family.denominators(s)
        return p1 + p2 * self.parameter(s)

    def __reduce__(self) -> tuple[object, ...]:
        return ExactController, (self.level, self.proper, self.anchor, self.u, self.design_problem)
