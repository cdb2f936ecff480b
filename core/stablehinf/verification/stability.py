"""Whether a sum of products has roots with Re s ≥ 0, where they are, and which root is furthest right."""

import math
from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.limits import MAX_UNSTABLE_ROOTS
from stablehinf.spectrum.chains import chain_real_part
from stablehinf.verification.cells import Cells
from stablehinf.verification.products import Sum, leading_terms
from stablehinf.verification.search import find_roots, seeds_along
from stablehinf.verification.winding import Census, Tail, tail_of, take_census

FIRST_FEW = 10
"""Roots listed from a chain that has no end."""
SEARCH_ROUNDS = 8
OFF_AXIS = 1e-9
"""A real part, relative to the root, that is worth trying to prove positive."""
TOLERANCES = (1e-3, 1e-2, 1e-1)
"""No root lies further right than the rightmost by this fraction of its real part. Tried in turn."""
SIDE_CELLS = 4_000
"""The work for a count on a line other than the axis."""
BISECTIONS = 24
FAR_UP_THE_CHAIN = 100.0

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


@np.errstate(all="ignore")
def stability(function: Sum) -> Stability:
    tail = tail_of(function)
    function, on_axis = _without_axis_roots(function)
    if tail is not Tail.STABLE:
        roots = np.append(on_axis, _unstable_roots(function, Cells.covering(function).low, None))
        return Stability(False, tail, None, _nearest(roots, FIRST_FEW))

    census = take_census(function)
    roots = _NONE if census.count == 0 else _unstable_roots(function, census.frequencies, census.count)
    if census.count is None and not _lie_off_axis(function, roots):
        return Stability(False if len(on_axis) else None, tail, None, on_axis, census.doubt)
    count = None if census.count is None else census.count + len(on_axis)
    roots = _nearest(np.append(on_axis, roots), MAX_UNSTABLE_ROOTS)
    return Stability(count == 0, tail, count, roots, census.doubt)


@np.errstate(all="ignore")
def rightmost_root(function: Sum, known: ComplexArray) -> tuple[complex | None, bool]:
    """The root furthest to the right, and whether a count confirmed that. The tail may not be advanced."""
    leading = leading_terms(function)
    chain = chain_real_part(leading) if len(leading.delays) > 1 else -math.inf
    frequencies = Cells.covering(function).low
    if chain > -math.inf:
        frequencies = np.append(frequencies, frequencies[-1] * FAR_UP_THE_CHAIN)
    roots = _rightmost_first(find_roots(function, seeds_along(function, frequencies, 0.0), known, -math.inf))
    if not len(roots):
        return None, False

    # Each count either confirms the best root so far, or crowds its cells round better ones.
    tolerances, clear = list(TOLERANCES), math.inf
    for _ in range(BISECTIONS):
        edge = max(roots[0].real, chain)
        line = edge + tolerances[0] * (abs(edge) or frequencies[1])
        census = _census_on(function, line)
        if census.count == 0:
            return complex(roots[0]), True
        roots = _rightmost_first(_search_near(function, census, line, roots))
        while roots[0].real < line and census.count is not None and clear - line > tolerances[0] * abs(line):
            trial = (line + clear) / 2 if clear < math.inf else line + 2 * max(abs(line), line - edge)
            census = _census_on(function, trial)
            line, clear = (line, trial) if census.count == 0 else (trial, clear)
            roots = _rightmost_first(_search_near(function, census, trial, roots))
        if roots[0].real < edge + tolerances[0] * abs(edge) and not (tolerances := tolerances[1:]):
            break
    return complex(roots[0]), False


def _without_axis_roots(function: Sum) -> tuple[Sum, ComplexArray]:
    """Divides out the roots on the axis that all the products share, which no count could decide."""
    roots = []
    for point in np.unique(np.concatenate([part.axis_points() for part in function])):
        for _ in range(min(part.multiplicity(point) for part in function)):
            function = tuple(part.without(point) for part in function)
            roots.append(point)
    return function, np.array(roots, complex)


def _unstable_roots(function: Sum, frequencies: RealArray, count: int | None) -> ComplexArray:
    roots = _NONE
    for attempt in range(SEARCH_ROUNDS):
        found, line = len(roots), roots.real.max(initial=0.0) * attempt / SEARCH_ROUNDS
        roots = find_roots(function, seeds_along(function, frequencies[attempt % 2 :], line), roots, 0.0)
        if len(roots) >= min(count or FIRST_FEW, MAX_UNSTABLE_ROOTS) or (
            count is None and len(roots) == found
        ):
            break
    return roots[roots.real > OFF_AXIS * abs(roots)] if count is None else roots


def _lie_off_axis(function: Sum, roots: ComplexArray) -> bool:
    """Whether a count on a line right of the axis proves that some of these roots are unstable."""
    edge = roots.real.max(initial=0.0)
    return edge > 0 and any(_census_on(function, edge * (1 - gap)).count for gap in (0.01, 0.4))


def _census_on(function: Sum, line: float) -> Census:
    """Counts the roots right of Re s = `line`."""
    shifted = tuple(part.shifted(line) for part in function)
    finite = all(0 < abs(part.gain) < math.inf for part in shifted) and all(
        np.isfinite(factor.coefficients).all() for part in shifted for factor in part.factors
    )
    if not finite or tail_of(shifted) is not Tail.STABLE:
        return Census(None, np.zeros(0))
    return take_census(shifted, SIDE_CELLS)


def _search_near(function: Sum, census: Census, line: float, known: ComplexArray) -> ComplexArray:
    return find_roots(function, seeds_along(function, census.frequencies, line), known, -math.inf)


def _nearest(roots: ComplexArray, most: int) -> ComplexArray:
    """Those nearest the origin, with no conjugate pair cut in two, rightmost first."""
    if len(roots) > most:
        roots = roots[abs(roots) < np.sort(abs(roots))[most]]
    return _rightmost_first(roots)


def _rightmost_first(roots: ComplexArray) -> ComplexArray:
    """Of a conjugate pair the upper root comes first."""
    return roots[np.lexsort((-roots.imag, abs(roots.imag), -roots.real))]
