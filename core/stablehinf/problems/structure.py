"""The plant's unstable poles and zeros, found factor by factor."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property, lru_cache

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.errors import LimitError
from stablehinf.limits import MAX_UNSTABLE_ROOTS
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.rational import Rational
from stablehinf.models.transfer import TransferFunction
from stablehinf.spectrum.chains import ON_THE_AXIS, chain_real_part, is_f_system, is_i_system, neutral_sum
from stablehinf.spectrum.half_plane import WELL_APART, lowest_unstable_roots, unstable_roots

SAME_ROOT = 1e-7
"""Roots of different factors coincide if they are this close, relative to their size."""
ONE_DELAY = 1e-9
"""Likewise, delays above and below the line."""
HIGH_GAIN = 10.0
"""A loop gain at which the numerator's terms outweigh the denominator's."""


class Kind(StrEnum):
    FINITE = "F"
    """Finitely many unstable roots."""
    INFINITE = "I"
    """Its conjugate has finitely many."""
    NEITHER = "neither"


@dataclass(frozen=True)
class Factor:
    """One quasi-polynomial of the plant."""

    q: QuasiPolynomial

    @cached_property
    def kind(self) -> Kind:
        return Kind.FINITE if is_f_system(self.q) else Kind.INFINITE if is_i_system(self.q) else Kind.NEITHER

    @cached_property
    def roots(self) -> ComplexArray:
        """Those with Re s ≥ 0: all of them for an F-system, and otherwise the lowest."""
        return _few_unstable_roots(self.q) if self.kind is Kind.FINITE else lowest_unstable_roots(self.q)

    @cached_property
    def blaschke_roots(self) -> ComplexArray:
        """Those with Re s ≥ 0 that the factorization divides out: for an I-system, its conjugate's."""
        return _few_unstable_roots(self.q.conjugate()) if self.kind is Kind.INFINITE else self.roots


@dataclass(frozen=True)
class PlantStructure:
    """A plant with what is known of its factors. Each finding is made when it is first needed."""

    plant: TransferFunction
    above: tuple[Factor, ...]
    below: tuple[Factor, ...]

    @staticmethod
    @lru_cache(maxsize=8)  # The bounds, the exact design and the tuner each ask.
    def of(plant: TransferFunction) -> PlantStructure:
        known = {q: Factor(q) for q in (*plant.above, *plant.below)}
        return PlantStructure(
            plant, tuple(known[q] for q in plant.above), tuple(known[q] for q in plant.below)
        )

    @property
    def finitely_unstable(self) -> bool:
        return all(factor.kind is Kind.FINITE for factor in self.below)

    def describe_chain(self) -> str:
        """For a plant that is not `finitely_unstable`."""
        q = max(self.plant.below, key=chain_real_part)
        if math.isinf(line := chain_real_part(q)):
            where = "that are unstable, in a chain that leaves to the right"
        elif abs(line) * q.span <= ON_THE_AXIS:
            where = "in a chain that tends to the imaginary axis"
        else:
            where = f"that are unstable, in a chain that tends to Re s = {line:.5g}"
        return f"the plant has infinitely many poles {where}"

    @property
    def factorizable(self) -> bool:
        return all(factor.kind is not Kind.NEITHER for factor in self.above)

    @cached_property
    def poles(self) -> ComplexArray:
        """Poles with Re s ≥ 0."""
        return joined(factor.roots for factor in self.below)

    @cached_property
    def zeros(self) -> ComplexArray:
        """Zeros with Re s ≥ 0; of infinitely many, the lowest, with all the real ones."""
        return joined(factor.roots for factor in self.above)

    @property
    def axis_poles(self) -> ComplexArray:
        return self.poles[self.poles.real == 0]

    @cached_property
    def axis_zeros(self) -> ComplexArray:
        roots = joined(factor.blaschke_roots for factor in self.above)
        return roots[roots.real == 0]

    @property
    def relative_degree(self) -> int:
        return self.plant.relative_degree

    @property
    def vanishes_at_infinity(self) -> bool:
        """Whether P(σ) tends to 0 along the positive real axis."""
        advanced = any(q.coefficients[0, 0] == 0 for q in self.plant.above)
        return self.plant.delay > 0 or self.relative_degree > 0 or advanced

    @property
    def has_delayed_denominator(self) -> bool:
        return not all(q.is_polynomial for q in self.plant.below)

    @cached_property
    def neutral_gain(self) -> float:
        """The controller's gain at infinity that leaves the loop's delayed terms least; 0 if 0 will do.

        The sum of their sizes is piecewise linear in the gain, so it is least where one of them vanishes.
        """
        if self.relative_degree or not self.has_delayed_denominator:
            return 0.0
        r, t = self.plant.numerator, self.plant.denominator
        if neutral_sum(t) < 1 - ON_THE_AXIS:
            return 0.0
        above, below = r.coefficients[:, 0], t.coefficients[:, 0]
        meets = same_delays(t.delays[1:], r.delays) & (above != 0)
        gains = [-below[1 + i] / above[k] for i, k in zip(*meets.nonzero(), strict=True)]
        if not r.delays[0]:
            gains.append(HIGH_GAIN * abs(below).sum() / (above[0] or 1.0))
        return float(min([0.0, *gains], key=lambda gain: neutral_sum(t + r * gain)))

    @property
    def longest_delay(self) -> float:
        """It sets how fast the frequency response ripples."""
        above, below = (sum(q.span for q in side) for side in (self.plant.above, self.plant.below))
        return max(self.plant.delay + above, below)

    @cached_property
    def corners(self) -> ComplexArray:
        """The roots of every polynomial in the plant, and the reciprocal of every delay."""
        factors = (*self.plant.above, *self.plant.below)
        delays = [self.plant.delay, *(h for q in factors for h in q.delays.tolist())]
        roots = [z for q in factors for own in q.term_roots for z in own.tolist() if z]
        return np.array(roots + [-1 / h for h in delays if h > 0], complex)

    def gains(self, omega: RealArray) -> tuple[RealArray, RealArray]:
        return (gain := abs(self.plant(1j * omega))), gain

    def dead_time(self, omega: RealArray, has_pid: bool) -> float:
        """The delay, with the unstable zeros. Nor can a PID win back half a turn that the plant has lost."""
        delay = self.plant.delay + (1 / self.zeros[self.zeros.real > 0]).real.sum()
        if not has_pid:
            return float(delay)
        phase = np.unwrap(np.angle(self.plant(1j * omega)))
        return float(max(delay, 1 / omega[phase < phase[0] - np.pi].min(initial=np.inf)))


def joined(parts: Iterable[ComplexArray]) -> ComplexArray:
    return np.concatenate([np.zeros(0, complex), *parts])


def same_delays(first: RealArray, second: RealArray) -> np.ndarray:
    """Whether a term with each of the first could cancel one with each of the second."""
    return np.isclose(first[:, None], second, rtol=ONE_DELAY, atol=0)


def multiplicity(root: complex, roots: ComplexArray) -> int:
    return int((abs(roots - root) <= SAME_ROOT * abs(root)).sum())


def as_rational(gain: float, above: Iterable[QuasiPolynomial], below: Iterable[QuasiPolynomial]) -> Rational:
    """A ratio of polynomials, with the roots that belong on the axis exactly there."""
    above, below = tuple(above), tuple(below)
    gain *= math.prod(q.coefficients[0, 0] for q in above) / math.prod(q.coefficients[0, 0] for q in below)
    return Rational(joined(map(_all_roots, above)), joined(map(_all_roots, below)), gain)


def rational_part(
    gain: float, above: Sequence[QuasiPolynomial], below: Sequence[QuasiPolynomial]
) -> tuple[Rational, list[QuasiPolynomial], list[QuasiPolynomial]]:
    """The ratio of the factors that are polynomials; and the others, above and below the line."""
    rational = as_rational(gain, *([q for q in side if q.is_polynomial] for side in (above, below)))
    return rational, [q for q in above if not q.is_polynomial], [q for q in below if not q.is_polynomial]


def _all_roots(q: QuasiPolynomial) -> ComplexArray:
    roots = q.term_roots[0]
    if all(z.real < -WELL_APART * abs(z) for z in roots.tolist()):
        return roots
    unstable = unstable_roots(q)
    return np.append(roots[np.argsort(roots.real, kind="stable")][: len(roots) - len(unstable)], unstable)


def _few_unstable_roots(q: QuasiPolynomial) -> ComplexArray:
    try:
        return unstable_roots(q, most=MAX_UNSTABLE_ROOTS)
    except LimitError as error:
        raise LimitError(f"plant: {error}", "plant") from error
