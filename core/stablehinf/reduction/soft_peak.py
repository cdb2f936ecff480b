"""A smooth stand-in for the peak of the cost, with its first two derivatives."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.reduction.samples import Samples

ROUNDED = 1e-4
"""The corner of the ripple's size at C = 0 is rounded off over this much of the loop."""
NEGLIGIBLE = 1e-7
"""Samples with less of the weight than this are left out of the derivatives."""


@dataclass(frozen=True)
class SoftPeak:
    """ln(Σ cost^sharpness)/sharpness, at points (z, 1). Each array takes a point to one value a sample."""

    weighted_d: ComplexArray
    weighted_n: ComplexArray
    loop: ComplexArray
    ripple: ComplexArray

    @classmethod
    def of(cls, samples: Samples, n: ComplexArray, d: ComplexArray) -> SoftPeak:
        """From the rows of N and D. The loop is scaled to be 1 at z = 0."""
        loop = d + samples.centre[:, None] * n
        n, d = n / loop[:, -1:], d / loop[:, -1:]
        parts = samples.on_s[:, None] * d, samples.on_c[:, None] * n, loop / loop[:, -1:]
        return cls(*parts, samples.radius[:, None] * n)

    def log_costs(self, point: RealArray) -> RealArray:
        """Infinite if the loop has turned so far that a pole may have crossed the axis."""
        loop = self.loop @ point
        clearance = abs(loop) - np.hypot(abs(self.ripple @ point), ROUNDED)
        if not (clearance.min() > 0 and loop.real.min() > 0):
            return np.full(len(loop), np.inf)
        return np.log(np.hypot(abs(self.weighted_d @ point), abs(self.weighted_n @ point)) / clearance)

    def value(self, point: RealArray, sharpness: float) -> float:
        costs = self.log_costs(point)
        if not math.isfinite(top := costs.max()):
            return math.inf
        return float(top + math.log(np.exp(sharpness * (costs - top)).sum()) / sharpness)

    def derivatives(self, point: RealArray, sharpness: float) -> tuple[RealArray, RealArray]:
        """The gradient and the Hessian, at a point whose value is finite."""
        costs = self.log_costs(point)
        shares = np.exp(sharpness * (costs - costs.max()))
        used = shares > NEGLIGIBLE
        shares = shares[used] / shares[used].sum()
        rows = [part[used] for part in (self.weighted_d, self.weighted_n, self.loop, self.ripple)]
        d, n, loop, ripple = (part @ point for part in rows)
        length, size = np.hypot(abs(d), abs(n)), np.hypot(abs(ripple), ROUNDED)
        clearance = abs(loop) - size
        # Each is turned so that its real part changes a magnitude, and its imaginary part a phase.
        on_d, on_n, on_loop, on_ripple = (
            part[:, :-1] * (np.exp(-1j * np.angle(value)) / scale)[:, None]
            for part, value, scale in zip(
                rows, (d, n, loop, ripple), (length, length, clearance, clearance), strict=True
            )
        )
        along, across, straight = abs(d) / length, abs(n) / length, abs(ripple) / size
        rise = along[:, None] * on_d.real + across[:, None] * on_n.real
        fall = on_loop.real - straight[:, None] * on_ripple.real
        gradient = shares @ (rise - fall)
        terms = [
            (rise - fall - gradient, sharpness),
            (across[:, None] * on_d.real - along[:, None] * on_n.real, 1.0),
            (on_d.imag, 1.0),
            (on_n.imag, 1.0),
            (rise, -1.0),
            (fall, 1.0),
            (on_loop.imag, -clearance / abs(loop)),
        ]
        if rows[3].any():
            terms += [
                (on_ripple.imag, clearance / size),
                (on_ripple.real, clearance / size * (1 - straight**2)),
            ]
        stacked = np.concatenate([term for term, _ in terms])
        return gradient, (stacked.T * np.concatenate([shares * weight for _, weight in terms])) @ stacked
