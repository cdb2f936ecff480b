"""The verdict on a set of plants with several inputs or outputs.

A list is proved plant by plant, and ranges are proved whole where the budget allows. Otherwise samples of the
frequency response pick the worst plants, and only those are proved.
"""

import math
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.models.multivariable import MatrixPlant
from stablehinf.models.multivariable.batches import largest_singular_values
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.cases import Case, grid, nominal_cases
from stablehinf.problems.channels import matrix_responses
from stablehinf.problems.problem import Problem
from stablehinf.problems.requirements import Requirement
from stablehinf.spectrum.axis import grid_around, peak
from stablehinf.verification.multivariable.ranges import Claim, RangeProof, prove_ranges
from stablehinf.verification.multivariable.stability import proved_stable
from stablehinf.verification.multivariable.verify import certified_matrix_cost, verify_matrix
from stablehinf.verification.verdict import Verification
from stablehinf.verification.wording import on_plant, stable_set_message
from stablehinf.verification.worst_cases import GRID_POINTS, Figures, WorstCases, worst_cases
from stablehinf.verification.worst_margins import worst_margins

COST = "cost"
PEAKS = ("S", "T", "KS")
PEAK_SLACK = 5e-3
"""How far the bound on one of those may lie above the highest value found, over ranges."""
PER_DECADE = 30
AT_ORIGIN = 1e-12
"""Relative to the fastest root: what rounding leaves of an integrator."""


def matrix_certificate(problem: Problem, controller: MatrixPlant) -> tuple[float | None, Case | None, bool]:
    """The cost and where it peaks, or no cost and a plant that shows why; and whether it is sampled."""
    if problem.uncertain and (proof := _proof(problem, controller)).bounds:
        return proof.bounds[0] if problem.weights else 0.0, proof.highest[0], False
    costs = {}
    for case in _deciding_cases(problem, controller):
        if (cost := certified_matrix_cost(problem.at(case), controller)) is None:
            return None, case, False
        costs[case] = cost
    return max(costs.values()), max(costs, key=lambda case: costs[case]), bool(problem.uncertain)


def verify_matrix_set(problem: Problem, controller: MatrixPlant) -> Verification:
    verdict = _worst_verdict(problem, controller)
    if not (problem.uncertain and verdict.loop_stable and verdict.margins):
        return verdict
    is_met = verdict.limits_met is not False
    proof = _proof(problem if is_met else problem.replace(limits={}), controller)
    if not proof.bounds:
        return verdict
    claims = [Claim({name: TransferFunction()}, slack=PEAK_SLACK) for name in PEAKS]
    peaks, margins, warnings = _prove(problem, controller, claims).bounds, verdict.margins, verdict.warnings
    for name, bound in zip(PEAKS, peaks or (), strict=False):
        limit = problem.limits.get(name, bound) if is_met else bound
        margins = replace(margins, **{f"peak_{name.lower()}": min(bound, limit)})
    breach = "" if is_met else verdict.message.removeprefix(_samples_message(problem, controller, False))
    return replace(
        verdict,
        cost=proof.bounds[0] if problem.weights else None,
        margins=margins,
        limits_met=is_met if problem.limits else None,
        sampled=False,
        message=stable_set_message(problem, bool(problem.limits) and is_met) + breach,
        warnings=warnings if peaks else (*warnings, "The peaks of S, T and KS are the worst of samples."),
    )


@lru_cache(maxsize=4)
def _proof(problem: Problem, controller: MatrixPlant) -> RangeProof:
    """Of the cost, and then the limits. A design verifies the controller that it has just certified."""
    first = Claim(problem.weights) if problem.weights else Claim({"S": TransferFunction()}, slack=PEAK_SLACK)
    limits = (Claim({name: TransferFunction()}, limit) for name, limit in problem.limits.items())
    return _prove(problem, controller, [first, *limits])


def _prove(problem: Problem, controller: MatrixPlant, claims: list[Claim]) -> RangeProof:
    proofs: list[tuple[tuple[float, ...], tuple[Case | None, ...]]] = []
    for index in range(len(problem.plants)):
        if (proof := prove_ranges(problem, index, controller, claims)).bounds is None:
            return proof
        proofs.append((proof.bounds, proof.highest))
    by_claim = zip(*(zip(*proof, strict=True) for proof in proofs), strict=True)
    bounds, cases = zip(*(max(each, key=lambda pair: pair[0]) for each in by_claim), strict=True)
    return RangeProof(bounds, None, cases)


def _samples_message(problem: Problem, controller: MatrixPlant, meets_limits: bool) -> str:
    samples = len(_search(problem, controller).figures) if problem.uncertain else None
    return stable_set_message(problem, meets_limits, samples)


def _worst_verdict(problem: Problem, controller: MatrixPlant) -> Verification:
    verdicts: dict[Case, Verification] = {}
    for case in _deciding_cases(problem, controller):
        verdicts[case] = verdict = verify_matrix(problem.at(case), controller)
        if not verdict.loop_stable:
            is_sampled = verdict.loop_stable is None and bool(problem.uncertain)
            return replace(
                verdict, worst_case=case, sampled=is_sampled, message=on_plant(problem, case, verdict.message)
            )

    each = verdicts.values()
    checks = {verdict.limits_met for verdict in each}
    met = False if False in checks else None if None in checks else True
    missed = [case for case, v in verdicts.items() if problem.limits and not met and v.limits_met is met]
    said = [on_plant(problem, case, verdicts[case].message.partition(". ")[2]) for case in missed[:1]]
    costs = {case: math.inf if v.cost is None else v.cost for case, v in verdicts.items()}
    peaks = {case: (v.margins and v.margins.peak_s) or math.inf for case, v in verdicts.items()}
    heights = costs if problem.weights else peaks
    worst = max(missed if missed and not problem.weights else verdicts, key=lambda case: heights[case])
    poles = [verdict.slowest_pole for verdict in each if verdict.slowest_pole is not None]
    return replace(
        verdicts[worst],
        margins=worst_margins([verdict.margins for verdict in each if verdict.margins]),
        loop_margins=tuple(map(worst_margins, zip(*(verdict.loop_margins for verdict in each), strict=True))),
        slowest_pole=max(poles, key=lambda pole: pole.real, default=None),
        limits_met=met,
        worst_case=worst,
        sampled=bool(problem.uncertain),
        message=" ".join([_samples_message(problem, controller, bool(met)), *said]),
        warnings=tuple(dict.fromkeys(warning for verdict in each for warning in verdict.warnings)),
    )


def _deciding_cases(problem: Problem, controller: MatrixPlant) -> list[Case]:
    """Those likeliest to fail come first."""
    if not problem.uncertain:
        return nominal_cases(problem)
    found = _search(problem, controller)
    broken = [name for name, limit in problem.limits.items() if found.highest.get(name, 0.0) > limit]
    cases = [found.unstable, *map(found.case, [*broken, *found.highest]), _proof(problem, controller).suspect]
    return [*dict.fromkeys(case for case in cases if case is not None)]


@lru_cache(maxsize=4)
def _search(problem: Problem, controller: MatrixPlant) -> WorstCases:
    """Stability is proved on the grid. Between its points the peak of S leads to where it is lost."""
    proof = _proof(problem, controller)
    starts = [case for case in (proof.suspect, *proof.highest) if case is not None]
    on_grid = {*nominal_cases(problem), *starts, *grid(problem, GRID_POINTS[len(problem.uncertain)])}
    requirements = {name: Requirement({name: TransferFunction()}) for name in PEAKS}
    requirements |= {COST: Requirement(problem.weights)} if problem.weights else {}

    def measure(case: Case) -> Figures | None:
        plant = problem.at(case).matrix_plant
        if case in on_grid and not proof.bounds and proved_stable(plant, controller) is None:
            return None
        roots = np.concatenate([plant.corners, controller.corners, -1 / plant.delays])
        omega = grid_around(roots[abs(roots) > AT_ORIGIN * abs(roots).max(initial=0.0)], PER_DECADE)
        return {name: peak(partial(_gains, plant, controller, r), omega) for name, r in requirements.items()}

    return worst_cases(problem, measure, starts)


@np.errstate(all="ignore")
def _gains(
    plant: MatrixPlant, controller: MatrixPlant, requirement: Requirement, omega: RealArray
) -> RealArray:
    """The largest singular value of the weighted channels."""
    s = 1j * omega
    channels = matrix_responses(plant(s), controller(s))
    rows = [
        np.column_stack([weight(s) for weight in diagonal])[:, :, None] * channels[name]
        for name, diagonal in requirement.diagonals(plant.shape).items()
    ]
    return largest_singular_values(np.nan_to_num(np.concatenate(rows, axis=1), posinf=0.0, neginf=0.0))
