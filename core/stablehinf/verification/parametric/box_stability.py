"""Whether a loop that is stable at one point of a box of parameters is stable at all of them.

The number of unstable roots changes only where one crosses the imaginary axis or comes from infinity. So it
is enough to exclude roots from the axis, and from the far right half plane, on every cell.
"""

from collections.abc import Callable, Iterator
from itertools import count, product

import numpy as np

from stablehinf.arrays import Mask, RealArray
from stablehinf.verification.effort import Effort
from stablehinf.verification.parametric.affine import ROUNDING, Affine
from stablehinf.verification.parametric.boxes import Boxes
from stablehinf.verification.parametric.family import Family
from stablehinf.verification.parametric.logarithms import KNOWN, logarithms
from stablehinf.verification.parametric.pool import empty_pool
from stablehinf.verification.parametric.sensitivity import Sensitivity

CROWDED = 500
"""So many open cells are worth a second enclosure."""
QUIET_ROUNDS = 3
"""Most proofs need no more. From then on points of the open cells are tried too."""
TRIAL_EFFORT = 4e5
"""What the count on one of those plants is taken to cost."""


@np.errstate(all="ignore")
def has_no_crossing(
    family: Family, cells: Boxes, is_unstable: Callable[[RealArray], bool], effort: Effort
) -> bool | None:
    """False as soon as `is_unstable` holds at a point, and None if the effort ends first."""
    products, is_complete = family.products(), True
    pool = empty_pool(cells, marks=1)
    for attempt in count():
        loop, parts = family.on(cells, products, effort)
        is_safe = parts.tail()[0] if parts.function.delayed else True
        is_tame = ~cells.at_infinity | (is_safe & parts.are_positive(family.doubtful_delays))
        is_open = ~(_is_clear(family, cells, loop, effort) & is_tame)
        blame = loop.blame_for_roots
        if (is_undamped := is_open & ~cells.is_end & loop.is_undamped).any() and (odd := family.odd_part):
            # A root may run along the axis. The imaginary part alone shows it to keep off, on long cells.
            effort.spend(4 * len(cells) * odd.operations)
            found = logarithms(odd, cells, parts)
            is_open &= ~(is_undamped & (found.low[0] > -KNOWN))
            # Not where it changes sign with the frequency, as it does in most stable loops.
            own = found.modulus.blame[0]
            blame = np.where(is_undamped & (own.argmax(axis=0) > 0), own, blame)
        # Those nearest to a root go first, so that a narrow pocket is reached early.
        nearness = np.where(is_tame, np.fmax(1 / loop.distance, ROUNDING), np.inf)
        if attempt >= QUIET_ROUNDS and len(chosen := is_open.nonzero()[0]):
            drift = loop.towards_instability[:, chosen]
            for point in _trials(cells[chosen], drift, nearness[chosen], attempt):
                effort.spend(TRIAL_EFFORT)
                if is_unstable(point):
                    return False
        blame = cells.blaming_first(parts.vague_parameters() | ~is_tame, blame)
        is_complete &= not pool.add(cells, blame, nearness[None], is_open).any()
        if not len(cells := pool.cut(pool.marks[0], effort)) or effort.left <= 0:
            break
    return True if is_complete and not len(cells) else None


def _is_clear(family: Family, cells: Boxes, loop: Sensitivity, effort: Effort) -> Mask:
    """Logarithms are quick, but lose what t·d and r·n share where one nearly vanishes. Their sum does not."""
    is_clear = loop.is_clear.copy()
    (chosen,) = np.nonzero(~is_clear & ~cells.is_end)
    if len(chosen) > CROWDED:
        low, high = cells.low[:, chosen], cells.high[:, chosen]
        low[0], high[0] = 1 / high[0], 1 / low[0]
        reciprocal, *parameters = Affine.coordinates(low, high)
        parts = family.characteristic.on(parameters, effort)
        is_clear[chosen] = parts.on_axis(parts.zero + 1, reciprocal)[1] > 0
    return is_clear


def _trials(cells: Boxes, drift: RealArray, nearness: RealArray, attempt: int) -> Iterator[RealArray]:
    """First the corners of the box. Then the likeliest corner of an open cell, and points of any other."""
    if attempt == QUIET_ROUNDS:
        yield from map(np.array, product(*cells.ranges))
    rng = np.random.default_rng(attempt)
    best, other = nearness.argmax(), rng.integers(len(cells))
    chosen = np.array([best, other, other])
    sides = np.column_stack([drift[:, best], drift[:, other], rng.integers(-1, 2, len(drift))])
    yield from cells[chosen].round_points(sides).T
