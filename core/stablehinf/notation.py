"""Numbers, roots and names as they are written in messages."""

from collections.abc import Iterable
from decimal import ROUND_CEILING, Context

MOST_LISTED = 6


def counted(count: int, noun: str) -> str:
    """
    >>> counted(1, "pole"), counted(2, "pole")
    ('1 pole', '2 poles')
    """
    return f"{count} {noun}{'' if count == 1 else 's'}"


def in_full(value: float) -> str:
    """The fewest digits that give back this very number.

    >>> in_full(0.123456789), in_full(20.0)
    ('0.123456789', '20')
    """
    return repr(float(value) + 0.0).removesuffix(".0")


def significant(number: float, digits: int) -> float:
    """Rounded to this many digits."""
    return float(f"{number:.{digits}g}")


def printable(text: str) -> str:
    """With a space for each control character or lone surrogate, which no page or TOML file can hold."""
    return "".join(character if character.isprintable() else " " for character in text)


def roots_text(roots: Iterable[complex]) -> str:
    """A short list, with each conjugate pair once.

    >>> roots_text([1 + 2j, 1 - 2j, 0.5, 3j, -3j])
    '0.5, ±3j, 1 ± 2j'
    """
    upper = sorted((complex(root) for root in roots if root.imag >= 0), key=lambda z: (bool(z.imag), z.real))
    listed = ", ".join(dict.fromkeys(map(pair_text, upper[:MOST_LISTED])))
    return listed + (", …" if len(upper) > MOST_LISTED else "")


def pair_text(root: complex) -> str:
    """A root with its conjugate."""
    if not root.imag:
        return f"{root.real + 0.0:.5g}"
    return f"{root.real:.5g} ± {abs(root.imag):.5g}j" if root.real else f"±{abs(root.imag):.5g}j"


def ceiling(bound: float, digits: int) -> float:
    """With this many digits, and still an upper bound.

    >>> ceiling(0.1201, 2), ceiling(0.67, 6)
    (0.13, 0.67)
    """
    return float(Context(digits, ROUND_CEILING).create_decimal(repr(float(bound))))


def floor(bound: float, digits: int) -> float:
    """With this many digits, and still a lower bound."""
    return -ceiling(-bound, digits)
