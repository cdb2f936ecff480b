"""Some unstable zeros of a square plant. Any that are missed only weaken a bound."""

import numpy as np

from stablehinf.arrays import ComplexArray
from stablehinf.models.multivariable import MatrixPlant
from stablehinf.problems.matrix_structure import poles_of
from stablehinf.spectrum.axis import frequency_grid

RAYS = np.exp(1j * np.radians([0, 45, 80]))
NEWTON_STEPS = 25
MOST_ZEROS = 4
"""Counting a conjugate pair once. The lowest say most."""
RING = 1e-7 * np.exp(2j * np.pi * np.arange(8) / 8)
"""Round a simple zero, relative to it. The determinant must be linear there, and vanish in the middle."""
LINEAR = 1e-4
LEAST_DAMPING = 0.02
"""Zeros nearer the axis would need more samples than they are worth."""
APART = 0.01
"""Relatively. A zero nearer to another, or to a pole, is left out."""


def unstable_zeros(plant: MatrixPlant, low: float, high: float) -> ComplexArray:
    """Simple ones between these sizes, in the upper half plane or real. By Newton's method from a grid."""
    if plant.shape[0] != plant.shape[1]:
        return np.zeros(0, complex)

    def determinant(s: ComplexArray) -> ComplexArray:
        return np.linalg.det(plant.response(s))

    s = (RAYS[:, None] * frequency_grid(low, high, 3)).ravel()
    for _ in range(NEWTON_STEPS):
        here, beside = determinant(np.array([s, s * (1 + RING[0])]))
        step = RING[0] * here / (here - beside)
        s = s * (1 + step / np.maximum(1, 2 * abs(step)))
        s = s[(s.real > LEAST_DAMPING * abs(s)) & (low < abs(s)) & (abs(s) < high)]
    s = s.real + 1j * abs(s.imag) * (abs(s.imag) > abs(RING[0] * s))
    slopes = determinant(s[:, None] * (1 + RING)) / RING
    found: list[complex] = []
    for zero in sorted(s[abs(slopes / slopes[:, :1] - 1).max(axis=1) < LINEAR].tolist(), key=abs):
        if all(abs(zero - other) > APART * abs(zero) for other in (*found, *poles_of(plant))):
            found.append(zero)
    return np.array(found[:MOST_ZEROS], complex)
