"""The command that designs for many problems."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from stablehinf import InputError
from stablehinf_cli.arguments import assignments, number, parameter_values, require_writable
from stablehinf_cli.flags import DesignFlags, ProblemFlags
from stablehinf_cli.notation import counted
from stablehinf_cli.progress import sweep_display
from stablehinf_cli.sheet import sheet
from stablehinf_cli.status import Status
from stablehinf_cli.terminal import emit, note

if TYPE_CHECKING:
    from stablehinf.sweep import Tally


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
    settings: DesignFlags,
) -> None:
    """Design for each combination of parameters, or each of many files."""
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
        tally = sweeps.sweep(
            files or typed.template(None),
            output,
            vary=grid,
            parameters=parameter_values(typed.parameters),
            refresh=refresh,
            workers=workers,
            executor=None
            if scheduler is None
            else stack.enter_context(sweeps.dask_executor(scheduler, note)),
            progress=stack.enter_context(sweep_display()),
            **settings.keywords(),
        )
    emit(_summary(tally, output))
    if tally.first_error:
        note(f"error: {tally.first_error}")
    if tally.failed:
        raise Exit(Status.FAULT)
    if tally.refused == tally.points:
        raise Exit(Status.BAD_INPUT)


def _summary(tally: "Tally", output: Path) -> str:
    counts = {
        "Designed": tally.designed,
        "No controller": tally.no_controller,
        "Bad input": tally.refused,
        "Failed, and will be tried again": tally.failed,
    }
    earlier = f", {tally.reused} of them from an earlier run" if tally.reused else ""
    backup = f" Results of other problems or settings were moved to {tally.backup}." if tally.backup else ""
    verdict = f"{output} holds {counted(tally.points, 'point')}{earlier}.{backup}"
    return sheet(verdict, [(label, str(count)) for label, count in counts.items() if count])
