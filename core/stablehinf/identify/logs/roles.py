"""Which column is the time, which are inputs and which outputs: as asked, or where there is no doubt."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.errors import InputError, LimitError
from stablehinf.identify.logs.limits import MAX_LOG_SIGNALS
from stablehinf.identify.logs.table import Column, Table
from stablehinf.models.checks import shown


def _words(choices: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d_])({choices})(?![^\W\d_])")


TIME = _words(
    r"^t$|\w*time\w*|\w*zeit\w*|temps|tiempo|tempo|tijd|elapsed|seconds?|secs?|minutes?|hours?|stamp"
)
INDEX = _words(r"^$|^#$|index|idx|row|no|nr|n|id|sample|record|scan|unnamed")
INPUT = _words(r"^u|mv|op|^co|input|controller output")
OUTPUT = _words(r"^y|pv|measure(d|ment)|process (value|variable)")
SETPOINT = _words(r"sp|set ?point|sollwert|ref|reference")
UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")
MOST_LISTED = 12


@dataclass(frozen=True)
class Roles:
    time: Column
    inputs: list[Column]
    outputs: list[Column]


def assign(table: Table, time: object, inputs: Sequence[object], outputs: Sequence[object]) -> Roles:
    """Each is a name or a number from 1. What is None or empty is chosen."""
    columns = table.columns
    clock = [] if time is None else [_named(columns, time, "time")]
    causes = [_named(columns, key, "inputs") for key in inputs]
    effects = [_named(columns, key, "outputs") for key in outputs]
    taken = [column.number for column in clock + causes + effects]
    if twice := next((number for number in taken if taken.count(number) > 1), None):
        raise InputError(f"{columns[twice - 1]} is given twice; a column is the time, an input or an output")
    free = [column for column in columns if column.number not in taken and _moves(column)]
    clock = clock or [_time(free, columns)]
    if not (causes and effects):
        signals = [c for c in free if c is not clock[0] and not (c.clock or _is_counter(c, clock[0]))]
        causes, effects = _signals(signals, causes, effects, columns)
    if max(len(causes), len(effects)) > MAX_LOG_SIGNALS:
        raise LimitError(f"a fit takes at most {MAX_LOG_SIGNALS} inputs, and as many outputs")
    for column in clock + causes + effects:
        if column.complaint:
            raise InputError(f"{column}, {column.complaint}")
        if np.isnan(column.values).all() or (column.clock and column is not clock[0]):
            held = column.clock or column.unread
            raise InputError(f"{column} has no numbers" + f", but cells such as {shown(held)}" * bool(held))
    return Roles(clock[0], causes, effects)


def _named(columns: list[Column], key: object, field: str) -> Column:
    if isinstance(key, str):
        for spelling in (str, _folded, _bare):
            matches = [column for column in columns if column.name and spelling(column.name) == spelling(key)]
            if len(matches) > 1:
                raise InputError(f"{shown(key)} names {_listed(matches)}; give the column's number", field)
            if matches and not (key.isdecimal() and 1 <= int(key[:9]) <= len(columns)):
                return matches[0]
    place = str(key).strip()
    if place.isdecimal() and 1 <= int(place[:9]) <= len(columns):
        return columns[int(place) - 1]
    raise InputError(f"there is no column {shown(key)}; the log has {_listed(columns)}", field)


def _time(free: list[Column], columns: list[Column]) -> Column:
    clocks = [c for c in free if ":" in c.clock] or [c for c in free if c.clock and _runs(c)]
    named = [c for c in free if not c.clock and TIME.search(_bare(c.name)) and _runs(c, evenly=False)]
    # Elapsed times are often finer than the stamps beside them.
    if candidates := [c for c in named if not INDEX.search(_bare(c.name))] + clocks:
        return max(candidates, key=lambda c: np.count_nonzero(np.diff(_finite(c))))
    running = [c for c in free if _runs(c)]
    candidates = [c for c in running if not _counts(c)] or [
        c for c in running if not c.name or not INDEX.search(_bare(c.name))
    ]
    if len(candidates) == 1 or (candidates and all(map(_counts, candidates))):
        return candidates[0]
    titled = [c for c in free if TIME.search(_bare(c.name))]
    if len(titled) == 1:  # Its fault is the one to report.
        return titled[0]
    raise InputError(
        f"cannot tell which column is the time; name it with --time. The log has {_listed(columns)}", "time"
    )


def _signals(
    free: list[Column], inputs: list[Column], outputs: list[Column], columns: list[Column]
) -> tuple[list[Column], list[Column]]:
    """The inputs and the outputs, of which at most one kind is given: by their names, or by how they move."""
    free = [column for column in free if not SETPOINT.search(_bare(column.name))]
    stepped = [column for column in free if _is_stepped(column)]
    smooth = [column for column in free if not _is_stepped(column)]
    causes, effects = ([c for c in free if words.search(_bare(c.name))] for words in (INPUT, OUTPUT))
    if inputs or outputs:
        if rest := free if len(free) == 1 else effects if inputs else causes:
            return inputs or rest, outputs or rest
    elif causes and effects and not {c.number for c in causes} & {c.number for c in effects}:
        return causes, effects
    elif len(stepped) == len(smooth) == 1:
        return stepped, smooth
    if len(free) + len(inputs) + len(outputs) < 2:
        raise _too_few_signals(columns)
    flags = (
        [f"--input {c.number}" for c in inputs or stepped],
        [f"--output-column {c.number}" for c in outputs or smooth],
    )
    example = f", perhaps as {' '.join(flags[0] + flags[1])}" * (all(flags) and len(free) <= MOST_LISTED)
    raise InputError(
        f"cannot tell the inputs and the outputs; name them with --input and --output-column{example}. The "
        f"log has {_listed(columns)}",
        "outputs" if inputs else "inputs",
    )


def _too_few_signals(columns: list[Column]) -> InputError:
    if still := [c for c in columns if not _moves(c) and len(_finite(c)) and not c.clock]:
        return InputError(
            f"a test needs an input that moves and an output that responds, and {_listed(still)} never "
            f"move{'s' * (len(still) == 1)}. Log from before the input's first step"
        )
    empty = [column for column in columns if not len(_finite(column))]
    return InputError(
        "beside the time, a fit needs two columns of numbers, an input and an output. The log has "
        + _listed(columns)
        + f"; there are no numbers in {_listed(empty)}" * bool(empty)
    )


def _finite(column: Column) -> RealArray:
    return column.values[np.isfinite(column.values)]


def _moves(column: Column) -> bool:
    return bool(np.diff(_finite(column)).any())


def _runs(column: Column, evenly: bool = True) -> bool:
    """Whether it goes one way, as time does; if `evenly`, in nearly every row and by like steps."""
    steps = np.diff(_finite(column))
    steps = steps * np.sign(steps.sum())
    moves = steps[steps > 0]
    if len(moves) < 2 or (steps < 0).any():
        return False
    return not evenly or bool(
        len(moves) > 0.9 * len(steps) and np.quantile(moves, 0.1) > np.median(moves) / 5
    )


def _counts(column: Column) -> bool:
    """Whether it numbers the rows."""
    return bool(np.mean(abs(np.diff(_finite(column))) == 1) > 0.95) and _runs(column)


def _is_counter(column: Column, time: Column) -> bool:
    """Whether it is an index, or the time again."""
    if not _runs(column, evenly=False):
        return False
    return (
        _counts(column) or bool(TIME.search(_bare(column.name))) or np.array_equal(column.values, time.values)
    )


def _is_stepped(column: Column) -> bool:
    """Whether it holds still between large steps. A coarse sensor holds still between small ones."""
    values = _finite(column)
    steps = abs(np.diff(values))
    moves = steps[steps > 0]
    return bool(len(moves) < 0.7 * len(steps) and np.median(moves) > 0.15 * np.ptp(values))


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _bare(name: str) -> str:
    """Without its unit."""
    return UNIT.sub("", _folded(name))


def _listed(columns: Sequence[Column]) -> str:
    if len(columns) > 1 and not any(column.name for column in columns):
        return f"{len(columns)} columns with no names"
    return ", ".join(map(str, columns[:MOST_LISTED])) + ", …" * (len(columns) > MOST_LISTED)
