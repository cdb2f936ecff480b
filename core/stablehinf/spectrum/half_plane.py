"""Every root of a quasi-polynomial in a right half plane."""

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.errors import NumericalError, UnsupportedProblemError
from stablehinf.models.polynomials import polynomial_roots
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.spectrum.chains import is_f_system, neutral_floor
from stablehinf.spectrum.rectangle import locate
from stablehinf.spectrum.winding import Box

RINGS = 1.2 ** -np.arange(120.0)
"""Radii, as fractions of Cauchy's bound, between which the finer bound is tested."""
SAFETY = 1.01
WELL_APART = 1e-2
"""Eigenvalues are accurate enough if they are this far from the axis and from each other, relatively."""


def unstable_roots(q: QuasiPolynomial) -> ComplexArray:
    """The roots with Re s ≥ 0, repeated by multiplicity. Those on the axis have real part exactly 0."""
    if not q.span:
        roots = polynomial_roots(q.coefficients[0])
        suspects = roots[roots.real > -WELL_APART * abs(roots)]
        neighbours = (abs(suspects[:, None] - roots) < WELL_APART * abs(suspects[:, None])).sum(axis=1)
        if (neighbours == 1).all() and (suspects.real > WELL_APART * abs(suspects)).all():
            return np.concatenate([suspects, roots[roots == 0]])
    return roots_right_of(q, 0.0)


def roots_right_of(q: QuasiPolynomial, sigma: float, radius: float | None = None) -> ComplexArray:
    """The roots with Re s ≥ sigma. A caller that has its own bound on |s − sigma| gives it as `radius`."""
    if radius is None:
        radius = root_radius(q, sigma)
    radius = radius or 1 / (q.span or 1.0)
    found = locate(q, Box(sigma, sigma + radius, 0.0, radius))
    upper = np.repeat(found.centres, found.counts)
    return np.concatenate([upper, upper[upper.imag > 0].conj()])


def root_radius(q: QuasiPolynomial, sigma: float = 0.0) -> float:
    """A radius round sigma that holds every root with Re s ≥ sigma."""
    if sigma:
        q = q.shifted(sigma)
    if not is_f_system(q):
        raise UnsupportedProblemError(f"there are infinitely many roots near or right of Re s = {sigma:g}")
    if not (floor := neutral_floor(q)):
        raise NumericalError(f"a chain of roots runs too near Re s = {sigma:g} to bound those right of it")
    # Cauchy's bound: as |exp(−h·s)| ≤ 1, the highest power must not outweigh all the others.
    majorant = -abs(q.coefficients).sum(axis=0)
    majorant[0] = floor * abs(q.coefficients[0, 0])
    cauchy = SAFETY * float(abs(polynomial_roots(majorant)).max(initial=0.0))
    if not cauchy:
        return 0.0
    radii = cauchy * RINGS
    possible = ~_first_term_dominates(q, radii[1:], radii[:-1])
    return float(radii[possible.argmax() if possible.any() else -1])


def _first_term_dominates(q: QuasiPolynomial, inner: RealArray, outer: RealArray) -> np.ndarray:
    """Whether, on each half ring, the delay-free polynomial outweighs the others together.

    Unlike Cauchy's bound, this is not carried off by a fast stable pole.
    """
    roots = polynomial_roots(q.coefficients[0])[:, None]
    nearest = np.where(roots.real < 0, abs(roots.imag), abs(roots))
    radial = np.maximum(0.0, np.maximum(inner - nearest, nearest - outer))
    with np.errstate(over="ignore"):
        least = abs(q.coefficients[0, 0]) * np.hypot(radial, np.minimum(roots.real, 0.0)).prod(axis=0)
        return least > SAFETY * np.polyval(abs(q.coefficients[1:]).sum(axis=0), outer)
