"""A rational function whose gain is at most that of 1/P, and near it."""

import math
from collections.abc import Sequence

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.cones import maximise
from stablehinf.models.magnitudes import spectral_roots
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.rational import Rational
from stablehinf.problems.structure import PlantStructure, joined, rational_part
from stablehinf.spectrum.axis import frequency_grid, peak
from stablehinf.spectrum.half_plane import root_radius
from stablehinf.spectrum.rectangle import locate
from stablehinf.spectrum.winding import Box

POLES = 7
"""Of the fit, all real."""
NOTCHES, NOTCH_DEPTH, NOTCH_WIDTH = 6, 2.5, 1.5
"""The most notches that are followed. The other two are distances from the axis, times the delay."""
RIPPLES = 30
"""Periods of the shortest delay that are sampled. Beyond them the worst phase is assumed."""
RIPPLE_STEP = 0.25
"""In radians of the longest delay."""
MOST_SAMPLES = 20_000
FITTED_SAMPLES = 600
SAFETY = 1 + 1e-6
"""By which the fit stays below the lowest value that is found."""


def inverse_gain_envelope(structure: PlantStructure) -> Rational:
    """1/P without its input delay, if that is rational; otherwise a fit from below, at worst 0."""
    plant = structure.plant
    exact, below, above = rational_part(1 / plant.gain, plant.below, plant.above)
    if not above + below:
        return exact
    shortest, longest = min(q.delays[1] for q in above + below), sum(q.span for q in above + below)
    poles = joined(factor.roots for factor in structure.below if not factor.q.is_polynomial)
    on_axis = poles[poles.real == 0]
    growth = sum(q.degree for q in below) - sum(q.degree for q in above) - len(on_axis)
    padding = np.full(abs(growth), -1 / longest)
    shape = Rational(np.append(on_axis, padding), ()) if growth > 0 else Rational(on_axis, padding)
    shape = math.prod((_notches(q, NOTCHES / len(below)) for q in below), start=shape)

    top = max([2 * np.pi * RIPPLES / shortest, *(4 * root_radius(q) for q in below)])
    top = min(top, MOST_SAMPLES * RIPPLE_STEP / longest)
    sizes = abs(structure.corners)
    grid = frequency_grid(sizes.min() / 1e3, max(top, sizes.max()) * 1e3, 30, poles)
    grid = np.union1d(grid, np.arange(0.5, top * longest / RIPPLE_STEP) * RIPPLE_STEP / longest)

    @np.errstate(all="ignore")
    def ceiling(omega: RealArray) -> RealArray:
        return _least_ratio(below, above, omega, omega > top) / abs(shape(1j * omega))

    if not ((heights := ceiling(grid)).all() and np.isfinite(heights).all()):
        return Rational(gain=0.0)
    corners = np.geomspace(min(sizes.min(), 1 / longest) / 3, min(3 * sizes.max(), top), POLES)
    fit = _fit_below(grid, heights, corners)
    return exact * shape * fit * (1 / (SAFETY * peak(lambda w: abs(fit(1j * w)) / ceiling(w), grid)))


def _notches(q: QuasiPolynomial, count: float) -> Rational:
    """The first dips of |q| on the axis, which are too sharp for a fit with real poles."""
    depth = NOTCH_DEPTH / q.span
    roots = locate(q, Box(-depth, depth, 0.0, 2 * np.pi * count / q.span)).centres
    zeros = -abs(roots.real) + 1j * roots.imag
    zeros = np.append(zeros, zeros[zeros.imag > 0].conj())
    zeros = zeros[zeros.real < 0]
    return Rational(zeros, zeros - NOTCH_WIDTH / q.span)


def _least_ratio(
    top: Sequence[QuasiPolynomial], bottom: Sequence[QuasiPolynomial], omega: RealArray, any_phase: np.ndarray
) -> RealArray:
    """|∏top/∏bottom| at jω, or where `any_phase` holds, its least over all phases of the delays."""
    s, ratio = 1j * omega, np.ones_like(omega)
    for q in top:
        first, *others = map(abs, q.term_values(s))
        ratio *= np.where(any_phase, np.maximum(first - sum(others), 0.0), abs(q(s)))
    for q in bottom:
        most = sum(map(abs, q.term_values(s)))
        ratio /= np.where(any_phase, most, np.maximum(abs(q(s)), np.finfo(float).eps * most))
    return ratio


def _fit_below(omega: RealArray, heights: RealArray, corners: RealArray) -> Rational:
    """A function with these real poles whose gain fills the most area under the heights."""
    # Of each run of samples, only the lowest can bind.
    run = math.ceil(len(omega) / FITTED_SAMPLES)
    picked = [start + heights[start : start + run].argmin() for start in range(0, len(omega), run)]
    omega, squares = omega[picked], (heights[picked] / np.median(heights)) ** 2
    terms = np.column_stack([np.ones_like(omega), *(c**2 / (omega**2 + c**2) for c in corners)])
    share, ones = terms / squares[:, None], np.ones((len(omega), 1))
    limits = np.vstack([np.hstack([-share, ones]), np.hstack([terms / squares.min(), -ones / 2])])
    weights = maximise(np.gradient(np.log(omega)) @ share, [limits[:, None, :]])
    if weights is None:
        return Rational()
    parts = (Rational((), [-(c**2)], w * c**2) for w, c in zip(weights[1:], corners, strict=True))
    squared = sum(parts, Rational(gain=weights[0]))
    zeros = np.array(spectral_roots(squared.zeros.tolist()))
    return Rational(zeros, -corners) if len(zeros) == len(corners) and zeros.real.all() else Rational()
