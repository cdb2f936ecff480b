"""Products of quasi-polynomials, kept as lists of factors, and what two such products share.

A factor is *normal* if its shortest delay is 0, its first term is monic, it is not constant, and
it is either s or not a multiple of s.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache, partial, reduce
from operator import and_, mul
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.checks import out_of_range, require_degree, require_delay_terms
from stablehinf.models.polynomials import polynomial_roots, real_polynomials
from stablehinf.models.quasipolynomial import QuasiPolynomial

Factors: TypeAlias = tuple[QuasiPolynomial, ...]

ONE = QuasiPolynomial.polynomial([1.0])
S = QuasiPolynomial.polynomial([1.0, 0.0])

ROUNDING = 16 * float(np.finfo(float).eps)
"""Coefficients that differ by this fraction are one number, rounded along two routes."""
CLUSTER = 0.02
"""Rounding scatters a multiple root; computed roots this close, relative to their size, may be one."""


class Shared(NamedTuple):
    """Two products, written as common·first and common·second."""

    common: Factors
    first: Factors
    second: Factors


def normal_form(q: QuasiPolynomial) -> tuple[float, float, Factors]:
    """The gain, the delay and the normal factors whose product is q, which is not zero."""
    require_degree(q.degree)
    require_delay_terms(len(q.delays))
    delay, first = next(q.terms())
    gain = float(first[0])
    with np.errstate(all="ignore"):
        rows, delays = q.coefficients / gain, q.delays - delay
    lost = np.count_nonzero(rows) != np.count_nonzero(q.coefficients)
    if lost or not all(map(math.isfinite, rows.ravel().tolist() + delays.tolist())):
        raise out_of_range()
    if q.is_factored:
        counts = [Counter(roots.tolist()) for roots in q.term_roots]
        common = reduce(and_, counts)
        terms = zip(q.products(), counts, strict=True)
        q = q.factored((h - delay, g / gain, [*(own - common).elements()]) for (h, g, _), own in terms)
        return gain, delay, (*real_factors([*common.elements()]), *([q] if q.span else []))
    powers_of_s = rows.shape[1] - 1 - max(rows.nonzero()[1].tolist())
    if gain != 1 or delay or powers_of_s:
        q = q.from_rows(delays, rows[:, : rows.shape[1] - powers_of_s])
    return gain, delay, (S,) * powers_of_s + ((q,) if q.coefficients.size > 1 else ())


def real_factors(roots: ArrayLike) -> list[QuasiPolynomial]:
    """One factor for each real root and each conjugate pair."""
    require_degree(np.size(roots))
    return [QuasiPolynomial.polynomial(p) for p in real_polynomials(roots)]


def ordered(factors: Iterable[QuasiPolynomial]) -> Factors:
    """In one fixed order, so that equal products compare equal."""
    return tuple(sorted(factors, key=_place))


def _place(q: QuasiPolynomial) -> tuple[object, ...]:
    return q.coefficients.shape, q != S, q.delays.tolist(), q.coefficients.tolist()


@lru_cache(maxsize=256)
def expanded(factors: Factors) -> QuasiPolynomial:
    return reduce(mul, factors) if factors else ONE


def alike(p: QuasiPolynomial, q: QuasiPolynomial, tolerance: float = ROUNDING) -> bool:
    """Whether every delay and coefficient agrees to within this fraction."""
    if p.is_factored or q.is_factored:
        return p == q
    return p is q or (
        p.coefficients.shape == q.coefficients.shape
        and bool((abs(p.coefficients - q.coefficients) <= tolerance * abs(p.coefficients)).all())
        and bool((abs(p.delays - q.delays) <= tolerance * p.delays).all())
    )


def match(first: Sequence[QuasiPolynomial], second: Sequence[QuasiPolynomial]) -> Shared:
    """Set aside the factors that both products list."""
    common, own, others = [], [], list(second)
    for factor in first:
        twin = next((index for index, other in enumerate(others) if alike(factor, other)), None)
        if twin is None:
            own.append(factor)
        else:
            common.append(factor)
            del others[twin]
    return Shared(tuple(common), tuple(own), tuple(others))


def share(first: Sequence[QuasiPolynomial], second: Sequence[QuasiPolynomial]) -> Shared:
    """Set aside all that two products of normal factors have in common, splitting factors as needed.

    s² − 1 and s − 1 share s − 1. A root counts only if it is a root of every delay term, so
    1 − exp(−s) and s share nothing.
    """
    common, waiting, others = map(list, match(first, second))
    own = []
    while waiting:
        factor = waiting.pop()
        for index, other in enumerate(others):
            if split := _split(factor, other):
                common += split.common
                waiting += split.first
                others[index : index + 1] = split.second
                break
        else:
            own.append(factor)
    return Shared(tuple(common), tuple(own), tuple(others))


def _split(p: QuasiPolynomial, q: QuasiPolynomial) -> Shared | None:
    """One common divisor of two factors, with the quotients."""
    if alike(p, q):
        return Shared((p,), (), ())
    if p.coefficients.shape == q.coefficients.shape == (1, 2) or p.is_factored or q.is_factored:
        return None
    roots = np.concatenate([_polynomial_part_roots(p), _polynomial_part_roots(q)])
    roots = roots[_is_root(p, roots) & _is_root(q, roots)] if len(roots) else roots
    for root in roots:
        divisor = _real_factor(root)
        p_rest, q_rest = _quotient(p, divisor), _quotient(q, divisor)
        if p_rest and q_rest:
            return Shared((QuasiPolynomial.polynomial(divisor),), _normal(p_rest), _normal(q_rest))
    if not p.is_polynomial and len(p.delays) == len(q.delays):
        (p_polynomial, p_rest), (q_polynomial, q_rest) = _polynomial_part(p), _polynomial_part(q)
        if alike(p_rest, q_rest):
            return Shared(_normal(p_rest), p_polynomial, q_polynomial)
    return None


def _normal(q: QuasiPolynomial) -> Factors:
    return normal_form(q)[2]


@lru_cache(maxsize=256)
def _polynomial_part(q: QuasiPolynomial) -> tuple[Factors, QuasiPolynomial]:
    """The polynomial factors that divide every delay term, and what is left of q."""
    for root in _polynomial_part_roots(q):
        if rest := _quotient(q, divisor := _real_factor(root)):
            factors, rest = _polynomial_part(rest)
            return (QuasiPolynomial.polynomial(divisor), *factors), rest
    return (), q


@lru_cache(maxsize=256)
def _polynomial_part_roots(q: QuasiPolynomial) -> ComplexArray:
    """Estimates of the roots that all delay terms of q share, the most accurate first."""
    p = min((p for _, p in q.terms()), key=len)
    with np.errstate(all="ignore"):
        try:
            roots = polynomial_roots(p)
        except np.linalg.LinAlgError:
            raise out_of_range() from None
        # The mean of a cluster is accurate where its members are not.
        near = abs(roots[:, None] - roots) <= CLUSTER * abs(roots[:, None])
        counts = near.sum(axis=1)
        means = near @ roots / counts
        for count in set(counts.tolist()):  # A Newton step, on the derivative of which it is a simple root.
            curve, at = np.polyder(p, count - 1), means[counts == count]
            means[counts == count] = at - np.polyval(curve, at) / np.polyval(np.polyder(curve), at)
        means = np.where(abs(means.imag) <= ROUNDING * abs(means), means.real, means)
    estimates = np.concatenate([means[np.argsort(-counts, kind="stable")], roots])
    estimates = estimates[estimates.imag >= 0]
    return estimates[_is_root(q, estimates)]


def _is_root(q: QuasiPolynomial, points: ComplexArray) -> NDArray[np.bool]:
    """Where every delay term of q vanishes, but for rounding in its coefficients."""
    with np.errstate(all="ignore"):
        powers = np.vander(points, q.degree + 1).T
        values, sizes = abs(q.coefficients @ powers), abs(q.coefficients) @ abs(powers)
        return np.logical_and.reduce((values <= ROUNDING * sizes) & np.isfinite(sizes))


def _real_factor(root: complex) -> RealArray:
    if not root.imag:
        return np.array([1.0, -root.real])
    damping = 0.0 if abs(root.real) <= ROUNDING * abs(root) else -2 * root.real
    return np.array([1.0, damping, root.real**2 + root.imag**2])


def _quotient(q: QuasiPolynomial, divisor: RealArray) -> QuasiPolynomial | None:
    """q/divisor, or None if the division leaves more than rounding error."""
    terms = []
    for delay, p in q.terms():
        if len(p) < len(divisor):
            return None
        with np.errstate(all="ignore"):
            part = min(_quotients(p, divisor), key=partial(_misfit, p, divisor))
            if _misfit(p, divisor, part) > len(p) * ROUNDING:
                return None
        terms.append((delay, part))
    return QuasiPolynomial(terms)


def _quotients(p: RealArray, divisor: RealArray) -> Iterator[RealArray]:
    # Division from the top is stable for the roots larger than the divisor's, and from the bottom
    # for the smaller ones. So the accurate quotient changes from one to the other at some power.
    forward = _long_division(p, divisor)
    yield forward
    if divisor[-1]:
        backward = _long_division(p[::-1], divisor[::-1])[::-1]
        for change in range(1, len(forward)):
            yield np.concatenate([forward[:change], backward[change:]])


def _long_division(p: RealArray, divisor: RealArray) -> RealArray:
    rest, quotient = p.copy(), np.zeros(len(p) - len(divisor) + 1)
    for index in range(len(quotient)):
        if abs(rest[index]) > ROUNDING * abs(p[index]):
            quotient[index] = rest[index] / divisor[0]
            rest[index : index + len(divisor)] -= quotient[index] * divisor
    return quotient


def _misfit(p: RealArray, first: RealArray, second: RealArray) -> float:
    """The largest relative error in a coefficient, if p is taken for first·second."""
    sizes = np.convolve(abs(first), abs(second)) + abs(p)
    errors = abs(np.convolve(first, second) - p)[sizes != 0] / sizes[sizes != 0]
    return float(errors.max()) if np.isfinite(errors).all() else np.inf
