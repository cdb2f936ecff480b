"""Transfer functions on intervals of frequency, and from some frequency on."""

import math
from typing import NamedTuple

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.bounds.dual.affine import ROUNDING, Affine
from stablehinf.models.factors import Factors
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.transfer import TransferFunction

LOG_ROUNDING = 1e-10
"""Taken off the logarithm of each gain, for the rounding of the sums that give it."""
LARGEST_LOG = 100.0
"""Gains are capped at its exponential, which only widens a disc, so that their products stay in range."""


class Factored(NamedTuple):
    """As a `TransferFunction`, but of any degree, and with a delay of either sign."""

    gain: float = 1.0
    delay: float = 0.0
    above: Factors = ()
    below: Factors = ()


def enclosure(model: TransferFunction | Factored, s: Affine) -> Affine:
    value, delay = s * 0.0 + model.gain, model.delay
    for q in model.above:
        value, delay = value * _turned(q, s), delay + _ruling_delay(q)
    for q in model.below:
        value, delay = value * (1 / _turned(q, s)), delay - _ruling_delay(q)
    return value * (s * -delay).exp() if delay else value


def log_gain_lines(model: TransferFunction | Factored, s: Affine) -> RealArray:
    """The ends of a line below ln|model|, and of one above it."""
    lines = np.full((2, *s.ends.shape), math.log(abs(model.gain)))
    for q in model.above:
        lines += _turned(q, s).log_modulus()
    for q in model.below:
        lines -= _turned(q, s).log_modulus()[::-1]
    return lines


def squared_gain_line(log_gain: RealArray) -> RealArray:
    """The ends of a line below a squared gain, from those of one below the gain's logarithm."""
    line = 2 * log_gain.clip(max=LARGEST_LOG) - 2 * LOG_ROUNDING
    # The exponential lies above its tangents. This one is positive at both ends.
    touch = np.minimum(line.mean(axis=0), line.min(axis=0) + 0.5)
    return np.nan_to_num(np.exp(touch) * (1 + line - touch))


def _turned(q: QuasiPolynomial, s: Affine) -> Affine:
    """q, turned so that the term which rules at high frequency has no delay. Its modulus is the same."""
    ruling = _ruling_delay(q)
    total = s * 0.0
    for delay, row in q.terms():
        term = s * 0.0 + row[0]
        for coefficient in row[1:]:
            term = term * s + coefficient
        total += term if delay == ruling else term * (s * (ruling - delay)).exp()
    return total


def far_log_gain(model: TransferFunction, start: float) -> RealArray:
    """The least and the most of ln|model·(ω/start)^relative_degree|, from `start` on."""
    bounds = np.full(2, math.log(abs(model.gain)) - model.relative_degree * math.log(start))
    for sign, factors in ((1, model.above), (-1, model.below)):
        for q in factors:
            sizes = abs(q.coefficients)
            most = np.polyval(sizes.sum(axis=0)[::-1], 1 / start) * (1 + ROUNDING * sizes.size)
            bounds += sign * np.log(np.array([2 * sizes[:, 0].max() - most, most]).clip(0))[::sign]
    return bounds + np.array([-LOG_ROUNDING, LOG_ROUNDING])


def _ruling_delay(q: QuasiPolynomial) -> float:
    return float(q.delays[abs(q.coefficients[:, 0]).argmax()])
