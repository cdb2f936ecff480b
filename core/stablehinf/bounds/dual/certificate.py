"""The proof: an upper bound on the integral of Re(T·G) over all that the discs allow."""

import math

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray, RealArray
from stablehinf.bounds.dual.affine import Affine
from stablehinf.bounds.dual.discs import SUM_ROUNDING, Discs, candidate_multipliers, lagrangian
from stablehinf.bounds.dual.lawson import Candidate
from stablehinf.clock import Deadline

FAR = 1e5
"""The tail starts at this multiple of the last frequency that was sampled."""
TOLERANCE = 1e-3
"""Intervals are split until their slack costs at most this fraction of the squared factor."""
AIM = 3000
"""An interval is left whole if its slack is under one part in this many of what all may have."""
MOST_INTERVALS = 40_000
MOST_ROUNDS = 16
MOST_PIECES = 8


def proved_factor(discs: Discs, candidate: Candidate, deadline: Deadline) -> float:
    """No controller meets the limits unless they are eased by this much.

    With any multipliers λ ≥ 0, Re(T·G) ≤ lagrangian + Σ λ·limit². The integral of the left side is known,
    and the right side rises linearly with the squared factor.
    """
    functionals, x, factor = candidate.functionals, candidate.coefficients, candidate.factor
    far, cap = FAR * candidate.edges[-1], 2 * factor
    power, size = discs.far_bound(far, cap)
    if functionals.decay < power + 2:
        return 0.0
    values, errors = functionals.integrals
    known = values @ x - errors @ abs(x) - size * functionals.far_bound(x, far) * far / np.pi

    edges = np.append(candidate.edges[:-1], np.geomspace(candidate.edges[-1], far, 40))
    low, high = _split(edges[:-1], edges[1:], np.full(len(edges) - 1, 4))
    settled, room, proved = np.zeros(3), MOST_INTERVALS, 0.0
    for _ in range(MOST_ROUNDS):
        if not len(low) or deadline.passed:
            break
        parts = _integrals(discs, candidate, low, high)
        upper, rate, slack = settled + parts.sum(axis=1)
        if rate > 0 and (square := factor**2 + (known - upper) / rate) > proved**2:
            proved = min(math.sqrt(square), cap)
        allowed = TOLERANCE * rate * factor**2
        if slack < allowed:
            break
        room -= len(low)
        wanted = np.fmin(np.cbrt(parts[2] * AIM / allowed), MOST_PIECES)  # Slack goes with the width cubed.
        pieces = np.ceil(wanted * min(1, room / wanted.sum())).clip(1).astype(int)
        settled += parts[:, pieces == 1].sum(axis=1)
        low, high = _split(low[pieces > 1], high[pieces > 1], pieces[pieces > 1])
    return proved


def _integrals(discs: Discs, candidate: Candidate, low: RealArray, high: RealArray) -> RealArray:
    """By interval: a bound on the integral, its rate with the squared factor, and what splitting may gain.

    G lies near a line, the gains lie above lines, and the Lagrangian is convex in them all. So with
    multipliers that are constant on each interval, the trapezoidal rule errs upwards.
    """
    g = candidate.functionals.enclose(candidate.coefficients, Affine.axis(low, high))
    limits = discs.squared_limits(candidate.factor)
    upper, multipliers = _support(discs.gains_below(low, high), limits, g.ends, g.radius)
    sampled, _ = _support(discs.gains((low + high) / 2)[:, :, None], limits, g.centre[None], 0.0)
    slack = abs(upper - np.nan_to_num(sampled, posinf=0.0))
    return np.array([upper, multipliers[: len(discs.eased)].sum(axis=0), slack]) * (high - low) / np.pi


def _support(
    gains: RealArray, limits: RealArray, g: ComplexArray, radius: RealArray | float
) -> tuple[RealArray, RealArray]:
    """A bound on the mean of Re(T·G) over the ends of each interval, and the multipliers that give it."""
    size = abs(g).mean(axis=0) + radius
    typical = size * np.exp(1j * np.angle(g.mean(axis=0)))
    upper, best = np.full(len(size), np.inf), np.zeros((len(limits), len(size)))
    for multipliers in candidate_multipliers(gains.mean(axis=2), limits, typical):
        price = (1 + SUM_ROUNDING) * (multipliers * limits).sum(axis=0)
        value = lagrangian(gains, multipliers[:, None], g, radius).mean(axis=0) + price
        best, upper = np.where(value < upper, multipliers, best), np.fmin(value, upper)
    return upper, best


def _split(low: RealArray, high: RealArray, pieces: IntArray) -> tuple[RealArray, RealArray]:
    index = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    low, high, count = (np.repeat(array, pieces) for array in (low, high, pieces))
    left, right = (low * (1 - k / count) + high * (k / count) for k in (index, index + 1))
    return left, right
