"""A smooth stand-in for the peak of the singular values, with its first two derivatives.

[N; D] is Θ·X(s), for a real matrix Θ and a basis X. A change Δ of Θ changes each weighted response by
left·Δ·right, so every sum over the samples is one of Kronecker products, and takes one matrix product.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray, RealArray
from stablehinf.models.multivariable.batches import adjoint, determinant, gram_values, gram_vectors, inverted
from stablehinf.tuning.coordinates import NEGLIGIBLE

SAME_VALUE = 1e-7
"""Squared singular values this near, relatively, take a derivative in place of their divided difference."""
SMALLEST = 1e-30
"""Of a squared singular value, relative to the peak's."""
NOTHING = 1e-300
"""Keeps the logarithm of a response that is 0 finite."""


class _Closed(NamedTuple):
    inverse: ComplexArray
    """Of the loop D + P·N."""
    signals: ComplexArray
    """[KS; S]"""
    response: ComplexArray
    gram: ComplexArray
    log_values: RealArray


class _Linearised(NamedTuple):
    """On the samples that count, with the response scaled to a peak of 1.

    A change Δ of Θ changes the response by left·Δ·basis·excitation, and half of each squared singular value
    by the real part of its out·Δ·basis·vector.
    """

    used: IntArray
    left: ComplexArray
    basis: ComplexArray
    loop: ComplexArray
    values: RealArray
    """The squared singular values."""
    pulls: RealArray
    """Each one's share of the soft peak, over its square."""
    outs: ComplexArray
    vectors: ComplexArray


@dataclass(frozen=True)
class MatrixPeak:
    """Of the singular values of weights·[N; D]·(D + P·N)⁻¹·excitation. Arrays have a row for each sample."""

    theta: RealArray
    """From (z, 1) to Θ, along its last axis."""
    basis: ComplexArray
    """X, scaled so that the loop is I at z = 0. Indexed [function, sample, error]."""
    loop: ComplexArray
    """[P, I]"""
    weights: ComplexArray
    excitation: ComplexArray
    rows: IntArray
    """Of the working set."""
    _last: dict[bytes, _Closed | None] = field(default_factory=dict)

    def log_costs(self, point: RealArray) -> RealArray:
        return closed.log_values if (closed := self._closed(point)) else np.full(1, np.inf)

    def _closed(self, point: RealArray) -> _Closed | None:
        if (key := point.tobytes()) not in self._last:
            self._last.clear()
            self._last[key] = self._close(point)
        return self._last[key]

    def _close(self, point: RealArray) -> _Closed | None:
        # Θ is real, so it takes the real and the imaginary parts of the basis in one product.
        flat = self.theta @ point @ self.basis.reshape(len(self.basis), -1).view(float)
        parts = flat.view(complex).reshape(len(flat), *self.basis.shape[1:]).swapaxes(0, 1)
        if not (determinant(loop := self.loop @ parts).real > 0).all():
            return None
        signals = parts @ (inverse := inverted(loop))
        response = self.weights @ signals @ self.excitation
        squares = gram_values(gram := adjoint(response) @ response)
        return _Closed(inverse, signals, response, gram, np.log(squares + NOTHING) / 2)

    def derivatives(self, point: RealArray, sharpness: float) -> tuple[RealArray, RealArray]:
        """With λ for the squared singular values, the soft peak is a function of Σ λ^(sharpness/2)."""
        _, left, basis, loop, values, pulls, outs, vectors = self._linearised(point, sharpness)
        ins, (rows, columns, _) = vectors.mT @ basis.mT, self.theta.shape
        # The divided differences of the pulls couple the singular values of one sample.
        gaps = values[:, :, None] - values[:, None, :]
        close = abs(gaps) <= SAME_VALUE * values[:, :, None]
        bends = np.where(
            close,
            (sharpness / 2 - 1) * (pulls / values)[:, :, None],
            (pulls[:, :, None] - pulls[:, None, :]) / np.where(close, 1.0, gaps),
        )
        mixed, pulled = bends[..., None] * outs[:, None], pulls[..., None, None]
        on_left = pulled * (adjoint(left) @ left)[:, None] + adjoint(outs)[:, None] @ mixed
        straight = kronecker_sum(on_left, ins[..., None])

        # The rest pairs the left of one change with the right of the other.
        inner = (vectors[:, None] @ mixed - 2 * pulled * loop[:, None]).mT.reshape(
            len(ins), -1, loop.shape[1]
        )
        others = _samples_last((inner @ basis.mT).reshape(*pulls.shape, -1)).view(float)
        conjugates = _samples_last(outs).conj()[:, None] * _samples_last(ins).conj()
        slopes = conjugates.reshape(rows * columns, -1).view(float)
        twisted = (slopes @ others.T).reshape(rows, columns, rows, columns).swapaxes(1, 3)
        twisted = twisted.reshape(straight.shape)

        span = self.theta.reshape(rows * columns, -1)[:, :-1]
        gradient = slopes @ pulls.ravel().astype(complex).view(float) @ span
        hessian = span.T @ (straight + (twisted + twisted.T) / 2) @ span
        return gradient, hessian - sharpness * np.outer(gradient, gradient)

    def pull(self, point: RealArray, sharpness: float) -> tuple[IntArray, ComplexArray]:
        """The rows that count, and at each the G for which a change of Θ·basis adds Re Σ G∘change."""
        at = self._linearised(point, sharpness)
        return self.rows[at.used], (at.pulls[..., None] * at.outs).mT @ at.vectors.mT

    def _linearised(self, point: RealArray, sharpness: float) -> _Linearised:
        if not (closed := self._closed(point)):
            raise np.linalg.LinAlgError("the loop has turned too far")
        top = closed.log_values.max()
        (used,) = np.nonzero(sharpness * (closed.log_values[:, -1] - top) > np.log(NEGLIGIBLE))
        values = np.maximum(np.exp(2 * (closed.log_values[used] - top)), SMALLEST)
        shares, vectors = values ** (sharpness / 2), gram_vectors(closed.gram[used])
        weights, loop = self.weights[used] * np.exp(-top), self.loop[used]
        left = weights - weights @ closed.signals[used] @ loop
        outs = adjoint(closed.response[used] @ vectors) @ left * np.exp(-top)
        basis = self.basis.swapaxes(0, 1)[used] @ closed.inverse[used]
        pulls = shares / shares.sum() / values
        return _Linearised(used, left, basis, loop, values, pulls, outs, self.excitation[used] @ vectors)


def kronecker_sum(hermitian: ComplexArray, factors: ComplexArray) -> RealArray:
    """The real part of the sum of H ⊗ conj(F)·Fᵀ, over all the leading axes of H and F.

    A Hermitian matrix is known from the sum of its real and imaginary parts, so real products will do.
    """
    m, n = hermitian.shape[-1], factors.shape[-2]
    first, factors = hermitian.real + hermitian.imag, np.ascontiguousarray(factors)
    second = factors.view(float) @ (factors * (1 - 1j)).view(float).mT
    sums = (first.reshape(-1, m * m).T @ second.reshape(-1, n * n)).reshape(m, m, n, n)
    return (sums.transpose(1, 2, 0, 3) + sums.transpose(0, 3, 1, 2)).reshape(m * n, m * n) / 2


def _samples_last(vectors: ComplexArray) -> ComplexArray:
    """From one vector for each sample and singular value, one row for each of their entries."""
    return np.ascontiguousarray(vectors.reshape(-1, vectors.shape[-1]).T)
