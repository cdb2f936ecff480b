"""Judges any controller on the exact plant, or on every plant of a set.

What needs flint is imported late, since the verdict on one scalar plant should not wait for it.
"""

from dataclasses import replace

from stablehinf.errors import UnsupportedProblemError
from stablehinf.models.checks import blaming
from stablehinf.models.rational import Rational
from stablehinf.problems.coercion import as_transfer_function
from stablehinf.problems.problem import Problem, as_problem
from stablehinf.verification.brittleness import brittleness
from stablehinf.verification.parametric.ranges import read_range
from stablehinf.verification.sampled.check import sampling_warnings
from stablehinf.verification.single import verify_single
from stablehinf.verification.verdict import Verification


def verify(problem: object, controller: object, *, vary: object = None) -> Verification:
    """Stability, cost, limits, margins and the slowest pole of a loop with negative feedback.

    `problem` is a `Problem`, or a plant alone. `controller` is an expression, which may use the
    problem's parameters, a number, or any model. It may be unstable or improper, and have delays.
    `vary`, as ``{name: (low, high)}``, asks also for the stable intervals of that parameter.
    In a set of plants the verdict covers every plant, and the figures are the worst.

    >>> verdict = verify("exp(-s)/s", 1)
    >>> verdict.loop_stable, round(verdict.margins.gain_up, 4), round(verdict.margins.delay, 4)
    (True, 1.5708, 0.5708)
    >>> verify("exp(-s)/s", 1.572).message
    'The loop is unstable: it has 2 poles with Re s ≥ 0, at 0.000545086 ± 1.57114j.'
    >>> (interval,) = verify("exp(-s)/s", 1, vary={"delay": (0, 5)}).stable_intervals
    >>> interval.low, round(interval.high, 6)
    (0.0, 1.570796)
    """
    problem = as_problem(problem)
    if vary is not None:
        return _verify_varied(problem, controller, vary)
    if not problem.is_scalar:
        return _verify_several_loops(problem, controller)
    model = as_transfer_function(controller, field="controller", parameters=problem.parameters)
    # Zeros and poles stay as they were given, so that the cost is the very one that a design reports.
    given = controller if isinstance(controller, Rational) else model
    if problem.is_set:
        from stablehinf.verification.sets import verify_set

        verdict = verify_set(problem, given)
    else:
        verdict = verify_single(problem, given)
    if not verdict.loop_stable:
        return verdict
    return replace(
        verdict,
        brittleness=brittleness(problem.plant, given) if model.relative_degree >= 0 else None,
        warnings=(*verdict.warnings, *sampling_warnings(problem, given)),
    )


def _verify_several_loops(problem: Problem, controller: object) -> Verification:
    from stablehinf.verification.matrix_sets import verify_matrix_set
    from stablehinf.verification.multivariable.controllers import as_matrix_controller
    from stablehinf.verification.multivariable.verify import verify_matrix

    system = as_matrix_controller(problem, controller)
    verdict = verify_matrix_set(problem, system) if problem.is_set else verify_matrix(problem, system)
    if not verdict.loop_stable:
        return verdict
    warnings = (*verdict.warnings, *sampling_warnings(problem, controller))
    return replace(verdict, brittleness=brittleness(problem.plant, system), warnings=warnings)


def _verify_varied(problem: Problem, controller: object, vary: object) -> Verification:
    from stablehinf.verification.parametric.intervals import stable_intervals
    from stablehinf.verification.parametric.variation import VariedLoop

    if not problem.is_scalar:
        raise UnsupportedProblemError(
            "vary: this takes a single loop; with several, give the range under [uncertain]", "vary"
        )
    model = as_transfer_function(controller, field="controller", parameters=problem.parameters)
    name, whole = read_range(vary)
    with blaming("vary"):
        loop = VariedLoop.of(problem.scalar_plant, model, name, problem.parameters)
        intervals, varied = stable_intervals(loop, whole)
    verdict = verify(problem, controller)
    warnings = list(verdict.warnings)
    if problem.other_plants or problem.uncertain.keys() - {name}:
        warnings.append(
            f"The stable intervals of {name} are those of the nominal plant: unlike the rest of the verdict, "
            "they do not cover other ranges or other plants."
        )
    if loop.in_plant and loop.in_controller:
        warnings.append(
            f"The controller uses {name} too, and changes with it. To hold the controller fixed, write the "
            "number there."
        )
    if varied.undecided:
        warnings.append(
            f"Stability is undecided for part of the range of {name}, which may hold more stable values."
        )
    return replace(verdict, stable_intervals=intervals, varied=varied, warnings=tuple(warnings))
