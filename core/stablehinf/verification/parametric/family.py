"""A loop in which some names are symbols, each with a range."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.errors import InputError, LimitError
from stablehinf.expressions.formulas import Formula, Polynomial, Symbols, total
from stablehinf.expressions.names import spelled_out
from stablehinf.expressions.symbolic import formula_of
from stablehinf.models.polynomials import real_and_paired
from stablehinf.models.rational import Rational
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.channels import CHANNELS
from stablehinf.problems.plants import parameters_of
from stablehinf.problems.problem import Problem
from stablehinf.verification.cells import Cells
from stablehinf.verification.effort import CALL, Effort
from stablehinf.verification.loop import Loop
from stablehinf.verification.parametric.affine import Affine
from stablehinf.verification.parametric.boxes import Boxes
from stablehinf.verification.parametric.characteristic import Characteristic, Enclosures, is_never_negative
from stablehinf.verification.parametric.factors import Products
from stablehinf.verification.parametric.logarithms import logarithms
from stablehinf.verification.parametric.sensitivity import Sensitivity
from stablehinf.verification.products import degree_of

GENERIC = np.sqrt([2, 3, 5, 7]) % 1
"""Places in the ranges at which a loop is judged: no round numbers, at which factors might coincide."""
AGREEMENT = 1e-5
"""Between the model in symbols and the model in numbers."""
SEEDS = 16
OPEN_LOOP = 1e-300
"""The loop gain that stands for none, since 0 has no logarithm."""
MOST_ODD_TERMS = 50
"""With more, the imaginary part costs more to enclose than it saves."""
PASSES = 60
"""Through numpy, for the enclosures on one batch of cells."""


@dataclass(frozen=True, eq=False)
class Family:
    plant: Formula
    controller: Formula
    symbols: Symbols
    ranges: RealArray
    """Both ends, for each of the symbols' names."""

    @classmethod
    def of(
        cls,
        plant: TransferFunction,
        controller: TransferFunction | Rational,
        ranges: Mapping[str, tuple[float, float]],
        factors: Collection[str],
        in_controller: bool = False,
    ) -> Family:
        """`factors` are those of the names that multiply the plant's gain, delays or speed."""
        symbols = Symbols([*map(spelled_out, ranges)])
        names = set(symbols.names) - set(factors)
        own = _formula(plant, symbols, "plant", names)
        own = _with_factors(own, symbols, {name: symbols.parameter(name) for name in factors})
        other = _formula(controller, symbols, "controller", names if in_controller else set())
        return cls(own, other, symbols, np.array([*ranges.values()], float))

    def require_agreement(self, loop: Loop) -> None:
        """With the loop at the generic point, which is read in floats: the same, but for a constant."""
        points = seeds_for(loop)
        corner = np.outer(generic_point(self.ranges), np.ones(len(points)))
        parts = Enclosures(self.characteristic, Affine.coordinates(corner, corner))
        own = parts.at(replace(parts.zero, centre=points))
        other = sum(np.exp(product.logarithm(points)[0]) for product in loop.characteristic)
        ratios = (other / own.centre)[own.radius < AGREEMENT**2 * abs(own.centre)]
        differs = (abs(ratios / ratios[:1] - 1) > AGREEMENT) & np.isfinite(ratios)
        if self.characteristic.degree != degree_of(loop.characteristic) or differs.any():
            raise InputError("terms of the model cancel only to within rounding; write it as one ratio")

    @cached_property
    def characteristic(self) -> Characteristic:
        return Characteristic(self.plant, self.controller, self.symbols)

    @cached_property
    def doubtful_delays(self) -> list[int]:
        """Those that only an enclosure can show not to be negative."""
        return [k for k, h in self.symbols.delays.items() if not is_never_negative(h, self.ranges)]

    @cached_property
    def odd_part(self) -> Products | None:
        """The odd powers of s in t·d + r·n, if it has no delay. On the axis they are its imaginary part."""
        if self.symbols.delays:
            return None
        with suppress(LimitError):
            below = Formula(self.symbols.number(1).gain, self.plant.below + self.controller.below)
            whole = below.numerator + (self.plant * self.controller).numerator
            odd = {powers: c for powers, c in whole.terms() if powers[0] % 2}
            if 0 < len(odd) <= MOST_ODD_TERMS:
                return Products.of(
                    [Formula.of(self.symbols.context.from_dict(odd))], self.symbols, self.ranges
                )
        return None

    def carries(self, channel: str) -> bool:
        """Whether it is not zero."""
        return bool(self.controller.gain) or not CHANNELS[channel].through_controller

    def products(self, channels: Sequence[tuple[str, TransferFunction]] = ()) -> Products:
        """The rows that `Sensitivity` takes, for these channels with their weights."""
        one = self.symbols.number(1)
        r, n = (Formula(model.gain, model.above) for model in (self.plant, self.controller))
        t, d = (Formula(one.gain, model.below) for model in (self.plant, self.controller))
        a = t * d
        b = r * n if n.gain else a * self.symbols.number(OPEN_LOOP)
        others = list(b.above)
        common = [others.pop(others.index(factor)) for factor in a.above if factor in others]
        rows = [b / a, Formula(one.gain, tuple(common))]
        for name, weight in channels:
            numerator = self.symbols.model(weight) * CHANNELS[name].numerator(r, t, n, d)
            rows += [numerator / a, numerator / b]
        return Products.of(rows, self.symbols, self.ranges)

    def on(self, cells: Boxes, products: Products, effort: Effort) -> tuple[Sensitivity, Enclosures]:
        effort.spend(PASSES * CALL + len(cells) * (PASSES + 4 * products.operations))
        parts = Enclosures(self.characteristic, [cells.variable(k + 1) for k in range(len(self.ranges))])
        return Sensitivity(logarithms(products, cells, parts)), parts


def acting_ranges(problem: Problem, index: int) -> dict[str, tuple[float, float]]:
    """Those of the factors, and of the parameters that this one of the plants uses."""
    used = set(map(spelled_out, parameters_of(problem.plants[index])))
    return {
        n: ends for n, ends in problem.uncertain.items() if problem.is_factor(n) or spelled_out(n) in used
    }


def generic_point(ranges: RealArray) -> RealArray:
    point: RealArray = ranges[:, 0] + GENERIC[: len(ranges)] * (ranges[:, 1] - ranges[:, 0])
    return point


def seeds_for(loop: Loop) -> ComplexArray:
    """Points of the right half plane, spread over the loop's frequencies."""
    frequencies = Cells.covering(loop.characteristic).low
    seeds: ComplexArray = np.geomspace(frequencies[1], frequencies[-1], SEEDS) * (0.6 + 0.8j)
    return seeds


def _formula(model: TransferFunction | Rational, symbols: Symbols, field: str, names: set[str]) -> Formula:
    """With these names as symbols, where its text uses them. Zeros and poles stay as they were given."""
    if isinstance(model, Rational):
        above, below = (_from_roots(roots, symbols) for roots in (model.zeros, model.poles))
        return symbols.number(model.gain) * above / below
    if model.source and names & set(map(spelled_out, parameters_of(model))):
        return formula_of(*model.source, symbols, field)
    return symbols.model(model)


def _with_factors(plant: Formula, symbols: Symbols, factors: Mapping[str, Formula]) -> Formula:
    """As `with_factors`. The symbols may hold no delays yet but the plant's."""
    if "delay" in factors:
        symbols.functions |= {k: ("delay", h * factors["delay"]) for k, h in symbols.delays.items()}
    if "speed" in factors:
        speed = factors["speed"]
        above, below = ([_faster(q, speed.numerator) for q in side] for side in (plant.above, plant.below))
        excess = sum(int(q.degrees()[0]) for q in plant.below) - sum(int(q.degrees()[0]) for q in plant.above)
        plant = Formula(plant.gain, tuple(above), tuple(below)) * speed**excess
    return plant * factors["gain"] if "gain" in factors else plant


def _faster(factor: Polynomial, speed: Polynomial) -> Polynomial:
    """factor(s/speed)·speed^degree."""
    context, degree = factor.context(), factor.degrees()[0]
    return sum(context.from_dict({powers: c}) * speed ** (degree - powers[0]) for powers, c in factor.terms())


def _from_roots(roots: ComplexArray, symbols: Symbols) -> Formula:
    s, number = symbols.s, symbols.number
    real, upper = real_and_paired(roots)
    factors = [s - number(z.real) for z in real]
    factors += [total([(s - number(z.real)) ** 2, number(z.imag) ** 2]) for z in upper]
    return math.prod(factors, start=number(1))
