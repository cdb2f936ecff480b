"""The verdict on a set of plants with several inputs or outputs.

Samples of the frequency response pick the worst plants, and each of those is then proved by itself. So the
verdict is a proof for a list of plants, and rests on samples between the ends of a range.
"""

import math
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.models.multivariable import MatrixPlant
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.cases import Case, grid, nominal_cases
from stablehinf.problems.channels import matrix_responses
from stablehinf.problems.problem import Problem
from stablehinf.problems.requirements import Requirement
from stablehinf.spectrum.axis import grid_around, peak
from stablehinf.verification.multivariable.stability import proved_stable
from stablehinf.verification.multivariable.verify import certified_matrix_cost, verify_matrix
from stablehinf.verification.verdict import Verification
from stablehinf.verification.wording import on_plant, stable_set_message
from stablehinf.verification.worst_cases import GRID_POINTS, Figures, WorstCases, worst_cases
from stablehinf.verification.worst_margins import worst_margins

COST = "cost"
PER_DECADE = 30
AT_ORIGIN = 1e-12
"""Relative to the fastest root: what rounding leaves of an integrator."""


def certify_matrix_set(problem: Problem, controller: MatrixPlant) -> tuple[float | None, Case | None]:
    """The cost and where it peaks; or no cost, and a plant that shows why."""
    costs = {}
    for case in _deciding_cases(problem, controller):
        if (cost := certified_matrix_cost(problem.at(case), controller)) is None:
            return None, case
        costs[case] = cost
    return max(costs.values()), max(costs, key=lambda case: costs[case])


def verify_matrix_set(problem: Problem, controller: MatrixPlant) -> Verification:
    verdicts: dict[Case, Verification] = {}
    for case in _deciding_cases(problem, controller):
        verdicts[case] = verdict = verify_matrix(problem.at(case), controller)
        if not verdict.loop_stable:
            is_sampled = verdict.loop_stable is None and bool(problem.uncertain)
            return replace(
                verdict, worst_case=case, sampled=is_sampled, message=on_plant(case, verdict.message)
            )

    each = verdicts.values()
    checks = {verdict.limits_met for verdict in each}
    met = False if False in checks else None if None in checks else True
    missed = [case for case, v in verdicts.items() if problem.limits and not met and v.limits_met is met]
    said = [on_plant(case, verdicts[case].message.partition(". ")[2]) for case in missed[:1]]
    costs = {case: math.inf if v.cost is None else v.cost for case, v in verdicts.items()}
    peaks = {case: (v.margins and v.margins.peak_s) or math.inf for case, v in verdicts.items()}
    heights = costs if problem.weights else peaks
    worst = max(missed if missed and not problem.weights else verdicts, key=lambda case: heights[case])
    poles = [verdict.slowest_pole for verdict in each if verdict.slowest_pole is not None]
    samples = len(_search(problem, controller).figures) if problem.uncertain else None
    return replace(
        verdicts[worst],
        margins=worst_margins([verdict.margins for verdict in each if verdict.margins]),
        loop_margins=tuple(map(worst_margins, zip(*(verdict.loop_margins for verdict in each), strict=True))),
        slowest_pole=max(poles, key=lambda pole: pole.real, default=None),
        limits_met=met,
        worst_case=worst,
        sampled=bool(problem.uncertain),
        message=" ".join([stable_set_message(problem, bool(met), samples), *said]),
        warnings=tuple(dict.fromkeys(warning for verdict in each for warning in verdict.warnings)),
    )


def _deciding_cases(problem: Problem, controller: MatrixPlant) -> list[Case]:
    """Those likeliest to fail come first."""
    if not problem.uncertain:
        return nominal_cases(problem)
    found = _search(problem, controller)
    broken = [name for name, limit in problem.limits.items() if found.highest.get(name, 0.0) > limit]
    cases = [found.unstable, *map(found.case, [*broken, *found.highest])]
    return [*dict.fromkeys(case for case in cases if case is not None)]


@lru_cache(maxsize=4)
def _search(problem: Problem, controller: MatrixPlant) -> WorstCases:
    """Stability is proved on the grid. Between its points the peak of S leads to where it is lost."""
    on_grid = {*nominal_cases(problem), *grid(problem, GRID_POINTS[len(problem.uncertain)])}
    requirements = {name: Requirement({name: TransferFunction()}) for name in ("S", "T", "KS")}
    requirements |= {COST: Requirement(problem.weights)} if problem.weights else {}

    def measure(case: Case) -> Figures | None:
        plant = problem.at(case).plant
        if case in on_grid and proved_stable(plant, controller) is None:
            return None
        roots = np.concatenate([plant.corners, controller.corners, -1 / plant.delays])
        omega = grid_around(roots[abs(roots) > AT_ORIGIN * abs(roots).max(initial=0.0)], PER_DECADE)
        return {name: peak(partial(_gains, plant, controller, r), omega) for name, r in requirements.items()}

    return worst_cases(problem, measure)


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
    stacked = np.nan_to_num(np.concatenate(rows, axis=1), posinf=0.0, neginf=0.0)
    return np.sqrt(np.linalg.eigvalsh(stacked.conj().mT @ stacked)[:, -1])
