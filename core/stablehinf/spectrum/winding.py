"""The argument principle, with steps that cannot hide a turn."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stablehinf.arrays import ComplexArray
from stablehinf.errors import NumericalError
from stablehinf.spectrum.taylor import Taylor

FIRST_STEP = 0.6
"""In radians of the longest delay."""
LEAST_STEPS = 32
MAX_STEPS = 2_000_000
BLOCK = 4096
"""Points evaluated together: few enough to stay in the cache."""
DECAYED = 30.0
"""Where h·Re s passes this, the delayed terms are too small to need steps of their own."""


class UndecidedCountError(NumericalError):
    """The contour passes too near a root for floating point to tell on which side."""


class Box(NamedTuple):
    re_min: float
    re_max: float
    im_min: float
    im_max: float

    @classmethod
    def around(cls, centre: complex, reach: float) -> Box:
        return cls(centre.real, centre.real, centre.imag, centre.imag).widened(reach)

    @property
    def width(self) -> float:
        return self.re_max - self.re_min

    @property
    def height(self) -> float:
        return self.im_max - self.im_min

    def widened(self, margin: float) -> Box:
        return Box(self.re_min - margin, self.re_max + margin, self.im_min - margin, self.im_max + margin)

    def holds(self, s: ComplexArray, slack: np.ndarray | float = 0.0) -> np.ndarray:
        across = (self.re_min - slack <= s.real) & (s.real <= self.re_max + slack)
        return across & (self.im_min - slack <= s.imag) & (s.imag <= self.im_max + slack)

    def split(self, fraction: float) -> tuple[Box, Box]:
        """Cut across the longer side."""
        if self.width > self.height:
            cut = self.re_min + fraction * self.width
            return self._replace(re_max=cut), self._replace(re_min=cut)
        cut = self.im_min + fraction * self.height
        return self._replace(im_max=cut), self._replace(im_min=cut)


def count_roots(q: Taylor, box: Box) -> int:
    """The number of roots in the box, with multiplicities.

    The boundary is covered by discs on which q provably stays nearer to its value at the centre than
    to 0. So its phase moves by less than π from one centre to the next, and the sum of steps is exact.
    """
    centres, halves = _first_cover(q, box)
    places, width = np.arange(len(centres)) + 0.5, 1.0
    kept_places, kept_values, spent = [], [], 0
    while len(centres):
        spent += len(centres)
        if spent > MAX_STEPS:
            raise UndecidedCountError("too many steps are needed to count the roots")
        blocks = [
            _enclose(q, centres[i : i + BLOCK], halves[i : i + BLOCK]) for i in range(0, len(centres), BLOCK)
        ]
        values, safe = (np.concatenate(part) for part in zip(*blocks, strict=True))
        kept_places.append(places[safe])
        kept_values.append(values[safe])
        centres, halves, places = centres[~safe], halves[~safe], places[~safe]
        if len(centres) and width < 16 * np.spacing(places.max()):
            raise UndecidedCountError(f"a root lies on the contour, near {centres[0]:.6g}")
        pieces = 16 if len(centres) <= 16 else 4
        offsets = np.arange(1 - pieces, pieces, 2) / pieces
        centres = (centres[:, None] + halves[:, None] * offsets).ravel()
        places = (places[:, None] + width / 2 * offsets).ravel()
        halves, width = np.repeat(halves / pieces, pieces), width / pieces
    phases = np.angle(np.concatenate(kept_values)[np.argsort(np.concatenate(kept_places))])
    return -int(np.rint(np.diff(phases, append=phases[0]) / (2 * np.pi)).sum())


def _first_cover(q: Taylor, box: Box) -> tuple[ComplexArray, ComplexArray]:
    """Centres and half-steps, anticlockwise."""
    left, right, bottom, top = box
    corners = [complex(left, bottom), complex(right, bottom), complex(right, top), complex(left, top)]
    centres, halves = [], []
    for start, end in zip(corners, corners[1:] + corners[:1], strict=True):
        decayed = q.span == 0 or max(start.real, end.real) * q.delays[1] > DECAYED
        steps = LEAST_STEPS + (0 if decayed else math.ceil(abs(end - start) * q.span / FIRST_STEP))
        if steps > MAX_STEPS:
            raise UndecidedCountError("too many steps are needed to count the roots")
        half = (end - start) / (2 * steps)
        centres.append(start + half * np.arange(1, 2 * steps, 2))
        halves.append(np.full(steps, half))
    return np.concatenate(centres), np.concatenate(halves)


def _enclose(q: Taylor, centres: ComplexArray, halves: ComplexArray) -> tuple[ComplexArray, np.ndarray]:
    """q at the centres, and whether each disc is free of roots."""
    radius = abs(halves)
    with np.errstate(over="ignore", invalid="ignore"):
        series, noise = q.series(centres), q.noise(centres)
        size, first, second, third = abs(series)
        change = radius * (first + radius * (second + radius * third)) + q.remainder(centres, radius)
    if not (clear := size > 4 * noise).all():
        if not np.isfinite(noise).all():
            raise NumericalError("the quasi-polynomial overflows floating point in this region")
        raise UndecidedCountError(f"a root lies on the contour, near {centres[~clear][0]:.6g}")
    return series[0], change + 2 * noise < size
