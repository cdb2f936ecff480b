"""The frequencies at which a loop gain L = B/A has magnitude 1, or is real and negative.

They are the sign changes of |B|² − |A|² and of Im(B·Ā). A polynomial changes sign no more often than
its control points do, which tells when a cell hides no further crossing.
"""

from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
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
from stablehinf.verification.products import Mask

VISIBLE = 1e-2
"""The least size of |A| + |B| at the end of a cell, relative to the largest within it."""
POLISH_STEPS = 4
ON_TARGET = 1e-5
"""How near a polished crossing must be, in radians or in the logarithm of the gain."""

_SAMPLES = np.linspace(-1, 1, 49)
_TO_SAMPLES = resampling(SQUARE_NODES, _SAMPLES)


@dataclass(frozen=True, eq=False)
class Crossings:
    frequencies: RealArray
    """Where |L| = 1."""
    lags: RealArray
    """The phase lag, from 0 to 2π, that would move L to −1 at each of them."""
    gains: RealArray
    """1/|L| wherever L is real and negative."""
    complete: Mask
    """By cell, whether it holds no others."""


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
    return Crossings(
        frequencies[unit_gain], lags[unit_gain] % (2 * np.pi), gains, circle_complete & axis_complete
    )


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
