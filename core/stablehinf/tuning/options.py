"""The constants of the tuner's search."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TuningOptions:
    """A sharpness is the p of the p-norm that stands in for the peak. Gaps are in ln(cost)."""

    screening: tuple[tuple[float, float], ...] = ((30.0, 0.007), (120.0, 0.0))
    """The stages that pick one start: a sharpness, and the gap to the best start that still goes on."""
    polishing: tuple[float, ...] = (500.0, 2000.0)
    """The sharpnesses at which that start is finished."""
    rounds: int = 3
    """How often the working set and the coordinates are renewed at one sharpness."""
    steps: int = 10
    """Newton steps in a round."""
    stall: float = 0.002
    """The search has stalled if an order gains less than this, and..."""
    stall_gap: float = 0.02
    """...it is further than this from the lower bound."""
    stalled_pairs: int = 2
    """It then tries so many new pairs of poles, in place of one..."""
    stalled_sharpening: float = 3.0
    """...and screens them this much more sharply, since a blunt peak does not show a small gain."""
