"""The page, put together from a result."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from stablehinf.api import analyze
from stablehinf.errors import InputError, StableHinfError
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.coercion import as_transfer_function
from stablehinf.report import figures, wording
from stablehinf.report.design import order_plot, pole_plot
from stablehinf.report.frequency import frequency_plots
from stablehinf.report.html import Section, render, render_page
from stablehinf.report.loops import Loop, examine
from stablehinf.report.plots import COMPARED, DESIGN, TEXTBOOK
from stablehinf.report.transients import step_plots
from stablehinf.results.result import Result
from stablehinf.simulate.rules import simc
from stablehinf.storage import write_atomically


def write_report(result: Result, output: str | os.PathLike[str], *, compare: object = None) -> None:
    """Write the page of `render_report` to a file."""
    write_atomically(output, render_report(result, compare=compare))


def render_report(result: Result, *, compare: object = None) -> str:
    """One HTML page that needs no network.

    `compare` is another controller to draw beside the design: an expression, which may use the problem's
    parameters, a model, or another result.
    """
    if not isinstance(result, Result):
        raise InputError("result: give a Result, from design() or Result.load(path)", "result")
    problem = result.problem
    rival = None if compare is None else _compared(compare, problem.parameters)
    notes = []
    try:
        analysis = analyze(problem)
    except StableHinfError as error:
        analysis = None
        notes.append(f"The optimal controller's poles are not drawn: {error}.")
    optimal = analysis.optimal_controller if analysis else None
    height = max((pole.imag for pole in optimal.poles), default=0.0) if optimal else 0.0

    loops = []
    if (delivered := _delivered(result)) is not None:
        loops.append(examine(problem, delivered, "this design", DESIGN, height))
    elif result.exact:
        loops.append(Loop("exact design", DESIGN, result.exact))
    rivalries = []
    if rival is not None:
        loops.append(compared := examine(problem, rival, "compared", COMPARED, height))
        rivalries += [(COMPARED, wording.rivalry(result, compared.verdict))] if compared.verdict else []
    drawn = list(loops)
    if delivered is not None and (pi := simc(problem)):
        loops.append(
            examine(problem, TransferFunction.from_rational(pi.to_rational()), "SIMC PI", TEXTBOOK, None)
        )
        # The rule is made for loads and for a PI. Beside any other design, it only has a column in the table.
        if "PS" in problem.weights or result.pid:
            drawn.append(loops[-1])
            rivalries.append((TEXTBOOK, wording.textbook(pi, loops[-1], loops[0])))

    orders = order_plot(result)
    sections = {
        **frequency_plots(result, drawn),
        "Step responses": step_plots(problem, drawn),
        "Poles and order" if orders else "Poles": [
            p for p in (pole_plot(result, analysis, drawn), orders) if p
        ],
    }
    return render_page(
        "report.html.jinja",
        title=problem.name or "Controller design",
        rival=rival,
        rivalries=rivalries,
        notes=[*notes, *(note for loop in loops for note in loop.notes)],
        verified=[loop for loop in loops if loop.verdict],
        comparison=figures.comparison(loops, problem.limits),
        sections=[Section(*each) for each in sections.items()],
        **_summary(result),
    )


def notebook_html(result: Result) -> str:
    """The verdict, the controller and its figures. It computes nothing, and needs no JavaScript."""
    return render("notebook.html.jinja", **_summary(result))


def _delivered(result: Result) -> TransferFunction | None:
    return None if result.controller is None else TransferFunction.from_rational(result.controller)


def _compared(compare: object, parameters: Mapping[str, float]) -> TransferFunction:
    if not isinstance(compare, Result):
        return as_transfer_function(compare, field="compare", parameters=parameters)
    if (model := _delivered(compare)) is None:
        raise InputError("compare: that result holds no rational controller", "compare")
    return model


def _summary(result: Result) -> dict[str, Any]:
    return {
        "result": result,
        "problem": result.problem,
        "controller": _delivered(result),
        "verdict": wording.verdict(result),
        "gains": figures.gains(result),
        "tiles": figures.tiles(result),
        "fraction": wording.fraction,
    }
