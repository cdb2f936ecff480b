"""How near a loop is to instability, on either side of it, by Nyquist's criterion on samples."""

from __future__ import annotations

import math

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.scaling import System
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.problem import Problem
from stablehinf.problems.structure import PlantStructure
from stablehinf.report.curves import controller_values, plotted_frequencies, singular_values
from stablehinf.report.loops import Loop
from stablehinf.verification.sampled.loop import matrices

BESIDE_THE_AXIS = 1e-3
"""The contour passes poles on the axis this far to their right, relative to the lowest frequency drawn."""
CONTOUR_POINTS = 500
LARGEST_TURN, HALVINGS, MAX_POINTS = 1.0, 10, 20_000
"""Steps along the contour are halved until det(I + P·C) moves by this much, on a logarithmic scale."""
SETTLED = 0.05
"""The last part of the contour. The phase of a loop with no roll-off ripples there, about its limit."""
NEAREST_POINTS = 24
"""With several loops, the least singular value is sought at so many points."""


class Nearness:
    """1/(peak of S) of one controller round any plant, with a minus sign where that loop is unstable.

    It passes through 0 on the boundary of stability, so a few samples place that boundary well.
    """

    def __init__(self, problem: Problem, loop: Loop) -> None:
        self._problem, self._loop = problem, loop
        omega = plotted_frequencies(problem, [loop])
        self._beside = BESIDE_THE_AXIS * omega[0]
        below = np.geomspace(self._beside / 4, omega[0], 20, endpoint=False)
        above = omega[-1] * np.geomspace(1, 1 if problem.controller.sample_time else 10, 20)
        drawn = omega[:: 1 + len(omega) // CONTOUR_POINTS]
        self._s = self._beside + 1j * np.unique(np.concatenate([[0.0], below, drawn, above]))
        self._controller = controller_values(problem, loop, self._s)

    def __call__(self, plant: System, gains: RealArray) -> list[float]:
        """With the plant times each of these."""
        poles = self._unstable_poles(plant)
        s, loop_gain = self._s, matrices(plant(self._s)) @ self._controller
        found = []
        for gain in gains:
            for _ in range(HALVINGS):
                difference = np.eye(plant.shape[0]) + gain * loop_gain
                determinant = difference.ravel() if plant.shape[0] == 1 else np.linalg.det(difference)
                ratios = determinant[1:] / determinant[:-1]
                (coarse,) = (np.hypot(np.log(abs(ratios)), np.angle(ratios)) > LARGEST_TURN).nonzero()
                if not len(coarse) or len(s) > MAX_POINTS:
                    break
                middle = (s[coarse] + s[coarse + 1]) / 2
                between = matrices(plant(middle)) @ controller_values(self._problem, self._loop, middle)
                s, loop_gain = np.insert(s, coarse + 1, middle), np.insert(loop_gain, coarse + 1, between, 0)
            turns = np.cumsum(np.angle(ratios))[-math.ceil(SETTLED * len(ratios)) :].mean() / np.pi
            found.append(_least(difference) * (1 if poles == np.round(turns) else -1))
        return found

    def _unstable_poles(self, plant: System) -> float:
        if isinstance(plant, TransferFunction):
            if not (structure := PlantStructure.of(plant)).finitely_unstable:
                return math.inf
            return int((structure.poles.real > self._beside).sum())
        from stablehinf.spectrum.matrix_poles import unstable_poles

        return int((unstable_poles(plant).real > self._beside).sum())


def _least(differences: ComplexArray) -> float:
    """The least singular value of any. It is sought where the inverse's entries are largest."""
    if differences.shape[1] == 1:
        return float(np.nanmin(abs(differences)))
    inverses = np.linalg.inv(differences[np.isfinite(differences).all(axis=(1, 2))])
    largest = np.argsort(np.linalg.norm(inverses, axis=(1, 2)))[-NEAREST_POINTS:]
    return float(1 / singular_values(inverses[largest]).max())
