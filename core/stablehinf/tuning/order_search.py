"""The best controller of each order, from the lowest order up.

Orders here leave out the integrators. A PI is then of order 0. So is a single loop's PID whose filter is
given; any other PID has a pole for each filter.

What is proposed for an order never depends on how far the search is to go, so asking for that order gives
what any longer search lists for it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np
from numpy.linalg import LinAlgError

from stablehinf.arrays import RealArray
from stablehinf.problems.matrix_form import MatrixForm, form_of
from stablehinf.problems.methods import Proposal, Task
from stablehinf.tuning.coordinates import Controller
from stablehinf.tuning.growth import grown
from stablehinf.tuning.homotopy import stabilise
from stablehinf.tuning.loop_response import LoopResponse
from stablehinf.tuning.matrix.problem import MatrixProblem
from stablehinf.tuning.options import TuningOptions, options_for
from stablehinf.tuning.sampled_problem import SampledProblem
from stablehinf.tuning.samples import MARGIN
from stablehinf.tuning.scalar.problem import ScalarProblem
from stablehinf.tuning.signs import opposition
from stablehinf.tuning.trust_region import finish, polish
from stablehinf.tuning.worst_plants import first_plants, usable, with_worse_plants, without_idle_plants

SMALL_MISS, LARGE_MISS = 0.01, 0.5
"""By which new plants raise the cost or break a limit, in the logarithm. A small miss needs only the last
polish; after a large one, the order is tuned afresh."""
HOPELESS = 2.0
"""An order gets one round only if a seed of a higher order is already this much better, in the logarithm."""
MOST_RESTARTS = 4


def tune(task: Task, options: TuningOptions | None = None) -> Iterator[Proposal]:
    """The proposals of the built-in method. Another method may call it with its own starts or options."""
    form, wanted = form_of(task.problem), task.problem.controller
    given = options or options_for(task.problem), task.deadline
    problem: SampledProblem = first_plants(
        MatrixProblem(form, *given) if isinstance(form, MatrixForm) else ScalarProblem(form, *given)
    )
    if wanted.is_free:
        yield from OrderSearch(problem, task).run(problem.least_order, task.max_order - form.integrators)
        return
    if wanted.same_sign:  # The signs may agree by themselves, and a search that is held to them can stall.
        unsigned = task.problem.replace(controller=replace(wanted, same_sign=False))
        if (yield from _tune_pid(replace(problem, form=form_of(unsigned)), task)) < 0:
            return
    yield from _tune_pid(problem, task)


def _tune_pid(problem: SampledProblem, task: Task) -> Generator[Proposal, None, float]:
    """The PI, and then the PID. Returns how far the signs of the last are opposed."""
    wanted, search = task.problem.controller, OrderSearch(problem, task)
    yield from search.run(0, 0)
    if wanted.structure == "pid":
        pi, filtered = search.best, replace(search.problem, filter=wanted.filter)
        given = [pid for response in pi.values() for pid in filtered.with_filter(response.controller)]
        search = OrderSearch(filtered, task) if given or wanted.filter else search
        yield from search.run(filtered.filter_order, filtered.filter_order, given)
    if not (last := list(search.best.values())[-1:]):
        return math.inf
    return opposition(search.problem.pids(last[0].controller), 1.0) if wanted.same_sign else -math.inf


@dataclass
class OrderSearch:
    problem: SampledProblem
    """Its plants change as worse ones are found."""
    task: Task
    best: dict[int, LoopResponse] = field(default_factory=dict)
    blunt: dict[int, LoopResponse] = field(default_factory=dict)
    """Those that were continued, before their last polish. Growth starts from a true minimum there."""
    fitted: bool = False
    """Whether a fit has stabilised the plants."""

    def run(self, lowest: int, highest: int, given: Sequence[Controller] = ()) -> Iterator[Proposal]:
        self._takes_refutations()
        fits = self.problem.fits(self.task.starts)
        for restarts in reversed(range(MOST_RESTARTS)):
            seeds = self._seeds(lowest, highest, given)
            for order in range(lowest, highest + 1):
                if self.problem.deadline.passed:
                    return
                before = self.problem
                with suppress(LinAlgError):  # A start that overflows costs its order, and no other.
                    yield from self._proposals(order, seeds, fits)
                seeds = self._stable(seeds)
                self.best = {r.controller.order: r for r in self._stable(list(self.best.values())[-2:])}
                has_starts = self.best or any(seed.controller.order > order for seed in seeds)
                if restarts and self.problem is not before and not has_starts:
                    break  # New plants have left nothing to go on from.
            else:
                break
        if self.problem.form.problem.controller.is_free:
            yield from map(self._proposal, seeds)  # In case the verifier has refused all that were polished.

    def _seeds(self, lowest: int, highest: int, given: Sequence[Controller]) -> list[LoopResponse]:
        problem = self.problem
        seeds = [r for r in (LoopResponse.of(problem, controller) for controller in given) if r.stable]
        with suppress(LinAlgError):
            for group in problem.shaped(lowest):
                seeds += self._first_stable(c for c in group if problem.region.contains(c.poles))
            if not (seeds or self.best):
                seeds += filter(None, [stabilise(problem, lowest, highest)])
        return seeds

    def _proposals(
        self, order: int, seeds: list[LoopResponse], fits: Sequence[Callable[[int], Controller]]
    ) -> Iterator[Proposal]:
        """One, and another whenever the verifier refutes it on a new plant."""
        options, found = self.problem.options, None
        if smaller := self.best.get(order - 1):
            self.problem = without_idle_plants(self.problem, smaller.controller, self.task.cases)
        for _ in range(1 + options.retunings):
            for _ in range(options.exchanges):
                if not (found := self._mended(found) or self._afresh(order, seeds, fits)):
                    return
                self.problem = with_worse_plants(found)
                if self.problem is found.problem or self.problem.deadline.passed:
                    break
            if found and self._stable([found]):
                self.best[order] = found
                yield self._proposal(found)
            if not self._takes_refutations():
                return

    def _takes_refutations(self) -> bool:
        if new := [case for case in self.task.cases if case not in self.problem.cases]:
            new = usable(self.problem, new)
            self.problem = self.problem.over([*self.problem.cases, *new]) if new else self.problem
        return bool(new)

    def _mended(self, before: LoopResponse | None) -> LoopResponse | None:
        """Tuned again with the new plants, unless it does far worse on them."""
        if not (before and (stable := self._stable([before]))):
            return None
        (moved,) = stable
        miss = max(moved.log_peak - before.log_peak, moved.excess - max(before.excess, 0.0))
        if miss > LARGE_MISS:
            return None
        if miss > SMALL_MISS:
            return finish(polish(moved, [self.problem.options.screening[-1][0]]))
        return finish(moved, self.problem.options.polishing[-1:])

    def _afresh(
        self, order: int, seeds: list[LoopResponse], fits: Sequence[Callable[[int], Controller]]
    ) -> LoopResponse | None:
        """From the seeds of this order, a fit, and the best controllers of the two orders below, grown."""
        starts = self._stable(seed for seed in seeds if seed.controller.order == order)
        starts += (fitted := self._first_stable(fit(order) for fit in fits))
        self.fitted |= bool(fitted)
        for count in (1, 2):
            for smaller in self._stable(
                filter(None, [self.blunt.get(order - count), self.best.get(order - count)])
            )[:1]:
                starts += grown(smaller, count)
        higher = [seed.log_peak for seed in seeds if seed.controller.order > order and seed.meets_limits]
        if (
            starts
            and min(higher, default=math.inf)
            < (best := min(starts, key=lambda r: r.log_peak)).log_peak - HOPELESS
        ):
            return polish(best, self.problem.options.polishing[:1], rounds=1)
        return self._best_of(starts) if starts else None

    def _stable(self, responses: Iterable[LoopResponse]) -> list[LoopResponse]:
        """Those that stabilise the present plants."""
        moved = (
            r if r.problem is self.problem else LoopResponse.of(self.problem, r.controller, r.multiplier)
            for r in responses
        )
        return [response for response in moved if response.stable]

    def _first_stable(self, controllers: Iterable[Controller]) -> list[LoopResponse]:
        responses = (LoopResponse.of(self.problem, controller) for controller in controllers)
        return list(islice((response for response in responses if response.stable), 1))

    def _best_of(self, starts: list[LoopResponse]) -> LoopResponse:
        options, dropped = self.problem.options, []
        for sharpness, gap in options.screening:
            starts = [polish(start, (sharpness,)) for start in starts]
            gaps = _gaps(starts)
            dropped += [start for start, behind in zip(starts, gaps, strict=True) if behind > gap]
            starts = [start for start, behind in zip(starts, gaps, strict=True) if behind <= gap]
        best, last = finish(self._continued(starts[0])), options.polishing[-1]
        if dropped and self._has_stalled(best):
            # Screening favours a start that had already converged, and whose new pole does nothing.
            other = dropped[int(np.argmin(_gaps(dropped)))]
            other = finish(polish(other, options.second_chance, options.second_chance_rounds))
            if other.merit(last) < best.merit(last):
                self.blunt.pop(other.controller.order, None)
                return other
        return best

    def _continued(self, response: LoopResponse) -> LoopResponse:
        options = self.problem.options
        for _ in range(options.continuing if self._is_far(response) else 0):
            before, response = response, polish(response, options.screening[-1][:1])
            if np.ptp(_gaps([before, response])) < options.stall / 4:
                break
        if options.continuing:
            self.blunt[response.controller.order] = response
        return response

    def _is_far(self, response: LoopResponse) -> bool:
        return math.exp(response.log_peak - self.problem.options.stall_gap) > self.task.lower_bound

    def _has_stalled(self, found: LoopResponse) -> bool:
        options, smaller = self.problem.options, self.best.get(found.controller.order - 1)
        last = options.polishing[-1]
        return bool(
            smaller and self._is_far(found) and smaller.merit(last) - found.merit(last) < options.stall
        )

    def _proposal(self, response: LoopResponse) -> Proposal:
        return Proposal(self.problem.delivered(response.controller), from_start=self.fitted)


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
