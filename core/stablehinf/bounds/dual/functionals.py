"""Functions G for which the integral of Re(T·G) along the axis is the same in every stable loop.

T has the plant's delay and unstable zeros, whose inner function is m, and equals 1 at its unstable poles,
whose inner function is B. So for G = H/(m·B), with H stable and O(1/s²), Cauchy's theorem gives

    (1/π)·∫₀^∞ Re(T·G) dω = −Σ residues of G at those poles.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.bounds.dual.affine import Affine
from stablehinf.bounds.dual.bases import enclosed_sum, far_sizes, takenaka_malmquist
from stablehinf.problems.structure import PlantStructure

PARTED = 80
"""Repeated poles are parted by 2 to the minus this, relatively, which is far below their own rounding."""
RESIDUE_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Functionals:
    """A basis of such G. Each H is a Takenaka–Malmquist function, times ∏(1 + s/lead)/∏(1 + s/lag)."""

    structure: PlantStructure
    sections: ComplexArray
    """Stable poles. Each stands for itself and its conjugate, and gives two functions."""
    leads: RealArray
    lags: RealArray
    """More of them than of the leads."""

    @property
    def decay(self) -> int:
        """G falls like 1/ω to this power."""
        return 1 + len(self.lags) - len(self.leads)

    @cached_property
    def poles(self) -> ComplexArray:
        return self.structure.poles[self.structure.poles.real > 0]

    @cached_property
    def zeros(self) -> ComplexArray:
        """Of infinitely many, the lowest. Any of them give a valid m."""
        return self.structure.zeros[self.structure.zeros.real > 0]

    def __call__(self, omega: RealArray) -> ComplexArray:
        """By frequency and function."""
        s = 1j * omega
        return (np.array(list(takenaka_malmquist(self.sections, s))) * self._shared(s, self.poles.tolist())).T

    def enclose(self, coefficients: RealArray, s: Affine) -> Affine:
        """One G, or one for each row of coefficients."""
        return enclosed_sum(self.sections, coefficients, s) * self._shared(s, self.poles.tolist())

    def far_bound(self, coefficients: RealArray, start: float) -> float:
        """An M such that |G| ≤ M·(start/ω)^decay from `start` on, at twice any pole or more."""
        shape = np.exp(np.log1p(start / self.leads).sum() - np.log(start / self.lags).sum())
        return float(abs(coefficients) @ far_sizes(self.sections) / start * shape)

    @cached_property
    def integrals(self) -> tuple[RealArray, RealArray]:
        """The common value for each function, and a bound on its error."""
        if not len(self.poles):
            return np.zeros(2 * len(self.sections)), np.zeros(2 * len(self.sections))
        from flint import acb, ctx

        repeats = (abs(self.poles[:, None] - self.poles) < abs(self.poles) / 2).sum(axis=0).max()
        with ctx.workprec(2 * PARTED * int(repeats)):
            poles = [acb(p) * (1 + acb(k) / 2**PARTED) for k, p in enumerate(self.poles.tolist())]
            totals = [acb(0)] * (2 * len(self.sections))
            for k, pole in enumerate(poles):
                residue = (pole + pole.conjugate()) * self._shared(pole, poles[:k] + poles[k + 1 :])
                totals = [
                    total - residue * f
                    for total, f in zip(totals, takenaka_malmquist(self.sections, pole), strict=True)
                ]
        values, errors = np.array([(float(z.real.mid()), float(z.real.rad())) for z in totals]).T
        return values, 2 * errors + RESIDUE_ROUNDING * abs(values)

    def _shared(self, s: Any, poles: list[Any]) -> Any:
        """The leads and lags, over m·B. s may be samples, an enclosure or flint's ball."""
        value = np.exp(s * self.structure.plant.delay)
        for lead, lag in zip_longest(self.leads.tolist(), self.lags.tolist(), fillvalue=math.inf):
            value = value * (s * (1 / lead) + 1) * (lag / (s + lag))
        for root in self.zeros.tolist() + poles:
            value = value * (2 * root.real / (s + -root) + 1)
        return value
