"""How often a pole of a matrix of transfer functions counts: its McMillan degree, in exact arithmetic.

That is its highest order in any minor. Where the answer rests on the last digits of the model, there is none.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from itertools import combinations
from operator import or_
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_mpoly_ctx

from stablehinf.errors import NumericalError
from stablehinf.models.multivariable.exact import (
    Entries,
    Entry,
    Factor,
    entries_series,
    roots_at_origin,
    rounded_matrix,
)

ROUNDING = 1e-13
"""A minor this small, relative to its terms, may be rounding error."""
MAX_PRODUCTS, SEARCH_PRODUCTS = 3e7, 3e5
"""Of two terms, in all the minors: for a verdict, and where no root is given, as for a search."""


def undecided(pole: complex, reason: str = "") -> NumericalError:
    place = f"{pole.real + 0:.6g}" + (f" ± {abs(pole.imag):.6g}j" if pole.imag else "")
    return NumericalError(
        f"floating point cannot decide how many poles lie at {place}: several entries have one there, and "
        f"{reason or 'they are one pole only to within rounding'}. Give the model as a state space, or write "
        "the entries with the same short numbers"
    )


def degree_at_origin(entries: Entries) -> int:
    """The rank of the Hankel matrix of the Laurent coefficients."""
    if (order := max(roots_at_origin(e.below) - roots_at_origin(e.above) for r in entries for e in r)) <= 0:
        return 0
    polar = entries_series(entries, -order, order)[::-1]
    blocks = [matrix.tolist() for matrix in polar + [0 * polar[0]] * order]
    rows = (
        [x for j in range(order) for x in blocks[i + j][r]] for i in range(order) for r in range(len(entries))
    )
    hankel = fmpq_mat(list(rows))
    scaled = rounded_matrix(hankel)
    for axis in (0, 1) * 4:
        scaled /= abs(scaled).max(axis=axis, keepdims=True, initial=np.finfo(float).tiny)
    if np.linalg.matrix_rank(scaled, ROUNDING) < hankel.rank():
        raise undecided(0)
    return int(hankel.rank())


def mcmillan_degree(entries: Entries, factor: Factor, root: complex | None = None) -> int:
    """That of the roots of a factor, 0 aside. Given one of them, it is checked not to rest on rounding."""
    place = complex(0.0 if root is None else root)
    orders = np.array([[max(e.below[factor] - e.above[factor], 0) for e in row] for row in entries])
    # A minor expands along a row or column without the pole into smaller ones, so those add nothing.
    rows, columns = np.flatnonzero(orders.any(axis=1)), np.flatnonzero(orders.any(axis=0))
    if min(len(rows), len(columns)) <= 1:
        return int(orders.max())
    if len(factor.terms) > 1 and any(len(p) > factor.degree for _, p in factor.terms[1:]):
        raise undecided(place, "their denominator is of neutral type")

    block = [[entries[i][j] for j in columns] for i in rows]
    ring = _Ring(entry for row in block for entry in row)
    denominators = [reduce(or_, (entry.below for entry in row)) for row in block]
    cleared = [
        [(e, e.above + (d - e.below)) for e in row] for row, d in zip(block, denominators, strict=True)
    ]
    numerators = [[ring.product(entry, above) for entry, above in row] for row in cleared]
    sizes = [[_size(entry, above, place) for entry, above in row] for row in cleared]
    divisor, unit = ring.factor(factor), _factor_size(factor, place)

    degree = certain = 0
    for chosen, minor, size in _minors(
        numerators, sizes, place, SEARCH_PRODUCTS if root is None else MAX_PRODUCTS
    ):
        order = most = sum(denominators[i][factor] for i in chosen)
        while order > certain and (division := divmod(minor, divisor))[1] == 0:
            minor, order = division[0], order - 1
        degree = max(degree, order)
        if order > certain and (
            root is None or abs(ring.value(minor, root)) * unit ** (most - order) > ROUNDING * size
        ):
            certain = order
    if certain < degree:
        raise undecided(place)
    return degree


class _Ring:
    """Polynomials in s and z = exp(−step·s). At a root other than 0, the two are independent."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        delays = [
            delay for e in entries for delay in (e.delay, *(h for f in e.above + e.below for h, _ in f.terms))
        ]
        self.step = fmpq(1, math.lcm(*(int(delay.q) for delay in delays)))
        self.context: Any = fmpq_mpoly_ctx.get(("s", "z"), "lex")

    def factor(self, factor: Factor) -> Any:
        terms = {(k, int((h / self.step).p)): c for h, p in factor.terms for k, c in enumerate(p)}
        return self.context.from_dict(terms)

    def product(self, entry: Entry, above: Counter[Factor]) -> Any:
        start = self.context.from_dict({(0, int((entry.delay / self.step).p)): entry.gain})
        return math.prod(map(self.factor, above.elements()), start=start)

    def value(self, polynomial: Any, s: complex) -> complex:
        terms = np.array([(int(k), float(n * self.step), float(c)) for (k, n), c in polynomial.terms()])
        return complex((terms[:, 2] * complex(s) ** terms[:, 0] * np.exp(-terms[:, 1] * s)).sum())


def _factor_size(factor: Factor, s: complex) -> float:
    """The sum of the magnitudes of its terms."""
    return float(sum(np.polyval(abs(p), abs(s)) * math.exp(-h * s.real) for h, p in factor.rounded.terms()))


def _size(entry: Entry, above: Counter[Factor], s: complex) -> float:
    start = abs(float(entry.gain)) * math.exp(-float(entry.delay) * s.real)
    return math.prod((_factor_size(factor, s) for factor in above.elements()), start=start)


def _minors(
    matrix: Sequence[Sequence[Any]], sizes: Sequence[Sequence[float]], root: complex, budget: float
) -> Iterator[tuple[tuple[int, ...], Any, float]]:
    """Each minor's rows, its value, and the sum of the sizes of its terms."""
    height, width, products = len(matrix), len(matrix[0]), 0
    smaller: dict[Any, tuple[Any, float]] = {((), ()): (matrix[0][0] ** 0, 1.0)}
    for order in range(1, min(height, width) + 1):
        minors = {}
        for rows in combinations(range(height), order):
            for columns in combinations(range(width), order):
                minor, size = 0 * matrix[0][0], 0.0
                for k, column in enumerate(columns):
                    cofactor, its_size = smaller[rows[1:], columns[:k] + columns[k + 1 :]]
                    if (products := products + len(cofactor) * len(matrix[rows[0]][column])) > budget:
                        raise undecided(root, "its minors are too large to expand")
                    minor += (-1) ** k * matrix[rows[0]][column] * cofactor
                    size += sizes[rows[0]][column] * its_size
                minors[rows, columns] = minor, size
                yield rows, minor, size
        smaller = minors
