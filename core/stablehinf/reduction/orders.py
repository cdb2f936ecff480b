"""The best controller of each order, from the lowest order up."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from stablehinf.clock import Deadline
from stablehinf.models.rational import Rational
from stablehinf.reduction.fitting import Target
from stablehinf.reduction.growth import grown
from stablehinf.reduction.polish import polish
from stablehinf.reduction.samples import SampledProblem
from stablehinf.reduction.survey import Survey

ROUGH, FINE = (30.0, 120.0), (500.0, 2000.0)
"""The sharpnesses at which every start is polished, and then the best of them."""


@dataclass
class Ladder:
    """Orders count the poles of the free part. Each rung is started from those below it, and from a fit."""

    problem: SampledProblem
    targets: Sequence[Target]
    deadline: Deadline
    rungs: dict[int, Survey] = field(default_factory=dict)

    def climb(self, highest: int) -> Iterator[tuple[int, Survey | None]]:
        """Each order, with its best stable loop if one is found."""
        for order in range(max(self.problem.relative_degree, 0), highest + 1):
            if self.deadline.passed:
                return
            rough = [polish(start, ROUGH, 3, self.deadline) for start in self._starts(order)]
            DEBUG.append((order, [round(math.exp(r.log_peak), 4) for r in rough]))
            if rough:
                self.rungs[order] = polish(min(rough, key=lambda s: s.log_peak), FINE, 5, self.deadline)
            yield order, self.rungs.get(order)

    def _starts(self, order: int) -> Iterator[Survey]:
        for target in self.targets:
            if fitted := target.fit(order):
                yield fitted
                break
        for count in (1, 2):
            if below := self.rungs.get(order - count):
                yield from grown(below, count)


DEBUG = []
