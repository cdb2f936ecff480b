"""The facts that a design stands on: a stable loop that meets its limits, and a bound on its cost."""

from dataclasses import dataclass

import numpy as np

from stablehinf.models.multivariable import MatrixPid, StateSpace
from stablehinf.models.rational import Rational
from stablehinf.problems.cases import Case
from stablehinf.problems.coercion import as_transfer_function
from stablehinf.problems.problem import Problem
from stablehinf.verification.sampled.check import sampling_refutation
from stablehinf.verification.single import certify_single


@dataclass(frozen=True)
class Certificate:
    cost: float | None = None
    """An upper bound over the whole set. None unless the loop is stable and meets its limits."""
    worst_case: Case | None = None
    """In a set of plants: where the cost peaks, or else one that shows why there is no cost."""
    sampled: bool = False
    """True if it rests on samples of the ranges, and not on a proof."""


def certify(problem: Problem, controller: Rational | StateSpace | MatrixPid) -> Certificate:
    """The cost is the one that `verify` gives. The controller's own poles are not judged."""
    if (
        isinstance(controller, Rational)
        and not np.isfinite(np.append(controller.roots, controller.gain)).all()
    ):
        return Certificate()
    if (case := sampling_refutation(problem, controller)) is not None:
        return Certificate(None, case if problem.is_set else None)
    if not problem.is_scalar:
        return _certify_several_loops(problem, controller)
    scalar = (
        controller
        if isinstance(controller, Rational)
        else as_transfer_function(controller, field="controller")
    )
    if not problem.is_set:
        return Certificate(certify_single(problem, scalar))
    from stablehinf.verification.sets import certify_set

    return Certificate(*certify_set(problem, scalar))


def certified_cost(problem: Problem, controller: Rational | StateSpace | MatrixPid) -> float | None:
    """An upper bound on the cost, the same as `verify` gives; None unless the loop is proved stable.

    None also where the cost is infinite, or a limit is not proved. The controller's own poles are not judged.
    """
    return certify(problem, controller).cost


def _certify_several_loops(problem: Problem, controller: object) -> Certificate:
    from stablehinf.verification.matrix_sets import matrix_certificate
    from stablehinf.verification.multivariable.controllers import as_matrix_controller
    from stablehinf.verification.multivariable.verify import certified_matrix_cost

    system = as_matrix_controller(problem, controller)
    if not problem.is_set:
        return Certificate(certified_matrix_cost(problem, system))
    return Certificate(*matrix_certificate(problem, system))
