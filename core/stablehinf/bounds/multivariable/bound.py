"""The least cost, and the least easing of the limits, that duality proves for several loops."""

import math
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from stablehinf.bounds.dual.affine import Affine
from stablehinf.bounds.members import LowerBound
from stablehinf.bounds.multivariable.certificate import least_mean, mean_square, proved_factor
from stablehinf.bounds.multivariable.lagrangian import Lagrangian
from stablehinf.bounds.multivariable.plants import enclosed, vanishes_at_infinity
from stablehinf.bounds.multivariable.requirements import Requirements
from stablehinf.bounds.multivariable.search import corners_of, search
from stablehinf.clock import Deadline
from stablehinf.problems.cases import Case
from stablehinf.problems.matrix_structure import poles_of
from stablehinf.problems.problem import Problem
from stablehinf.problems.requirements import Requirement
from stablehinf.spectrum.axis import grid_around

SEARCH_SHARE = 0.5
"""Of the time that is left. The rest is for the proof."""
WORTH_PROVING = 1.0005
"""A candidate is proved only if its samples promise this factor more than is known."""
BORNE_OUT = 0.9
"""Where the proof reaches less of what the samples promised, a coarser basis is tried."""
ROUNDING = 1e-9
"""Relative to a weight's gain at infinity."""


def matrix_bound(plants: Mapping[Case, Problem], deadline: Deadline) -> LowerBound:
    """No controller that stabilises the hardest of these plants within the limits costs less."""
    if not plants:
        return LowerBound(0.0)
    objective, *limits = next(iter(plants.values())).requirements
    return least_factor(plants, (objective,), tuple(limits), deadline)


def least_easing(
    plants: Mapping[Case, Problem],
    eased: tuple[Requirement, ...],
    held: tuple[Requirement, ...],
    deadline: Deadline,
) -> LowerBound:
    """No controller meets these limits unless the `eased` ones are multiplied by this. At least 1."""
    if min((limit.limit or math.inf for limit in eased + held if "S" in limit.weights), default=1) >= 1:
        # A stable plant then meets them all without feedback.
        plants = {
            case: problem
            for case, problem in plants.items()
            if (poles_of(problem.matrix_plant).real > 0).any()
        }
    found = least_factor(plants, eased, held, deadline) if eased and plants else LowerBound(1.0)
    return found if found.value > 1 else LowerBound(1.0)


@np.errstate(all="ignore")
def least_factor(
    plants: Mapping[Case, Problem],
    eased: tuple[Requirement, ...],
    held: tuple[Requirement, ...],
    deadline: Deadline,
) -> LowerBound:
    """Of several plants, a coarse search picks the one that looks hardest."""
    searching = deadline.share(SEARCH_SHARE)
    each = {case: Requirements(problem.matrix_plant, eased, held) for case, problem in plants.items()}

    def estimate(case: Case) -> float:
        found = search(each[case], searching, coarse=True) if len(each) > 1 else []
        return max((candidate.factor for candidate in found), default=0.0)

    requirements = each[case := max(each, key=estimate)]
    best = max(_at_infinity(requirements), _pointwise(Requirements(requirements.plant, eased[:1])))
    for candidate in sorted(search(requirements, searching), key=lambda c: -c.factor):
        if candidate.factor > best * WORTH_PROVING:
            with suppress(np.linalg.LinAlgError):
                best = max(best, proved_factor(candidate, deadline))
        if best > BORNE_OUT * candidate.factor:
            break
    return LowerBound(best, (case,))


def _at_infinity(requirements: Requirements) -> float:
    """Where the plant vanishes there, S comes to I."""
    outputs, counts = requirements.plant.shape[0], requirements.is_eased & ~requirements.on_load
    weights = (f for row, place, f in requirements.weights if counts[row] and place < outputs)
    gains = [abs(f.to_rational().at_infinity) for f in weights if not f.relative_degree]
    return max(gains, default=0.0) * (1 - ROUNDING) * vanishes_at_infinity(requirements.plant)


def _pointwise(requirements: Requirements) -> float:
    """What one requirement costs at a single frequency, whatever the controller is there."""
    plant, (outputs, inputs) = requirements.plant, requirements.plant.shape
    if requirements.on_load.any():
        return 0.0
    omega = grid_around(corners_of(requirements), per_decade=12, reach=1e5)
    # Fewer inputs than outputs restrict τ, even if nothing bounds u.
    is_through_plant = requirements.bounds_control or inputs < outputs
    size = inputs if is_through_plant else requirements.chosen.shape[1]
    squares = requirements.gains_below(Affine.axis(omega, omega), size)[0]
    through = (
        plant.response(1j * omega)
        if is_through_plant
        else np.tile(requirements.chosen + 0j, (len(omega), 1, 1))
    )
    try:
        _, responses = Lagrangian(through, np.eye(outputs) + 0j, np.zeros((size, outputs), complex)).least(
            squares[0]
        )
        _, values, directions = np.linalg.svd(np.nan_to_num(np.sqrt(squares[0])[..., None] * responses))
        top = [values[:, 0].argmax()]
        w = Affine.exact(directions[top, 0, :, None].conj())
        there = (
            enclosed(plant, Affine.axis(omega[top], omega[top]))
            if is_through_plant
            else Affine.exact(through[top])
        )
        least = least_mean(there, w, Affine.exact(np.zeros((1, size, 1))), squares[:, top])
    except np.linalg.LinAlgError:
        return 0.0
    return math.sqrt(max(0.0, float(least[0] / mean_square(w)[0])))
