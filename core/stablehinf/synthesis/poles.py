"""The unstable poles of a controller in the family."""

from dataclasses import dataclass

from stablehinf.codec import Record


@dataclass(frozen=True)
class UnstablePoles(Record):
    """A controller has no unstable poles, finitely many, or infinitely many."""

    stable: bool
    infinitely_many: bool = False
    poles: tuple[complex, ...] = ()
    """All of them, where they are finitely many."""
    chain_real_part: float | None = None
    """The line that the rightmost chain of infinitely many tends to."""
