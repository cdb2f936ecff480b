"""The commands that print an answer, as a summary or as JSON."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, TypeVar

from typer import Argument, Exit, Option

import stablehinf
from stablehinf import InputError, Outcome, Result, Roots
from stablehinf.frontend import Record, back_up, parse_equation
from stablehinf_cli import summaries
from stablehinf_cli.arguments import controller_or_result, parameter_values, require_writable
from stablehinf_cli.flags import (
    AsJson,
    DesignFlags,
    FormFlags,
    Parameters,
    ProblemFile,
    ProblemFlags,
    ServerFlags,
    require_weights,
)
from stablehinf_cli.progress import design_display
from stablehinf_cli.status import Status
from stablehinf_cli.terminal import emit, emit_json, note

Answer = TypeVar("Answer", bound=Record | Roots)


def design(
    *,
    file: ProblemFile = None,
    output: Annotated[
        Path | None, Option(metavar="FILE", help="Save the result, for 'export' and 'report'.")
    ] = None,
    typed: ProblemFlags,
    form: FormFlags,
    settings: DesignFlags,
    as_json: AsJson = False,
    where: ServerFlags,
) -> None:
    """Find a PI, a PID or another stable controller."""
    problem = typed.problem(file, form=form.table())
    require_weights(problem, file)
    require_writable(output, file)
    with design_display() as progress:
        result = where.run(stablehinf.design, problem, **settings.keywords(), progress=progress)
    if output is not None:
        _save(result, output)
    _print(result, summaries.design_summary, as_json)
    if result.outcome is not Outcome.DESIGNED:
        raise Exit(Status.NO)


def analyze(
    *, file: ProblemFile = None, typed: ProblemFlags, as_json: AsJson = False, where: ServerFlags
) -> None:
    """Check the assumptions, factor the plant, and find the optimum."""
    problem = typed.problem(file)
    if problem.is_scalar:  # Of several loops, there is the interaction to show before any weight is chosen.
        require_weights(problem, file)
    analysis = where.run(stablehinf.analyze, problem)
    _print(analysis, summaries.analysis_summary, as_json)
    analysis.require_supported()


def verify(
    *,
    file: ProblemFile = None,
    controller: Annotated[
        str, Option(metavar="EXPR_OR_RESULT_FILE", help="The controller, for negative feedback.")
    ],
    typed: ProblemFlags,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=FROM:TO",
            help="Find the stable intervals of a parameter, or of gain, delay or speed.",
        ),
    ] = None,
    as_json: AsJson = False,
    where: ServerFlags,
) -> None:
    """Judge any controller on the exact plant. Weights are optional."""
    if vary and len(vary) > 1:
        raise InputError("--vary takes one parameter at a time; fix the others with --set", "vary")
    model = controller_or_result(controller)
    problem = typed.problem(file, model)
    verdict = where.run(stablehinf.verify, problem, model, vary=vary[0] if vary else None)
    _print(verdict, partial(summaries.verification_summary, problem=problem), as_json)
    if not verdict.loop_stable or (problem.limits and not verdict.limits_met):
        raise Exit(Status.NO)


def roots(
    *,
    expression: Annotated[
        str, Argument(metavar="EXPR", help="A quasi-polynomial or an equation, as in 's = -exp(-s)'.")
    ],
    region: Annotated[
        tuple[float, float, float, float] | None,
        Option(metavar="RE_MIN RE_MAX IM_MIN IM_MAX", help="List every root in this rectangle instead."),
    ] = None,
    parameters: Parameters = None,
    as_json: AsJson = False,
    where: ServerFlags,
) -> None:
    """Find the rightmost roots of a quasi-polynomial, or others."""
    function = parse_equation(expression, parameter_values(parameters))
    _print(where.run(stablehinf.roots, function, region), summaries.roots_summary, as_json)


def strategies(*, as_json: AsJson = False, where: ServerFlags) -> None:
    """List the installed strategies, their options, and the methods."""
    _print(where.run(stablehinf.list_strategies), summaries.catalog_summary, as_json)


def _print(answer: Answer, summary: Callable[[Answer], str], as_json: bool) -> None:
    if as_json:
        emit_json(answer.to_json())
    else:
        emit(summary(answer))


def _save(result: Result, output: Path) -> None:
    try:
        if _would_lose(output, result):
            backup = back_up(output)
            note(f"This design has no rational controller, so what {output} held is kept in {backup}.")
        result.save(output)
    except InputError:
        note("The result goes to standard output, since it could not be saved.")
        emit_json(result.to_json())
        raise


def _would_lose(output: Path, result: Result) -> bool:
    """Whether the file may hold a kind of controller that this result lacks."""
    if result.delivered is not None or not output.is_file() or not output.stat().st_size:
        return False
    try:
        old = Result.load(output)
    except InputError:
        return True
    return old.delivered is not None or (old.exact is not None and result.exact is None)
