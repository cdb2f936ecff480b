"""How far the order grows, and which controller is delivered. Only the verifier's word counts here."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from stablehinf.analysis.study import Study
from stablehinf.models.rational import Rational
from stablehinf.reduction.ladder import Ladder
from stablehinf.reduction.restraints import allowed
from stablehinf.reduction.survey import Survey
from stablehinf.verification.certify import certified_cost

DEFAULT_HIGHEST_ORDER = 20
GOOD_ENOUGH = 1.005
"""Without an order, costs within this factor count as equal, and the lower order wins."""
AS_GOOD = 1.0002
"""The same, where the user gave the order."""
PATIENCE, PROGRESS = 4, 0.5
"""The cost has stopped falling when this many orders gain less than this share of what counts as equal.
Twice as many are allowed while the cost is above what is hoped for, or if the user gave the order."""


@dataclass(frozen=True)
class Verified:
    controller: Rational
    cost: float


@dataclass
class Delivery:
    study: Study
    order: int | None
    level: float | None
    hope: float
    """A cost that a controller of high order is known, or likely, to reach."""
    table: list[Verified] = field(default_factory=list)
    """By rising order and falling cost."""

    @property
    def chosen(self) -> Verified | None:
        if not self.table:
            return None
        enough = self.table[-1].cost * self._equal
        if self.level:
            enough = self.level if self.order is None else min(enough, self.level)
        return next((entry for entry in self.table if entry.cost <= enough), None)

    def improve(self, ladder: Ladder) -> Iterator[Verified]:
        """Fills the table, yielding each new entry."""
        integrators = self.study.forced.order
        for order, surveys in ladder.climb(self.highest_order - integrators):
            yield from filter(None, map(self._enter, surveys))
            if self.table and self._finished(order + integrators):
                return

    @property
    def highest_order(self) -> int:
        return DEFAULT_HIGHEST_ORDER if self.order is None else self.order

    def _enter(self, survey: Survey) -> Verified | None:
        """The new entry, if the controller passes the verifier and beats all that are no larger."""
        controller = survey.controller * self.study.forced
        cost = certified_cost(self.study.problem, controller)
        if cost is None or not allowed(survey.controller.poles, survey.problem.pole_limit):
            return None
        if any(entry.cost <= cost and entry.controller.order <= controller.order for entry in self.table):
            return None
        lower = [entry for entry in self.table if entry.controller.order < controller.order]
        self.table = [*lower, new := Verified(controller, cost), *(e for e in self.table if e.cost < cost)]
        return new

    @property
    def _equal(self) -> float:
        return GOOD_ENOUGH if self.order is None else AS_GOOD

    def _finished(self, order: int) -> bool:
        best = self.table[-1].cost
        if self.level and (best > self.level or self.order is None):
            return best <= self.level
        patience = PATIENCE * (2 if best > self.hope or self.order else 1)
        earlier = [entry.cost for entry in self.table if entry.controller.order <= order - patience]
        stalled = bool(earlier) and earlier[-1] / best - 1 < PROGRESS * (self._equal - 1)
        return stalled or best <= self._equal * self.study.stable_lower_bound
