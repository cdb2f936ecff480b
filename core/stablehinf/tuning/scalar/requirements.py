"""A single loop's requirements at the controllers near a given one, with their first two derivatives.

At each sample a requirement depends on the one complex number C = N/D. So its derivatives are found in that
plane, and one matrix product carries them to the coordinates.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray, RealArray
from stablehinf.tuning.coordinates import last_kept
from stablehinf.tuning.scalar.samples import ScalarSamples

ROUNDED = 1e-4
"""For the derivatives, the corner of the ripple's size at C = 0 is rounded off over this much of the loop."""
FURTHEST, LEAST_COSINE = 50.0, 0.1
"""Coordinates are stale once, at some sample, D or the loop changes so much, or the loop turns so far."""


@dataclass(frozen=True)
class ScalarRequirements:
    samples: ScalarSamples
    control: ComplexArray
    """At z = 0."""
    numerators: ComplexArray
    """A row for each function of the basis, and a column for each sample."""
    denominators: ComplexArray
    top: RealArray
    """From (z, 1) to the weights of those functions."""
    bottom: RealArray

    def log_values(self, point: RealArray) -> RealArray | None:
        control, _, loop = self._closed(point)
        return self.samples.log_values(control).T if loop.real.min() > 0 else None

    def is_stale(self, point: RealArray) -> bool:
        _, d, loop = self._closed(point)
        sizes = abs(np.concatenate([d, loop]))
        return bool(
            max(sizes.max(), 1 / sizes.min()) > FURTHEST or (loop.real < LEAST_COSINE * sizes[len(d) :]).any()
        )

    def linearised(self, point: RealArray, columns: IntArray, rows: IntArray) -> ScalarSlopes:
        at, (control, d, _) = self.samples, self._closed(point)
        control, on_d = control[rows], self.denominators.take(rows, axis=1)
        on_n = on_d if self.numerators is self.denominators else self.numerators.take(rows, axis=1)
        on_n, on_d = _combined(self.top[:, :-1].T, on_n), _combined(self.bottom[:, :-1].T, on_d)
        rates = np.array([at.on_c[rows, columns], at.centre[rows], at.radius[rows]])
        parts = rates * control
        parts[1] += 1
        parts[2] -= rates[2] * at.bias[rows]
        lengths = abs(parts)
        lengths[::2] = np.hypot(lengths[::2], [at.on_s[rows, columns], ROUNDED * lengths[1]])
        return ScalarSlopes(
            on_n - control * on_d, on_d, 1 / d[rows], rates, lengths, rates * parts.conj() / lengths
        )

    @property
    def changes(self) -> ComplexArray:
        """Of C with each coordinate, at z = 0."""
        n, d = (
            _combined(self.top[:, :-1].T, self.numerators),
            _combined(self.bottom[:, :-1].T, self.denominators),
        )
        return n - self.control * d

    @last_kept
    def _closed(self, point: RealArray) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
        """C, D, and the loop D + P·N over its value at z = 0."""
        n, d = _combined(self.top @ point, self.numerators), _combined(self.bottom @ point, self.denominators)
        return n / d, d, (d + self.samples.centre * n) * self._sensitivity

    @cached_property
    def _sensitivity(self) -> ComplexArray:
        return 1 / self.samples.return_difference(self.control)


@dataclass(frozen=True)
class ScalarSlopes:
    """Of ln(a/(b − c)), for the lengths a of the weighted (1, C), b of 1 + P·C and c of its ripple.

    The last axis of each array runs over the chosen samples. A step changes C by δ·(1 − on_d·step/D), to the
    second order, where δ = changes·step/D.
    """

    changes: ComplexArray
    on_d: ComplexArray
    inverse: ComplexArray
    """1/D"""
    rates: ComplexArray
    """For each length, how what it measures changes with C."""
    lengths: RealArray
    firsts: ComplexArray
    """Each length changes by Re(first·δ)."""

    @cached_property
    def slopes(self) -> RealArray:
        return np.ascontiguousarray((self.changes * (self.in_the_plane * self.inverse)).real)

    @cached_property
    def in_the_plane(self) -> ComplexArray:
        """A value changes by the real part of this times δ."""
        return self._shares.sum(axis=0)

    def curvature(self, weights: RealArray) -> RealArray:
        """In the plane, the second-order change is (even·|δ|² + Re(odd·δ²))/2."""
        _, shrink, swell = self._shares
        terms, factors = np.array([*self.firsts, shrink + swell]), np.ones((4, len(weights)))
        factors[:3] = -self._pulls / self.lengths
        even = -(factors[:3] * abs(self.rates) ** 2).sum(axis=0)
        factors[0] *= 2  # Once for the length, and once for its logarithm.
        even += (factors * abs(terms) ** 2).sum(axis=0) / 2
        odd, weights = (factors * terms * terms).sum(axis=0) / 2, weights * self.inverse * self.inverse
        twisted = (odd * weights) * self.changes - (2 * self.in_the_plane * weights) * self.on_d
        bent = (even * abs(weights)) * self.changes + twisted.conj()
        hessian = self.changes.view(float) @ bent.view(float).T
        return (hessian + hessian.T) / 2

    @cached_property
    def _pulls(self) -> RealArray:
        """The derivative by each length."""
        a, b, c = self.lengths
        return 1 / np.array([a, c - b, b - c])

    @cached_property
    def _shares(self) -> ComplexArray:
        return self._pulls * self.firsts


def _combined(weights: RealArray, basis: ComplexArray) -> ComplexArray:
    """weights @ basis, in real arithmetic."""
    return (weights @ basis.view(float)).view(complex)
