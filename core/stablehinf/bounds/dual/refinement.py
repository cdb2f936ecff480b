"""Bounds on integrals over frequency, on intervals that are split where that gains most."""

from collections.abc import Callable, Iterator

import numpy as np

from stablehinf.arrays import IntArray, RealArray
from stablehinf.clock import Deadline

AIM = 3000
"""An interval is left whole if its slack is under one part in this many of what all may have."""
MOST_ROUNDS = 16
MOST_PIECES = 8


def ever_finer(
    integrals: Callable[[RealArray, RealArray], RealArray],
    edges: RealArray,
    far: float,
    tolerance: float,
    room: int,
    deadline: Deadline,
) -> Iterator[RealArray]:
    """Sums from 0 to `far`, until the slack is within `tolerance` of the scale, or `room` is spent.

    `integrals` takes the ends of intervals, and gives a row for each sum. The last two rows are the scale,
    and the slack: what splitting may gain.
    """
    edges = np.append(edges[:-1], np.geomspace(edges[-1], far, 40))
    low, high = _split(edges[:-1], edges[1:], np.full(len(edges) - 1, 4))
    settled: RealArray | float = 0.0
    for _ in range(MOST_ROUNDS):
        if not len(low) or deadline.passed:
            return
        parts = integrals(low, high)
        yield (sums := settled + parts.sum(axis=1))
        if sums[-1] < (allowed := tolerance * sums[-2]):
            return
        room -= len(low)
        wanted = np.fmin(np.cbrt(parts[-1] * AIM / allowed), MOST_PIECES)  # Slack goes with the width cubed.
        pieces = np.ceil(wanted * min(1, room / wanted.sum())).clip(1).astype(int)
        settled += parts[:, pieces == 1].sum(axis=1)
        low, high = _split(low[pieces > 1], high[pieces > 1], pieces[pieces > 1])


def _split(low: RealArray, high: RealArray, pieces: IntArray) -> tuple[RealArray, RealArray]:
    index = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    low, high, count = (np.repeat(array, pieces) for array in (low, high, pieces))
    left, right = (low * (1 - k / count) + high * (k / count) for k in (index, index + 1))
    return left, right
