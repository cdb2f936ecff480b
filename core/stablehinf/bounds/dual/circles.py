"""Where Re(T·g) peaks among many circles. It only picks multipliers, so no error here can falsify a bound."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray, RealArray

MOST_EXCHANGES = 8
MET = 1e-5
"""A point may break a circle by this much, relative to the smallest disc."""

Vertex: TypeAlias = tuple[ComplexArray, RealArray, list[RealArray]]
"""A point T, how far the stand-in for |T|² lies above it, and each circle's multiplier times its side."""


@dataclass(frozen=True, eq=False)
class Circles:
    """By row and frequency, the inequality side·(|T − centre|² − square) ≤ 0."""

    sides: RealArray
    """Positive for a disc, and negative for the outside of one."""
    centres: ComplexArray
    squares: RealArray

    @classmethod
    def of(cls, gains: RealArray, limits: RealArray, offsets: ComplexArray) -> Circles:
        """Where a·|1 − T|² + b·|T|² ≤ limit·|1 + offset·T|²."""
        a, b = gains
        sides = a + b - limits * abs(offsets) ** 2
        squares = (limits * (a * abs(1 + offsets) ** 2 + b) - a * b) / sides / sides
        return cls(sides, (a + limits * offsets.conj()) / sides, squares)

    def __getitem__(self, index: object) -> Circles:
        return Circles(*(array[index] for array in vars(self).values()))

    def real_span(self) -> tuple[RealArray, RealArray]:
        """The ends of the real T within all the discs. They are in the wrong order if there is none."""
        halves = np.sqrt((self.squares - self.centres.imag**2).clip(0))
        halves = np.where(self.sides > 0, halves, np.nan)
        return np.fmax.reduce(self.centres.real - halves), np.fmin.reduce(self.centres.real + halves)

    def peak(self, g: ComplexArray) -> tuple[ComplexArray, RealArray, RealArray]:
        """The T at which Re(T·g) peaks, the multipliers that show it, and those of the best single disc.

        By exchange: the circle that is most broken joins the at most three that hold the peak.
        """
        columns, radii = np.arange(len(g)), np.sqrt(abs(self.squares))
        reaches = np.where(self.sides > 0, (self.centres * g).real + radii * abs(g), np.inf)
        first = np.nan_to_num(reaches, nan=np.inf, posinf=np.inf).argmin(axis=0)
        point, lift, (pull,) = _on_one(self[first[None], columns], g)
        basis, pulls = np.tile(first, (3, 1)), np.array([pull, 0 * pull, 0 * pull])
        single, left = self._multipliers(basis, pulls), columns
        tolerance = MET * np.fmin.reduce(np.where(self.sides > 0, radii, np.nan))
        for _ in range(MOST_EXCHANGES):
            some = self[:, left]
            powers = abs(point[left] - some.centres) ** 2 + lift[left] - some.squares
            broken = np.fmax(np.sign(some.sides) * powers / radii[:, left], 0)
            is_open = broken.max(axis=0) > tolerance[left]
            if not len(left := left[is_open]):
                break
            rows, slope = np.vstack([broken.argmax(axis=0)[is_open], basis[:, left]]), g[left]
            moved = np.zeros(len(left), bool)
            for chosen, (there, above, weights) in _vertices(self[rows, left], slope):
                is_valid = (np.array(weights) * self.sides[rows[chosen], left] >= 0).all(axis=0)
                better = is_valid & (((there - point[left]) * slope).real < 0)
                at, moved = left[better], moved | better
                point[at], lift[at], pulls[:, at] = there[better], above[better], 0
                basis[:, at] = rows[0, better]
                basis[: len(chosen), at] = rows[chosen][:, better]
                pulls[: len(chosen), at] = np.array(weights)[:, better]
            left = left[moved]
        return point, self._multipliers(basis, pulls), single

    def _multipliers(self, basis: IntArray, pulls: RealArray) -> RealArray:
        multipliers, columns = np.zeros(self.sides.shape), np.arange(basis.shape[1])
        for rows, pull in zip(basis, pulls, strict=True):
            multipliers[rows, columns] += np.fmax(pull / self.sides[rows, columns], 0)
        return multipliers


def _vertices(four: Circles, g: ComplexArray) -> Iterator[tuple[list[int], Vertex]]:
    """On the first circle, alone and with one or two of the others."""
    for chosen in ([0], [0, 1], [0, 2], [0, 3], [0, 1, 2], [0, 1, 3], [0, 2, 3]):
        yield chosen, (_on_one, _on_two, _on_three)[len(chosen) - 1](four[chosen], g)


# At a peak, the conjugate of g is 2·Σ pull·(T − centre).


def _on_one(circles: Circles, g: ComplexArray) -> Vertex:
    radius = np.sqrt(abs(circles.squares[0]))
    return circles.centres[0] + radius * np.sign(g).conj(), np.zeros(len(g)), [abs(g) / (2 * radius)]


def _on_two(circles: Circles, g: ComplexArray) -> Vertex:
    (first, second), (near, far) = circles.centres, circles.squares
    distance, turn = abs(second - first), np.sign(second - first)
    along = (near - far + distance**2) / (2 * distance)
    across, slope = np.sqrt(near - along**2), (g * turn).conj()
    both = abs(slope.imag) / (2 * across)
    pull = (both * along - slope.real / 2) / distance
    return (
        first + turn * (along + 1j * np.copysign(across, slope.imag)),
        np.zeros(len(g)),
        [both - pull, pull],
    )


def _on_three(circles: Circles, g: ComplexArray) -> Vertex:
    """At their radical centre, where the pulls add up to 0."""
    p, q = circles.centres[1:] - circles.centres[0]
    on_p, on_q = (circles.squares[0] - circles.squares[1:] + abs(np.array([p, q])) ** 2) / 2
    area = (p.conj() * q).imag
    point = 1j * (on_q * p - on_p * q) / area
    second, third = -(g * q).imag / (2 * area), (g * p).imag / (2 * area)
    return circles.centres[0] + point, circles.squares[0] - abs(point) ** 2, [-second - third, second, third]
