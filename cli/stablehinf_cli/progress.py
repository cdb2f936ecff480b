"""The progress display, which is drawn only on a terminal, and erased when the work ends."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from stablehinf import Progress, Result
from stablehinf_cli.formatting import figure, rounded_up
from stablehinf_cli.terminal import printable

if TYPE_CHECKING:
    import rich.progress

    from stablehinf.sweep import Tally


@contextmanager
def design_display() -> Iterator[Callable[[Progress], None] | None]:
    """The callback that shows a design's steps, or None where nobody would see them."""
    if not _is_watched():
        yield None
        return
    from rich.progress import SpinnerColumn, TextColumn, TimeElapsedColumn

    best, step = (TextColumn(f"{{task.fields[{name}]}}", markup=False) for name in ("best", "step"))
    with _display(SpinnerColumn("line"), TimeElapsedColumn(), step, best) as display:
        task = display.add_task("", best="", step="starting")

        def show(progress: Progress) -> None:
            display.update(task, step=printable(progress.message))
            if progress.best is not None:
                display.update(task, best=_best_so_far(progress.best))

        yield show


@contextmanager
def sweep_display() -> Iterator[Callable[[Tally], None] | None]:
    """The callback that shows how far a sweep has come, or None where nobody would see it."""
    if not _is_watched():
        yield None
        return
    from rich.progress import (
        BarColumn,
        MofNCompleteColumn,
        TextColumn,
        TimeElapsedColumn,
        TimeRemainingColumn,
    )

    counts = TextColumn("left; {task.description}", markup=False)
    columns = (TimeElapsedColumn(), BarColumn(20), MofNCompleteColumn(), TimeRemainingColumn(), counts)
    with _display(*columns) as display:

        def show(tally: Tally) -> None:
            if not display.tasks:  # Starting at what is already done keeps it out of the estimated speed.
                display.add_task("", total=tally.points, completed=tally.done)
            setbacks = f"{tally.no_controller} without a controller, {tally.refused + tally.failed} errors"
            display.update(display.task_ids[0], completed=tally.done, description=setbacks)

        yield show


def _is_watched() -> bool:
    return sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


def _display(*columns: rich.progress.ProgressColumn) -> rich.progress.Progress:
    import rich.console
    import rich.progress

    return rich.progress.Progress(*columns, console=rich.console.Console(stderr=True), transient=True)


def _best_so_far(best: Result) -> str:
    if best.delivered is not None and best.cost is not None:
        return f"(best cost {rounded_up(best.cost, 5)}, at order {best.delivered.order})"
    return f"(best level {figure(best.exact.level, 5)})" if best.exact else ""
