"""Models whose parameters stay symbols: exact ratios of polynomials in s, them, and functions of them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, TypeAlias

from flint import fmpq, fmpq_mpoly_ctx

from stablehinf.errors import InputError, LimitError
from stablehinf.limits import MAX_DEGREE
from stablehinf.models.polynomials import real_polynomials
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.transfer import TransferFunction

Polynomial: TypeAlias = Any
"""flint's, with rational coefficients, in the variables of one `Symbols`."""
Kind: TypeAlias = Literal["delay", "exp", "log"]

MAX_VARIABLES = 48
MAX_TERMS = 2_000


@dataclass(frozen=True)
class Formula:
    """gain·∏above/∏below, with irreducible factors. They cancel just where a `TransferFunction`'s would."""

    gain: Polynomial
    """A constant."""
    above: tuple[Polynomial, ...] = ()
    below: tuple[Polynomial, ...] = ()

    @classmethod
    def of(cls, polynomial: Polynomial, below: Iterable[Polynomial] = ()) -> Formula:
        gain, factors = polynomial.factor()
        above = tuple(factor for factor, times in factors for _ in range(times))
        return cls(polynomial.context().constant(gain), above, tuple(below) if gain else ())

    @property
    def numerator(self) -> Polynomial:
        return multiplied(self.gain, self.above)

    @property
    def denominator(self) -> Polynomial:
        return multiplied(self.gain.context().constant(1), self.below)

    def equals(self, other: Formula) -> bool:
        return not (self - other).gain

    def __add__(self, other: Formula) -> Formula:
        return total([self, other])

    def __neg__(self) -> Formula:
        return Formula(-self.gain, self.above, self.below)

    def __sub__(self, other: Formula) -> Formula:
        return self + -other

    def __mul__(self, other: Formula) -> Formula:
        if not (gain := self.gain * other.gain):
            return Formula(gain)
        return Formula(gain, self.above + other.above, self.below + other.below)

    def __truediv__(self, other: Formula) -> Formula:
        if not other.gain:
            raise InputError("division by zero")
        above = self.above + without(other.below, self.below)
        return Formula(self.gain / other.gain, above, without(self.below, other.below) + other.above)

    def __pow__(self, times: int) -> Formula:
        if abs(times) * len(self.above + self.below) > 2 * MAX_DEGREE:
            raise _too_large()
        base = self if times >= 0 else Formula(self.gain**0) / self
        return Formula(base.gain ** abs(times), base.above * abs(times), base.below * abs(times))


class Symbols:
    """The variables of polynomials: s first, then the parameters, then one for each of the `functions`."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = tuple(names)
        self.context = fmpq_mpoly_ctx.get(("x", MAX_VARIABLES), "lex")
        self.functions: dict[int, tuple[Kind, Formula]] = {}
        """By variable: exp(−argument·s), exp(argument) or ln(argument). No argument holds s."""
        self.s = self._variable(0)

    @property
    def delays(self) -> dict[int, Formula]:
        return {index: argument for index, (kind, argument) in self.functions.items() if kind == "delay"}

    def parameter(self, name: str) -> Formula:
        return self._variable(1 + self.names.index(name))

    def number(self, value: float) -> Formula:
        return Formula(self.context.constant(exact(value)))

    def function(self, kind: Kind, argument: Formula) -> Formula:
        if kind != "log" and not argument.gain:
            return self.number(1)
        for index, (other_kind, other) in self.functions.items():
            if kind == other_kind and argument.equals(other):
                return self._variable(index)
        if (index := 1 + len(self.names) + len(self.functions)) >= MAX_VARIABLES:
            raise _too_large()
        self.functions[index] = kind, argument
        return self._variable(index)

    def polynomial(self, coefficients: Sequence[Formula], s: Formula | None = None) -> Formula:
        """Highest power first."""
        return total([c * (s or self.s) ** power for power, c in enumerate(reversed(coefficients))])

    def model(self, model: TransferFunction, s: Formula | None = None, lag: Formula | None = None) -> Formula:
        """A model of numbers, with `s` for the variable outside its delays, and each delay times `lag`."""

        def delay(time: float) -> Formula:
            factor = self.function("delay", self.number(abs(time)) * (lag or self.number(1)))
            return factor if time >= 0 else factor**-1

        def polynomial(coefficients: Iterable[float]) -> Formula:
            return self.polynomial([*map(self.number, coefficients)], s)

        formula = self.number(model.gain) * delay(model.delay)
        for sign, factors in ((1, model.above), (-1, model.below)):
            for q in factors:
                terms = [
                    delay(h) * math.prod(map(polynomial, own), start=self.number(1))
                    for h, own in _products(q)
                ]
                formula *= total(terms) ** sign
        return formula

    def _variable(self, index: int) -> Formula:
        return Formula(self.context.constant(1), (self.context.gen(index),))


def _products(q: QuasiPolynomial) -> list[tuple[float, list[Any]]]:
    """Each delay, with polynomials whose product it multiplies. Those of a factored q come from its roots."""
    if q.is_factored:
        return [(h, [[gain], *real_polynomials(roots)]) for h, gain, roots in q.products()]
    return [(h, [p]) for h, p in q.terms()]


def exact(value: float) -> Any:
    """The decimal that the float prints as."""
    return fmpq(*Fraction(repr(float(value))).as_integer_ratio())


def total(terms: Sequence[Formula]) -> Formula:
    """The sum, over the least common denominator."""
    below: tuple[Polynomial, ...] = ()
    for term in terms:
        below += without(term.below, below) if term.gain else ()
    return Formula.of(sum(multiplied(t.gain, t.above + without(below, t.below)) for t in terms), below)


def multiplied(product: Polynomial, factors: Iterable[Polynomial]) -> Polynomial:
    for factor in factors:
        if len(product := product * factor) > MAX_TERMS:
            raise _too_large()
    return product


def by_power_of_s(polynomial: Polynomial) -> dict[int, Polynomial]:
    """The coefficient of each power."""
    terms: dict[int, dict[tuple[int, ...], Any]] = {}
    for (power, *others), coefficient in polynomial.terms():
        terms.setdefault(int(power), {})[0, *others] = coefficient
    return {power: polynomial.context().from_dict(part) for power, part in terms.items()}


def without(factors: Iterable[Polynomial], others: Iterable[Polynomial]) -> tuple[Polynomial, ...]:
    """Each of the others takes away one equal factor."""
    left = list(factors)
    for other in others:
        if other in left:
            left.remove(other)
    return tuple(left)


def _too_large() -> LimitError:
    return LimitError("the loop has too many terms or delays for a parameter to be varied; simplify it")
