"""Two-block problems near one that has a weight on PS, limits, or a form of controller."""

from contextlib import suppress

from stablehinf.errors import InputError
from stablehinf.exact.problem import ExactProblem
from stablehinf.models.magnitudes import hypot
from stablehinf.models.rational import Rational
from stablehinf.problems.matrix_form import Form
from stablehinf.problems.problem import Problem
from stablehinf.problems.standard_form import StandardForm
from stablehinf.problems.structure import as_rational

LEAST_WEIGHT = 0.02
"""On S, relative to the expected cost, where the problem has none."""


def folds_exactly(form: Form) -> bool:
    """Whether |W_PS·P| is rational, and so can join the weight on S."""
    return isinstance(form, StandardForm) and not (
        form.weights["PS"].gain and form.structure.plant.has_internal_delays
    )


def relaxation(form: Form) -> ExactProblem | None:
    """Without the limits and the form, and without a weight on PS that does not fold. It costs no more."""
    if not isinstance(form, StandardForm):
        return None
    if form.problem.is_two_block:
        return ExactProblem(**vars(form))
    return _two_block(form, _folded(form))


def neighbour(form: Form, cost: float) -> ExactProblem | None:
    """With each limit as a weight that costs this much there. Its exact design is a start."""
    if not (isinstance(form, StandardForm) and folds_exactly(form)):
        return None
    weights = _folded(form)
    for name, limit in form.problem.limits.items():
        weights[name] = hypot(weights[name], Rational(gain=cost / limit))
    if not weights["S"].gain:
        weights["S"] = Rational(gain=LEAST_WEIGHT * cost)
    return _two_block(form, weights)


def _folded(form: StandardForm) -> dict[str, Rational]:
    weights, plant = dict(form.weights), form.structure.plant
    if (on_load := weights.pop("PS")).gain and folds_exactly(form):
        weights["S"] = hypot(weights["S"], on_load * as_rational(plant.gain, plant.above, plant.below))
    return weights


def _two_block(form: StandardForm, weights: dict[str, Rational]) -> ExactProblem | None:
    with suppress(InputError):  # The folded weight may be past a limit on input.
        if weights["S"].gain:
            return ExactProblem.of(Problem(form.problem.scalar_plant, weights, name=form.problem.name))
    return None
