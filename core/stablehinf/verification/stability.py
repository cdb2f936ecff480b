"""Whether a sum of products has roots with Re s ≥ 0, where they are, and which root is furthest right."""

import math
from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.limits import MAX_UNSTABLE_ROOTS
from stablehinf.spectrum.chains import chain_real_part
from stablehinf.verification.cells import Cells
from stablehinf.verification.effort import Effort
from stablehinf.verification.products import Sum, leading_terms
from stablehinf.verification.search import find_roots
from stablehinf.verification.winding import COUNT_EFFORT, Census, Tail, tail_of, take_census

FIRST_FEW = 10
"""Roots listed from a chain that has no end."""
SEARCH_ROUNDS = 8
OFF_AXIS = 1e-9
"""A real part, relative to the root, that is worth trying to prove positive."""
TOLERANCES = (1e-3, 1e-2, 1e-1)
"""No root lies further right than the rightmost by this fraction of its real part. Tried in turn."""
CLEARLY_UNSTABLE = 0.1
"""A root with this real part, relative to its size, was counted on a circle that lies right of the axis."""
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


@np.errstate(all="ignore")
def stability(function: Sum) -> Stability:
    tail = tail_of(function)
    function, on_axis = _without_axis_roots(function)
    if tail is not Tail.STABLE:
        roots = np.append(on_axis, _unstable_roots(function, Cells.covering(function).low, None))
        return Stability(False, tail, None, _nearest(roots, FIRST_FEW))

    census = take_census(function, Effort(COUNT_EFFORT))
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


def _without_axis_roots(function: Sum) -> tuple[Sum, ComplexArray]:
    """Divides out the roots on the axis that all the products share, which no count could decide."""
    roots = []
    for point in np.unique(np.concatenate([part.axis_points() for part in function])):
        for _ in range(min(part.multiplicity(point) for part in function)):
            function = tuple(part.without(point) for part in function)
            roots.append(point)
    return function, np.array(roots, complex)


def _unstable_roots(function: Sum, frequencies: RealArray, count: int | None) -> ComplexArray:
    roots, effort = _NONE, Effort(SEARCH_EFFORT)
    wanted = min(count or FIRST_FEW, MAX_UNSTABLE_ROOTS)
    for attempt in range(SEARCH_ROUNDS):
        before, line = len(roots), roots.real.max(initial=0.0) * attempt / SEARCH_ROUNDS
        roots = find_roots(function, frequencies[attempt % 2 :], line, roots, effort, right_of=0.0)
        if len(roots) >= wanted or effort.left <= 0 or (count is None and len(roots) == before):
            break
    return roots[roots.real > OFF_AXIS * abs(roots)] if count is None else roots


def _lie_off_axis(function: Sum, roots: ComplexArray) -> bool:
    """Whether a count right of the axis, on a circle or a line, shows that some of these are unstable."""
    if (roots.real > CLEARLY_UNSTABLE * abs(roots)).any():
        return True
    edge, effort = roots.real.max(initial=0.0), Effort(SEARCH_EFFORT)
    return edge > 0 and any(_census_on(function, edge * (1 - gap), effort).count for gap in (0.01, 0.4))


def _census_on(function: Sum, line: float, effort: Effort) -> Census:
    """Counts the roots right of Re s = `line`."""
    shifted = tuple(part.shifted(line) for part in function)
    finite = all(0 < abs(part.gain) < math.inf for part in shifted) and all(
        np.isfinite(factor.coefficients).all() for part in shifted for factor in part.factors
    )
    if not finite or tail_of(shifted) is not Tail.STABLE:
        return Census(None, np.zeros(0))
    side = Effort(min(SIDE_EFFORT, effort.left))
    census = take_census(shifted, side)
    effort.spend(side.spent)
    return census


def _nearest(roots: ComplexArray, most: int) -> ComplexArray:
    """Those nearest the origin, with no conjugate pair cut in two, rightmost first."""
    if len(roots) > most:
        roots = roots[abs(roots) < np.sort(abs(roots))[most]]
    return _rightmost_first(roots)


def _rightmost_first(roots: ComplexArray) -> ComplexArray:
    """Of roots on one vertical line the lowest come first, and of a conjugate pair the upper one."""
    return roots[np.lexsort((-roots.imag, TIE * abs(roots.imag) - roots.real))]
