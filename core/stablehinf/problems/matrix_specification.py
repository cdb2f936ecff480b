"""What the rules of thumb need to know of a plant with several inputs or outputs. All of it is rough."""

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.errors import NumericalError
from stablehinf.models.corners import undelayed_roots
from stablehinf.models.multivariable import DelayStateSpace, MatrixPlant
from stablehinf.problems.matrix_structure import balanced, poles_of

NEGLIGIBLE = 1e-9
"""A pole or a singular value, relative to the largest, that is 0 but for rounding."""
BESIDE_AXIS = 0.05 + 1j
"""Gains are taken along this ray, so that an undamped zero or pole does not count in full."""
POINTS, REACH = 1000, 100.0
"""Of the search for zeros, which goes this factor beyond the corners."""
AT_A_POLE = 0.05
"""A change of sign this near to a pole, relatively, is that pole's."""
LONGEST_EXPONENT = 30.0
"""Zeros are sought up to this many times 1/delay. Further right they limit nothing."""


def known_unstable_poles(plant: MatrixPlant) -> ComplexArray:
    try:
        return poles_of(plant)
    except NumericalError:
        return np.zeros(0, complex)  # A starting point needs no certainty; `analyze` reports the trouble.


def pole_sizes(plant: MatrixPlant) -> list[float]:
    """The magnitudes of the poles that are not 0, with no regard to delays."""
    if isinstance(plant, DelayStateSpace):
        sizes = abs(plant.corners)
    else:
        sizes = abs(undelayed_roots(*(factor for entry in plant.entries() for factor in entry.below)))
    return [size for size in sizes.tolist() if size > NEGLIGIBLE * sizes.max()]


def dead_time(plant: MatrixPlant) -> float:
    """The longest that any output waits for its first input, or any input for its first output."""
    if isinstance(plant, DelayStateSpace):
        sides = (plant.b.delays, plant.b.matrices.any(axis=1)), (plant.c.delays, plant.c.matrices.any(axis=2))
        return sum(float(delays[acts.argmax(axis=0)].max()) for delays, acts in sides)
    delays = np.array([[np.inf if entry.is_zero else entry.delay for entry in row] for row in plant.rows])
    # A spare input or output need not be waited for.
    waits = np.concatenate([delays.min(axis=k) for k in (0, 1) if plant.shape[k] == max(plant.shape)])
    return float(waits[np.isfinite(waits)].max(initial=0.0))


def real_unstable_zeros(plant: MatrixPlant, poles: ComplexArray, corners: list[float]) -> ComplexArray:
    """Where the determinant changes sign along the positive real axis. Only a square plant has one."""
    if plant.shape[0] != plant.shape[1]:
        return np.zeros(0, complex)
    low = min(corners) / REACH
    high = min(REACH * max(corners), LONGEST_EXPONENT / plant.delays.max(initial=NEGLIGIBLE))
    s = np.geomspace(low, max(high, 10 * low), POINTS)
    with np.errstate(all="ignore"):
        values = balanced(np.nan_to_num(plant(s).real, posinf=0.0, neginf=0.0))
    sizes = np.linalg.det(values)
    s, sizes = s[abs(sizes) > NEGLIGIBLE], sizes[abs(sizes) > NEGLIGIBLE]
    crossings = s[1:][np.diff(np.sign(sizes)) != 0]
    is_pole = (abs(crossings[:, None] - poles) < AT_A_POLE * crossings[:, None]).any(axis=1)
    return crossings[~is_pole].astype(complex)


def inverse_gains(plant: MatrixPlant, frequencies: RealArray) -> RealArray:
    """For each input, the most of it that an error of size 1 calls for at any of these frequencies."""
    values = plant(BESIDE_AXIS * frequencies)
    lengths = np.linalg.norm(values, axis=1, keepdims=True).clip(min=np.finfo(float).tiny)
    inverses = np.linalg.pinv(values / lengths, NEGLIGIBLE) / lengths.swapaxes(1, 2)
    return np.asarray(np.linalg.norm(inverses, axis=2).max(axis=0))
