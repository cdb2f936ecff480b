"""The page, put together from a result."""

from __future__ import annotations

import os
from typing import Any

from stablehinf.api import analyze
from stablehinf.errors import InputError, StableHinfError
from stablehinf.models.multivariable import StateSpace
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.problem import Problem
from stablehinf.report import figures, formulas, verdicts, wording
from stablehinf.report.chart import stability_chart
from stablehinf.report.frequency import frequency_sections
from stablehinf.report.html import Section, render, render_page
from stablehinf.report.interaction import interaction_sections
from stablehinf.report.loops import Loop, examine, with_setpoints
from stablehinf.report.orders import order_section
from stablehinf.report.plots import COMPARED, DESIGN, TEXTBOOK
from stablehinf.report.poles import pole_plot
from stablehinf.report.sets import set_table
from stablehinf.report.transients import step_sections
from stablehinf.results.result import Result
from stablehinf.simulate.feedback import as_controller
from stablehinf.simulate.rules import simc
from stablehinf.simulate.shaping import OVERSHOOT, require_overshoot
from stablehinf.storage import write_atomically
from stablehinf.verification.verdict import Verification


def write_report(
    result: Result,
    output: str | os.PathLike[str],
    *,
    compare: object = None,
    overshoot: float = OVERSHOOT,
    name: str = "",
) -> None:
    """Write the page of `render_report` to a file."""
    write_atomically(output, render_report(result, compare=compare, overshoot=overshoot, name=name))


def render_report(
    result: Result, *, compare: object = None, overshoot: float = OVERSHOOT, name: str = ""
) -> str:
    """One HTML page that needs no network.

    `compare` is another controller to draw beside the design: an expression, which may use the problem's
    parameters, a model, or another result. The setpoint is shaped for `overshoot`, a fraction. `name` is for
    a problem that has none.
    """
    if not isinstance(result, Result):
        raise InputError("result: give a Result, from design() or Result.load(path)", "result")
    require_overshoot(overshoot)
    problem = result.problem
    rival = None if compare is None else _compared(compare, problem)
    notes, optimal = [], None
    try:
        optimal = analyze(problem).optimal_controller if problem.is_two_block else None
    except StableHinfError as error:
        notes.append(f"The optimal controller's poles are not drawn: {error}.")
    height = max((pole.imag for pole in optimal.poles), default=0.0) if optimal else 0.0

    loops, design = [], None
    if (delivered := _delivered(result)) is not None:
        design = examine(problem, delivered, "this design", DESIGN, height, result)
        loops.append(design := with_setpoints(problem, design, overshoot))
    elif result.exact:
        loops.append(Loop("exact design", DESIGN, result.exact))
    rivalries, first_rival = [], len(loops)
    if rival is not None:
        loops.append(compared := examine(problem, rival, "compared", COMPARED, height))
        if compared.verdict:
            rivalries.append((COMPARED, wording.rivalry(result, compared.verdict)))
    drawn = list(loops)
    if design and (pi := simc(problem)):
        loops.append(
            examine(problem, TransferFunction.from_rational(pi.to_rational()), "SIMC PI", TEXTBOOK, None)
        )
        # The rule is made for loads and for a PI. Beside any other design, it only has a column in the table.
        if "PS" in problem.weights or result.pid:
            drawn.append(loops[-1])
            rivalries.append((TEXTBOOK, wording.textbook(pi, loops[-1], design)))

    stability = [design and stability_chart(result, design), pole_plot(result, optimal, drawn)]
    worst = " Costs, margins and peaks are the worst over the set; the rest is for the nominal plant."
    summed = " An IAE is summed over the outputs, and any other figure of a step is the largest among them."
    sections = [
        *frequency_sections(result, drawn),
        *interaction_sections(problem, drawn),
        *step_sections(problem, drawn),
        Section("Stability", [plot for plot in stability if plot]),
        order_section(result, drawn[first_rival:]),
        Section(
            "In numbers",
            [],
            worst * problem.is_set + summed * (not problem.is_scalar),
            tables=figures.comparison(loops, problem.limits),
        ),
    ]
    if problem.controller.sample_time and loops:
        notes.append("In the plots, the hold of the sampled controller counts as half a sample of delay.")
    return render_page(
        "report.html.jinja",
        title=problem.name or name or verdicts.subject(problem),
        subject=verdicts.subject(problem),
        sections=sections,
        rival=rival,
        rivalries=rivalries,
        set_table=set_table(result, design),
        notes=[*notes, *(note for loop in loops for note in loop.notes)],
        **_summary(result, design.verdict if design else None),
    )


def notebook_html(result: Result) -> str:
    """The verdict, the controller and its figures. It computes nothing, and needs no JavaScript."""
    return render("notebook.html.jinja", **_summary(result))


def _delivered(result: Result) -> TransferFunction | StateSpace | None:
    return TransferFunction.from_rational(result.controller) if result.controller else result.state_space


def _compared(compare: object, problem: Problem) -> TransferFunction | StateSpace:
    if isinstance(compare, Result) and (compare := compare.delivered) is None:
        raise InputError("compare: that result holds no rational controller", "compare")
    return as_controller(problem, compare, "compare")


def _summary(result: Result, checked: Verification | None = None) -> dict[str, Any]:
    return {
        "result": result,
        "problem": result.problem,
        "controller": _delivered(result),
        "verdict": verdicts.verdict(result, checked),
        "gains": figures.gains(result),
        "tiles": figures.tiles(result),
        "equations": formulas.equations,
    }
