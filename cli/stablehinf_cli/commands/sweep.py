"""The command that designs for many problems."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from stablehinf import InputError, Outcome
from stablehinf.frontend import counted, in_full
from stablehinf_cli.arguments import assignments, number, parameter_values, require_writable
from stablehinf_cli.flags import DesignFlags, FormFlags, ProblemFlags
from stablehinf_cli.formatting import figure, rounded_down, rounded_up
from stablehinf_cli.progress import sweep_display
from stablehinf_cli.sheet import sheet, table
from stablehinf_cli.status import Status
from stablehinf_cli.terminal import emit, note

if TYPE_CHECKING:
    from stablehinf.sweep import Entry, Tally

MOST_LISTED = 40
"""The points of a larger sweep are only counted."""
COLUMNS = ("gamma_opt", "bound", "cost", "order", "kp", "ki", "kd", "filter")
SETBACKS = {
    Outcome.NOT_FOUND: "not found",
    Outcome.NO_STABLE_CONTROLLER: "none exists",
    Outcome.LIMITS_UNREACHABLE: "limits unreachable",
}


def sweep(
    *,
    files: Annotated[
        list[Path] | None, Argument(metavar="PROBLEM...", help="Problem files; or give --plant and --ws.")
    ] = None,
    vary: Annotated[
        list[str] | None, Option(metavar="NAME=V1,V2,...", help="The values of a parameter. Repeatable.")
    ] = None,
    output: Annotated[Path, Option(metavar="FILE", help="JSON Lines. What it holds is not done again.")],
    refresh: Annotated[
        bool, Option("--refresh", help="Move results of other problems or settings out of FILE, to a backup.")
    ] = False,
    workers: Annotated[
        int | None, Option(metavar="N", help="Local processes; by default one for each core.")
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    typed: ProblemFlags,
    form: FormFlags,
    settings: DesignFlags,
) -> None:
    """Design over a grid of parameters, or for many files."""
    from stablehinf import sweep as sweeps

    if files:
        typed.require_unused()
    if workers is not None and scheduler is not None:
        raise InputError("give either --workers or --scheduler: a Dask cluster has workers of its own")
    grid = {
        name: [number(f"--vary {name}", text) for text in listed.split(",")]
        for name, listed in assignments("--vary", vary).items()
    }
    require_writable(output, *files or ())
    with ExitStack() as stack:
        executor = None
        if scheduler is not None:
            # A lost scheduler is reported below, in one line.
            logging.getLogger("distributed.client").addFilter(lambda record: not record.exc_info)
            executor = stack.enter_context(sweeps.dask_executor(scheduler, note))
        tally = sweeps.sweep(
            files or typed.template(None),
            output,
            vary=grid,
            parameters=parameter_values(typed.parameters),
            limits=typed.limits(),
            uncertain=typed.ranges(),
            controller=form.table(),
            refresh=refresh,
            workers=workers,
            executor=executor,
            progress=stack.enter_context(sweep_display()),
            **settings.keywords(),
        )
    emit(_summary(tally, output))
    if tally.points <= MOST_LISTED:
        emit("\n" + _listing(sweeps.read_sweep(output), grid))
    if tally.first_error:
        note(f"error: {tally.first_error}")
    if tally.failed:
        raise Exit(Status.FAULT)
    if tally.refused == tally.points:
        raise Exit(Status.BAD_INPUT)


def _summary(tally: "Tally", output: Path) -> str:
    counts = {
        "Designed": tally.designed,
        "No controller": tally.no_controller - tally.unreachable,
        "Limits unreachable": tally.unreachable,
        "Bad input": tally.refused,
        "Failed, and will be tried again": tally.failed,
    }
    earlier = f", {tally.reused} of them from an earlier run" if tally.reused else ""
    backup = f" Results of other problems or settings were moved to {tally.backup}." if tally.backup else ""
    verdict = f"Swept {counted(tally.points, 'point')} into {output}{earlier}.{backup}"
    return sheet(verdict, [(label, str(count)) for label, count in counts.items() if count])


def _listing(entries: Iterable["Entry"], grid: Mapping[str, Sequence[float]]) -> str:
    """A line for each point of this grid, of which the file may hold more."""
    ours = [entry for entry in entries if all(entry.parameters[name] in grid[name] for name in grid)]
    ours.sort(key=lambda entry: (entry.file or "", [entry.parameters[name] for name in grid]))
    endings = [_ending(entry) for entry in ours]
    columns = [name for name in COLUMNS if any(ending.get(name) for ending in endings)]
    cells = [["file", *grid, *columns]]
    for entry, ending in zip(ours, endings, strict=True):
        values = (figure(entry.parameters[name]) for name in grid)
        cells.append([entry.file or "", *values, *(ending.get(name, "") for name in columns)])
    if len({entry.file for entry in ours}) == 1:
        cells = [row[1:] for row in cells]
    return sheet("", [("", table(cells))])


def _ending(entry: "Entry") -> dict[str, str]:
    """The cells of the columns that apply. In place of a cost stands why there is none."""
    if (result := entry.result) is None:
        return {"cost": "failed" if entry.retry else "bad input"}
    bound = {"gamma_opt": figure(result.gamma_opt)} if result.gamma_opt else {}
    if result.stable_lower_bound and not result.problem.is_two_block:
        bound["bound"] = rounded_down(result.stable_lower_bound)
    if result.delivered is not None and result.cost is not None:
        gains = {name: in_full(x) for name, x in vars(result.pid).items() if x} if result.pid else {}
        return bound | {"cost": rounded_up(result.cost)} | (gains or {"order": str(result.delivered.order)})
    if result.exact is not None:
        return bound | {"cost": figure(result.exact.level), "order": "exact"}
    return bound | {"cost": SETBACKS[result.outcome]}
