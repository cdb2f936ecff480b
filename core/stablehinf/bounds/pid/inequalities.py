"""What a controller must satisfy at single points s of the closed right half plane.

Each inequality reads ‖above·k‖ ≤ |below·k| + linear·k, where k holds the controller's five coefficients.
With a plant r/t and a controller n/d, let χ = t·d + r·n. If the loop is stable:

- A weighted channel is analytic there, also once the plant's delay is taken from its numerator. So what
  bounds it on the axis bounds it at s, by the maximum principle.
- If h is the longest delay, the real part of χ′/χ + h/2 is at least that of Σ 1/(s − root) over χ's
  roots, by Hadamard's factorization, and so is not negative. That fails just left of any unstable root,
  and wherever a late term rules χ, as it does at high gain.
- On the real axis χ keeps the sign that it has at infinity.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Self

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray, Mask, RealArray
from stablehinf.bounds.pid.boxes import IN_NUMERATOR, POWERS, Coordinates
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.rational import Rational
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.channels import CHANNELS
from stablehinf.verification.enclosure import ROUNDING
from stablehinf.verification.products import Product, terms_of

LEAST_ERROR = 1e-10
"""Relative to each term. It covers the arithmetic on the boxes, and the rounding of a weight's roots."""
MOST_ERROR = 1e-2
"""A point that is known no better is left out."""
ABOVE, BELOW, LINEAR = slice(0, 4), slice(4, 6), 6
"""Among the seven real forms of an inequality. A complex form is two of them."""


@dataclass(frozen=True, eq=False)
class Inequalities:
    """One to a row."""

    forms: RealArray
    error: RealArray
    """For each coefficient, at least the sum of its errors in all the forms."""
    is_cost: Mask
    """Then `below` is in proportion to the level of cost that is to be ruled out."""

    @classmethod
    def of(
        cls,
        error: RealArray,
        above: Sequence[ComplexArray] = (),
        below: ComplexArray | float = 0.0,
        linear: RealArray | float = 0.0,
        is_cost: bool = False,
    ) -> Self:
        """From relative errors. Scaled, and without the rows that floating point cannot hold."""
        forms = np.zeros((len(error), 7, 5))
        for row, form in (*zip((0, 2), above, strict=False), (BELOW.start, np.asarray(below))):
            forms[:, row], forms[:, row + 1] = form.real, form.imag
        forms[:, LINEAR] = linear
        forms /= abs(forms).max(axis=(1, 2), keepdims=True)
        kept = (error < MOST_ERROR) & np.isfinite(forms).all(axis=(1, 2))
        error = (error[:, None] + LEAST_ERROR) * abs(forms).sum(axis=1)
        return cls(forms[kept], error[kept], np.full(kept.sum(), is_cost))

    def __len__(self) -> int:
        return len(self.forms)

    def __getitem__(self, chosen: IntArray) -> Inequalities:
        return Inequalities(self.forms[chosen], self.error[chosen], self.is_cost[chosen])

    @classmethod
    def joined(cls, parts: Sequence[Inequalities]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


class PlantSamples:
    """One plant at some points. Each method gives one inequality for each point."""

    def __init__(self, plant: TransferFunction, s: ComplexArray, coordinates: Coordinates) -> None:
        r, t = Product.of(plant.above, plant.gain * coordinates.gain), Product.of(plant.below)
        (log_r, slope_r), (log_t, slope_t) = r.logarithm(s), t.logarithm(s)
        scale = np.maximum(log_r.real, log_t.real)
        at_r, at_t = np.exp(log_r - scale), np.exp(log_t - scale)
        self._s = s
        self._sizes = abs(at_r) / coordinates.gain, abs(at_t), np.array(coordinates.gain), np.array(1.0)
        self._powers = (s[:, None] / coordinates.frequency) ** POWERS
        self._chi = _by_part(at_r * np.exp(-plant.delay * s), at_t) * self._powers
        self._slopes = _by_part(slope_r - plant.delay, slope_t) + POWERS / s[:, None]
        self._delay = max(r.longest_delay + plant.delay, t.longest_delay)
        self._degree = t.degree + 2
        self._condition = 1 + _condition(r, s) + _condition(t, s)
        operations = 4 * self._degree + r.delay_terms + t.delay_terms + self._delay * abs(s)
        self._error = ROUNDING * (operations + abs(log_r) + abs(log_t)) * self._condition

    def requirement(
        self, weights: Mapping[str, Rational], most: float, is_cost: bool = False
    ) -> Inequalities:
        """The weights have no unstable pole."""
        sizes, error = np.zeros((2, len(self._s), 1)), self._error
        for name, weight in weights.items():
            top, bottom = Product(Fraction(weight.gain), roots=weight.zeros), Product(roots=weight.poles)
            size = np.exp((top.logarithm(self._s)[0] - bottom.logarithm(self._s)[0]).real)
            size *= CHANNELS[name].numerator(*self._sizes)
            part = int(CHANNELS[name].through_controller)
            sizes[part] = np.hypot(sizes[part], size[:, None])
            error = error + ROUNDING * (_condition(top, self._s) + _condition(bottom, self._s))
        above = [sizes[0] * self._powers * ~IN_NUMERATOR, sizes[1] * self._powers * IN_NUMERATOR]
        return Inequalities.of(error, above, most * self._chi, is_cost=is_cost)

    def growth(self) -> Inequalities:
        """Re w ≥ 0 is |w − 1| ≤ |w + 1|, where w is χ′/χ + h/2 in a unit that makes it about 1."""
        w = (self._slopes + self._delay / 2) / (self._delay / 2 + 1 / abs(self._s))[:, None]
        error = 4 * self._degree * self._condition * self._error
        return Inequalities.of(error, [(w - 1) * self._chi], (w + 1) * self._chi)

    def sign(self) -> Inequalities:
        """At the real points. The plant must vanish at +∞, so that t·d, which is positive there, rules χ."""
        real = self._s.imag == 0
        return Inequalities.of(self._error[real], linear=self._chi[real].real)


def _by_part(of_n: ComplexArray, of_d: ComplexArray) -> ComplexArray:
    return np.where(IN_NUMERATOR, of_n[:, None], of_d[:, None])


def _condition(product: Product, s: ComplexArray) -> RealArray:
    """How many times the rounding of one operation may grow in the product's value, where terms cancel."""
    roots = product.roots[:, None]
    total: RealArray = ((abs(s) + abs(roots)) / abs(s - roots)).sum(axis=0)
    for factor in product.factors:
        value = Product(factors=(factor,)).logarithm(s)[0].real
        if factor.is_factored:
            for term in terms_of(factor):
                total += np.exp(replace(term, ticks=0).logarithm(s)[0].real - value) * (
                    1 + _condition(term, s)
                )
        else:
            sizes = Product(factors=(QuasiPolynomial.polynomial(abs(factor.coefficients).sum(axis=0)),))
            total += np.exp(sizes.logarithm(abs(s) + 0j)[0].real - value)
    return total
