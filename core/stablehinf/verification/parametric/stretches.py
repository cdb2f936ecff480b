"""Closed intervals of one parameter, as arrays with a row of lower ends and a row of upper ends."""

import numpy as np

from stablehinf.arrays import Mask, RealArray
from stablehinf.verification.verdict import Interval

RESOLUTION = 1e-9
"""A stretch this narrow, relative to the parameter's value, is not cut further."""
NEAR_ZERO = 1e-3
"""In a range that reaches 0, a value counts as at least this fraction of the range."""
FLOAT_STEPS = 256
"""No step of the resolution is shorter than so many floats."""

NOWHERE = np.zeros((2, 0))


def is_narrow(stretches: RealArray, whole: Interval, steps: int = 1) -> Mask:
    """Whether each spans at most so many steps of the resolution."""
    width, size = whole.high - whole.low, abs(stretches).max(axis=0)
    floor = NEAR_ZERO * width if whole.low <= 0 <= whole.high else 0.0
    step = np.maximum(RESOLUTION * size.clip(floor, width), FLOAT_STEPS * np.spacing(size))
    narrow: Mask = stretches[1] - stretches[0] <= steps * step
    return narrow


def halves(stretches: RealArray) -> RealArray:
    low, high = stretches
    middle = (low + high) / 2
    return np.hstack([[low, middle], [middle, high]])


def union(*parts: RealArray) -> RealArray:
    """As few stretches as cover the same values, in order."""
    low, high = np.sort(np.hstack(parts), axis=1)
    apart = low[1:] > high[:-1]
    return np.array([np.append(low[:1], low[1:][apart]), np.append(high[:-1][apart], high[-1:])])


def within(stretches: RealArray, cover: RealArray) -> Mask:
    """Which of the stretches lie wholly in a `union`."""
    ends = np.append(-np.inf, cover[1])
    inside: Mask = stretches[1] <= ends[np.searchsorted(cover[0], stretches[0], side="right")]
    return inside
