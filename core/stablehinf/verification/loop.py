"""The loop of a plant r/t and a controller n/d, with nothing cancelled."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from stablehinf.arrays import ComplexArray
from stablehinf.models.rational import Rational
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.channels import CHANNELS
from stablehinf.verification.axis import ORIGIN
from stablehinf.verification.decimals import decimal
from stablehinf.verification.products import Product, Sum, degree_of
from stablehinf.verification.ratio import Ratio
from stablehinf.verification.tail import leading_terms

NEARLY_CANCELLED = 1e-6
"""A zero this near an unstable pole, relative to its size, is named as the cause. No verdict rests on it."""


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
        return 0 in self.below.leading and 0 not in leading_terms(self.characteristic)

    def times(self, gain: float) -> Loop:
        """With the controller multiplied by this factor."""
        return replace(self, n=self.n.times(gain))

    @np.errstate(all="ignore")
    def cancelled(self, poles: ComplexArray) -> ComplexArray:
        """Those of the closed loop's poles that are roots of both t·d and r·n."""
        if not self.above.gain:
            return poles[:0]
        slopes = np.array([part.logarithm(poles)[1] for part in self.characteristic])
        is_far = (abs(slopes * poles) < 1 / NEARLY_CANCELLED).any(axis=0)
        at_zero = all(part.roots_at_origin for part in self.characteristic)
        return poles[np.where(poles == 0, at_zero, ~is_far)]

    def numerator(self, name: str) -> Product:
        """What stands over the characteristic function in a channel, up to a delay."""
        return replace(CHANNELS[name].numerator(self.r, self.t, self.n, self.d), ticks=0)

    def response(self, name: str) -> Ratio:
        """The magnitude of a channel."""
        return self.cost({name: TransferFunction()})

    def balance(self) -> Ratio:
        """The magnitude of S − ½, which is (S − T)/2."""
        if not self.above.gain:
            return self.cost({"S": TransferFunction(0.5)})
        return Ratio(((self.below.times(0.5), self.above.times(-0.5)),), self.characteristic)

    def cost(self, weights: Mapping[str, TransferFunction], nearly: bool = False) -> Ratio:
        """The root sum of squares of the weighted channels, over a denominator with no root on the axis.

        With `nearly`, a zero within rounding of a weight's pole cancels it, which proves nothing.
        """
        if not self.n.gain and "PS" not in weights and self.below.degree:  # S is 1, however sharp the poles.
            return replace(self, t=Product(), d=Product()).cost(weights)
        tops: list[Product] = []
        bottoms: list[Product] = []
        for name, weight in weights.items():
            top, bottom = _fraction(weight)
            top *= self.numerator(name)
            if not top.gain:
                continue
            if top.degree > bottom.degree + degree_of(self.characteristic):
                raise UnboundedCostError(f"W_{name}·{name} grows without bound at high frequency")
            top, bottom = _cancel_on_axis(top, bottom, name, nearly)
            tops = [*(earlier * bottom for earlier in tops), math.prod(bottoms, start=top)]
            bottoms.append(bottom)
        common = math.prod(bottoms, start=Product())
        return Ratio(tuple((top,) for top in tops), tuple(part * common for part in self.characteristic))


@lru_cache(maxsize=64)
def _fraction(model: TransferFunction | Rational) -> tuple[Product, Product]:
    """The numerator and the denominator. A design judges many controllers with one plant and its weights."""
    if isinstance(model, TransferFunction):
        return Product.of(model.above, model.gain, model.delay), Product.of(model.below)
    if all((np.sort(roots) == np.sort(roots.conj())).all() for roots in (model.zeros, model.poles)):
        return Product(decimal(model.gain), roots=model.zeros), Product(roots=model.poles)
    return _fraction(TransferFunction.from_rational(model))  # The count needs a function that is real.


def _cancel_on_axis(top: Product, bottom: Product, name: str, nearly: bool) -> tuple[Product, Product]:
    if not (poles := bottom.axis_roots()):
        return top, bottom
    for pole in poles - top.axis_roots(pairs=set(poles) != {ORIGIN}):
        if nearly and top.nearly_vanishing(pole.points[0]) >= poles[pole]:
            continue
        where = f"±{pole.frequency:.6g}j" if pole.frequency else "0"
        raise UnboundedCostError(f"W_{name} has a pole at {where} that {name} does not cancel")
    return top.without(poles), bottom.without(poles)
