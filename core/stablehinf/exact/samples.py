"""A family sampled along the imaginary axis, for screening U quickly. A screen proves nothing."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.exact.conditions import Conditions
from stablehinf.spectrum.axis import frequency_grid, resolved

PER_DECADE = 14
RIPPLE_STEP = 0.4
"""In radians of the delay."""
RIPPLE_STEPS = (30, 250)
"""The fewest and the most that are followed."""
MOST_STEPS = 5000
"""Up to the last zero of E, more than those are followed."""
SMALL_GAIN = 0.7
"""Of F, below which the ripple need not be followed."""
TINY = np.finfo(float).tiny


@dataclass(frozen=True)
class AxisSamples:
    """At each frequency, from 0 up, P1 + P2·U lies within |r1 + r2·U| of p1 + p2·U.

    Up to `band` the delay's ripple is followed, and r1 and r2 are 0. Beyond it every phase is allowed for.
    """

    omega: RealArray
    p1: ComplexArray
    p2: ComplexArray
    r1: ComplexArray
    r2: ComplexArray
    band: float

    @cached_property
    def size(self) -> RealArray:
        """The scale against which P1 + P2·U is large or small."""
        return abs(self.p1) + abs(self.p2)

    def margins(self, u: ComplexArray) -> RealArray:
        """A merit for each row of values of U: positive if the controller appears stable.

        It is then the least relative size of P1 + P2·U. Otherwise it is negative, and rises as the
        unstable poles become fewer and come nearer to the axis.
        """
        tail, p1, p2, r1, r2 = self._relative
        centre = p1 + p2 * u
        lengths, turns = abs(centre), centre[..., 1:] * centre[..., :-1].conj()
        # The distance from 0 to the chord between two samples is the shorter length times the cosine of
        # half the step, near enough where it matters.
        before, after = lengths[..., :-1], lengths[..., 1:]
        squares = (
            np.minimum(before, after) / (np.maximum(before, after) + TINY) * (before * after + turns.real) / 2
        )
        nearest = np.sqrt(np.maximum(squares.min(axis=-1), 0.0))
        spare = (lengths[..., tail:] - abs(r1 + r2 * u[..., tail:])).min(axis=-1, initial=1.0)
        count = abs(np.rint(np.angle(turns).sum(axis=-1) / np.pi))
        return np.where(count == 0, np.minimum(nearest, spare), np.minimum(spare, 0.0) - count - nearest)

    @cached_property
    def _relative(self) -> tuple[int, ComplexArray, ComplexArray, ComplexArray, ComplexArray]:
        """Where the samples pass `band`; p1 and p2 over `size`; and from there on, r1 and r2 over it."""
        tail, size = int(self.omega.searchsorted(self.band, "right")), self.size
        return tail, self.p1 / size, self.p2 / size, (self.r1 / size)[tail:], (self.r2 / size)[tail:]

    @cached_property
    def ratio_bound(self) -> RealArray:
        """A bound on |P1/P2| at each frequency."""
        return ratio_bound(self.p1, self.p2, self.r1, self.r2)


def ratio_bound(p1: ComplexArray, p2: ComplexArray, r1: ComplexArray, r2: ComplexArray) -> RealArray:
    """The most of |p1 + m·r1|/|p2 + m·r2| over |m| = 1: the centre plus the radius of a circle."""
    reach = abs(p1 * p2.conj() - r1 * r2.conj()) + abs(p2 * r1 - p1 * r2)
    return reach / np.maximum(abs(abs(p2) ** 2 - abs(r2) ** 2), np.finfo(float).eps * reach)


def sample_axis(
    exact: Callable[[ComplexArray], ComplexArray],
    envelopes: Callable[[ComplexArray], ComplexArray],
    conditions: Conditions,
    features: ComplexArray,
    extra: RealArray,
) -> AxisSamples:
    """From P1 and P2 themselves, and from their rational parts."""
    sizes, delay = abs(features[features != 0]), conditions.problem.factorization.inner.total_delay
    grid = np.append(0.0, frequency_grid(sizes.min() / 30, sizes.max() * 1e3, PER_DECADE, features))
    band = float(grid[-1])
    if delay:
        step = RIPPLE_STEP / delay
        # Where E < 0, |L_U| ≤ 1 for every U; so if F is small too, the ripple cannot make a turn.
        rippling = grid[abs(conditions.f(1j * grid)) > SMALL_GAIN].max(initial=0.0)
        crossings = abs(conditions.beta[conditions.beta.real == 0]).max(initial=0.0)
        steps = max(np.clip(1.2 * rippling / step, *RIPPLE_STEPS), min(1.5 * crossings / step, MOST_STEPS))
        even = step * np.arange(np.ceil(steps) + 1)
        band = float(even[-1])
        dense = np.append(np.diff(grid) < step / 2, False)
        grid = np.union1d(grid[dense | (grid > band)], even)
    grid = np.union1d(grid, extra)
    omega, values = resolved(exact, grid[grid <= band])
    tail = grid[grid > band]
    p1, p2, r1, r2 = np.hstack([np.vstack([values, np.zeros_like(values)]), envelopes(1j * tail)])
    return AxisSamples(np.append(omega, tail), p1, p2, r1, r2, band)
