"""The coordinates of a single loop's controller, C = N/D, in an orthonormal basis."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray, RealArray
from stablehinf.models.basis import OrthonormalBasis
from stablehinf.models.rational import Rational
from stablehinf.tuning.coordinates import origin
from stablehinf.tuning.scalar.requirements import ScalarRequirements
from stablehinf.tuning.scalar.samples import ScalarSamples

INDEPENDENT = 1e-13
"""A direction that changes the samples less than this, relatively, is held back."""
DEPENDENT = 1e-6
"""Of the square of a new residue's length, at least this much counts as outside the coordinates."""


@dataclass(frozen=True)
class Numerators:
    """A basis for the functions with given poles and the relative degree that the problem needs."""

    basis: OrthonormalBasis
    factor: Rational
    relative_degree: int
    denominators: OrthonormalBasis
    """Over the poles themselves."""

    @classmethod
    def over(cls, poles: ComplexArray, relative_degree: int, bandwidth: float) -> Numerators:
        poles = by_speed(poles)
        denominators, count = OrthonormalBasis(poles), len(poles) - relative_degree
        if not relative_degree:
            return cls(denominators, Rational(), 0, denominators)
        own = poles[:count]
        if len(own) and own[-1].imag > 0:  # Half of a pair.
            own = np.append(own[:-1], -abs(own[-1]))
        own = np.append(own, np.full(count - len(own), -abs(poles).max(initial=bandwidth)))
        return cls(OrthonormalBasis(own), Rational(own, poles).cancelled(), relative_degree, denominators)

    def __call__(self, s: ComplexArray) -> ComplexArray:
        return self.basis(s) * self.factor(s)[:, None] if self.relative_degree else self.basis(s)

    def with_denominators(self, s: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """Both bases, each with a row for each function."""
        d = self.denominators(s).T
        return np.ascontiguousarray(self(s).T) if self.relative_degree else d, d

    def with_poles(self, weights: RealArray, poles: ComplexArray) -> Rational:
        """The numerator of the weighted sum, over these poles."""
        top = self.basis.rational(weights)
        return Rational(top.zeros, poles, top.gain)


@dataclass(frozen=True)
class ScalarCoordinates:
    given: Rational
    numerators: Numerators
    denominators: OrthonormalBasis
    working: ScalarRequirements
    """On the working set."""

    @classmethod
    def at(
        cls, controller: Rational, numerators: Numerators, samples: ScalarSamples, control: ComplexArray
    ) -> ScalarCoordinates:
        denominators = numerators.denominators
        n, d = numerators.with_denominators(samples.s)
        split, size, leverage = len(n), len(n) + len(d) - 1, samples.leverage(control)
        # By coordinate: the relative changes of the loop and of D, and a floor. The last row is the
        # controller itself, so that one factorization also gives its weights.
        changes = np.zeros((size + 1, 2 * len(samples) + size), complex)
        errors, drifts = changes[:, : len(samples)], changes[split:-1, len(samples) : 2 * len(samples)]
        errors[:split], errors[-1], drifts[:] = n * leverage, control * leverage, d[1:]
        errors[split:-1] = -errors[-1] * d[1:]
        real = changes.view(float)
        sizes = np.sqrt(np.einsum("ij,ij->i", real, real))
        sizes[-1] = math.sqrt(len(samples))
        real /= sizes[:, None]
        np.fill_diagonal(changes[:size, -size:], INDEPENDENT)
        triangle = _triangle(real.T)
        weights = np.linalg.inv(triangle[:size, :size]) * (sizes[-1] / sizes[:size, None])
        top = np.column_stack([weights[:split], weights[:split, :split] @ triangle[:split, size]])
        bottom = np.eye(len(d), size + 1, size)
        bottom[1:, :size] = weights[split:]
        return cls(
            controller, numerators, denominators, ScalarRequirements(samples, control, n, d, top, bottom)
        )

    @property
    def top(self) -> RealArray:
        return self.working.top

    @property
    def bottom(self) -> RealArray:
        return self.working.bottom

    @property
    def size(self) -> int:
        return int(self.top.shape[1]) - 1

    @property
    def poles(self) -> ComplexArray:
        return self.denominators.poles

    @property
    def denominator_at_infinity(self) -> ComplexArray:
        return self.bottom[0]

    def requirements(self, samples: ScalarSamples, control: ComplexArray) -> ScalarRequirements:
        """On other samples."""
        n, d = self.numerators.with_denominators(samples.s)
        return ScalarRequirements(samples, control, n, d, self.top, self.bottom)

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

    def residue_slopes(
        self, trials: ComplexArray, columns: IntArray, rows: IntArray
    ) -> tuple[RealArray, RealArray]:
        working = self.working
        s, poles, leverage = (
            working.samples.s,
            trials[:, None, None],
            working.samples.leverage(working.control),
        )
        shapes = 1 / (s - poles)
        if trials.imag.any():
            shapes = np.array([s**0, s]) * (shapes / (s - poles.conj()))
        shapes *= self.numerators.factor(s) * (s if self.numerators.relative_degree > 0 else 1)
        local = working.linearised(origin(self), columns, rows)
        # As in `at`, the length of a change is the root mean square of what it does to the loop.
        weights = leverage / math.sqrt(len(s))
        old, new = (working.changes * weights).view(float), (shapes * weights).view(float)
        shadows, squares = new @ old.T, new @ new.swapaxes(1, 2)
        rest = squares * (1 + DEPENDENT * np.eye(len(squares[0]))) - shadows @ shadows.swapaxes(1, 2)
        slopes = (shapes[..., rows] * local.in_the_plane).real - shadows @ local.slopes
        return local.slopes, np.linalg.solve(np.linalg.cholesky(rest), slopes)

    def with_pole(self, pole: complex) -> Rational:
        added = [pole, pole.conjugate()] if pole.imag else [pole]
        return self.given * Rational(added, added)


def _triangle(matrix: RealArray) -> RealArray:
    """The R of a QR factorization. For a tall matrix this routine is several times quicker than numpy's."""
    from scipy.linalg.lapack import dgeqrt

    return np.triu(dgeqrt(min(8, matrix.shape[1]), matrix, overwrite_a=True)[0][: matrix.shape[1]])


def by_speed(poles: ComplexArray) -> ComplexArray:
    """Slowest first, with each pair together."""
    upper = poles[poles.imag >= 0]
    ordered = upper[np.argsort(abs(upper), kind="stable")].tolist()
    return np.array(
        [p for pole in ordered for p in ([pole, pole.conjugate()] if pole.imag else [pole])], complex
    )
