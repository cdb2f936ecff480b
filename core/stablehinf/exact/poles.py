"""The unstable poles of a controller in the family: the zeros of A + m_n·B that do not cancel."""

import math
from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import ComplexArray
from stablehinf.codec import Record
from stablehinf.errors import LimitError, NumericalError
from stablehinf.exact.factorization import InnerFactor
from stablehinf.models.polynomials import polynomial_roots, typical_size
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.rational import Rational
from stablehinf.spectrum.axis import grid_around
from stablehinf.spectrum.chains import ON_THE_AXIS, chain_real_part
from stablehinf.spectrum.half_plane import roots_right_of

MAX_TURNS = 1500
"""Of the delay, within the region where zeros can lie. Past it the poles are not looked for."""
BESIDE_THE_AXIS = 1e-6
"""The search begins this far left of the axis, relative to the cancelled zeros that lie on it."""
CANCELS = 1e-3
"""A root must be found this near to each zero that cancels, relative to its size."""
ARC = np.exp(1j * np.linspace(0, np.pi / 2, 200))


@dataclass(frozen=True)
class UnstablePoles(Record):
    """A controller has no unstable poles, finitely many, or infinitely many."""

    stable: bool
    infinitely_many: bool = False
    poles: tuple[complex, ...] = ()
    """All of them, where they are finitely many."""
    chain_real_part: float | None = None
    """The line that the rightmost chain of infinitely many tends to."""


def unstable_zeros(a: Rational, b: Rational, inner: InnerFactor, cancelled: ComplexArray) -> UnstablePoles:
    """The zeros of a + inner·b with Re s ≥ 0, less those in `cancelled`. Both a and b are stable."""
    ratio = (b / a).cancelled()
    unit = typical_size(ratio.roots)
    q = _cleared((ratio * inner.blaschke).scaled(unit), inner, unit)
    if inner.total_delay and abs(ratio.at_infinity) >= 1 - ON_THE_AXIS:
        line = chain_real_part(q) * unit
        return UnstablePoles(False, True, chain_real_part=line if math.isfinite(line) else None)
    cancelled = np.append(cancelled, inner.cancelled)
    if inner.total_delay:
        radius = _radius_of_unit_gain(ratio, abs(cancelled).max(initial=1 / inner.total_delay))
        if radius * inner.total_delay > 2 * np.pi * MAX_TURNS:
            raise NumericalError("the controller's poles come too near the axis at too high a frequency")
    else:
        radius = 2 * unit * abs(polynomial_roots(q.coefficients[0])).max(initial=1.0)
    on_axis = abs(cancelled[cancelled.real == 0])
    try:
        roots = unit * roots_right_of(q, -BESIDE_THE_AXIS * on_axis.max(initial=0.0) / unit, radius / unit)
    except LimitError as error:
        raise NumericalError(str(error)) from error
    for zero in cancelled:
        distances = abs(roots - zero)
        if not distances.min(initial=np.inf) <= CANCELS * max(abs(zero), CANCELS * unit):
            raise NumericalError(f"the zero at {zero:.6g} that must cancel was lost to rounding")
        roots = np.delete(roots, distances.argmin())
    # A zero that a and b share is one of the sum too, though their ratio does not show it.
    shared = np.setdiff1d(np.intersect1d(a.zeros, b.zeros), ratio.roots)
    poles = [z for z in roots.tolist() + shared.tolist() if z.real >= 0]
    poles.sort(key=lambda z: (abs(z), -z.imag))
    return UnstablePoles(not poles, poles=tuple(poles))


def _cleared(ratio: Rational, inner: InnerFactor, unit: float) -> QuasiPolynomial:
    """1 + ratio·exp(−delay·s)·∏R/R̄ times its denominators, in s/unit."""
    first = QuasiPolynomial.polynomial(ratio.denominator)
    second = QuasiPolynomial({inner.delay * unit: ratio.numerator})
    for q, conjugate in zip(inner.chains, inner.conjugates, strict=True):
        first, second = first * conjugate.scaled(unit), second * q.scaled(unit)
    return first + second


def _radius_of_unit_gain(ratio: Rational, least: float) -> float:
    """A radius beyond which |ratio| < 1 in the right half plane, so that 1 + m_n·ratio has no zero there.

    By the maximum principle it is enough that this holds on the axis and the arc, with no pole beyond.
    """
    omega = grid_around(ratio.roots, per_decade=40, reach=1e5)
    reaching = omega[abs(ratio(1j * omega)) >= max(0.95, (1 + abs(ratio.at_infinity)) / 2)]
    unstable = abs(ratio.poles[ratio.poles.real >= 0])
    radius = 1.3 * float(np.concatenate([[least], reaching, unstable]).max())
    while abs(ratio(radius * ARC)).max() >= (3 + abs(ratio.at_infinity)) / 4:
        radius *= 1.5
    return radius
