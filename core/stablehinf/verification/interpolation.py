"""Polynomials on [−1, 1], held as their values at Chebyshev nodes.

A polynomial lies in the convex hull of its Bernstein coefficients, here called control points. That
turns a statement about a whole interval into one about a few numbers.
"""

import math

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from stablehinf.arrays import RealArray

NODE_COUNT = 10
NODES = chebpts1(NODE_COUNT)
SQUARE_NODES = chebpts1(2 * NODE_COUNT - 1)
"""Enough nodes for the product of two interpolants."""

LEBESGUE = 2 / math.pi * math.log(NODE_COUNT) + 1
"""No interpolant exceeds the largest of its values at the nodes by more than this factor."""

RADII = np.array([8.0, 48.0, 2048.0])
REMAINDERS = RADII / (RADII - 1) * 2.0 ** (1 - NODE_COUNT) / (RADII**2 - 1) ** (NODE_COUNT / 2)
"""By Hermite's integral, an f with |f| ≤ 1 on the disc of that radius is this close to its interpolant."""


def resampling(nodes: RealArray, points: RealArray) -> RealArray:
    """The matrix M such that values @ M are the interpolant's values at `points`."""
    degree = len(nodes) - 1
    return np.linalg.solve(chebvander(nodes, degree).T, chebvander(points, degree).T).astype(float)


def control_points(nodes: RealArray, pieces: int = 1) -> RealArray:
    """The matrix M such that values @ M are the control points on each of several equal pieces."""
    degree, t = len(nodes) - 1, (nodes + 1) / 2
    basis = np.array([math.comb(degree, k) * t**k * (1 - t) ** (degree - k) for k in range(degree + 1)])
    parts = [resampling(nodes, -1 + 2 * (piece + t) / pieces) for piece in range(pieces)]
    return np.hstack([np.linalg.solve(basis.T, part.T).T for part in parts])


TO_CONTROL = control_points(NODES)
TO_SQUARE_NODES = resampling(NODES, SQUARE_NODES)
TO_SQUARE_CONTROL = control_points(SQUARE_NODES)

CONTROL_ROUNDING = 1e-11
SQUARE_ROUNDING = 1e-9
"""Rounding error in the control points of an interpolant and of a product, relative to the largest value."""
