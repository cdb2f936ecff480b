"""Complex affine arithmetic in one variable, on many intervals of frequency at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray

ROUNDING = 8 * float(np.finfo(float).eps)
"""The error of one operation, relative to the sizes of its operands."""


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

    @classmethod
    def exact(cls, values: RealArray | ComplexArray) -> Affine:
        return cls(values + 0j, np.zeros(values.shape, complex), np.zeros(values.shape))

    @classmethod
    def line(cls, ends: RealArray | ComplexArray) -> Affine:
        """A line that passes through these ends, but for rounding."""
        return cls((ends[1] + ends[0]) / 2 + 0j, (ends[1] - ends[0]) / 2 + 0j, np.zeros(ends.shape[1:]))

    @classmethod
    def stacked(cls, parts: Sequence[Affine], axis: int = 0) -> Affine:
        return cls(*(np.stack(each, axis) for each in zip(*(part._arrays for part in parts), strict=True)))

    @classmethod
    def joined(cls, parts: Sequence[Affine], axis: int = 0) -> Affine:
        return cls(
            *(np.concatenate(each, axis) for each in zip(*(part._arrays for part in parts), strict=True))
        )

    @property
    def _arrays(self) -> tuple[Any, Any, Any]:
        return self.centre, self.slope, self.radius

    def __getitem__(self, index: Any) -> Affine:
        return Affine(*(array[index] for array in self._arrays))

    @property
    def transposed(self) -> Affine:
        return Affine(*(array.swapaxes(-1, -2) for array in self._arrays))

    @cached_property
    def ends(self) -> ComplexArray:
        return np.array([self.centre - self.slope, self.centre + self.slope])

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

    def __mul__(self, other: Affine | RealArray | ComplexArray | complex) -> Affine:
        if not isinstance(other, Affine):
            radius = (self.radius + ROUNDING * self.size) * np.abs(other)
            return Affine(self.centre * other, self.slope * other, radius)
        slope = self.centre * other.slope + self.slope * other.centre
        radius = (self.radius + ROUNDING * self.size) * other.size + self.size * other.radius
        return Affine(self.centre * other.centre, slope, radius + self.swing * other.swing)

    def __matmul__(self, other: Affine) -> Affine:
        slope = self.centre @ other.slope + self.slope @ other.centre
        doubt = self.radius + ROUNDING * self.centre.shape[-1] * self.size
        radius = doubt @ other.size + self.size @ other.radius + self.swing @ other.swing
        return Affine(self.centre @ other.centre, slope, radius)

    def times(self, matrix: RealArray | ComplexArray) -> Affine:
        radius = (self.radius + ROUNDING * len(matrix) * self.size) @ abs(matrix)
        return Affine(self.centre @ matrix, self.slope @ matrix, radius)

    def __rtruediv__(self, number: complex) -> Affine:
        # 1/(c + δ) = 1/c − δ/c² + δ²/(c²·(c + δ)).
        inverse, modulus, reach = 1 / self.centre, abs(self.centre), self.swing + self.radius
        remainder = reach * (reach / (modulus * (1 - ROUNDING) - reach).clip(0))
        radius = (self.radius + remainder + ROUNDING * self.size) / modulus / modulus
        return Affine(inverse, -self.slope * inverse * inverse, radius) * number

    def exp(self) -> Affine:
        """For a function whose real part is constant. Where it turns fast, the answer is a disc round 0."""
        radius = self.radius + self.swing**2 / 2 + ROUNDING * (1 + self.size)
        modulus = np.exp(self.centre.real) * (1 + ROUNDING * (1 + abs(self.centre.real)))
        value = np.where(radius < 1, np.exp(self.centre), 0)
        return Affine(value, value * self.slope, radius.clip(max=1) * modulus)

    def log_modulus(self) -> RealArray:
        """The ends of two lines, one below ln|f| and one above it."""
        doubt = self.radius + ROUNDING * self.size
        below = (self.ends * np.sign(self.centre).conj()).real - doubt
        above = abs(self.ends) + doubt
        # The logarithm is concave, so it lies above its chords and below its tangents.
        middle = above.mean(axis=0)
        return np.array([np.log(below.clip(0)), np.log(middle) + above / middle - 1])
