"""Whether a loop that is stable at one point of a box of parameters is stable at all of them.

The number of unstable roots changes only where one crosses the imaginary axis or comes from infinity. So it
is enough to exclude roots from the axis, and from the far right half plane, on every cell.
"""

from collections.abc import Callable, Iterator
from itertools import count, product

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.verification.effort import Effort
from stablehinf.verification.parametric.affine import ROUNDING
from stablehinf.verification.parametric.boxes import Boxes, cuts_for
from stablehinf.verification.parametric.characteristic import Enclosures, is_never_negative
from stablehinf.verification.parametric.family import Family
from stablehinf.verification.products import Mask

EFFORT = 2e8
BATCH = 1_000
"""Cells cut in one round. Those nearest to a root go first, so that a narrow pocket is reached early."""
QUIET_ROUNDS = 3
"""Most proofs need no more. From then on points of the open cells are tried too."""
TRIAL_EFFORT = 4e5


@np.errstate(all="ignore")
def has_no_crossing(family: Family, cells: Boxes, is_unstable: Callable[[RealArray], bool]) -> bool | None:
    """False as soon as `is_unstable` holds at a point, and None if the effort ends first."""
    products, effort, is_complete = family.products(), Effort(EFFORT), True
    doubtful = [k for k, h in family.symbols.delays.items() if not is_never_negative(h, family.ranges)]
    waiting, blame, distance = cells[:0], np.zeros((len(cells.low), 0)), np.zeros(0)
    for attempt in count():
        loop, parts = family.on(cells, products, effort)
        is_tame = ~cells.at_infinity | _is_dominated(parts, doubtful)
        is_open = ~(loop.is_clear & is_tame)
        own = np.where(is_tame, loop.blame_for_roots, cells.widths * (np.arange(len(blame)) > 0)[:, None])
        own = cells.cuttable(own)
        nearness = np.where(is_tame, loop.distance, 0.0)
        if attempt >= QUIET_ROUNDS and is_open.any():
            drift = loop.towards_instability[:, is_open]
            for point in _trials(cells[is_open], drift, nearness[is_open], attempt):
                effort.spend(TRIAL_EFFORT)
                if is_unstable(point):
                    return False
        is_complete &= not (is_open & (own[0] == 0)).any()
        is_open &= own[0] > 0
        waiting = Boxes.joined([waiting, cells[is_open]])
        blame, distance = np.hstack([blame, own[:, is_open]]), np.append(distance, nearness[is_open])
        if not len(waiting) or effort.left <= 0:
            break
        first, rest = np.split(distance.argsort(kind="stable"), [BATCH])
        cells = waiting[first].cut(blame[:, first], cuts_for(len(first)))
        waiting, blame, distance = waiting[rest], blame[:, rest], distance[rest]
    return True if is_complete and not len(waiting) else None


def _is_dominated(parts: Enclosures, doubtful: list[int]) -> Mask:
    """Whether no delay is negative, and the loop is not fragile."""
    holds = np.ones(len(parts.zero.centre), bool)
    for index in doubtful:
        holds &= (parts.delays[index].clearance > 0) & (parts.delays[index].centre.real > 0)
    if parts.function.delayed:
        direct, *delayed = map(parts.coefficient, [parts.function.direct, *parts.function.delayed])
        holds &= direct.clearance > (1 + ROUNDING * len(delayed)) * sum(term.size for term in delayed)
    return holds


def _trials(cells: Boxes, drift: RealArray, distance: RealArray, attempt: int) -> Iterator[RealArray]:
    """First the corners of the box. Then the likeliest corner of an open cell, and points of any other."""
    if attempt == QUIET_ROUNDS:
        yield from map(np.array, product(*cells.ranges))
    rng = np.random.default_rng(attempt)
    best, other = distance.argmin(), rng.integers(len(cells))
    chosen = np.array([best, other, other])
    sides = np.column_stack([drift[:, best], drift[:, other], rng.integers(-1, 2, len(drift))])
    yield from cells[chosen].round_points(sides).T
