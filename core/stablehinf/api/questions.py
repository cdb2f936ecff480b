"""The questions that need no search."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from stablehinf.api.advice import weight_warnings
from stablehinf.api.bounds import Bounds
from stablehinf.clock import Deadline
from stablehinf.errors import InputError, NumericalError, UnsupportedProblemError
from stablehinf.exact.assumptions import check_assumptions, kind_of
from stablehinf.exact.factorization import factorize
from stablehinf.exact.family import Family
from stablehinf.exact.neighbours import relaxation
from stablehinf.exact.poles import UnstablePoles
from stablehinf.exact.problem import ExactProblem
from stablehinf.expressions.parser import parse_equation
from stablehinf.models.multivariable import MatrixPlant
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.rational import Rational
from stablehinf.plugins.catalog import Catalog
from stablehinf.plugins.registry import installed
from stablehinf.problems.coercion import as_transfer_function
from stablehinf.problems.interaction import distinct_poles, interaction_of
from stablehinf.problems.matrix_form import form_of
from stablehinf.problems.problem import Problem, require_problem
from stablehinf.problems.standard_form import StandardForm, require_weights
from stablehinf.problems.structure import PlantStructure
from stablehinf.results.findings import Analysis, Factors, require_gamma_opt
from stablehinf.spectrum.rectangle import roots_of_product
from stablehinf.spectrum.rightmost import rightmost_roots
from stablehinf.spectrum.root import Roots


def gamma_opt(problem: Problem) -> float:
    """The least cost of any controller, stable or not. `analyze` says where it is only a lower bound.

    >>> round(gamma_opt(Problem("exp(-0.1*s)*(s - 1)/(s + 1)", {"S": "(1 + 0.6*s)/(s + 1)"})), 6)
    0.810811
    """
    require_weights(problem)
    relaxed = None if problem.is_set or not problem.is_scalar else relaxation(StandardForm.of(problem))
    return relaxed.gamma_opt if relaxed and not problem.limits else require_gamma_opt(analyze(problem))


def analyze(problem: Problem) -> Analysis:
    """The assumptions, the factors, the optimum, and whether the optimal controller is stable.

    A problem outside the method's class is no error here: `unsupported` is set, and `obstacle` says why.
    Several loops need no weights for their poles and their interaction.

    >>> analysis = analyze(Problem("(s - 1)*exp(-0.1*s)/(s - 2)", {"S": "1/(s + 1)", "T": 0.1}))
    >>> round(analysis.gamma_opt, 4), analysis.obstacle[:24]
    (1.8671, 'Parity interlacing fails')
    """
    analysis = _of_one_loop(problem) if require_problem(problem).is_scalar else _of_several_loops(problem)
    if analysis.interaction and not problem.weights:
        return analysis
    try:
        bounds = Bounds.of(form_of(problem))
    except UnsupportedProblemError as error:
        return replace(analysis, obstacle=str(error), unsupported=error.field)
    if not (reason := bounds.obstacle or bounds.pointless()) and not problem.is_two_block:
        bounds = bounds.tightened(None, Deadline())
    return replace(
        analysis,
        **bounds.figures(),
        optimal_controller=_optimal_controller(bounds.relaxed)
        if bounds.relaxed and bounds.is_optimum
        else None,
        obstacle=reason or bounds.conflict,
        warnings=tuple(weight_warnings(bounds)),
        unsupported="weights" if bounds.gamma_opt is None and bounds.pointless() else "",
    )


def roots(expression: object, region: Sequence[float] | None = None) -> Roots:
    """Every root of a quasi-polynomial in the rectangle (re_min, re_max, im_min, im_max), lowest first.

    Without a rectangle they are the rightmost ones, where `rightmost` is true; `message` says what holds.
    Text may be an equation, in any one letter. Of a ratio, such as 1 + P·C, the roots are those of its
    numerator, with nothing cancelled.

    >>> [round(root.im, 4) for root in roots("s + exp(-s)", region=(-3, 1, 0, 15))]
    [1.3372, 7.5886, 13.9492]
    >>> found = roots("λ = -exp(-λ)")
    >>> found.rightmost, round(found[0].re, 4)
    (True, -0.3181)
    """
    if isinstance(expression, str):
        expression = parse_equation(expression)
    function = as_transfer_function(expression, field="expression", causal=False)
    if function.is_zero:
        raise InputError("expression: it is zero everywhere, so every point is a root", "expression")
    factors = function.above or [QuasiPolynomial.polynomial([1.0])]
    return rightmost_roots(factors) if region is None else Roots(roots_of_product(factors, region))


def list_strategies() -> Catalog:
    """The installed strategies, with their options, and the installed methods.

    >>> "grid" in [strategy.name for strategy in list_strategies().strategies]
    True
    """
    return installed().catalog()


def _of_one_loop(problem: Problem) -> Analysis:
    structure = PlantStructure.of(problem.scalar_plant)
    analysis = Analysis(problem=problem, assumptions=check_assumptions(structure))
    if not structure.finitely_unstable:
        return analysis
    factors = _factors(structure) if structure.factorizable else None
    return replace(analysis, plant_unstable_poles=tuple(structure.poles.tolist()), factors=factors)


def _of_several_loops(problem: Problem) -> Analysis:
    from stablehinf.spectrum.matrix_poles import unstable_poles  # It imports flint.

    plant = cast(MatrixPlant, problem.plant)
    analysis = Analysis(problem=problem, plant_poles=distinct_poles(plant), interaction=interaction_of(plant))
    try:
        return replace(analysis, plant_unstable_poles=tuple(unstable_poles(plant).tolist()))
    except UnsupportedProblemError:  # The bounds meet it again, and it becomes the obstacle.
        return analysis


def _factors(structure: PlantStructure) -> Factors:
    found = factorize(structure)
    return Factors(
        numerator_kind=kind_of(structure.above).value,
        denominator_kind=kind_of(structure.below).value,
        delay=found.inner.delay,
        blaschke_zeros=tuple(found.inner.blaschke.zeros.tolist()),
        pole_factor=found.pole_factor,
        inner_factor=str(found.inner.as_model()),
        outer_factor=str(found.outer_model()),
    )


def _optimal_controller(relaxed: ExactProblem) -> UnstablePoles | None:
    if not (family := Family.optimal(relaxed)):
        return None
    try:
        return family.unstable_poles(Rational(gain=0.0))
    except NumericalError:
        return None
