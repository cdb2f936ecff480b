"""Real polynomials, as arrays of coefficients with the highest power first."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.errors import InputError

WIDE_SPREAD = 1e6
"""Past this ratio of root sizes, the eigenvalues lose digits of the small roots."""
CONJUGATE = 1e-9
"""Roots this close to mirror images, relative to their size, are a conjugate pair."""
MAX_CONDITION = 1e6
"""Coefficients stand for a polynomial if they magnify rounding by at most this, on the imaginary axis."""
LEAST_DAMPING = 1e-3
"""A root nearer to the axis counts as this near: beside it, every form of the polynomial loses digits."""


def polynomial_roots(coefficients: RealArray) -> ComplexArray:
    """All roots, in exact conjugate pairs, each accurate relative to its own size."""
    (used,) = coefficients.nonzero()
    if not len(used):
        return np.zeros(0, complex)
    core = coefficients[used[0] : used[-1] + 1]
    roots = _eigenvalues(core)
    if len(roots) > 1 and abs(roots).max() > WIDE_SPREAD * abs(roots).min():
        # The small roots are the large ones of the reversed polynomial. Join the two lists at a gap.
        inverses = _eigenvalues(core[::-1])
        roots, inverses = roots[np.argsort(abs(roots))], inverses[np.argsort(-abs(inverses))]
        middle = np.sqrt(abs(roots[-1] / inverses[0]))
        small = int((abs(roots) < middle).sum())
        if small == (abs(inverses) * middle > 1).sum():
            roots[:small] = 1 / inverses[:small]
    return np.concatenate([roots, np.zeros(len(coefficients) - 1 - used[-1])])


def _eigenvalues(coefficients: RealArray) -> ComplexArray:
    degree = len(coefficients) - 1
    if degree < 2:
        return (-coefficients[1:] / coefficients[0]).astype(complex)
    unit = abs(coefficients[-1]) ** (1 / degree) / abs(coefficients[0]) ** (1 / degree)
    companion = np.eye(degree, k=-1)
    companion[0] = -coefficients[1:] / coefficients[0] / unit ** np.arange(1, degree + 1)
    return unit * np.linalg.eigvals(companion).astype(complex)


def from_roots(roots: ComplexArray) -> RealArray:
    """The monic polynomial with these roots, which come in conjugate pairs."""
    coefficients = np.zeros(len(roots) + 1, complex)
    coefficients[0] = 1.0
    for root in roots:
        coefficients[1:] -= root * coefficients[:-1]
    return coefficients.real.copy()


def real_and_paired(given: ArrayLike) -> tuple[list[complex], list[complex]]:
    """The real roots, and the upper one of each conjugate pair."""
    if not np.isfinite(roots := np.array(given, complex, ndmin=1)).all():
        raise InputError("zeros and poles must be finite")
    is_real = abs(roots.imag) <= CONJUGATE * abs(roots)
    upper, mirrored = roots[~is_real & (roots.imag > 0)], roots[~is_real & (roots.imag < 0)].conj()
    close = abs(upper[:, None] - mirrored) <= CONJUGATE * abs(mirrored)
    if len(upper) != len(mirrored) or not (close.any(axis=0).all() and close.any(axis=1).all()):
        raise InputError("complex zeros and poles must come in conjugate pairs, so that the model is real")
    return roots[is_real].real.astype(complex).tolist(), upper.tolist()


@np.errstate(over="ignore")
def real_polynomials(roots: ArrayLike) -> list[list[float]]:
    """The monic polynomial of each real root, and of each conjugate pair."""
    real, upper = map(np.array, real_and_paired(roots))
    return [[1.0, -z.real] for z in real] + [[1.0, -2 * z.real, z.real**2 + z.imag**2] for z in upper]


@np.errstate(all="ignore")
def loses_digits(coefficients: RealArray, roots: ComplexArray) -> bool:
    """Whether the monomials of a polynomial with these roots dwarf its value, at a root's frequency."""
    p, omega = abs(coefficients[-1 - len(roots) :]), abs(roots[roots != 0, None])
    distances = np.maximum(abs(1j * omega - roots), LEAST_DAMPING * omega)
    monomials = np.logaddexp.reduce(np.log(p / p[0]) - np.arange(len(p)) * np.log(omega), axis=1)
    return bool((monomials - np.log(distances / omega).sum(axis=1) > np.log(MAX_CONDITION)).any())


def exact_polynomial(coefficients: Iterable[float | Fraction]) -> Any:
    """A `flint.fmpq_poly`, in whose arithmetic nothing is rounded."""
    from flint import fmpq, fmpq_poly

    return fmpq_poly([fmpq(*c.as_integer_ratio()) for c in coefficients][::-1])


def exact_factors(gain: float, roots: ComplexArray) -> list[Any]:
    """Exact polynomials whose product is gain·∏(s − root)."""
    return [exact_polynomial(p) for p in ([gain], *real_polynomials(roots))]


def certified_roots(exact: Any) -> ComplexArray:
    """The roots of an exact polynomial to the last digit, in exact conjugate pairs."""
    roots: list[complex] = []
    for ball, count in exact.complex_roots():
        root = complex(*(0.0 if part.contains(0) else float(part) for part in (ball.real, ball.imag)))
        roots += count * ([root, root.conjugate()] if root.imag > 0 else [] if root.imag else [root])
    return np.array(roots, complex)


def typical_size(roots: ComplexArray | RealArray) -> float:
    """The geometric mean of the sizes that are not zero, or 1 if there is none."""
    sizes = abs(roots[roots != 0])
    return float(np.exp(np.log(sizes).mean())) if len(sizes) else 1.0
