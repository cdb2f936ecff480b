"""Small dense cone programs, solved by Clarabel without a modelling layer's set-up time."""

from collections.abc import Sequence

import numpy as np

from stablehinf.arrays import RealArray

ACCURACY = 1e-7
MAX_ITERATIONS = 60
STATUS_MAP = {
    **dict.fromkeys(("Solved", "AlmostSolved"), "optimal"),
    **dict.fromkeys(("PrimalInfeasible", "AlmostPrimalInfeasible"), "infeasible"),
    **dict.fromkeys(("DualInfeasible", "AlmostDualInfeasible"), "unbounded"),
    **dict.fromkeys(("MaxIterations", "MaxTime", "CallbackTerminated", "Unsolved"), "unfinished"),
    **dict.fromkeys(("NumericalError", "InsufficientProgress"), "failed"),
}
"""What each of Clarabel's statuses means here. Only an optimal point is ever returned."""


def maximise(objective: RealArray, constraints: Sequence[RealArray]) -> RealArray | None:
    """The x with the largest objective·x, or None if the solver finds none.

    Each constraint is an array indexed [cone, component, variable]. Applied to (x, 1), it gives vectors
    whose first component must be at least the length of the rest; with one component, that is ≥ 0.

    >>> maximise(np.array([1.0]), [np.array([[[0, 5], [1, 0], [0, 3]]])]).round(4)   # |(x, 3)| ≤ 5
    array([4.])
    """
    import clarabel
    from scipy.sparse import csc_matrix

    cones: list[object] = []
    for count, components, _ in (block.shape for block in constraints if len(block)):
        linear = components == 1
        cones += (
            [clarabel.NonnegativeConeT(count)] if linear else count * [clarabel.SecondOrderConeT(components)]
        )
    size = len(objective)
    rows = np.concatenate([block.reshape(-1, size + 1) for block in constraints]).astype(float)
    if not np.isfinite(rows).all():
        return None
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_iter = False, MAX_ITERATIONS
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = ACCURACY
    settings.iterative_refinement_enable = False
    settings.direct_solve_method = "qdldl"
    program = csc_matrix((size, size)), -objective, csc_matrix(-rows[:, :-1]), rows[:, -1], cones
    solution = clarabel.DefaultSolver(*program, settings).solve()
    return np.array(solution.x) if STATUS_MAP.get(str(solution.status)) == "optimal" else None
