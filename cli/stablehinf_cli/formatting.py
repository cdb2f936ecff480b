"""Numbers and controllers, written as an engineer would write them."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import zip_longest

from stablehinf import Rational
from stablehinf.frontend import ceiling, floor

DIGITS = 6
ALL_DIGITS = 17
"""These tell any two floats apart."""
LISTED_POINTS = 6


def figure(value: float, digits: int = DIGITS) -> str:
    return f"{value + 0.0:.{digits}g}"


def rounded_up(value: float, digits: int = DIGITS) -> str:
    """A figure that is still an upper bound.

    >>> rounded_up(0.1201, 2), rounded_up(0.67)
    ('0.13', '0.67')
    """
    return figure(ceiling(value, digits), digits)


def rounded_down(value: float, digits: int = DIGITS) -> str:
    """A figure that is still a lower bound.

    >>> rounded_down(0.1299, 2), rounded_down(0.67)
    ('0.12', '0.67')
    """
    return figure(floor(value, digits), digits)


def shortened(expression: object) -> str:
    """A model's text, with no more digits than any other figure.

    >>> shortened("0.30000000000000004*exp(-0.1*s)/(s + 1.23456789e-05)")
    '0.3*exp(-0.1*s)/(s + 1.23457e-05)'
    """
    return re.sub(r"\d+\.\d+(e[-+]?\d+)?", lambda number: figure(float(number[0])), str(expression))


def point(z: complex, sign: str = "±") -> str:
    """A point with its conjugate.

    >>> point(0.5 - 2j), point(-1)
    ('0.5 ± 2j', '-1')
    """
    return f"{figure(z.real)} {sign} {figure(abs(z.imag))}j" if z.imag else figure(z.real)


def points(roots: Iterable[complex]) -> str:
    """The first few roots of a real function, each conjugate pair once."""
    counts = Counter(point(root) for root in roots if root.imag >= 0)
    texts = [text if count == 1 else f"{text} ({count} times)" for text, count in counts.items()]
    rest = f" and {len(texts) - LISTED_POINTS} more" if len(texts) > LISTED_POINTS else ""
    return ", ".join(texts[:LISTED_POINTS]) + rest


def factored(controller: Rational, digits: int = DIGITS) -> list[str]:
    """The lines of an expression in real factors, slowest first, that `verify` can read back.

    >>> print(*factored(Rational([2], [0, -1 + 2j, -1 - 2j], 3)), sep="\\n")
    3
    * (s - 2) / s
              / (s^2 + 2*s + 5)
    """
    above = [f"* {factor}" for factor in _real_factors(controller.zeros, digits)]
    below = [f"/ {factor}" for factor in _real_factors(controller.poles, digits)]
    width = max(map(len, above), default=0)
    rows = zip_longest(above, below, fillvalue="")
    return [figure(controller.gain, digits), *(f"{top:{width}} {bottom}".rstrip() for top, bottom in rows)]


def one_line(function: Rational) -> str:
    """The same expression, for a function of low order.

    >>> one_line(Rational([1], [-1]))
    '(s - 1)/(s + 1)'
    """
    gain, above = figure(function.gain), _real_factors(function.zeros)
    top = "*".join(above if gain == "1" and above else [gain, *above])
    return "/".join([top, *_real_factors(function.poles)])


def _real_factors(roots: Iterable[complex], digits: int = DIGITS) -> list[str]:
    return [_real_factor(root, digits) for root in sorted(roots, key=abs) if root.imag >= 0]


def _real_factor(root: complex, digits: int) -> str:
    if root.imag:
        return f"(s^2{_term(-2 * root.real, digits, '*s')}{_term(abs(root) ** 2, digits)})"
    return f"(s{_term(-root.real, digits)})" if root else "s"


def _term(coefficient: float, digits: int, power: str = "") -> str:
    sign = "-" if coefficient < 0 else "+"
    return f" {sign} {figure(abs(coefficient), digits)}{power}" if coefficient else ""
