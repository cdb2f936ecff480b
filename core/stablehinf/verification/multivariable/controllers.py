"""A controller for several loops: what a caller may give as one, and whether it is stable by itself."""

import numpy as np

from stablehinf.errors import InputError, NumericalError
from stablehinf.models.multivariable import DelayStateSpace, MatrixPlant, TransferMatrix
from stablehinf.models.multivariable.arrays import dimensions
from stablehinf.models.multivariable.exact import S, exact_entries, exact_matrix, roots_at_origin
from stablehinf.models.polynomials import certified_roots
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.problem import Problem
from stablehinf.problems.systems import as_system, entry_place
from stablehinf.spectrum.matrix_poles import denominators
from stablehinf.spectrum.mcmillan import degree_at_origin
from stablehinf.verification.decimals import INPUT_ROUNDING
from stablehinf.verification.multivariable.equations import factor_stability
from stablehinf.verification.multivariable.stability import stability
from stablehinf.verification.verdict import Verification

FIELD = "controller"


def as_matrix_controller(problem: Problem, value: object) -> MatrixPlant:
    """From any model of the right shape. A flat list is a diagonal, and one function serves every loop."""
    outputs, inputs = problem.shape
    system = as_system(value, field=FIELD, parameters=problem.parameters)
    if isinstance(system, TransferFunction):
        system = TransferMatrix.diagonal([system] * (inputs if inputs == outputs else 1))
    elif isinstance(system, TransferMatrix) and inputs == outputs and system.shape == (1, inputs):
        system = TransferMatrix.diagonal(system.rows[0])
    if system.shape != (inputs, outputs):
        raise InputError(
            f"controller: it is {dimensions(system.shape)}, but must be {dimensions((inputs, outputs))}: a "
            "row for each of the plant's inputs, with an entry for each of its outputs",
            FIELD,
        )
    for place in np.ndindex(system.shape):
        if isinstance(system, TransferMatrix) and system.rows[place[0]][place[1]].relative_degree < 0:
            raise InputError(
                f"controller, {entry_place(*place)}: it is improper; with several loops a derivative needs "
                "its filter, as in kd*s/(0.1*s + 1)",
                FIELD,
            )
    return system


def judge_controller(controller: MatrixPlant) -> Verification:
    """Its own stability, with its integrators counted and set aside."""
    if isinstance(controller, TransferMatrix):
        stable, integrators, poles = _of_entries(controller)
    elif len(controller.a.delays) == 1:
        stable, integrators, poles = _of_states(controller)
    else:
        alone = stability(controller, TransferMatrix(np.zeros(controller.shape[::-1]).tolist()))
        poles = [pole for pole in alone.roots.tolist() if pole]
        stable = alone.stable if poles or alone.stable else None  # Roots at 0 alone settle nothing.
        integrators = len(alone.roots) - len(poles)
    return Verification(
        controller_stable=stable,
        integrators=integrators,
        controller_unstable_poles=tuple(sorted(poles, key=lambda pole: (-pole.real, -pole.imag))),
        warnings=("Floating point cannot decide whether the controller is stable.",) * (stable is None),
    )


def _of_entries(controller: TransferMatrix) -> tuple[bool | None, int, list[complex]]:
    entries = exact_entries(controller)
    parts = [factor_stability(factor) for factor in denominators(entries).elements()]
    verdicts = {part.stable for part in parts}
    try:
        integrators = degree_at_origin(entries)
    except NumericalError:  # The verdict on the loop says so.
        integrators = roots_at_origin(denominators(entries))
    stable = False if False in verdicts else None if None in verdicts else True
    return stable, integrators, [pole for part in parts for pole in part.roots.tolist()]


def _of_states(controller: DelayStateSpace) -> tuple[bool | None, int, list[complex]]:
    """By the exact characteristic polynomial."""
    polynomial = exact_matrix(controller.a.matrices[0]).charpoly()
    integrators = next(power for power, coefficient in enumerate(polynomial.coeffs()) if coefficient)
    polynomial //= S**integrators
    poles = certified_roots(polynomial)
    doubt = INPUT_ROUNDING * abs(poles).max(initial=0.0)
    # A root whose mirror image is a root too lies on the axis, or one of the two lies right of it.
    if (poles.real > doubt).any() or polynomial.gcd(polynomial(-S)).degree() > 0:
        return False, integrators, poles[poles.real >= 0].tolist()
    return True if (poles.real < -doubt).all() else None, integrators, []
