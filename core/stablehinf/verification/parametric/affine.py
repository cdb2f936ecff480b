"""Complex affine arithmetic in several variables, on many cells at once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stablehinf.arrays import ComplexArray, Mask, RealArray

ROUNDING = 8 * float(np.finfo(float).eps)
"""The error of one operation, relative to the sizes of its operands."""
UNDERFLOW = 1e-300
"""Above what a product can lose to underflow."""
TURNING = 0.25
"""A delay's factor that is known no better than this is taken as the whole unit disc."""


@dataclass(frozen=True, eq=False)
class Affine:
    """On each cell, a function within `radius` of centre + Σ slopes[k]·x[k], as each x[k] runs from −1 to 1.

    Where nothing is known, the radius is not finite.
    """

    centre: ComplexArray
    slopes: ComplexArray
    radius: RealArray

    @classmethod
    def coordinates(cls, low: RealArray, high: RealArray) -> list[Affine]:
        """The variables themselves, from the corners of the cells, with a row for each variable."""
        return [
            cls((a + b) / 2 + 0j, np.outer(row, (b - a) / 2) + 0j, ROUNDING * (abs(a) + abs(b)))
            for row, a, b in zip(np.eye(len(low)), low, high, strict=True)
        ]

    @cached_property
    def swing(self) -> RealArray:
        """How far the linear part moves."""
        swing: RealArray = abs(self.slopes).sum(axis=0)
        return swing

    @property
    def reach(self) -> RealArray:
        """How far the function moves."""
        return self.swing + self.radius

    @cached_property
    def bulk(self) -> RealArray:
        """At least the modulus, and quicker than `size`."""
        bulk: RealArray = abs(self.centre) + self.reach
        return bulk

    @cached_property
    def size(self) -> RealArray:
        """At least the modulus. A slope across the centre's direction adds only to second order."""
        modulus = abs(self.centre)
        turned = self.slopes * np.where(modulus > UNDERFLOW, self.centre.conj() / modulus, 1)
        linear: RealArray = np.hypot(modulus + abs(turned.real).sum(axis=0), abs(turned.imag).sum(axis=0))
        return linear * (1 + ROUNDING) + self.radius

    @property
    def clearance(self) -> RealArray:
        """At most the modulus, as seen from the best of a few directions."""
        corner = self.centre - (np.sign((self.slopes * self.centre.conj()).real) * self.slopes).sum(axis=0)
        # A slope of 0 gives the real direction. Every cell gets that one, so that cells compare fairly.
        directions = np.exp(-1j * np.angle([self.centre, corner, 0 * corner, *(1j * self.slopes)]))
        gaps = abs((self.centre * directions).real) - abs((self.slopes[:, None] * directions).real).sum(
            axis=0
        )
        least: RealArray = gaps.max(axis=0) - self.radius - 2 * ROUNDING * self.size
        return np.where(np.isfinite(least), least, -np.inf)

    def __add__(self, other: Affine | Any) -> Affine:
        if not isinstance(other, Affine):
            return Affine(self.centre + other, self.slopes, self.radius + ROUNDING * (self.bulk + abs(other)))
        radius = self.radius + other.radius + ROUNDING * (self.bulk + other.bulk)
        return Affine(self.centre + other.centre, self.slopes + other.slopes, radius)

    def __mul__(self, other: Affine | Any) -> Affine:
        if not isinstance(other, Affine):
            radius = (self.radius + ROUNDING * self.bulk) * abs(other) + UNDERFLOW
            return Affine(self.centre * other, self.slopes * other, radius)
        slopes = self.centre * other.slopes + self.slopes * other.centre
        radius = (self.radius + 2 * ROUNDING * self.size) * other.size
        radius += (self.size - self.radius) * other.radius
        return Affine(self.centre * other.centre, slopes, radius + self.swing * other.swing + UNDERFLOW)

    def inverse(self) -> Affine:
        # 1/(1 + δ) = 1 − δ + δ²/(1 + δ).
        inverse, relative = 1 / self.centre, self.reach / abs(self.centre)
        remainder = relative**2 / (1 - ROUNDING - relative).clip(0) + 2 * ROUNDING
        radius = (self.radius * abs(inverse) + remainder) * abs(inverse)
        return Affine(inverse, -self.slopes * inverse * inverse, radius * (1 + ROUNDING))

    def exp(self) -> Affine:
        value = np.exp(self.centre)
        remainder = np.expm1(self.reach) - self.swing + ROUNDING * (1 + self.bulk) * np.exp(self.reach)
        return Affine(value, value * self.slopes, (abs(value) + UNDERFLOW) * remainder + UNDERFLOW)

    def log(self) -> Affine:
        """Of a real function. Nothing is known unless it is positive."""
        value, relative = np.log(self.centre.real), self.reach / self.centre.real
        remainder = relative**2 / (1 - ROUNDING - relative).clip(0) + ROUNDING * (2 + abs(value))
        return Affine(value + 0j, self.slopes / self.centre, self.radius / self.centre.real + remainder)

    def where(self, chosen: Mask, other: Affine) -> Affine:
        """This function on the chosen cells, and the other on the rest."""
        own, others = ((f.centre, f.slopes, f.radius) for f in (self, other))
        return Affine(*(np.where(chosen, a, b) for a, b in zip(own, others, strict=True)))

    def on_unit_circle(self) -> Affine:
        """For a function of modulus 1: the unit disc, where it turns fast."""
        slow = self.radius < TURNING
        return Affine(
            np.where(slow, self.centre, 0), np.where(slow, self.slopes, 0), np.where(slow, self.radius, 1)
        )
