"""From a proposal to what would be delivered: as it is printed, and verified."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from stablehinf.api.proposals import realised
from stablehinf.errors import NumericalError
from stablehinf.models.multivariable import MatrixPid, StateSpace
from stablehinf.models.pid import Pid, StandardPid
from stablehinf.models.rational import Rational
from stablehinf.problems.cases import Case
from stablehinf.problems.methods import Proposal
from stablehinf.problems.problem import Problem
from stablehinf.verification.brittleness import brittleness
from stablehinf.verification.certify import Certificate, certified_cost, certify
from stablehinf.verification.sampled.check import judge_sampled, sampling_refutation
from stablehinf.verification.verdict import Brittleness, Verification
from stablehinf.verification.verify import verify

DIGITS = (5, 8)
"""A PID's gains are rounded to the fewest of these with which all its forms are verified."""
NO_DERIVATIVE = 1e-9
"""A kd this small, relative to kp times the filter, is what rounding leaves of a cancelled filter."""


@dataclass(frozen=True)
class Accepted:
    """A stable controller, with proofs of its loop's stability, of the limits, and of a bound on its cost."""

    problem: Problem
    proposal: Proposal
    controller: Rational | StateSpace
    """The proposal's, or that of its rounded gains."""
    cost: float
    worst_case: Case | None = None
    pid: Pid | None = None
    standard_pid: StandardPid | None = None
    matrix_pid: MatrixPid | None = None

    @property
    def order(self) -> int:
        return self.controller.order

    @cached_property
    def brittleness(self) -> Brittleness:
        return brittleness(self.problem.plant, self.controller)

    @cached_property
    def verdict(self) -> Verification:
        """With the margins, which only a controller that is delivered needs. It includes the brittleness."""
        verdict = verify(self.problem, self.controller)
        withdrawn = self.problem.limits and not verdict.limits_met
        if withdrawn or not (verdict.loop_stable and verdict.controller_stable):
            raise NumericalError(f"the verifier withdrew its verdict on the design: {verdict.message}")
        vars(self).setdefault("brittleness", verdict.brittleness)
        return verdict


def verified(problem: Problem, proposal: Proposal) -> Accepted | Certificate:
    """For a proposal that has the problem's form. A refusal is the verifier's certificate."""
    proposed = proposal.controller
    gains = Pid.of(proposed) if isinstance(proposed, Rational) else proposed
    if problem.controller.is_free or not isinstance(gains, Pid | MatrixPid):
        return _certified(problem, proposal, realised(proposed))
    for digits in DIGITS:
        if isinstance(gains, Pid):
            found = _with_rounded_pid(problem, proposal, gains, digits)
        else:
            found = _with_rounded_matrices(problem, proposal, gains, digits)
        if isinstance(found, Accepted):
            break
    return found


def _certified(
    problem: Problem, proposal: Proposal, controller: Rational | StateSpace
) -> Accepted | Certificate:
    found = certify(problem, controller)
    return (
        found if found.cost is None else Accepted(problem, proposal, controller, found.cost, found.worst_case)
    )


def _with_rounded_pid(
    problem: Problem, proposal: Proposal, gains: Pid, digits: int
) -> Accepted | Certificate:
    if abs(gains.kd) <= NO_DERIVATIVE * abs(gains.kp) * (gains.filter or 0.0):
        gains = Pid(gains.kp, gains.ki)
    pid = gains.rounded(digits)
    pid = replace(pid, filter=pid.filter and (problem.controller.filter or pid.filter))
    if not isinstance(found := _certified(problem, proposal, pid.to_rational()), Accepted):
        return found
    standard = standard.rounded(digits) if (standard := pid.standard()) else None
    if standard and (other := _certify_twin(found, standard.parallel().to_rational())).cost is None:
        return other
    return replace(found, pid=pid, standard_pid=standard)


def _certify_twin(accepted: Accepted, twin: Rational) -> Certificate:
    """It differs by rounding. It gets the whole proof, but is sampled only where the first did worst."""
    problem = accepted.problem
    if not (problem.is_set and (sample_time := problem.controller.sample_time)):
        return certify(problem, twin)
    worst = judge_sampled(problem, accepted.controller, sample_time).worst_case or Case()
    if sampling_refutation(problem.at(worst), twin) is not None:
        return Certificate(None, worst)
    return certify(problem.replace(controller=replace(problem.controller, sample_time=None)), twin)


def _with_rounded_matrices(
    problem: Problem, proposal: Proposal, gains: MatrixPid, digits: int
) -> Accepted | Certificate:
    pid = gains.rounded(digits)
    lag = (problem.controller.filter or pid.filter) if pid.kd.any() else None
    pid = MatrixPid(pid.kp, pid.ki, pid.kd, lag)
    found = _certified(problem, proposal, pid.to_state_space())
    return replace(found, matrix_pid=pid) if isinstance(found, Accepted) else found


def certified_peaks(problem: Problem, controller: Rational | StateSpace) -> dict[str, float]:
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
