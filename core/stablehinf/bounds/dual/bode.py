"""Weighted Bode integrals, which have one value in every stable loop whose controller is stable.

S then has no unstable zeros but the plant's poles p, so ln(S/B) is analytic, where B is their Blaschke
product. Since S − 1 has the plant's delay h, the impulse response of that logarithm is that of −ln B until
time h. So for any real f that lasts no longer than h, with the transform F,

    (1/π)·∫₀^∞ |F|²·ln|S| dω = ∬ f(t)·f(t′)·Σ Re sinh(p·(t − t′))/(t − t′) dt dt′.

Bode's own integral is the limit in which f is an impulse.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.problems.structure import PlantStructure

CELLS = 8
"""In each half of f, which is even and constant on each. They shrink towards the ends."""
LONGEST = 12.0
"""f lasts at most this long, in units of the fastest unstable pole, so that a power series serves."""
TERMS = 40
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class BodeWeight:
    """Σ F², over some f. Each is a sum of boxes that run from −reach to reach."""

    poles: ComplexArray
    reaches: RealArray
    heights: RealArray
    """By box and f."""

    @classmethod
    def basis(cls, structure: PlantStructure) -> Self:
        """With an f for each pair of cells. They are orthonormal."""
        poles = structure.poles[structure.poles.real > 0]
        length = 1 / max(1 / structure.plant.delay, abs(poles).max(initial=0.0) / LONGEST)
        reaches = (1 - ROUNDING) * length / 2 * np.sin(np.pi / 2 * np.arange(1, CELLS + 1) / CELLS)
        widths = 2 * np.diff(reaches, prepend=0.0)
        return cls(poles, reaches, (np.eye(CELLS) - np.eye(CELLS, k=1)) / np.sqrt(widths))

    def transforms(self, omega: RealArray) -> RealArray:
        """By frequency and f."""
        return 2 * self.reaches * np.sinc(omega[:, None] * self.reaches / np.pi) @ self.heights

    def lines(self, low: RealArray, high: RealArray) -> RealArray:
        """On each interval, the ends of a line below the weight, and of one above it."""
        sizes, omega, reach = 2 * abs(self.heights), low[:, None], self.reaches
        # The second derivative of sin(ω·reach)/ω, and the function itself, at most.
        bend = np.fmin(reach**3 / 3, reach**2 / omega + 2 * reach / omega**2 + 2 / omega**3) @ sizes
        most = np.fmin(reach, 1 / omega) @ sizes * (1 + ROUNDING)
        radius = bend * (high - low)[:, None] ** 2 / 8 + ROUNDING * reach @ sizes
        is_resolved = radius < most / 2
        ends = np.array([self.transforms(low), self.transforms(high)]) * is_resolved
        radius = np.where(is_resolved, radius, most)
        touch = (abs(middle := ends.mean(axis=0)) - radius).clip(0)
        below = touch * (2 * (ends * np.sign(middle) - radius) - touch)
        return np.array([below, (abs(ends) + radius) ** 2]).sum(axis=-1)

    def far_bound(self) -> float:
        """An M such that the weight is at most M/ω²."""
        return float(((2 * abs(self.heights)).sum(axis=0) ** 2).sum())

    def integrals(self) -> tuple[RealArray, float]:
        """The common values, for each product of two F; and a bound on the error of their trace."""
        times = np.array([self.reaches[:, None] + sign * self.reaches for sign in (1, -1)])[..., None]
        # Twice integrated, sinh(p·t)/t is Σ pᵏ·tᵏ⁺¹/(k!·k·(k + 1)) over odd k.
        term, total, size = self.poles * times**2, 0.0 * times[..., 0], 0.0
        for k in range(1, 2 * TERMS, 2):
            total, size = total + term.real.sum(axis=-1) / (k * (k + 1)), size + abs(term[0, -1, -1]).sum()
            term = term * (self.poles * times) ** 2 / ((k + 1) * (k + 2))
        return self.heights.T @ (2 * (total[0] - total[1])) @ self.heights, ROUNDING * size * self.far_bound()
