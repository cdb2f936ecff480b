"""Products of powers of the same few factors, sorted by how each factor is best enclosed.

Most factors of a model are a monomial times a polynomial in s·μ, where μ is a monomial in the parameters:
tau*s + 1, s² + 0.1*w*s + w², any factor of numbers, and any of those under `speed`. They are kept as roots.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import count

import numpy as np
from flint import fmpq_poly

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.expressions.formulas import Formula, Polynomial, Symbols, by_power_of_s, total
from stablehinf.models.polynomials import certified_roots
from stablehinf.verification.decimals import binary
from stablehinf.verification.parametric.characteristic import Terms, delay_of, is_never_negative


@dataclass(frozen=True, eq=False)
class Sum:
    """A factor with no such form: Σ coefficient(parameters)·s^power·∏delays."""

    coefficients: dict[tuple[int, ...], dict[int, Terms]]
    """By the variables of the delays, and by the power."""
    variables: RealArray
    """1 for each variable of a cell that it may depend on."""
    roots_at_origin: int
    """For all values of the parameters."""
    is_lag: bool
    """Whether it is a·s + b with a ≥ 0 over the ranges."""

    @classmethod
    def of(cls, factor: Polynomial, symbols: Symbols, ranges: RealArray) -> Sum:
        groups: dict[tuple[int, ...], dict[tuple[int, ...], Polynomial]] = {}
        for powers, coefficient in factor.terms():
            delays = tuple(k for k in symbols.delays for _ in range(powers[k]))
            rest = tuple(0 if k in delays else power for k, power in enumerate(powers))
            groups.setdefault(delays, {})[rest] = coefficient
        parts = {delays: by_power_of_s(symbols.context.from_dict(part)) for delays, part in groups.items()}
        degrees, size = factor.degrees(), len(ranges) + 1
        is_first_order = list(parts) == [()] and degrees[0] == 1
        return cls(
            {delays: {k: Terms.of(c) for k, c in part.items()} for delays, part in parts.items()},
            np.array([float(power > 0 or any(degrees[size:])) for power in degrees[:size]]),
            _roots_at_origin(factor, symbols),
            is_first_order and is_never_negative(Formula.of(parts[()][1]), ranges),
        )

    @property
    def degree(self) -> int:
        return max(map(max, self.coefficients.values()))


@dataclass(frozen=True, eq=False)
class Products:
    """A row for each: constant·∏variable^power·∏(s·μ − root)^exponent·∏sum^exponent·∏delay^exponent.

    What stands both above and below the line has cancelled, so that it adds no error.
    """

    constants: ComplexArray
    """Their logarithms."""
    powers: RealArray
    """By row and variable of a cell."""
    roots: ComplexArray
    scales: RealArray
    """By root and variable, the powers in s·μ."""
    root_exponents: RealArray
    sums: list[Sum]
    sum_exponents: RealArray
    delays: dict[int, RealArray]
    """By variable, the exponent in each row."""

    @classmethod
    def of(cls, rows: Sequence[Formula], symbols: Symbols, ranges: RealArray) -> Products:
        factors, table = _exponents(rows)
        constants = np.array([_logarithm(row.gain.leading_coefficient()) for row in rows])
        powers = np.zeros((len(rows), len(ranges) + 1))
        roots: list[tuple[complex, RealArray, RealArray]] = []
        sums, delays = [], {}
        for factor, exponents in zip(factors, table, strict=True):
            if index := next((k for k in symbols.delays if factor == symbols.context.gen(k)), None):
                delays[index] = exponents
            elif scaled := _in_one_variable(factor, ranges):
                monomial, scale, polynomial = scaled
                constants += exponents * _logarithm(polynomial.leading_coefficient())
                powers += np.outer(exponents, monomial)
                roots += [(root, scale, exponents) for root in certified_roots(polynomial)]
            else:
                constants += exponents * _logarithm(leading := factor.leading_coefficient())
                sums.append((Sum.of(factor / leading, symbols, ranges), exponents))
        return cls(
            constants,
            powers,
            np.array([root for root, _, _ in roots], complex),
            np.array([scale for _, scale, _ in roots]).reshape(-1, len(ranges) + 1),
            np.array([exponents for _, _, exponents in roots]).reshape(-1, len(rows)).T,
            [factor for factor, _ in sums],
            np.array([exponents for _, exponents in sums]).reshape(-1, len(rows)).T,
            delays,
        )

    @property
    def operations(self) -> int:
        """About how many arrays an enclosure computes."""
        terms = sum(len(c.terms) + 2 for f in self.sums for p in f.coefficients.values() for c in p.values())
        return len(self.roots) + self.powers.size + 3 * terms * self.powers.shape[1]


def _exponents(rows: Sequence[Formula]) -> tuple[list[Polynomial], list[RealArray]]:
    """The distinct factors that do not cancel everywhere, each with its exponent in each row."""
    distinct: dict[int, Polynomial] = {}
    names: dict[str, Polynomial] = {}
    for factor in (factor for row in rows for factor in row.above + row.below):
        if id(factor) not in distinct:
            distinct[id(factor)] = names.setdefault(str(factor), factor)
    counts = [
        [Counter(id(distinct[id(factor)]) for factor in side) for side in (row.above, row.below)]
        for row in rows
    ]
    table = [np.array([float(top[id(q)] - bottom[id(q)]) for top, bottom in counts]) for q in names.values()]
    kept = [(factor, each) for factor, each in zip(names.values(), table, strict=True) if each.any()]
    return [factor for factor, _ in kept], [each for _, each in kept]


def _in_one_variable(factor: Polynomial, ranges: RealArray) -> tuple[RealArray, RealArray, Polynomial] | None:
    """The powers in a monomial, those in s·μ, and the polynomial in s·μ, if the factor is their product."""
    size, degrees = len(ranges) + 1, factor.degrees()
    if any(degrees[size:]) or any(degrees[k] and low <= 0 for k, (low, _) in enumerate(ranges, 1)):
        return None
    terms = sorted(([*map(int, powers[:size])], c) for powers, c in factor.terms())
    first, last = terms[0][0], terms[-1][0]
    degree = last[0] - first[0]
    scale = [Fraction(b - a, degree or 1) for a, b in zip(first, last, strict=True)]
    coefficients = [0] * (degree + 1)
    for powers, coefficient in terms:
        if powers != [a + (powers[0] - first[0]) * step for a, step in zip(first, scale, strict=True)]:
            return None
        coefficients[powers[0] - first[0]] = coefficient
    return np.array(first, float), np.array(scale, float), fmpq_poly(coefficients)


def _roots_at_origin(factor: Polynomial, symbols: Symbols) -> int:
    """The first power of s in the factor's Taylor series."""
    if factor.subs({0: 0} | dict.fromkeys(symbols.delays, 1)):
        return 0
    terms = [(int(powers[0]), *delay_of(powers, c, symbols)) for powers, c in factor.terms()]

    def coefficient(order: int) -> Polynomial:
        parts = [
            Formula.of(rest.subs({0: 1}) / math.factorial(order - power)) * (-length) ** (order - power)
            for power, length, rest in terms
            if power <= order
        ]
        return total([symbols.number(0), *parts]).gain

    return next(filter(coefficient, count(1)))


def _logarithm(number: Polynomial) -> complex:
    mantissa, exponent = binary(int(number.p), int(number.q))
    return complex(math.log(abs(mantissa)) + exponent * math.log(2), math.pi * (mantissa < 0))
