"""The number of roots in the right half plane, by the argument principle.

Each cell gets a direction from which the function provably stays less than a quarter turn away. Two
neighbours share a point, so their directions differ by less than half a turn, and no turn can hide.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.verification.axis import ORIGIN
from stablehinf.verification.cells import Cells
from stablehinf.verification.effort import Effort
from stablehinf.verification.enclosure import Sampler, samplers
from stablehinf.verification.products import Sum, degree_of
from stablehinf.verification.tail import leading_terms

COUNT_EFFORT = 4e7
"""For the count on which a verdict rests."""
MAX_OPEN_CELLS = 40_000


@dataclass(frozen=True, eq=False)
class Census:
    count: int | None
    """The roots with Re s > 0, there being none on the axis. None if that could not be proved."""
    frequencies: RealArray
    """The ends of the cells, which crowd where a root is near the axis."""
    doubt: float | None = None
    """A frequency at which the function is zero to within rounding."""


@np.errstate(all="ignore")
def take_census(function: Sum, effort: Effort, first: Sequence[Sampler] = ()) -> Census:
    """Counts the unstable roots of a function whose tail is `Tail.STABLE`.

    `first` are samplers that cover the axis, if the caller has another use for their enclosures.
    """
    degree = degree_of(function)
    cells = Cells.joined([sampler.cells for sampler in first]) if first else Cells.covering(function)
    batches: Iterable[Sampler] = first or samplers(cells, effort)
    starts, directions = [np.zeros(0)], [np.zeros(0, complex)]
    while len(cells):
        unsettled = []
        for sampler in batches:
            if effort.left <= 0 or len(cells) > MAX_OPEN_CELLS:
                return Census(None, np.concatenate([*starts, cells.low]))
            batch, enclosure = sampler.cells, sampler.enclose(function, degree)
            direction = enclosure.direction.copy()
            settled = enclosure.clearance(direction).min(axis=1) > 0
            if sampler.narrow and not settled[k := batch.low.argmin()] and not batch.divisible[k]:
                direction[k], settled[k] = _direction_at_origin(function, batch[k : k + 1], effort)
            starts.append(batch.low[settled])
            directions.append(direction[settled] * (1 if sampler.narrow else 1j ** (degree % 4)))
            unsettled.append(batch[~settled])
            if settled.all():
                continue
            drowned = (enclosure.peak < 2 * enclosure.error) & (enclosure.remainder < enclosure.rounding)
            if (hopeless := ~settled & (drowned | ~batch.divisible)).any():
                doubt = float(batch.low[hopeless].min())
                return Census(None, np.concatenate([*starts, cells.low]), doubt)
        batches = samplers(cells := Cells.joined(unsettled).split(), effort)

    frequencies = np.concatenate(starts)
    path = np.concatenate(directions)[frequencies.argsort()]
    # At 0 the function is real. On a large arc it stays within a quarter turn of its leading term.
    at_infinity = (1 if leading_terms(function)[0] > 0 else -1) * 1j ** (degree % 4)
    path = np.concatenate([[np.sign(path[0].real)], path, [at_infinity]])
    turn = np.angle(path[1:] / path[:-1]).sum()
    return Census(round(degree / 2 - turn / np.pi), frequencies)


def _direction_at_origin(function: Sum, cell: Cells, effort: Effort) -> tuple[complex, bool]:
    """A direction that each product keeps to by itself, and whether they do. Their sizes then do not matter.

    This settles s + k, for a k > 0 that is smaller than any frequency that a float can hold.
    """
    sampler, powers = Sampler(cell, effort), [product.roots_at_origin for product in function]
    rests = [part.without(Counter({ORIGIN: power})) for part, power in zip(function, powers, strict=True)]
    terms = [(sampler.enclose((rest,), 0), 1j**power) for rest, power in zip(rests, powers, strict=True)]
    direction = np.sign(sum(rest.direction * turn for rest, turn in terms))
    return direction[0], 0 in powers and all(
        rest.clearance(direction / turn).min() > 0 for rest, turn in terms
    )
