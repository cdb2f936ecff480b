"""The best controller of each order, from the lowest order up.

Orders here count the poles of the free part. What is proposed for an order never depends on how far the
search is to go, so asking for that order gives what any longer search lists for it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from numpy.linalg import LinAlgError

from stablehinf.problems.methods import Proposal, Task
from stablehinf.problems.standard_form import StandardForm
from stablehinf.tuning.fitting import FitTarget
from stablehinf.tuning.growth import grown
from stablehinf.tuning.homotopy import stabilise
from stablehinf.tuning.loop_response import LoopResponse
from stablehinf.tuning.loop_shaping import shaped
from stablehinf.tuning.options import TuningOptions
from stablehinf.tuning.samples import SampledProblem
from stablehinf.tuning.trust_region import polish

DEFAULT = TuningOptions()


def tune(task: Task, options: TuningOptions | None = None) -> Iterator[Proposal]:
    """The proposals of the built-in method. Another method may call it with its own starts or options."""
    problem = SampledProblem(StandardForm.of(task.problem), options or DEFAULT, task.deadline)
    search = OrderSearch(problem, [FitTarget.of(problem, start) for start in task.starts], task.lower_bound)
    for response in search.run(task.max_order - problem.form.forced.order):
        yield Proposal(response.controller * problem.form.forced, from_start=search.fitted)


@dataclass
class OrderSearch:
    problem: SampledProblem
    targets: Sequence[FitTarget]
    lower_bound: float
    best: dict[int, LoopResponse] = field(default_factory=dict)
    fitted: bool = False
    """Whether a fit has stabilised the plant."""
    _tried_pairs: list[complex] = field(default_factory=list)
    """Since the cost last fell."""

    def run(self, highest: int) -> Iterator[LoopResponse]:
        seed = None
        with suppress(LinAlgError):
            seed = shaped(self.problem) or stabilise(self.problem, highest)
        for order in range(max(self.problem.relative_degree, 0), highest + 1):
            if self.problem.deadline.passed:
                return
            with suppress(LinAlgError):  # A start that overflows costs its order, and no other.
                starts = [seed] if seed and seed.controller.order == order else []
                if starts := [*starts, *self._starts(order)]:
                    self.best[order] = polish(self._screened(starts, order), self.problem.options.polishing)
                    yield self.best[order]
        if seed:  # In case the verifier has refused all that were polished.
            yield seed

    def _starts(self, order: int) -> Iterator[LoopResponse]:
        """A fit, and the best controllers of the two orders below, grown."""
        if fitted := next(filter(None, (target.fit(order) for target in self.targets)), None):
            self.fitted = True
            yield fitted
        if last := self.best.get(order - 1):
            yield from grown(last, 1)
        if before := self.best.get(order - 2):
            stalled = self._has_stalled(order)
            self._tried_pairs = self._tried_pairs if stalled else []
            choices = self.problem.options.stalled_pairs if stalled else 1
            for start in grown(before, 2, choices, self._tried_pairs):
                self._tried_pairs.append(start.controller.poles[-1])
                yield start

    def _screened(self, starts: list[LoopResponse], order: int) -> LoopResponse:
        options = self.problem.options
        sharpening = options.stalled_sharpening if self._has_stalled(order) else 1.0
        for sharpness, gap in options.screening:
            starts = [polish(start, (sharpening * sharpness,)) for start in starts]
            least = min(start.log_peak for start in starts)
            starts = [start for start in starts if start.log_peak <= least + gap]
        return starts[0]

    def _has_stalled(self, order: int) -> bool:
        if not ((last := self.best.get(order - 1)) and (before := self.best.get(order - 2))):
            return False
        far = math.exp(last.log_peak - self.problem.options.stall_gap) > self.lower_bound
        return far and before.log_peak - last.log_peak < self.problem.options.stall
