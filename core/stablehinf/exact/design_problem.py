"""The design problem: the user's, changed as little as the method's formulas need."""

from dataclasses import replace

import numpy as np

from stablehinf.errors import LimitError, NumericalError
from stablehinf.exact.problem import ExactProblem
from stablehinf.models.magnitudes import hypot
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.rational import Rational
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.problem import Problem
from stablehinf.problems.standard_form import StandardForm
from stablehinf.problems.structure import Factor, PlantStructure

AXIS_SHIFT = 3e-3
"""How far roots are moved off the axis, relative to the bandwidth."""
ROLL_OFFS = (30.0, 120.0, 500.0)
"""Where an added weight on T may reach the optimal level, relative to the bandwidth."""
AFFORDABLE = 1.05
"""The first of them is taken that raises the optimum by less than this factor."""
LEAST_WEIGHT = 0.02
"""A constant that is added to the weight on T, relative to the optimal level."""
ROLL_OFF_CORNER = 0.02
"""The zeros of the added weight, relative to where it reaches that level."""


def design_problem(given: ExactProblem, proper: bool) -> ExactProblem:
    """The design problem, which is this very one if nothing has to change.

    The plant's roots on the axis move right, so that the controller does not cancel them. Those of the
    weights move left, but for the poles that ask for integrators. With `proper`, the weight on T is made
    to rise as fast as the plant falls, which makes every controller of the family proper.
    """
    shift = AXIS_SHIFT * given.bandwidth
    plant, structure = given.structure.plant, given.structure
    if len(structure.axis_poles) or len(structure.axis_zeros):
        above, below = ([_off_axis(f, shift) for f in side] for side in (structure.above, structure.below))
        structure = PlantStructure.of(TransferFunction(plant.gain, plant.delay, above, below))
    weights = {
        name: _damped(w, shift, given.forced.order * (name == "S")) for name, w in given.weights.items()
    }
    unmoved = structure is given.structure and weights == given.weights
    moved = given if unmoved else replace(given, structure=structure, weights=weights)
    w1, w2 = moved.two_block.w1, moved.two_block.w2
    # Where both weights vanish at infinity, F is improper and no U is left to search.
    unbounded = not (w1.at_infinity or w2.at_infinity)

    def with_weight(on_t: Rational) -> ExactProblem:
        try:
            return ExactProblem.of(Problem(structure.plant, {"S": w1, "T": on_t}, name=given.problem.name))
        except LimitError as error:
            raise NumericalError(
                f"the problem that the formulas would need is too large ({error})"
            ) from error

    # A weight on KS that could not be folded holds nothing back.
    if proper and (needs_roll_off(given) or (structure.relative_degree and not w2.gain)):
        rising = Rational(np.full(structure.relative_degree, -ROLL_OFF_CORNER), (), given.stable_lower_bound)
        for roll_off in ROLL_OFFS:
            changed = with_weight(hypot(w2, rising.scaled(1 / (roll_off * given.bandwidth))))
            if changed.gamma_opt < AFFORDABLE * given.gamma_opt:
                break
        return changed
    if unbounded:
        return with_weight(hypot(w2, Rational(gain=LEAST_WEIGHT * given.gamma_opt)))
    return given if unmoved and given.w2_is_exact else with_weight(w2)


def needs_roll_off(form: StandardForm) -> bool:
    """Whether the weights leave the controller's gain free to grow without bound at high frequency."""
    weights, falls = form.weights, form.structure.relative_degree
    held_by_ks = weights["KS"].at_infinity != 0
    held_by_t = weights["T"].gain != 0 and weights["T"].relative_degree <= -falls
    return falls > 0 and not (held_by_ks or held_by_t)


def _off_axis(factor: Factor, shift: float) -> QuasiPolynomial:
    return factor.q.shifted(-shift) if (factor.blaschke_roots.real == 0).any() else factor.q


def _damped(weight: Rational, shift: float, integrators: int = 0) -> Rational:
    kept = (weight.poles == 0) & (np.cumsum(weight.poles == 0) <= integrators)
    zeros = weight.zeros - shift * (weight.zeros.real == 0)
    return Rational(zeros, weight.poles - shift * ((weight.poles.real == 0) & ~kept), weight.gain)
