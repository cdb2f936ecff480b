"""Runs a strategy as `design` would, and holds it to each clause of the contract."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType

import numpy as np

from stablehinf.api import Settings
from stablehinf.bounds.obstacles import obstacle
from stablehinf.clock import Deadline
from stablehinf.errors import InputError, NumericalError, StrategyError, quoted
from stablehinf.exact.checks import gives_stable_controller
from stablehinf.exact.controller import ExactController
from stablehinf.exact.design_problem import design_problem
from stablehinf.exact.family import Family
from stablehinf.exact.problem import ExactProblem
from stablehinf.exact.search import MAX_CANDIDATES
from stablehinf.exact.strategy import Candidate, NotApplicable, OptionValue, Request, Strategy
from stablehinf.plugins.registry import RESERVED, Registry, installed, require_well_formed
from stablehinf.problems.problem import Problem
from stablehinf.testing.problems import sample_problems
from stablehinf.threads import one_blas_thread

GAPS = (0.2, 0.02)
"""The levels that are tried, as fractions above the lower bound. The second has the first's design."""
LATE_SHARE = 0.25
"""Of the time limit: how long a search may go on when its deadline has passed."""


@dataclass(frozen=True)
class Trial:
    """How a strategy fared on one problem at one level."""

    problem: Problem
    level: float
    candidates: int
    stable: int
    """How many of the candidates give a stable controller."""
    objection: str = ""
    """Why the strategy does not apply, if it said so."""


def check_strategy(
    strategy: Strategy | str,
    *,
    options: Mapping[str, object] | None = None,
    problems: Iterable[Problem] | None = None,
    time_limit: float = 20.0,
) -> tuple[Trial, ...]:
    """Raise a `StrategyError` that names the first clause of the contract that the strategy breaks.

    Args:
        strategy: The object, or its name, which checks its entry point too.
        options: As for `design`.
        problems: In place of `sample_problems`, for a strategy that is meant for others.
        time_limit: Seconds for the whole search at one level. A search that never looks at its deadline
            and never ends cannot be stopped from here.

    >>> from stablehinf import Rational
    >>> too_large = Strategy("two", "U = 2", lambda request: [Candidate(Rational(gain=2))])
    >>> check_strategy(too_large)
    Traceback (most recent call last):
    stablehinf.errors.StrategyError: The strategy 'two' breaks the contract on the problem
    'stable central controller' at level 0.818294: its U has norm 2, above 1.
    """
    time_limit = Settings(time_limit=time_limit).time_limit
    registry = installed() if isinstance(strategy, str) else Registry(strategies=(_well_formed(strategy),))
    name = strategy if isinstance(strategy, str) else strategy.name
    if name in RESERVED:
        raise StrategyError(f"The name {name!r} is core's own, and no strategy may take it.")
    ((strategy, values),) = registry.choose(name, options or {})
    _require_described(strategy)
    trials: list[Trial] = []
    with one_blas_thread():
        for problem in sample_problems() if problems is None else problems:
            trials += _trials(strategy, values, problem, time_limit)
    if not any(trial.stable for trial in trials):
        raise StrategyError(
            f"The strategy {name!r} found no stable controller in {len(trials)} trials, so little of it was "
            "checked. If it is meant for other problems, give some as problems=."
        )
    return tuple(trials)


def _well_formed(strategy: object) -> Strategy:
    try:
        return require_well_formed(strategy, Strategy)
    except Exception as error:
        raise StrategyError(f"The strategy would not load: {quoted(error)}.") from error


def _require_described(strategy: Strategy) -> None:
    names = [option.name for option in strategy.options]
    if not (strategy.summary.strip() and all(option.help.strip() for option in strategy.options)):
        raise StrategyError(f"The strategy {strategy.name!r} needs a summary, and help for each option.")
    if len(set(names)) < len(names) or any(not name or name != name.strip() or "=" in name for name in names):
        raise StrategyError(
            f"The options of {strategy.name!r} need names that differ and can be typed as KEY=VALUE."
        )


def _trials(
    strategy: Strategy, options: Mapping[str, OptionValue], problem: Problem, time_limit: float
) -> Iterator[Trial]:
    two_block = ExactProblem.of(problem)
    if obstacle(two_block.structure) or two_block.has_zero_optimum or not two_block.structure.factorizable:
        raise InputError(f"problems: no strategy is run for {problem!r}; see what analyze says", "problems")
    two_block, previous = design_problem(two_block, proper=False), None
    for gap in GAPS:
        family = Family.at(two_block, two_block.stable_lower_bound * (1 + gap))
        try:
            run = _checked_run(strategy, Request(family, MappingProxyType(options), previous), time_limit)
        except StrategyError as breach:
            raise StrategyError(
                f"The strategy {strategy.name!r} breaks the contract on the problem "
                f"{problem.name or str(problem.plant)!r} at level {family.level:.6g}: {breach}."
            ) from breach.__cause__
        previous = ExactController.of(family, run.stable[0].u) if run.stable else None
        yield Trial(problem, family.level, len(run.candidates), len(run.stable), run.objection)


@dataclass
class _Run:
    """What one call of the search gave."""

    candidates: list[Candidate] = field(default_factory=list)
    stable: list[Candidate] = field(default_factory=list)
    objection: str = ""


def _checked_run(strategy: Strategy, request: Request, time_limit: float) -> _Run:
    family = request.family
    samples = {name: np.copy(value) for name, value in vars(family.samples).items()}
    first = _whole_run(strategy, request, time_limit)
    if not all(np.array_equal(getattr(family.samples, name), kept) for name, kept in samples.items()):
        raise StrategyError("it changed family.samples, which other strategies share; work on a copy")
    if _whole_run(strategy, request, time_limit) != first:
        raise StrategyError(
            "the same request gave other candidates the second time; keep no state between searches, "
            "and seed any random numbers"
        )
    _require_cut_short(strategy, request, first, LATE_SHARE * time_limit)
    return first


def _whole_run(strategy: Strategy, request: Request, time_limit: float) -> _Run:
    deadline = Deadline.after(time_limit)
    run = _run(strategy, replace(request, deadline=deadline), deadline)
    if deadline.passed:
        raise StrategyError(f"it had not ended after {time_limit:g} s; a search must end without the clock")
    return run


def _require_cut_short(strategy: Strategy, request: Request, whole: _Run, patience: float) -> None:
    give_up = Deadline.after(patience)
    late = _run(strategy, replace(request, deadline=Deadline.after(0)), give_up)
    if give_up.passed:
        raise StrategyError(f"it went on for {patience:g} s after request.deadline had passed")
    if any(candidate not in whole.candidates for candidate in late.candidates):
        raise StrategyError(
            "a deadline that had passed changed a candidate; the clock may only leave some out"
        )


def _run(strategy: Strategy, request: Request, give_up: Deadline) -> _Run:
    run = _Run()
    try:
        for candidate in strategy.search(request):
            run.candidates.append(candidate)
            if gives_stable_controller(request.family, candidate):
                run.stable.append(candidate)
            if len(run.candidates) > MAX_CANDIDATES:
                raise StrategyError(
                    f"it yields more than {MAX_CANDIDATES} candidates, and core reads no more"
                )
            if give_up.passed:
                break
    except (NotApplicable, NumericalError) as reason:
        run.objection = str(reason).strip()
        if not run.objection:
            raise StrategyError("it does not apply, and does not say why") from reason
    except (Exception, SystemExit) as error:
        if isinstance(error, StrategyError) or (isinstance(error, InputError) and error.field == "options"):
            raise
        raise StrategyError(f"it failed with {quoted(error)}") from error
    return run
