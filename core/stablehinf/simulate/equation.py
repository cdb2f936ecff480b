"""Ratios of quasi-polynomials over one denominator, as one delay differential equation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import IntArray, RealArray
from stablehinf.models.polynomials import polynomial_roots
from stablehinf.models.quasipolynomial import QuasiPolynomial

FEEDBACK = -1
"""The `outputs` entry of a tap that is fed back."""
SLOWEST = 1e-2
"""The lowest frequency at which a signal's size is estimated, relative to the loop's slowest rate."""


@dataclass(frozen=True)
class DelayEquation:
    """x' = a·x + b·e, with taps z = rows·(x, e), and e(t) = input − Σ z_k(t − delay_k) over those fed back.

    Output i is the sum of z_k(t − delay_k) over the taps with ``outputs[k] == i``. The modes are the
    roots of the denominator and no others, so nothing hidden can grow.
    """

    a: RealArray
    b: RealArray
    rows: RealArray
    delays: RealArray
    outputs: IntArray
    sizes: RealArray
    """How large each tap's signal may be expected to be, for a unit input."""


def delay_equation(numerators: Sequence[QuasiPolynomial], denominator: QuasiPolynomial) -> DelayEquation:
    """Realize proper ratios, whose denominator has its highest power in a term with no delay."""
    order = denominator.degree
    lead = denominator.coefficients[0, 0]
    polynomials = [*denominator.coefficients[1:], *(row for q in numerators for row in q.coefficients)]
    rising = np.zeros((len(polynomials), order + 1))
    for row, polynomial in zip(rising, polynomials, strict=True):
        row[: len(polynomial)] = polynomial[::-1] / lead

    # State j is the j-th derivative of input/denominator, weighted to make all the states of like size.
    rates = _rates(denominator)
    weights = np.cumprod(rates[::-1])[::-1]
    last_row = -denominator.coefficients[0, :0:-1] / lead / weights
    b = np.zeros(order)
    b[-1:] = rates[-1:]
    a = np.eye(order, k=1) * rates[:, None] + np.outer(b, last_row)
    rows = np.column_stack([rising[:, :-1] / weights + np.outer(rising[:, -1], last_row), rising[:, -1]])

    delays = np.concatenate([denominator.delays[1:], *(q.delays for q in numerators)])
    counts = [len(denominator.delays) - 1, *(len(q.delays) for q in numerators)]
    outputs = np.repeat([FEEDBACK, *range(len(numerators))], counts)
    # On the diagonal of the right half plane, a gain is at most √2 times the peak of its step response.
    frequencies = np.concatenate([rates, 1 / delays[delays > 0], [1.0]])
    s = (1 + 1j) * np.geomspace(SLOWEST * frequencies.min(), frequencies.max(), 100)
    below = abs(denominator(s))
    of_sums = [1.0, *(np.max(abs(q(s)) / below) for q in numerators)]
    of_taps = [np.max(abs(np.polyval(p, s)) / below) for p in polynomials]
    return DelayEquation(a, b, rows, delays, outputs, np.maximum(np.repeat(of_sums, counts), of_taps))


def _rates(denominator: QuasiPolynomial) -> RealArray:
    """One positive frequency for each state, rising, near the sizes of the loop's slow and fast roots."""
    rates = np.sort(abs(polynomial_roots(abs(denominator.coefficients).sum(axis=0))))
    return np.where(rates > 0, rates, rates[rates > 0].min(initial=1.0))
