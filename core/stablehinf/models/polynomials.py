"""Real polynomials, as arrays of coefficients with the highest power first."""

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray

WIDE_SPREAD = 1e6
"""Past this ratio of root sizes, the eigenvalues lose digits of the small roots."""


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


def typical_size(roots: ComplexArray | RealArray) -> float:
    """The geometric mean of the sizes that are not zero, or 1 if there is none."""
    sizes = abs(roots[roots != 0])
    return float(np.exp(np.log(sizes).mean())) if len(sizes) else 1.0
