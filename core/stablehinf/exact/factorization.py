"""The factorization P = m_n·N_o/m_d, into inner, outer and finite inner factors.

Each factor of the numerator gives its share of m_n. An F-system R gives the Blaschke product of its
unstable zeros. An I-system gives R/R̄, times the Blaschke product that cancels the unstable zeros of its
conjugate R̄. Any other gives the Blaschke product of its lowest unstable zeros, which is only a part of
the true m_n: the problem that results is easier than the true one.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.rational import Rational, blaschke, phase_at
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.structure import SAME_ROOT, Kind, PlantStructure, joined, rational_part
from stablehinf.spectrum.axis import phase_steps, resolved
from stablehinf.spectrum.removable import across_removable

STEPS_PER_RADIAN = 4
MOST_STEPS = 20_000
"""With which the phase of an I-system is followed."""
REACH = 2.0
"""In units of 1/delay: within this distance, a delay changes a function by a moderate factor."""


@dataclass(frozen=True)
class InnerFactor:
    """m_n = blaschke·exp(−delay·s)·∏ R/R̄, over the I-systems R in `chains`, with m_n(0) > 0."""

    blaschke: Rational
    delay: float
    chains: tuple[QuasiPolynomial, ...]
    cancelled: ComplexArray
    """The zeros of the R̄ with Re s ≥ 0, where the formula reads 0/0."""

    @cached_property
    def conjugates(self) -> tuple[QuasiPolynomial, ...]:
        return tuple(q.conjugate() for q in self.chains)

    @cached_property
    def total_delay(self) -> float:
        """The mean rate at which the phase falls; 0 if m_n is rational."""
        return self.delay + sum(q.span for q in self.chains)

    def __call__(self, s: ArrayLike) -> ComplexArray:
        if not self.cancelled.size:
            return self._formula(np.asarray(s, complex))
        return across_removable(self._formula, s, self.cancelled, self._cancelled_reach)

    def value_at(self, point: complex) -> complex:
        """The same for one point of the closed right half plane."""
        if self.chains:
            return complex(self(point))
        return self.blaschke.value_at(point) * cmath.exp(-self.delay * point)

    def reach(self, points: ComplexArray) -> RealArray:
        """How far round each point of the closed right half plane m_n is analytic and moderate."""
        room = abs(points[:, None] - self.blaschke.poles).min(axis=1, initial=np.inf)
        for q in self.conjugates:
            # A Newton step estimates the way to the nearest pole. It is taken off the point, in case
            # that is a cancelled zero.
            beside = points + 0.01 / q.span
            step = abs(q(beside) / q.derivative()(beside))
            room = np.minimum(room, np.maximum(points.real, step / 4))
        return np.minimum(room, REACH / self.total_delay) if self.total_delay else room

    def phase_change(self, low: float, high: float) -> float:
        """How far the phase of m_n(jω) moves from one frequency to another."""
        roots = self.blaschke.zeros.tolist(), self.blaschke.poles.tolist()
        rise = phase_at(high, *roots) - phase_at(low, *roots)
        if not self.total_delay:
            return rise
        lag = self.total_delay * (high - low)
        if self.chains and STEPS_PER_RADIAN * lag < MOST_STEPS:  # Past that, the lag dwarfs the rest.
            grid = np.linspace(low, high, 16 + 2 * math.ceil(STEPS_PER_RADIAN * lag / 2))
            lag += 2 * phase_steps(resolved(self._conjugates_off_axis, grid)[1]).sum()
        return float(rise - lag)

    def as_model(self) -> TransferFunction:
        chains = TransferFunction(1.0, self.delay, self.chains, self.conjugates)
        return TransferFunction.from_rational(self.blaschke) * chains

    @cached_property
    def _cancelled_reach(self) -> RealArray:
        room = np.where(self.cancelled.real > 0, self.cancelled.real, self.reach(self.cancelled))
        return np.minimum(room, REACH / self.total_delay)

    def _formula(self, s: ComplexArray) -> ComplexArray:
        value = self.blaschke(s) * np.exp(-self.delay * s)
        for q, conjugate in zip(self.chains, self.conjugates, strict=True):
            value = value * q(s) / conjugate(s)
        return value

    def _conjugates_off_axis(self, s: ComplexArray) -> ComplexArray:
        value = Rational((), self.cancelled[self.cancelled.real == 0])(s)
        for conjugate in self.conjugates:
            value = value * conjugate(s)
        return value


@dataclass(frozen=True)
class Factorization:
    """P = inner·outer/pole_factor. Roots on the axis stay in the outer factor."""

    structure: PlantStructure
    inner: InnerFactor
    unstable_poles: ComplexArray

    @property
    def pole_factor(self) -> Rational:
        """m_d."""
        return blaschke(self.unstable_poles)

    def inverse_outer(self, s: ArrayLike) -> ComplexArray:
        """1/N_o."""
        finite, infinite = self._outer_parts
        points = np.append(self.unstable_poles, self.inner.blaschke.zeros)
        delay = self.structure.longest_delay
        reach = np.minimum(points.real, REACH / delay if delay else np.inf)
        return across_removable(lambda z: 1 / (finite(z) * infinite(z)), s, points, reach)

    def outer_model(self) -> TransferFunction:
        finite, infinite = self._outer_parts
        return TransferFunction.from_rational(finite) * infinite

    @cached_property
    def _outer_parts(self) -> tuple[Rational, TransferFunction]:
        plant = self.structure.plant
        above = [f.q.conjugate() if f.kind is Kind.INFINITE else f.q for f in self.structure.above]
        rational, above, below = rational_part(plant.gain, above, plant.below)
        delayed = TransferFunction(1.0, 0.0, above, below)
        return (rational * self.pole_factor / self.inner.blaschke).cancelled(SAME_ROOT), delayed


def factorize(structure: PlantStructure) -> Factorization:
    """For a plant with finitely many unstable poles."""
    chains = [factor for factor in structure.above if factor.kind is Kind.INFINITE]
    zeros = joined(factor.blaschke_roots for factor in structure.above)
    zeros, cancelled = zeros[zeros.real > 0], joined(factor.blaschke_roots for factor in chains)
    # At 0, each real Blaschke zero gives −1, and so does each zero of an I-system there.
    sign = (-1) ** int((zeros.imag == 0).sum() + (cancelled == 0).sum())
    inner = InnerFactor(blaschke(zeros) * sign, structure.plant.delay, tuple(f.q for f in chains), cancelled)
    return Factorization(structure, inner, structure.poles[structure.poles.real > 0])
