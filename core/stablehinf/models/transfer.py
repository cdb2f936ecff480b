"""Transfer functions with exact delays, which keep their factors through arithmetic."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import zip_longest
from numbers import Number
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.codec import Json
from stablehinf.errors import InputError
from stablehinf.models import checks
from stablehinf.models.corners import undelayed_roots
from stablehinf.models.factors import (
    Factors,
    S,
    expanded,
    match,
    normal_form,
    ordered,
    real_factors,
    share,
)
from stablehinf.models.foreign import factors_of_system, is_system
from stablehinf.models.printing import write_ratio
from stablehinf.models.quasipolynomial import SAME_DELAY, QuasiPolynomial
from stablehinf.models.rational import Rational
from stablehinf.models.stored import agrees, listed, read_factors
from stablehinf.models.sums import by_roots, exact_sum, is_inaccurate
from stablehinf.models.terms import read_terms, require_keys

Terms: TypeAlias = ArrayLike | Mapping[float, ArrayLike] | QuasiPolynomial


def _operator(
    operation: Callable[[TransferFunction, TransferFunction], TransferFunction],
) -> Callable[[TransferFunction, object], TransferFunction]:
    def method(self: TransferFunction, other: object) -> TransferFunction:
        model = as_model(other)
        return NotImplemented if model is None else operation(self, model)

    return method


@dataclass(frozen=True, init=False, repr=False)
class TransferFunction:
    """gain·exp(−delay·s)·∏above/∏below, where each factor is a quasi-polynomial.

    A sum is taken over the least common denominator, and (a/b)/(c/b) is a/c, so closing a loop adds no
    false root. A product cancels nothing. Two models are equal if their factors are.

    >>> lag = 1 / (s - 1)
    >>> print(exp(-0.2 * s) * lag / (1 + 2 * lag))
    exp(-0.2*s)/(s + 1)
    """

    gain: float
    delay: float
    above: Factors
    below: Factors
    source: tuple[str, Mapping[str, float]] | None = field(default=None, init=False, compare=False)
    """The text that the model was read from, and its parameters. The result of arithmetic has none."""

    shape = (1, 1)
    __array_ufunc__ = None  # So that a numpy number on the left defers to the operators here.

    def __init__(
        self,
        gain: float = 1.0,
        delay: float = 0.0,
        above: Iterable[QuasiPolynomial] = (),
        below: Iterable[QuasiPolynomial] = (),
    ) -> None:
        gain, delay = checks.real_number(gain, "the gain"), checks.real_number(delay, "the delay")
        above, below = tuple(above), tuple(below)
        if any(factor.is_zero for factor in below):
            raise InputError("the denominator is zero")
        if not gain or any(factor.is_zero for factor in above):
            vars(self).update(gain=0.0, delay=0.0, above=(), below=())
            return
        delays = [delay]
        sides: dict[int, list[QuasiPolynomial]] = {1: [], -1: []}
        for sign, factors in ((1, above), (-1, below)):
            checks.require_degree(sum(factor.degree for factor in factors))
            for factor in factors:
                scale, lag, normal = normal_form(factor)
                gain = gain * scale if sign > 0 else gain / scale
                delays.append(sign * lag)
                sides[sign] += normal
        vars(self).update(vars(_assembled(gain, delays, sides[1], sides[-1])))

    @classmethod
    def from_coefficients(
        cls, numerator: Terms, denominator: Terms = 1.0, delay: float = 0.0
    ) -> TransferFunction:
        """From coefficients, highest power first: a list, or ``{delay: list}`` for several terms.

        >>> print(TransferFunction.from_coefficients([2], {0: [1, 0], 0.5: [3]}, delay=1))
        2*exp(-s)/(s + 3*exp(-0.5*s))
        """
        above, below = read_terms(numerator, "numerator"), read_terms(denominator, "denominator")
        return cls(1.0, checks.delay_value(delay, "the delay"), [above], [below])

    @classmethod
    def from_rational(cls, rational: Rational) -> TransferFunction:
        """With one factor for each real root and each conjugate pair."""
        return cls(rational.gain, 0.0, real_factors(rational.zeros), real_factors(rational.poles))

    @cached_property
    def numerator(self) -> QuasiPolynomial:
        """Multiplied out, with the gain and the delay."""
        return (expanded(self.above) * self.gain).delayed(self.delay)

    @cached_property
    def denominator(self) -> QuasiPolynomial:
        return expanded(self.below)

    @property
    def is_zero(self) -> bool:
        return not self.gain

    @property
    def is_rational(self) -> bool:
        return not (self.delay or self.has_internal_delays)

    @property
    def has_internal_delays(self) -> bool:
        """Whether a factor has a delay. Otherwise its gain on the axis is that of a rational function."""
        return not all(factor.is_polynomial for factor in self.above + self.below)

    @property
    def relative_degree(self) -> int:
        """The highest power of s below the line, less the highest above it."""
        return sum(factor.degree for factor in self.below) - sum(factor.degree for factor in self.above)

    @property
    def delays(self) -> RealArray:
        """Those of the whole and of each factor's terms that are not 0, rising."""
        delays = np.unique(np.concatenate([[self.delay], *(q.delays for q in self.above + self.below)]))
        return delays[delays != 0]

    @property
    def without_delay(self) -> TransferFunction:
        """With the delays inside its factors alone."""
        return _unchecked(self.gain, 0.0, self.above, self.below)

    @cached_property
    def corners(self) -> ComplexArray:
        """The roots of the factors without their delays, near which the response bends."""
        return undelayed_roots(*self.above, *self.below)

    def to_rational(self) -> Rational:
        if not self.is_rational:
            raise InputError(f"{self:.6g} has a delay, so it is not a rational function")
        return Rational(undelayed_roots(*self.above), undelayed_roots(*self.below), self.gain)

    def scaled(self, frequency: float) -> TransferFunction:
        """P(frequency·s): the same system in another unit of time."""
        above, below = ([factor.scaled(frequency) for factor in side] for side in (self.above, self.below))
        model = TransferFunction(self.gain, self.delay * frequency)
        for top, bottom in zip_longest(above, below):  # By turns, so that the gain does not overflow.
            model *= TransferFunction(above=[top] if top else [], below=[bottom] if bottom else [])
        return model

    def response(self, s: ArrayLike, lagged: ArrayLike | None = None) -> ComplexArray:
        """The value at s. With `lagged`, which broadcasts with s, every delay is taken there instead."""
        return self._response(s, lagged, self._values(self.below, s, lagged))

    def __call__(self, s: ArrayLike) -> ComplexArray:
        return self.response(s)

    def denominator_phase(self, s: ArrayLike, lagged: ArrayLike | None = None) -> ComplexArray:
        """The denominator over its magnitude, which never overflows."""
        return _direction(self._values(self.below, s, lagged), s, lagged)

    def response_and_phase(self, s: ArrayLike, lagged: ArrayLike) -> tuple[ComplexArray, ComplexArray]:
        """`response` and `denominator_phase`, from one evaluation of the denominator."""
        below = [*self._values(self.below, s, lagged)]
        return self._response(s, lagged, below), _direction(below, s, lagged)

    def _response(
        self, s: ArrayLike, lagged: ArrayLike | None, below: Iterable[ComplexArray]
    ) -> ComplexArray:
        s = np.asarray(s, complex)
        value = np.full(s.shape, self.gain, complex)
        if (unit := self._unit(s)) is not None:
            value *= unit**-self.relative_degree
        # By turns, against overflow.
        for top, bottom in zip_longest(self._values(self.above, s, lagged), below):
            if top is not None:
                value = value * top
            if bottom is not None:
                value = value / bottom
        if self.delay:
            return (value * np.exp(-self.delay * (s if lagged is None else np.asarray(lagged, complex))))[()]
        return _broadcast(value, lagged)[()]

    def _values(self, factors: Factors, s: ArrayLike, lagged: ArrayLike | None) -> Iterator[ComplexArray]:
        """Of each factor. One with no delay keeps the shape of s."""
        unit = self._unit(s := np.asarray(s, complex))
        return (q(s, unit, lagged if q.span else None) for q in factors)

    def _unit(self, s: ComplexArray) -> RealArray | None:
        """What to divide each power of s by, where a factor of high degree would overflow."""
        return np.maximum(abs(s), 1.0) if any(q.is_factored for q in self.above + self.below) else None

    __add__ = __radd__ = _operator(lambda a, b: sum_of([a, b]))
    __sub__ = _operator(lambda a, b: sum_of([a, -b]))
    __rsub__ = _operator(lambda a, b: sum_of([b, -a]))
    __mul__ = __rmul__ = _operator(lambda a, b: product_of([a, b]))
    __truediv__ = _operator(lambda a, b: quotient_of(a, b))
    __rtruediv__ = _operator(lambda a, b: quotient_of(b, a))

    def __neg__(self) -> TransferFunction:
        return _unchecked(0.0 - self.gain, self.delay, self.above, self.below)

    def __pos__(self) -> TransferFunction:
        return self

    def __pow__(self, exponent: float) -> TransferFunction:
        times = checks.whole_power(exponent)
        base, times = (self if times >= 0 else 1 / self), abs(times)
        if base.is_zero and times:
            return base
        for side in (base.above, base.below):
            checks.require_degree(times * sum(factor.degree for factor in side))
            checks.require_delay_terms(times * sum(len(factor.delays) - 1 for factor in side) + 1)
        try:
            gain = base.gain**times
        except OverflowError:
            raise checks.out_of_range() from None
        above, below = (side * times if side else () for side in (base.above, base.below))
        return _assembled(gain, [base.delay * times], above, below)

    def __xor__(self, _: object) -> TransferFunction:
        raise InputError("in Python a power is written s**2; s^2 works only inside a string")

    def __format__(self, digits: str) -> str:
        """An expression with its numbers in this format, as in ``f"{plant:.4g}"``."""
        return write_ratio(self.gain, self.delay, self.above, self.below, digits)

    def __str__(self) -> str:
        return format(self)

    def __repr__(self) -> str:
        return f"<TransferFunction {self}>"

    def to_json(self) -> Json:
        above, below = ([{"terms": q.to_json()} for q in side] for side in (self.above, self.below))
        return {
            "numerator": listed(self.numerator).to_json(),
            "denominator": listed(self.denominator).to_json(),
            "factors": {"gain": self.gain, "delay": self.delay, "above": above, "below": below},
        }

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> TransferFunction:
        """From `factors`, or from `numerator` and `denominator`. Given both, they must agree."""
        require_keys(document, ("numerator", "denominator", "factors"), "a transfer function")
        if (factors := document.get("factors")) is None:
            for side in ("numerator", "denominator"):
                if side not in document:
                    raise InputError(f"the {side} is missing")
            return cls.from_coefficients(document["numerator"], document["denominator"])
        model = cls(*read_factors(factors))
        if any(document.get(side) not in (None, []) for side in ("numerator", "denominator")):
            for side, product in (("numerator", model.numerator), ("denominator", model.denominator)):
                if not agrees(read_terms(document.get(side, []), side), product):
                    raise InputError(
                        f"the {side} disagrees with the factors; after changing one, remove the other"
                    )
        return model


def _direction(factors: Iterable[ComplexArray], s: ArrayLike, lagged: ArrayLike | None) -> ComplexArray:
    """Their product over its magnitude."""
    return _broadcast(math.prod((q / abs(q) for q in factors), start=np.ones(np.shape(s), complex)), lagged)


def _broadcast(values: ComplexArray, lagged: ArrayLike | None) -> ComplexArray:
    if lagged is None or np.broadcast(values, lagged).shape == values.shape:
        return values
    return values * np.ones(np.shape(lagged))


def as_model(value: object) -> TransferFunction | None:
    """The value as a transfer function, or None if it is neither a number nor a kind of model."""
    if isinstance(value, TransferFunction):
        return value
    if isinstance(value, Number):
        return TransferFunction(checks.real_number(value, "a constant"))
    if isinstance(value, QuasiPolynomial):
        return TransferFunction(above=[value])
    if isinstance(value, Rational):
        return TransferFunction.from_rational(value)
    return TransferFunction(*factors_of_system(value)) if is_system(value) else None


def product_of(models: Sequence[TransferFunction]) -> TransferFunction:
    """The product, in which nothing cancels."""
    if any(model.is_zero for model in models):
        return TransferFunction(0.0)
    above = [factor for model in models for factor in model.above]
    below = [factor for model in models for factor in model.below]
    return _assembled(math.prod(m.gain for m in models), [m.delay for m in models], above, below)


def quotient_of(top: TransferFunction, bottom: TransferFunction) -> TransferFunction:
    """The quotient, in which only a denominator that both have cancels."""
    if bottom.is_zero:
        raise InputError("division by zero")
    if top.is_zero:
        return top
    _, top_below, bottom_below = share(top.below, bottom.below)
    delays = [top.delay, -bottom.delay]
    return _assembled(top.gain / bottom.gain, delays, top.above + bottom_below, top_below + bottom.above)


def sum_of(models: Sequence[TransferFunction]) -> TransferFunction:
    """The sum over the least common denominator. A factor of every numerator stays a factor."""
    groups: dict[Factors, list[TransferFunction]] = {}
    for model in models:
        groups.setdefault(model.below, []).append(model)
    total = TransferFunction(0.0)
    for below, group in groups.items():
        part = _sum_over(below, [(model, model.above) for model in group])
        common, total_only, part_only = share(total.below, part.below)
        terms = [(total, total.above + part_only), (part, part.above + total_only)]
        total = _sum_over(common + total_only + part_only, terms)
    is_typed_out = all(q == S for model in models for q in model.above + model.below)
    if is_typed_out or not any(map(is_inaccurate, total.above)):
        return total
    below = reduce(lambda known, other: known + share(known, other).second, groups)
    return _sum_over(below, [(m, m.above + share(below, m.below).first) for m in models], exactly=True)


def _sum_over(
    below: Factors, terms: Sequence[tuple[TransferFunction, Factors]], exactly: bool = False
) -> TransferFunction:
    """Σ gain·exp(−delay·s)·∏above/∏below, with each term's gain and delay taken from its model."""
    terms = [(model, above) for model, above in terms if not model.is_zero]
    if len(terms) < 2:
        return terms[0][0] if terms else TransferFunction(0.0)
    checks.require_expandable(below)
    common = terms[0][1]
    for _, above in terms[1:]:
        common = match(common, above).common
    products = [(model.gain, model.delay, match(above, common).first) for model, above in terms]
    rows = []
    for gain, delay, own in products:
        checks.require_expandable(own, gain)
        rows += [(delay + h, gain * p) for h, p in expanded(own).terms()]
    total = QuasiPolynomial(rows)
    if exactly:
        total = by_roots(total, exact_sum(products))
    return TransferFunction(above=(*common, total), below=below)


def _assembled(
    gain: float, delays: Sequence[float], above: Sequence[QuasiPolynomial], below: Sequence[QuasiPolynomial]
) -> TransferFunction:
    """A model that is not zero, from normal factors and the delays to be added up."""
    if not gain or not math.isfinite(gain) or max(map(abs, delays), default=0) > 10.0**checks.MAX_DECADES:
        raise checks.out_of_range()
    checks.require_expandable(above, gain)
    checks.require_expandable(below)
    delay = sum(delays, 0.0)
    if abs(delay) <= SAME_DELAY * sum(map(abs, delays)):
        delay = 0.0
    return _unchecked(gain, delay, ordered(above), ordered(below))


def _unchecked(gain: float, delay: float, above: Factors, below: Factors) -> TransferFunction:
    model = object.__new__(TransferFunction)
    vars(model).update(gain=float(gain), delay=delay, above=above, below=below)
    return model


s = _unchecked(1.0, 0.0, (S,), ())
"""The Laplace variable."""


def exp(exponent: TransferFunction | float) -> TransferFunction:
    """The delay exp(−h·s). The exponent may also have a constant term.

    >>> exp(-2 * s).delay
    2.0
    """
    line = as_model(exponent)
    if line is None or line.below or not line.is_rational or line.relative_degree < -1:
        raise InputError("exp() must be a delay, such as exp(-2*s): its exponent is a number times s")
    *_, slope, constant = 0.0, *(line.gain * c for c in expanded(line.above).coefficients[0].tolist())
    with np.errstate(all="ignore"):
        return _assembled(float(np.exp(constant)), [-slope], (), ())
