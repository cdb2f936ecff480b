"""The best controller of each order, from the lowest order up."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from numpy.linalg import LinAlgError

from stablehinf.clock import Deadline
from stablehinf.reduction.fitting import Target
from stablehinf.reduction.growth import grown
from stablehinf.reduction.homotopy import stabilise
from stablehinf.reduction.polish import polish
from stablehinf.reduction.pruning import pruned
from stablehinf.reduction.samples import SampledProblem
from stablehinf.reduction.survey import Survey

HEATS = ((30.0, 0.007), (120.0, 0.0))
"""The starts race. Each heat has a sharpness, and how far behind the best a start may be and go on."""
FINE = (500.0, 2000.0)
"""The sharpnesses at which the winner is polished."""
CHARTS = 3
"""The most that are drawn at one sharpness."""
STUCK, FAR, MORE_CHOICES = 0.002, 0.02, 2
"""More pairs are tried after a rung that gained less than the first, and is further than the second from
the lower bound. Both are in the logarithm of the cost."""
KEENER = 3.0
"""And the heats are this much sharper, since a blunt peak does not show a small gain."""
FITS_ALONE = 5
"""If no fit of this many orders stabilises the plant, the homotopy is tried too."""
WORTH_PRUNING = 0.001
"""A pruned controller is polished if it is this near to the rung of its order."""


@dataclass
class Ladder:
    """Orders count the poles of the free part. A rung starts from those below it, and from a fit."""

    problem: SampledProblem
    targets: Sequence[Target]
    deadline: Deadline
    rungs: dict[int, Survey] = field(default_factory=dict)
    fitted: bool = False
    """Whether a fit has stabilised the plant."""
    _seed: Survey | None = None
    _fruitless: list[complex] = field(default_factory=list)
    """The pairs that were tried since the cost last fell."""

    def climb(self, highest: int) -> Iterator[tuple[int, list[Survey]]]:
        """Each order, with the loops found there: its own best, and any better one of a lower order."""
        lowest = max(self.problem.relative_degree, 0)
        resume = min(lowest + FITS_ALONE, highest + 1)
        yield from self._climb(lowest, resume - 1)
        with suppress(LinAlgError):
            if not self.rungs and (seed := stabilise(self.problem, highest, self.deadline)):
                self._seed, resume = seed, min(resume, seed.controller.order)
        yield from self._climb(resume, highest)

    def _climb(self, lowest: int, highest: int) -> Iterator[tuple[int, list[Survey]]]:
        for order in range(lowest, highest + 1):
            if self.deadline.passed:
                return
            found: list[Survey] = []
            with suppress(LinAlgError):  # A start that overflows costs its order, and no other.
                if starts := list(self._starts(order)):
                    winner = self._race(starts, KEENER if self._stuck(order) else 1.0)
                    self.rungs[order] = polish(winner, FINE, CHARTS, self.deadline)
                    found.append(self.rungs[order])
                    found.extend(self._prune(self.rungs[order]))
            yield order, found[::-1]

    def _race(self, starts: list[Survey], keenness: float) -> Survey:
        for sharpness, slack in HEATS:
            starts = [polish(start, (keenness * sharpness,), CHARTS, self.deadline) for start in starts]
            best = min(start.log_peak for start in starts)
            starts = [start for start in starts if start.log_peak <= best + slack]
        return starts[0]

    def _starts(self, order: int) -> Iterator[Survey]:
        if self._seed and self._seed.controller.order == order:
            yield self._seed
        if fitted := next(filter(None, (target.fit(order) for target in self.targets)), None):
            self.fitted = True
            yield fitted
        if last := self.rungs.get(order - 1):
            yield from grown(last, 1)
        if before := self.rungs.get(order - 2):
            self._fruitless = self._fruitless if self._stuck(order) else []
            for start in grown(before, 2, MORE_CHOICES if self._stuck(order) else 1, self._fruitless):
                self._fruitless.append(start.controller.poles[-1])
                yield start

    def _stuck(self, order: int) -> bool:
        """Whether the last rung below this order gained little, and much is left to gain."""
        if not ((last := self.rungs.get(order - 1)) and (before := self.rungs.get(order - 2))):
            return False
        far = math.exp(last.log_peak - FAR) > self.problem.study.stable_lower_bound
        return far and before.log_peak - last.log_peak < STUCK

    def _prune(self, survey: Survey) -> Iterator[Survey]:
        """A pole that was needed on the way up may be idle now, and its place is then worth more."""
        for count in (1, 2):
            order = survey.controller.order - count
            to_beat = self.rungs[order].log_peak if order in self.rungs else math.inf
            if (smaller := pruned(survey, count)) and smaller.log_peak < to_beat + WORTH_PRUNING:
                smaller = polish(smaller, FINE, CHARTS, self.deadline)
                if smaller.log_peak < to_beat:
                    self.rungs[order] = smaller
                    yield smaller
