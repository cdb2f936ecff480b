"""Coordinates for the controllers near a given one: C = N/D, with both linear in the same vector.

In poles and zeros, the controllers of nearly equal cost lie along a narrow, curved valley, where Newton's
method crawls. In these coordinates that valley is straight.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.basis import OrthonormalBasis, real_least_squares
from stablehinf.models.rational import Rational
from stablehinf.reduction.samples import SampledProblem, Samples

INDEPENDENT = 1e-9
"""A direction that changes the samples less than this, relatively, is held back."""


@dataclass(frozen=True)
class Numerators:
    """A basis for the functions with given poles and the relative degree that the problem needs."""

    basis: OrthonormalBasis
    factor: Rational

    @classmethod
    def over(cls, problem: SampledProblem, poles: ComplexArray) -> Numerators:
        poles = by_speed(poles)
        count = len(poles) - problem.relative_degree
        own = poles[:count]
        if len(own) and own[-1].imag > 0:  # Half of a pair.
            own = np.append(own[:-1], -abs(own[-1]))
        own = np.append(own, np.full(count - len(own), -abs(poles).max(initial=problem.study.bandwidth)))
        return cls(OrthonormalBasis(own), Rational(own, poles).cancelled())

    def __call__(self, s: ComplexArray) -> ComplexArray:
        return self.basis(s) * self.factor(s)[:, None]

    def with_poles(self, weights: RealArray, poles: ComplexArray) -> Rational:
        """The numerator of the weighted sum, over these poles."""
        top = self.basis.rational(weights)
        return Rational(top.zeros, poles, top.gain)


@dataclass(frozen=True)
class Chart:
    """At the point z, N and D are affine in z, and at 0 they are the given controller and 1.

    A step of length 1 changes the loop, the cost or D by about its own size.
    """

    numerators: Numerators
    denominators: OrthonormalBasis
    top: RealArray
    """From (z, 1) to the weights of N."""
    bottom: RealArray

    @classmethod
    def at(
        cls, problem: SampledProblem, poles: ComplexArray, samples: Samples, control: ComplexArray
    ) -> Chart:
        from scipy.linalg import qr, solve_triangular

        numerators, denominators = Numerators.over(problem, poles), OrthonormalBasis(by_speed(poles))
        leverage = samples.leverage(control)[:, None]
        n, d = numerators(samples.s) * leverage, denominators(samples.s)[:, 1:]
        target = control[:, None] * leverage
        changes = np.block([[n, -target * d], [np.zeros_like(n), d]])
        changes = np.concatenate([changes.real, changes.imag]) / np.sqrt(len(samples))
        sizes = np.linalg.norm(changes, axis=0)
        size, split = len(sizes), n.shape[1]
        (triangle,) = qr(
            np.vstack([changes / sizes, INDEPENDENT * np.eye(size)]), mode="r", check_finite=False
        )
        weights = solve_triangular(triangle[:size], np.eye(size), check_finite=False) / sizes[:, None]
        top = np.column_stack([weights[:split], real_least_squares(n, target[:, 0])])
        bottom = np.block([[np.zeros(size), 1.0], [weights[split:], np.zeros((size - split, 1))]])
        return cls(numerators, denominators, top, bottom)

    @property
    def size(self) -> int:
        return int(self.top.shape[1]) - 1

    def numerator_rows(self, s: ComplexArray) -> ComplexArray:
        """From (z, 1) to N at these points."""
        return self.numerators(s) @ self.top

    def denominator_rows(self, s: ComplexArray) -> ComplexArray:
        return self.denominators(s) @ self.bottom

    def pole_matrix(self, point: RealArray) -> RealArray:
        """Its eigenvalues are the controller's poles."""
        a, b = self.denominators.realization
        return a - np.outer(b, self.bottom[1:] @ point)

    def controller(self, point: RealArray) -> Rational:
        return self.numerators.with_poles(self.top @ point, np.linalg.eigvals(self.pole_matrix(point)))


def by_speed(poles: ComplexArray) -> ComplexArray:
    """Slowest first, with each pair together."""
    upper = poles[poles.imag >= 0]
    ordered = upper[np.argsort(abs(upper), kind="stable")].tolist()
    return np.array(
        [p for pole in ordered for p in ([pole, pole.conjugate()] if pole.imag else [pole])], complex
    )
