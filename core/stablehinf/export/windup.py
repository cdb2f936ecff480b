"""Back-calculation for a controller of any order.

What winds up is a pole far slower than the zero that ends its action. While the output is at a limit, the
excess is fed back into the slow sections' states, with gains that move each such pole to its zero's
frequency, or to the loop's bandwidth if that is lower. For a PI controller this is the usual rule: a
tracking time equal to the integral time.
"""

from typing import NamedTuple

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.export.biquads import direct_form
from stablehinf.models.polynomials import from_roots, typical_size
from stablehinf.models.rational import Rational
from stablehinf.models.realization import sections

SLOW = 0.5
"""A pole winds up if it lies below this fraction of the frequency where its action ends."""


class Conditioning(NamedTuple):
    """What each section needs at a limit and at a start."""

    tracking: RealArray
    """What each of its two states gains, for a unit of limited less unlimited output."""
    resting: RealArray
    """Its output for a steady unit input; 0 if it is slow, and so has no time to reach that."""


def conditioning(
    controller: Rational, biquads: RealArray, sample_time: float, bandwidth: float
) -> Conditioning:
    """For the sections that `bilinear` gives, whose slow ones come last."""
    sizes = np.sort(abs(controller.poles))
    ends = np.full(len(sizes), bandwidth)
    ends[: len(controller.zeros)] = np.sort(abs(controller.zeros)).clip(max=bandwidth)
    fastest_moved = sizes[sizes < SLOW * ends].max(initial=-1.0)
    slow = [p for _, p in sections(controller.zeros, controller.poles) if abs(p).min() <= fastest_moved]
    fast = len(biquads) - len(slow)

    tracking, resting = np.zeros((len(biquads), 2)), np.zeros(len(biquads))
    resting[:fast] = biquads[:fast, :3].sum(axis=1) / biquads[:fast, 3:].sum(axis=1)
    if slow:
        own = np.sort(abs(np.concatenate(slow)))
        rates = np.where(own <= fastest_moved, np.maximum(own, ends[: len(own)]), own)
        states = np.array([[True, len(poles) == 2] for poles in slow])
        tracking[fast:][states] = _placing_gains(biquads[fast:], rates * sample_time)
    return Conditioning(tracking, resting)


def _placing_gains(biquads: RealArray, rates: RealArray) -> RealArray:
    """The L that gives A − L·C real poles decaying at these rates per sample, by Ackermann's formula."""
    a, _, c, _ = direct_form(biquads)
    # In powers of (z − 1)/unit, because at a fast sample rate the powers of z are all but equal.
    unit = typical_size(rates)
    powers = [np.linalg.matrix_power((a - np.eye(len(a))) / unit, k) for k in range(len(a) + 1)]
    wanted = from_roots(np.array(-rates / (1 + rates / 2) / unit, complex))
    last_column = np.linalg.pinv(np.vstack([c @ power for power in powers[:-1]]))[:, -1]
    return unit * np.tensordot(wanted[::-1], powers, 1) @ last_column
