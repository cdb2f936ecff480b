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

from numpy.linalg import LinAlgError

from stablehinf.problems.matrix_form import MatrixForm, form_of
from stablehinf.problems.methods import Proposal, Task
from stablehinf.tuning.coordinates import Controller
from stablehinf.tuning.descent import best_of, finish, polish
from stablehinf.tuning.growth import grown
from stablehinf.tuning.homotopy import stabilise
from stablehinf.tuning.loop_response import LoopResponse
from stablehinf.tuning.matrix.problem import MatrixProblem
from stablehinf.tuning.options import TuningOptions, options_for
from stablehinf.tuning.sampled_problem import SampledProblem
from stablehinf.tuning.scalar.problem import ScalarProblem
from stablehinf.tuning.signs import opposition
from stablehinf.tuning.worst_plants import first_plants, usable, with_worse_plants, without_idle_plants

SMALL_MISS, LARGE_MISS = 0.01, 0.5
"""By which new plants raise the cost or break a limit, in the logarithm. A small miss needs only the last
polish; after a large one, the order is tuned afresh."""
HOPELESS = 2.0
"""An order gets one round only if a seed of a higher order is already this much better, in the logarithm."""
MOST_RESTARTS = 4
FAR = 0.02
"""From the lower bound, in the logarithm. Nearer than this, an order that stalls is left at that."""
WIDEST_GAP = 0.1
"""A fit takes longest and seldom wins, so a loose bound does not count as a reason to try one."""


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
    """Those before `finish`. With several loops, growth needs a true minimum at its own sharpness."""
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
        options = self.problem.options
        return finish(
            moved, [options.screening, *options.polishing] if miss > SMALL_MISS else [options.sharpest]
        )

    def _afresh(
        self, order: int, seeds: list[LoopResponse], fits: Sequence[Callable[[int], Controller]]
    ) -> LoopResponse | None:
        """From the seeds, and the order below, grown. The less those gain, the more starts follow."""
        options, smaller = self.problem.options, self._smaller(order - 1)
        pairs, fitted = self._grown(order, 2), self._fitted(order, fits)
        starts = self._stable(seed for seed in seeds if seed.controller.order == order)
        starts += list(islice(self._grown(order, 1), 1)) or islice(pairs, 1)
        if not (smaller and self.fitted):
            starts += fitted
        if not starts:
            return None
        higher = [seed.log_peak for seed in seeds if seed.controller.order > order and seed.meets_limits]
        best = min(starts, key=lambda start: start.log_peak)
        if min(higher, default=math.inf) < best.log_peak - HOPELESS:
            return polish(best, options.polishing[:1] or [options.screening], rounds=1)
        best = best_of(starts)
        for tried, share in enumerate(options.pairs):
            if (not tried or self._gap(best) > FAR) and self._gains_less(share, smaller, best):
                best = best_of(islice(pairs, 1), best)
        if self._gap(best) > FAR and self._gains_less(options.fitting, smaller, best, WIDEST_GAP):
            best = best_of(fitted, best)
        self.blunt[order] = best
        return finish(best, options.polishing)

    def _smaller(self, order: int) -> LoopResponse | None:
        return next(iter(self._stable(filter(None, [self.blunt.get(order), self.best.get(order)]))), None)

    def _grown(self, order: int, count: int) -> Iterator[LoopResponse]:
        if smaller := self._smaller(order - count):
            yield from grown(smaller, count)

    def _fitted(self, order: int, fits: Sequence[Callable[[int], Controller]]) -> Iterator[LoopResponse]:
        for response in self._first_stable(fit(order) for fit in fits):
            self.fitted = True
            yield response

    def _gap(self, response: LoopResponse) -> float:
        """To the lower bound, in the logarithm."""
        return response.log_peak - math.log(bound) if (bound := self.task.lower_bound) else math.inf

    def _gains_less(
        self, share: float, smaller: LoopResponse | None, larger: LoopResponse, widest: float = math.inf
    ) -> bool:
        """Than this share of the gap that is left."""
        sharpness, gap = self.problem.options.screening, min(self._gap(larger), widest)
        return not smaller or smaller.merit(sharpness) - larger.merit(sharpness) < share * gap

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

    def _proposal(self, response: LoopResponse) -> Proposal:
        return Proposal(self.problem.delivered(response.controller), from_start=self.fitted)
