"""What the verifier reports."""

from dataclasses import dataclass

from stablehinf.codec import Record


@dataclass(frozen=True)
class Margins(Record):
    """How far a stable loop is from instability. A margin that is unlimited is None."""

    gain_up: float | None = None
    """The factor, above 1, by which the loop gain may rise."""
    gain_down: float | None = None
    """The factor, below 1, to which the loop gain may fall."""
    phase_deg: float | None = None
    delay: float | None = None
    """The extra delay that the loop survives, in the plant's unit of time."""
    peak_s: float | None = None
    peak_t: float | None = None


@dataclass(frozen=True)
class Verification(Record):
    """A controller, judged on the exact plant. A verdict that floating point cannot reach is None."""

    loop_stable: bool | None = None
    controller_stable: bool | None = None
    """No pole with Re s ≥ 0, its `integrators` aside."""
    integrators: int = 0
    unstable_roots: tuple[complex, ...] = ()
    """Closed-loop poles with Re s ≥ 0; the first few, if there are infinitely many."""
    controller_unstable_poles: tuple[complex, ...] = ()
    cost: float | None = None
    """An upper bound over all frequencies. None without weights, or where it is infinite."""
    margins: Margins | None = None
    slowest_pole: complex | None = None
    """The closed-loop pole furthest to the right."""
    message: str = ""
    warnings: tuple[str, ...] = ()
