"""A design from end to end: the analysis, an exact controller, and a rational one that is verified."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from stablehinf.api.acceptance import FEW_ORDERS, Acceptance, objection_of
from stablehinf.api.bounds import Bounds
from stablehinf.api.easing import eased_limits
from stablehinf.api.reporter import Reporter
from stablehinf.api.settings import DEFAULT_METHOD, DEFAULT_TIME_LIMIT, Settings
from stablehinf.bounds.obstacles import unverifiable
from stablehinf.bounds.pid.search import GAP, pid_bound
from stablehinf.clock import Deadline
from stablehinf.errors import InputError, NumericalError, UnsupportedProblemError
from stablehinf.exact.assumptions import factorizable, objection
from stablehinf.exact.design_problem import design_problem
from stablehinf.exact.neighbours import folds_exactly, neighbour
from stablehinf.exact.problem import ExactProblem
from stablehinf.exact.search import ExactDesign, LevelSearch, Precision
from stablehinf.limits import DEFAULT_ORDER
from stablehinf.plugins.registry import AUTO, installed
from stablehinf.problems.matrix_form import form_of
from stablehinf.problems.methods import Method, Task
from stablehinf.problems.problem import Problem
from stablehinf.problems.standard_form import StandardForm
from stablehinf.results.result import Outcome, Progress, Result
from stablehinf.threads import one_blas_thread

LAST_CHECKS = 1.0
"""Seconds that are kept back from the search, for the verifier; or a tenth of a short limit."""
EXACT_SHARE = 0.5
"""Of the time limit, where a rational controller is to follow."""
MOST_PROOFS = 4
"""Of the bound for a PI or PID, each from a better design than the last."""
SEARCH_SHARE = 0.9
"""Of what is left, where bounds are to follow."""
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
        bounds = Bounds.of(form := form_of(problem), deadline)
        _require_meaning(bounds, settings)
        reporter = Reporter(bounds, settings, deadline, progress)
        if reason := bounds.obstacle or bounds.below(settings.level):
            return reporter.result(Outcome.NO_STABLE_CONTROLLER, reason)
        if isinstance(form, StandardForm) and (doubt := unverifiable(form.structure)):
            return reporter.result(Outcome.NOT_FOUND, doubt)
        if complaint := bounds.pointless():
            raise UnsupportedProblemError(complaint, "weights")
        if exact_only and bounds.relaxed:
            return _design_exact(bounds.relaxed, settings, deadline, reporter)
        return _design_rational(bounds, settings, deadline, reporter)


def _require_meaning(bounds: Bounds, settings: Settings) -> None:
    """Refuse a keyword that this problem would have to ignore."""
    problem, form = bounds.form.problem, bounds.form.problem.controller
    folds = folds_exactly(bounds.form)
    asked = {"strategy": settings.strategy != AUTO, "options": settings.options, "anchor": settings.anchor}
    keyword = next((name for name, given in asked.items() if given), "")
    if (keyword or settings.exact_only) and (reason := objection(problem)):
        raise InputError(f"{keyword or 'exact_only'}: {reason}", keyword or "exact_only")
    if settings.exact_only and (
        problem.limits or form.restricts or problem.is_set or not (bounds.relaxed and folds)
    ):
        raise InputError(
            "exact_only: the exact design takes one plant, no limits and no form of controller, and needs a "
            "weight on S, or one on PS with a plant that has no internal delays",
            "exact_only",
        )
    if keyword and not (form.is_free and folds):
        subject = "a weight on PS with internal delays" if form.is_free else f"a {form.structure.upper()}"
        raise InputError(f"{keyword}: it steers the exact design, and {subject} starts from none", keyword)
    if settings.order is not None and not form.is_free:
        raise InputError(f"order: a {form.structure.upper()} has an order of its own; leave it out", "order")


def _design_exact(
    two_block: ExactProblem, settings: Settings, deadline: Deadline, reporter: Reporter
) -> Result:
    if not (assumption := factorizable(two_block.structure)).holds:
        raise UnsupportedProblemError(f"{assumption.finding} (A.4), so there is no exact design", "plant")
    search = LevelSearch(
        design_problem(two_block, proper=False), settings.anchor, deadline, reporter.exact_step
    )
    reporter.search = search
    if not settings.level:
        precision = AUTO_EXACT if settings.strategy == AUTO else CHOSEN_EXACT
        found = search.lowest(settings.strategies(), precision)
    elif settings.level > (bound := search.problem.stable_lower_bound):
        found = search.at_level(settings.strategies(), settings.level)
    else:
        message = f"The level must be above {bound:.7g}, the bound for the problem that the formulas get."
        return reporter.result(Outcome.NOT_FOUND, message)
    return reporter.exact_result(found) if found else reporter.no_exact_design(search)


def _design_rational(bounds: Bounds, settings: Settings, deadline: Deadline, reporter: Reporter) -> Result:
    form = bounds.form
    method = installed().method(settings.method)
    if reason := objection_of(method, form.problem):
        raise UnsupportedProblemError(
            f"the method {method.name} cannot take this problem: {reason}", "method"
        )
    if settings.order is not None and settings.order < form.least_order:
        raise InputError(
            f"order: these weights need a controller of order {form.least_order} or more", "order"
        )
    found = _exact_designs(_starting_problem(bounds), settings, deadline.share(EXACT_SHARE), reporter)
    if not found and settings.strategy != AUTO and reporter.search:
        return reporter.no_exact_design(reporter.search)
    # The best, and then the first, which is the easiest to fit.
    starts = [design.controller for design in found[-1:] + found[:-1][:1]]
    order = DEFAULT_ORDER if settings.order is None else settings.order
    if bounds.plain_conflict:  # The search then serves only to show what can be met.
        order = min(order, form.least_order + FEW_ORDERS)
    share = 1.0 if form.problem.is_two_block else SEARCH_SHARE
    task = Task(form.problem, order, starts, bounds.stable, deadline.share(share))
    acceptance = Acceptance(task, settings, form, bounds.is_optimum and not form.problem.controller.restricts)
    without_design: Bounds | None = None

    def is_unreachable() -> bool:
        nonlocal without_design
        without_design = without_design or bounds.tightened(None, deadline, task.cases)
        return math.isinf(without_design.stable)

    acceptance.is_unreachable = is_unreachable
    reporter.step("rational", "Fitting rational controllers")
    for entry in acceptance.run(method):
        reporter.rational_step(entry, acceptance)
    if not form.problem.controller.is_free:
        bounds = _search_all_gains(bounds, method, acceptance, reporter)
    cost = acceptance.table[-1].cost if acceptance.table else None
    if cost is None and without_design and is_unreachable():
        reporter.bounds = without_design
    else:
        reporter.bounds = bounds.tightened(cost, deadline, acceptance.hardest_cases)
    reporter.eased_limits = eased_limits(method, acceptance)
    return reporter.rational_result(acceptance)


def _search_all_gains(bounds: Bounds, method: Method, acceptance: Acceptance, reporter: Reporter) -> Bounds:
    """With a bound for every PI or PID. Better gains that its proof meets are a new start for the method."""
    task, form = acceptance.task, acceptance.form
    if not isinstance(form, StandardForm):
        return bounds
    for _ in range(MOST_PROOFS):
        best = acceptance.table[-1] if acceptance.table else None
        gains, cost = (best.pid, best.cost) if best else (None, None)
        found = pid_bound(form, gains, cost, reporter.deadline, acceptance.hardest_cases)
        bounds = bounds.with_structured(found)
        if not found.better:
            break
        acceptance.task = replace(task, starts=[found.better.to_rational()])
        for entry in acceptance.run(method):
            reporter.rational_step(entry, acceptance)
        reached = acceptance.table[-1].cost if acceptance.table else None
        if reached is None or reached == cost or reached < GAP**2 * bounds.structured:
            break
    return bounds


def _starting_problem(bounds: Bounds) -> ExactProblem | None:
    """The two-block problem whose exact design is a start. A PI or PID is too far from any."""
    form = bounds.form
    if not (isinstance(form, StandardForm) and form.problem.controller.is_free):
        return None
    if bounds.relaxed and not form.problem.limits and folds_exactly(form):
        return bounds.relaxed
    return neighbour(form, max(bounds.stable, form.scales.cost))


def _exact_designs(
    two_block: ExactProblem | None, settings: Settings, deadline: Deadline, reporter: Reporter
) -> list[ExactDesign]:
    """Proper ones, by falling level. There may be none, since the fit can do without."""
    try:
        if two_block and two_block.structure.factorizable and two_block.two_block_optimum:
            changed = design_problem(two_block, proper=True)
            reporter.search = LevelSearch(changed, settings.anchor, deadline, reporter.exact_step)
            reporter.search.lowest(settings.strategies(), TO_FIT)
    except NumericalError:
        if settings.strategy != AUTO:
            raise
    return reporter.search.found if reporter.search else []
