"""Complex affine arithmetic in one variable, on many intervals of frequency at once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray

ROUNDING = 8 * float(np.finfo(float).eps)
"""The error of one operation, relative to the sizes of its operands."""
ENDS = np.array([[-1.0], [1.0]])


@dataclass(frozen=True, eq=False)
class Affine:
    """On each interval, a function within `radius` of centre + slope·x, as x runs from −1 to 1.

    Where nothing is known, the radius is not finite.
    """

    centre: ComplexArray
    slope: ComplexArray
    radius: RealArray

    @classmethod
    def axis(cls, low: RealArray, high: RealArray) -> Affine:
        """The variable s = jω itself."""
        return cls(0.5j * (low + high), 0.5j * (high - low), ROUNDING * high)

    @cached_property
    def ends(self) -> ComplexArray:
        return self.centre + self.slope * ENDS

    @cached_property
    def swing(self) -> RealArray:
        return abs(self.slope)

    @cached_property
    def size(self) -> RealArray:
        """At least the modulus."""
        return abs(self.centre) + self.swing + self.radius

    def __add__(self, other: Affine | complex) -> Affine:
        if not isinstance(other, Affine):
            return Affine(self.centre + other, self.slope, self.radius + ROUNDING * (self.size + abs(other)))
        radius = self.radius + other.radius + ROUNDING * (self.size + other.size)
        return Affine(self.centre + other.centre, self.slope + other.slope, radius)

    def __mul__(self, other: Affine | complex) -> Affine:
        if not isinstance(other, Affine):
            radius = (self.radius + ROUNDING * self.size) * abs(other)
            return Affine(self.centre * other, self.slope * other, radius)
        slope = self.centre * other.slope + self.slope * other.centre
        radius = (self.radius + ROUNDING * self.size) * other.size + self.size * other.radius
        return Affine(self.centre * other.centre, slope, radius + self.swing * other.swing)

    def __rtruediv__(self, number: complex) -> Affine:
        # 1/(c + δ) = 1/c − δ/c² + δ²/(c²·(c + δ)).
        inverse, modulus, reach = 1 / self.centre, abs(self.centre), self.swing + self.radius
        remainder = reach * (reach / (modulus * (1 - ROUNDING) - reach).clip(0))
        radius = (self.radius + remainder + ROUNDING * self.size) / modulus / modulus
        return Affine(inverse, -self.slope * inverse * inverse, radius) * number

    def exp(self) -> Affine:
        """For a function that is imaginary. Where it turns fast, the answer is the unit disc."""
        radius = self.radius + self.swing**2 / 2 + ROUNDING * (1 + self.size)
        value = np.where(radius < 1, np.exp(self.centre), 0)
        return Affine(value, value * self.slope, radius.clip(max=1))

    def log_modulus(self) -> RealArray:
        """The ends of two lines, one below ln|f| and one above it."""
        doubt = self.radius + ROUNDING * self.size
        below = (self.ends * np.sign(self.centre).conj()).real - doubt
        above = abs(self.ends) + doubt
        # The logarithm is concave, so it lies above its chords and below its tangents.
        middle = above.mean(axis=0)
        return np.array([np.log(below.clip(0)), np.log(middle) + above / middle - 1])
