"""The rightmost roots of a product of quasi-polynomials, found without a rectangle from the caller.

Right of any line that no chain of roots reaches, all roots lie within a radius that can be bounded. The
line moves left, as far as a budget on that radius allows, until enough roots lie right of it.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from stablehinf.errors import NumericalError, UnsupportedProblemError
from stablehinf.limits import MAX_ROOTS, MAX_UNSTABLE_ROOTS
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.notation import ceiling
from stablehinf.spectrum.chains import chain_real_part
from stablehinf.spectrum.half_plane import root_radius
from stablehinf.spectrum.rectangle import merged, roots_of_product
from stablehinf.spectrum.root import Root, Roots

LISTED = 10
"""Roots that are listed out of infinitely many, or more if more are unstable."""
BUDGETS = (20, 200, 2000, MAX_ROOTS / 2)
"""How many roots the radius may hold, by its estimate. Tried in turn."""
RESOLUTION = 1e-4
"""How closely the line is placed, and how near it may come to a chain, in units of 1/delay."""
MAX_STEPS = 120
"""Of doubling, and then of bisection."""
DIGITS = 6
"""Of the bounds in a message, which are rounded up."""


def rightmost_roots(factors: Sequence[QuasiPolynomial]) -> Roots:
    """Rightmost first. Where none is shown to be the rightmost, those nearest the origin, in that order."""
    delayed = [q for q in dict.fromkeys(factors) if q.span]
    if not delayed:
        upper = _upper_roots(factors, -math.inf)
        message = "These are all the roots, rightmost first." if upper else "There are no roots."
        return Roots(_with_conjugates(upper), rightmost=bool(upper), message=message)
    chain = max(map(chain_real_part, delayed)) + 0.0
    if chain == math.inf:
        message = (
            "No root is the rightmost: the highest power of s is delayed (advanced type), so the real parts "
            "of infinitely many roots grow without bound. These are the roots nearest the origin."
        )
        return Roots(_nearest_origin(factors), message=message)

    line, upper = _search(factors, delayed, chain)
    listed = _leading(upper)
    bound = ceiling(max([line, *(root.re for root in upper[len(listed) :])]), DIGITS)
    if listed:
        message = f"These are the rightmost roots. No other has a real part above {bound:g}."
    else:
        message = "No root is shown to be the rightmost; these are the roots nearest the origin."
        if bound < math.inf:
            message += f" No root has a real part above {bound:g}."
    if chain > -math.inf:
        message += (
            f" Infinitely many lie in chains whose real parts tend to at most {ceiling(chain, DIGITS):g}."
        )
    return Roots(
        _with_conjugates(listed) or _nearest_origin(factors),
        rightmost=bool(listed),
        unlisted_bound=bound if bound < math.inf else None,
        chain_real_part=chain if chain > -math.inf else None,
        message=message,
    )


def _search(
    factors: Sequence[QuasiPolynomial], delayed: Sequence[QuasiPolynomial], chain: float
) -> tuple[float, list[Root]]:
    """A line, and every root of the upper half plane on it or right of it."""
    line, upper = math.inf, list[Root]()
    for budget in BUDGETS:
        if (trial := _leftmost_line(delayed, chain, budget)) >= line:
            continue
        try:
            line, upper = trial, _upper_roots(factors, trial)
        except NumericalError:
            break  # What was found right of the last line still holds.
        if len(_with_conjugates(upper)) >= LISTED and (line <= 0 or len(_leading(upper)) < len(upper)):
            break
    return line, upper


def _leftmost_line(delayed: Sequence[QuasiPolynomial], chain: float, budget: float) -> float:
    """About the leftmost line right of which the roots can be found within the budget, or else ∞."""
    unit = 1 / max(q.span for q in delayed)

    def is_affordable(line: float) -> bool:
        return all(_radius(q, line) * q.span / math.pi <= budget for q in delayed)

    steps = unit * 2.0 ** np.arange(MAX_STEPS)
    right = next(filter(is_affordable, (max(chain, 0.0) + steps).tolist()), math.inf)
    if right == math.inf:
        return right
    left = next((line for line in (-steps).tolist() if line <= chain or not is_affordable(line)), -math.inf)
    left = max(left, chain + RESOLUTION * unit)
    for _ in range(MAX_STEPS):
        if not right - left > RESOLUTION * unit:
            break
        middle = (left + right) / 2
        left, right = (left, middle) if is_affordable(middle) else (middle, right)
    return right


def _radius(q: QuasiPolynomial, line: float) -> float:
    """How far from the line's foot the roots right of it can lie, or ∞ if that is not known."""
    with np.errstate(all="ignore"):
        try:
            if np.isfinite(q.shifted(line).coefficients).all():
                return max(root_radius(q, line), 1 / q.span)
        except (NumericalError, UnsupportedProblemError, np.linalg.LinAlgError):
            pass
    return math.inf


def _upper_roots(factors: Sequence[QuasiPolynomial], line: float) -> list[Root]:
    """Those with Re s ≥ line and Im s ≥ 0, rightmost first. Each factor has a rectangle of its own."""
    found: list[Root] = []
    for q, times in Counter(factors).items():
        if q.span:
            height = _radius(q, line)
            region = (line, line + height, 0.0, height)
        else:
            height = 2 * float(abs(q.term_roots[0]).max(initial=0.0)) or 1.0
            region = (-height, height, 0.0, height)
        found += [root for root in roots_of_product([q] * times, region) if q.span or root.re >= line]
    return merged(sorted(found, key=lambda root: (-root.re, root.im)))


def _leading(upper: list[Root]) -> list[Root]:
    """The first that make `LISTED` with their conjugates, and the unstable ones after them."""
    count = 0
    for index, root in enumerate(upper):
        if count >= (LISTED if root.re < 0 else MAX_UNSTABLE_ROOTS):
            return upper[:index]
        count += 2 if root.im else 1
    return upper


def _nearest_origin(factors: Sequence[QuasiPolynomial]) -> list[Root]:
    """Of a product with delays, which has about radius·delay/π roots within a large radius."""
    radius = math.pi * LISTED / max(q.span for q in factors)
    while True:
        square = roots_of_product(factors, (-radius, radius, 0.0, radius))
        upper = [root for root in square if abs(complex(root)) <= radius]
        upper.sort(key=lambda root: abs(complex(root)))
        if len(upper) >= LISTED // 2:
            return _with_conjugates(upper[: LISTED // 2])
        radius *= 2


def _with_conjugates(upper: Iterable[Root]) -> list[Root]:
    return [each for root in upper for each in ([root, replace(root, im=-root.im)] if root.im else [root])]
