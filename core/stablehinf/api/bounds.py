"""How good a controller can be: every lower bound that applies to a problem, in one place."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

from stablehinf.bounds import multivariable
from stablehinf.bounds.dual.bound import dual_bound, instability, least_easing, stable_bound
from stablehinf.bounds.forced import plainly_unreachable
from stablehinf.bounds.members import LowerBound, Members, examined, first_reason, members
from stablehinf.bounds.obstacles import obstacle_among, parity_violation, sign_change
from stablehinf.bounds.pid.search import PidBound
from stablehinf.bounds.unreachable import unreachable_limits
from stablehinf.clock import Deadline
from stablehinf.exact.neighbours import folds_exactly, relaxation
from stablehinf.exact.problem import ExactProblem
from stablehinf.problems.cases import Case
from stablehinf.problems.matrix_form import Form
from stablehinf.problems.problem import Problem
from stablehinf.problems.standard_form import StandardForm

WIDE_GAP = 1.02
"""The controller's stability is taken into account only if a design costs this much more than the bound."""
MOST_MATRIX_PLANTS = 10
"""Of a set with several loops, so many plants are searched."""
NO_NEED = (
    "the plant is stable and the weights only penalise control, so the least control is best; "
    "add a weight on S or on PS"
)


@dataclass(frozen=True)
class Bounds(ABC):
    """Each is 0 where nothing is known, and infinite where no controller will do."""

    form: Form
    relaxed: ExactProblem | None = None
    """The nominal plant's two-block problem without the limits and the form, if there is one."""
    gamma_opt: float | None = None
    """Of a set, the largest among the plants examined. Under limits there is none."""
    free_form: float = 0.0
    """For stable controllers within the limits."""
    structured: float = 0.0
    """For those of the problem's structure."""
    conflict: str = ""
    """Which limits cannot be met, where that is known."""
    cases: tuple[Case, ...] = ()
    """Those that decide the larger bound."""

    @staticmethod
    def of(form: Form, deadline: Deadline | None = None) -> Bounds:
        """Those that need no design, and are quick or tell the search where to stop."""
        return (
            _OneLoop.before_search(form)
            if isinstance(form, StandardForm)
            else _SeveralLoops(form).before_search(deadline or Deadline())
        )

    @abstractmethod
    def tightened(self, cost: float | None, deadline: Deadline, cases: Iterable[Case] = ()) -> Bounds:
        """With those that start from the best verified design, which has this cost; None if there is none.

        Of a set, `cases` are the plants that were hardest for the design, the hardest first.
        """

    @property
    @abstractmethod
    def obstacle(self) -> str:
        """Why there is provably no usable stable controller, or nothing."""

    @property
    @abstractmethod
    def plain_conflict(self) -> str:
        """Why the limits cannot be met, where that needs no search; or nothing."""

    @abstractmethod
    def pointless(self) -> str:
        """Why no controller is best, or nothing."""

    def with_structured(self, found: PidBound) -> Self:
        if found.bound <= self.structured:
            return self
        cases = found.deciding_cases if found.bound > self.free_form else self.cases
        return replace(self, structured=found.bound, cases=cases)

    def _raised(self, found: LowerBound) -> Self:
        if found.value <= self.free_form:
            return self
        return replace(
            self,
            free_form=float(found.value),
            cases=found.cases if found.value > self.structured else self.cases,
        )

    @property
    def stable(self) -> float:
        return max(self.free_form, self.structured)

    @property
    def deciding_cases(self) -> tuple[Case, ...]:
        return self.cases if self.form.problem.is_set else ()

    @property
    def is_optimum(self) -> bool:
        """Whether `gamma_opt` is the least cost itself."""
        exact = self.relaxed and not self.relaxed.gamma_opt_is_bound and folds_exactly(self.form)
        return bool(exact and not (self.form.problem.limits or self.form.problem.is_set))

    def figures(self) -> dict[str, Any]:
        """The fields that a result and an analysis share."""
        return {
            "gamma_opt": self.gamma_opt,
            "gamma_opt_is_bound": self.gamma_opt is not None and not self.is_optimum,
            "stable_lower_bound": self.stable if math.isfinite(self.stable) else None,
        }

    def below(self, level: float | None) -> str:
        """Why this level cannot be reached, or nothing."""
        if not level or not level < self.stable < math.inf:
            return ""
        which = "controller" if self.stable == self.gamma_opt else self._subject
        within = " within the limits" * bool(self.form.problem.limits)
        bound = f"no {which}{within} costs less than {self.stable:.7g}"
        return f"The level {level:.7g} is below the lower bound: {bound}."

    @property
    def why_unreachable(self) -> str:
        """Where `stable` is infinite."""
        plants = "every plant of the set" if self.form.problem.is_set else "the plant"
        return self.conflict or f"No {self._subject} stabilises {plants} within the limits."

    @property
    def _subject(self) -> str:
        is_structured = self.structured > self.free_form
        return self.form.problem.controller.structure.upper() if is_structured else "stable controller"


class _SeveralLoops(Bounds):
    def before_search(self, deadline: Deadline) -> Bounds:
        if self.obstacle:
            return self._raised(LowerBound(math.inf))
        return self._raised(multivariable.matrix_bound(self._plants(), deadline)) if self._is_tight else self

    def tightened(self, cost: float | None, deadline: Deadline, cases: Iterable[Case] = ()) -> Bounds:
        plants = dict([*self._plants(cases).items()][:MOST_MATRIX_PLANTS])
        easing = partial(multivariable.least_easing, plants, deadline=deadline)
        if cost is None and (
            conflict := self.plain_conflict or unreachable_limits(self.form.problem, easing)
        ):
            return replace(self, structured=math.inf, conflict=conflict)
        return self if self._is_tight else self._raised(multivariable.matrix_bound(plants, deadline))

    @property
    def obstacle(self) -> str:
        return multivariable.obstacle_among(self._plants())

    @property
    def plain_conflict(self) -> str:
        return first_reason(self._plants(), multivariable.plainly_unreachable)

    def pointless(self) -> str:
        is_stable = {
            not len(multivariable.poles_of(one.matrix_plant)) for one in self._plants().values()
        } == {True}
        return NO_NEED if is_stable and not {"S", "PS"} & self.form.problem.weights.keys() else ""

    @property
    def _is_tight(self) -> bool:
        """Whether a search may come so near the bound that it can stop there."""
        problem = self.form.problem
        return problem.controller.is_free and not (problem.limits or problem.is_set)

    def _plants(self, cases: Iterable[Case] | None = None) -> dict[Case, Problem]:
        plants = examined(self.form.problem, cases).items()
        return {case: one for case, one in plants if multivariable.has_known_poles(one.matrix_plant)}


class _OneLoop(Bounds):
    form: StandardForm

    @classmethod
    def before_search(cls, form: StandardForm) -> Bounds:
        plants = members(form)
        relaxed = {case: _relaxation(single) for case, single in plants.items()}
        bounds = cls(form, next(iter(relaxed.values())))._with_single_plants(plants, relaxed)
        return bounds._raised(LowerBound(math.inf)) if sign_change(plants) else bounds

    def tightened(self, cost: float | None, deadline: Deadline, cases: Iterable[Case] = ()) -> Bounds:
        plants = members(self.form, cases)
        easing = partial(least_easing, plants, deadline=deadline)
        if cost is None and (
            conflict := first_reason(plants, plainly_unreachable)
            or unreachable_limits(self.form.problem, easing)
        ):
            return replace(self, structured=math.inf, conflict=conflict)
        bounds = self
        if not self.is_optimum:
            if self.structured > self.free_form and self.deciding_cases:
                # The structure's own bound is the one that counts, so its plants must do for the other.
                wanted = {next(iter(plants)), *self.cases}
                plants = {case: one for case, one in members(self.form, self.cases).items() if case in wanted}
            bounds = self._by_duality(plants, cost, deadline)
        return bounds._with_stability(plants, cost, deadline)

    def _by_duality(self, plants: Members, cost: float | None, deadline: Deadline) -> Self:
        """And with the bounds of each single plant that was not examined before the search."""
        known = members(self.form)
        new = {
            case: _relaxation(one) for case, one in plants.items() if not (case in known or deadline.passed)
        }
        bounds = self._with_single_plants(plants, new)
        if math.isinf(bounds.free_form):
            return bounds
        return bounds._raised(dual_bound(plants, cost, deadline, bounds.free_form))

    def _with_stability(self, plants: Members, cost: float | None, deadline: Deadline) -> Self:
        """With what a stable controller loses to the input delay of one plant."""
        if not (self.form.problem.controller.is_free and 0 < WIDE_GAP * self.free_form < (cost or math.inf)):
            return self
        case = max(plants, key=lambda case: instability(plants[case]) * plants[case].structure.plant.delay)
        form = plants[case]
        # Elsewhere a gap is likelier due to the limits, the set or the form than to stability.
        if not (form.structure.plant.delay and (self.is_optimum or instability(form))):
            return self
        return self._raised(LowerBound(stable_bound(form, self.free_form, deadline), (case,)))

    def _with_single_plants(self, plants: Members, relaxations: dict[Case, ExactProblem | None]) -> Self:
        """With γ_opt and the Pick bound of each."""
        bounds = self
        for case, relaxed in relaxations.items():
            unknown = math.inf if parity_violation(plants[case].structure) else 0.0
            bounds = bounds._raised(LowerBound(relaxed.stable_lower_bound if relaxed else unknown, (case,)))
            if relaxed and not self.form.problem.limits:
                bounds = replace(bounds, gamma_opt=max(relaxed.gamma_opt, bounds.gamma_opt or 0.0))
        return bounds

    @property
    def obstacle(self) -> str:
        return obstacle_among(members(self.form))

    @property
    def plain_conflict(self) -> str:
        return first_reason(members(self.form), plainly_unreachable)

    def pointless(self) -> str:
        nominal, *others = members(self.form).values()
        reason, plant = _pointless(nominal, self.relaxed), nominal.structure.plant

        def is_alike(form: StandardForm) -> bool:
            other = form.structure.plant
            takes_same_gain = other.gain * plant.gain > 0 and other.relative_degree == plant.relative_degree
            return (takes_same_gain or not self.relaxed) and _pointless(form, _relaxation(form)) == reason

        return reason if reason and all(map(is_alike, others)) else ""


def _relaxation(form: StandardForm) -> ExactProblem | None:
    problem = form.problem
    # For a PID under limits it would serve only to show a zero optimum, which a delay rules out.
    is_idle = problem.limits and not problem.controller.is_free and form.structure.longest_delay
    return None if is_idle else relaxation(form)


def _pointless(form: StandardForm, relaxed: ExactProblem | None) -> str:
    problem, weights = form.problem, form.weights
    if not (weights["S"].gain or weights["PS"].gain or len(form.structure.poles)):
        return NO_NEED
    wanted = problem.controller
    # A PID can raise its gain without end only where the loop then falls as 1/s.
    has_room = wanted.is_free or form.structure.relative_degree <= 1 + (
        wanted.structure == "pid" and not (wanted.filter and problem.limits)
    )
    # Under a high gain T comes to 1, and by Bode's integral |S| passes 1 if the loop falls faster than 1/s.
    capped = {name for name, limit in problem.limits.items() if name == "KS" or limit <= 1}
    if form.structure.relative_degree <= 1:
        capped.discard("S")
    unchecked = has_room and not (wanted.max_pole or capped)
    if unchecked and folds_exactly(form) and relaxed and relaxed.has_zero_optimum:
        return (
            "the cost can be made as small as you like by a controller of ever higher gain, so none is "
            "best; add a weight on KS or on T or a limit on KS, or give the weight on S a positive gain "
            "at high frequency"
        )
    return ""
