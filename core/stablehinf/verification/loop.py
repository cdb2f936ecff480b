"""The loop of a plant r/t and a controller n/d, with nothing cancelled."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stablehinf.arrays import ComplexArray
from stablehinf.models.rational import Rational
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.channels import CHANNELS
from stablehinf.verification.products import Product, Sum, degree_of, leading_terms
from stablehinf.verification.ratio import Ratio

CANCELLED = 1e-6
"""A pole is cancelled if a zero lies this near it, relative to its size."""


class UnboundedCostError(Exception):
    """A weighted transfer function has no bound on the axis. The message says where."""


@dataclass(frozen=True, eq=False)
class Loop:
    r: Product
    t: Product
    n: Product
    d: Product

    @classmethod
    def of(cls, plant: TransferFunction, controller: TransferFunction | Rational) -> Loop:
        return cls(*_fraction(plant), *_fraction(controller))

    @cached_property
    def above(self) -> Product:
        """The numerator of the loop gain."""
        return self.r * self.n

    @cached_property
    def below(self) -> Product:
        """The denominator of the loop gain."""
        return self.t * self.d

    @cached_property
    def characteristic(self) -> Sum:
        """t·d + r·n, whose roots are the poles of the closed loop."""
        return (self.below, self.above) if self.above.gain else (self.below,)

    @property
    def is_ill_posed(self) -> bool:
        """Whether the delay-free leading terms of t·d and r·n cancel."""
        if not self.above.gain or self.above.degree != self.below.degree:
            return False
        total = leading_terms(self.characteristic)
        return not self.below.leading.delays[0] and bool(total.is_zero or total.delays[0] > 0)

    @np.errstate(all="ignore")
    def cancelled(self, poles: ComplexArray) -> ComplexArray:
        """Those of the closed loop's poles that are roots of both t·d and r·n."""
        if not self.above.gain:
            return poles[:0]
        slopes = np.array([part.logarithm(poles)[1] for part in self.characteristic])
        is_far = (abs(slopes * poles) < 1 / CANCELLED).any(axis=0)
        at_zero = all(part.multiplicity(0) for part in self.characteristic)
        return poles[np.where(poles == 0, at_zero, ~is_far)]

    def numerator(self, name: str) -> Product:
        """What stands over the characteristic function in a channel, up to a delay."""
        return replace(CHANNELS[name].numerator(self.r, self.t, self.n, self.d), delay=0.0)

    def response(self, name: str) -> Ratio:
        """The magnitude of a channel."""
        numerator = self.numerator(name)
        return Ratio(((numerator,),) if numerator.gain else (), self.characteristic)

    def cost(self, weights: Mapping[str, TransferFunction]) -> Ratio:
        """The root sum of squares of the weighted channels, over a denominator with no root on the axis."""
        tops: list[Product] = []
        bottoms: list[Product] = []
        for name, weight in weights.items():
            top, bottom = _fraction(weight)
            top *= self.numerator(name)
            if not top.gain:
                continue
            if top.degree > bottom.degree + degree_of(self.characteristic):
                raise UnboundedCostError(f"W_{name}·{name} grows without bound at high frequency")
            top, bottom = _cancel_on_axis(top, bottom, name)
            tops = [*(earlier * bottom for earlier in tops), math.prod(bottoms, start=top)]
            bottoms.append(bottom)
        common = math.prod(bottoms, start=Product())
        return Ratio(tuple((top,) for top in tops), tuple(part * common for part in self.characteristic))


def _fraction(model: TransferFunction | Rational) -> tuple[Product, Product]:
    if isinstance(model, Rational):
        return Product(model.gain, roots=model.zeros), Product(roots=model.poles)
    return Product.of(model.above, model.gain, model.delay), Product.of(model.below)


def _cancel_on_axis(top: Product, bottom: Product, name: str) -> tuple[Product, Product]:
    for pole in bottom.axis_points():
        for _ in range(bottom.multiplicity(pole)):
            if not top.multiplicity(pole):
                where = f"±{abs(pole):.6g}j" if pole else "0"
                raise UnboundedCostError(f"W_{name} has a pole at {where} that {name} does not cancel")
            top, bottom = top.without(pole), bottom.without(pole)
    return top, bottom
