"""What each answer says to an engineer."""

from stablehinf import (
    Analysis,
    Catalog,
    ExactController,
    Outcome,
    Problem,
    Rational,
    Result,
    Roots,
    UnstablePoles,
    Verification,
)
from stablehinf.frontend import CENTRAL, DEFAULT_METHOD, Factors, OptionInfo, counted, in_full
from stablehinf_cli.controllers import controller_rows, merit_rows, rivals
from stablehinf_cli.formatting import figure, one_line, points, rounded_down, shortened
from stablehinf_cli.margins import loop_rows, unstable_rows
from stablehinf_cli.robustness import cost_rows, order_rows, set_rows, tolerance_rows
from stablehinf_cli.several_loops import interaction_rows, loop_margin_rows
from stablehinf_cli.sheet import Row, sheet, table
from stablehinf_cli.variations import variation_rows

BOUND_DIGITS = 7
ROOT_DIGITS = 10
LONGEST_U_SHOWN = 2
"""A U of higher order than this is only named; the JSON has it."""


def design_summary(result: Result) -> str:
    rows: list[Row] = [("Problem", result.problem.name), *set_rows(result.problem)]
    if result.delivered is not None:
        rows += controller_rows(result.delivered, result)
        rows += [*cost_rows(result, result.problem), *merit_rows(result.cost, result)]
    elif result.exact is not None:
        rows += _exact_rows(result.exact, result)
    rows += [("gamma_opt", _optimum(result)), ("Lower bound", _stable_bound(result))]
    rows.append(("Decided by", [*map(result.problem.describe, result.deciding_cases)]))
    rows.append(("Try", " ".join(f"--limit {k}={in_full(x)}" for k, x in result.eased_limits.items())))
    rows += loop_rows(result.margins, result.slowest_pole, result.problem)
    rows += [*loop_margin_rows(result.loop_margins), ("Sample time", _sampling(result))]
    rows += [
        *tolerance_rows(result.brittleness, result.problem),
        *order_rows(result),
        ("Strategy", _strategy(result)),
    ]
    rows.append(("Method", "" if result.method == DEFAULT_METHOD else result.method))
    if result.time_limit_reached:
        rows.append(("Time", "the limit was reached; a longer --time-limit may do better"))
    return sheet(_design_verdict(result), rows, result.warnings)


def _design_verdict(result: Result) -> str:
    if result.outcome is Outcome.NO_STABLE_CONTROLLER:
        ending = "exists" if result.stable_lower_bound is None else "does what is asked"
        return f"No stable controller {ending}. {result.message}"
    if result.outcome is Outcome.LIMITS_UNREACHABLE:
        return f"No {result.problem.controller.kind} meets these limits. {result.message}"
    if result.outcome is Outcome.NOT_FOUND:
        return f"No {result.problem.controller.kind} was found. {result.message}"
    if result.delivered is None:
        return "Designed an exact stable controller, of infinite order."
    meets = " It meets its limits on the samples." if result.sampled else " It is proved to meet its limits."
    ending = "for negative feedback." + meets * bool(result.limits_met)
    if pid := result.pid or result.matrix_pid:
        kind = "decentralized " * result.problem.controller.decentralized + ("PID" if pid.filter else "PI")
        return f"Designed a {kind} {ending}"
    but_for = f" (but for {counted(result.integrators, 'integrator')})" if result.integrators else ""
    return f"Designed a stable controller{but_for} of order {result.delivered.order}, {ending}"


def _sampling(result: Result) -> str:
    if result.delivered is None or not (period := result.problem.controller.sample_time):
        return ""
    checked = "stable" + " and within the limits" * bool(result.problem.limits)
    return f"{in_full(period)}: {checked}, by a check on a grid. The other rows are in continuous time."


def _exact_rows(exact: ExactController, result: Result) -> list[Row]:
    own_problem = exact.design_problem == result.problem
    level = figure(exact.level)
    return [
        ("Level", level if own_problem else f"{level}, on a regularised problem, so no guarantee on yours"),
        *merit_rows(exact.level if own_problem else None, result),
        ("Controller", "proper" if exact.proper else "improper"),
        ("Anchor", figure(exact.anchor)),
        ("U", _parameter(exact)),
    ]


def _parameter(exact: ExactController) -> str:
    if not isinstance(exact.u, Rational):
        return f"an interpolant with mu = {figure(exact.u.mu)}"
    if exact.u.order > LONGEST_U_SHOWN:
        return f"rational, of order {exact.u.order}"
    return one_line(exact.u)


def _strategy(result: Result) -> str:
    if result.exact is None:
        return ""
    name = f"{CENTRAL} (U = 0)" if result.strategy == CENTRAL else result.strategy
    if result.controller is not None:
        return f"{name}, whose exact design was the start of the fit"
    return ", ".join([name, *(f"{key} = {figure(value)}" for key, value in sorted(result.details.items()))])


def _optimum(answer: Result | Analysis) -> str:
    if answer.gamma_opt is None or (answer.gamma_opt_is_bound and not answer.gamma_opt):
        return ""
    meaning = "a lower bound on the cost" if answer.gamma_opt_is_bound else "the least cost"
    return f"{figure(answer.gamma_opt, BOUND_DIGITS)}, {meaning} of any controller, stable or not"


def _stable_bound(answer: Result | Analysis) -> str:
    if not (bound := answer.stable_lower_bound) or bound == answer.gamma_opt:
        return ""
    return f"{rounded_down(bound, BOUND_DIGITS)}: no {rivals(answer.problem)} costs less"


def analysis_summary(analysis: Analysis) -> str:
    problem = analysis.problem
    rows: list[Row] = [
        ("Problem", problem.name),
        ("Plant", shortened(problem.plant)),
        *set_rows(problem),
        *((f"Weight on {key}", _weight(weight)) for key, weight in problem.weights.items()),
        ("Limits", ", ".join(f"|{key}| at most {in_full(limit)}" for key, limit in problem.limits.items())),
    ]
    fails = "fails" if analysis.obstacle else "fails, which does not prevent a design"
    for each in analysis.assumptions:
        rows.append((each.name, f"{'holds' if each.holds else fails}: {each.finding}"))
    if analysis.plant_unstable_poles or analysis.factors or analysis.interaction:
        rows.append(("Unstable poles", points(analysis.plant_unstable_poles) or "none"))
    if analysis.factors:
        rows += _factor_rows(analysis.factors)
    rows += [*interaction_rows(analysis), ("Lower bound", _stable_bound(analysis))]
    return sheet(_analysis_verdict(analysis), rows, analysis.warnings)


def _weight(weight: object) -> str:
    return f"diag({', '.join(map(shortened, weight))})" if isinstance(weight, tuple) else shortened(weight)


def _analysis_verdict(analysis: Analysis) -> str:
    if analysis.unsupported:
        return "The problem is outside the method's class."
    if not (analysis.problem.is_scalar or analysis.obstacle):
        outputs, inputs = analysis.problem.shape
        return f"The plant has {counted(inputs, 'input')} and {counted(outputs, 'output')}."
    if not _optimum(analysis):
        fine = (
            "This problem has no gamma_opt. "
            "Only a design can tell whether the limits can be met, and at what cost."
        )
        return _sentence(analysis.obstacle) or fine
    optimal = _optimal_controller(analysis.optimal_controller)
    return f"gamma_opt is {_optimum(analysis)}. {optimal} {_sentence(analysis.obstacle)}"


def _optimal_controller(unstable: UnstablePoles | None) -> str:
    if unstable is None:
        return ""
    if unstable.stable:
        return "The optimal controller is stable."
    if not unstable.infinitely_many:
        poles = counted(len(unstable.poles), "unstable pole")
        return f"The optimal controller has {poles}: {points(unstable.poles)}."
    line = unstable.chain_real_part
    chain = "" if line is None else f", in a chain that tends to Re s = {figure(line)}"
    return f"The optimal controller has infinitely many unstable poles{chain}."


def _factor_rows(factors: Factors) -> list[Row]:
    kinds = {"F": "an F-system", "I": "an I-system"}
    numerator, denominator = (
        kinds.get(kind, "neither an F- nor an I-system")
        for kind in (factors.numerator_kind, factors.denominator_kind)
    )
    return [
        ("Factors", f"P = m_n*N_o/m_d; the numerator is {numerator}, the denominator {denominator}"),
        ("  m_n", shortened(factors.inner_factor)),
        ("  N_o", shortened(factors.outer_factor)),
        ("  m_d", one_line(factors.pole_factor)),
    ]


def verification_summary(verdict: Verification, problem: Problem) -> str:
    rows: list[Row] = [
        *set_rows(problem),
        ("Unstable roots", points(verdict.unstable_roots)),
        ("Controller", _controller_stability(verdict)),
        *cost_rows(verdict, problem),
        *loop_rows(verdict.margins, verdict.slowest_pole if verdict.loop_stable else None, problem),
        *loop_margin_rows(verdict.loop_margins),
        *tolerance_rows(verdict.brittleness, problem),
        *unstable_rows(verdict.unstable_margins),
        *variation_rows(verdict),
    ]
    return sheet(verdict.message, rows, verdict.warnings)


def _controller_stability(verdict: Verification) -> str:
    if verdict.controller_stable is None:
        return "its own stability is undecided"
    if verdict.controller_stable:
        return (
            f"stable, but for {counted(verdict.integrators, 'integrator')}"
            if verdict.integrators
            else "stable"
        )
    poles = points(verdict.controller_unstable_poles)
    return f"unstable, with poles at {poles}" if poles else "unstable"


def roots_summary(roots: Roots) -> str:
    if not roots:
        return roots.message or "No roots in the region."
    cells = [("Re", "Im", "multiplicity")]
    cells += [(figure(r.re, ROOT_DIGITS), figure(r.im, ROOT_DIGITS), str(r.multiplicity)) for r in roots]
    total = sum(root.multiplicity for root in roots)
    repeated = ", counted with multiplicity" if total > len(roots) else ""
    return sheet(roots.message or f"{counted(total, 'root')} in the region{repeated}.", [("", table(cells))])


def catalog_summary(catalog: Catalog) -> str:
    entries = [
        sheet(f"{strategy.name}: {strategy.summary}", map(_option_row, strategy.options))
        for strategy in catalog.strategies
    ]
    auto = "auto: The default. Tries U = 0, then those of the above that apply, in this order."
    methods = [(method.name, method.summary) for method in catalog.methods]
    return "\n\n".join(
        [*entries, sheet(auto, []), sheet("Methods, for --method:", methods, catalog.warnings)]
    )


def _option_row(option: OptionInfo) -> Row:
    limits = (("from", option.minimum), ("up to", option.maximum))
    span = " ".join(f"{word} {limit:g}" for word, limit in limits if limit is not None)
    allowed = " or ".join(option.choices) or span.replace(" up to", " to")
    default = option.default.removesuffix(".0") if option.type == "float" else option.default
    return f"{option.name}={default}", f"{option.help} ({allowed})" if allowed else option.help


def _sentence(message: str) -> str:
    """A message of the library's, to follow a verdict."""
    return message and message[0].upper() + message[1:].removesuffix(".") + "."
