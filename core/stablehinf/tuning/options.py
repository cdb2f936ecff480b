"""The constants of the tuner's search."""

import math
from dataclasses import dataclass

from stablehinf.problems.problem import Problem


@dataclass(frozen=True)
class TuningOptions:
    """At a sharpness of p, the cost is lowered until a step gains 0.2/p in its logarithm.

    For several loops, it is also the p of the p-norm that stands in for the peak.
    """

    screening: float = 2000.0
    """The sharpness at which the starts of one order compete."""
    rounds: int = 8
    """The most that a start gets, unless it gains fast. Each renews the samples and the coordinates."""
    steps: int = 10
    """In a round."""
    patience: float = 2.0
    """A start goes on while it is behind the best by less than so many times the gain of its last round."""
    pairs: tuple[float, ...] = (1.0, 0.2, 0.04)
    """One more pair of poles is tried while an order has gained less than the next share of the gap left."""
    fitting: float = 0.01
    """Below this share, so is a fit of the task's starts."""
    polishing: tuple[float, ...] = ()
    """The sharpnesses at which the winner is finished."""
    polishing_rounds: int = 3
    """At each of those."""
    repairs: int = 6
    """The most further polishes of a controller that still breaks a limit."""
    exchanges: int = 10
    """How often, at one order, the worst plants of a set are added and the controller is tuned again."""
    retunings: int = 4
    """How often an order is tuned again because the verifier has refuted it."""

    @property
    def sharpest(self) -> float:
        return max((self.screening, *self.polishing))


def options_for(problem: Problem) -> TuningOptions:
    if problem.is_scalar:
        return TuningOptions()
    if not problem.controller.is_free:  # Many singular values lie along the limits, and blunt the soft peak.
        return TuningOptions(120.0, polishing=(500.0, 2000.0, 8000.0))
    return TuningOptions(120.0, pairs=(math.inf, 0.05), polishing=(500.0, 2000.0), polishing_rounds=2)
