"""Enclosures of a factor that is a sum of terms, on cells of frequency × parameters."""

import math
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import TypeAlias

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.verification.enclosure import POWERS_OF_J
from stablehinf.verification.parametric.affine import ROUNDING, TURNING, UNDERFLOW, Affine
from stablehinf.verification.parametric.boxes import UNBOUNDED, Boxes
from stablehinf.verification.parametric.characteristic import Enclosures
from stablehinf.verification.parametric.factors import Sum

Polynomials: TypeAlias = dict[tuple[int, ...], dict[int, Affine]]
"""Coefficients, by the variables of the delays and by the power of s."""


@dataclass(frozen=True, eq=False)
class EnclosedSum:
    """The factor over s^power, where the power is that of its largest term on each cell.

    On the cell that reaches infinity this holds for all s that large with Re s ≥ 0, if no delay is negative.
    """

    power: RealArray
    value: Affine
    least: RealArray
    """At most its modulus."""
    blame: RealArray
    """By variable and cell, about what that variable adds to the relative error."""


def enclose_sum(factor: Sum, cells: Boxes, parts: Enclosures, is_below: bool) -> EnclosedSum:
    """`is_below` says that a bound from below matters more than one from above."""
    polynomials = {
        delays: {power: parts.coefficient(terms) for power, terms in polynomial.items()}
        for delays, polynomial in factor.coefficients.items()
    }
    power = _largest_power(polynomials, cells, factor.degree)
    value, blame = _value(polynomials, power, cells, parts, factor.variables)
    if order := factor.roots_at_origin:
        near, near_blame = _over_power_of_s(polynomials, order, cells, parts, factor.variables)
        better = cells.at_zero | (near.radius * abs(value.centre) < value.radius * abs(near.centre))
        power, value = np.where(better, order, power), near.where(better, value)
        blame = np.where(better, near_blame, blame)
    least = value.clearance
    if factor.is_lag and is_below:
        # Where a may vanish, |a·s + b| ≥ b is the most that holds at high frequency.
        a, b = polynomials[()][1], polynomials[()].get(0, parts.zero)
        drops = (power == 1) & (value.reach >= abs(value.centre)) & (b.clearance > 0) & (b.centre.real > 0)
        size = (a.size * cells.high[0] + b.size) * (1 + ROUNDING)
        power, least = np.where(drops, 0, power), np.where(drops, b.clearance, least)
        value = replace(parts.zero, radius=size).where(drops, value)
        blame = blame * ~(drops & cells.at_infinity & (a.clearance <= 0))
    return EnclosedSum(power, value, least, blame)


def _largest_power(polynomials: Polynomials, cells: Boxes, degree: int) -> RealArray:
    sizes = np.zeros((degree + 1, len(cells)))
    for polynomial in polynomials.values():
        for power, coefficient in polynomial.items():
            sizes[power] += coefficient.bulk
    largest = (np.log(sizes) + np.arange(degree + 1)[:, None] * cells.middle[0]).argmax(axis=0)
    return np.where(cells.at_zero, 0.0, np.where(cells.at_infinity, degree, largest))


def _value(
    polynomials: Polynomials, power: RealArray, cells: Boxes, parts: Enclosures, variables: RealArray
) -> tuple[Affine, RealArray]:
    powers = {k for polynomial in polynomials.values() for k in polynomial}
    monomials = {k: _monomial(k - power, cells) for k in powers} if powers != {0} else {}
    terms, discs, blame = [], np.zeros(len(cells)), np.zeros(cells.low.shape)
    for delays, polynomial in polynomials.items():
        term = reduce(add, (c * monomials[k] if monomials else c for k, c in polynomial.items()))
        if delays:
            turn = turn_of(reduce(add, (parts.delays[index] for index in delays)), cells)
            rotation = (turn * -1j).exp()
            # A delay that is taken as a disc gains only from many cuts, the more the faster it turns.
            is_disc = ~(rotation.radius < TURNING)
            gain = term.bulk * np.where(cells.at_infinity, 0.0, 1 / (1 + turn.reach))
            blame += np.where(is_disc, abs(term.slopes) + gain * shares(abs(turn.slopes)), 0.0)
            blame[0] += np.where(is_disc & cells.at_zero, term.bulk, 0.0)
            discs += np.where(is_disc, term.size - term.radius, 0.0)
            term = term * rotation.on_unit_circle()
        terms.append(term)
    value = reduce(add, terms)
    size = np.maximum(abs(value.centre), value.reach)
    error = (value.radius - discs).clip(0)
    spread = abs(value.slopes) + error * variables[:, None] * cells.widths
    # On an end cell, no cut in frequency lessens the error of the term that remains at that end.
    remaining = sum(c.radius * (k == power) for own in polynomials.values() for k, c in own.items())
    spread[0] = np.where(cells.is_end, variables[0] * (error - remaining).clip(0), spread[0])
    blame += (error + value.swing**2 / (2 * size)) * shares(spread)
    return value, np.nan_to_num(blame / size, nan=1.0, posinf=1.0)


def _over_power_of_s(
    polynomials: Polynomials, order: int, cells: Boxes, parts: Enclosures, variables: RealArray
) -> tuple[Affine, RealArray]:
    """With a root of this order at 0, f(s)·order!/s^order is a mean of that derivative between 0 and s."""
    derived = dict(polynomials)
    for delays, polynomial in polynomials.items():
        length = reduce(add, (parts.delays[index] for index in delays), parts.zero) * -1
        for _ in range(order):
            polynomial = {
                k: polynomial.get(k + 1, parts.zero) * (k + 1) + polynomial.get(k, parts.zero) * length
                for k in range(max(polynomial) + 1)
            }
        derived[delays] = polynomial
    top = np.where(cells.at_infinity, cells.low[0], cells.high[0])
    from_zero = Boxes(np.vstack([0 * top, cells.low[1:]]), np.vstack([top, cells.high[1:]]), cells.ranges)
    value, blame = _value(derived, np.zeros(len(cells)), from_zero, parts, variables)
    value = Affine(value.centre, value.slopes, np.where(cells.at_infinity, np.inf, value.radius))
    return value * (1 / math.factorial(order)), blame


def _monomial(power: RealArray, cells: Boxes) -> Affine:
    """(jω)^power, or the disc that holds it where that is smaller."""
    exponent, width = power * cells.middle[0], power * cells.half[0]
    size = np.exp(exponent)
    radius = size * (np.expm1(abs(width)) - abs(width) + ROUNDING * (1 + abs(exponent)) * np.exp(abs(width)))
    highest = np.maximum(power * cells.bounds[0, 0], power * cells.bounds[1, 0])
    disc = np.exp(highest) * (1 + ROUNDING * (1 + abs(highest)))
    is_disc = (power != 0) & (cells.is_end | ~(2 * radius < disc))
    centre = np.where(is_disc, 0.0, size * POWERS_OF_J[power.astype(int) % 4])
    slopes = np.zeros(cells.low.shape, complex)
    slopes[0] = centre * width
    return Affine(centre, slopes, np.where(is_disc, disc, radius) + UNDERFLOW)


def turn_of(delay: Affine, cells: Boxes) -> Affine:
    """The angle h·ω."""
    turn = delay * cells.variable(0)
    at_end = np.where(cells.at_zero, delay.bulk * cells.high[0] * (1 + ROUNDING), UNBOUNDED)
    return Affine(0 * turn.centre, 0 * turn.slopes, at_end).where(cells.is_end, turn)


def shares(weights: RealArray) -> RealArray:
    """Of each variable, by cell."""
    return weights / (weights.sum(axis=-2, keepdims=True) + UNDERFLOW)
