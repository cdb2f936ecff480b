"""Checks on the numbers and sizes that models are built from."""

import math
import reprlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from numbers import Real

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.errors import InputError, LimitError
from stablehinf.limits import MAX_DEGREE, MAX_DELAY_TERMS
from stablehinf.models.quasipolynomial import QuasiPolynomial, distinct_delays

MAX_DECADES = 300
"""Coefficients stay within this many powers of ten of 1, so that floating point holds them."""


@contextmanager
def blaming(field: str) -> Iterator[None]:
    """Name `field` in any input error that does not yet say where it arose."""
    try:
        yield
    except InputError as error:
        if error.field:
            raise
        raise type(error)(f"{field}: {error}", field) from None


def shown(value: object) -> str:
    """A user's value for a message: short, and with control characters escaped."""
    brief = reprlib.Repr()
    brief.maxstring = 60
    try:
        return brief.repr(value)
    except ValueError:  # Python declines to print an integer of thousands of digits.
        return "a huge integer"


def real_number(value: object, what: str) -> float:
    """The value as a finite float."""
    if isinstance(value, bool) or not isinstance(value, float | Real):
        raise InputError(f"{what} must be a real number, not {shown(value)}")
    try:
        number = float(value)
    except OverflowError:
        raise InputError(f"{what} is too large to be a finite number") from None
    if not math.isfinite(number):
        raise InputError(f"{what} must be finite, not {number}")
    return number


def whole_power(value: object) -> int:
    if not (power := real_number(value, "a power")).is_integer():
        raise InputError(f"the power {power:g} is not a whole number; only integer powers are modelled")
    return int(power)


def delay_value(value: object, what: str = "a delay") -> float:
    """The value as a delay, which is finite and not negative."""
    if (delay := real_number(value, what)) < 0:
        raise InputError(f"{what} is {delay:g}, which predicts the future; a causal delay is 0 or more")
    return delay


def real_array(values: object, what: str) -> RealArray:
    """The values as an array of finite floats."""
    try:
        array = np.asarray(values)
        if array.dtype.kind == "c" and not array.imag.any():
            array = array.real
        if array.dtype.kind == "O":
            array = np.array([real_number(item, what) for item in array.flat]).reshape(array.shape)
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{what} must have rows of equal length") from None
    if array.dtype.kind not in "iuf":
        raise InputError(f"{what} must be real numbers, not {shown(values)}")
    if not np.isfinite(array).all():
        raise InputError(f"{what} must be finite")
    return array.astype(float)


def require_degree(degree: int) -> None:
    if degree > MAX_DEGREE:
        raise LimitError(f"degree {shown(degree)} is past the limit of {MAX_DEGREE}; use a simpler model")


def require_delay_terms(count: int) -> None:
    if count > MAX_DELAY_TERMS:
        raise LimitError(
            f"{shown(count)} or more delay terms are past the limit of {MAX_DELAY_TERMS}; use a simpler model"
        )


def require_factor_count(count: int) -> None:
    """Each factor adds to the degree or to the delay terms, so too many are refused unread."""
    if count > MAX_DEGREE + MAX_DELAY_TERMS:
        raise LimitError(
            f"{count} factors are past the limits of degree {MAX_DEGREE} and {MAX_DELAY_TERMS} delay terms"
        )


def require_expandable(factors: Sequence[QuasiPolynomial], gain: float = 1.0) -> None:
    """Refuse a product that would be past the limits once multiplied out, without multiplying it out."""
    smallest, largest = _decades(tuple(factors))
    if not -MAX_DECADES - smallest <= math.log10(abs(gain)) <= MAX_DECADES - largest:
        raise out_of_range()


@lru_cache(maxsize=256)
def _decades(factors: tuple[QuasiPolynomial, ...]) -> tuple[float, float]:
    """Bounds on the powers of ten in the coefficients of a product, whose size is checked on the way."""
    require_degree(sum(factor.degree for factor in factors))
    delays, smallest, largest = np.zeros(1), 0.0, 0.0
    for factor in factors:
        if factor.span > 10.0**MAX_DECADES:
            raise out_of_range()
        if factor.span:
            sums = np.sort(np.add.outer(delays, factor.delays), axis=None)
            delays = sums[distinct_delays(sums)]
            require_delay_terms(len(delays))
        sizes = abs(factor.coefficients[factor.coefficients != 0])
        smallest += math.log10(sizes.min())
        largest += math.log10(sizes.max()) + math.log10(len(sizes))
    if smallest < -MAX_DECADES or largest > MAX_DECADES:
        raise out_of_range()
    return smallest, largest


def out_of_range() -> LimitError:
    return LimitError(
        f"a number is not finite, or too large or too small (the limit is 1e±{MAX_DECADES}); "
        "check it, or change the units"
    )
