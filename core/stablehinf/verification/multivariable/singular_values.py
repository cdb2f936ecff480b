"""Bounds on the largest singular value of a Taylor model, on the real interval of its cells."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.models.multivariable.batches import largest_singular_values
from stablehinf.verification.multivariable.taylor import TERMS, UNDERFLOW, Taylor

POINTS = np.linspace(-1.0, 1.0, 9)
ACCURACY = 1e-12
"""Of a computed singular value, relative to the sizes of the terms."""
LARGEST = 1e150
"""The square of a larger function may overflow."""
SWEEPS = 6
COUPLING = 1e-5
"""In balancing, an entry counts as at least this fraction of the largest."""


@dataclass(frozen=True, eq=False)
class Heights:
    """By cell."""

    upper: RealArray
    lower: RealArray
    """A value that is reached at the `place`."""
    place: RealArray
    """t, and each p."""
    at_centre: RealArray
    """One that is reached there."""


def heights(function: Taylor, level: float) -> Heights:
    """No effort is spent on cells that plainly lie below the level.

    The singular value is convex. So it peaks at a corner of the parameters, and between two values of t it
    passes theirs by no more than the polynomial passes its chord.
    """
    is_known = function.size.sum(axis=(1, 2)) < LARGEST
    known = function if is_known.all() else function.where(is_known, function.constant(0.0))
    error, reach = largest_singular_values(np.array([known.error + ACCURACY * known.size, known.reach]))
    centre = largest_singular_values(known.coefficients[0])
    upper, lower = (centre + reach) * (1 + ACCURACY), centre - error
    parameters = len(known.coefficients) - TERMS
    place = np.zeros((len(upper), 1 + parameters))
    (near,) = np.nonzero(upper > max(level, lower.max(initial=0.0)) * (1 - ACCURACY))

    places = np.array(list(product(POINTS, *[(-1.0, 1.0)] * parameters)))
    terms = np.column_stack([np.vander(places[:, 0], TERMS, increasing=True), places[:, 1:]])
    values = largest_singular_values(np.tensordot(terms, known.coefficients[:, near], 1))
    powers = np.arange(TERMS)
    curvature = largest_singular_values(np.tensordot(powers * (powers - 1), known.sizes[:TERMS, near], 1))
    highest = values.max(axis=0)
    upper[near] = np.minimum(
        upper[near], highest + (POINTS[1] - POINTS[0]) ** 2 / 8 * curvature + error[near]
    )
    lower[near], place[near] = highest - error[near], places[values.argmax(axis=0)]
    return Heights(np.where(is_known, upper, np.inf), lower, place, centre - error)


def balanced(function: Taylor) -> Taylor:
    """D·F·D⁻¹, with a diagonal D on each cell that about minimises the norm, by Osborne's iteration."""
    sizes = np.nan_to_num(function.sizes[0] + function.error, nan=1.0, posinf=1.0)
    order = sizes.shape[-1]
    weakest = COUPLING * np.diagonal(sizes, axis1=1, axis2=2).max(axis=1)[:, None, None] + UNDERFLOW
    squares, scales = (sizes + weakest) ** 2 * (1 - np.eye(order)), np.ones(sizes.shape[:2])
    for index in [*range(order)] * SWEEPS * (order > 1):
        scales[:, index] = np.sqrt(
            (squares[:, :, index] * scales).sum(1) / (squares[:, index] / scales).sum(1)
        )
    return function.scaled(np.sqrt(scales[:, :, None] / scales[:, None]))
