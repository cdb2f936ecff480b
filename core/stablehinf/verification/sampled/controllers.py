"""The controllers that can be sampled: proper, and with no delay."""

from typing import TypeAlias

from stablehinf.errors import InputError
from stablehinf.models.checks import blaming
from stablehinf.models.multivariable import MatrixPid, StateSpace
from stablehinf.models.pid import Pid
from stablehinf.models.rational import Rational
from stablehinf.problems.coercion import as_transfer_function
from stablehinf.problems.problem import Problem

Controller: TypeAlias = Rational | StateSpace


def finite_controller(problem: Problem, given: object) -> Controller:
    """From anything that `verify` takes."""
    if not problem.is_scalar:
        return _state_space(problem, given)
    controller = given.to_rational() if isinstance(given, Pid) else given
    if not isinstance(controller, Rational):
        model = as_transfer_function(controller, field="controller", parameters=problem.parameters)
        with blaming("controller"):
            controller = model.to_rational()
    if controller.relative_degree < 0:
        raise InputError("an improper controller cannot be sampled; filter its derivative", "controller")
    return controller


def _state_space(problem: Problem, given: object) -> StateSpace:
    controller = given.to_state_space() if isinstance(given, MatrixPid) else given
    if isinstance(controller, StateSpace) and controller.shape == problem.shape[::-1]:
        return controller
    # These import flint.
    from stablehinf.models.multivariable.realization import realization
    from stablehinf.verification.multivariable.controllers import as_matrix_controller

    if not (model := as_matrix_controller(problem, controller)).is_rational:
        raise InputError("a controller that has a delay cannot be sampled", "controller")
    return StateSpace(*(part.matrices[0] for part in realization(model).parts))
