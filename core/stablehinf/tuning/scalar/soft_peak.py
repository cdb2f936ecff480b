"""A smooth stand-in for a single loop's peak, with its first two derivatives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.tuning.coordinates import NEGLIGIBLE
from stablehinf.tuning.scalar.samples import ScalarSamples

ROUNDED = 1e-4
"""The corner of the ripple's size at C = 0 is rounded off over this much of the loop."""


@dataclass(frozen=True)
class ScalarPeak:
    rows: ComplexArray
    """Indexed [part, sample, coordinate]. The parts are the weighted D and N, the loop, and its ripple."""

    @classmethod
    def of(
        cls, samples: ScalarSamples, n: ComplexArray, d: ComplexArray, columns: slice = slice(1)
    ) -> ScalarPeak:
        """Over these requirements together, from the rows of N and D. The loop is scaled to be 1 at z = 0."""
        loop = d + samples.centre[:, None] * n
        scale = 1 / loop[:, -1:]
        loop, n, d = loop * scale, n * scale, d * scale
        ripple = samples.radius[:, None] * (n - samples.bias[:, None] * d)
        each = zip(samples.on_s.T[columns, :, None], samples.on_c.T[columns, :, None], strict=True)
        return cls(np.hstack([(on_s * d, on_c * n, loop, ripple) for on_s, on_c in each]))

    def log_costs(self, point: RealArray) -> RealArray:
        return _log_costs(self.rows @ point)

    def derivatives(self, point: RealArray, sharpness: float) -> tuple[RealArray, RealArray]:
        values = self.rows @ point
        costs = _log_costs(values)
        shares = np.exp(sharpness * (costs - costs.max()))
        used = shares > NEGLIGIBLE
        shares, values = shares[used] / shares[used].sum(), values[:, used]
        d, n, loop, ripple = abs(values)
        length, size = np.hypot(d, n), np.hypot(ripple, ROUNDED)
        clearance = loop - size
        # Each is turned so that its real part changes a magnitude, and its imaginary part a phase.
        turns = np.exp(-1j * np.angle(values)) / np.array([length, length, clearance, clearance])
        on_d, on_n, on_loop, on_ripple = self.rows[:, used, :-1] * turns[:, :, None]
        along, across, straight = (d / length)[:, None], (n / length)[:, None], ripple / size
        rise = along * on_d.real + across * on_n.real
        fall = on_loop.real - straight[:, None] * on_ripple.real
        gradient = shares @ (slopes := rise - fall)
        terms = [
            (slopes - gradient, sharpness),
            (across * on_d.real - along * on_n.real, 1.0),
            (on_d.imag, 1.0),
            (on_n.imag, 1.0),
            (rise, -1.0),
            (fall, 1.0),
            (on_loop.imag, -clearance / loop),
        ]
        if on_ripple.any():
            terms += [
                (on_ripple.imag, clearance / size),
                (on_ripple.real, clearance / size * (1 - straight**2)),
            ]
        stacked = np.concatenate([term for term, _ in terms])
        return gradient, (stacked.T * np.concatenate([shares * weight for _, weight in terms])) @ stacked


def _log_costs(values: ComplexArray) -> RealArray:
    d, n, loop, ripple = values.real**2 + values.imag**2
    clearance = np.sqrt(loop) - np.sqrt(ripple + ROUNDED**2)
    if not (clearance.min() > 0 and values[2].real.min() > 0):
        return np.full(len(loop), np.inf)
    return np.log(np.sqrt(d + n) / clearance)
