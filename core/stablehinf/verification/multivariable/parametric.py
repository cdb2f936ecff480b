"""The equations of a plant whose parameters range over a box."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import starmap
from operator import add, mul
from typing import Any

import numpy as np

from stablehinf.arrays import IntArray, RealArray
from stablehinf.errors import NumericalError
from stablehinf.expressions.formulas import Formula, Polynomial, Symbols, without
from stablehinf.expressions.names import spelled_out
from stablehinf.expressions.symbolic import formula_of
from stablehinf.models.multivariable import DelayStateSpace, TransferMatrix
from stablehinf.models.multivariable.arrays import shaped
from stablehinf.models.polynomials import typical_size
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.problems.problem import Problem
from stablehinf.problems.state_tables import MATRICES, SIGNAL_DELAYS, WrittenStateSpace
from stablehinf.verification.multivariable.cells import Cells
from stablehinf.verification.multivariable.equations import NO_PATH, state_rows
from stablehinf.verification.multivariable.sampler import Sampler
from stablehinf.verification.multivariable.taylor import Taylor, combination, joined
from stablehinf.verification.products import Product
from stablehinf.verification.stability import stability

BELOW_ZERO = 1e-13
"""The enclosure of a delay whose range ends at 0 passes 0 by less than this fraction of it."""


@dataclass(frozen=True, eq=False)
class Box:
    """The ranges, in the order of the cells' variables. Some are parameters, and the others are factors."""

    ranges: Mapping[str, tuple[float, float]]
    factors: frozenset[str]
    symbols: Symbols

    @classmethod
    def of(cls, problem: Problem, ranges: Mapping[str, tuple[float, float]]) -> Box:
        factors = frozenset(filter(problem.is_factor, ranges))
        return cls(ranges, factors, Symbols([spelled_out(name) for name in ranges if name not in factors]))

    @property
    def centre(self) -> list[tuple[float, float]]:
        """As ranges of no width."""
        return [((low + high) / 2,) * 2 for low, high in self.ranges.values()]


class _Values:
    """The symbols of a box, and polynomials in them, on the cells of a sampler."""

    def __init__(self, box: Box, sampler: Sampler) -> None:
        self.sampler = sampler
        own = {name: sampler.parameter(index) for index, name in enumerate(box.ranges)}
        self.factors = {name: own.pop(name) for name in box.factors}
        self.variables = dict(enumerate(own.values(), 1))
        self.delays: dict[int, Taylor] = {}
        self._known: dict[tuple[str, int], Taylor] = {}
        self._slowness = self.factors["speed"].inverse() if "speed" in self.factors else None
        for index, (kind, argument) in box.symbols.functions.items():
            value = self.formula(argument)
            if kind == "delay":
                self.delays[index], self.variables[index] = value, self.turn(value)
            else:
                self.variables[index] = value.exp() if kind == "exp" else value.log()

    def times(self, value: Taylor, *names: str) -> Taylor:
        return reduce(mul, (self.factors[name] for name in names if name in self.factors), value)

    def turn(self, delay: Taylor) -> Taylor:
        delay = self.times(delay, "delay")
        turn = self.sampler.turn(delay)
        is_causal = delay.coefficients[0].real >= (1 - BELOW_ZERO) * delay.reach
        return Taylor(turn.coefficients, np.where(is_causal, turn.error, np.inf))

    def formula(self, formula: Formula, relative_degree: int = 0) -> Taylor:
        gain = formula.gain.leading_coefficient() if formula.gain else 0
        gain *= math.prod(q.leading_coefficient() for q in formula.above)
        gain /= math.prod(q.leading_coefficient() for q in formula.below)
        parts = [self.monic(q, 1) for q in formula.above] + [self.monic(q, -1) for q in formula.below]
        return reduce(mul, parts, self.sampler.monomial(0, relative_degree)).scaled(float(gain))

    def monic(self, q: Polynomial, power: int) -> Taylor:
        """Over its first coefficient, since flint's are long integers; to the power 1 or −1."""
        if (key := (str(q), power)) not in self._known:
            self._known[key] = (
                self._polynomial(q / q.leading_coefficient()) if power > 0 else self.monic(q, 1).inverse()
            )
        return self._known[key]

    def _polynomial(self, q: Polynomial) -> Taylor:
        # Each delay multiplies its whole polynomial, so that as a disc it costs only that one's size.
        groups = defaultdict(list)
        for (power, *others), coefficient in q.terms():
            indices = [index for index, times in enumerate(others, 1) for _ in range(times)]
            parts = [self.variables[index] for index in indices if index not in self.delays]
            parts += [self._slowness] * int(power) if self._slowness else []
            term = reduce(mul, parts, self.sampler.monomial(int(power), _degree([q])))
            groups[tuple(index for index in indices if index in self.delays)].append(
                term.scaled(float(coefficient))
            )
        products = (
            [reduce(add, terms), *(self.variables[k] for k in turns)] for turns, terms in groups.items()
        )
        return reduce(add, (reduce(mul, factors) for factors in products))

    def at_centre(self, q: Polynomial) -> QuasiPolynomial:
        """On the first cell."""
        terms, speed = [], _centre(self.factors.get("speed", self.sampler.one))
        for (power, *others), coefficient in (q / q.leading_coefficient()).terms():
            indices = [index for index, times in enumerate(others, 1) for _ in range(times)]
            delay = sum(_centre(self.times(self.delays[k], "delay")) for k in indices if k in self.delays)
            size = math.prod(_centre(self.variables[k]) for k in indices if k not in self.delays)
            terms.append(
                (delay, np.eye(1, int(power) + 1)[0] * float(coefficient) * size / speed ** int(power))
            )
        return QuasiPolynomial(terms)


class _Parametric:
    surplus = 0

    def series(self, terms: int) -> list[Any]:
        raise NumericalError("the plant's series at 0 depends on its parameters")


class ParametricFraction(_Parametric):
    """Left·y = N·u, where Left has each row's factors that are not stable at the centre of the box.

    The others divide, and stay stable wherever their inverses can be enclosed.
    """

    states = degree = 0

    def __init__(self, system: TransferMatrix, box: Box) -> None:
        self.system, self.box = system, box
        symbols = box.symbols
        self.formulas = [
            [
                formula_of(*e.source, symbols, "plant") if e.source and symbols.names else symbols.model(e)
                for e in row
            ]
            for row in system.rows
        ]
        centre = _Values(box, Sampler(Cells.between(np.ones(2), box.centre)))
        self.scale, self.left = typical_size(system.corners), list[list[Polynomial]]()
        for row in self.formulas:
            common: list[Polynomial] = []
            for formula in row:
                common += without(formula.below, common)
            self.left.append(
                [q for q in common if not stability((Product.of([centre.at_centre(q)]),)).stable]
            )

    def on(self, sampler: Sampler) -> Taylor:
        values, rows = _Values(self.box, sampler), []
        for index, (formulas, left) in enumerate(zip(self.formulas, self.left, strict=True)):
            own = reduce(mul, (values.monic(q, 1) for q in left), sampler.one)
            paths = [self._path(values, formula, left) for formula in formulas]
            row = joined(
                [own.scaled(np.eye(len(self.left))[[index]]), -values.times(joined(paths, -1), "gain")], -1
            )
            lags = (
                [(sampler.top + sampler.bottom.scaled(self.scale)).inverse()] * _degree(left) if left else []
            )
            rows.append(reduce(mul, lags, row))
        return joined(rows, -2)

    def _path(self, values: _Values, formula: Formula, left: list[Polynomial]) -> Taylor:
        if not formula.gain:
            return values.sampler.one.constant(0.0)
        # Both sides of the row take `monic` factors, so the first coefficients of those are divided out.
        gain = formula.gain / math.prod(q.leading_coefficient() for q in left) if left else formula.gain
        cleared = Formula(
            gain, (*formula.above, *without(left, formula.below)), tuple(without(formula.below, left))
        )
        return values.formula(cleared, _relative_degree(formula))

    @property
    def relative_degrees(self) -> IntArray:
        return np.array(
            [min((_relative_degree(f) for f in row if f.gain), default=NO_PATH) for row in self.formulas]
        )


class ParametricStates(_Parametric):
    """Each matrix is a sum of terms: a delay times numbers and formulas, each with its places."""

    def __init__(self, system: DelayStateSpace, box: Box) -> None:
        self.system, self.box = system, box
        self.states = self.degree = system.order
        table, self._parameters = (
            (system.table, system.parameters)
            if isinstance(system, WrittenStateSpace)
            else (system.to_json(), {})
        )
        self.parts = [
            [
                self._term(term, part.matrices.shape[1:])
                for term in table.get(name, [{"delay": 0, "matrix": [[0]]}])
            ]
            for name, part in zip(MATRICES, system.parts, strict=True)
        ]
        self.lags = [
            [self._delay(item) for item in np.broadcast_to(np.array(table.get(key, 0.0), object), count)]
            for key, count in zip(SIGNAL_DELAYS, system.shape[::-1], strict=True)
        ]

    def _formula(self, item: float | str) -> Formula:
        symbols = self.box.symbols
        return (
            formula_of(item, self._parameters, symbols, "plant")
            if isinstance(item, str)
            else symbols.number(item)
        )

    def _delay(self, item: float | str) -> Formula:
        return self.box.symbols.function("delay", self._formula(item))

    def _term(self, term: Mapping[str, Any], shape: Any) -> tuple[Formula, list[Formula], RealArray]:
        items = np.array(term["matrix"], object)
        is_text = np.vectorize(lambda item: isinstance(item, str), [bool])(items)
        texts = list(dict.fromkeys(items[is_text]))
        places = [np.where(is_text, 0.0, items), *(items == text for text in texts)]
        matrices = np.array([shaped(place.astype(float), shape, "a matrix", "") for place in places])
        return self._delay(term["delay"]), [*map(self._formula, [1.0, *texts])], matrices

    def on(self, sampler: Sampler) -> Taylor:
        values = _Values(self.box, sampler)

        def term(delay: Formula, formulas: list[Formula], matrices: RealArray) -> Taylor:
            return combination([values.formula(delay * f) for f in formulas], matrices)

        a, b, c, d = (reduce(add, starmap(term, terms)) for terms in self.parts)
        before, after = (
            joined([*map(values.formula, lags)], axis) for lags, axis in zip(self.lags, (-1, -2), strict=True)
        )
        b, d = values.times(b * before, "speed", "gain"), values.times(d * before * after, "gain")
        return state_rows(sampler, values.times(a, "speed"), b, c * after, d)

    @property
    def relative_degrees(self) -> IntArray:
        return np.full(
            self.system.shape[0], 0 if any(matrices.any() for *_, matrices in self.parts[3]) else 1
        )


def _centre(value: Taylor) -> float:
    return float(value.coefficients[0, 0, 0, 0].real)


def _degree(factors: Iterable[Polynomial]) -> int:
    """In s."""
    return sum(int(q.degrees()[0]) for q in factors)


def _relative_degree(formula: Formula) -> int:
    return _degree(formula.below) - _degree(formula.above)
