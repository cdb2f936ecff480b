"""The command that turns a logged test into a problem file."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from stablehinf import InputError
from stablehinf.frontend import write_atomically
from stablehinf_cli.arguments import require_writable
from stablehinf_cli.flags import ServerFlags
from stablehinf_cli.sheet import Row, sheet, table
from stablehinf_cli.terminal import emit, emit_file, emit_json, note, printable

if TYPE_CHECKING:
    from stablehinf.identify import Fit, Signal


def fit(
    log: Annotated[Path, Argument(metavar="LOG", help="A logged test: CSV, TSV or xlsx.")],
    time: Annotated[
        str | None, Option(metavar="COLUMN", help="The times. A column is a name, or a number from 1.")
    ] = None,
    inputs: Annotated[
        list[str] | None, Option("--input", metavar="COLUMN", help="What was moved. Repeatable.")
    ] = None,
    outputs: Annotated[
        list[str] | None, Option("--output-column", metavar="COLUMN", help="What was measured. Repeatable.")
    ] = None,
    model: Annotated[
        str,
        Option(
            metavar="NAME", help="first-order, second-order, integrating, or auto: the simplest that fits."
        ),
    ] = "auto",
    output: Annotated[
        Path | None, Option(metavar="FILE", help="Write the problem file here, not to standard output.")
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE.html", help="Draw the data, the fit and the residuals.")
    ] = None,
    as_json: Annotated[
        bool, Option("--json", help="Print JSON in place of the file or the summary.")
    ] = False,
    *,
    where: ServerFlags,
) -> None:
    """Fit a model to a logged test, and print a problem file for it."""
    from stablehinf import identify

    require_writable(output, log)
    require_writable(report, log)
    _require_new(output)
    if output is not None and report is not None and os.path.realpath(output) == os.path.realpath(report):
        raise InputError(f"--output and --report both name {output}; give each a file of its own")
    if report is not None and report.is_file() and report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{report} exists and is not a page; name a new file for --report")

    found = where.run(identify.fit, log, time=time, inputs=inputs, outputs=outputs, model=model)
    if output is not None:
        _require_new(output)
        _require_no_column(output, found)
        write_atomically(output, found.problem_file)
    if report is not None:
        write_atomically(report, where.run(identify.render_fit_report, found, title=printable(log.name)))
    if as_json:
        emit_json({key: value for key, value in found.to_json().items() if key != "curves"})
    elif output is not None:
        emit(_summary(found))
    else:
        emit_file(found.problem_file)
        note(_summary(found))


def _require_new(output: Path | None) -> None:
    if output is not None and output.is_file():
        raise InputError(
            f"{output} exists and may hold limits that you have tuned; name a new file. To choose the "
            "measured column, use --output-column"
        )


def _require_no_column(output: Path, found: "Fit") -> None:
    names = (signal.name for signal in (*found.inputs, *found.outputs))
    if any(str(output) in (name, re.split(r"\s*[(\[]", name)[0]) for name in names):
        raise InputError(
            f"--output takes a file to write, such as loop.toml, and {output} is a column; to choose the "
            "measured column, use --output-column"
        )


def _summary(found: "Fit") -> str:
    def listed(*signals: "Signal") -> str:
        return "; ".join(
            f"column {signal.column}" + f", {signal.name}" * bool(signal.name) for signal in signals
        )

    one = len(found.elements) == 1
    models: list[Row] = [
        (
            "Plant" if one else f"Plant {e.output + 1}{e.input + 1}",
            [e.expression + f"  ({e.model})" * (not one)],
        )
        for e in found.elements
    ]
    cells = [
        [name, f"{value:.7g}", *(f"{end:g}" for end in found.ranges[name])]
        for name, value in found.parameters.items()
    ]
    kind = found.elements[0].model if one else f"{len(found.outputs)} × {len(found.inputs)}"
    rows: list[Row] = [
        (
            "Time",
            f"{listed(found.time)}; {found.rows:,} rows, every {found.sample_time:g}"
            + f" ({found.time_unit})" * bool(found.time_unit),
        ),
        ("Input", listed(*found.inputs)),
        ("Output", listed(*found.outputs)),
        *models,
        ("Parameters", table([["", "fitted", "from", "to"], *cells])),
    ]
    errors = " and ".join(f"{rms:.4g}" for rms in found.rms)
    return sheet(f"The model is {kind}, with an rms error of {errors}.", rows, found.warnings)
