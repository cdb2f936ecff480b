"""The best controller of each order, from the lowest order up.

Orders here count the poles of the free part. What is proposed for an order never depends on how far the
search is to go, so asking for that order gives what any longer search lists for it.
"""

from __future__ import annotations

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


def tune(task: Task, options: TuningOptions | None = None) -> Iterator[Proposal]:
    """The proposals of the built-in method. Another method may call it with its own starts or options."""
    problem = SampledProblem(StandardForm.of(task.problem), options or TuningOptions(), task.deadline)
    search = OrderSearch(problem, [FitTarget.of(problem, start) for start in task.starts])
    for response in search.run(task.max_order - problem.form.forced.order):
        yield Proposal(response.controller * problem.form.forced, from_start=search.fitted)


@dataclass
class OrderSearch:
    problem: SampledProblem
    targets: Sequence[FitTarget]
    best: dict[int, LoopResponse] = field(default_factory=dict)
    fitted: bool = False
    """Whether a fit has stabilised the plant."""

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
                    self.best[order] = polish(self._screened(starts), self.problem.options.polishing)
                    yield self.best[order]
        if seed:  # In case the verifier has refused all that were polished.
            yield seed

    def _starts(self, order: int) -> Iterator[LoopResponse]:
        """A fit, and the best controllers of the two orders below, grown."""
        if fitted := next(filter(None, (target.fit(order) for target in self.targets)), None):
            self.fitted = True
            yield fitted
        for count in (1, 2):
            if smaller := self.best.get(order - count):
                yield from grown(smaller, count)

    def _screened(self, starts: list[LoopResponse]) -> LoopResponse:
        for sharpness, gap in self.problem.options.screening:
            starts = [polish(start, (sharpness,)) for start in starts]
            least = min(start.log_peak for start in starts)
            starts = [start for start in starts if start.log_peak <= least + gap]
        return starts[0]
