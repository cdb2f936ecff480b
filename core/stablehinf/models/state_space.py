"""The transfer function of state-space matrices that carry delays.

The determinant and adjugate of sI − A come from the Faddeev–LeVerrier recursion, in exact integers.
In floating point it is unstable, and any other route leaves rounding error where a coefficient
should be 0, which would be a false zero, a false delay term, or an integrator off the axis.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from stablehinf.arrays import RealArray
from stablehinf.errors import InputError, LimitError
from stablehinf.models import checks
from stablehinf.models.polynomials import exact_polynomial
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.sums import by_roots, collected, is_inaccurate

Delayed: TypeAlias = dict[Fraction, RealArray]
"""Σ matrix·exp(−delay·s), by delay."""
Exact: TypeAlias = dict[Fraction, NDArray[Any]]
"""The same with Python integers, which stand for multiples of some unit."""
Coefficients: TypeAlias = dict[tuple[Fraction, int], Fraction]
"""A quasi-polynomial, by delay and by place from the highest power."""

NUDGE = 5e-13
"""A coefficient is rounding error if changing the computed entries by this fraction moves it by its size."""
TYPED_DIGITS = 15
MAX_PRODUCTS = 1_500_000
"""Multiplications that delays in A may add to the recursion, since their terms can grow exponentially."""


def state_space_ratio(A: object, B: object, C: object, D: object) -> tuple[QuasiPolynomial, QuasiPolynomial]:
    """C·adj(sI − A)·B + D·det(sI − A), and det(sI − A). Each matrix may be ``{delay: matrix}``."""
    a = _read(A, "A")
    order = max(len(np.atleast_1d(matrix)) if matrix.size else 0 for matrix in a.values())
    checks.require_degree(order)
    shapes = {"A": (order, order), "B": (order, 1), "C": (1, order), "D": (1, 1)}
    read = {"A": a, "B": _read(B, "B"), "C": _read(C, "C"), "D": _read(D, "D")}
    system = [{h: _shaped(m, shapes[name], name) for h, m in read[name].items()} for name in shapes]

    _require_work((len(a) - 1) * _step_work(system[0]))

    noise = np.random.default_rng(0)
    nudge: Any = np.frompyfunc(_nudged, 2, 1)
    nudged = [{h: nudge(m, noise.random(m.shape)) for h, m in terms.items()} for terms in system]
    numerator, denominator = map(partial(_certain, order=order), _expand(system), _expand(nudged))
    return numerator, denominator


def _nudged(entry: float, share: float) -> Fraction:
    """Another number that the entry may stand for. One that is short enough to be typed is its decimal."""
    decimal = f"{entry:.{TYPED_DIGITS}g}"
    return Fraction(decimal if float(decimal) == entry else entry * (1 - NUDGE * share))


def _read(given: object, name: str) -> Delayed:
    terms = given if isinstance(given, Mapping) else {0.0: given}
    if not terms:
        raise InputError(f"{name} has no matrix")
    checks.require_delay_terms(len(terms))
    # By its decimal digits, so that 0.1 + 0.2 is 0.3.
    return {
        Fraction(repr(checks.delay_value(delay, f"a delay in {name}"))): checks.real_array(matrix, name)
        for delay, matrix in terms.items()
    }


def _shaped(matrix: RealArray, shape: tuple[int, int], name: str) -> RealArray:
    if matrix.size != shape[0] * shape[1] or (matrix.ndim > 1 and matrix.size and matrix.shape != shape):
        raise InputError(
            f"{name} has shape {matrix.shape}, but needs {shape}: A is square, "
            "and the system has one input and one output"
        )
    return matrix.reshape(shape)


def _expand(system: list[Delayed]) -> tuple[Coefficients, Coefficients]:
    (a, a_unit), (b, b_unit), (c, c_unit), (d, d_unit) = map(_integers, system)
    order = len(next(iter(system[0].values())))
    identity = np.identity(order, object)
    numerator: Coefficients = defaultdict(Fraction)
    denominator: Coefficients = {(Fraction(0), 0): Fraction(1)}
    adjugate: Exact = {Fraction(0): identity}  # Its coefficient of s^(order − place).
    work = 0
    for place in range(1, order + 1):
        work += (len(adjugate) - 1) * _step_work(system[0])
        _require_work(work)
        for delay, gain in _product(_product(c, adjugate), b).items():
            numerator[delay, place] += gain.item() * b_unit * c_unit * a_unit ** (place - 1)
        product, adjugate = _product(a, adjugate), {}
        for delay, matrix in product.items():
            coefficient = -matrix.trace() // place
            denominator[delay, place] = coefficient * a_unit**place
            if np.count_nonzero(following := matrix + coefficient * identity):
                adjugate[delay] = following
    for (delay, place), coefficient in denominator.items():
        for lag, gain in d.items():
            numerator[delay + lag, place] += coefficient * gain.item() * d_unit
    return numerator, denominator


def _step_work(a: Delayed) -> int:
    """The multiplications in the product of A with one square matrix."""
    return sum(int(np.count_nonzero(matrix)) * len(matrix) for matrix in a.values())


def _require_work(products: int) -> None:
    if products > MAX_PRODUCTS:
        raise LimitError(
            "A has so many states coupled through delays that expanding it is past the limit; "
            "use a simpler model, or give its transfer function"
        )


def _integers(matrices: Delayed) -> tuple[Exact, Fraction]:
    """The matrices that are not zero, as whole multiples of one unit, and that unit."""
    exact = {h: [Fraction(entry) for entry in m.flat] for h, m in matrices.items() if m.any()}
    scale = math.lcm(*(entry.denominator for entries in exact.values() for entry in entries))
    integers = {
        h: np.array([int(entry * scale) for entry in entries], object).reshape(matrices[h].shape)
        for h, entries in exact.items()
    }
    return integers, Fraction(1, scale)


def _product(left: Exact, right: Exact) -> Exact:
    total: Exact = {}
    for h, first in left.items():
        entries = list(zip(*first.nonzero(), strict=True))  # State-space matrices are mostly zeros.
        for g, second in right.items():
            rows = total.setdefault(h + g, np.zeros((len(first), second.shape[1]), object))
            for row, column in entries:
                rows[row] += first[row, column] * second[column]
    return {delay: matrix for delay, matrix in total.items() if np.count_nonzero(matrix)}


def _certain(exact: Coefficients, nudged: Coefficients, order: int) -> QuasiPolynomial:
    """What the matrices determine, in floats: as coefficients, or as roots where those lose digits."""
    rows: dict[Fraction, RealArray] = defaultdict(lambda: np.zeros(order + 1))
    for (delay, place), value in exact.items():
        if abs(nudged.get((delay, place), 0) - value) < abs(value):
            if not 10.0**-checks.MAX_DECADES < abs(value) < 10.0**checks.MAX_DECADES:
                raise checks.out_of_range()
            rows[delay][place] = float(value)
    checks.require_delay_terms(len((q := QuasiPolynomial((float(h), p) for h, p in rows.items())).delays))
    if not is_inaccurate(q):
        return q
    terms = [(float(h), [exact_polynomial(exact.get((h, k), 0) for k in range(order + 1))]) for h in rows]
    return by_roots(q, collected(terms))
