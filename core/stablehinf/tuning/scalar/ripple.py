"""The plant at high frequency, as a disc that holds it at every phase of its delays."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.rational import Rational
from stablehinf.problems.structure import PlantStructure, as_rational
from stablehinf.spectrum.chains import neutral_sum

NEARLY_ONE = 0.999


@dataclass(frozen=True)
class Tail:
    """No disc holds a plant whose denominator the ripple can cancel. One holds P/(1 + bias·P) instead."""

    bias: float
    undelayed: Rational
    above: list[list[Rational]]
    """For each factor with delays, each delayed polynomial over the first."""
    below: list[list[Rational]]
    has_input_delay: bool
    shift: float

    @classmethod
    def of(cls, structure: PlantStructure, shift: float) -> Tail:
        """Of the plant at s + shift."""
        plant, bias = structure.plant, structure.neutral_gain
        sides = plant.above, plant.below
        if bias or any(neutral_sum(q) >= 1 for q in plant.below):
            sides = plant.above, (plant.denominator + plant.numerator * bias,)
        firsts = ([QuasiPolynomial.polynomial(q.coefficients[0]) for q in side] for side in sides)
        above, below = ([_terms(q, shift) for q in side if q.span] for side in sides)
        undelayed = as_rational(plant.gain * math.exp(-plant.delay * shift), *firsts)
        return cls(bias, undelayed, above, below, bool(plant.delay), shift)

    def disc(self, omega: RealArray) -> tuple[ComplexArray, RealArray]:
        """The centre and the radius."""
        centre = self.undelayed(1j * omega + self.shift)
        reach = abs(centre)
        for terms in self.above:
            reach = reach * (1 + ripple(terms, omega))
        for terms in self.below:
            size = np.minimum(ripple(terms, omega), NEARLY_ONE)
            centre, reach = centre / (1 - size**2), reach / (1 - size)
        if self.has_input_delay:
            centre = np.zeros_like(centre)
        opened = 1 - self.bias * centre
        return centre / opened, (reach - abs(centre)) / abs(opened)


def ripple(terms: list[Rational], omega: RealArray) -> RealArray:
    return sum((abs(term(1j * omega)) for term in terms), np.zeros_like(omega))


def _terms(q: QuasiPolynomial, shift: float) -> list[Rational]:
    first, *others = (q.shifted(shift) if shift else q).coefficients
    return [Rational.from_coefficients(row, first) for row in others]
