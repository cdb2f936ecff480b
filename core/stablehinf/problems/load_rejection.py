"""A first problem of load rejection: limits by rule of thumb, eased to what trial designs reach."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from stablehinf.limits import MAX_GAIN
from stablehinf.models.transfer import TransferFunction
from stablehinf.notation import ceiling
from stablehinf.problems.problem import Problem
from stablehinf.problems.specification import SPARE_GAIN, Specification, least_gain

USUAL_LIMITS = {"S": 1.6, "T": 1.5}
SIMPLEST_FIRST = ("pi", "pid", "free")
MIN_DAMPING = 0.3
ROOM = 1.2
"""An eased limit lies this far above the least peak, at which no integral gain would be left."""
WORTH_A_STRUCTURE = 3.0
"""A PID must cost this many times less than a PI to be chosen, and a free form than a PID."""
PRICE_OF_EASING = 3
"""In that choice, limits that are x times higher count as a cost that is x to this power times higher."""
ROLL_OFF = 100
"""The weight on T rises up to this many times the crossover."""


@dataclass(frozen=True)
class Trial:
    """What a quick design reached."""

    cost: float | None = None
    """None unless it met the limits."""
    peaks: Mapping[str, float] = field(default_factory=dict)
    """Otherwise those of the stable loop that came nearest, if there was one."""


@dataclass(frozen=True)
class Choice:
    """A structure, with limits that a trial design met at this cost."""

    structure: str
    limits: Mapping[str, float]
    cost: float

    @property
    def price(self) -> float:
        easing = max(self.limits[name] / usual for name, usual in USUAL_LIMITS.items())
        return self.cost * WORTH_A_STRUCTURE ** SIMPLEST_FIRST.index(self.structure) * easing**PRICE_OF_EASING


def load_weights(plant: TransferFunction, specification: Specification) -> dict[str, str]:
    if specification.integrators < 0:
        return {"PS": "1"}  # S(0) = 1, so no controller could lower PS/s there.
    if plant.relative_degree or plant.delay or len(specification.unstable_zeros):
        return {"PS": "1/s"}
    # KS tends to 1/P as the gain rises, so its limit does not hold this loop back.
    speed = specification.fastest_crossover
    gain = least_gain(plant, np.array([speed])) / speed
    return {"PS": "1/s", "T": f"{two_digits(ROLL_OFF * gain):g}*s/(s + {two_digits(ROLL_OFF * speed):g})"}


def usual_limits(plant: TransferFunction, specification: Specification) -> dict[str, float]:
    crossover, forced = specification.fastest_crossover, specification.forced_peak
    # With integral action, KS is 1/P at frequency 0.
    lowest = crossover / 10 if specification.integrators < 0 else specification.bandwidth / 1000
    with np.errstate(all="ignore"):
        gain = least_gain(plant, np.geomspace(lowest, crossover, 100))
    effort = SPARE_GAIN * forced / float(np.fmin(np.fmax(gain, 1 / MAX_GAIN), MAX_GAIN))
    limits = {name: usual * forced for name, usual in USUAL_LIMITS.items()} | {"KS": min(effort, MAX_GAIN)}
    return {name: two_digits(limit) for name, limit in limits.items()}


def reachable(problem: Problem, structure: str, tried: Callable[[Problem], Trial]) -> Choice | None:
    """The problem's limits, or those eased for this structure. None if no trial stabilises the plant."""
    form = {"min_damping": MIN_DAMPING} if structure == "free" else {"same_sign": True}
    trial = tried(problem := problem.replace(controller={"structure": structure, **form}))
    if trial.cost is None and trial.peaks:
        eased = {name: max(x, ceiling(ROOM * trial.peaks[name], 2)) for name, x in problem.limits.items()}
        trial = tried(problem := problem.replace(limits=eased))
    return None if trial.cost is None else Choice(structure, problem.limits, trial.cost)


def two_digits(number: float) -> float:
    return float(f"{number:.2g}")
