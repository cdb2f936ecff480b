"""A state space as a processor runs it: by increments, with anti-windup, and able to start without a bump.

At a limit, the part of the output that is cut off is fed back into the states, as an observer would. Its gain
is the Kalman filter's for a controller whose output is measured with little noise. That moves every pole of
the controller, resonant or slow, to a zero or the zero's mirror image: Hanus's conditioning, in a form that
also serves a controller that is strictly proper, not minimum phase or not square.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.export.crossover import Crossover
from stablehinf.models.realization import StateSpace

OUTPUT_NOISE = 0.03
"""Relative to the controller's gain at the crossover. At 0.3, drawn loops take a seventh longer to recover,
and some ten times as long. At 0.003, an ill-conditioned column stays at its limits."""
SLOW = 0.2
"""Of the crossover frequency. At a start, slower modes carry the output, and faster ones have settled."""
AT_REST = 1e-6
"""Of that rate: a mode that is no faster stands still."""
RANK = 1e-9
"""Singular values below this share of the largest count as 0."""


class Rest(NamedTuple):
    """The state on_error·e + on_output·u, in which the controller puts out u and moves least."""

    on_error: RealArray
    on_output: RealArray
    fading: float | None
    """Where the slow modes cannot carry every output: the share of the difference that outlasts a sample."""


@dataclass(frozen=True, eq=False)
class Recursion:
    """demand = C·x + D·e, and then x += A·x + B·e + tracking·(output − demand).

    Increments keep their digits however fast the sampling, where the poles in z would all round to 1.
    """

    increments: StateSpace
    tracking: RealArray
    rest: Rest

    @classmethod
    def of(cls, controller: StateSpace, sample_time: float, crossover: Crossover) -> Recursion:
        a, b, c, _ = controller
        # One map for two inputs: the errors, and what the limits cut off.
        both = tustin(
            StateSpace(a, np.hstack([b, _kalman_gain(controller, crossover)]), c, np.zeros(1)), sample_time
        )
        # Tustin's form of the tracking passes straight to the demand. This solves that algebraic loop.
        tracking = both.B[:, b.shape[1] :] @ np.linalg.inv(np.eye(len(c)) + both.D[:, b.shape[1] :])
        increments = tustin(controller, sample_time)
        return cls(
            increments, tracking, _rest(increments, SLOW * crossover.frequency * sample_time, crossover)
        )


def tustin(system: StateSpace, sample_time: float) -> StateSpace:
    """Tustin's form, with A − I in place of A. A zero of a block-triangular A stays exactly zero."""
    a, b, c, d = system
    # Transposed, the matrix of a chain is block upper triangular, which pivoting does not spoil.
    ahead = np.linalg.inv(np.eye(len(a)) - sample_time / 2 * a.T).T
    step = sample_time * ahead
    return StateSpace(step @ a, step @ b, c @ ahead, d + c @ step @ b / 2)


def _kalman_gain(controller: StateSpace, crossover: Crossover) -> RealArray:
    from scipy.linalg import solve_continuous_are

    if not len(controller.A):
        return controller.C.T
    # With time in units of the crossover, and each signal in units of its size there.
    rate, errors, outputs = crossover.frequency, crossover.errors, crossover.outputs[:, None]
    a, b = controller.A / rate, controller.B * errors / rate
    c, d = controller.C / outputs, controller.D * errors / outputs
    size = np.sqrt(np.linalg.norm(b) / np.linalg.norm(c))
    b, c = b / size, c * size
    noise = OUTPUT_NOISE**2 * np.eye(len(d)) + d @ d.T
    covariance = solve_continuous_are(a.T, c.T, b @ b.T, noise, s=b @ d.T)
    return rate * size * (np.linalg.solve(noise, c @ covariance + d @ b.T) / outputs).T


def _rest(increments: StateSpace, slow: float, crossover: Crossover) -> Rest:
    from scipy.linalg import schur

    a, b, c, d = increments
    fading = 1 / (1 + slow)
    if not len(a):
        return Rest(b, c.T, fading)
    triangle, basis, count = schur(a, sort=lambda real, imaginary: np.hypot(real, imaginary) < slow)
    fast = basis[:, count:]
    settled = -fast @ np.linalg.solve(triangle[count:, count:], fast.T @ b)
    if not count:
        return Rest(settled, np.zeros_like(c.T), fading)
    # Each slow direction, the longer the less it moves. The shortest sum of them then moves least.
    _, speeds, directions = np.linalg.svd(triangle[:count, :count] / slow)
    carriers = basis[:, :count] @ directions.T / np.hypot(speeds, AT_REST)
    seen = c @ carriers / crossover.outputs[:, None]
    on_output = carriers @ np.linalg.pinv(seen, RANK) / crossover.outputs
    is_carried = np.linalg.matrix_rank(seen, RANK * np.linalg.norm(seen, 2)) == len(c)
    return Rest(settled - on_output @ (c @ settled + d), on_output, None if is_carried else fading)
