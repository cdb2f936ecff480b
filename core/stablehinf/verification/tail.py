"""What the terms of highest degree make of the roots far from the origin, in exact arithmetic."""

from enum import Enum, auto
from fractions import Fraction

from stablehinf.verification.decimals import INPUT_ROUNDING
from stablehinf.verification.products import Sum, collected, degree_of


class Tail(Enum):
    STABLE = auto()
    """The delay-free term outweighs the others together: only finitely many roots can be unstable."""
    FRAGILE = auto()
    """It does not, so a chain of roots is unstable for these delays or for some as near as one likes."""
    ADVANCED = auto()
    """There is no delay-free term of the highest degree."""
    UNDECIDED = auto()
    """The two sides differ, but by no more than rounding."""


def leading_terms(function: Sum) -> dict[int, Fraction]:
    """The coefficient of the highest power of s, which rules the function at infinite frequency, by delay."""
    return collected(_uncollected(function))


def tail_of(function: Sum) -> Tail:
    leading = leading_terms(function)
    if not (direct := leading.pop(0, None)):
        return Tail.ADVANCED
    lead = abs(direct) - sum(map(abs, leading.values()))
    if lead and abs(lead) / sum(abs(constant) for _, constant in _uncollected(function)) <= INPUT_ROUNDING:
        return Tail.UNDECIDED
    return Tail.STABLE if lead > 0 else Tail.FRAGILE


def _uncollected(function: Sum) -> list[tuple[int, Fraction]]:
    degree = degree_of(function)
    return [term for product in function if product.degree == degree for term in product.leading.items()]
