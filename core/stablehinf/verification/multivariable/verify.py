"""Judges a controller for several loops on one exact plant."""

from dataclasses import replace

import numpy as np

from stablehinf.errors import NumericalError
from stablehinf.models.multivariable import MatrixPlant
from stablehinf.problems.problem import Problem
from stablehinf.spectrum.determinant import rightmost_root
from stablehinf.spectrum.matrix_poles import closed_loop_determinant
from stablehinf.verification.loop import UnboundedCostError
from stablehinf.verification.multivariable.controllers import as_matrix_controller, judge_controller
from stablehinf.verification.multivariable.loop import Function, Loop
from stablehinf.verification.multivariable.margins import loop_margins
from stablehinf.verification.multivariable.sampler import Sampler
from stablehinf.verification.multivariable.singular_values import balanced
from stablehinf.verification.multivariable.stability import proved_stable, stability
from stablehinf.verification.multivariable.supremum import check_limit, supremum
from stablehinf.verification.multivariable.taylor import Taylor
from stablehinf.verification.multivariable.weighting import Weighted
from stablehinf.verification.multivariable.winding import Partition
from stablehinf.verification.single import judge_limits, reported
from stablehinf.verification.verdict import Margins, Verification
from stablehinf.verification.worst_margins import worst_margins


def certified_matrix_cost(problem: Problem, controller: object) -> float | None:
    """An upper bound on the cost, the same as `verify_matrix` gives, or None.

    None unless the loop is proved stable and within its limits. The controller's own poles are not judged.
    """
    proof = proved_stable(problem.matrix_plant, as_matrix_controller(problem, controller))
    if proof is None:
        return None
    if not all(
        check_limit(*proof, _channel(proof[0], name), limit).met for name, limit in problem.limits.items()
    ):
        return None
    return _cost(*proof, problem, []) if problem.weights else 0.0


def verify_matrix(problem: Problem, controller: object) -> Verification:
    """The verdict on the problem's first plant, at the nominal values of its parameters."""
    plant, system = problem.matrix_plant, as_matrix_controller(problem, controller)
    verdict, found = judge_controller(system), stability(plant, system)
    warnings = list(verdict.warnings)
    if found.count and found.count > len(found.roots):
        warnings.append(f"Only {len(found.roots)} of the {found.count} unstable poles are listed.")
    roots = tuple(found.roots.tolist())
    verdict = replace(verdict, loop_stable=found.stable, unstable_roots=roots, message=found.message)
    if found.proof is None:
        slowest = roots[0] if roots and found.count in (None, len(roots)) else None
        return replace(verdict, slowest_pole=slowest, warnings=tuple(warnings))

    loop, partition = found.proof
    loops = loop_margins(loop, partition)
    verdict = replace(
        verdict,
        cost=_cost(loop, partition, problem, warnings) if problem.weights else None,
        margins=_with_peaks(loop, partition, worst_margins(loops), warnings),
        loop_margins=loops,
        slowest_pole=_slowest_pole(plant, system, warnings),
        warnings=tuple(warnings),
    )
    return judge_limits(
        problem.limits,
        verdict,
        lambda name, limit: check_limit(loop, partition, _channel(loop, name), limit),
        "σ̄({})",
    )


def _channel(loop: Loop, name: str) -> Function:
    return lambda _, signals: loop.channel(signals, name)


def _cost(loop: Loop, partition: Partition, problem: Problem, warnings: list[str]) -> float | None:
    try:
        return reported(supremum(loop, partition, Weighted(loop, problem.weights)), "cost", warnings)
    except UnboundedCostError as cause:
        warnings.append(f"The cost is infinite: {cause}.")
    except NumericalError as cause:
        warnings.append(f"Floating point cannot decide whether the cost is finite: {cause}.")
    return None


def _with_peaks(loop: Loop, partition: Partition, margins: Margins, warnings: list[str]) -> Margins:
    def peak(name: str) -> float | None:
        if name != "S" and loop.controller.system.is_zero:
            return 0.0
        return reported(supremum(loop, partition, _channel(loop, name)), f"peak of {name}", warnings)

    def balance(_: Sampler, signals: Taylor) -> Taylor:
        """S − ½ at the plant's inputs. With any diagonal scaling, its norm is at least μ."""
        at_inputs = slice(loop.shape[0], None)
        return balanced(signals.part(at_inputs, at_inputs) + signals.constant(np.eye(loop.shape[1]) / 2))

    disk = 1 / supremum(loop, partition, balance, at_centres=True).bound
    return replace(margins, peak_s=peak("S"), peak_t=peak("T"), peak_ks=peak("KS"), disk=disk or None)


def _slowest_pole(plant: MatrixPlant, controller: MatrixPlant, warnings: list[str]) -> complex | None:
    determinant = closed_loop_determinant(plant, controller)
    if not determinant.degree and plant.is_rational and controller.is_rational:
        return None
    pole, confirmed = rightmost_root(determinant)
    if not confirmed:
        warnings.append("The search for the slowest pole is incomplete: one may lie further right.")
    return pole if pole is not None and pole.real < 0 else None
