"""Real polynomials, as arrays of coefficients with the highest power first.

Most have a few coefficients, and for so few Python's own numbers are several times faster than numpy's.
"""

import math
import sys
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
    return np.array(listed_roots(coefficients.tolist()), complex)


def listed_roots(coefficients: list[float]) -> list[complex]:
    """The same, from a list to a list."""
    used = [place for place, c in enumerate(coefficients) if c]
    if not used:
        return []
    core = coefficients[used[0] : used[-1] + 1]
    roots = _by_formula(core) if len(core) <= 3 else None
    return (_by_eigenvalues(core) if roots is None else roots) + [0j] * (len(coefficients) - 1 - used[-1])


def _by_formula(coefficients: list[float]) -> list[complex] | None:
    """Up to degree 2, and with no root at 0. None if a square is out of floating point's range."""
    if len(coefficients) < 3:
        return [-c / coefficients[0] for c in coefficients[1:]]
    a, b, c = coefficients
    mean, product = 0.0 - b / a / 2, c / a
    discriminant = mean * mean - product
    if abs(product) < sys.float_info.min or not math.isfinite(discriminant):
        return None
    half_gap = math.sqrt(abs(discriminant))
    if discriminant < 0:
        return [complex(mean, half_gap), complex(mean, -half_gap)]
    larger = mean + math.copysign(half_gap, mean)
    return [larger, product / larger if mean and half_gap else 2 * mean - larger]


def _by_eigenvalues(coefficients: list[float]) -> list[complex]:
    """With no root at 0."""
    roots = _eigenvalues(coefficients)
    if max(map(abs, roots)) > WIDE_SPREAD * min(map(abs, roots)):
        # The small roots are the large ones of the reversed polynomial. Join the two lists at a gap.
        roots, inverses = (
            sorted(roots, key=abs),
            sorted(_eigenvalues(coefficients[::-1]), key=abs, reverse=True),
        )
        middle = math.sqrt(abs(roots[-1])) / math.sqrt(abs(inverses[0]))
        small = [1 / inverse for inverse in inverses if abs(inverse) * middle > 1]
        if len(small) == sum(abs(root) < middle for root in roots):
            roots[: len(small)] = small
    return roots


def _eigenvalues(coefficients: list[float]) -> list[complex]:
    """Of the companion matrix, scaled so that their geometric mean is 1."""
    (first, *others), degree = coefficients, len(coefficients) - 1
    unit = abs(others[-1]) ** (1 / degree) / abs(first) ** (1 / degree)
    companion = np.eye(degree, k=-1)
    companion[0] = [-c / first for c in others] / unit ** np.arange(1, degree + 1)
    return (unit * np.linalg.eigvals(companion)).tolist()


def from_roots(roots: ComplexArray) -> RealArray:
    """The monic polynomial with these roots, which come in conjugate pairs."""
    return np.array(listed_coefficients(roots.tolist()))


def listed_coefficients(roots: list[complex]) -> list[float]:
    """The same, from a list to a list."""
    coefficients = [1 + 0j] + [0j] * len(roots)
    for degree, root in enumerate(roots, 1):
        for k in range(degree, 0, -1):
            coefficients[k] -= root * coefficients[k - 1]
    return [c.real for c in coefficients]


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


def loses_digits(coefficients: RealArray | list[float], roots: ComplexArray | list[complex]) -> bool:
    """Whether the monomials of a polynomial with these roots dwarf its value, at a root's frequency."""
    # They sum to at most ∏(ω + |z|), and at every ω, (ω + |z|)/|jω − z| is at most 2·|z|/|Re z|.
    shares = (2 * abs(z) / abs(z.real) if z.real else math.inf for z in map(complex, roots) if z)
    if len(roots) <= 2 or math.prod(shares) <= MAX_CONDITION:
        return False
    roots = np.array(roots, complex)
    with np.errstate(all="ignore"):
        p, omega = np.abs(coefficients[-1 - len(roots) :]), abs(roots[roots != 0, None])
        distances = np.maximum(abs(1j * omega - roots), LEAST_DAMPING * omega)
        monomials = np.logaddexp.reduce(np.log(p / p[0]) - np.arange(len(p)) * np.log(omega), axis=1)
        return bool((monomials - np.log(distances / omega).sum(axis=1) > np.log(MAX_CONDITION)).any())


def exact_polynomial(coefficients: Iterable[float | Fraction]) -> Any:
    """A `flint.fmpq_poly`, in whose arithmetic nothing is rounded."""
    from flint import fmpq, fmpq_poly

    return fmpq_poly([fmpq(*c.as_integer_ratio()) for c in coefficients][::-1])


def exact_factors(gain: float, roots: ArrayLike) -> list[Any]:
    """Exact polynomials whose product is gain·∏(s − root)."""
    return [exact_polynomial(p) for p in ([gain], *real_polynomials(roots))]


def certified_roots(exact: Any) -> ComplexArray:
    """The roots of an exact polynomial to the last digit, in exact conjugate pairs."""
    roots: list[complex] = []
    for ball, count in exact.complex_roots():
        root = complex(*(0.0 if part.contains(0) else float(part) for part in (ball.real, ball.imag)))
        roots += count * ([root, root.conjugate()] if root.imag > 0 else [] if root.imag else [root])
    return np.array(roots, complex)


def typical_size(roots: Iterable[complex]) -> float:
    """The geometric mean of the sizes that are not zero, or 1 if there is none."""
    logs = [math.log(abs(root)) for root in roots if root]
    return math.exp(sum(logs) / len(logs)) if logs else 1.0
