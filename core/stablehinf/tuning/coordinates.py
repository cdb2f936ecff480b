"""Coordinates for the controllers near a given one: C = N/D, with both linear in the same vector.

In poles and zeros, the controllers of nearly equal cost lie along a narrow, curved valley, where Newton's
method crawls. In these coordinates that valley is straight.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.basis import OrthonormalBasis
from stablehinf.models.rational import Rational
from stablehinf.tuning.samples import SampledProblem, Samples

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
        own = np.append(own, np.full(count - len(own), -abs(poles).max(initial=problem.scales.bandwidth)))
        return cls(OrthonormalBasis(own), Rational(own, poles).cancelled())

    def __call__(self, s: ComplexArray) -> ComplexArray:
        return self.basis(s) * self.factor(s)[:, None]

    def with_poles(self, weights: RealArray, poles: ComplexArray) -> Rational:
        """The numerator of the weighted sum, over these poles."""
        top = self.basis.rational(weights)
        return Rational(top.zeros, poles, top.gain)


@dataclass(frozen=True)
class Coordinates:
    """At the point z, N and D are affine in z, and at 0 they are the given controller and 1.

    A step of length 1 changes the loop, the cost or D by about its own size.
    """

    numerators: Numerators
    denominators: OrthonormalBasis
    top: RealArray
    """From (z, 1) to the weights of N."""
    bottom: RealArray
    n: ComplexArray
    """From (z, 1) to N at the samples."""
    d: ComplexArray

    @classmethod
    def at(
        cls, problem: SampledProblem, poles: ComplexArray, samples: Samples, control: ComplexArray
    ) -> Coordinates:
        numerators, denominators = Numerators.over(problem, poles), OrthonormalBasis(by_speed(poles))
        n, d = numerators(samples.s), denominators(samples.s)
        split, size = n.shape[1], n.shape[1] + len(poles)
        # The last column is the controller itself, so that one factorization also gives its weights.
        errors = (
            np.hstack([n, -control[:, None] * d[:, 1:], control[:, None]])
            * samples.leverage(control)[:, None]
        )
        drifts = np.hstack([np.zeros_like(n), d[:, 1:], np.zeros((len(d), 1))])
        changes = np.concatenate([errors.real, errors.imag, drifts.real, drifts.imag]) / np.sqrt(len(samples))
        sizes = np.linalg.norm(changes[:, :size], axis=0)
        held_back = INDEPENDENT * np.eye(size, size + 1)
        triangle: Any = np.linalg.qr(np.vstack([changes / np.append(sizes, 1.0), held_back]), mode="r")
        weights = np.linalg.inv(triangle[:size, :size]) / sizes[:, None]
        top = np.column_stack([weights[:split], weights[:split, :split] @ triangle[:split, size]])
        bottom = np.eye(len(poles) + 1, size + 1, size)
        bottom[1:, :size] = weights[split:]
        return cls(numerators, denominators, top, bottom, n @ top, d @ bottom)

    @property
    def size(self) -> int:
        return int(self.top.shape[1]) - 1

    def numerator_rows(self, s: ComplexArray) -> ComplexArray:
        """As `n`, at other points."""
        return self.numerators(s) @ self.top

    def denominator_rows(self, s: ComplexArray) -> ComplexArray:
        return self.denominators(s) @ self.bottom

    def pole_matrix(self, point: RealArray) -> RealArray:
        """Its eigenvalues are the controller's poles."""
        a, b = self.denominators.realization
        return a - b[:, None] * (self.bottom[1:] @ point)

    def controller(self, point: RealArray) -> Rational:
        return self.numerators.with_poles(self.top @ point, np.linalg.eigvals(self.pole_matrix(point)))


def by_speed(poles: ComplexArray) -> ComplexArray:
    """Slowest first, with each pair together."""
    upper = poles[poles.imag >= 0]
    ordered = upper[np.argsort(abs(upper), kind="stable")].tolist()
    return np.array(
        [p for pole in ordered for p in ([pole, pole.conjugate()] if pole.imag else [pole])], complex
    )
