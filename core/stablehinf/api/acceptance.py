"""The one loop that has each proposal verified, picks one, and ends the search. It trusts no method."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from stablehinf.api.candidates import Accepted, certified_peaks, verified
from stablehinf.api.proposals import has_form, realised, require_proposal
from stablehinf.api.settings import Settings
from stablehinf.errors import StrategyError, quoted
from stablehinf.models.multivariable import StateSpace
from stablehinf.models.rational import Rational
from stablehinf.problems.cases import Case
from stablehinf.problems.matrix_form import Form
from stablehinf.problems.methods import Method, Proposal, Task
from stablehinf.problems.problem import Problem
from stablehinf.results.result import StopReason

WORTH_A_POLE = 1.0002
"""A controller enters the table if it beats all smaller ones by this factor."""
GOOD_ENOUGH = 1.005
"""Without an order or a level, costs within this factor count as equal, and the lower order wins."""
PATIENCE = 8
"""Every search has stalled when so many orders add nothing to the table. One with no order and no level has
when they gain less than half of `GOOD_ENOUGH`; and within `NEAR` of the bound, when half as many do."""
NEAR = 1.03
FEW_ORDERS = 3
"""Above the least. Where the limits are unreachable, these serve to show what can be met."""


@dataclass
class Acceptance:
    task: Task
    settings: Settings
    form: Form
    bound_is_tight: bool = False
    is_unreachable: Callable[[], bool] = lambda: False
    """Whether the limits are proved so. It is asked only when a few orders have missed them."""
    table: list[Accepted] = field(default_factory=list)
    """By rising order and falling cost."""
    stop_reason: StopReason | None = None
    fault: str = ""
    """How the method broke its contract, if it did."""
    nearest_peaks: dict[str, float] = field(default_factory=dict)
    """While the table is empty, those of the stable loop that came nearest to the limits."""
    nearest_order: int = 0
    """The last order that came clearly nearer."""

    @property
    def chosen(self) -> Accepted | None:
        level, order = self.settings.level, self.settings.order
        if not self.table or (level and self.table[-1].cost > level):
            return None
        if not self.task.problem.controller.is_free:
            return self.table[-1]
        enough = (level or GOOD_ENOUGH * self.table[-1].cost) if order is None else self.table[-1].cost
        return next(entry for entry in self.table if entry.cost <= enough)

    @property
    def hardest_cases(self) -> list[Case]:
        """Where the best controllers cost most, and then where others were refuted."""
        worst = (entry.worst_case for entry in self.table[::-1][:2] if entry.worst_case is not None)
        return list(dict.fromkeys([*worst, *self.task.cases[::-1]]))

    def run(self, method: Method) -> Iterator[Accepted]:
        """Fills the table, yielding each new entry."""
        for proposal in self._checked_proposals(method):
            if entry := self.enter(proposal):
                yield entry
            if reason := self._reason_to_stop(realised(proposal.controller).order):
                self.stop_reason = reason
                return
        ended = StopReason.TIME_LIMIT if self.task.deadline.passed else StopReason.EXHAUSTED
        self.stop_reason = StopReason.METHOD_FAILED if self.fault else ended

    def _checked_proposals(self, method: Method) -> Iterator[Proposal]:
        try:
            for proposal in method.propose(self.task):
                yield require_proposal(self.task.problem, proposal)
        except StrategyError as error:
            self.fault = f"The method {method.name!r} made a bad proposal: {error}."
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            self.fault = f"The method {method.name!r} failed with {quoted(error)}."

    def enter(self, proposal: Proposal) -> Accepted | None:
        """The new entry, if the controller passes the verifier and beats all that are no larger."""
        controller = realised(proposal.controller)
        if controller.order > self.task.max_order or not has_form(self.form, proposal.controller):
            return None
        if not isinstance(entry := verified(self.task.problem, proposal), Accepted):
            if entry.worst_case is not None and entry.worst_case not in self.task.cases:
                self.task.cases.append(entry.worst_case)
            self._note_miss(controller)
            return None
        order, cost = entry.order, entry.cost
        if any(e.cost <= cost * WORTH_A_POLE ** (e.order < order) for e in self.table if e.order <= order):
            return None
        larger = [e for e in self.table if e.order > order and e.cost * WORTH_A_POLE < cost]
        self.table = [*(e for e in self.table if e.order < order), entry, *larger]
        return entry

    def _note_miss(self, controller: Rational | StateSpace) -> None:
        limits = self.task.problem.limits
        if self.table or not (peaks := certified_peaks(self.task.problem, controller)):
            return
        new, old = (
            max((p[name] / limits[name] for name in p), default=math.inf) for p in (peaks, self.nearest_peaks)
        )
        if new * GOOD_ENOUGH < old:
            self.nearest_order = controller.order
        if new < old:
            self.nearest_peaks = peaks

    def _reason_to_stop(self, order: int) -> StopReason | None:
        if self.task.deadline.passed:
            return StopReason.TIME_LIMIT
        if not self.task.problem.controller.is_free:
            return None
        if not self.table:
            if self.nearest_peaks and order - self.nearest_order >= PATIENCE // 2:
                return StopReason.STALLED
            has_missed = self.nearest_peaks and order >= self.form.least_order + FEW_ORDERS
            return StopReason.EXHAUSTED if has_missed and self.is_unreachable() else None
        best, bound, level = self.table[-1], self.task.lower_bound, self.settings.level
        if level and self.settings.order is None and best.cost <= level:
            return StopReason.LEVEL_MET
        is_open = not level and self.settings.order is None
        if best.cost <= bound * (GOOD_ENOUGH if is_open else WORTH_A_POLE):
            return StopReason.NEAR_BOUND
        patience = PATIENCE // 2 if best.cost < NEAR * bound or not self.bound_is_tight else PATIENCE
        earlier = [entry.cost for entry in self.table if entry.order <= order - patience]
        gains_little = is_open and earlier and earlier[-1] / best.cost - 1 < (GOOD_ENOUGH - 1) / 2
        return StopReason.STALLED if gains_little or best.order <= order - PATIENCE else None


def objection_of(method: Method, problem: Problem) -> str:
    if not (problem.is_scalar or method.takes_several_loops):
        return "it takes a single loop"
    try:
        return " ".join(str(method.objection(problem) or "").split())
    except (Exception, SystemExit) as error:
        raise StrategyError(f"The method {method.name!r} failed with {quoted(error)}.") from error
