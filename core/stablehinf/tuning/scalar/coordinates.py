"""The coordinates of a single loop's controller, C = N/D, in an orthonormal basis."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.basis import OrthonormalBasis
from stablehinf.models.rational import Rational
from stablehinf.tuning.coordinates import Coordinates, Smooth, origin, promise
from stablehinf.tuning.scalar.samples import ScalarSamples
from stablehinf.tuning.scalar.soft_peak import ScalarPeak

INDEPENDENT = 1e-9
"""A direction that changes the samples less than this, relatively, is held back."""


@dataclass(frozen=True)
class Numerators:
    """A basis for the functions with given poles and the relative degree that the problem needs."""

    basis: OrthonormalBasis
    factor: Rational
    relative_degree: int

    @classmethod
    def over(cls, poles: ComplexArray, relative_degree: int, bandwidth: float) -> Numerators:
        poles = by_speed(poles)
        count = len(poles) - relative_degree
        own = poles[:count]
        if len(own) and own[-1].imag > 0:  # Half of a pair.
            own = np.append(own[:-1], -abs(own[-1]))
        own = np.append(own, np.full(count - len(own), -abs(poles).max(initial=bandwidth)))
        return cls(OrthonormalBasis(own), Rational(own, poles).cancelled(), relative_degree)

    def __call__(self, s: ComplexArray) -> ComplexArray:
        return self.basis(s) * self.factor(s)[:, None]

    def with_poles(self, weights: RealArray, poles: ComplexArray) -> Rational:
        """The numerator of the weighted sum, over these poles."""
        top = self.basis.rational(weights)
        return Rational(top.zeros, poles, top.gain)


@dataclass(frozen=True)
class ScalarCoordinates:
    given: Rational
    samples: ScalarSamples
    control: ComplexArray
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
        cls, controller: Rational, numerators: Numerators, samples: ScalarSamples, control: ComplexArray
    ) -> ScalarCoordinates:
        denominators = OrthonormalBasis(by_speed(poles := controller.poles))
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
        return cls(controller, samples, control, numerators, denominators, top, bottom, n @ top, d @ bottom)

    @property
    def size(self) -> int:
        return int(self.n.shape[1]) - 1

    @property
    def poles(self) -> ComplexArray:
        return self.denominators.poles

    @property
    def denominator_at_infinity(self) -> ComplexArray:
        return self.bottom[0]

    def cost(self) -> ScalarPeak:
        return ScalarPeak.of(self.samples, self.n, self.d)

    def limits(self, watched: np.ndarray) -> ScalarPeak:
        return ScalarPeak(
            ScalarPeak.of(self.samples, self.n, self.d, slice(1, None)).rows[:, watched.T.ravel()]
        )

    def numerator_rows(self, s: ComplexArray) -> ComplexArray:
        """As `n`, at other points."""
        return self.numerators(s) @ self.top

    def denominator_rows(self, s: ComplexArray) -> ComplexArray:
        return self.denominators(s) @ self.bottom

    def pole_matrix(self, point: RealArray) -> RealArray:
        a, b = self.denominators.realization
        return a - b[:, None] * (self.bottom[1:] @ point)

    def pole_slopes(self, point: RealArray, vectors: ComplexArray) -> ComplexArray:
        feeds = np.linalg.solve(vectors, self.denominators.realization[1])
        return -feeds[:, None] * (vectors.T @ self.bottom[1:, :-1])

    def controller(self, point: RealArray) -> Rational:
        return self.numerators.with_poles(self.top @ point, np.linalg.eigvals(self.pole_matrix(point)))

    def additions(
        self, trials: ComplexArray, objective: Callable[[Coordinates], Smooth]
    ) -> Iterator[tuple[complex, Rational]]:
        """The residues of all the trials are further coordinates, so that one Hessian judges each."""
        s, count = self.samples.s[:, None], 2 if trials.imag.any() else 1
        shapes = (
            [1 / (s - trials)] if count == 1 else [x / ((s - trials) * (s - trials.conj())) for x in (1, s)]
        )
        extra = np.stack(shapes, axis=2).reshape(len(s), -1) * self.numerators.factor(s)
        if self.numerators.relative_degree > 0:
            extra *= s
        extra /= np.sqrt(np.mean(abs(extra * self.samples.leverage(self.control)[:, None]) ** 2, axis=0))
        wider = replace(self, n=np.hstack([extra, self.n]), d=np.hstack([np.zeros_like(extra), self.d]))
        gradient, hessian = objective(wider).derivatives(origin(wider))
        old = np.arange(extra.shape[1], len(gradient))
        each = np.hstack([np.arange(extra.shape[1]).reshape(-1, count), np.tile(old, (len(trials), 1))])
        promises = promise(gradient[each], hessian[each[:, :, None], each[:, None, :]])
        for pole in trials[np.argsort(-promises, kind="stable")].tolist():
            added = np.array([pole, pole.conjugate()][:count])
            yield pole, self.given * Rational(added, added)


def by_speed(poles: ComplexArray) -> ComplexArray:
    """Slowest first, with each pair together."""
    upper = poles[poles.imag >= 0]
    ordered = upper[np.argsort(abs(upper), kind="stable")].tolist()
    return np.array(
        [p for pole in ordered for p in ([pole, pole.conjugate()] if pole.imag else [pole])], complex
    )
