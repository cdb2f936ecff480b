"""A design from end to end: the analysis, an exact controller, and a rational one that is verified."""

from collections.abc import Callable, Mapping

import numpy as np

from stablehinf.api.acceptance import Acceptance, objection_of
from stablehinf.api.advice import ZERO_OPTIMUM
from stablehinf.api.reporter import Reporter
from stablehinf.api.settings import DEFAULT_METHOD, DEFAULT_TIME_LIMIT, Settings
from stablehinf.bounds.obstacles import fragility_of_product, obstacle
from stablehinf.clock import Deadline
from stablehinf.errors import InputError, NumericalError, UnsupportedProblemError
from stablehinf.exact.assumptions import factorizable
from stablehinf.exact.design_problem import design_problem
from stablehinf.exact.problem import ExactProblem
from stablehinf.exact.search import ExactDesign, LevelSearch, Precision
from stablehinf.limits import DEFAULT_ORDER
from stablehinf.plugins.registry import AUTO, installed
from stablehinf.problems.methods import Task
from stablehinf.problems.problem import Problem
from stablehinf.results.result import Outcome, Progress, Result
from stablehinf.threads import one_blas_thread

LAST_CHECKS = 1.0
"""Seconds that are kept back from the search, for the verifier; or a tenth of a short limit."""
EXACT_SHARE = 0.5
"""Of the time limit, where a rational controller is to follow."""
TO_FIT = Precision(near_enough=0.004, resolution=0.25)
AUTO_EXACT = Precision(near_enough=0.004, resolution=0.03)
CHOSEN_EXACT = Precision(near_enough=0.0005, resolution=0.03)


def design(
    problem: Problem,
    *,
    strategy: str = AUTO,
    method: str = DEFAULT_METHOD,
    level: float | None = None,
    order: int | None = None,
    anchor: float | None = None,
    options: Mapping[str, object] | None = None,
    exact_only: bool = False,
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """A stable rational controller with a verified cost, or the reason why there is none.

    Args:
        strategy: What finds the exact design that the fit starts from; see `list_strategies`.
        method: What proposes the rational controllers; `list_strategies` lists these too.
        level: A bound on the cost. With `exact_only`, the level of the family. By default, the lowest.
        order: The most poles. By default, the fewest that come within 0.5% of the best cost found.
        anchor: The point on the positive real axis that decides which controller is U = 0.
        options: For the strategy.
        exact_only: Stop at the exact controller, of infinite order.
        time_limit: Seconds after which the best design so far is returned.
        progress: Called at each step.

    >>> result = design(Problem("exp(-s)/(s + 1)", {"S": "(s/2 + 0.4)/(s + 0.004)", "KS": 0.3}), order=3)
    >>> result.controller.order, round(result.cost, 2), round(result.stable_lower_bound, 2)
    (3, 0.85, 0.83)
    """
    settings = Settings(strategy, level, order, anchor, options, exact_only, time_limit, method)
    deadline = Deadline.after(settings.time_limit - min(LAST_CHECKS, settings.time_limit / 10))
    if progress:
        progress(Progress("analysis", "Analysing the problem"))
    # An overflow in the search makes a poor candidate, which is dropped; nothing unverified is returned.
    with one_blas_thread(), np.errstate(all="ignore"):
        study = ExactProblem.of(problem)
        reporter = Reporter(study, settings, deadline, progress)
        if reason := obstacle(study.structure) or _level_obstacle(study, settings.level):
            return reporter.result(Outcome.NO_STABLE_CONTROLLER, reason)
        if doubt := fragility_of_product(study.structure):
            return reporter.result(Outcome.NOT_FOUND, doubt)
        if study.has_zero_optimum:
            raise UnsupportedProblemError(ZERO_OPTIMUM, "weights")
        return (_design_exact if exact_only else _design_rational)(study, settings, deadline, reporter)


def _level_obstacle(study: ExactProblem, level: float | None) -> str:
    if not level or level >= (bound := study.stable_lower_bound):
        return ""
    which = "controller" if bound == study.gamma_opt else "stable controller"
    return f"The level {level:.7g} is below the lower bound: no {which} costs less than {bound:.7g}."


def _design_exact(study: ExactProblem, settings: Settings, deadline: Deadline, reporter: Reporter) -> Result:
    if not (assumption := factorizable(study.structure)).holds:
        raise UnsupportedProblemError(f"{assumption.finding} (A.4), so there is no exact design", "plant")
    search = LevelSearch(design_problem(study, proper=False), settings.anchor, deadline, reporter.exact_step)
    reporter.search = search
    if not settings.level:
        precision = AUTO_EXACT if settings.strategy == AUTO else CHOSEN_EXACT
        found = search.lowest(settings.strategies(), precision)
    elif settings.level > (bound := search.study.stable_lower_bound):
        found = search.at_level(settings.strategies(), settings.level)
    else:
        message = f"The level must be above {bound:.7g}, the bound for the problem that the formulas get."
        return reporter.result(Outcome.NOT_FOUND, message)
    return reporter.exact_result(found) if found else reporter.no_exact_design(search)


def _design_rational(
    study: ExactProblem, settings: Settings, deadline: Deadline, reporter: Reporter
) -> Result:
    method = installed().method(settings.method)
    if objection := objection_of(method, study.problem):
        raise UnsupportedProblemError(
            f"the method {method.name} cannot take this problem: {objection}", "method"
        )
    if settings.order is not None and settings.order < study.least_order:
        raise InputError(
            f"order: these weights need a controller of order {study.least_order} or more", "order"
        )
    found = _exact_designs(study, settings, deadline.share(EXACT_SHARE), reporter)
    if not found and settings.strategy != AUTO and reporter.search:
        return reporter.no_exact_design(reporter.search)
    # The best, and then the first, which is the easiest to fit.
    starts = [design.controller for design in found[-1:] + found[:-1][:1]]
    order = DEFAULT_ORDER if settings.order is None else settings.order
    task = Task(study.problem, order, starts, study.stable_lower_bound, deadline)
    acceptance = Acceptance(task, settings, study, not study.gamma_opt_is_bound)
    reporter.step("rational", "Fitting rational controllers")
    for entry in acceptance.run(method):
        reporter.rational_step(entry, acceptance)
    return reporter.rational_result(acceptance)


def _exact_designs(
    study: ExactProblem, settings: Settings, deadline: Deadline, reporter: Reporter
) -> list[ExactDesign]:
    """Proper ones, by falling level. There may be none, since the fit can do without."""
    try:
        if study.structure.factorizable and study.two_block_optimum:
            changed = design_problem(study, proper=True)
            reporter.search = LevelSearch(changed, settings.anchor, deadline, reporter.exact_step)
            reporter.search.lowest(settings.strategies(), TO_FIT)
    except NumericalError:
        if settings.strategy != AUTO:
            raise
    return reporter.search.found if reporter.search else []
