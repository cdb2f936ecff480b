"""A rational controller near a given one, which may have infinite order."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.basis import OrthonormalBasis, real_least_squares
from stablehinf.models.rational import Rational
from stablehinf.tuning.sampled_problem import SampledProblem
from stablehinf.tuning.scalar.coordinates import Numerators, by_speed
from stablehinf.tuning.scalar.samples import ScalarSamples

RELOCATIONS = 8
START_DAMPING = 0.01
"""The least that a fitted pole is given."""
MOST_ROWS = 400


@dataclass(frozen=True)
class FitTarget:
    """A stabilising controller, at some of the first plant's samples."""

    problem: SampledProblem
    numerators: Callable[[ComplexArray], Numerators]
    """Over any poles."""
    samples: ScalarSamples
    control: ComplexArray
    weights: RealArray

    @classmethod
    def of(
        cls,
        problem: SampledProblem,
        numerators: Callable[[ComplexArray], Numerators],
        fixed: Rational,
        start: Callable[[ComplexArray], ComplexArray],
    ) -> FitTarget:
        everywhere = cast(ScalarSamples, problem.samples[problem.samples.plant == 0])
        samples = everywhere[np.arange(0, len(everywhere), 1 + len(everywhere) // MOST_ROWS)]
        samples = samples[samples.omega <= problem.pole_limit / 10]
        control = start(samples.s) / fixed(samples.s)
        # The error in the loop counts, and each decade about equally; but far from the crossover, less.
        spacing = np.sqrt(np.gradient(np.log(samples.omega)))
        return cls(problem, numerators, samples, control, samples.leverage(control) * spacing)

    def fit(self, order: int) -> Rational:
        """A stable controller of this order, which need not stabilise the loop."""
        poles = self.problem.region.nearest(self._vector_fit(self._spread(order)))
        numerators = self.numerators(poles)
        columns = numerators(self.samples.s)
        weights = real_least_squares(columns * self.weights[:, None], self.control * self.weights)
        return numerators.with_poles(weights, poles)

    def _spread(self, order: int) -> ComplexArray:
        return -self.problem.scales.bandwidth * np.geomspace(0.3, 10, order).astype(complex)

    def _vector_fit(self, poles: ComplexArray) -> ComplexArray:
        """Gustavsen and Semlyen's relocation: fit N − C·D ≈ 0, and move the poles to the zeros of D."""
        s, weights = self.samples.s, self.weights[:, None]
        for _ in range(RELOCATIONS if len(poles) else 0):
            basis = OrthonormalBasis(by_speed(poles))
            n, d = self.numerators(poles)(s), basis(s)[:, 1:]
            matrix = np.hstack([n, -self.control[:, None] * d]) * weights
            a, b = basis.realization
            change = real_least_squares(matrix, self.control * self.weights)[n.shape[1] :]
            poles = self._tamed(np.linalg.eigvals(a - np.outer(b, change)).astype(complex))
        return poles

    def _tamed(self, poles: ComplexArray) -> ComplexArray:
        poles = np.where(poles == 0, -self.problem.scales.slowest, poles)
        poles = -np.maximum(abs(poles.real), START_DAMPING * abs(poles)) + 1j * poles.imag
        return (
            poles
            * np.clip(abs(poles), self.problem.scales.slowest / 100, self.problem.pole_limit / 20)
            / abs(poles)
        )
