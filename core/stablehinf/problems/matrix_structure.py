"""What the searches need to know of a plant with several inputs and outputs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.multivariable import MatrixPlant

ROUND_OFF = 1e-12
"""A root, or a singular value, this small beside the largest is 0."""
FAR = np.array([1e3, 1e4])
"""From the last corner. The slope between these two is the asymptote's."""
GAINS_PER_DECADE = 8
SWEEPS = 10


@dataclass(frozen=True)
class MatrixStructure:
    plant: MatrixPlant

    @property
    def poles(self) -> ComplexArray:
        return poles_of(self.plant)

    @cached_property
    def corners(self) -> ComplexArray:
        """The model's own but those at 0, which rounding scatters; and the reciprocal of every delay."""
        roots = self.plant.corners[np.argsort(abs(self.plant.corners))]
        count = int((self.poles == 0).sum())
        scatter = ROUND_OFF ** (1 / max(1, count)) * abs(roots).max(initial=0.0)
        at_zero = (np.arange(len(roots)) < count) & (abs(roots) <= scatter)
        kept = roots[~at_zero & (abs(roots) > ROUND_OFF * abs(roots).max(initial=0.0))]
        return np.append(kept, -1 / self.plant.delays)

    @property
    def longest_delay(self) -> float:
        return float(self.plant.delays.max(initial=0.0))

    @cached_property
    def relative_degree(self) -> int:
        """The least of any entry."""
        s = 1j * FAR * abs(self.corners).max(initial=0.0 if len(self.corners) else 1.0)
        near, far = abs(self.plant.response(s, 1j / (self.longest_delay or 1.0))).max(axis=(1, 2))
        return round(math.log10(near / far)) if far else 1

    def integrators(self, outputs: np.ndarray) -> int:
        """How many it has in every direction of these outputs. Negative if some cannot be held at s = 0."""
        s = abs(self.corners).min(initial=math.inf if len(self.corners) else 1.0) / FAR
        values = self.plant.response(s).real[:, outputs]
        rows, columns = equilibration(values[0])
        sizes = np.linalg.svd(rows[:, None] * values * columns, compute_uv=False)
        if sizes[0, -1] <= ROUND_OFF * sizes[0, 0]:
            return -1
        return round(math.log10(sizes[1, -1] / sizes[0, -1]))

    def gains(self, omega: RealArray) -> tuple[RealArray, RealArray]:
        """The largest and the smallest singular value, interpolated."""
        coarse = np.geomspace(
            omega[0], omega[-1], 1 + int(GAINS_PER_DECADE * math.log10(omega[-1] / omega[0]))
        )
        sizes = np.linalg.svd(np.nan_to_num(self.plant.response(1j * coarse)), compute_uv=False)
        logs = np.log(np.maximum(sizes, ROUND_OFF * sizes[:, :1]) + np.finfo(float).tiny)
        largest, smallest = (np.exp(np.interp(np.log(omega), np.log(coarse), logs[:, k])) for k in (0, -1))
        return largest, smallest

    def dead_time(self, omega: RealArray, has_pid: bool) -> float:
        return float(np.median(self.plant.delays)) if len(self.plant.delays) else 0.0


def poles_of(plant: MatrixPlant) -> ComplexArray:
    """Those with Re s ≥ 0, each as often as it counts, and the rightmost first."""
    from stablehinf.spectrum.matrix_poles import unstable_poles  # It imports flint.

    return unstable_poles(plant)


def equilibration(matrix: ComplexArray) -> tuple[RealArray, RealArray]:
    """Powers of 2 for its rows and its columns, with which each has a length of about 1."""
    rows, columns = _sinkhorn(matrix)
    return 2 ** np.round(np.log2(rows[:, 0])), 2 ** np.round(np.log2(columns[0]))


def balanced(gains: ComplexArray | RealArray) -> ComplexArray:
    """With rows and columns scaled to like lengths, so that units count for little. There may be a stack."""
    rows, columns = _sinkhorn(gains)
    return rows * gains * columns


def _sinkhorn(matrices: ComplexArray | RealArray) -> tuple[RealArray, RealArray]:
    sizes = abs(matrices)
    columns = np.ones_like(sizes[..., :1, :], float)
    for _ in range(SWEEPS):
        rows = 1 / _or_one(np.linalg.norm(sizes * columns, axis=-1, keepdims=True))
        columns = 1 / _or_one(np.linalg.norm(sizes * rows, axis=-2, keepdims=True))
    return rows, columns


def _or_one(lengths: RealArray) -> RealArray:
    return np.where(lengths > 0, lengths, 1.0)
