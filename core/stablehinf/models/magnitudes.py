"""Rational functions that matter only by their gain on the imaginary axis."""

import cmath
import math

import numpy as np

from stablehinf.models.polynomials import typical_size
from stablehinf.models.rational import Rational

MIRROR_IMAGE = 1e-9
"""A zero and a pole this close to mirror images, relative to their size, leave the gain unchanged."""


def minimum_phase(r: Rational) -> Rational:
    """The function with the gain of r that has no root to the right of the axis, and is positive there."""
    zeros, poles = (
        [complex(0.0 - abs(z.real), z.imag) for z in roots.tolist()] for roots in (r.zeros, r.poles)
    )
    return Rational(zeros, poles, abs(r.gain)).cancelled(MIRROR_IMAGE)


def squared_gain(r: Rational) -> Rational:
    """|r(jω)|², as a function of ω²."""
    return Rational(-(r.zeros**2), -(r.poles**2), r.gain**2)


def spectral_roots(squares: list[complex], unit: float = 1.0) -> list[complex]:
    """The roots of the minimum-phase p for which |p(jω)|², a polynomial in (ω/unit)², has these roots."""
    roots = [-cmath.sqrt(-x) for x in squares if x.imag or not x.real > 0]
    # A polynomial that is never negative has its positive roots twice, though rounding parts them.
    if doubled := sorted(math.sqrt(x.real) for x in squares if not x.imag and x.real > 0):
        pairs = [(low + high) / 2 for low, high in zip(doubled[::2], doubled[1::2], strict=False)]
        roots += [
            *(1j * w for w in pairs),
            *(-1j * w for w in pairs),
            *(-w for w in doubled[2 * len(pairs) :]),
        ]
    return [unit * root for root in roots]


def hypot(first: Rational, second: Rational) -> Rational:
    """The minimum-phase function whose gain is sqrt(|first|² + |second|²)."""
    if not (first.gain and second.gain):
        return minimum_phase(first if first.gain else second)
    unit = typical_size(np.append(first.roots, second.roots))  # Or the square of a gain may overflow.
    total = squared_gain(minimum_phase(first).scaled(unit)) + squared_gain(minimum_phase(second).scaled(unit))
    zeros, poles = (spectral_roots(squares.tolist(), unit) for squares in (total.zeros, total.poles))
    return Rational(zeros, poles, math.sqrt(total.gain) * unit**total.relative_degree)
