"""Floats as exact numbers, for the questions that have no tolerance: is it 0, and are the two equal?

A float stands for the decimal that it prints as, so 0.1 + 0.2 is 0.3.
"""

import sys
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

INPUT_ROUNDING = 8 * sys.float_info.epsilon
"""How far, relatively, reading a model may have moved a number. A difference this small decides nothing."""
TICKS = 10**324
"""Ticks in a unit of time. Every float is a whole number of them, so delays add as integers."""


def decimal(value: float) -> Fraction:
    return Fraction(Decimal(repr(float(value))))


def binary(top: int, bottom: int) -> tuple[float, int]:
    """A ratio as a mantissa and a power of two, since it may lie beyond the range of floats."""
    exponent = top.bit_length() - bottom.bit_length()
    return (top << max(-exponent, 0)) / (bottom << max(exponent, 0)), exponent


@lru_cache(maxsize=1024)
def ticks(delay: float) -> int:
    """
    >>> ticks(0.1) + ticks(0.2) == ticks(0.3) != ticks(0.1 + 0.2)
    True
    """
    return int(decimal(delay) * TICKS)
