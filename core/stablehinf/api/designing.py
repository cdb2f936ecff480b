"""A design from end to end: the analysis, an exact controller, and a rational one that is verified."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from stablehinf.analysis.advice import ZERO_OPTIMUM, design_warnings, weight_warnings
from stablehinf.analysis.assumptions import factorizable
from stablehinf.analysis.design_problem import design_study
from stablehinf.analysis.study import Study
from stablehinf.api.settings import DEFAULT_TIME_LIMIT, Settings
from stablehinf.clock import Deadline
from stablehinf.errors import InputError, NumericalError, StrategyError, UnsupportedProblemError
from stablehinf.problems.problem import Problem
from stablehinf.reduction.delivery import Delivery, Verified
from stablehinf.reduction.fitting import exact_target
from stablehinf.reduction.ladder import Ladder
from stablehinf.reduction.samples import SampledProblem
from stablehinf.results.result import OrderCost, Outcome, Progress, Result
from stablehinf.strategies.registry import AUTO, DIRECT, installed
from stablehinf.strategies.search import ExactDesign, LevelSearch, Precision
from stablehinf.threads import one_blas_thread
from stablehinf.verification.verify import verify

LAST_CHECKS = 1.0
"""Seconds that are kept back from the search, for the verifier; or a tenth of a short limit."""
EXACT_SHARE = 0.5
"""Of the time limit, where a rational controller is to follow."""
HOPED_OF_BOUND, HOPED_OF_EXACT = 1.03, 1.01
"""The search over orders is more patient until the cost is within these factors of both."""
TO_FIT = Precision(near_enough=0.004, resolution=0.25)
AUTO_EXACT = Precision(near_enough=0.004, resolution=0.03)
CHOSEN_EXACT = Precision(near_enough=0.0005, resolution=0.03)
IMPROPER = (
    "This exact controller is improper: its gain grows without bound with frequency, and its loop has no "
    "delay margin. A low-pass filter would not restore the level. Add a weight on KS, or one on T that "
    "rises at high frequency, or design a rational controller."
)
REGULARISED = (
    "The exact controller is for a slightly changed problem, its design_problem, so its level is no "
    "guarantee on yours."
)


def design(
    problem: Problem,
    *,
    strategy: str = AUTO,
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
        level: A bound on the cost. With `exact_only`, the level of the family. By default, the lowest.
        order: The most poles. By default, the fewest that come within 0.5% of the best cost found.
        anchor: The point on the positive real axis that decides which controller is U = 0.
        options: For the strategy.
        exact_only: Stop at the exact controller, of infinite order.
        time_limit: Seconds after which the best design so far is returned.
        progress: Called at each step.

    >>> result = design(Problem("exp(-s)/(s + 1)", {"S": "(s/2 + 0.4)/(s + 0.004)", "KS": 0.3}), order=3)
    >>> result.controller.order, round(result.cost, 2), round(result.stable_lower_bound, 2)
    (3, 0.9, 0.88)
    """
    settings = Settings(strategy, level, order, anchor, options, exact_only, time_limit)
    deadline = Deadline.after(settings.time_limit - min(LAST_CHECKS, settings.time_limit / 10))
    if progress:
        progress(Progress("analysis", "Analysing the problem"))
    # An overflow in the search makes a poor candidate, which is dropped; nothing unverified is returned.
    with one_blas_thread(), np.errstate(all="ignore"):
        study = Study.of(problem)
        if study.has_zero_optimum and not study.obstacle:
            raise UnsupportedProblemError(ZERO_OPTIMUM, "weights")
        return _Design(study, settings, deadline, progress).run()


@dataclass
class _Design:
    study: Study
    settings: Settings
    deadline: Deadline
    progress: Callable[[Progress], None] | None
    search: LevelSearch | None = None

    def run(self) -> Result:
        study, level = self.study, self.settings.level
        if study.obstacle:
            return self._result(Outcome.NO_STABLE_CONTROLLER, study.obstacle)
        if level and level < (bound := study.stable_lower_bound):
            which = "controller" if bound == study.gamma_opt else "stable controller"
            message = (
                f"The level {level:.7g} is below the lower bound: no {which} costs less than {bound:.7g}."
            )
            return self._result(Outcome.NO_STABLE_CONTROLLER, message)
        return self._exact() if self.settings.exact_only else self._rational()

    def _exact(self) -> Result:
        if not (assumption := factorizable(self.study.structure)).holds:
            raise UnsupportedProblemError(f"{assumption.finding} (A.4), so there is no exact design", "plant")
        settings = self.settings
        self.search = search = self._level_search(proper=False, deadline=self.deadline)
        if not settings.level:
            found = search.lowest(
                settings.strategies(), AUTO_EXACT if settings.strategy == AUTO else CHOSEN_EXACT
            )
        elif settings.level > (bound := search.study.stable_lower_bound):
            found = search.at_level(settings.strategies(), settings.level)
        else:
            message = f"The level must be above {bound:.7g}, the bound for the problem that the formulas get."
            return self._result(Outcome.NOT_FOUND, message)
        return self._exact_result(found) if found else self._no_exact_design(search)

    def _rational(self) -> Result:
        study, settings, sampled = self.study, self.settings, SampledProblem(self.study)
        fewest = max(sampled.relative_degree, 0) + study.forced.order
        if settings.order is not None and settings.order < fewest:
            raise InputError(f"order: these weights need a controller of order {fewest} or more", "order")
        starts = self._exact_starts()
        if not starts and settings.strategy != AUTO and self.search:
            return self._no_exact_design(self.search)
        ladder = Ladder(sampled, [exact_target(sampled, start.controller) for start in starts], self.deadline)
        delivery, reported = Delivery(study, settings.order, settings.level, self._hope(starts)), None
        self._report("rational", "Fitting rational controllers")
        for entry in delivery.improve(ladder):
            if self.progress:
                changed, reported = delivery.chosen is not reported, delivery.chosen
                best = self._rational_result(delivery, ladder, reported) if changed and reported else None
                self._report("rational", f"Order {entry.controller.order}: cost {entry.cost:.6g}", best)
        if chosen := delivery.chosen:
            return self._rational_result(delivery, ladder, chosen)
        return replace(self._result(Outcome.NOT_FOUND, self._shortfall(delivery)), orders=_table(delivery))

    def _hope(self, starts: list[ExactDesign]) -> float:
        if self.study.gamma_opt_is_bound:
            return math.inf
        return min(
            [
                HOPED_OF_BOUND * self.study.stable_lower_bound,
                *(HOPED_OF_EXACT * start.controller.level for start in starts),
            ]
        )

    def _exact_starts(self) -> list[ExactDesign]:
        """The best exact design, and then the first that was found, which is the easiest to fit."""
        try:
            if self.study.structure.factorizable and self.study.two_block_optimum:
                self.search = self._level_search(proper=True, deadline=self.deadline.share(EXACT_SHARE))
                self.search.lowest(self.settings.strategies(), TO_FIT)
        except NumericalError:
            if self.settings.strategy != AUTO:
                raise
        found = self.search.found if self.search else []
        return found[-1:] + found[:-1][:1]

    def _level_search(self, proper: bool, deadline: Deadline) -> LevelSearch:
        def announce(message: str, found: ExactDesign | None) -> None:
            final = (
                found and self.settings.exact_only and self.settings.level in (None, found.controller.level)
            )
            self._report(
                "exact", message, self._exact_result(found) if found and final and self.progress else None
            )

        return LevelSearch(design_study(self.study, proper), self.settings.anchor, deadline, announce)

    def _report(self, stage: str, message: str, best: Result | None = None) -> None:
        if self.progress:
            self.progress(Progress(stage, message, best))

    def _result(self, outcome: Outcome, message: str, *warnings: str) -> Result:
        study = self.study
        return Result(
            outcome=outcome,
            message=message,
            warnings=(*warnings, *weight_warnings(study), *self._plugin_warnings()),
            problem=study.problem,
            gamma_opt=study.gamma_opt,
            gamma_opt_is_bound=study.gamma_opt_is_bound,
            stable_lower_bound=bound if math.isfinite(bound := study.stable_lower_bound) else None,
            time_limit_reached=self.deadline.passed or bool(self.search and self.search.cut_short),
        )

    def _plugin_warnings(self) -> Iterator[str]:
        if self.settings.strategy == AUTO:
            yield from installed().failures.values()
        if self.search:
            yield from self.search.faults.values()

    def _exact_result(self, found: ExactDesign) -> Result:
        exact = found.controller
        warnings = [IMPROPER] * (not exact.proper) + [REGULARISED] * (
            exact.design_problem != self.study.problem
        )
        kind = "stable" if exact.proper else "stable but improper"
        result = self._result(
            Outcome.DESIGNED, f"A {kind} exact controller at level {exact.level:.6g}.", *warnings
        )
        integrators = self.study.forced.order
        return replace(
            result, strategy=found.strategy, exact=exact, details=found.details, integrators=integrators
        )

    def _no_exact_design(self, search: LevelSearch) -> Result:
        if self.settings.strategy in search.raised:
            raise StrategyError(search.faults[self.settings.strategy])
        level = self.settings.level if self.settings.exact_only else None
        said = ["The time limit ended the search." if search.cut_short else "The search ended without one."]
        if level and search.best:
            said.append(
                f"The lowest level that it reached is {search.best.controller.level:.6g}, not {level:.6g}."
            )
        said += [f"The strategy {name} does not apply: {why}." for name, why in search.objections.items()]
        return self._result(Outcome.NOT_FOUND, " ".join(said))

    def _rational_result(self, delivery: Delivery, ladder: Ladder, chosen: Verified) -> Result:
        study, controller = self.study, chosen.controller
        verdict = verify(study.problem, controller)
        if not (verdict.loop_stable and verdict.controller_stable):
            raise NumericalError(f"the verifier withdrew its verdict on the design: {verdict.message}")
        peak_s = verdict.margins.peak_s if verdict.margins else None
        warnings = *verdict.warnings, *design_warnings(study, controller, verdict.slowest_pole, peak_s)
        message = (
            f"A stable controller of order {controller.order}, with a cost of at most {chosen.cost:.6g}."
        )
        start = (
            self.search.best if self.search and (ladder.fitted or self.settings.strategy != AUTO) else None
        )
        return replace(
            self._result(Outcome.DESIGNED, message, *warnings),
            strategy=start.strategy if start else DIRECT,
            exact=start.controller if start else None,
            details=start.details if start else {},
            controller=controller,
            cost=chosen.cost,
            margins=verdict.margins,
            slowest_pole=verdict.slowest_pole,
            integrators=study.forced.order,
            orders=_table(delivery),
        )

    def _shortfall(self, delivery: Delivery) -> str:
        order = delivery.highest_order
        ended = (
            "The time limit ended the search."
            if self.deadline.passed
            else f"The search ended at order {order}."
        )
        if not delivery.table:
            return f"{ended} No stable controller that it tried stabilises the plant."
        best = delivery.table[-1]
        return (
            f"{ended} The best controller, of order {best.controller.order}, costs {best.cost:.6g}, "
            f"which is above the level {self.settings.level:.6g}."
        )


def _table(delivery: Delivery) -> tuple[OrderCost, ...]:
    return tuple(OrderCost(entry.controller.order, entry.cost) for entry in delivery.table)
