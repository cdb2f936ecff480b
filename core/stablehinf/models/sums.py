"""Sums of products of polynomials, without the digits that multiplying out would lose.

Rounded coefficients say almost nothing of a polynomial with many close roots, such as a flexible
structure's. Such a sum is therefore taken in exact arithmetic, and only its roots are rounded.
"""

from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from functools import reduce
from itertools import zip_longest
from operator import mul
from typing import Any, TypeAlias

import numpy as np

from stablehinf.models.polynomials import (
    certified_roots,
    exact_factors,
    exact_polynomial,
    listed_coefficients,
    listed_roots,
    loses_digits,
    typical_size,
)
from stablehinf.models.quasipolynomial import QuasiPolynomial, distinct_delays

ExactTerms: TypeAlias = list[tuple[float, list[Any]]]
"""A quasi-polynomial: each delay, with the exact polynomials whose product it multiplies."""

LOW_DEGREE = 8
"""Up to this degree, a polynomial that loses no digits on the axis has accurate roots."""
ROOT_COUNTER: ContextVar[Callable[[Any], None] | None] = ContextVar("root_counter", default=None)
"""Is shown each exact polynomial before its roots are sought, and may refuse it. Text is read with one."""


def is_inaccurate(q: QuasiPolynomial) -> bool:
    """Whether q is kept by coefficients that lose digits."""
    return q.degree > 2 and not q.is_factored and any(map(loses_digits, q.coefficients, q.term_roots))


def exact_sum(products: Iterable[tuple[float, float, Sequence[QuasiPolynomial]]]) -> ExactTerms:
    """Σ gain·exp(−delay·s)·∏factors, from each (gain, delay, factors)."""
    total: ExactTerms = []
    for gain, delay, factors in products:
        terms = [(delay, [exact_polynomial([gain])])]
        for q in factors:
            own = _exact_terms(q)
            terms = collected([(h + g, first + second) for h, first in terms for g, second in own])
        total += terms
    return collected(total)


def by_roots(rounded: QuasiPolynomial, exact: ExactTerms) -> QuasiPolynomial:
    """The factored form of `exact`. What is 0 in `rounded`, its multiplied-out form, is rounding error.

    That error is removed from the roots, at infinity and at 0: in a coefficient it would move them all.
    """
    terms = []
    for delay, p in rounded.terms():
        factors = min(exact, key=lambda term: abs(term[0] - delay))[1]
        if count := ROOT_COUNTER.get():
            for factor in factors:
                count(factor)
        roots = np.concatenate([certified_roots(factor) for factor in factors])
        roots = roots[np.argsort(abs(roots), kind="stable")][: len(p) - 1]
        roots[: len(p) - 1 - p.nonzero()[0][-1]] = 0.0
        terms.append((delay, float(reduce(mul, factors)[len(roots)]), roots))
    return QuasiPolynomial.factored(terms)


def roots_of_sum(first: list[complex], second: list[complex], ratio: float) -> tuple[list[complex], float]:
    """The roots of ∏(x − first) + ratio·∏(x − second), and its highest coefficient that is not 0."""
    unit = typical_size(first + second)
    scale = ratio * unit ** (len(second) - len(first))
    first, second = [root / unit for root in first], [root / unit for root in second]
    rising = zip_longest(listed_coefficients(first)[::-1], listed_coefficients(second)[::-1], fillvalue=0.0)
    total = [a + scale * b for a, b in rising][::-1]
    roots = listed_roots(total)
    lead = total[-1 - len(roots)]
    if len(roots) > LOW_DEGREE or loses_digits(total, roots):
        exact = reduce(mul, exact_factors(1.0, first)) + reduce(mul, exact_factors(scale, second))
        roots, lead = certified_roots(exact).tolist(), float(exact.leading_coefficient())
    return [complex(unit * root) for root in roots], lead * unit ** (len(first) - len(roots))


def _exact_terms(q: QuasiPolynomial) -> ExactTerms:
    if q.is_factored:
        return [(h, exact_factors(gain, roots)) for h, gain, roots in q.products()]
    return [(h, [exact_polynomial(p)]) for h, p in q.terms()]


def collected(terms: ExactTerms) -> ExactTerms:
    """One term for each delay. A term that is alone keeps its factors."""
    terms = sorted(terms, key=lambda term: term[0])
    starts = distinct_delays(np.array([delay for delay, _ in terms]))
    groups = (terms[start:end] for start, end in zip(starts, [*starts[1:], None], strict=True))
    return [(g[0][0], [sum(reduce(mul, p) for _, p in g)]) if g[1:] else g[0] for g in groups]
