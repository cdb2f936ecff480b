"""Whether a sum of products has roots with Re s ≥ 0, where they are, and which root is furthest right."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import and_

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.limits import MAX_UNSTABLE_ROOTS
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.spectrum.chains import chain_real_part
from stablehinf.verification.axis import ORIGIN
from stablehinf.verification.cells import Cells
from stablehinf.verification.decimals import TICKS, decimal
from stablehinf.verification.effort import Effort
from stablehinf.verification.enclosure import Sampler
from stablehinf.verification.products import Product, Sum
from stablehinf.verification.rouche import proves_unstable
from stablehinf.verification.search import find_roots
from stablehinf.verification.tail import Tail, leading_terms, tail_of
from stablehinf.verification.winding import COUNT_EFFORT, Census, take_census

FIRST_FEW = 10
"""Roots listed from a chain that has no end."""
SEARCH_ROUNDS = 8
OFF_AXIS = 1e-14
"""A real part, relative to the root, that is worth trying to prove positive."""
TOLERANCES = (1e-3, 1e-2, 1e-1)
"""No root lies further right than the rightmost by this fraction of its real part. Tried in turn."""
SIDE_EFFORT = 4e6
"""For a count on a line other than the axis."""
SEARCH_EFFORT = 4e7
"""For all the counts and searches that go into finding the unstable roots, or the rightmost one."""
FAR_UP_THE_CHAIN = 100.0
TIE = 1e-13
"""Real parts this close, relative to the imaginary ones, are equal."""

_NONE = np.zeros(0, complex)


@dataclass(frozen=True, eq=False)
class Stability:
    stable: bool | None
    tail: Tail
    count: int | None
    """The number of roots with Re s ≥ 0, where it is finite and known."""
    roots: ComplexArray
    """Those of them that were located, rightmost first. Of very many, the ones nearest the origin."""
    doubt: float | None = None
    """A frequency at which the function is zero to within rounding."""


def is_proved_stable(function: Sum, first: Sequence[Sampler] = ()) -> bool:
    """The verdict alone, without a search for roots. `first` is for `take_census`."""
    if len(function) == 1:
        return stability(function).stable is True
    return tail_of(function) is Tail.STABLE and take_census(function, Effort(COUNT_EFFORT), first).count == 0


@np.errstate(all="ignore")
def stability(function: Sum, integrators_aside: bool = False) -> Stability:
    """A single product is judged factor by factor, since it could seem fragile when no factor is."""
    if len(function) > 1:
        return _of_sum(function, integrators_aside)
    (product,) = function
    unstable = product.roots[(product.roots.real >= 0) & ~(integrators_aside & (product.roots == 0))]
    parts = [Stability(not len(unstable), Tail.STABLE, len(unstable), unstable)]
    for factor, times in Counter(product.factors).items():
        parts += [_of_sum((Product(factors=(factor,)),), integrators_aside)] * times
    return _of_all(parts)


def _of_all(parts: Sequence[Stability]) -> Stability:
    """Of a product, from that of its factors."""
    worst = max(parts, key=lambda part: (part.stable is False, part.stable is None, part.tail != Tail.STABLE))
    counts = [part.count for part in parts if part.count is not None]
    roots = _nearest(np.concatenate([part.roots for part in parts]), MAX_UNSTABLE_ROOTS)
    return replace(worst, count=sum(counts) if len(counts) == len(parts) else None, roots=roots)


def _of_sum(whole: Sum, integrators_aside: bool) -> Stability:
    tail = tail_of(whole)
    # The roots on the axis that all the products share are divided out, since no count could decide them.
    shared = reduce(and_, (part.axis_roots() for part in whole))
    function = tuple(part.without(shared) for part in whole)
    if integrators_aside:
        del shared[ORIGIN]
    on_axis = np.array([point for root in shared.elements() for point in root.points], complex)
    if tail is Tail.STABLE:
        census = take_census(function, Effort(COUNT_EFFORT))
    else:
        census = Census(None, Cells.covering(function).low)
    roots = _NONE if census.count == 0 else _unstable_roots(function, census.frequencies, census.count)
    if census.count is None and tail in (Tail.STABLE, Tail.UNDECIDED):
        multiplicities = Counter(root for root in _rightmost_first(roots).tolist() if root.imag >= 0)
        if not any(proves_unstable(whole, *root) for root in list(multiplicities.items())[:FIRST_FEW]):
            return Stability(False if shared else None, tail, None, on_axis, census.doubt)
    count = None if census.count is None else census.count + len(on_axis)
    roots = _nearest(np.append(on_axis, roots), MAX_UNSTABLE_ROOTS if tail is Tail.STABLE else FIRST_FEW)
    return Stability(count == 0, tail, count, roots, census.doubt)


@np.errstate(all="ignore")
def rightmost_root(function: Sum, known: ComplexArray) -> tuple[complex | None, bool]:
    """The root furthest to the right, and whether a count confirmed that. The tail may not be advanced."""
    if len(function) == 1 and not function[0].factors:
        return complex(_rightmost_first(function[0].roots)[0]), True
    leading = leading_terms(function)
    largest = max(map(abs, leading.values()))
    neutral_part = QuasiPolynomial((delay / TICKS, float(c / largest)) for delay, c in leading.items())
    chain = chain_real_part(neutral_part) if len(neutral_part.delays) > 1 else -math.inf
    frequencies = Cells.covering(function).low
    if chain > -math.inf:
        frequencies = np.append(frequencies, frequencies[-1] * FAR_UP_THE_CHAIN)
    effort = Effort(SEARCH_EFFORT)
    roots = _rightmost_first(find_roots(function, frequencies, 0.0, known, effort))
    if not len(roots):
        return None, False

    def probe(line: float) -> int | None:
        """Counts the roots right of the line. The cells of the count crowd round them, and seed a search."""
        nonlocal roots
        census = _census_on(function, line, effort)
        if census.count != 0:
            roots = _rightmost_first(find_roots(function, census.frequencies, line, roots, effort))
        return census.count

    tolerances, clear = list(TOLERANCES), math.inf
    while tolerances and effort.left > 0:
        edge = max(roots[0].real, chain)
        line = edge + tolerances[0] * (abs(edge) or frequencies[1])
        if (count := probe(line)) == 0:
            return complex(roots[0]), True
        # A root further right was counted but not found: bisect for a line that passes near it.
        while count is not None and roots[0].real < line < clear - tolerances[0] * abs(line):
            trial = (line + clear) / 2 if clear < math.inf else line + 2 * max(abs(line), line - edge)
            count = probe(trial)
            line, clear = (line, trial) if count == 0 else (trial, clear)
        if roots[0].real <= edge + tolerances[0] * abs(edge):
            del tolerances[0]
    return complex(roots[0]), False


def _unstable_roots(function: Sum, frequencies: RealArray, count: int | None) -> ComplexArray:
    roots, effort = _NONE, Effort(SEARCH_EFFORT)
    wanted = min(count or FIRST_FEW, MAX_UNSTABLE_ROOTS)
    for attempt in range(SEARCH_ROUNDS):
        before, line = len(roots), roots.real.max(initial=0.0) * attempt / SEARCH_ROUNDS
        roots = find_roots(function, frequencies[attempt % 2 :], line, roots, effort, right_of=0.0)
        if len(roots) >= wanted or effort.left <= 0 or (count is None and len(roots) == before):
            break
    return roots[roots.real > OFF_AXIS * abs(roots)] if count is None else roots


def _census_on(function: Sum, line: float, effort: Effort) -> Census:
    """Counts the roots right of Re s = `line`. The shift rounds, so no verdict may rest on this count."""
    shifted = tuple(filter(None, (_shifted(part, line) for part in function)))
    if len(shifted) < len(function) or tail_of(shifted) is not Tail.STABLE:
        return Census(None, np.zeros(0))
    side = Effort(min(SIDE_EFFORT, effort.left))
    census = take_census(shifted, side)
    effort.spend(side.spent)
    return census


def _shifted(product: Product, offset: float) -> Product | None:
    """f(s + offset), whose roots lie `offset` further left; None if floats cannot hold it."""
    gain = float(np.exp(-product.delay * offset))
    factors = tuple(factor.shifted(offset) for factor in product.factors)
    if not (0 < gain < math.inf and all(np.isfinite(factor.coefficients).all() for factor in factors)):
        return None
    return Product(product.gain * decimal(gain), product.ticks, product.roots - offset, factors)


def _nearest(roots: ComplexArray, most: int) -> ComplexArray:
    """Those nearest the origin, with no conjugate pair cut in two, rightmost first."""
    if len(roots) > most:
        roots = roots[abs(roots) < np.sort(abs(roots))[most]]
    return _rightmost_first(roots)


def _rightmost_first(roots: ComplexArray) -> ComplexArray:
    """Of roots on one vertical line the lowest come first, and of a conjugate pair the upper one."""
    return roots[np.lexsort((-roots.imag, TIE * abs(roots.imag) - roots.real))]
