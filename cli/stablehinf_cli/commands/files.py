"""The commands that write a file: a problem to start from, a report, a controller for another tool."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from stablehinf import InputError, starter_file
from stablehinf.frontend import write_atomically
from stablehinf_cli.arguments import controller_or_result, load_result, parameter_values, require_writable
from stablehinf_cli.flags import Parameters, ServerFlags
from stablehinf_cli.terminal import emit_file, note, printable

ResultFile = Annotated[Path, Argument(metavar="RESULT_FILE", help="What 'design --output' saved.")]
OptionalOutput = Annotated[Path | None, Option(metavar="FILE", help="Write here, not to standard output.")]


def init(
    plant: Annotated[str, Option(metavar="EXPR", help="The plant, as in 'exp(-0.2*s)/(s-1)'.")],
    parameters: Parameters = None,
    output: OptionalOutput = None,
    goal: Annotated[
        str, Option(metavar="NAME", help="'tracking' of a reference, or rejection of a 'load' within limits.")
    ] = "tracking",
    *,
    where: ServerFlags,
) -> None:
    """Print a problem file for a model, with starting weights."""
    require_writable(output)
    if output is not None and output.is_file():
        raise InputError(f"{output} exists and may hold weights that you have tuned; name a new file")
    text = where.run(starter_file, plant, parameter_values(parameters), goal=goal)
    if output is None:
        emit_file(text)
    else:
        write_atomically(output, text)


def report(
    file: ResultFile,
    output: Annotated[Path, Option(metavar="FILE.html", help="The page to write.")],
    compare: Annotated[
        str | None, Option(metavar="EXPR_OR_RESULT_FILE", help="A controller of your own, to overlay.")
    ] = None,
    overshoot: Annotated[
        float | None,
        Option(metavar="PERCENT", help="Shape the setpoint for this overshoot, as an export does."),
    ] = None,
    *,
    where: ServerFlags,
) -> None:
    """Write a page of plots that works offline."""
    from stablehinf.report import render_report
    from stablehinf.simulate import OVERSHOOT

    result = load_result(file)
    require_writable(output, file, Path(compare) if compare and os.path.isfile(compare) else None)  # noqa: PTH113 (never raises)
    rival = None if compare is None else controller_or_result(compare)
    fraction = OVERSHOOT if overshoot is None else overshoot / 100
    page = where.run(render_report, result, compare=rival, overshoot=fraction, name=printable(file.stem))
    write_atomically(output, page)


def export(
    file: ResultFile,
    format: Annotated[
        str,
        Option(
            metavar="NAME",
            help="For a PLC, pid (settings) or st (code); else c, matlab, python, json, sos, fir.",
        ),
    ],
    sample_time: Annotated[
        float | None,
        Option(
            metavar="T", help="In the plant's unit of time. By default the problem's; 0 for continuous time."
        ),
    ] = None,
    overshoot: Annotated[
        float | None, Option(metavar="PERCENT", help="Allowed after a step in the setpoint. By default 5.")
    ] = None,
    prefix: Annotated[
        str, Option(metavar="NAME", help="Starts the names in C, and names the function block.")
    ] = "controller",
    precision: Annotated[
        str, Option(metavar="NAME", help="'double', or 'single' for C's float and a PLC's REAL.")
    ] = "double",
    time_unit: Annotated[
        str | None,
        Option(
            metavar="UNIT",
            help="The plant's, for PID settings: ms, s, min, h or d. By default the problem's, or s.",
        ),
    ] = None,
    output: OptionalOutput = None,
    *,
    where: ServerFlags,
) -> None:
    """Write the controller for another tool, a processor or a PLC."""
    from stablehinf.export import export_controller

    result = load_result(file)
    require_writable(output, file)
    exported = where.run(
        export_controller,
        result,
        format,
        sample_time=sample_time,
        overshoot=None if overshoot is None else overshoot / 100,
        prefix=prefix,
        precision=precision,
        time_unit=time_unit,
    )
    if output is None:
        emit_file(exported.text)
    else:
        write_atomically(output, exported.text)
    is_on_show = output is None and format == "pid"  # The settings are for reading, and start with the notes.
    for remark in exported.notes:
        if not is_on_show or remark.startswith("Warning"):
            note(remark)
