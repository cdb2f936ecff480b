"""Real rational functions, as zeros, poles and gain."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import zip_longest
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.codec import Record
from stablehinf.errors import InputError
from stablehinf.models import checks
from stablehinf.models.factors import ordered, real_factors
from stablehinf.models.polynomials import from_roots, polynomial_roots
from stablehinf.models.printing import write_ratio
from stablehinf.models.sums import roots_of_sum

MANY_POINTS = 300
"""From so many on, arithmetic takes longer than numpy's overhead."""


def _operator(operation: Callable[[Rational, Rational], Rational]) -> Callable[[Rational, object], Rational]:
    def method(self: Rational, other: object) -> Rational:
        if isinstance(other, Real):
            other = Rational(gain=float(other))
        return operation(self, other) if isinstance(other, Rational) else NotImplemented

    return method


@dataclass(frozen=True, eq=False, init=False)
class Rational(Record):
    """gain·∏(s − zero)/∏(s − pole), with complex roots in conjugate pairs.

    Arithmetic with numbers and other rationals gives a rational, and with a `TransferFunction` one of those.

    >>> lead = Rational(zeros=[-1], poles=[-2], gain=4)
    >>> complex(lead(0))
    (2+0j)
    >>> print(f"{1 / (1 + lead):.3g}")
    0.2*(s + 2)/(s + 1.2)
    """

    zeros: ComplexArray
    poles: ComplexArray
    gain: float

    def __init__(self, zeros: ArrayLike = (), poles: ArrayLike = (), gain: float = 1.0) -> None:
        zeros, poles = np.array(zeros, complex, ndmin=1), np.array(poles, complex, ndmin=1)
        zeros.setflags(write=False)
        poles.setflags(write=False)
        vars(self).update(zeros=zeros, poles=poles, gain=float(gain))

    @classmethod
    def from_coefficients(cls, numerator: ArrayLike, denominator: ArrayLike = (1.0,)) -> Rational:
        """From two polynomials, highest power first."""
        top, bottom = (np.trim_zeros(np.array(p, float, ndmin=1), "f") for p in (numerator, denominator))
        if not len(bottom):
            raise InputError("the denominator is zero")
        if not len(top):
            return cls(gain=0.0)
        return cls(polynomial_roots(top), polynomial_roots(bottom), top[0] / bottom[0])

    @property
    def order(self) -> int:
        return len(self.poles)

    @property
    def relative_degree(self) -> int:
        return len(self.poles) - len(self.zeros)

    @property
    def roots(self) -> ComplexArray:
        """The zeros and the poles."""
        return np.concatenate([self.zeros, self.poles])

    @property
    def at_infinity(self) -> float:
        """The limit along the positive real axis."""
        if self.relative_degree > 0 or not self.gain:
            return 0.0
        return self.gain * (np.inf if self.relative_degree else 1.0)

    @property
    def numerator(self) -> RealArray:
        return self.gain * from_roots(self.zeros)

    @property
    def denominator(self) -> RealArray:
        return from_roots(self.poles)

    def __call__(self, s: ArrayLike) -> ComplexArray:
        s = np.asarray(s, complex)
        if s.size >= MANY_POINTS and self.order > 1:
            # A division costs several products, so there is only one where the products stay in range.
            with suppress(FloatingPointError), np.errstate(all="raise"):
                top, bottom = np.full(s.shape, self.gain, complex), s - self.poles[0]
                for product, roots in ((top, self.zeros), (bottom, self.poles[1:])):
                    for root in roots.tolist():
                        product *= s - root
                return top / bottom
        return self._times_factors(np.full(s.shape, self.gain, complex), s)[()]

    def value_at(self, point: complex) -> complex:
        """The same for one point that is no pole, and several times faster."""
        return self._times_factors(complex(self.gain), point)

    def _times_factors(self, value: Any, s: Any) -> Any:
        # Zeros and poles take turns, so that a high order neither overflows nor underflows.
        for zero, pole in zip_longest(self.zeros.tolist(), self.poles.tolist()):
            if zero is not None:
                value *= s - zero
            if pole is not None:
                value /= s - pole
        return value

    def phase(self, omega: RealArray) -> RealArray:
        """The phase at jω, up to a constant and without jumps. Roots on the axis are passed on the right."""
        zeros, poles = self.zeros.tolist(), self.poles.tolist()
        return np.array([phase_at(each, zeros, poles) for each in omega.tolist()])

    def mirrored(self) -> Rational:
        """R(−s)."""
        return Rational(-self.zeros, -self.poles, self.gain * (-1) ** self.relative_degree)

    def scaled(self, frequency: float) -> Rational:
        """R(frequency·s)."""
        gain = self.gain * frequency**-self.relative_degree
        return Rational(self.zeros / frequency, self.poles / frequency, gain)

    def cancelled(self, tolerance: float = 0.0) -> Rational:
        """Without the zeros and poles that coincide, to within this fraction of their size."""
        zeros, poles, _ = _split(self.zeros, self.poles, tolerance)
        return Rational(zeros, poles, self.gain)

    __add__ = __radd__ = _operator(lambda a, b: _sum(a, b))
    __sub__ = _operator(lambda a, b: _sum(a, -b))
    __rsub__ = _operator(lambda a, b: _sum(b, -a))
    __mul__ = __rmul__ = _operator(lambda a, b: _product(a, b))
    __truediv__ = _operator(lambda a, b: _quotient(a, b))
    __rtruediv__ = _operator(lambda a, b: _quotient(b, a))

    def __neg__(self) -> Rational:
        return self * -1.0

    def __pos__(self) -> Rational:
        return self

    def __pow__(self, exponent: float) -> Rational:
        times = checks.whole_power(exponent)
        base, times = (self if times >= 0 else 1 / self), abs(times)
        checks.require_degree(times * max(len(base.zeros), len(base.poles)))
        try:
            return Rational(base.zeros.repeat(times), base.poles.repeat(times), base.gain**times)
        except OverflowError:
            raise checks.out_of_range() from None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rational) and self.to_json() == other.to_json()

    def __hash__(self) -> int:
        return hash((*self.zeros, None, *self.poles, self.gain))

    def __format__(self, digits: str) -> str:
        """As an expression that `parse` reads, with its numbers in this format."""
        above, below = (
            ordered(real_factors(roots if self.gain else ())) for roots in (self.zeros, self.poles)
        )
        return write_ratio(self.gain + 0.0, 0.0, above, below, digits)

    def __str__(self) -> str:
        return format(self)

    def to_scipy(self) -> Any:
        """A well-scaled `scipy.signal.StateSpace`."""
        from scipy.signal import StateSpace

        from stablehinf.models.realization import state_space

        return StateSpace(*state_space(self.zeros, self.poles, self.gain))

    def to_control(self) -> Any:
        """A well-scaled `control.StateSpace`. Needs the extra ``stablehinf[control]``."""
        try:
            import control
        except ImportError as error:
            raise ImportError("to_control needs python-control: pip install control") from error
        from stablehinf.models.realization import state_space

        return control.ss(*state_space(self.zeros, self.poles, self.gain))


def blaschke(zeros: ComplexArray) -> Rational:
    """The inner function with these right-half-plane zeros, equal to 1 at infinity."""
    return Rational(zeros=zeros, poles=-zeros.conj(), gain=1.0)


def phase_at(omega: float, zeros: list[complex], poles: list[complex]) -> float:
    """What `Rational.phase` gives at one frequency, for these roots."""
    phase = 0.0
    for sign, roots in ((1, zeros), (-1, poles)):
        for root in roots:
            phase += (-sign if root.real > 0 else sign) * math.atan2(omega - root.imag, abs(root.real))
    return phase


def _product(a: Rational, b: Rational) -> Rational:
    return Rational(np.concatenate([a.zeros, b.zeros]), np.concatenate([a.poles, b.poles]), a.gain * b.gain)


def _quotient(a: Rational, b: Rational) -> Rational:
    """Only a pole that both have cancels, so that closing a loop adds no false root."""
    if not b.gain:
        raise InputError("division by zero")
    a_poles, b_poles, _ = _split(a.poles, b.poles)
    return Rational(a.zeros.tolist() + b_poles, a_poles + b.zeros.tolist(), a.gain / b.gain)


def _sum(a: Rational, b: Rational) -> Rational:
    """Shared zeros stay exact, and a shared pole is in the sum once."""
    if not a.gain or not b.gain:
        return a if a.gain else b
    a_zeros, b_zeros, shared_zeros = _split(a.zeros, b.zeros)
    a_poles, b_poles, _ = _split(a.poles, b.poles)
    zeros, lead = roots_of_sum(a_zeros + b_poles, b_zeros + a_poles, b.gain / a.gain)
    if not lead:
        return Rational(gain=0.0)
    return Rational(shared_zeros + zeros, a.poles.tolist() + b_poles, a.gain * lead)


def _split(
    first: ComplexArray, second: ComplexArray, tolerance: float = 0.0
) -> tuple[list[complex], list[complex], list[complex]]:
    """The roots that are in the first list alone, in the second alone, and in both."""
    alone, others, shared = [], second.tolist(), []
    for root in first.tolist():
        # A real root never matches one of a complex pair, whose other half would be left alone.
        side = (root.imag > 0, root.imag < 0)
        for other in others:
            if abs(other - root) <= tolerance * abs(root) and (other.imag > 0, other.imag < 0) == side:
                others.remove(other)
                shared.append(root)
                break
        else:
            alone.append(root)
    return alone, others, shared
