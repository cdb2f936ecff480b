"""The paper's rule for a first-order U: keep the region where |F·L_U| > 1 small."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stablehinf.plugins import ComplexArray, Family, RealArray, grid_around
from stablehinf_plugins.first_order import first_order_values


@dataclass(frozen=True)
class PaperRule:
    """Each method takes rows (U(∞), U(0), ln pole)."""

    family: Family
    omega: RealArray
    parts: ComplexArray

    @classmethod
    def of(cls, family: Family) -> PaperRule:
        roots = np.concatenate([family.f.roots, family.l1.zeros, family.l2.zeros])
        omega = grid_around(roots, per_decade=60, reach=300)
        return cls(family, omega, family.envelopes(1j * omega))

    def figures(self, points: RealArray) -> tuple[RealArray, RealArray]:
        """ω_max, the last frequency where |F·L_U| = 1, and η_max, the peak of |F·L_U|."""
        u, (a1, a2, b1, b2) = first_order_values(points, self.omega), self.parts
        gain = abs(b1 + b2 * u) / abs(a1 + a2 * u)
        rows, end, omega = np.arange(len(u)), len(self.omega) - 1, np.log(self.omega)
        last = np.minimum(end - (gain[:, ::-1] >= 1).argmax(axis=1), end - 1)
        before, after = np.log(gain[rows, last]), np.log(gain[rows, last + 1])
        share = np.clip(before / np.maximum(before - after, np.finfo(float).eps), 0, 1)
        omega_max = np.exp(omega[last] + share * (omega[last + 1] - omega[last])) * (gain.max(axis=1) >= 1)
        # The peak is sharp where L1U is nearly unstable, so it is sampled again between its neighbours.
        top = np.clip(gain.argmax(axis=1), 1, end - 1)
        s = 1j * np.linspace(self.omega[top - 1], self.omega[top + 1], 33, axis=1)
        at_infinity, at_zero, log_pole = points.T[:, :, None]
        u = at_infinity + (at_zero - at_infinity) / (1 + s * np.exp(-log_pole))
        a1, a2, b1, b2 = self.family.envelopes(s)
        return omega_max, np.maximum(gain.max(axis=1), (abs(b1 + b2 * u) / abs(a1 + a2 * u)).max(axis=1))

    def l1u_is_stable(self, points: RealArray) -> np.ndarray:
        """Whether L1 + L2(−s)·U has no unstable zero."""
        l1, l2 = self.family.l1, self.family.l2
        signs = (-1.0) ** np.arange(len(l2.zeros), -1, -1)
        first, second = l1.numerator, l2.numerator * signs
        verdicts = []
        for at_infinity, at_zero, log_pole in points:
            pole = np.exp(log_pole)
            total = np.polyadd(
                np.convolve(first, [1, pole]), np.convolve(second, [at_infinity, at_zero * pole])
            )
            verdicts.append((np.roots(total).real < 0).all())
        return np.array(verdicts)

    def merit(self, points: RealArray) -> RealArray:
        """−max(ω_max, η_max) for an admissible U, and −∞ for any other."""
        allowed = self.family.admissible(points[:, 0]) & self.l1u_is_stable(points)
        return np.where(allowed, -np.maximum(*self.figures(points)), -np.inf)
