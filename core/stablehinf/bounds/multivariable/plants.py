"""What the proof must know of a plant: its values on intervals, its gain far out, and its delays."""

import math
from contextlib import suppress

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.bounds.dual.affine import ROUNDING, Affine
from stablehinf.bounds.dual.enclosures import enclosure, far_log_gain
from stablehinf.errors import StableHinfError
from stablehinf.models.multivariable import DelayStateSpace, MatrixPlant, TransferMatrix
from stablehinf.models.multivariable.delay_state_space import DelayedMatrix

BATCH_ENTRIES = 200_000
"""Intervals times entries of A that are enclosed at once. This bounds the memory."""
INFLATION, SWEEPS = 1.25, 4


def enclosed(plant: MatrixPlant, s: Affine) -> Affine:
    """By interval, output and input."""
    if isinstance(plant, TransferMatrix):
        rows = (Affine.stacked([enclosure(entry, s) for entry in row], axis=1) for row in plant.rows)
        return Affine.stacked(list(rows), axis=1)
    size = BATCH_ENTRIES // (plant.order**2 + 1) + 1
    return Affine.joined([_state_space(plant, s[k : k + size]) for k in range(0, len(s.centre), size)])


def far_gain(plant: MatrixPlant, start: float) -> float:
    """A bound on the norm, for |s| ≥ `start` in the right half plane. It may be infinite."""
    if isinstance(plant, TransferMatrix):
        return math.hypot(*(np.exp(far_log_gain(f, start)[1]) for f in plant.entries() if not f.is_zero))
    a, b, c, d = (float(np.linalg.norm(part.matrices, axis=(1, 2)).sum()) for part in plant.parts)
    return d + c * b / (start - a) if start > 2 * a else math.inf


def poles_of(plant: MatrixPlant) -> ComplexArray:
    """Those with Re s ≥ 0, the rightmost first."""
    from stablehinf.spectrum.matrix_poles import unstable_poles

    return unstable_poles(plant)


def has_known_poles(plant: MatrixPlant) -> bool:
    """Nothing is claimed of another."""
    with suppress(StableHinfError):
        poles_of(plant)
        return True
    return False


def vanishes_at_infinity(plant: MatrixPlant) -> bool:
    """Whether P(σ) tends to 0 along the positive real axis."""
    if isinstance(plant, TransferMatrix):
        return all(f.is_zero or f.delay or f.relative_degree for f in plant.entries())
    return not plant.d.matrices[0].any()


def path_delays(plant: MatrixPlant) -> RealArray:
    """How long each output waits for the first effect of each input, which may be for ever."""
    if isinstance(plant, TransferMatrix):
        return np.array([[math.inf if f.is_zero else f.delay for f in row] for row in plant.rows])
    a, b, c, d = (np.where(m.matrices != 0, m.delays[:, None, None], np.inf).min(axis=0) for m in plant.parts)
    for _ in range(plant.order):
        b = np.minimum(b, (a[..., None] + b).min(axis=1))
    return np.minimum(d, (c[..., None] + b).min(axis=1, initial=np.inf)) * (1 - ROUNDING * plant.order)


def _state_space(plant: DelayStateSpace, s: Affine) -> Affine:
    """Z·X = B is solved to first order, and a fixed point bounds the rest, as in Krawczyk's method."""
    a, b, c, d = (_delayed(part, s) for part in plant.parts)
    z = s[:, None, None] * np.eye(plant.order) + a * -1.0
    try:
        inverse = np.linalg.inv(z.centre)
    except np.linalg.LinAlgError:
        inverse = 0 * z.centre
    centre = inverse @ b.centre
    x = Affine(centre, inverse @ (b.slope - z.slope @ centre), np.zeros(centre.shape))
    sizes = abs(inverse)
    # The error E satisfies |E| ≤ |R·(B − Z·X)| + |I − R·Z|·|E|, for any R.
    pushed = sizes @ (b + (z @ x) * -1.0).size
    leak = abs(np.eye(plant.order) - inverse @ z.centre) + abs(inverse @ z.slope)
    doubt = z.radius + ROUNDING * (plant.order + 1) * z.size

    def swept(error: RealArray) -> RealArray:
        return (pushed + leak @ error + sizes @ (doubt @ error)) * (1 + ROUNDING * plant.order)

    error = pushed
    for _ in range(SWEEPS):
        error = swept(error) + (INFLATION - 1) * error / 2 + np.finfo(float).tiny
    error = error * INFLATION
    is_proved = ((bound := swept(error)) < error).all(axis=(1, 2), keepdims=True)
    return c @ Affine(x.centre, x.slope, np.where(is_proved, bound, np.inf)) + d


def _delayed(part: DelayedMatrix, s: Affine) -> Affine:
    total = Affine.exact(part.matrices[:1])
    for delay, matrix in list(part.terms())[1:]:
        total += (s * -delay).exp()[:, None, None] * matrix
    return total
