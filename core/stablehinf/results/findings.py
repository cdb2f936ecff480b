"""The answer of `analyze`."""

from __future__ import annotations

from dataclasses import dataclass

from stablehinf.codec import Record
from stablehinf.errors import UnsupportedProblemError
from stablehinf.exact.assumptions import Assumption
from stablehinf.exact.poles import UnstablePoles
from stablehinf.models.rational import Rational
from stablehinf.problems.interaction import Interaction
from stablehinf.problems.problem import Problem


@dataclass(frozen=True)
class Factors(Record):
    """The factorization P = inner·outer/poles, with its infinite-dimensional parts as expressions."""

    numerator_kind: str
    """``F`` (finitely many unstable zeros), ``I`` (its conjugate has finitely many) or ``neither``."""
    denominator_kind: str
    delay: float
    """The input delay, which is part of the inner factor."""
    blaschke_zeros: tuple[complex, ...]
    """Unstable zeros of the numerator's F-systems, and of the conjugates of its I-systems."""
    pole_factor: Rational
    """m_d: the inner function whose zeros are the plant's unstable poles."""
    inner_factor: str
    """m_n."""
    outer_factor: str
    """N_o."""


@dataclass(frozen=True, kw_only=True)
class Analysis(Record):
    """What can be known of a problem before a search. What a failed assumption rules out is None."""

    problem: Problem
    assumptions: tuple[Assumption, ...] = ()
    gamma_opt: float | None = None
    gamma_opt_is_bound: bool = False
    stable_lower_bound: float | None = None
    plant_unstable_poles: tuple[complex, ...] = ()
    """Poles with Re s ≥ 0, repeated by multiplicity."""
    factors: Factors | None = None
    optimal_controller: UnstablePoles | None = None
    """Its unstable poles. None where the formulas single out no optimal controller."""
    obstacle: str = ""
    """Why no stable controller can be designed; empty if nothing is known to prevent it."""
    warnings: tuple[str, ...] = ()
    unsupported: str = ""
    """For a problem outside the method's class, which `design` refuses: the field at fault."""
    plant_poles: tuple[complex, ...] = ()
    """With several loops: each pole once, stable or not. Empty if they are infinitely many."""
    interaction: Interaction | None = None
    """With several loops."""

    def require_supported(self) -> None:
        if self.unsupported:
            raise UnsupportedProblemError(self.obstacle, self.unsupported)


def require_gamma_opt(analysis: Analysis) -> float:
    analysis.require_supported()
    if analysis.gamma_opt is None:
        raise UnsupportedProblemError(
            "gamma_opt is the optimum of a two-block problem, which has no limits, and a weight on S or one "
            "on PS that is rational with the plant; for this one, design gives stable_lower_bound",
            "limits" if analysis.problem.limits else "weights",
        )
    return analysis.gamma_opt
