"""How good a controller can be: every lower bound that applies to a problem, in one place."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from stablehinf.bounds.dual.bound import dual_bound
from stablehinf.bounds.obstacles import parity_violation
from stablehinf.bounds.unreachable import unreachable_limits
from stablehinf.clock import Deadline
from stablehinf.exact.neighbours import folds_exactly, relaxation
from stablehinf.exact.problem import ExactProblem
from stablehinf.problems.standard_form import StandardForm


@dataclass(frozen=True)
class Bounds:
    """Each is 0 where nothing is known, and infinite where no controller will do."""

    form: StandardForm
    relaxed: ExactProblem | None
    """The two-block problem without the limits and the form, if there is one."""
    free_form: float
    """For stable controllers within the limits."""
    structured: float = 0.0
    """For those of the problem's structure."""
    conflict: str = ""
    """Which limits cannot be met, where that is known."""

    @classmethod
    def of(cls, form: StandardForm) -> Bounds:
        """Those that are quick, and need no design."""
        problem = form.problem
        # For a PID under limits it would serve only to show a zero optimum, which a delay rules out.
        is_idle = problem.limits and not problem.controller.is_free and form.structure.longest_delay
        relaxed = None if is_idle else relaxation(form)
        unknown = math.inf if parity_violation(form.structure) else 0.0
        return cls(form, relaxed, relaxed.stable_lower_bound if relaxed else unknown)

    def tightened(self, cost: float | None, deadline: Deadline) -> Bounds:
        """With those that start from the best verified design, which has this cost; None if there is none."""
        if cost is None and (conflict := unreachable_limits(self.form, deadline)):
            return replace(self, structured=math.inf, conflict=conflict)
        if self.is_optimum:
            return self
        return replace(self, free_form=max(self.free_form, dual_bound(self.form, cost, deadline)))

    @property
    def stable(self) -> float:
        return max(self.free_form, self.structured)

    @property
    def gamma_opt(self) -> float | None:
        """Under limits, the least cost of any controller is no two-block optimum."""
        return self.relaxed.gamma_opt if self.relaxed and not self.form.problem.limits else None

    @property
    def is_optimum(self) -> bool:
        """Whether `gamma_opt` is the least cost itself."""
        exact = self.relaxed and not self.relaxed.gamma_opt_is_bound and folds_exactly(self.form)
        return bool(exact and not self.form.problem.limits)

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
        return self.conflict or f"No {self._subject} stabilises the plant within the limits."

    @property
    def _subject(self) -> str:
        is_structured = self.structured > self.free_form
        return self.form.problem.controller.structure.upper() if is_structured else "stable controller"

    def pointless(self) -> str:
        """Why no controller is best, or nothing."""
        problem, weights = self.form.problem, self.form.weights
        if not (weights["S"].gain or weights["PS"].gain or len(self.form.structure.poles)):
            return (
                "the plant is stable and the weights only penalise control, so the least control is best; "
                "add a weight on S or on PS"
            )
        wanted = problem.controller
        # A PID can raise its gain without end only where the loop then falls as 1/s.
        has_room = wanted.is_free or self.form.structure.relative_degree <= 1 + (
            wanted.structure == "pid" and not (wanted.filter and problem.limits)
        )
        unchecked = has_room and not (wanted.max_pole or "KS" in problem.limits)
        if unchecked and self.relaxed and self.relaxed.has_zero_optimum and folds_exactly(self.form):
            return (
                "the cost can be made as small as you like by a controller of ever higher gain, so none is "
                "best; add a weight on KS or on T or a limit on KS, or give the weight on S a positive gain "
                "at high frequency"
            )
        return ""
