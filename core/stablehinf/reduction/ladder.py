"""The best controller of each order, from the lowest order up."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from stablehinf.clock import Deadline
from stablehinf.reduction.fitting import Target
from stablehinf.reduction.growth import grown
from stablehinf.reduction.homotopy import stabilise
from stablehinf.reduction.polish import polish
from stablehinf.reduction.pruning import pruned
from stablehinf.reduction.samples import SampledProblem
from stablehinf.reduction.survey import Survey

ROUGH, FINE = (30.0, 120.0), (500.0, 2000.0)
"""The sharpnesses at which every start is polished, and then the best of them."""
STUCK, FAR, MORE_CHOICES = 0.002, 0.02, 3
"""More pairs are tried after a rung that gained less than the first, and is further than the second from
the lower bound. Both are in the logarithm of the cost."""
WORTH_PRUNING = 0.003


@dataclass
class Ladder:
    """Orders count the poles of the free part. A rung starts from those below it, and from a fit."""

    problem: SampledProblem
    targets: Sequence[Target]
    deadline: Deadline
    rungs: dict[int, Survey] = field(default_factory=dict)
    seed: Survey | None = None
    """The first stabilising controller, if no fit gave one."""

    def climb(self, highest: int) -> Iterator[tuple[int, list[Survey]]]:
        """Each order, with the loops found there: its own best, and any better one of a lower order."""
        yield from self._climb(max(self.problem.relative_degree, 0), highest)
        if not self.rungs and (seed := stabilise(self.problem, highest, self.deadline)):
            self.seed, self.targets = seed, ()
            yield from self._climb(seed.controller.order, highest)

    def _climb(self, lowest: int, highest: int) -> Iterator[tuple[int, list[Survey]]]:
        for order in range(lowest, highest + 1):
            if self.deadline.passed:
                return
            if rough := [polish(start, ROUGH, 3, self.deadline) for start in self._starts(order)]:
                self.rungs[order] = polish(min(rough, key=lambda s: s.log_peak), FINE, 5, self.deadline)
                yield order, [*self._prune(self.rungs[order]), self.rungs[order]]

    def _starts(self, order: int) -> Iterator[Survey]:
        if self.seed and self.seed.controller.order == order:
            yield self.seed
        if fitted := next(filter(None, (target.fit(order) for target in self.targets)), None):
            yield fitted
        if last := self.rungs.get(order - 1):
            yield from grown(last, 1)
        if before := self.rungs.get(order - 2):
            bound = self.problem.study.stable_lower_bound
            stuck = last and before.log_peak - last.log_peak < STUCK and math.exp(last.log_peak - FAR) > bound
            yield from grown(before, 2, MORE_CHOICES if stuck else 1)

    def _prune(self, survey: Survey) -> Iterator[Survey]:
        """A pole that was needed on the way up may be idle now, and its place is then worth more."""
        for count in (1, 2):
            order = survey.controller.order - count
            smaller = pruned(survey, count) if order in self.rungs else None
            if smaller and smaller.log_peak < self.rungs[order].log_peak + WORTH_PRUNING:
                smaller = polish(smaller, FINE, 3, self.deadline)
                if smaller.log_peak < self.rungs[order].log_peak:
                    self.rungs[order] = smaller
                    yield smaller
