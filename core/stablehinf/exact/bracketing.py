"""The root of a function that changes sign. scipy has this, but to import it takes as long as a design."""

import math
from collections.abc import Callable

MAX_STEPS = 200


def bracketed_root(f: Callable[[float], float], a: float, b: float, accuracy: float) -> float:
    """By Chandrupatla's method: inverse quadratic interpolation where that is safe, and else bisection.

    >>> round(bracketed_root(lambda x: x * x - 2, 0, 2, 1e-12), 10)
    1.4142135624
    """
    fa, fb, share = f(a), f(b), 0.5
    for _ in range(MAX_STEPS):
        fx = f(x := a + share * (b - a))
        # The root stays between a, the newest point, and b. The point that is given up is c.
        if math.copysign(1, fx) == math.copysign(1, fa):
            c, fc = a, fa
        else:
            c, fc, b, fb = b, fb, a, fa
        a, fa = x, fx
        if not fa or abs(b - a) <= 2 * accuracy:
            break
        way, rise, share = (a - b) / (c - b), (fa - fb) / (fc - fb), 0.5
        if rise**2 < way and (1 - rise) ** 2 < 1 - way:
            share = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        least = accuracy / abs(b - a)
        share = min(max(share, least), 1 - least)
    return a if abs(fa) < abs(fb) else b
