"""A smooth stand-in for the peak of the singular values, with its first two derivatives.

[N; D] is Θ·X(s), for a real matrix Θ and a basis X. A change Δ of Θ changes each weighted response by
left·Δ·right, so every sum over the samples is one of Kronecker products, and takes one matrix product.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray, RealArray
from stablehinf.models.multivariable.batches import adjoint, determinant, gram_values, inverted
from stablehinf.tuning.coordinates import NEGLIGIBLE

SAME_VALUE = 1e-9
SMALLEST = 1e-30


class _Closed(NamedTuple):
    inverse: ComplexArray
    """Of the loop D + P·N."""
    signals: ComplexArray
    """[KS; S]"""
    response: ComplexArray
    gram: ComplexArray
    log_values: RealArray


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
        parts = np.tensordot(self.theta @ point, self.basis, 1).swapaxes(0, 1)
        if not (determinant(loop := self.loop @ parts).real > 0).all():
            return None
        signals = parts @ (inverse := inverted(loop))
        response = self.weights @ signals @ self.excitation
        gram = adjoint(response) @ response
        return _Closed(inverse, signals, response, gram, np.log(gram_values(gram) + SMALLEST**10) / 2)

    def derivatives(self, point: RealArray, sharpness: float) -> tuple[RealArray, RealArray]:
        """With λ for the squared singular values, the soft peak is a function of Σ λ^(sharpness/2)."""
        _, left, basis, loop, values, pulls, outs, vectors = self._linearised(point, sharpness)
        ins, (rows, columns, _) = (basis @ vectors).swapaxes(1, 2), self.theta.shape
        # The divided differences of the pulls couple the singular values of one sample.
        gaps = values[:, :, None] - values[:, None, :]
        close = abs(gaps) <= SAME_VALUE * values[:, :, None]
        bends = np.where(
            close,
            (sharpness / 2 - 1) * (pulls / values)[:, :, None],
            (pulls[:, :, None] - pulls[:, None, :]) / np.where(close, 1.0, gaps),
        )
        mixed = bends[..., None] * outs[:, None]
        on_left = pulls[..., None, None] * (adjoint(left) @ left)[:, None] + adjoint(outs)[:, None] @ mixed
        straight = kronecker_sum(on_left, ins.conj()[..., None] * ins[..., None, :])
        # The rest pairs the left of one change with the right of the other.
        slopes = outs[..., None] * ins[..., None, :]
        inner = ins.swapaxes(1, 2)[:, None] @ mixed - 2 * pulls[..., None, None] * (basis @ loop)[:, None]
        crossed = _real_products(slopes, inner).reshape(rows, columns, columns, rows).transpose(0, 2, 3, 1)
        twisted = crossed.reshape(len(straight), -1)
        span = self.theta.reshape(rows * columns, -1)[:, :-1]
        gradient = np.tensordot(pulls, slopes.real, 2).ravel() @ span
        hessian = span.T @ (straight + (twisted + twisted.T) / 2) @ span
        return gradient, hessian - sharpness * np.outer(gradient, gradient)

    def pull(self, point: RealArray, sharpness: float) -> tuple[IntArray, ComplexArray]:
        """The rows that count, and at each the G for which a change of Θ·basis adds Re Σ G∘change."""
        used, _, _, _, _, pulls, outs, vectors = self._linearised(point, sharpness)
        return self.rows[used], (pulls[..., None] * outs).swapaxes(1, 2) @ vectors.swapaxes(1, 2)

    def _linearised(self, point: RealArray, sharpness: float) -> tuple[np.ndarray, ...]:
        """On the samples that count, with the response scaled to a peak of 1.

        A singular value's pull is its share over its square. It moves as out·Δ·basis·vector.
        """
        if not (closed := self._closed(point)):
            raise np.linalg.LinAlgError("the loop has turned too far")
        top = closed.log_values.max()
        used = sharpness * (closed.log_values[:, -1] - top) > np.log(NEGLIGIBLE)
        values, vectors = np.linalg.eigh(closed.gram[used] * np.exp(-2 * top))
        values = values.clip(SMALLEST)
        shares = values ** (sharpness / 2)
        weights, loop = self.weights[used] * np.exp(-top), self.loop[used]
        left = weights - weights @ closed.signals[used] @ loop
        outs = adjoint(closed.response[used] @ vectors) @ left * np.exp(-top)
        basis = self.basis.swapaxes(0, 1)[used] @ closed.inverse[used]
        pulls = shares / shares.sum() / values
        return used, left, basis, loop, values, pulls, outs, self.excitation[used] @ vectors


def kronecker_sum(first: ComplexArray, second: ComplexArray) -> RealArray:
    """The real part of the sum of first ⊗ second, over all their leading axes."""
    m, n = first.shape[-1], second.shape[-1]
    return _real_products(first, second).reshape(m, m, n, n).swapaxes(1, 2).reshape(m * n, m * n)


def _real_products(first: ComplexArray, second: ComplexArray) -> RealArray:
    """Re Σ of each entry of the one times each of the other."""
    a, b = (x.reshape(-1, x.shape[-2] * x.shape[-1]) for x in (first, second))
    return np.concatenate([a.real, -a.imag]).T @ np.concatenate([b.real, b.imag])
