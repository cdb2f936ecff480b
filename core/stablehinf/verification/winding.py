"""The number of roots in the right half plane, by the argument principle.

Each cell gets a direction from which the function provably stays less than a quarter turn away. Two
neighbours share a point, so their directions differ by less than half a turn, and no turn can hide.
"""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.verification.cells import Cells
from stablehinf.verification.effort import Effort
from stablehinf.verification.enclosure import Sampler
from stablehinf.verification.products import Sum, degree_of, leading_terms

FRAGILE = 1e-9
"""Delayed terms that sum to within this fraction of the delay-free one count as reaching it."""
COUNT_EFFORT = 4e7
"""For the count on which a verdict rests."""
MAX_OPEN_CELLS = 40_000


class Tail(Enum):
    """What the terms of highest degree make of the roots far from the origin."""

    STABLE = auto()
    """The delay-free term outweighs the others together: only finitely many roots can be unstable."""
    FRAGILE = auto()
    """It does not, so a chain of roots is unstable for these delays or for some as near as one likes."""
    ADVANCED = auto()
    """There is no delay-free term of the highest degree."""


def tail_of(function: Sum) -> Tail:
    leading = leading_terms(function)
    if leading.is_zero or leading.delays[0] > 0:
        return Tail.ADVANCED
    direct, *delayed = abs(leading.coefficients[:, 0])
    return Tail.STABLE if sum(delayed) < (1 - FRAGILE) * direct else Tail.FRAGILE


@dataclass(frozen=True, eq=False)
class Census:
    count: int | None
    """The roots with Re s > 0, there being none on the axis. None if that could not be proved."""
    frequencies: RealArray
    """The ends of the cells, which crowd where a root is near the axis."""
    doubt: float | None = None
    """A frequency at which the function is zero to within rounding."""


@np.errstate(all="ignore")
def take_census(function: Sum, effort: Effort) -> Census:
    """Counts the unstable roots of a function whose tail is `Tail.STABLE`."""
    degree = degree_of(function)
    cells = Cells.covering(function)
    starts, directions = [np.zeros(0)], [np.zeros(0, complex)]
    while len(cells):
        unsettled = []
        for batch in cells.batches():
            if effort.left <= 0 or len(cells) > MAX_OPEN_CELLS:
                return Census(None, np.concatenate([*starts, cells.low]))
            sampler = Sampler(batch, effort)
            enclosure = sampler.enclose(function, degree)
            direction = enclosure.direction
            settled = enclosure.clearance(direction).min(axis=1) > 0
            starts.append(batch.low[settled])
            directions.append(direction[settled] * (1 if sampler.narrow else 1j ** (degree % 4)))
            drowned = (enclosure.peak < 2 * enclosure.error) & (enclosure.remainder < enclosure.rounding)
            if (hopeless := ~settled & (drowned | ~batch.divisible)).any():
                doubt = float(batch.low[hopeless].min())
                return Census(None, np.concatenate([*starts, cells.low]), doubt)
            unsettled.append(batch[~settled])
        cells = Cells.joined(unsettled).split()

    frequencies = np.concatenate(starts)
    path = np.concatenate(directions)[frequencies.argsort()]
    # At 0 the function is real. On a large arc it stays within a quarter turn of its leading term.
    at_infinity = np.sign(leading_terms(function).coefficients[0, 0]) * 1j ** (degree % 4)
    path = np.concatenate([[np.sign(path[0].real)], path, [at_infinity]])
    turn = np.angle(path[1:] / path[:-1]).sum()
    return Census(round(degree / 2 - turn / np.pi), frequencies)
