"""Rational functions that matter only by their gain on the imaginary axis."""

import math

import numpy as np

from stablehinf.arrays import ComplexArray
from stablehinf.models.polynomials import typical_size
from stablehinf.models.rational import Rational

MIRROR_IMAGE = 1e-9
"""A zero and a pole this close to mirror images, relative to their size, leave the gain unchanged."""


def minimum_phase(r: Rational) -> Rational:
    """The function with the gain of r that has no root to the right of the axis, and is positive there."""
    zeros, poles = (-abs(roots.real) + 1j * roots.imag for roots in (r.zeros, r.poles))
    return Rational(zeros, poles, abs(r.gain)).cancelled(MIRROR_IMAGE)


def squared_gain(r: Rational) -> Rational:
    """|r(jω)|², as a function of ω²."""
    return Rational(-(r.zeros**2), -(r.poles**2), r.gain**2)


def spectral_roots(squares: ComplexArray) -> ComplexArray:
    """The roots of the minimum-phase p for which |p(jω)|², a polynomial in ω², has these roots."""
    on_axis = (squares.imag == 0) & (squares.real > 0)
    # A polynomial that is never negative has its positive roots twice, though rounding parts them.
    doubled = np.sqrt(np.sort(squares[on_axis].real))
    pairs = (doubled[:-1:2] + doubled[1::2]) / 2
    unpaired = doubled[2 * len(pairs) :]
    return np.concatenate([-np.sqrt(-squares[~on_axis].astype(complex)), 1j * pairs, -1j * pairs, -unpaired])


def hypot(first: Rational, second: Rational) -> Rational:
    """The minimum-phase function whose gain is sqrt(|first|² + |second|²)."""
    if not (first.gain and second.gain):
        return minimum_phase(first if first.gain else second)
    unit = typical_size(np.append(first.roots, second.roots))  # Or the square of a gain may overflow.
    total = squared_gain(minimum_phase(first).scaled(unit)) + squared_gain(minimum_phase(second).scaled(unit))
    zeros, poles = (unit * spectral_roots(squares) for squares in (total.zeros, total.poles))
    return Rational(zeros, poles, math.sqrt(total.gain) * unit**total.relative_degree)
