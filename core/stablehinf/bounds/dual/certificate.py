"""The proof: an upper bound on the integral of Re(T·G) over all that the discs allow."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from stablehinf.arrays import Mask, RealArray
from stablehinf.bounds.dual.affine import Affine
from stablehinf.bounds.dual.circles import Circles
from stablehinf.bounds.dual.refinement import ever_finer
from stablehinf.bounds.dual.search import Candidate
from stablehinf.clock import Deadline

FAR = 1e5
"""The tail starts at this multiple of the last frequency that was sampled."""
TOLERANCE, COARSE_TOLERANCE = 1e-3, 5e-3
"""Intervals are split until their slack costs at most this fraction of the squared factor. It is coarse
for a set."""
MOST_INTERVALS = 40_000
LEVELS = np.array([1, 0, 0.5, 0.9, 0.98, 1.02, 4])
"""Squared factors at which the integral is bounded, relative to the search's. It is convex between them."""
STIFFENINGS = (3e-4, 0.003, 0.02, 0.15, 2.0)
"""Multiples of one disc's multiplier. The best multipliers of a point may bound nothing beside it."""
VAGUE = 0.1
"""A plant is left out of an interval on which its ratio to the reference is known no better."""
SUM_ROUNDING = 1e-11
"""Added to each term of the integral, relative to its parts, for their rounding and that of the sum."""


def proved_factor(candidate: Candidate, deadline: Deadline) -> float:
    """No controller meets the limits unless they are eased by this much.

    With any multipliers λ ≥ 0, Re(T·G) is at most the peak of the Lagrangian. The integral of the left side
    is known, and the right side rises with the factor.
    """
    functionals, x, factor = candidate.functionals, candidate.solution.coefficients, candidate.factor
    far = FAR * candidate.edges[-1]
    power, size = candidate.discs.far_bound(far, factor * math.sqrt(LEVELS.max()))
    if functionals.decay < power + 2:
        return 0.0
    values, errors = functionals.integrals
    known = values @ x - errors @ abs(x) - size * functionals.far_bound(x, far) * far / np.pi

    tolerance = COARSE_TOLERANCE if candidate.discs.others else TOLERANCE
    sums = ever_finer(
        partial(_integrals, candidate), candidate.edges, far, tolerance, MOST_INTERVALS, deadline
    )
    return factor * math.sqrt(max((_last_level(each[:-2], known) for each in sums), default=0.0))


def _last_level(uppers: RealArray, known: float) -> float:
    """Where the chords through these bounds reach the known value."""
    order = np.argsort(LEVELS)
    finite = order[np.isfinite(uppers[order])]
    if not (uppers[finite] < known).any():
        return 0.0
    return float(np.interp(known, np.maximum.accumulate(uppers[finite]), LEVELS[finite]))


def _integrals(candidate: Candidate, low: RealArray, high: RealArray) -> RealArray:
    """By interval: a bound at each level, its rate with the level, and what splitting may gain.

    G and δ lie near lines, the gains lie above lines, and the Lagrangian's peak is convex in them all. So
    with multipliers that are constant on each interval, the trapezoidal rule errs upwards.
    """
    discs, middle = candidate.deciding_discs, (low + high) / 2
    g = candidate.functionals.enclose(candidate.solution.coefficients, Affine.axis(low, high))
    limits, gains, offsets = (
        discs.squared_limits(candidate.factor),
        discs.gains_below(low, high),
        discs.offsets(low, high),
    )
    is_vague = ~(offsets.radius < VAGUE * abs(1 + offsets.centre))
    circles = Circles.of(gains.mean(axis=2), limits, np.where(is_vague, np.nan, offsets.centre))
    exact = Circles.of(discs.gains(middle), limits, discs.offsets(middle, middle).centre)
    terms, is_eased = _Terms.of(gains, limits, offsets, is_vague), discs.is_eased[:, 0]
    sampled = (exact.peak(g.centre)[0] * g.centre).real

    slope = (abs(g.ends).mean(axis=0) + g.radius) * np.exp(1j * np.angle(g.centre))
    best, single = (terms.mixed(multipliers, is_eased) for multipliers in circles.peak(slope)[1:])
    trials = np.array([best, single, *(best + k * single for k in (STIFFENINGS if discs.others else ()))])
    chosen = np.array([_peak(trial, g, 1.0) for trial in trials]).argmin(axis=0)
    mixed = np.take_along_axis(trials, chosen[None, None, None, None], axis=0)[0]
    uppers = [_peak(mixed, g, level) for level in LEVELS]
    slack = abs(uppers[0] - np.nan_to_num(sampled, posinf=0.0))
    return np.array([*uppers, mixed[0, PRICE, 0], slack]) * (high - low) / np.pi


ON_S, ON_T, PRICE, REAL, IMAGINARY, DOUBT, SQUARE = range(7)


@dataclass(frozen=True, eq=False)
class _Terms:
    """By term, row, end and interval: a, b, and the limit times 1, δ, its radius and a line above |δ|²."""

    table: RealArray

    @classmethod
    def of(cls, gains: RealArray, limits: RealArray, offsets: Affine, is_vague: Mask) -> _Terms:
        ends = np.stack([offsets.centre - offsets.slope, offsets.centre + offsets.slope], axis=1)
        radius = (offsets.radius + SUM_ROUNDING * offsets.size)[:, None]
        parts = np.broadcast_arrays(1.0, ends.real, ends.imag, radius, (abs(ends) + radius) ** 2)
        table = np.concatenate([gains, np.array(parts) * limits[:, None]])
        return cls(np.where(is_vague[:, None], 0.0, table))

    def mixed(self, multipliers: RealArray, is_eased: Mask) -> RealArray:
        """Their sums with these multipliers: over the eased rows, and over the others."""
        sides = (multipliers * rows[:, None] for rows in (is_eased, ~is_eased))
        return np.array([np.einsum("tren,rn->ten", self.table, side) for side in sides])


def _peak(mixed: RealArray, g: Affine, level: float) -> RealArray:
    """Over all T, of Re(T·G) − Σ λ·(a·|1 − T|² + b·|T|² − limit·|1 + δ·T|²). The mean of the two ends."""
    price, real, imaginary, doubt, square = level * mixed[0, PRICE:] + mixed[1, PRICE:]
    on_s, on_t = mixed[:, ON_S].sum(axis=0), mixed[:, ON_T].sum(axis=0) - square
    slope, radius, total = g.ends + 2 * (real + 1j * imaginary), g.radius + 2 * doubt, on_s + on_t
    centre = on_s / total
    rest = (
        (abs(slope) ** 2 + radius**2) / (4 * total)
        + radius * abs(centre + slope.conj() / (2 * total))
        + price
    )
    peak = (
        centre * (slope.real - on_t)
        + rest
        + SUM_ROUNDING * (abs(centre) * (abs(slope) + abs(on_t)) + abs(rest) + 2 * abs(price))
    )
    mean: RealArray = np.where((total > 0) & np.isfinite(peak), peak, np.inf).mean(axis=0)
    return mean
