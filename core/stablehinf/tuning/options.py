"""The constants of the tuner's search."""

from dataclasses import dataclass

from stablehinf.problems.problem import Problem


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
    repairs: int = 6
    """The most further polishes of a controller that still breaks a limit."""
    stall: float = 0.002
    stall_gap: float = 0.02
    """An order has stalled if it gains less than the first, further than the second from the lower bound."""
    second_chance: tuple[float, ...] = (120.0, 500.0)
    second_chance_rounds: int = 8
    """The best start that was screened out is then polished too, at these sharpnesses and for longer."""
    continuing: int = 0
    """How often the chosen start repeats the last screening, while that gains a quarter of `stall`."""
    growing: float = 200.0
    """The sharpness at which a new pole is chosen."""
    exchanges: int = 10
    """How often, at one order, the worst plants of a set are added and the controller is tuned again."""
    retunings: int = 4
    """How often an order is tuned again because the verifier has refuted it."""


def options_for(problem: Problem) -> TuningOptions:
    """A free form needs more steps over a set, and more still for several loops, before a new pole pays."""
    if problem.is_scalar:
        is_plain = not (problem.is_set and problem.controller.is_free)
        return TuningOptions() if is_plain else TuningOptions(continuing=1, growing=120.0)
    if not problem.controller.is_free:  # Many singular values lie along the limits, and blunt the soft peak.
        return TuningOptions(polishing=(500.0, 2000.0, 8000.0))
    # With so many coordinates, a blunter stage undoes more than the next can regain.
    return TuningOptions(((120.0, 0.0),), rounds=2, second_chance_rounds=3, continuing=4, growing=120.0)
