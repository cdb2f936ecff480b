"""Every root of a quasi-polynomial in a right half plane."""

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.errors import LimitError, NumericalError, UnsupportedProblemError
from stablehinf.limits import MAX_ROOTS
from stablehinf.models.polynomials import polynomial_roots
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.spectrum.chains import is_f_system, neutral_floor
from stablehinf.spectrum.newton import Located
from stablehinf.spectrum.rectangle import locate
from stablehinf.spectrum.winding import Box

RINGS = 1.2 ** -np.arange(120.0)
"""Radii, as fractions of Cauchy's bound, between which the finer bound is tested."""
SAFETY = 1.01
"""On each bound, for the rounding in it."""
LOWEST = 6.3
"""The height searched for the first of infinitely many roots, in spacings of their chain."""
WELL_APART = 1e-2
"""Eigenvalues are accurate enough if they are this far from the axis and from each other, relatively."""


def unstable_roots(q: QuasiPolynomial, most: int = MAX_ROOTS) -> ComplexArray:
    """The roots with Re s ≥ 0, repeated by multiplicity. Those on the axis have real part exactly 0."""
    if not q.span:
        roots = q.term_roots[0].tolist()
        suspects = [z for z in roots if z.real > -WELL_APART * abs(z)]
        if all(
            z.real > WELL_APART * abs(z) and sum(abs(z - other) < WELL_APART * abs(z) for other in roots) == 1
            for z in suspects
        ):
            return np.array(suspects + [0.0] * roots.count(0), complex)
    return roots_right_of(q, 0.0, most=most)


def roots_right_of(
    q: QuasiPolynomial, sigma: float, radius: float | None = None, most: int = MAX_ROOTS
) -> ComplexArray:
    """The roots with Re s ≥ sigma. A caller that has its own bound on |s − sigma| gives it as `radius`."""
    if radius is None:
        radius = root_radius(q, sigma)
    radius = radius or 1 / (q.span or 1.0)
    if (expected := radius * q.span / np.pi) > MAX_ROOTS:
        raise LimitError(
            f"up to {expected:.3g} roots would have to be searched, past the limit of {MAX_ROOTS}"
        )
    roots = _with_conjugates(locate(q, Box(sigma, sigma + radius, 0.0, radius)))
    if len(roots) > most:
        raise LimitError(f"{len(roots)} roots have Re s ≥ {sigma:g}, past the limit of {most}")
    return roots


def lowest_unstable_roots(q: QuasiPolynomial) -> ComplexArray:
    """Of infinitely many roots with Re s ≥ 0, all the real ones and the first few of each chain."""
    first = next(q.terms())[1]
    gaps = q.delays[1:] - q.delays[0]
    # Past this real part the first term outweighs the others, at least along the real axis.
    width = 2 * abs(q.term_roots[0]).max(initial=0.0) + (q.degree + 1) / gaps[0]
    lead, degree, others = abs(first[0]), len(first) - 1, abs(q.coefficients[1:]).T
    while lead * (width / 2) ** degree <= np.polyval(others, width) @ np.exp(-gaps * width):
        width *= 2
    return _with_conjugates(locate(q, Box(0.0, width, 0.0, 2 * np.pi * LOWEST / q.span)))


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
    roots = q.term_roots[0][:, None]
    nearest = np.where(roots.real < 0, abs(roots.imag), abs(roots))
    radial = np.maximum(0.0, np.maximum(inner - nearest, nearest - outer))
    with np.errstate(over="ignore"):
        least = abs(q.coefficients[0, 0]) * np.hypot(radial, np.minimum(roots.real, 0.0)).prod(axis=0)
        return least > SAFETY * np.polyval(abs(q.coefficients[1:]).sum(axis=0), outer)


def _with_conjugates(upper: Located) -> ComplexArray:
    roots = np.repeat(upper.centres, upper.counts)
    return np.concatenate([roots, roots[roots.imag > 0].conj()])
