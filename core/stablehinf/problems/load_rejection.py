"""A first problem of load rejection: limits by rule of thumb, eased to what trial designs reach."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stablehinf.limits import MAX_GAIN
from stablehinf.models.scaling import System
from stablehinf.models.transfer import TransferFunction
from stablehinf.notation import ceiling, significant
from stablehinf.problems.forms import changed_form
from stablehinf.problems.matrix_specification import BESIDE_AXIS
from stablehinf.problems.plants import parameters_of
from stablehinf.problems.problem import Problem
from stablehinf.problems.specification import SPARE_GAIN, Specification, least_gain, starting_specification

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
SPREADS = (20, 10, 5, 2)
"""In percent, for the ranges. The first is usual, and the others are for plants that cannot bear it."""
WORTH_A_SPREAD = 4.0
"""Ranges are narrowed if they multiply the price of the nominal design by more than this."""
RESONANT = 0.3
"""The damping ratio below which a controller may lean on just where a pole or a zero lies."""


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
    spreads: Mapping[str, float] = field(default_factory=dict)
    """The ranges over which it did, in percent."""

    @property
    def price(self) -> float:
        """The cost, with penalties for a less simple structure and for eased limits."""
        easing = max(self.limits[name] / usual for name, usual in USUAL_LIMITS.items())
        return self.cost * WORTH_A_STRUCTURE ** SIMPLEST_FIRST.index(self.structure) * easing**PRICE_OF_EASING


@dataclass(frozen=True)
class Trials:
    """What the rules of thumb ask of a plant, and what each structure made of that."""

    specification: Specification
    weights: Mapping[str, Sequence[str]]
    """Each has an entry for each output."""
    problem: Problem
    """With those weights, and the usual limits."""
    structures: Sequence[str]
    choices: Sequence[Choice]
    best: Choice
    """Its cost is infinite if no trial stabilised the plant."""


def run_trials(problem: Problem, structures: Sequence[str], tried: Callable[[Problem], Trial]) -> Trials:
    specification = starting_specification(problem.plant)
    weights = load_weights(problem.plant, specification)
    asked = problem.replace(weights=weights, limits=usual_limits(problem.plant, specification))
    choices = [choice for name in structures if (choice := reachable(asked, name, tried))]
    best = min(choices, key=lambda choice: choice.price, default=Choice(structures[-1], asked.limits, np.inf))
    return Trials(specification, weights, asked, structures, choices, best)


def load_weights(plant: System, specification: Specification) -> dict[str, list[str]]:
    if not isinstance(plant, TransferFunction):
        # Over each output's own gain, so that none counts more for its units.
        gains = np.linalg.norm(plant(BESIDE_AXIS * specification.bandwidth), axis=1)
        shape = "1/{:g}" if specification.integrators < 0 else "1/({:g}*s)"
        return {"PS": [shape.format(significant(gain, 2) or 1.0) for gain in gains.tolist()]}
    if specification.integrators < 0:
        return {"PS": ["1"]}  # S(0) = 1, so no controller could lower PS/s there.
    if plant.relative_degree or plant.delay or len(specification.unstable_zeros):
        return {"PS": ["1/s"]}
    # KS tends to 1/P as the gain rises, so its limit does not hold this loop back.
    speed = specification.fastest_crossover
    gain = least_gain(plant, np.array([speed])) / speed
    height, corner = significant(ROLL_OFF * gain, 2), significant(ROLL_OFF * speed, 2)
    return {"PS": ["1/s"], "T": [f"{height:g}*s/(s + {corner:g})"]}


def usual_limits(plant: System, specification: Specification) -> dict[str, float]:
    crossover, forced = specification.fastest_crossover, specification.forced_peak
    # With integral action, KS is 1/P at frequency 0.
    lowest = crossover / 10 if specification.integrators < 0 else specification.bandwidth / 1000
    with np.errstate(all="ignore"):
        gain = least_gain(plant, np.geomspace(lowest, crossover, 100))
    effort = SPARE_GAIN * forced / float(np.fmin(np.fmax(gain, 1 / MAX_GAIN), MAX_GAIN))
    limits = {name: usual * forced for name, usual in USUAL_LIMITS.items()} | {"KS": min(effort, MAX_GAIN)}
    return {name: significant(limit, 2) for name, limit in limits.items()}


def reachable(problem: Problem, structure: str, tried: Callable[[Problem], Trial]) -> Choice | None:
    """The problem's limits, or those eased for this structure. None if no trial stabilises the plant."""
    settings = {"min_damping": MIN_DAMPING} if structure == "free" else {"same_sign": problem.is_scalar}
    form = changed_form(problem.controller, {"structure": structure, **settings})
    trial = tried(problem := problem.replace(controller=form))
    if trial.cost is None and trial.peaks:
        eased = {name: max(x, ceiling(ROOM * trial.peaks[name], 2)) for name, x in problem.limits.items()}
        trial = tried(problem := problem.replace(limits=eased))
    return None if trial.cost is None else Choice(structure, problem.limits, trial.cost)


def with_ranges(trials: Trials, tried: Callable[[Problem], Trial]) -> Choice:
    """The same structure over the widest ranges that it bears. If it bears none, the nominal choice."""
    # The margins that any controller can have shrink as the peak that unstable poles force rises. A peak just
    # above 1 still gets the usual spread. Each trial takes seconds, so only two are made.
    widest = max(SPREADS[-1], 1.25 * SPREADS[0] / trials.specification.forced_peak**2)
    problem, nominal = trials.problem, trials.best
    for spread in [spread for spread in SPREADS if spread <= widest][:2]:
        spreads = _spreads(problem, spread)
        uncertain = {name: f"{percent:g}%" for name, percent in spreads.items()}
        choice = reachable(
            problem.replace(limits=nominal.limits, uncertain=uncertain), nominal.structure, tried
        )
        if choice and choice.price <= WORTH_A_SPREAD * nominal.price:
            return replace(choice, spreads=spreads)
    return nominal


def _spreads(problem: Problem, percent: float) -> dict[str, float]:
    """An error in a lag acts much as one in the gain does, so only a resonance earns a range of speed."""
    plant = problem.plant
    is_resonant = (abs(plant.corners.real) < RESONANT * abs(plant.corners)).any()
    spreads = {
        "gain": percent,
        "delay": percent * (not plant.is_rational),
        "speed": percent / 2 * is_resonant,
    }
    used = parameters_of(plant)  # A parameter of the plant's that has such a name takes the range.
    return {name: x for name, x in spreads.items() if x and (problem.is_factor(name) or used.get(name))}
