"""The proof for stable controllers: an upper bound on the integrand's peak over all that the discs allow.

Over S and the branches of its powers, that peak lies on the edge of what the discs share, by the maximum
principle. So the integrand is bounded on short arcs of each circle.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray, Mask, RealArray
from stablehinf.bounds.dual.affine import Affine
from stablehinf.bounds.dual.certificate import FAR, SUM_ROUNDING
from stablehinf.bounds.dual.powers import BRANCHES, EXPONENTS
from stablehinf.bounds.dual.refinement import partitions
from stablehinf.bounds.dual.stable_search import StableCandidate
from stablehinf.clock import Deadline
from stablehinf.spectrum.axis import frequency_grid

TOLERANCE = 2e-3
"""Intervals are split until their slack costs at most this fraction of the factor."""
MOST_INTERVALS = 20_000
PIECES, FEW_PIECES = 32, 6
"""Of each arc: in the proof, and where only the slack is wanted."""
BATCH = 8000
"""Pieces that are taken at once."""
FIRST_TRY, HEADROOM = 0.996, 1.015
"""The first factor that is tried, and the highest, relative to the search's."""
MOST_TRIES, AIM_BELOW = 6, 3e-4
"""Each later one lies this far below the last one's estimate of what can be proved."""
LEAST_GAIN = 1e-200
"""A requirement whose squared gains add up to no more is left out."""
FLOOR = 1e-3
"""In ln|S|, the modulus is raised to this fraction of its peak on the arc, so that it stays finite."""
PER_DECADE = 200
"""Of the intervals that show from where on the branch is known."""
TURNS = np.exp(2j * np.pi * np.vstack([0, EXPONENTS]) * np.arange(BRANCHES))
"""What each branch multiplies T and each S^α by."""


def proved_stable_factor(candidate: StableCandidate, deadline: Deadline) -> float:
    """No stable controller meets the limits unless they are eased by this much."""
    far, highest = FAR * candidate.edges[-1], HEADROOM * candidate.factor
    power, size = candidate.discs.far_bound(far, highest)
    if candidate.functionals.decay < power + 2:
        return 0.0
    known = _known(candidate, far, power, size)
    principal = _principal_from(candidate, far) if power == 0 and size < 1 else math.inf

    def slacks(low: RealArray, high: RealArray) -> RealArray:
        whole = _Integrand.on(candidate, low, high, principal)
        upper, least = (f.integrals(candidate.factor, FEW_PIECES) for f in (whole, whole.at_middles()))
        return np.array([candidate.rate * (high - low) / far, abs(upper - least)])

    edges = np.union1d(candidate.edges, min(principal, candidate.edges[-1]))
    if not (found := [*partitions(slacks, edges, far, TOLERANCE, MOST_INTERVALS, deadline)]):
        return 0.0
    (low, high), _ = found[-1]
    integrand = _Integrand.on(candidate, low, high, principal)
    factor, proved = FIRST_TRY * candidate.factor, 0.0
    for _ in range(MOST_TRIES):
        rise = (known - integrand.integrals(factor, PIECES).sum()) / candidate.rate
        if rise > 0:
            proved = max(proved, factor)
        is_best = rise > 0 and (rise < 2 * AIM_BELOW or factor == highest)
        if is_best or not math.isfinite(rise) or deadline.passed:
            break
        factor = min(factor * math.exp(min(rise - AIM_BELOW, 1.0)), highest)
    return proved


def _known(candidate: StableCandidate, far: float, power: int, size: float) -> float:
    """At most the integral up to `far`. Beyond it, |T| ≤ size·(ω/far)^power, and |S^α| ≤ 1 + |T|."""
    functionals, powers, bode, x = candidate.functionals, candidate.powers, candidate.bode, candidate.on_t
    (values, errors), (products, error) = functionals.integrals, bode.integrals()
    on_powers = powers.functionals.far_bound(abs(candidate.on_powers).sum(axis=0), far)
    tail = far * (size * functionals.far_bound(x, far) + (1 + size + powers.largest_start) * on_powers)
    tail += bode.far_bound() * (math.log1p(size) + power) / far
    return float(values @ x - errors @ abs(x) + products.trace() - error - tail / np.pi)


def _principal_from(candidate: StableCandidate, far: float) -> float:
    """From this frequency to `far`, some disc leaves out S = 0, and with it the negative real axis."""
    grid = frequency_grid(candidate.edges[1], far, PER_DECADE)
    is_clear = _leave_out_zero(candidate, candidate.discs.gains_below(grid[:-1], grid[1:]).min(axis=2))
    return float(grid[1:][~is_clear].max(initial=grid[0]))


def _leave_out_zero(candidate: StableCandidate, gains: RealArray) -> Mask:
    """Whether one of these discs does, at every factor that is tried."""
    limits = candidate.discs.squared_limits(HEADROOM * candidate.factor)
    return np.asarray((gains[1] > limits * (1 + 2 * SUM_ROUNDING)).any(axis=0))


@dataclass(frozen=True, eq=False)
class _Integrand:
    """Each array runs by interval last."""

    candidate: StableCandidate
    low: RealArray
    high: RealArray
    slopes: Affine
    """What multiplies T, and each S^α − 1."""
    offsets: Affine
    """What is taken off for each α, whatever S is."""
    weight: RealArray
    """The ends of a line below the Bode weight, and of one above it."""
    gains: RealArray
    """Below a and b throughout, by row."""
    is_principal: Mask

    @classmethod
    def on(cls, candidate: StableCandidate, low: RealArray, high: RealArray, principal: float) -> _Integrand:
        s, (inverses, offsets) = Affine.axis(low, high), candidate.powers.factors(low, high)
        g = candidate.powers.functionals.enclose(candidate.on_powers, s)
        slopes = Affine.joined([candidate.functionals.enclose(candidate.on_t, s)[None], g * inverses])
        weight, gains = candidate.bode.lines(low, high), candidate.discs.gains_below(low, high).min(axis=2)
        is_principal = (low >= principal) & _leave_out_zero(candidate, gains)
        return cls(candidate, low, high, slopes, g * offsets, weight, gains, is_principal)

    def at_middles(self) -> _Integrand:
        """About what infinitely fine intervals would give. It proves nothing."""
        middle = (self.low + self.high) / 2
        return replace(
            self,
            slopes=Affine.exact(self.slopes.centre),
            offsets=Affine.exact(self.offsets.centre),
            weight=np.tile((self.candidate.bode.transforms(middle) ** 2).sum(axis=1), (2, 2, 1)),
            gains=self.candidate.discs.gains(middle),
        )

    def integrals(self, factor: float, pieces: int) -> RealArray:
        """By interval, a bound. The peak is convex in the slopes, so the trapezoidal rule errs upwards."""
        arcs = _Arcs.of(self.gains, self.candidate.discs.squared_limits(factor))
        # Where no arc is left, either the discs share nothing, or there is no disc.
        peaks = np.where(self.gains.sum(axis=0).max(axis=0) > LEAST_GAIN, -np.inf, np.full((2, 1), np.inf))
        for start in range(0, len(arcs.radii), size := BATCH // pieces):
            some = arcs[start : start + size]
            np.maximum.at(peaks.T, some.intervals, self._peaks(some, pieces).T)
        rest = self.offsets.radius + SUM_ROUNDING * self.offsets.size - self.offsets.centre.real
        return (peaks.mean(axis=0) + rest.sum(axis=0)) * (self.high - self.low) / np.pi

    def _peaks(self, arcs: _Arcs, pieces: int) -> RealArray:
        """By end of the interval and arc, over the arc, its mirror image and the branches."""
        (terms, bends, logs), at = arcs.points(pieces), arcs.intervals
        slopes, is_principal = self.slopes[:, at], self.is_principal[at]
        below, above = self.weight[:, :, at, None]

        moduli = abs(terms)
        moduli[1:] = np.where(is_principal[:, None], abs(terms[1:] - 1), moduli[1:] + 1)
        doubts = slopes.radius + SUM_ROUNDING * slopes.size
        allowance = np.einsum("kn,knp->np", doubts, moduli) + np.einsum("kn,knp->np", slopes.size, bends)

        # By arc, end and branch, and term. On the mirror image, the imaginary parts change their sign.
        turned = slopes.ends[:, :, None] * np.where(is_principal, 1.0, TURNS[..., None])
        turned, terms = turned.transpose(3, 0, 2, 1).reshape(len(at), -1, len(terms)), terms.swapaxes(0, 1)
        even, odd = (part(turned).copy() @ part(terms).copy() for part in (np.real, np.imag))
        heights = (even + abs(odd)).reshape(len(at), 2, BRANCHES, -1).max(axis=2).swapaxes(0, 1)
        heights += allowance + np.maximum(above * logs, below * logs)
        peaks = heights.max(axis=2) - slopes.ends[:, 1:].real.sum(axis=1)
        return np.where(np.isnan(peaks), np.inf, peaks)


@dataclass(frozen=True, eq=False)
class _Arcs:
    """The upper half of the edge of what the discs share: S = centre + radius·exp(jθ), for θ in a range."""

    intervals: IntArray
    centres: RealArray
    """Of S and of T, which add up to 1. Each keeps its digits where it is small."""
    radii: RealArray
    angles: RealArray

    @classmethod
    def of(cls, gains: RealArray, limits: RealArray) -> _Arcs:
        total = np.where(gains.sum(axis=0) > LEAST_GAIN, gains.sum(axis=0), np.nan)
        on_t, on_s = centres = gains / total
        radii = np.sqrt((limits / total * (1 + SUM_ROUNDING) - on_s * on_t).clip(0))
        # By other disc, circle and interval: it lies in that disc where 2·apart·radius·cos θ ≤ room.
        apart, others = on_t[:, None] - on_t, radii[:, None]
        room = others**2 - radii**2 - apart**2 + SUM_ROUNDING * (on_t[:, None] + on_t + others + radii) ** 2
        cosines = room / abs(2 * apart * radii)
        most, least = (
            np.fmin.reduce(np.where(side, cosines, 1.0), initial=1.0) for side in (apart >= 0, apart < 0)
        )
        rows, intervals = kept = np.nonzero(np.isfinite(radii) & (-least <= most))
        angles = np.arccos(np.array([most[kept], -least[kept]]))
        return cls(intervals, centres[::-1, rows, intervals], radii[kept], angles)

    def __getitem__(self, chosen: slice) -> _Arcs:
        return _Arcs(*(array[..., chosen] for array in vars(self).values()))

    def points(self, pieces: int) -> tuple[ComplexArray, RealArray, RealArray]:
        """By arc and point: T and each S^α; how far each may lie from its chords; and a bound on ln|S|."""
        radius, (on_s, on_t), alpha = self.radii[:, None], self.centres[..., None], EXPONENTS[..., None]
        first, last = self.angles
        outward = radius * np.exp(1j * np.linspace(first, last, pieces + 1, axis=1).clip(0, np.pi))
        moduli = abs(s := on_s + outward)
        sizes, logs = moduli**alpha, np.log(np.maximum(moduli, FLOOR * moduli[:, :1]))
        terms = np.array([on_t - outward, *(sizes * np.exp(1j * alpha * np.angle(s)))])

        # |S| falls as θ grows, so on the two pieces that meet at a point it lies between its neighbours.
        before, after = (np.arange(pieces + 1) + np.array([[-1], [1]])).clip(0, pieces)
        sag = radius * (((last - first)[:, None] / pieces) ** 2 / 8 + SUM_ROUNDING)
        # By θ, the second derivative of S^α is at most α·radius·(centre + α·radius)·|S|^(α − 2).
        curved = sag / moduli[:, after] ** 2
        of_powers = curved * alpha * (on_s + alpha * radius) * sizes[..., after]
        of_powers = np.fmin(of_powers, 2 * sizes[..., before])
        of_logs = np.fmin(curved * on_s, logs[:, before] - logs[:, after])
        bends = np.array([np.broadcast_to(sag, s.shape), *(of_powers + SUM_ROUNDING * (1 + sizes))])
        return terms, bends, logs + of_logs + SUM_ROUNDING * (1 + abs(logs))
