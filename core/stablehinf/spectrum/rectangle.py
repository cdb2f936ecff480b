"""Every root of a quasi-polynomial in a rectangle.

The argument principle says how many there are. Newton's method finds them from the cells of a coarse
grid, and a box that is still short of its count is split until none is.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.errors import InputError, LimitError, NumericalError
from stablehinf.limits import MAX_ROOTS
from stablehinf.models.polynomials import polynomial_roots
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.spectrum.newton import Located, roots_from
from stablehinf.spectrum.root import Root
from stablehinf.spectrum.taylor import Taylor
from stablehinf.spectrum.winding import BLOCK, Box, UndecidedCountError, count_roots

MARGINS = (0.0731, 0.1913, 0.4567, 1.137, 3.31)
"""Tried in turn round the region, in its smallest length, until no root lies on the contour."""
CUTS = (0.4871, 0.5533, 0.3797, 0.6719, 0.2113, 0.8311)
"""Where a box is split, tried in turn. No share is round, since roots often are."""
CELL = 1.5
"""The side of a grid cell, in radians of the longest delay."""
EVEN = 12.0
"""The cells grow wider beyond this real part, in units of 1/delay."""
MAX_SPLITS = 2000
MAX_PHASE = 1e9
"""h·|s| past which exp(−h·s) has too few digits."""
MAX_DECADES = 280
"""Of the highest power of s, which leaves room for its coefficient."""
SHARED = 1e-12
"""Roots of two factors are one root if they are this close, relatively."""
ON_AN_AXIS = 1e-6
"""A multiple root is put on an axis that is within this fraction of its disc."""


def roots_in_rectangle(q: QuasiPolynomial, region: Sequence[float]) -> tuple[Root, ...]:
    """The roots in the closed rectangle (re_min, re_max, im_min, im_max), from the bottom up."""
    return roots_of_product([q], region)


def roots_of_product(factors: Sequence[QuasiPolynomial], region: Sequence[float]) -> tuple[Root, ...]:
    """The same for a product, one factor at a time, since multiplying out blurs roots that are close."""
    boxes = {q: _checked(q, region) for q in factors}
    _require_few_roots(boxes[factors[0]], sum(q.span for q in boxes))
    found: list[Root] = []
    for q, box in boxes.items():
        own = locate(q, box)
        counts = own.counts * factors.count(q)
        found += map(Root, own.centres.real.tolist(), own.centres.imag.tolist(), counts.tolist())
    # Rounded, so that noise does not decide the order of roots at one height.
    found.sort(key=lambda root: (np.float32(root.im), root.re))
    return tuple(merged(found) if len(boxes) > 1 else found)


def merged(roots: Iterable[Root]) -> list[Root]:
    """Sorted roots of several factors, with each that they share listed once."""
    kept: list[Root] = []
    for root in roots:
        is_shared = kept and abs(complex(kept[-1]) - complex(root)) <= SHARED * abs(complex(root))
        kept.append(
            Root(root.re, root.im, root.multiplicity + kept.pop().multiplicity) if is_shared else root
        )
    return kept


def _require_few_roots(box: Box, span: float) -> None:
    if (expected := box.height * span / (2 * math.pi)) > MAX_ROOTS:
        raise LimitError(
            f"the region may hold {expected:.3g} roots, past the limit of {MAX_ROOTS}; make it less tall",
            "region",
        )


def locate(q: QuasiPolynomial, box: Box) -> Located:
    """The roots in the closed box. Those that floating point cannot tell from an axis are put on it."""
    _require_few_roots(box, q.span)
    at_origin = 0 if q.is_factored else int(q.coefficients[:, ::-1].any(axis=0).argmax())
    if at_origin:
        q = q.from_rows(q.delays, q.coefficients[:, :-at_origin])
    found = _search(q, box)
    slack = found.radii * np.where(found.counts > 1, ON_AN_AXIS, 1.0)
    re, im = (np.where(abs(part) <= slack, 0.0, part) for part in (found.centres.real, found.centres.imag))
    found = Located(re + 1j * im, slack, found.counts)
    if at_origin:
        count = at_origin + found[found.centres == 0].total
        found = found[found.centres != 0] + Located(np.zeros(1, complex), np.zeros(1), np.array([count]))
    return found[box.holds(found.centres, found.radii)]


def _checked(q: QuasiPolynomial, region: Sequence[float]) -> Box:
    try:
        box = Box(*map(float, region))
    except (TypeError, ValueError) as error:
        raise InputError("the region is four numbers: re_min, re_max, im_min, im_max", "region") from error
    if not (math.isfinite(box.width + box.height) and box.width > 0 and box.height > 0):
        raise InputError("the region needs finite bounds, with re_min < re_max and im_min < im_max", "region")
    if q.is_zero:
        raise InputError("the expression is zero everywhere", "expression")
    if max(map(abs, box)) * q.span > MAX_PHASE or -box.re_min * q.span > 2 * math.pi * MAX_ROOTS:
        raise LimitError(
            "the region reaches past the limit of what can be searched with this delay", "region"
        )
    if q.degree * math.log10(max(map(abs, box))) > MAX_DECADES:
        raise LimitError("the region reaches past the limit of floating point at this degree", "region")
    return box


def _search(q: QuasiPolynomial, region: Box) -> Located:
    taylor = Taylor.of(q)
    box, count = _clear_contour(taylor, region)
    found, pending = Located.nothing(), [(box, count)]
    guesses = _polynomial_guesses(q) if count else np.zeros(0, complex)
    for _ in range(MAX_SPLITS):
        pending = [(cell, n) for cell, n in pending if found.within(cell).total != n]
        if not pending:
            return found.within(box)
        cell, count = pending.pop()
        starts = np.append(guesses[cell.holds(guesses)], _grid_guesses(taylor, cell))
        for more in roots_from(q, taylor, starts, cell):
            found += more
            if found.within(cell).total == count:
                break
        else:
            pending += _halves(taylor, cell, count)
    raise NumericalError("the roots that were found do not add up to their count")


def _clear_contour(q: Taylor, region: Box) -> tuple[Box, int]:
    unit = min(region.width, region.height, 1 / q.span if q.span else math.inf)
    unit = max(unit, 1e-6 * max(map(abs, region)))
    for margin in MARGINS:
        try:
            return (box := region.widened(margin * unit)), count_roots(q, box)
        except UndecidedCountError as error:
            failure = error
    raise NumericalError(f"the roots cannot be counted in floating point: {failure}")


def _halves(q: Taylor, box: Box, count: int) -> list[tuple[Box, int]]:
    for cut in CUTS:
        first, second = box.split(cut)
        try:
            inside = count_roots(q, first)
        except UndecidedCountError:
            continue
        return [(first, inside), (second, count - inside)]
    raise NumericalError(
        f"floating point cannot tell apart the roots near {box.re_min + 1j * box.im_min:.6g}"
    )


def _polynomial_guesses(q: QuasiPolynomial) -> ComplexArray:
    """Far right the first term decides, far left the last, and near 0 the delays hardly count."""
    ends = q.term_roots[0], q.term_roots[-1]
    return np.concatenate([*ends, polynomial_roots(q.coefficients.sum(axis=0))]) if q.span else ends[0]


def _grid_guesses(q: Taylor, box: Box) -> ComplexArray:
    """The centres of the cells round which the sampled phase makes a turn."""
    re = _columns(box, q.span)
    im = np.linspace(box.im_min, box.im_max, 5 + int(box.height * q.span / CELL))
    grid = (re + 1j * im[:, None]).ravel()
    values = np.concatenate([q.series(grid[i : i + BLOCK], 1)[0] for i in range(0, len(grid), BLOCK)])
    turns = np.angle(values).reshape(len(im), len(re)) / (2 * np.pi)
    along, up = np.rint(turns[:, 1:] - turns[:, :-1]), np.rint(turns[1:] - turns[:-1])
    rows, columns = np.nonzero(along[:-1] + up[:, 1:] - along[1:] - up[:, :-1])
    return (re[columns] + re[columns + 1] + 1j * (im[rows] + im[rows + 1])) / 2


def _columns(box: Box, span: float) -> RealArray:
    """Evenly spaced near the axis, where the chains of roots run, and ever wider beyond."""
    if not span:
        return np.linspace(box.re_min, box.re_max, 5)
    even = EVEN / span
    first, last = math.asinh(box.re_min / even), math.asinh(box.re_max / even)
    return even * np.sinh(np.linspace(first, last, 5 + int((last - first) * even * span / CELL)))
