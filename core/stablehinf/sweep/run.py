"""Running a sweep: find what is missing, hand it to the executor, and store each answer."""

from __future__ import annotations

import itertools
import os
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from stablehinf.api import Settings, design
from stablehinf.codec import Json
from stablehinf.errors import InputError, ServiceError, StableHinfError
from stablehinf.problems.forms import ControllerForm, form_table
from stablehinf.problems.ranges import range_table
from stablehinf.problems.requirements import limit_table
from stablehinf.results.result import Outcome
from stablehinf.sweep.journal import Journal, Mark
from stablehinf.sweep.points import Point, Source, points_of
from stablehinf.sweep.pool import LocalPool

IN_FLIGHT = 4096
"""Points handed to the executor at a time: enough to keep a large cluster busy."""
OVERTIME = 30.0
"""Seconds past twice its time limit at which a local worker is taken to hang."""


@dataclass(frozen=True)
class Tally:
    """How the points of a sweep have ended so far."""

    points: int
    designed: int = 0
    no_controller: int = 0
    refused: int = 0
    """Bad input, or a plant outside the method's class."""
    failed: int = 0
    """Faults, such as a worker that died each time. The next run tries these points again."""
    reused: int = 0
    """How many of the above were found in the file."""
    first_error: str = ""
    backup: Path | None = None
    """Where `refresh` put the results that no longer belong."""
    unreachable: int = 0
    """Of those with no controller, the points whose limits are proved unreachable."""

    @property
    def done(self) -> int:
        return self.designed + self.no_controller + self.refused + self.failed


def sweep(
    problems: Source | Iterable[Source],
    output: str | os.PathLike[str],
    *,
    vary: Mapping[str, Iterable[float]] | None = None,
    parameters: Mapping[str, float] | None = None,
    limits: Mapping[str, float | str | None] | None = None,
    controller: ControllerForm | Mapping[str, object] | str | None = None,
    uncertain: Mapping[str, object] | None = None,
    refresh: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Callable[[Tally], None] | None = None,
    **settings: Any,
) -> Tally:
    """Design for each problem at each combination of the values in `vary`.

    Each answer is appended to `output` as it arrives, and what is already there is not done again.
    If the file holds results of other problems or settings, that is an `InputError`, unless `refresh`
    allows moving them to a backup. `parameters` overrides those that do not vary, `limits`, `controller`
    and `uncertain` override each problem's own key by key, and `settings` are the keywords of `design`.
    Without an `executor`, a `LocalPool` of `workers` processes does the work.
    """
    if executor is not None and workers is not None:
        raise InputError("give either workers or an executor, which has workers of its own", "workers")
    checked = Settings(**settings)
    changes = limit_table(limits), form_table(controller), range_table(uncertain)
    points = points_of(problems, vary or {}, parameters or {}, checked, changes)
    with ExitStack() as stack:
        if executor is None:
            executor = LocalPool(workers, timeout=2 * checked.time_limit + OVERTIME)
            stack.callback(executor.terminate)
        fingerprints = {point.series.fingerprint for point in points}
        journal = stack.enter_context(closing(Journal(output, fingerprints, refresh)))
        found, missing = _match(points, journal.marks)
        tally = Tally(len(points), reused=len(found), backup=journal.backup)
        for mark in found:
            tally = _counted(tally, mark)
        if progress:
            progress(tally)
        for line in stack.enter_context(closing(_answers(executor, missing))):
            journal.append(line)
            tally = _counted(tally, Mark.of(line))
            if progress:
                progress(tally)
    return tally


def answer(point: Point) -> Json:
    """What a worker does. The answer is plain data, which any executor can carry."""
    try:
        return {"result": design(point.problem(), **vars(point.series.settings)).to_json()}
    except Exception as error:
        return _failure(error)


def _failure(error: BaseException) -> Json:
    message = str(error) if isinstance(error, StableHinfError) else f"{type(error).__name__}: {error}"
    return {"error": message, "retry": not isinstance(error, InputError)}


def _match(points: Sequence[Point], marks: Iterable[Mark]) -> tuple[list[Mark], list[Point]]:
    """The lines that answer these points, and the points that have none.

    A point takes the line with its file's name if there is one, and else any with the same content,
    so that files can be moved, and two that are alike still get a line each.
    """
    spare: defaultdict[object, list[Mark]] = defaultdict(list)
    for mark in marks:
        spare[mark.fingerprint, frozenset(mark.parameters.items())].append(mark)
    found = []
    for same_file_only in (True, False):
        missing = []
        for point in points:
            alike = spare.get((point.series.fingerprint, frozenset(point.parameters.items())), [])
            fitting = [mark for mark in alike if mark.file == point.series.file or not same_file_only]
            if fitting:
                found.append(fitting[0])
                alike.remove(fitting[0])
            else:
                missing.append(point)
        points = missing
    return found, missing


def _answers(executor: Executor, points: Iterable[Point]) -> Generator[Json, None, None]:
    """The points' lines, as they finish. Closing the iterator cancels the rest."""
    waiting = iter(points)
    running: dict[Future[Json], Point] = {}
    finished: SimpleQueue[Future[Json]] = SimpleQueue()
    try:
        while True:
            for point in itertools.islice(waiting, IN_FLIGHT - len(running)):
                future = executor.submit(answer, point)
                running[future] = point
                future.add_done_callback(finished.put)
            if not running:
                return
            future = finished.get()
            error = future.exception()
            if isinstance(error, BrokenExecutor):
                raise error
            yield _label(running.pop(future)) | (_failure(error) if error else future.result())
    except (BrokenExecutor, CancelledError) as error:
        cause = f" ({error})" if str(error) else ""
        raise ServiceError(
            f"the executor stopped{cause}; run the sweep again to do what is missing"
        ) from error
    finally:
        for future in running:
            future.cancel()


def _label(point: Point) -> Json:
    file = {"file": point.series.file} if point.series.file else {}
    return {"parameters": point.parameters, **file, "fingerprint": point.series.fingerprint}


def _counted(tally: Tally, mark: Mark) -> Tally:
    if mark.outcome == Outcome.DESIGNED:
        return replace(tally, designed=tally.designed + 1)
    if mark.outcome:
        unreachable = tally.unreachable + (mark.outcome == Outcome.LIMITS_UNREACHABLE)
        return replace(tally, no_controller=tally.no_controller + 1, unreachable=unreachable)
    values = ", ".join(f"{name}={value:g}" for name, value in mark.parameters.items())
    place = values or ("" if mark.error.startswith(mark.file) else mark.file)
    return replace(
        tally,
        refused=tally.refused + (not mark.retry),
        failed=tally.failed + mark.retry,
        first_error=tally.first_error or (f"{place}: {mark.error}" if place else mark.error),
    )
