"""The problem file that `stablehinf init` writes, and the trial designs behind its limits."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count, islice

import numpy as np

from stablehinf.api.acceptance import Acceptance
from stablehinf.api.settings import DEFAULT_METHOD, Settings
from stablehinf.bounds.obstacles import obstacle, unverifiable
from stablehinf.clock import Deadline
from stablehinf.errors import InputError, StableHinfError
from stablehinf.models.checks import shown
from stablehinf.plugins.registry import installed
from stablehinf.problems.load_rejection import SIMPLEST_FIRST, Choice, Trial, run_trials
from stablehinf.problems.load_starter import load_file, requirement_lines
from stablehinf.problems.matrix_form import form_of
from stablehinf.problems.methods import Task
from stablehinf.problems.plants import parameters_of
from stablehinf.problems.problem import Problem
from stablehinf.problems.standard_form import StandardForm
from stablehinf.problems.starter import tracking_file
from stablehinf.problems.systems import written_plant
from stablehinf.threads import one_blas_thread

TRIAL_ORDER = 4
"""And one more for each pole of the plant that is not stable, and for each integrator past the first."""
MOST_ROUNDS, FEWEST_ROUNDS = 600, 50
"""Of tuning, that a trial is allowed: the first is for a single loop, and is shared among several paths."""


@dataclass(frozen=True)
class _RoundLimit(Deadline):
    """It passes after so many of the tuner's looks at it, so that a busy machine writes the same file."""

    rounds: int = 0
    _looks: Iterator[int] = field(default_factory=count)

    @property
    def passed(self) -> bool:
        return next(self._looks) >= self.rounds


def starter_file(
    plant: object, parameters: Mapping[str, float] | None = None, *, goal: str = "tracking"
) -> str:
    """The text of a problem file for this plant, with starting weights and the reasons for them.

    Text is kept as it was typed. Any other model is written as an expression, with all its digits.

    Args:
        goal: ``"tracking"`` weights S and KS. ``"load"`` weights PS, and takes some seconds to choose
            limits, ranges and a structure that a trial design meets.

    >>> print(starter_file("2*exp(-s)/(5*s + 1)"))  # doctest: +ELLIPSIS
    # ...
    S = "sensitivity_weight(bandwidth, peak, error)"
    ...
    """
    if not isinstance(goal, str) or goal not in ("tracking", "load"):
        raise InputError(f'goal: give "tracking" or "load", not {shown(goal)}', "goal")
    problem = Problem(plant, parameters=parameters)
    if any(problem.parameters.get(name) != value for name, value in parameters_of(problem.plant).items()):
        problem = problem.replace(plant=written_plant(problem.plant, as_typed=False))  # Parsed with its own.
    return load_file(problem, _trial_design) if goal == "load" else tracking_file(problem)


def load_requirements(
    problem: Problem, structures: Sequence[str] = SIMPLEST_FIRST
) -> tuple[list[str], Choice]:
    """The lines of a file for a load from [weights] on, for the problem's plants, ranges and sample time."""
    tried = partial(_trial_design, any_will_do=len(structures) == 1)
    trials = run_trials(problem, structures, tried)
    return requirement_lines(trials, trials.best), trials.best


def _trial_design(problem: Problem, any_will_do: bool = False) -> Trial:
    """Verified, but of low order, and with no exact start, lower bound or margins."""
    method = installed().method(DEFAULT_METHOD)
    try:
        with one_blas_thread(), np.errstate(all="ignore"):
            form = form_of(problem)
            if isinstance(form, StandardForm) and (obstacle(form.structure) or unverifiable(form.structure)):
                return Trial()
            order = TRIAL_ORDER + len(form.structure.poles) + max(0, form.integrators - 1)
            limit = _RoundLimit(rounds=max(FEWEST_ROUNDS, MOST_ROUNDS // math.prod(problem.shape)))
            acceptance = Acceptance(Task(problem, order, deadline=limit), Settings(), form)
            costs = [entry.cost for entry in islice(acceptance.run(method), 1 if any_will_do else None)]
    except StableHinfError:  # The structure does not suit the plant; or none does, and `design` will say why.
        return Trial()
    return Trial(min(costs, default=None), acceptance.nearest_peaks)
