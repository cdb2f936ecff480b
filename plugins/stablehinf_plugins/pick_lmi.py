"""The Pick condition as a linear matrix inequality, and the interpolant with U(∞) = 0."""

import math
import warnings
from collections.abc import Iterator
from functools import cache

import numpy as np

from stablehinf import InputError, Rational
from stablehinf.plugins import (
    Branch,
    Candidate,
    NotApplicable,
    Option,
    RealArray,
    Request,
    Strategy,
    hookimpl,
)
from stablehinf_plugins.unit_interpolation import (
    BRANCHES,
    COMFORTABLE,
    MU,
    UnitProblem,
    central_candidate,
    trial_log_mus,
    vanishing_q,
)

DEFAULT_SOLVER = "CLARABEL"


@hookimpl
def stablehinf_strategies() -> list[Strategy]:
    options = (
        Option("solver", DEFAULT_SOLVER, "Any installed cvxpy solver of semidefinite programs"),
        MU,
        BRANCHES,
    )
    summary = "The Pick condition as an LMI in cvxpy, with a search over mu alone"
    return [Strategy("pick-lmi", summary, search, priority=10, options=options)]


def search(request: Request) -> Iterator[Candidate]:
    if request.options["solver"] != DEFAULT_SOLVER:
        _require_installed(request.options["solver"])
    yield from central_candidate(request.family)
    problem = UnitProblem.of(request.family)
    found, mu = problem.branches(request.options["branches"]), request.options["mu"]
    least = cache(lambda index: least_log_mu(found[index], request.options["solver"]))
    for index, branch in enumerate(found):
        if request.deadline.passed:
            return
        # To import cvxpy takes longer than a design, so the branch's own least μ says if that is worth it.
        if _passing(problem, branch, trial_log_mus(branch.log_mu, mu)):
            for log_mu in _passing(problem, branch, trial_log_mus(least(index), mu)):
                yield from problem.candidate(branch, log_mu, Rational(gain=vanishing_q(log_mu)), least(0))


def _passing(problem: UnitProblem, branch: Branch, log_mus: RealArray) -> list[float]:
    """Those at which the sampled norm of U is at most 1, best first."""
    s, peaks = 1j * problem.family.samples.omega, {}
    for log_mu in log_mus.tolist():
        coefficients = branch.interpolants(math.exp(log_mu)).coefficients(s)
        peaks[log_mu] = float(problem.peaks(branch, log_mu, coefficients, np.array(vanishing_q(log_mu))))
    return sorted((x for x in peaks if peaks[x] <= 1), key=lambda x: max(peaks[x], COMFORTABLE))


def least_log_mu(branch: Branch, solver: str) -> float:
    """The least ln μ for which the Pick matrix is positive semidefinite."""
    if not len(branch.points):
        return -math.inf
    import cvxpy

    constant, slope = branch.pick_pencil()
    # A congruence keeps the condition, and takes out the kernel's poor conditioning, which stalls solvers.
    whiten = np.linalg.inv(np.linalg.cholesky(slope))
    constant = whiten @ constant @ whiten.T
    log_mu = cvxpy.Variable()
    program = cvxpy.Problem(cvxpy.Minimize(log_mu), [log_mu * np.eye(len(slope)) >> constant])
    try:
        with warnings.catch_warnings(action="ignore"):  # The status says the same, and is checked.
            program.solve(solver=solver.upper())
    except cvxpy.SolverError as error:
        raise NotApplicable(f"the solver {solver} could not solve the LMI: {error}") from error
    if program.status != cvxpy.OPTIMAL:
        raise NotApplicable(f"the solver {solver} ended the LMI as {program.status}")
    return float(np.asarray(log_mu.value))


def _require_installed(solver: str) -> None:
    import cvxpy

    if solver.upper() not in (solvers := cvxpy.installed_solvers()):
        raise InputError(f"option solver takes one of {', '.join(solvers)}, not {solver[:40]!r}", "options")
