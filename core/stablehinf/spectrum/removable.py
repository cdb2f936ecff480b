"""Evaluating a formula at and near the points where it reads 0/0."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from stablehinf.arrays import ComplexArray, RealArray

NEAR = 0.03
"""Within this fraction of the distance to a true pole, the formula is not used as it stands."""
RADII = np.array([0.25, 0.19, 0.14, 0.1])
RING = np.exp(2j * np.pi * (np.arange(24) + 0.5) / 24)
"""With these radii, the mean over 24 points errs by 4⁻²⁴."""


def across_removable(
    formula: Callable[[ComplexArray], ComplexArray], s: ArrayLike, points: ComplexArray, reach: RealArray
) -> ComplexArray:
    """The values of an analytic function whose formula fails at `points`.

    Near such a point the value is the mean over a circle, on which the formula is accurate. `reach` says
    how far round each point the function is analytic. The formula may return several functions, stacked.
    """
    s = np.asarray(s, complex)
    flat = s.ravel()
    room = np.where(abs(flat[:, None] - points) < NEAR * reach, reach, 0.0).max(axis=1, initial=0.0)
    if not (near := room > 0).any():
        values = formula(flat)
    else:
        circles = flat[near, None, None] + (room[near, None] * RADII)[..., None] * RING
        clearance = abs(circles[..., None] - points).min(axis=(2, 3))
        chosen = circles[np.arange(len(circles)), clearance.argmax(axis=1)]
        both = formula(np.append(flat[~near], chosen))
        plain = len(flat) - len(chosen)
        values = np.empty((*both.shape[:-1], len(flat)), complex)
        values[..., ~near] = both[..., :plain]
        values[..., near] = both[..., plain:].reshape(*both.shape[:-1], *chosen.shape).mean(axis=-1)
    return values.reshape(values.shape[:-1] + s.shape)[()]
