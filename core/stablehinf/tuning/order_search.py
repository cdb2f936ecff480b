"""The best controller of each order, from the lowest order up.

Orders here count the poles of the free part. A PI is then of order 0, over a fixed integrator. So is a PID
whose filter is fixed too; one whose filter is tuned is of order 1.

What is proposed for an order never depends on how far the search is to go, so asking for that order gives
what any longer search lists for it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.linalg import LinAlgError

from stablehinf.arrays import RealArray
from stablehinf.models.pid import Pid
from stablehinf.models.rational import Rational
from stablehinf.problems.methods import Proposal, Task
from stablehinf.problems.standard_form import StandardForm
from stablehinf.tuning.fitting import FitTarget
from stablehinf.tuning.growth import grown
from stablehinf.tuning.homotopy import stabilise
from stablehinf.tuning.loop_response import LoopResponse
from stablehinf.tuning.loop_shaping import shaped
from stablehinf.tuning.options import TuningOptions
from stablehinf.tuning.samples import MARGIN, SampledProblem
from stablehinf.tuning.signs import opposition
from stablehinf.tuning.trust_region import finish, polish


def tune(task: Task, options: TuningOptions | None = None) -> Iterator[Proposal]:
    """The proposals of the built-in method. Another method may call it with its own starts or options."""
    problem = SampledProblem(StandardForm.of(task.problem), options or TuningOptions(), task.deadline)
    search, form = OrderSearch(problem, task), task.problem.controller
    if form.is_free:
        yield from search.run(max(problem.relative_degree, 0), task.max_order - problem.fixed.order)
        return
    if form.same_sign:  # The signs may agree by themselves, and a search that is held to them can stall.
        unsigned = task.problem.replace(controller=replace(form, same_sign=False))
        yield from (found := list(tune(replace(task, problem=unsigned), options)))
        if found and opposition(Pid.of(found[-1].controller), 1.0) < 0:
            return
    yield from search.run(0, 0)
    if form.filter:
        filtered, lead = replace(problem, filter=form.filter), Rational.from_coefficients([form.filter, 1.0])
        pi = [LoopResponse.of(filtered, r.controller * lead) for r in search.best.values()]
        yield from OrderSearch(filtered, task).run(0, 0, pi)
    elif form.structure == "pid":
        yield from search.run(1, 1)


@dataclass
class OrderSearch:
    problem: SampledProblem
    task: Task
    best: dict[int, LoopResponse] = field(default_factory=dict)
    fitted: bool = False
    """Whether a fit has stabilised the plant."""

    def run(self, lowest: int, highest: int, given: Sequence[LoopResponse] = ()) -> Iterator[Proposal]:
        targets, seeds = [FitTarget.of(self.problem, start) for start in self.task.starts], list(given)
        with suppress(LinAlgError):
            seeds += filter(None, [shaped(self.problem, lowest)])
            if not (seeds or self.best):
                seeds += filter(None, [stabilise(self.problem, lowest, highest)])
        for order in range(lowest, highest + 1):
            if self.problem.deadline.passed:
                return
            with suppress(LinAlgError):  # A start that overflows costs its order, and no other.
                starts = [seed for seed in seeds if seed.controller.order == order]
                if starts := [*starts, *self._starts(order, targets)]:
                    self.best[order] = self._best_of(starts)
                    yield self._proposal(self.best[order])
        if self.problem.form.problem.controller.is_free:
            yield from map(self._proposal, seeds)  # In case the verifier has refused all that were polished.

    def _starts(self, order: int, targets: Iterable[FitTarget]) -> Iterator[LoopResponse]:
        """A fit, and the best controllers of the two orders below, grown."""
        if fitted := next(filter(None, (target.fit(order) for target in targets)), None):
            self.fitted = True
            yield fitted
        for count in (1, 2):
            if smaller := self.best.get(order - count):
                yield from grown(smaller, count)

    def _best_of(self, starts: list[LoopResponse]) -> LoopResponse:
        options, dropped = self.problem.options, []
        for sharpness, gap in options.screening:
            starts = [polish(start, (sharpness,)) for start in starts]
            gaps = _gaps(starts)
            dropped += [start for start, behind in zip(starts, gaps, strict=True) if behind > gap]
            starts = [start for start, behind in zip(starts, gaps, strict=True) if behind <= gap]
        best, last = finish(starts[0]), options.polishing[-1]
        if dropped and self._has_stalled(best):
            # Screening favours a start that had already converged, and whose new pole does nothing.
            other = dropped[int(np.argmin(_gaps(dropped)))]
            other = finish(polish(other, options.second_chance, options.second_chance_rounds))
            return min(best, other, key=lambda each: each.merit(last))
        return best

    def _has_stalled(self, found: LoopResponse) -> bool:
        options, smaller = self.problem.options, self.best.get(found.controller.order - 1)
        last = options.polishing[-1]
        far = math.exp(found.log_peak - options.stall_gap) > self.task.lower_bound
        return bool(smaller and far and smaller.merit(last) - found.merit(last) < options.stall)

    def _proposal(self, response: LoopResponse) -> Proposal:
        return Proposal(response.controller * self.problem.fixed, from_start=self.fitted)


def _gaps(starts: Sequence[LoopResponse]) -> RealArray:
    """How far each is behind the best, by the cost that it should have once it lies on the limits.

    A blunt polish ends some percent to either side of them, which would hide the gaps. The room that is left
    counts at the lowest multiplier, since a higher one may only show that its start was far outside.
    """
    least = min(start.multiplier for start in starts)
    overs = np.array([start.excess + MARGIN for start in starts]).clip(-1.0)
    slopes = np.where(overs < 0, least, [max(start.multiplier, 1.0) for start in starts])
    estimates = np.nan_to_num([start.log_peak for start in starts] + slopes * overs, nan=np.inf)
    return estimates - estimates.min()
