"""What a running design tells its caller: each step, and the result."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from stablehinf.api.acceptance import Acceptance
from stablehinf.api.advice import design_warnings, weight_warnings
from stablehinf.api.bounds import Bounds
from stablehinf.api.candidates import Accepted
from stablehinf.api.robustness import robustness_warnings
from stablehinf.api.settings import DEFAULT_METHOD, Settings
from stablehinf.clock import Deadline
from stablehinf.errors import StrategyError
from stablehinf.exact.search import ExactDesign, LevelSearch
from stablehinf.models.rational import Rational
from stablehinf.plugins.registry import AUTO, DIRECT, installed
from stablehinf.results.result import OrderCost, Outcome, Progress, Result, StopReason
from stablehinf.version import __version__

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
    bounds: Bounds
    settings: Settings
    deadline: Deadline
    progress: Callable[[Progress], None] | None
    search: LevelSearch | None = None
    """The search for an exact design, once it has begun."""
    eased_limits: Mapping[str, float] = field(default_factory=dict)
    _shown: Accepted | None = None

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

    def rational_step(self, entry: Accepted, acceptance: Acceptance) -> None:
        changed, self._shown = acceptance.chosen is not self._shown, acceptance.chosen
        best = self.rational_result(acceptance) if changed and self.progress else None
        self.step("rational", f"Order {entry.order}: cost {entry.cost:.6g}", best)

    def result(self, outcome: Outcome, message: str, *warnings: str) -> Result:
        """With what every result has."""
        form, search = self.bounds.form, self.search
        unloaded = installed().failures if self.settings.strategy == AUTO else {}
        faults = search.faults if search else {}
        free = self.bounds.free_form
        out_of_time = self.deadline.passed or bool(search and search.cut_short)
        return Result(
            outcome=outcome,
            message=message,
            warnings=(*warnings, *weight_warnings(self.bounds), *unloaded.values(), *faults.values()),
            problem=form.problem,
            **self.bounds.figures(),
            free_form_lower_bound=free
            if 0 < free < math.inf and not form.problem.controller.is_free
            else None,
            deciding_cases=self.bounds.deciding_cases,
            time_limit_reached=out_of_time,
            stop_reason=self._exact_stop_reason(search) if search else StopReason.OBSTACLE,
            version=__version__,
        )

    def exact_result(self, found: ExactDesign) -> Result:
        exact = found.controller
        warnings = [] if exact.proper else [IMPROPER]
        if exact.design_problem != self.bounds.form.problem:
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

    def rational_result(self, acceptance: Acceptance) -> Result:
        if acceptance.fault and not acceptance.table:
            raise StrategyError(acceptance.fault)
        chosen = acceptance.chosen
        result = self._delivered(chosen, acceptance.table) if chosen else self._not_delivered(acceptance)
        return replace(
            result,
            warnings=(*result.warnings, *filter(None, [acceptance.fault])),
            orders=tuple(OrderCost(entry.order, entry.cost, entry.brittleness) for entry in acceptance.table),
            stop_reason=acceptance.stop_reason,
            time_limit_reached=result.time_limit_reached or acceptance.task.deadline.passed,
        )

    def _delivered(self, chosen: Accepted, table: Sequence[Accepted]) -> Result:
        proposal, verdict = chosen.proposal, chosen.verdict
        advice = [
            *robustness_warnings(chosen, table),
            *design_warnings(self.bounds.form, chosen),
        ]
        pid = chosen.pid or chosen.matrix_pid
        kind = ("PID" if pid.filter else "PI") if pid else f"stable controller of order {chosen.order}"
        message = f"A {kind}, with a verified cost of {chosen.cost:.6g}{_coverage(chosen)}."
        has_origin = self.search and (proposal.from_start or self.settings.strategy != AUTO)
        origin = self.search.best if self.search and has_origin else None
        result = self._designed(origin, message, *verdict.warnings, *advice)
        return replace(
            result,
            controller=chosen.controller if isinstance(chosen.controller, Rational) else None,
            state_space=None if isinstance(chosen.controller, Rational) else chosen.controller,
            cost=chosen.cost,
            margins=verdict.margins,
            loop_margins=verdict.loop_margins,
            limits_met=verdict.limits_met,
            worst_case=verdict.worst_case,
            sampled=verdict.sampled,
            brittleness=chosen.brittleness,
            slowest_pole=verdict.slowest_pole,
            integrators=verdict.integrators,
            details={**result.details, **{name: float(x) for name, x in sorted(proposal.details.items())}},
            method=self.settings.method,
            pid=chosen.pid,
            standard_pid=chosen.standard_pid,
            matrix_pid=chosen.matrix_pid,
        )

    def _designed(self, origin: ExactDesign | None, message: str, *warnings: str) -> Result:
        result = self.result(Outcome.DESIGNED, message, *warnings)
        result = replace(result, strategy=DIRECT, integrators=self.bounds.form.integrators)
        if not origin:
            return result
        return replace(result, strategy=origin.strategy, exact=origin.controller, details=origin.details)

    def _exact_stop_reason(self, search: LevelSearch) -> StopReason:
        if search.cut_short:
            return StopReason.TIME_LIMIT
        if search.best and search.best.controller.level == self.settings.level:
            return StopReason.LEVEL_MET
        return StopReason.NEAR_BOUND if search.near_bound else StopReason.EXHAUSTED

    def _not_delivered(self, acceptance: Acceptance) -> Result:
        problem, eased = self.bounds.form.problem, self.eased_limits
        if reason := self.bounds.below(self.settings.level):
            return self.result(Outcome.NO_STABLE_CONTROLLER, reason)
        if math.isinf(self.bounds.stable):
            outcome, message = Outcome.LIMITS_UNREACHABLE, self.bounds.why_unreachable
        elif eased:
            ended = OUT_OF_TIME if acceptance.task.deadline.passed else "That is not proved impossible."
            outcome, message = Outcome.NOT_FOUND, f"No controller that was tried meets the limits. {ended}"
        else:
            outcome, message = Outcome.NOT_FOUND, self._shortfall(acceptance)
        if eased:
            changes = " and ".join(
                f"{name} from {problem.limits[name]:g} to {x:g}" for name, x in eased.items()
            )
            message += f" It is enough to ease the limit on {changes}."
        if outcome is Outcome.NOT_FOUND and problem.uncertain:
            message += " Narrower ranges would make it easier."
        if outcome is Outcome.NOT_FOUND and problem.controller.sample_time:
            message += " A shorter sample time may help."
        if outcome is Outcome.NOT_FOUND and self.settings.method != DEFAULT_METHOD:
            message += f" That is with the method {self.settings.method}; the default one may do better."
        return replace(self.result(outcome, message), eased_limits=eased)

    def _shortfall(self, acceptance: Acceptance) -> str:
        task, form = acceptance.task, acceptance.task.problem.controller
        if task.deadline.passed:
            ended = OUT_OF_TIME
        elif not form.is_free:
            ended = f"The search was for a {form.structure.upper()}."
        elif acceptance.stop_reason in (StopReason.STALLED, StopReason.NEAR_BOUND):
            ended = "Higher orders gained nothing."
        else:
            ended = f"The search covered orders up to {task.max_order}."
        failed = (
            "stabilises the plant"
            if self.settings.method == DEFAULT_METHOD
            else "has the form asked for and stabilises the plant"
        )
        if not acceptance.table:
            return ended if task.deadline.passed else f"{ended} Nothing that it tried {failed}."
        best = acceptance.table[-1]
        return (
            f"{ended} The best controller, of order {best.order}, costs {best.cost:.6g}, "
            f"which is above the level {self.settings.level:.6g}."
        )


def _coverage(chosen: Accepted) -> str:
    if chosen.verdict.sampled:
        return " on samples of the ranges; the plants between them are not proved"
    return " for every plant of the set" * chosen.problem.is_set
