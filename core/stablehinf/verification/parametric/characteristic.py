"""t·d + r·n as a function of s and of any number of parameters, and its enclosures."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate, product
from operator import add, mul

import numpy as np

from stablehinf.arrays import Mask, RealArray
from stablehinf.errors import InputError
from stablehinf.expressions.formulas import (
    Formula,
    Polynomial,
    Symbols,
    by_power_of_s,
    exact,
    multiplied,
    total,
)
from stablehinf.models.checks import out_of_range
from stablehinf.verification.effort import CALL, Effort
from stablehinf.verification.parametric.affine import ROUNDING, UNDERFLOW, Affine

OPERATION = 12
"""What one operation of affine arithmetic costs for each cell, in the units of `Effort`."""


@dataclass(frozen=True)
class Terms:
    """A polynomial in floats: each coefficient, with its power of s and its other variables."""

    terms: tuple[tuple[float, int, tuple[int, ...]], ...]
    degree: int

    @classmethod
    def of(cls, polynomial: Polynomial) -> Terms:
        terms = tuple(
            (_rounded(c), int(powers[0]), tuple(k for k, n in enumerate(powers) if k for _ in range(n)))
            for powers, c in polynomial.terms()
        )
        return cls(terms, max((power for _, power, _ in terms), default=0))

    @classmethod
    def factors(cls, gain: Polynomial, factors: Iterable[Polynomial]) -> list[Terms]:
        """Of a product. Each is scaled to a first coefficient of 1, since flint's are long integers."""
        scaled = []
        for factor in factors:
            gain *= factor.leading_coefficient()
            scaled.append(cls.of(factor / factor.leading_coefficient()))
        return [cls.of(gain), *scaled]


class Characteristic:
    """The function whose roots are the poles of the loop, kept as a sum of two products."""

    def __init__(self, plant: Formula, controller: Formula, symbols: Symbols) -> None:
        loop, self.symbols = plant * controller, symbols
        above, below = loop.above, plant.below + controller.below
        if not all(q.subs(dict.fromkeys(symbols.delays, 0)) for q in below):
            raise InputError(
                "to vary a parameter, each denominator needs a term with no delay; write a ratio of delays "
                "as one, such as exp(-(h - 1)*s)"
            )
        scale = math.prod(q.leading_coefficient() for q in below)
        sides = [(symbols.number(1).gain / scale, below), (loop.gain / scale, above)][: 1 + bool(loop.gain)]
        self.products = [Terms.factors(*side) for side in sides]
        self.degrees = [sum(factor.degree for factor in side) for side in self.products]
        self.degree = max(self.degrees)

        at_origin: Polynomial = sum(
            multiplied(gain, (q.subs({0: 0}) for q in factors)) for gain, factors in sides
        )
        leading = sum(
            multiplied(gain, (by_power_of_s(q)[q.degrees()[0]] for q in factors))
            for (gain, factors), degree in zip(sides, self.degrees, strict=True)
            if degree == self.degree
        )
        self.has_root_at_origin = not at_origin.subs(dict.fromkeys(symbols.delays, 1))
        """For every value of the parameters."""
        self.direct, *self.delayed = map(Terms.of, _by_delay(leading, symbols))
        """The coefficient of the highest power of s: its part with no delay, and that of each delay."""
        self.arguments = {
            index: (
                Terms.factors(argument.gain, argument.above),
                Terms.factors(argument.gain**0, argument.below),
            )
            for index, (_, argument) in symbols.functions.items()
        }
        parts = [*self.products, *(side for sides in self.arguments.values() for side in sides)]
        self.operations = sum(2 + len(others) for p in parts for factor in p for *_, others in factor.terms)

    def on(self, parameters: Sequence[Affine], effort: Effort) -> Enclosures:
        effort.spend(self.operations * (CALL + OPERATION * len(parameters[0].centre)))
        return Enclosures(self, parameters)


class Enclosures:
    """The parts of a characteristic function, on cells of its parameters."""

    def __init__(self, function: Characteristic, parameters: Sequence[Affine]) -> None:
        self.function = function
        zero = np.zeros_like(parameters[0].centre)
        self.zero = Affine(zero, np.zeros_like(parameters[0].slopes), zero.real)
        self.variables = dict(enumerate(parameters, 1))
        self.delays: dict[int, Affine] = {}
        """Their lengths."""
        for index, (kind, _) in function.symbols.functions.items():
            above, below = function.arguments[index]
            argument = reduce(mul, map(self.coefficient, above))
            if len(below) > 1:
                argument *= reduce(mul, map(self.coefficient, below)).inverse()
            if kind == "delay":
                self.delays[index] = argument
            else:
                self.variables[index] = argument.exp() if kind == "exp" else argument.log()

    def coefficient(self, polynomial: Terms) -> Affine:
        """One that does not depend on s."""
        return self._sum(polynomial, self.variables, [])

    def vague_parameters(self) -> Mask:
        """By parameter and cell, whether a delay or function that rests on it is known only roughly."""
        count = len(self.function.symbols.names)
        behind = dict(enumerate(np.eye(count, dtype=bool), 1))
        vague = np.zeros((count, len(self.zero.centre)), bool)
        for index, (above, below) in self.function.arguments.items():
            used = (behind[k] for factor in above + below for *_, others in factor.terms for k in others)
            behind[index] = reduce(np.logical_or, used, np.zeros(count, bool))
            value = (self.variables | self.delays)[index]
            vague |= np.outer(behind[index], ~(value.radius <= abs(value.centre) + value.swing))
        return vague

    def are_positive(self, delays: Iterable[int]) -> Mask:
        holds = np.ones(len(self.zero.centre), bool)
        for length in (self.delays[index] for index in delays):
            holds &= (length.clearance > 0) & (length.centre.real > 0)
        return holds

    def tail(self) -> tuple[Mask, Mask]:
        """Whether the delay-free leading term outweighs the others together; and whether they outweigh it."""
        direct, *delayed = map(self.coefficient, [self.function.direct, *self.function.delayed])
        slack = 1 + ROUNDING * len(delayed)
        wins = direct.clearance > slack * sum(term.size for term in delayed)
        return wins, slack * direct.size < sum(term.clearance.clip(0) for term in delayed)

    def at(self, s: Affine) -> Affine:
        turns = {index: (delay * s * -1).exp() for index, delay in self.delays.items()}
        return reduce(add, (reduce(mul, factors) for factors in self._factors(s, self.zero + 1, turns)))

    def on_axis(self, top: Affine, bottom: Affine) -> tuple[Affine, RealArray]:
        """At the frequency top/bottom, times bottom to the degree, so that it is finite at infinity.

        Also its clearance. Where one product outweighs the other, that is taken from the moduli of their
        factors, which need no narrow cells however fast the products turn.
        """
        exponent = top * bottom.inverse() * -1j
        turns = {index: (delay * exponent).exp().on_unit_circle() for index, delay in self.delays.items()}
        products = self._factors(top * 1j, bottom, turns)
        value = reduce(add, (reduce(mul, factors) for factors in products))
        least = [reduce(_lower_product, (f.clearance.clip(0) for f in p)) for p in products]
        most = [reduce(lambda a, b: a * b + UNDERFLOW, (f.size for f in p)) for p in products]
        slack = 1 + ROUNDING * sum(map(len, products))
        leads = np.max([a / slack - b for a, b in zip(least, most[::-1], strict=True)], axis=0)
        is_sure = np.isfinite(value.radius) & (leads > UNDERFLOW)
        return value, np.fmax(value.clearance, np.where(is_sure, leads, -np.inf))

    def _factors(self, top: Affine, bottom: Affine, turns: dict[int, Affine]) -> list[list[Affine]]:
        variables, products = self.variables | turns, []
        degrees = {factor.degree for side in self.function.products for factor in side}
        tops, bottoms = ([self.zero + 1, *accumulate([x] * max(degrees), mul)] for x in (top, bottom))
        monomials = {n: [tops[k] * bottoms[n - k] for k in range(n + 1)] for n in degrees}
        for side, degree in zip(self.function.products, self.function.degrees, strict=True):
            factors = [self._sum(factor, variables, monomials[factor.degree]) for factor in side]
            products.append(factors + [bottom] * (self.function.degree - degree))
        return products

    def _sum(self, polynomial: Terms, variables: dict[int, Affine], monomials: list[Affine]) -> Affine:
        # Each delay multiplies its whole polynomial, so that as a disc it costs only that one's modulus.
        groups: dict[tuple[int, ...], Affine] = {}
        for coefficient, power, others in polynomial.terms:
            factors = [variables[k] for k in others if k not in self.delays]
            factors += [monomials[power]] if polynomial.degree else []
            term = reduce(mul, factors) * coefficient if factors else self.zero + coefficient
            delays = tuple(k for k in others if k in self.delays)
            groups[delays] = groups[delays] + term if delays in groups else term
        parts = [reduce(mul, (variables[k] for k in delays), group) for delays, group in groups.items()]
        return reduce(add, parts) if parts else self.zero


def _lower_product(a: RealArray, b: RealArray) -> RealArray:
    return (a * b - UNDERFLOW).clip(0)


def _by_delay(polynomial: Polynomial, symbols: Symbols) -> list[Polynomial]:
    """The coefficient of each distinct delay, the first being that of no delay."""
    lengths, parts = [symbols.number(0)], [symbols.number(0).gain]
    for powers, coefficient in polynomial.terms():
        length, rest = delay_of(powers, coefficient, symbols)
        index = next((k for k, other in enumerate(lengths) if length.equals(other)), len(lengths))
        if index == len(lengths):
            lengths.append(length)
            parts.append(lengths[0].gain)
        parts[index] = parts[index] + rest
    return parts


def delay_of(powers: Sequence[int], coefficient: Polynomial, symbols: Symbols) -> tuple[Formula, Polynomial]:
    """The whole delay of one term of a polynomial, and the term without it."""
    lengths = [h * symbols.number(int(powers[k])) for k, h in symbols.delays.items()]
    rest = tuple(0 if k in symbols.delays else power for k, power in enumerate(powers))
    return total([symbols.number(0), *lengths]), symbols.context.from_dict({rest: coefficient})


def is_never_negative(formula: Formula, ranges: RealArray) -> bool:
    """Whether that is plain in exact arithmetic, as it is for a delay whose range ends at 0.

    A factor that is linear in each parameter takes its extremes at the corners.
    """
    sign = formula.gain.leading_coefficient() if formula.gain else 0
    for factor in [*(q for q in formula.above if formula.above.count(q) % 2), *formula.below]:
        degrees = factor.degrees()
        if max(degrees) > 1 or any(degrees[1 + len(ranges) :]):
            return False
        values = [factor.subs(dict(enumerate(map(exact, corner), 1))) for corner in product(*ranges)]
        signs = {(1 if value.leading_coefficient() > 0 else -1) if value else 0 for value in values}
        if {1, -1} <= signs or (0 in signs and factor in formula.below):
            return False
        sign *= sum(signs)
    return bool(sign >= 0)


def _rounded(number: Polynomial) -> float:
    try:
        value = int(number.p) / int(number.q)
    except OverflowError:
        raise out_of_range() from None
    if abs(value) < np.finfo(float).smallest_normal:
        raise out_of_range()
    return value
