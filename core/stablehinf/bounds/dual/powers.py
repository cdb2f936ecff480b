"""Integrals of fractional powers of S, which have one value in every stable loop whose controller is stable.

S then has no unstable zeros but the plant's poles, whose Blaschke product is B. So X = (S/B)^α is stable.
Since S − 1 has the plant's delay h, the impulse response of X is that of B^−α until time h. Let X₀ have that
response, and none later. Then for G = exp(h·s)·H, with H stable and O(1/s²),

    ∫₀^∞ Re((X − X₀)·G) dω = 0,   where X − X₀ = B^−α·(S^α − 1) − (X₀ − B^−α).

The branch of S^α is not known, unless S keeps off the negative real axis at all higher frequencies.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.bounds.dual.affine import ROUNDING, Affine
from stablehinf.bounds.dual.functionals import Functionals
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.structure import PlantStructure

BRANCHES = 4
EXPONENTS = np.array([[1], [2]]) / BRANCHES
"""The α, as a column. With S itself, these two show nearly all that more would."""
LONGEST = 8.0
"""Of the delay, at most this much is used, in units of the fastest unstable pole: then a series serves."""
TERMS = 100
SERIES_ROUNDING = 1e-12
"""Relative to a majorant of the series. It also covers the terms that are left out."""


@dataclass(frozen=True, eq=False)
class Powers:
    """A basis of such G, the same for each α."""

    poles: ComplexArray
    functionals: Functionals
    """Those of the delay alone."""

    @classmethod
    def basis(cls, structure: PlantStructure, sections: ComplexArray, lags: RealArray) -> Self:
        poles = structure.poles[structure.poles.real > 0]
        delay = structure.plant.delay
        if (fastest := abs(poles).max(initial=0.0)) * delay > LONGEST:
            delay = LONGEST / fastest
        pure = PlantStructure.of(TransferFunction(delay=delay))
        return cls(poles, Functionals(pure, sections, np.zeros(0), lags))

    def factors(self, low: RealArray, high: RealArray) -> tuple[Affine, Affine]:
        """B^−α, continued from infinity, and X₀ − B^−α. By α and interval."""
        inverse = (self._phase(low, high) * (1j * EXPONENTS)).exp()
        nodes, residues, error, _ = self._series
        u = Affine.axis(low, high) * self.functionals.structure.plant.delay
        fractions = 1 / (u[:, None] + Affine.exact(-nodes))
        whole, late = (fractions.times(r).transposed for r in (residues, residues * np.exp(nodes)[:, None]))
        offset = whole + 1 + (inverse + late * (u * -1).exp()) * -1
        return inverse, Affine(offset.centre, offset.slope, offset.radius + error)

    @property
    def largest_start(self) -> float:
        """A bound on |X₀|."""
        return self._series[3]

    def _phase(self, low: RealArray, high: RealArray) -> Affine:
        """Of 1/B."""
        real, imaginary = self.poles.real[:, None], self.poles.imag[:, None]
        line = Affine.line(np.array([-2 * np.arctan2(real, w - imaginary).sum(axis=0) for w in (low, high)]))
        bend = (2 / (real**2 + (imaginary.clip(low, high) - imaginary) ** 2)).sum(axis=0)
        rounding = ROUNDING * 2 * np.pi * len(self.poles) ** 2
        return Affine(line.centre, line.slope, bend * (high - low) ** 2 / 8 + rounding)

    @cached_property
    def _series(self) -> tuple[ComplexArray, ComplexArray, float, float]:
        """With u = h·s, X₀ is 1 + Σ residue·(1 − exp(node − u))/(u − node), but for an error.

        The nodes lie on a circle, and Σ residue/(u − node) starts with the same powers of 1/u as B^−α − 1.
        Each later power u^−k adds at most 1/k! to the error. Last comes a bound on |X₀|.
        """
        poles = self.poles * self.functionals.structure.plant.delay
        radius = abs(poles).max(initial=2.0)
        count, k = 4 * round(2 + radius), np.arange(1, TERMS + 1)
        # In powers of radius/u: ln(1/B) times each power's exponent, and then its exponential.
        logs = 2 * (k % 2) * ((poles[:, None] / radius) ** k).sum(axis=0).real
        series = np.ones((len(EXPONENTS), TERMS + 1))
        for n in k.tolist():
            series[:, n] = EXPONENTS[:, 0] * (series[:, :n] @ logs[n - 1 :: -1]) / n
        turns = np.exp(2j * np.pi * (np.arange(count) + 0.5) / count)[:, None] ** (k - 1)
        residues = turns[:, :count].conj() @ series[:, 1 : count + 1].T / count
        sizes = np.cumprod(radius / k)
        majorant = 3.0 ** (len(poles) * EXPONENTS.max()) * np.exp(2 * radius)
        error = (abs(series[:, 1:] - residues.T @ turns) @ sizes).max() + SERIES_ROUNDING * majorant
        return radius * turns[:, 1], radius * residues, error, 1 + (abs(series[:, 1:]) @ sizes).max() + error
