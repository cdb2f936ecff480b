"""The proofs over a set of scalar plants, one model at a time."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.errors import LimitError
from stablehinf.models.checks import blaming
from stablehinf.models.rational import Rational
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.cases import Case
from stablehinf.problems.problem import Problem
from stablehinf.verification.cells import Cells
from stablehinf.verification.effort import Effort
from stablehinf.verification.limits import LimitCheck, check_limit
from stablehinf.verification.loop import Loop, UnboundedCostError
from stablehinf.verification.parametric.box_peaks import Peak, bound_peaks
from stablehinf.verification.parametric.box_stability import has_no_crossing
from stablehinf.verification.parametric.boxes import Boxes
from stablehinf.verification.parametric.family import Family, acting_ranges, generic_point
from stablehinf.verification.stability import is_proved_stable, stability
from stablehinf.verification.supremum import Supremum, supremum
from stablehinf.verification.worst_cases import Figures, WorstCases, worst_cases

STABILITY_EFFORTS = (2e7, 2e8)
"""For each model. The first is nearly always enough; after it, samples seek a pocket before more is spent."""
SEARCH_HALVINGS = 12
COST_SLACK = 3e-4
"""How far the bound on the cost lies above the highest value found, as a fraction of it."""
FIRST_STEP = 0.6
"""The logarithm of the ratio between the ends of a cell's frequencies, in a first partition."""
FIRST_REACH = 30.0
"""How far that partition goes beyond the one for a single plant."""


@dataclass(frozen=True)
class Breach:
    """A limit that is not proved, and the plant that breaks it or comes nearest."""

    name: str
    case: Case | None
    check: LimitCheck


@dataclass(frozen=True, eq=False)
class SetProof:
    problem: Problem
    controller: TransferFunction | Rational
    _loops: dict[Case, Loop] = field(default_factory=dict)
    _verdicts: dict[Case, bool | None] = field(default_factory=dict)
    _peaks: dict[tuple[object, ...], Supremum] = field(default_factory=dict)

    def loop(self, case: Case) -> Loop:
        if case not in self._loops:
            self._loops[case] = Loop.of(self.problem.at(case).scalar_plant, self.controller)
        return self._loops[case]

    def is_stable_at(self, case: Case) -> bool | None:
        if case not in self._verdicts:
            loop = self.loop(case)
            self._verdicts[case] = not loop.is_ill_posed and (
                is_proved_stable(loop.characteristic) or stability(loop.characteristic).stable
            )
        return self._verdicts[case]

    def peak_at(self, case: Case, weights: Mapping[str, TransferFunction]) -> Supremum:
        if (key := (case, *weights.items())) not in self._peaks:
            try:
                self._peaks[key] = supremum(self.loop(case).cost(weights))
            except UnboundedCostError:
                self._peaks[key] = Supremum(math.inf, math.inf)
        return self._peaks[key]

    @cached_property
    def stability(self) -> tuple[bool | None, Case | None]:
        """Whether every loop is stable; and one that is not, or of which that is undecided."""
        verdicts = [self.is_stable_at(model.generic) for model in self._models]
        for verdict in (False, None):
            if verdict in verdicts:
                return verdict, self._models[verdicts.index(verdict)].generic
        left = self._models
        for effort in STABILITY_EFFORTS:
            results = []
            for model in left:
                results.append(model.has_no_crossing(Effort(effort)))
                if results[-1] is False:
                    return False, self._first(False)
            if not (left := [model for model, clear in zip(left, results, strict=True) if not clear]):
                return True, None
            if (unstable := self.samples({"S": {"S": TransferFunction()}}).unstable) is not None:
                return False, unstable
        return None, self._first(None)

    def _first(self, verdict: bool | None) -> Case | None:
        return next((case for case, stable in self._verdicts.items() if stable is verdict), None)

    def samples(self, peaks: Mapping[str, Mapping[str, TransferFunction]]) -> WorstCases:
        """Each of these is followed far up, since a rising peak leads to a pocket."""

        def measure(case: Case) -> Figures | None:
            if not (stable := self.is_stable_at(case)):
                return None if stable is False else {}
            return {name: self.peak_at(case, weights).reached for name, weights in peaks.items()}

        return worst_cases(self.problem, measure, halvings=SEARCH_HALVINGS)

    @cached_property
    def requirements(self) -> tuple[Peak, list[Breach]]:
        """Of a stable set, the cost and the limits that are not proved. A broken one ends the proof."""
        return self._requirements(self.problem.limits)

    def every_breach(self) -> tuple[Peak, list[Breach]]:
        """The same, proved again without each limit that ended it."""
        (cost, breaches), ending = self.requirements, []
        while cost.bound == math.inf and (broken := [b for b in breaches if b.case is not None]):
            ending += broken
            left = self.problem.limits.keys() - {breach.name for breach in ending}
            cost, breaches = self._requirements({k: v for k, v in self.problem.limits.items() if k in left})
        return cost, ending + breaches

    def bounded(self, peaks: Sequence[Peak]) -> list[Peak]:
        """With what is reached and proved over all models. If a limit is broken, nothing is proved."""
        peaks, bounds = [replace(peak) for peak in peaks], np.zeros(len(peaks))
        for model in self._models:
            model.bound(peaks)
            if any(peak.is_broken for peak in peaks):
                return [replace(peak, bound=math.inf) for peak in peaks]
            bounds = np.maximum(bounds, [peak.bound for peak in peaks])
        return [replace(peak, bound=float(bound)) for peak, bound in zip(peaks, bounds, strict=True)]

    def _requirements(self, limits: Mapping[str, float]) -> tuple[Peak, list[Breach]]:
        wanted = [Peak({name: TransferFunction()}, limit=limit) for name, limit in limits.items()]
        cost, *peaks = self.bounded([Peak(self.problem.scalar_weights, COST_SLACK), *wanted])
        is_ended, breaches = any(peak.is_broken for peak in peaks), []
        for (name, limit), peak in zip(limits.items(), peaks, strict=True):
            if peak.is_broken and peak.case is not None:
                check = check_limit(self.loop(peak.case), name, limit)
                breaches.append(Breach(name, peak.case, LimitCheck(None) if check.met else check))
            elif peak.bound > limit and not is_ended:
                breaches.append(Breach(name, None, LimitCheck(None)))
        return cost, breaches

    @cached_property
    def _models(self) -> list[_Model]:
        return [_Model(self, index) for index in range(len(self.problem.plants))]


@lru_cache(maxsize=4)
def proof_of(problem: Problem, controller: TransferFunction | Rational) -> SetProof:
    """A design verifies the controller that it has just certified, and need not prove it twice."""
    return SetProof(problem, controller)


@dataclass(frozen=True, eq=False)
class _Model:
    """One of the plants as it was written, over those ranges that act on it."""

    proof: SetProof
    index: int

    @cached_property
    def ranges(self) -> dict[str, tuple[float, float]]:
        problem = self.proof.problem
        ranges = acting_ranges(problem, self.index)
        # Not the nominal plant, whose delay may be a parameter at 0.
        if "delay" in ranges and problem.is_factor("delay"):
            inside = dict(zip(ranges, generic_point(np.array([*ranges.values()])), strict=True))
            if problem.at(Case(self.index, inside)).plant.is_rational:
                del ranges["delay"]
        return ranges

    def case(self, point: RealArray) -> Case:
        return Case(
            self.index, self.proof.problem.nominal_values | dict(zip(self.ranges, point, strict=True))
        )

    @cached_property
    def generic(self) -> Case:
        return self.case(generic_point(np.reshape([*self.ranges.values()], (-1, 2))))

    @cached_property
    @np.errstate(all="ignore")
    def family(self) -> Family | None:
        """None if it is too large to be read with symbols."""
        problem = self.proof.problem
        plant, factors = problem.at(Case(self.index)).scalar_plant, [*filter(problem.is_factor, self.ranges)]
        with blaming("uncertain"):
            try:
                family = Family.of(plant, self.proof.controller, self.ranges, factors)
                family.require_agreement(self.proof.loop(self.generic))
            except LimitError:
                return None
        return family

    def cells(self, family: Family) -> Boxes:
        frequencies = Cells.covering(self.proof.loop(self.generic).characteristic).low
        low, high = frequencies[1] / FIRST_REACH, frequencies[-1] * FIRST_REACH
        edges = np.geomspace(low, high, math.ceil((math.log(high) - math.log(low)) / FIRST_STEP))
        return Boxes.covering(np.concatenate([[0.0], edges, [np.inf]]), family.ranges)

    def has_no_crossing(self, effort: Effort) -> bool | None:
        if not self.ranges or not self.family:
            return None if self.ranges else True
        return has_no_crossing(
            self.family,
            self.cells(self.family),
            lambda point: self.proof.is_stable_at(self.case(point)) is False,
            effort,
        )

    def bound(self, peaks: Sequence[Peak]) -> None:
        """Raises what each peak has reached, and sets its bound on this model."""
        loop, varying = self.proof.loop(self.generic), []
        for peak in peaks:
            if self.ranges and self.family and _is_bounded_and_not_zero(loop, peak.weights):
                varying.append(peak)
                continue
            found = self.proof.peak_at(self.generic, peak.weights)
            peak.note(found.reached, self.generic)
            peak.bound = found.bound
            if peak.limit is not None and found.reached <= peak.limit < found.bound:
                ((name, _),) = peak.weights.items()
                if (check := check_limit(loop, name, peak.limit)).met:
                    peak.bound = peak.limit
                else:
                    peak.note(peak.limit if check.met is None else check.magnitude, self.generic)
        if varying and self.family and not any(peak.is_broken for peak in peaks):
            bound_peaks(self.family, self.cells(self.family), varying, self.case, self.proof.peak_at)


def _is_bounded_and_not_zero(loop: Loop, weights: Mapping[str, TransferFunction]) -> bool:
    try:
        return bool(loop.cost(weights).numerators)
    except UnboundedCostError:
        return False
