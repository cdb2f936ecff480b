"""Bounds on integrals over frequency, on intervals that are split where that gains most."""

from collections.abc import Callable, Iterator

import numpy as np

from stablehinf.arrays import IntArray, RealArray
from stablehinf.clock import Deadline

AIM = 3000
"""An interval is left whole if its slack is under one part in this many of what all may have."""
MOST_ROUNDS = 16
WORTH_A_ROUND = 1.5
"""A round that takes less than this many tolerances off the slack is the last. What is left is mostly where
a delay turns too fast to follow, and there the slack overstates what can be gained."""
FIRST_PIECES, MOST_PIECES = 4, 8
TAIL_EDGES = 40
"""Between the last edge that is given and the far end."""
FEW = 1000
"""A round takes half of the intervals that are left, or this many."""


def ever_finer(
    integrals: Callable[[RealArray, RealArray], RealArray],
    edges: RealArray,
    far: float,
    tolerance: float,
    room: int,
    deadline: Deadline,
) -> Iterator[RealArray]:
    """The sums over each of the `partitions`."""
    return (parts.sum(axis=1) for _, parts in partitions(integrals, edges, far, tolerance, room, deadline))


def partitions(
    integrals: Callable[[RealArray, RealArray], RealArray],
    edges: RealArray,
    far: float,
    tolerance: float,
    room: int,
    deadline: Deadline,
) -> Iterator[tuple[RealArray, RealArray]]:
    """Ever finer ones from 0 to `far`, until the slack is within `tolerance` of the scale, or stalls.

    At most about `room` intervals are tried. Each partition is the ends of its intervals, and their
    `integrals`: a row for each sum. The last two rows are the scale, and the slack, which is what splitting
    may gain.
    """
    edges = np.append(edges[:-1], np.geomspace(edges[-1], far, TAIL_EDGES))
    low, high = _split(edges[:-1], edges[1:], np.full(len(edges) - 1, FIRST_PIECES))
    ends, parts, before = np.zeros((2, 0)), None, np.inf
    for _ in range(MOST_ROUNDS):
        if not len(low) or deadline.passed:
            return
        ends, more = np.hstack([ends, [low, high]]), integrals(low, high)
        parts = more if parts is None else np.hstack([parts, more])
        yield ends, parts
        scale, slack = parts[-2:].sum(axis=1)
        allowed, room = tolerance * scale, room - len(low)
        if slack < allowed or 0 <= before - slack < WORTH_A_ROUND * allowed or room <= 0:
            return
        before = slack
        pieces = _pieces(parts[-1] * AIM / allowed, max(room // 2, min(room, FEW)))
        low, high = _split(ends[0, pieces > 1], ends[1, pieces > 1], pieces[pieces > 1])
        ends, parts = ends[:, pieces == 1], parts[:, pieces == 1]


def _pieces(excess: RealArray, room: int) -> IntArray:
    """For intervals whose slack is so many times too large. Where room is short, the worst go first."""
    wanted = np.cbrt(np.fmin(excess, 1e30))  # Slack goes with the width cubed.
    while np.ceil(wanted[wanted > 1]).clip(max=MOST_PIECES).sum() > room:
        wanted /= 1.3
    return np.ceil(wanted).clip(1, MOST_PIECES).astype(int)


def _split(low: RealArray, high: RealArray, pieces: IntArray) -> tuple[RealArray, RealArray]:
    index = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    low, high, count = (np.repeat(array, pieces) for array in (low, high, pieces))
    left, right = (low * (1 - k / count) + high * (k / count) for k in (index, index + 1))
    return left, right
