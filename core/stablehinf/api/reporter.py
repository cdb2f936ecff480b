"""What a running design tells its caller: each step, and the result."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from stablehinf.analysis.advice import design_warnings, margin_warnings, weight_warnings
from stablehinf.analysis.study import Study
from stablehinf.api.settings import Settings
from stablehinf.clock import Deadline
from stablehinf.errors import NumericalError, StrategyError
from stablehinf.reduction.delivery import Delivery, Verified
from stablehinf.results.result import OrderCost, Outcome, Progress, Result
from stablehinf.strategies.registry import AUTO, DIRECT, installed
from stablehinf.strategies.search import ExactDesign, LevelSearch
from stablehinf.verification.verdict import Margins
from stablehinf.verification.verify import verify

IMPROPER = (
    "This exact controller is improper: its gain grows without bound with frequency, and its loop has no "
    "delay margin. A low-pass filter would not restore the level. Add a weight on KS, or one on T that "
    "rises at high frequency, or design a rational controller."
)
REGULARISED = (
    "The exact controller is for a slightly changed problem, its design_problem, so its level is no "
    "guarantee on yours."
)
OUT_OF_TIME = "The time limit ended the search."


@dataclass
class Reporter:
    study: Study
    settings: Settings
    deadline: Deadline
    progress: Callable[[Progress], None] | None
    search: LevelSearch | None = None
    """The search for an exact design, once it has begun."""
    _shown: Verified | None = None

    def step(self, stage: str, message: str, best: Result | None = None) -> None:
        if self.progress:
            self.progress(Progress(stage, message, best))

    def exact_step(self, message: str, found: ExactDesign | None) -> None:
        settings = self.settings
        if (
            found
            and self.progress
            and settings.exact_only
            and settings.level in (None, found.controller.level)
        ):
            self.step("exact", message, self.exact_result(found))
        else:
            self.step("exact", message)

    def rational_step(self, entry: Verified, delivery: Delivery, origin: ExactDesign | None) -> None:
        changed, self._shown = delivery.chosen is not self._shown, delivery.chosen
        best = self.rational_result(delivery, origin) if changed and self.progress else None
        self.step("rational", f"Order {entry.controller.order}: cost {entry.cost:.6g}", best)

    def result(self, outcome: Outcome, message: str, *warnings: str) -> Result:
        """With what every result has."""
        study, search = self.study, self.search
        unloaded = installed().failures if self.settings.strategy == AUTO else {}
        faults = search.faults if search else {}
        return Result(
            outcome=outcome,
            message=message,
            warnings=(*warnings, *weight_warnings(study), *unloaded.values(), *faults.values()),
            problem=study.problem,
            gamma_opt=study.gamma_opt,
            gamma_opt_is_bound=study.gamma_opt_is_bound,
            stable_lower_bound=bound if math.isfinite(bound := study.stable_lower_bound) else None,
            time_limit_reached=self.deadline.passed or bool(search and search.cut_short),
        )

    def exact_result(self, found: ExactDesign) -> Result:
        exact = found.controller
        warnings = [] if exact.proper else [IMPROPER]
        if exact.design_problem != self.study.problem:
            warnings.append(REGULARISED)
        kind = "stable" if exact.proper else "stable but improper"
        message = f"A {kind} exact controller at level {exact.level:.6g}."
        return self._designed(found, message, *warnings)

    def no_exact_design(self, search: LevelSearch) -> Result:
        if self.settings.strategy in search.raised:
            raise StrategyError(search.faults[self.settings.strategy])
        said = [OUT_OF_TIME if search.cut_short else "No U that was tried gives a stable controller."]
        if search.best:
            said.append(f"At a higher level, {search.best.controller.level:.6g}, one does.")
        said += [f"The strategy {name} does not apply: {why}." for name, why in search.objections.items()]
        return self.result(Outcome.NOT_FOUND, " ".join(said))

    def rational_result(self, delivery: Delivery, origin: ExactDesign | None) -> Result:
        orders = tuple(OrderCost(entry.controller.order, entry.cost) for entry in delivery.table)
        if not (chosen := delivery.chosen):
            return replace(self.result(Outcome.NOT_FOUND, self._shortfall(delivery)), orders=orders)
        controller, verdict = chosen.controller, verify(self.study.problem, chosen.controller)
        if not (verdict.loop_stable and verdict.controller_stable):
            raise NumericalError(f"the verifier withdrew its verdict on the design: {verdict.message}")
        margins = verdict.margins or Margins()
        advice = [
            *margin_warnings(self.study, margins.peak_s, margins.delay),
            *design_warnings(self.study, controller, verdict.slowest_pole),
        ]
        message = (
            f"A stable controller of order {controller.order}, with a verified cost of {chosen.cost:.6g}."
        )
        return replace(
            self._designed(origin, message, *verdict.warnings, *advice),
            controller=controller,
            cost=chosen.cost,
            margins=verdict.margins,
            slowest_pole=verdict.slowest_pole,
            orders=orders,
        )

    def _designed(self, origin: ExactDesign | None, message: str, *warnings: str) -> Result:
        result = self.result(Outcome.DESIGNED, message, *warnings)
        result = replace(result, strategy=DIRECT, integrators=self.study.forced.order)
        if not origin:
            return result
        return replace(result, strategy=origin.strategy, exact=origin.controller, details=origin.details)

    def _shortfall(self, delivery: Delivery) -> str:
        ended = (
            OUT_OF_TIME if self.deadline.passed else f"The search ended at order {delivery.highest_order}."
        )
        if not delivery.table:
            return ended if self.deadline.passed else f"{ended} Nothing that it tried stabilises the plant."
        best = delivery.table[-1]
        return (
            f"{ended} The best controller, of order {best.controller.order}, costs {best.cost:.6g}, "
            f"which is above the level {self.settings.level:.6g}."
        )
