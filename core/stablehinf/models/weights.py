"""Weights from specifications. Each function can also be called inside an expression."""

import math
from collections.abc import Sequence

from stablehinf.errors import InputError
from stablehinf.models.checks import real_array, real_number
from stablehinf.models.transfer import TransferFunction, s


def sensitivity_weight(bandwidth: float, peak: float, error: float, *, order: int = 1) -> TransferFunction:
    """A weight on S. At a cost of 1, |S| is below `error` at low frequency and never above `peak`.

    Between the two, the bound rises like (ω/bandwidth)^order. An error of 0 asks for integral action.

    >>> print(sensitivity_weight(bandwidth=0.25, peak=2, error=0.01))
    0.5*(s + 0.5)/(s + 0.0025)
    """
    if real_number(bandwidth, "bandwidth") <= 0:
        raise InputError(f"bandwidth must be above 0, in radians per unit of time, not {bandwidth:g}")
    if real_number(peak, "peak") < 1:
        raise InputError(f"peak bounds |S| as a ratio, so it must be 1 or more (2 is usual), not {peak:g}")
    if not 0 <= real_number(error, "error") < 1:
        raise InputError(f"error is a fraction from 0 to below 1 (0.01 for 1%), not {error:g}")
    if real_number(order, "order") < 1 or order % 1:
        raise InputError(f"order must be a whole number, 1 or more, not {order:g}")
    return ((s / peak ** (1 / order) + bandwidth) / (s + bandwidth * error ** (1 / order))) ** order


def makeweight(
    low: float, frequency: float | Sequence[float], high: float, *, magnitude: float = 1.0
) -> TransferFunction:
    """The first-order weight with gain `low` at 0, `magnitude` at `frequency`, and `high` at infinity.

    It is MATLAB's, so ``makeweight(low, [frequency, magnitude], high)`` is the same.

    >>> print(f"{makeweight(100, 10, 0.1):.3g}")
    0.1*(s + 99.5)/(s + 0.0995)
    """
    if isinstance(frequency, Sequence) and not isinstance(frequency, str):
        if (pair := real_array(frequency, "frequency")).shape != (2,) or magnitude != 1:
            raise InputError("give either [frequency, magnitude], or a frequency with magnitude=")
        frequency, magnitude = pair.tolist()
    if (frequency := real_number(frequency, "frequency")) <= 0:
        raise InputError(f"frequency must be above 0, in radians per unit of time, not {frequency:g}")
    first, last = abs(real_number(low, "low")), abs(real_number(high, "high"))
    if not min(first, last) < real_number(magnitude, "magnitude") < max(first, last):
        raise InputError(
            f"the gain must cross {magnitude:g}, so one of low and high must be above that and the other "
            f"below it, not {low:g} and {high:g}; gains are ratios, not decibels"
        )
    squared = (last - magnitude) / (magnitude - first) * (last + magnitude) / (magnitude + first)
    pole = frequency * math.sqrt(squared)
    return (high * s + low * pole) / (s + pole)


def uncertainty_weight(delay: float = 0.0, gain: float = 0.0) -> TransferFunction:
    """A weight on T that covers an error of ±`delay` in the delay, with one of ±`gain` (a fraction).

    At every frequency it is at least the relative error of each such plant. So a cost below 1 proves
    that the loop is stable with all of them.

    >>> print(f"{uncertainty_weight(delay=1, gain=0.2):.3g}")
    3.8*(s + 0.182)/(s + 3.46)
    """
    if real_number(delay, "delay") < 0:
        raise InputError(f"delay is the largest error either way, so it cannot be {delay:g}")
    if not 0 <= real_number(gain, "gain") < 1:
        raise InputError(f"gain is a fraction from 0 to below 1 (0.2 for ±20%), not {gain:g}")
    if not delay:
        return TransferFunction(gain)
    # With x = delay·ω, the worst error squared is gain² + (1 + gain)·4·sin²(x/2) up to x = π, and level
    # after it. The series of 1/sin² has positive terms, so 4·sin²(x/2) ≤ x²/(1 + x²/12), which rises.
    lag = delay / math.sqrt(12)
    return (math.sqrt(gain**2 + 12 * (1 + gain)) * lag * s + gain) / (lag * s + 1)
