"""What the proof must know of a plant: its values on intervals, its gain far out, and its delays."""

import itertools
import math
from contextlib import suppress

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.bounds.dual.affine import ROUNDING, Affine
from stablehinf.bounds.dual.enclosures import enclosure, far_log_gain
from stablehinf.errors import StableHinfError
from stablehinf.models.multivariable import DelayStateSpace, MatrixPlant, TransferMatrix
from stablehinf.models.multivariable.delay_state_space import DelayedMatrix
from stablehinf.problems.matrix_structure import poles_of

BATCH_ENTRIES = 200_000
"""Intervals times entries of A that are enclosed at once. This bounds the memory."""
INFLATION, SWEEPS = 1.25, 4
"""So many sweeps guess a bound on the error, and that times the first must map into itself."""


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
    """The delays of B and C join last, or where they turn fast they would hide what cancels among states."""
    (outputs, inputs), total = plant.shape, _delayed(plant.d, s) + (s * 0.0)[:, None, None]
    before, after = ([term for term in part.terms() if term[1].any()] for part in (plant.b, plant.c))
    if before and after:
        b, c = np.hstack([matrix for _, matrix in before]), np.vstack([matrix for _, matrix in after])
        paths = _through_states(_delayed(plant.a, s), b, c, s[:, None, None])
        for (i, (late, _)), (j, (early, _)) in itertools.product(enumerate(after), enumerate(before)):
            path = paths[:, i * outputs : (i + 1) * outputs, j * inputs : (j + 1) * inputs]
            total += path * (s * -(early + late)).exp()[:, None, None]
    return total


def _through_states(a: Affine, b: RealArray, c: RealArray, s: Affine) -> Affine:
    """C·X, where (sI − A)·X = Z·X = B is solved to first order, and a fixed point bounds the rest.

    For any R, that rest is E = R·(B − Z·X) + (I − R·Z)·E. Matrices are multiplied before moduli are taken.
    """
    identity, rounding = np.eye(len(b)), 2 * ROUNDING * (len(b) + 1)
    z0, z1 = s.centre * identity - a.centre, s.slope * identity - a.slope
    doubt = (s.radius + rounding * s.size) * identity + (a.radius + rounding * a.size)
    try:
        inverse = np.linalg.inv(z0)
    except np.linalg.LinAlgError:
        inverse = 0 * z0
    moving = inverse @ z1 if a.slope.any() else inverse * s.slope
    x0 = inverse @ b
    x = Affine(x0, -moving @ x0, np.zeros(x0.shape))
    # B − Z·X is the square of the variable times −Z₁·X₁, and what lies within `rest`.
    rest = abs(b - z0 @ x0) + abs(z1 @ x0 + z0 @ x.slope) + rounding * abs(b) + doubt @ x.size
    bend, sizes, skew = moving @ x.slope, abs(inverse), abs(identity - inverse @ z0)
    leak, pushed = abs(moving) + skew, abs(bend) + sizes @ rest

    def swept(error: RealArray) -> RealArray:
        return (pushed + leak @ error + sizes @ (doubt @ error)) * (1 + rounding)

    error = pushed
    for _ in range(SWEEPS):
        error = swept(error) + (INFLATION - 1) * error / 2 + np.finfo(float).tiny
    is_proved = ((bound := swept(error * INFLATION)) < error * INFLATION).all(axis=(1, 2), keepdims=True)
    rest += doubt @ bound
    radius = abs(c @ bend) + abs(c @ moving) @ bound + abs(c @ inverse) @ rest
    radius += abs(c) @ (skew @ bound + rounding * (x.size + bound + sizes @ (rest + abs(z1) @ x.size)))
    return Affine(c @ x0, c @ x.slope, np.where(is_proved, radius, np.inf))


def _delayed(part: DelayedMatrix, s: Affine) -> Affine:
    total = Affine.exact(part.matrices[:1])
    for delay, matrix in list(part.terms())[1:]:
        total += (s * -delay).exp()[:, None, None] * matrix
    return total
