"""Where the data start among a log's first rows, and what the rows above them call the columns."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from stablehinf.errors import InputError
from stablehinf.identify.logs import clocks
from stablehinf.identify.logs.numbers import UNIT, number

SAMPLE_ROWS = 300
GAP = re.compile(
    r"|-+|\?+|#.*|[-+]?inf\w*|nan|na|n/a|null|none|bad.*|err.*"
    r"|no ?data|i/o timeout|comm fail|shutdown|pt created",
    re.I,
)
"""What loggers write in place of a value."""
UNIT_CELL = re.compile(rf"[(\[].*[)\]]|{UNIT}|-|seconds?|minutes?|hours?|percent|hh?:mm.*|units?", re.I)


@dataclass(frozen=True)
class Layout:
    start: int
    """The index of the first row of data."""
    names: list[str]
    """One for each column, with its unit; empty where there is none."""


def is_value(cell: str) -> bool:
    return math.isfinite(number(cell)) or clocks.layout(cell) is not None


def find_layout(rows: Sequence[Sequence[str]]) -> Layout:
    """From the first rows of the log."""
    filled = {index: row for index, row in enumerate(rows) if any(map(str.strip, row))}
    if not filled:
        raise InputError("the log is empty")
    values = {index: {k for k, cell in enumerate(row) if is_value(cell)} for index, row in filled.items()}
    numeric = [index for index in filled if len(values[index]) > 1]
    if not numeric:
        raise InputError(
            f"there are no data: no row{f' up to row {len(rows)}' * (len(rows) > SAMPLE_ROWS)} has two "
            "numbers. A log has a row for each sample, and columns for the time, the input and the output"
        )
    # The later rows are surely data, so they say which columns hold values, and how wide a row is.
    late = numeric[len(numeric) // 2 :]
    columns = [
        k for k in range(max(len(rows[i]) for i in late)) if 2 * sum(k in values[i] for i in late) > len(late)
    ]
    width = sorted(len(rows[index]) for index in late)[len(late) // 2]

    def is_data(index: int) -> bool:
        row, found = filled[index], values[index].intersection(columns)
        if not found or len(row) <= max(columns):
            return False
        if len(found) > 1 and columns[0] in found:
            return not (index == numeric[0] and _counts_columns(row))
        has_gaps = all(k in found or GAP.fullmatch(row[k].strip()) for k in columns)
        return has_gaps and sum(bool(cell.strip()) for cell in row) > 1 and not _counts_columns(row)

    start = next(filter(is_data, filled), numeric[0])
    above = [[_tidied(cell) for cell in filled[index]] for index in filled if index < start]
    names = _names(above, len(columns))
    return Layout(start, names or [""] * width)


def _counts_columns(row: Sequence[str]) -> bool:
    """Whether it is the header 0, 1, 2, … of a table that had no names."""
    cells = [cell.strip() for cell in row if cell.strip()]
    return len(cells) > 2 and cells == [str(k) for k in range(len(cells))]


def _names(above: list[list[str]], count: int) -> list[str]:
    """From the last full row above the data, or the one before if that has the units."""
    units: list[str] = []
    if len(above) > 1:
        cells = [cell for cell in above[-1] if cell]
        has_units = 2 * sum(bool(UNIT_CELL.fullmatch(cell)) for cell in cells) > len(cells)
        if has_units and _is_full(above[-2], count):
            units = above.pop()
    header = next((row for row in reversed(above[-2:]) if _is_full(row, count)), [])
    names = [header[0].lstrip("#% "), *header[1:]] if header else []
    for k, unit in enumerate(units[: len(names)]):
        if unit.strip("()[]- "):
            names[k] = f"{names[k]} ({unit.strip('()[] ')})".strip()
    return names


def _is_full(row: list[str], count: int) -> bool:
    """An index column may lack its name."""
    return len(row) >= count and sum(map(bool, row)) >= max(count - 1, 2)


def _tidied(cell: str) -> str:
    brackets = {ord(wide): unicodedata.normalize("NFKC", wide) for wide in "（）［］％"}
    return " ".join(cell.replace("\ufeff", "").translate(brackets).split())
