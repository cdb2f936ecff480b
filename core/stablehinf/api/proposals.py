"""Core's own checks of a proposal, before the verifier sees it: well formed, and of the problem's form."""

import math

import numpy as np

from stablehinf.arrays import ComplexArray
from stablehinf.errors import StrategyError
from stablehinf.exact.checks import require_details, require_real_rational
from stablehinf.models.multivariable import MatrixPid, StateSpace
from stablehinf.models.pid import Pid
from stablehinf.models.rational import Rational
from stablehinf.problems.forms import ControllerForm
from stablehinf.problems.matrix_form import Form
from stablehinf.problems.methods import Proposal
from stablehinf.problems.problem import Problem

SAME_FILTER = 1e-9


def require_proposal(problem: Problem, proposal: object) -> Proposal:
    if not isinstance(proposal, Proposal):
        raise StrategyError(f"it yielded a {type(proposal).__name__}, not a Proposal")
    require_details(proposal.details)
    controller, shape = proposal.controller, problem.shape[::-1]
    if problem.is_scalar:
        require_real_rational(controller, "controller")
    elif type(controller) not in (StateSpace, MatrixPid) or getattr(controller, "shape", None) != shape:
        raise StrategyError(f"its controller is no StateSpace or MatrixPid of the shape {shape}")
    return proposal


def realised(controller: Rational | StateSpace | MatrixPid) -> Rational | StateSpace:
    return controller.to_state_space() if isinstance(controller, MatrixPid) else controller


def has_form(form: Form, controller: Rational | StateSpace | MatrixPid) -> bool:
    """Whether it is proper, stable but for the integrators that were asked for, and of the right form."""
    wanted, system = form.problem.controller, realised(controller)
    if isinstance(system, Rational) and system.relative_degree < 0:
        return False
    if isinstance(system, StateSpace) and wanted.decentralized and not _is_diagonal(system):
        return False
    poles = system.poles[system.poles != 0]
    if system.order - len(poles) > form.integrators or (poles.real >= 0).any():
        return False
    if wanted.is_free:
        return _are_allowed(poles, wanted)
    if isinstance(controller, MatrixPid):
        return all(_suits(controller[i, j], wanted) for i, j in np.ndindex(controller.shape))
    return isinstance(controller, Rational) and _suits(Pid.of(controller), wanted)


def _are_allowed(poles: ComplexArray, wanted: ControllerForm) -> bool:
    damped = -poles.real >= (wanted.min_damping or 0.0) * abs(poles)
    return bool((damped & (abs(poles) <= (wanted.max_pole or math.inf))).all())


def _suits(pid: Pid | None, wanted: ControllerForm) -> bool:
    if not pid or (pid.filter and wanted.structure == "pi"):
        return False
    if pid.filter and wanted.filter and abs(pid.filter / wanted.filter - 1) > SAME_FILTER:
        return False
    return not (wanted.same_sign and min(pid.kp, pid.ki, pid.kd) < 0 < max(pid.kp, pid.ki, pid.kd))


def _is_diagonal(system: StateSpace) -> bool:
    """Whether no path through the states leads from one loop's error to another's input."""
    reached = system.b != 0
    for _ in range(system.order):
        reached |= (system.a != 0) @ reached
    paths = ((system.c != 0) @ reached) | (system.d != 0)
    return not (paths & ~np.eye(*system.shape, dtype=bool)).any()
