"""The method's assumptions on the plant."""

from dataclasses import dataclass

from stablehinf.codec import Record


@dataclass(frozen=True)
class Assumption(Record):
    """One of A.1 to A.4, and what was found."""

    name: str
    holds: bool
    finding: str
