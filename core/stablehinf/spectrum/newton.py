"""From guesses to roots, each with a disc that provably holds it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray, RealArray
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.spectrum.taylor import Taylor
from stablehinf.spectrum.winding import Box, UndecidedCountError, count_roots

MAX_ITERATIONS = 50
"""Near a root of any multiplicity, a Newton step divides |q| by e or more."""
FEW_ITERATIONS = 8
"""Enough from a cell of the grid. A guess that needs more is mostly near no root, or near a multiple one."""
CONVERGED = 1e-11
"""A step this small, relative to the root, leaves an error of its square."""
LONGEST_STEP = 1.5
"""In radians of the longest delay."""
SLANT = 0.381966
"""From the golden ratio, so that no lattice of roots lines up with it."""
CLEAR_OF_NOISE = 30.0
"""Roots count as one multiple root unless |q| rises this far above its rounding error between them."""


@dataclass(frozen=True)
class Located:
    """Disjoint discs, with the number of roots in each."""

    centres: ComplexArray
    radii: RealArray
    counts: IntArray

    @classmethod
    def nothing(cls) -> Located:
        return cls(np.zeros(0, complex), np.zeros(0), np.zeros(0, np.int64))

    def __getitem__(self, which: np.ndarray) -> Located:
        return Located(self.centres[which], self.radii[which], self.counts[which])

    def __add__(self, other: Located) -> Located:
        """Both, with each root once."""
        centres, radii = np.append(self.centres, other.centres), np.append(self.radii, other.radii)
        # Along a slanted line, copies of a root are neighbours and distinct roots rarely are.
        order = np.argsort(centres.imag + SLANT * centres.real)
        both = Located(centres, radii, np.append(self.counts, other.counts))[order]
        fresh = np.ones(len(order), bool)
        fresh[1:] = abs(np.diff(both.centres)) > both.radii[1:] + both.radii[:-1]
        return both[fresh]

    def within(self, box: Box) -> Located:
        return self[box.holds(self.centres)]

    @property
    def total(self) -> int:
        return int(self.counts.sum())


def roots_from(original: QuasiPolynomial, q: Taylor, guesses: ComplexArray, box: Box) -> Iterator[Located]:
    """The roots that the guesses lead to, the cheapest first, so that a caller who has them all can stop."""
    arrived, moving = _newton(q, guesses, box, FEW_ITERATIONS)
    simple, unresolved = _simple_roots(q, arrived)
    yield simple
    simple, others = _simple_roots(
        q, np.concatenate(_newton(q, moving, box, MAX_ITERATIONS - FEW_ITERATIONS))
    )
    yield simple
    yield _multiple_roots(original, q, np.concatenate([unresolved, others]), box)


def _newton(q: Taylor, moving: ComplexArray, box: Box, iterations: int) -> tuple[ComplexArray, ComplexArray]:
    """The points that converge, and those still on their way. Any that strays far from the box is dropped."""
    size = max(box.width, box.height)
    longest = min(size, LONGEST_STEP / q.span) if q.span else size
    bounds, floor = box.widened(2 * longest), 1e-9 * longest
    arrived = [moving[:0]]
    with np.errstate(all="ignore"):
        for _ in range(iterations):
            if not len(moving):
                break
            value, slope = q.series(moving, 2)
            step = np.where(value == 0, 0, value / slope)
            length = abs(step)
            moving = moving - step / np.maximum(1.0, length / longest)
            done = length <= CONVERGED * (abs(moving) + floor)
            arrived.append(moving[done])
            moving = moving[~done & bounds.holds(moving)]
    return np.concatenate(arrived), moving


def _simple_roots(q: Taylor, points: ComplexArray) -> tuple[Located, ComplexArray]:
    """The points that Rouché's theorem shows to be simple roots, and the rest where q is only noise."""
    with np.errstate(all="ignore"):
        noise = q.noise(points)
        size, first, second, third = abs(q.series(points))
        radius = (size + CLEAR_OF_NOISE * noise) / first
        bend = radius**2 * (second + radius * third) + q.remainder(points, radius)
        vanishes = size <= CLEAR_OF_NOISE * noise
        simple = vanishes & (bend < CLEAR_OF_NOISE * noise / 8)
    found = Located(points[simple], radius[simple], np.ones(simple.sum(), np.int64))
    return found, points[vanishes & ~simple]


def _multiple_roots(original: QuasiPolynomial, q: Taylor, points: ComplexArray, box: Box) -> Located:
    """The clusters of roots round these points, which floating point cannot tell apart."""
    found = Located.nothing()
    while len(points):
        point = complex(points[0])
        reach = _reach_of_noise(q, point, max(box.width, box.height))
        points = points[abs(points - point) > reach]
        try:
            count = count_roots(q, cell := Box.around(point, reach))
        except UndecidedCountError:
            continue
        derivative = original
        for _ in range(count - 1):
            derivative = derivative.derivative()
        centre = np.concatenate(_newton(Taylor.of(derivative), np.array([point]), cell, MAX_ITERATIONS))
        if count and len(centre) and cell.holds(centre).all():
            found += Located(centre, np.array([reach / 2]), np.array([count]))
    return found


def _reach_of_noise(q: Taylor, point: complex, size: float) -> float:
    """The radius of the smallest circle round the point on which q is clear of its rounding error."""
    radii = np.geomspace(1e-15, 1, 100) * (abs(point) + size)
    rings = (point + radii[:, None] * np.exp(2j * np.pi * np.arange(16) / 16)).ravel()
    with np.errstate(all="ignore"):
        clear = abs(q.series(rings, 1)[0]) > 4 * CLEAR_OF_NOISE * q.noise(rings)
    return float(radii[clear.reshape(len(radii), -1).all(axis=1).argmax()])
