"""From a proposal to what would be delivered: of the problem's form, as it is printed, and verified."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from stablehinf.errors import NumericalError, StrategyError
from stablehinf.exact.checks import require_details, require_real_rational
from stablehinf.models.pid import Pid, StandardPid
from stablehinf.models.rational import Rational
from stablehinf.problems.cases import Case
from stablehinf.problems.methods import Proposal
from stablehinf.problems.problem import Problem
from stablehinf.problems.standard_form import StandardForm
from stablehinf.verification.brittleness import brittleness
from stablehinf.verification.certify import Certificate, certified_cost, certify
from stablehinf.verification.sampled.check import judge_sampled
from stablehinf.verification.verdict import Brittleness, Verification
from stablehinf.verification.verify import verify

DIGITS = (5, 8)
"""A PID's gains are rounded to the fewest of these with which both its forms are verified."""
SAME_FILTER = 1e-9
NO_DERIVATIVE = 1e-9
"""A kd this small, relative to kp times the filter, is what rounding leaves of a cancelled filter."""


@dataclass(frozen=True)
class Accepted:
    """A stable controller, with proofs of its loop's stability, of the limits, and of a bound on its cost."""

    problem: Problem
    proposal: Proposal
    cost: float
    worst_case: Case | None = None
    pid: Pid | None = None
    standard_pid: StandardPid | None = None

    @property
    def order(self) -> int:
        return self.proposal.controller.order

    @cached_property
    def brittleness(self) -> Brittleness:
        return brittleness(self.problem.scalar_plant, self.proposal.controller)

    @cached_property
    def verdict(self) -> Verification:
        """With the margins, which only a controller that is delivered needs."""
        verdict = verify(self.problem, self.proposal.controller)
        withdrawn = self.problem.limits and not verdict.limits_met
        if withdrawn or not (verdict.loop_stable and verdict.controller_stable):
            raise NumericalError(f"the verifier withdrew its verdict on the design: {verdict.message}")
        return verdict


def require_proposal(proposal: object) -> Proposal:
    if not isinstance(proposal, Proposal):
        raise StrategyError(f"it yielded a {type(proposal).__name__}, not a Proposal")
    require_details(proposal.details)
    require_real_rational(proposal.controller, "controller")
    return proposal


def has_form(form: StandardForm, controller: Rational) -> bool:
    """Whether it is proper, stable but for the integrators that were asked for, and of the right form."""
    wanted, poles = form.problem.controller, controller.poles[controller.poles != 0]
    if (
        controller.relative_degree < 0
        or controller.order - len(poles) > form.forced.order
        or (poles.real >= 0).any()
    ):
        return False
    if wanted.is_free:
        damped = -poles.real >= (wanted.min_damping or 0.0) * abs(poles)
        return bool((damped & (abs(poles) <= (wanted.max_pole or float("inf")))).all())
    if not (pid := Pid.of(controller)) or (pid.filter and wanted.structure == "pi"):
        return False
    if pid.filter and wanted.filter and abs(pid.filter / wanted.filter - 1) > SAME_FILTER:
        return False
    return not (wanted.same_sign and min(pid.kp, pid.ki, pid.kd) < 0 < max(pid.kp, pid.ki, pid.kd))


def verified(problem: Problem, proposal: Proposal) -> Accepted | Certificate:
    """For a proposal that has the problem's form. A refusal is the verifier's certificate."""
    if problem.controller.is_free or not (gains := Pid.of(proposal.controller)):
        found = certify(problem, proposal.controller)
        return found if found.cost is None else Accepted(problem, proposal, found.cost, found.worst_case)
    if abs(gains.kd) <= NO_DERIVATIVE * abs(gains.kp) * (gains.filter or 0.0):
        gains = Pid(gains.kp, gains.ki)
    for digits in DIGITS:
        pid = gains.rounded(digits)
        pid = replace(pid, filter=pid.filter and (problem.controller.filter or pid.filter))
        standard = standard.rounded(digits) if (standard := pid.standard()) else None
        found = certify(problem, controller := pid.to_rational())
        if (cost := found.cost) is not None and standard:
            found = certify(problem, standard.parallel().to_rational())
        if cost is not None and found.cost is not None:
            rounded = replace(proposal, controller=controller)
            return Accepted(problem, rounded, cost, found.worst_case, pid, standard)
    return found


def certified_peaks(problem: Problem, controller: Rational) -> dict[str, float]:
    """A bound on the peak of each channel that has a limit. Empty unless the loop is proved stable."""
    peaks = {}
    for name in problem.limits:
        if (peak := certified_cost(problem.replace(weights={name: 1}, limits=None), controller)) is None:
            return {}
        peaks[name] = peak
    if peaks and (sample_time := problem.controller.sample_time):
        sampled = judge_sampled(problem, controller, sample_time).peaks
        return {name: max(peak, sampled[name]) for name, peak in peaks.items()}
    return peaks
