"""The frequencies at which a loop gain L = B/A has magnitude 1, or is real and negative.

They are the sign changes of |B|² − |A|² and of Im(B·Ā). A polynomial changes sign no more often than
its control points do, which tells when a cell hides no further crossing.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import ComplexArray, Mask, RealArray
from stablehinf.verification.enclosure import Enclosure, Sampler
from stablehinf.verification.interpolation import (
    LEBESGUE,
    SQUARE_NODES,
    SQUARE_ROUNDING,
    TO_SQUARE_CONTROL,
    TO_SQUARE_NODES,
    resampling,
)
from stablehinf.verification.loop import Loop

VISIBLE = 1e-2
"""The least size of |A| + |B| at the end of a cell, relative to the largest within it."""
POLISH_STEPS = 4
ON_TARGET = 1e-5
"""How near a polished crossing must be, in radians or in the logarithm of the gain."""
TIED = 1e-9
"""Gain margins that differ by this fraction are equal, in the choice of a frequency to report."""

_SAMPLES = np.linspace(-1, 1, 49)
_TO_SAMPLES = resampling(SQUARE_NODES, _SAMPLES)


@dataclass(frozen=True, eq=False)
class Crossings:
    frequencies: RealArray
    """Where |L| = 1."""
    lags: RealArray
    """The phase lag, from 0 to 2π, that would move L to −1 at each of them."""
    phase_crossovers: RealArray
    """Where L is real and negative."""
    gains: RealArray
    """1/|L| at each of them."""
    complete: Mask
    """By cell, whether it holds no others."""

    @classmethod
    def joined(cls, parts: Sequence[Crossings]) -> Crossings:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def least_phase_margin(self) -> tuple[float, float] | tuple[None, None]:
        """The gain crossover at which L is nearest −1, and 180° plus its phase there, within ±180°."""
        angles = np.where(self.lags > np.pi, self.lags - 2 * np.pi, self.lags)
        if not len(angles):
            return None, None
        nearest = abs(angles).argmin()
        return float(self.frequencies[nearest]), math.degrees(angles[nearest])

    def least_gain_margin(self, around: float = 1.0) -> tuple[float, float] | tuple[None, None]:
        """The phase crossover at which 1/|L| is nearest `around`, the lowest of equals, and 1/|L| there."""
        distances = abs(np.log(self.gains / around))
        if not (finite := np.isfinite(distances)).any():
            return None, None
        nearest = np.where(
            distances <= distances[finite].min() + TIED, self.phase_crossovers, np.inf
        ).argmin()
        return float(self.phase_crossovers[nearest]), float(self.gains[nearest])


def crossings(loop: Loop, sampler: Sampler, a: Enclosure, b: Enclosure) -> Crossings:
    """On narrow cells, from the enclosures of the loop gain's denominator and numerator."""
    unit = np.maximum(a.exponent, b.exponent)
    a, b = a.in_units(unit), b.in_units(unit)
    below, above = a.values[0] @ TO_SQUARE_NODES, b.values[0] @ TO_SQUARE_NODES
    sharp = (a.remainder <= SQUARE_ROUNDING * a.peak) & (b.remainder <= SQUARE_ROUNDING * b.peak)
    # Beside a pole on the axis, a small loop gain reaches 1 where both functions are lost in the error.
    ends = (abs(a.control[0]) + abs(b.control[0]))[:, [0, -1]].min(axis=1)
    sharp &= ends > VISIBLE * (a.peak + b.peak)
    circle, circle_complete = _sign_changes(
        sampler, abs(above) ** 2 - abs(below) ** 2, _product_error(a, a) + _product_error(b, b), sharp
    )
    axis, axis_complete = _sign_changes(sampler, (above * below.conj()).imag, _product_error(a, b), sharp)

    frequencies, on_circle = np.append(circle, axis), np.arange(len(circle) + len(axis)) < len(circle)
    frequencies, logarithm = _polished(loop, frequencies, on_circle)
    lags = np.angle(-np.exp(1j * logarithm.imag))
    unit_gain = on_circle & (abs(logarithm.real) < ON_TARGET) & (frequencies > 0)
    negative = ~on_circle & (abs(lags) < ON_TARGET)
    gains = np.exp(-logarithm.real[negative])
    complete = circle_complete & axis_complete
    return Crossings(
        frequencies[unit_gain], lags[unit_gain] % (2 * np.pi), abs(frequencies[negative]), gains, complete
    )


def at_zero_frequency(loop: Loop) -> Crossings:
    """The crossing at ω = 0, if L is negative there."""
    (a, _), (b, _) = (part.logarithm(np.zeros(1, complex)) for part in loop.characteristic)
    is_finite = not (loop.above.roots_at_origin or loop.below.roots_at_origin)
    gains = np.exp((a - b).real)[is_finite & (np.cos((a - b).imag) < 0)]
    return Crossings(np.zeros(0), np.zeros(0), np.zeros(len(gains)), gains, np.ones(0, bool))


def _product_error(a: Enclosure, b: Enclosure) -> RealArray:
    cross = LEBESGUE * (a.error * b.peak + a.peak * b.error)
    return cross + a.error * b.error + SQUARE_ROUNDING * a.peak * b.peak


def _sign_changes(
    sampler: Sampler, values: RealArray, error: RealArray, sharp: Mask
) -> tuple[RealArray, Mask]:
    """Roughly where the polynomials change sign, and by cell whether that is everywhere."""
    control = values @ TO_SQUARE_CONTROL
    signs = np.where(abs(control) > error[:, None], np.sign(control), 0)
    latest = np.maximum.accumulate(np.where(signs != 0, np.arange(signs.shape[1]), 0), axis=1)
    carried = np.take_along_axis(signs, latest, axis=1)
    changes = (carried[:, 1:] * carried[:, :-1] < 0).sum(axis=1)
    complete = (changes <= 1) & (sharp | signs.all(axis=1))

    samples, frequencies = values @ _TO_SAMPLES, sampler.frequencies(_SAMPLES)
    cell, at = np.nonzero((samples[:, 1:] * samples[:, :-1] <= 0) & (changes > 0)[:, None])
    share = samples[cell, at] / (samples[cell, at] - samples[cell, at + 1])
    inside = frequencies[cell, at] + share * (frequencies[cell, at + 1] - frequencies[cell, at])
    at_end = frequencies[(signs[:, -1] == 0) & signs.any(axis=1), -1]
    return np.append(inside, at_end), complete


def _polished(loop: Loop, frequencies: RealArray, on_circle: Mask) -> tuple[RealArray, ComplexArray]:
    """The crossings, with ln L there. Newton's method runs on the two functions, which have no poles."""
    for _ in range(POLISH_STEPS + 1):
        s = frequencies.astype(complex) * 1j
        (a, slope_a), (b, slope_b) = (part.logarithm(s) for part in loop.characteristic)
        square, sine, cosine = np.exp(2 * (b - a).real), np.sin((b - a).imag), np.cos((b - a).imag)
        to_circle = (square - 1) / (2 * (slope_a.imag - square * slope_b.imag))
        to_axis = sine / ((slope_b - slope_a).real * cosine - (slope_a + slope_b).imag * sine)
        step = np.where(on_circle, to_circle, to_axis)
        evaluated, frequencies = frequencies, frequencies - np.where(np.isfinite(step), step, 0.0)
    return evaluated, b - a
