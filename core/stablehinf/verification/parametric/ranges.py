"""The range of a parameter, as a caller gives it."""

from typing import Any

from stablehinf.errors import InputError
from stablehinf.models.checks import blaming, real_number, shown
from stablehinf.verification.verdict import Interval

LARGEST_END = 1e100
NARROWEST = 1e-10
"""A range, relative to its ends."""


def read_range(vary: object) -> tuple[str, Interval]:
    """From ``{name: (low, high)}`` or ``"name=low:high"``.

    >>> read_range("h=0:2.5")
    ('h', Interval(low=0.0, high=2.5))
    """
    with blaming("vary"):
        given: Any = vary
        if isinstance(vary, str):
            name, _, ends = vary.partition("=")
            given = {name.strip(): ends.split(":")}
        try:
            ((name, ends),) = given.items()
            low, high = [float(end) for end in ends] if isinstance(vary, str) else ends
        except (AttributeError, TypeError, ValueError):
            example = "theta=75:115" if isinstance(vary, str) else "{'theta': (75, 115)}"
            raise InputError(f"give one name and two numbers, as in {example}, not {shown(vary)}") from None
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(f"{shown(name)} is not the name of a parameter")
        low, high = (real_number(end, "an end of the range") for end in (low, high))
        if (
            not 1 / LARGEST_END <= (size := max(abs(low), abs(high))) <= LARGEST_END
            or high - low <= NARROWEST * size
        ):
            raise InputError(
                f"{low:.15g} to {high:.15g} is no range; give two ends that differ, the lower first"
            )
        return name, Interval(low, high)
