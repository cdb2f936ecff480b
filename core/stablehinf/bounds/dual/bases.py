"""Orthonormal rational bases, and the quadrature that resolves them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.bounds.dual.affine import ROUNDING, Affine
from stablehinf.problems.structure import joined
from stablehinf.spectrum.axis import LIGHT_DAMPING, NARROWEST, frequency_grid

REACH = 30.0
"""How far the sections go beyond the frequencies that matter."""
PERIODS = 24
"""The samples follow this many turns of the longest delay."""
MOST_PANELS = 300
NODES, WEIGHTS = np.polynomial.legendre.leggauss(4)
NODAL_PEAK = 0.385
"""Of |x·(x² − 1)| between −1 and 1."""
MARGIN = 1.01
"""On a bound that rests on the sections, whose poles are rounded."""
MOST_ROOTS = 6
"""Of a plant's unstable or lightly damped roots, this many have a section of their own."""


def takenaka_malmquist(sections: ComplexArray, s: Any) -> Iterator[Any]:
    """Two functions for each stable pole and its conjugate. s is samples, an enclosure or flint's ball."""
    all_pass: Any = 1.0
    for pole in sections.tolist():
        u, damping = s * (1 / abs(pole)), -pole.real / abs(pole)
        low_pass = 1 / (u * (u + 2 * damping) + 1)
        yield (first := low_pass * all_pass * (math.sqrt(-pole.real) / abs(pole)))
        yield first * u
        all_pass = (low_pass * u * (-4 * damping) + 1) * all_pass


def enclosed_sum(sections: ComplexArray, coefficients: RealArray, s: Affine) -> Affine:
    """Of those functions, on intervals of the axis; or one sum for each row of coefficients.

    It is the parabola through three samples, with Cauchy's bound on the third derivative. Unlike affine
    arithmetic, that lets the bends of the functions cancel.
    """
    rows, points = np.atleast_2d(coefficients), np.array([s.ends[0], s.centre, s.ends[1]])[:, None]
    terms = zip(rows.T[..., None], takenaka_malmquist(sections, points), strict=True)
    first, middle, last = sum((x * f for x, f in terms), start=0 * points)
    bend = (first + last) / 2 - middle

    # By pole or conjugate, section and interval. The sum is bounded as far as `reach` from the interval.
    decays, moduli = -sections.real[:, None], abs(sections)[:, None]
    along = abs(s.centre.imag - np.array([sections.imag, -sections.imag])[..., None]) - s.swing - s.radius
    distances = np.sqrt(decays**2 + along.clip(0) ** 2)
    reach = np.minimum(distances.min(axis=(0, 1)) / 2, 1 / (decays / distances**2).sum(axis=(0, 1)))
    nearness = 1 / (distances - reach)
    all_passes = np.exp(2 * reach * np.cumsum(decays * (nearness**2).sum(axis=0), axis=0))
    sizes = np.sqrt(decays) * (low_passes := nearness.prod(axis=0))
    sizes[1:] *= all_passes[:-1]
    most = MARGIN * (abs(rows[:, ::2]) @ (sizes * moduli) + abs(rows[:, 1::2]) @ sizes * (s.size + reach))

    condition = (low_passes * (s.size + moduli) ** 2).sum(axis=0)
    doubt = NODAL_PEAK * (s.swing / reach) ** 3 + 3 * s.radius / reach + 8 * ROUNDING * condition
    radius = abs(bend) / 2 + most * doubt
    is_resolved = radius < most
    found = Affine((middle + bend / 2) * is_resolved, (last - first) / 2 * is_resolved, np.fmin(radius, most))
    return found if coefficients.ndim > 1 else found[0]


def far_sizes(sections: ComplexArray) -> RealArray:
    """For each function f, a bound on |s·f| from twice the fastest pole on."""
    return 4 / 3 * np.repeat(np.sqrt(-sections.real), 2)


def own_sections(roots: ComplexArray) -> ComplexArray:
    """At the lowest of these roots that are unstable or ring."""
    own = np.unique(roots[(roots.imag >= 0) & (roots.real != 0) & (roots.real > -LIGHT_DAMPING * roots.imag)])
    own = own[np.argsort(abs(own))][:MOST_ROOTS]
    return -abs(own.real) + 1j * own.imag


def placed_sections(omega: RealArray, shares: RealArray, count: int) -> ComplexArray:
    """Poles that each resolve an equal part of what the samples contribute."""
    mass = np.cumsum(np.sqrt(shares * np.gradient(np.log(omega))))
    cuts = np.interp(np.linspace(0.03, 0.97, count + 1) * mass[-1], mass, omega)
    middles = np.sqrt(cuts[1:] * cuts[:-1])
    damping = (np.diff(cuts) / middles).clip(NARROWEST, 1)
    return middles * (-damping + 1j * np.sqrt(1 - damping**2))


def panel_edges(roots: ComplexArray, delay: float) -> RealArray:
    """Intervals in each of which all these roots and the delay together turn the phase by about π."""
    fine = frequency_grid(abs(roots).min() / REACH, abs(roots).max() * REACH**2, 40, roots)
    roots = joined([roots, roots.conj()])
    phase = 2 * np.arctan2(fine[:, None] - roots.imag, abs(roots.real)).sum(axis=1) + 2 * np.log(fine)
    phase += np.minimum(fine * delay, 2 * np.pi * PERIODS)
    count = min(round((phase[-1] - phase[0]) / np.pi), MOST_PANELS)
    return np.append(0.0, np.exp(np.interp(np.linspace(phase[0], phase[-1], count), phase, np.log(fine))))


def quadrature(edges: RealArray) -> tuple[RealArray, RealArray]:
    """Gauss's nodes and weights for (1/π)·∫ dω."""
    widths = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + widths * (1 + NODES)).ravel(), (widths * WEIGHTS).ravel() / np.pi
