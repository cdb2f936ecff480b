"""The roots of a sum of two polynomials that are each known by their roots.

Multiplied out, a high power such as (s + 1)⁶⁰ keeps no digit of them. So past a low degree the roots are
refined by the method of Aberth and Ehrlich, which needs only the ratio of the two products.
"""

import numpy as np

from stablehinf.arrays import ComplexArray
from stablehinf.errors import NumericalError
from stablehinf.models.polynomials import from_roots, polynomial_roots, typical_size

LOW_DEGREE = 8
MAX_ITERATIONS = 200
CONVERGED = 1e-13
ROUNDING = 16 * np.finfo(float).eps
REAL = 1e-7
"""A root whose imaginary part is this small, relatively, is real."""


def roots_of_sum(first: ComplexArray, second: ComplexArray, ratio: float) -> tuple[ComplexArray, float]:
    """The roots of ∏(x − first) + ratio·∏(x − second), and its highest coefficient that is not 0."""
    unit = typical_size(np.append(first, second))
    scale = ratio * unit ** (len(second) - len(first))
    total = np.polyadd(from_roots(first / unit), scale * from_roots(second / unit))
    if not len(used := total.nonzero()[0]):
        return np.zeros(0, complex), 0.0
    roots = polynomial_roots(total)
    if len(roots) > LOW_DEGREE:
        moving = _refined(roots[roots != 0], first / unit, second / unit, scale, int((roots == 0).sum()))
        roots = np.append(moving, roots[roots == 0])
    return unit * roots, float(total[used[0]] * unit ** (len(first) - len(roots)))


def _refined(
    roots: ComplexArray, first: ComplexArray, second: ComplexArray, ratio: float, at_zero: int
) -> ComplexArray:
    # Turned a little, since an iteration that starts on the real axis can never leave it.
    x = roots * np.exp(1e-4j * (1 + np.arange(len(roots)) / len(roots)))
    moving = np.ones(len(x), bool)
    with np.errstate(all="ignore"):
        for _ in range(MAX_ITERATIONS):
            z = x[moving, None]
            logarithm = np.log(ratio + 0j) + np.log(z - second).sum(axis=1) - np.log(z - first).sum(axis=1)
            share = 1 / (1 + np.exp(np.minimum(logarithm.real, 700.0) + 1j * logarithm.imag))
            slope = share * (1 / (z - first)).sum(axis=1) + (1 - share) * (1 / (z - second)).sum(axis=1)
            others = np.where(z == x, 0.0, 1 / (z - x)).sum(axis=1) + at_zero / z[:, 0]
            steps = np.nan_to_num(1 / (slope - others), nan=0.0, posinf=0.0, neginf=0.0)
            x[moving] -= steps
            vanishes = abs(share) * ROUNDING * len(x) > 1
            moving[moving] = (abs(steps) > CONVERGED * abs(z[:, 0])) & ~vanishes
            if not moving.any():
                break
    upper, real = x[x.imag > REAL * abs(x)], x[abs(x.imag) <= REAL * abs(x)].real
    if 2 * len(upper) + len(real) != len(x):
        raise NumericalError("the order of a sum, as of the weights, is too high to factor it; lower it")
    return np.concatenate([real, upper, upper.conj()])
