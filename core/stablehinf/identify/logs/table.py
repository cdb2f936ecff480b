"""A log as columns of numbers, from a file, its bytes, or a table in memory."""

from __future__ import annotations

import io
import itertools
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np

from stablehinf.arrays import IntArray, RealArray
from stablehinf.errors import InputError, LimitError
from stablehinf.identify.logs import clocks
from stablehinf.identify.logs.layout import SAMPLE_ROWS, find_layout
from stablehinf.identify.logs.limits import MAX_LOG_BYTES, MAX_LOG_CELLS, MAX_LOG_ROWS
from stablehinf.identify.logs.numbers import decimal_mark, number, numbers
from stablehinf.identify.logs.rows import read_rows
from stablehinf.models.checks import shown

CHUNK_CELLS = 60_000
"""Text becomes numbers so many cells at a time, since it takes ten times the room."""
LONGEST_NAME = 80


@dataclass(frozen=True)
class Column:
    number: int
    """From 1."""
    name: str
    values: RealArray
    """NaN where a cell has no number. Dates and times of day are in seconds."""
    clock: str = ""
    """A cell, if they are dates or times of day."""
    unread: str = ""
    """The first cell that is neither a number nor empty."""
    complaint: str = ""
    """Why the values cannot be trusted. It matters only if the column is used."""

    def __str__(self) -> str:
        return f"column {self.number}" + f" ({shown(self.name)})" * bool(self.name)


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    rows: IntArray
    """The number of each row in the file, from 1."""
    remarks: list[str] = field(default_factory=list)


def read_table(log: object) -> Table:
    if isinstance(log, bytes | bytearray | memoryview):
        return _from_file(io.BytesIO(log))
    if not isinstance(log, str | os.PathLike):
        return _from_memory(log)
    try:
        with Path(log).open("rb") as file:
            return _from_file(file if file.seekable() else io.BytesIO(file.read(MAX_LOG_BYTES + 1)))
    except OSError as error:
        raise InputError(f"cannot read the log: {error.strerror}") from None


def _from_file(file: IO[bytes]) -> Table:
    if file.seek(0, os.SEEK_END) > MAX_LOG_BYTES:
        raise LimitError(f"the log is past the limit of {MAX_LOG_BYTES:,} bytes; keep only the test's rows")
    file.seek(0)
    remarks: list[str] = []
    rows, delimiter = read_rows(file, remarks)
    sample = list(itertools.islice(rows, 2 * SAMPLE_ROWS))
    layout = find_layout(sample)
    readers = [_Reader(k, name) for k, name in enumerate(layout.names, 1)]
    width, kept = len(readers), []
    numbered = enumerate(itertools.chain(sample[layout.start :], rows), layout.start + 1)
    for cells, places in _chunks(numbered, width, delimiter):
        kept.append(np.array(places))
        _require_size(sum(map(len, kept)), width)
        _add(readers, [cells[k::width] for k in range(width)], kept[-1], delimiter)
    return _table(readers, np.concatenate(kept), remarks)


def _chunks(
    rows: Iterable[tuple[int, list[str]]], width: int, delimiter: str
) -> Iterator[tuple[list[str], list[int]]]:
    """The cells of the filled rows, in one list, which spares the garbage collector; and their rows."""
    cells: list[str] = []
    places: list[int] = []
    for place, row in rows:
        if "".join(row).strip():
            cells += row if len(row) == width else _squared(row, width, place, delimiter)
            places.append(place)
            if len(cells) >= CHUNK_CELLS:
                yield cells, places
                cells, places = [], []
        elif place > 2 * MAX_LOG_ROWS:
            _require_size(place, width)
    if places:
        yield cells, places


def _squared(row: list[str], width: int, place: int, delimiter: str) -> list[str]:
    if len(row) > width and any(np.isfinite(number(cell)) for cell in row[width:]):
        advice = "; with decimal commas, separate the columns with semicolons" * (delimiter == ",")
        raise InputError(f"row {place} has {len(row)} cells, and the log has {width} columns{advice}")
    if delimiter == " " and len(row) < width:  # Nothing shows which cell is missing.
        row = row[:1]
    return row[:width] + [""] * (width - len(row))


def _require_size(rows: int, width: int) -> None:
    if rows > MAX_LOG_ROWS or rows * width > MAX_LOG_CELLS:
        raise LimitError(
            f"the log is past the limit of {MAX_LOG_ROWS:,} rows or {MAX_LOG_CELLS:,} cells; keep only the "
            "rows and columns of the test"
        )


@dataclass
class _Reader:
    """One column, as its cells arrive."""

    number: int
    name: str
    parts: list[RealArray] = field(default_factory=list)
    mark: str = ""
    """The decimal mark, once a cell has shown it."""
    clock: str = ""
    unread: str = ""
    complaint: str = ""
    is_quality: bool = False
    """It says Good or Bad of other cells, and has 1 or 0 for that."""

    def recognise(self, cells: Sequence[str]) -> None:
        """Learn what kind of column it is from its first cells, and its decimal mark from any."""
        if not self.parts:
            sample = list(itertools.islice(filter(str.strip, cells), SAMPLE_ROWS))
            times = list(filter(clocks.layout, sample))
            self.clock = times[0].strip() if 2 * len(times) > len(sample) else ""
            self.is_quality = any(cell.strip().lower() == "good" for cell in sample)
        if not (self.mark or self.clock) and re.search("[.,]", "".join(cells)):
            self.mark = decimal_mark(dict.fromkeys(cells))

    def add(self, cells: Sequence[str], places: IntArray, usual_mark: str) -> None:
        if self.is_quality:
            self.parts.append(np.array([not cell.strip().lower().startswith("bad") for cell in cells], float))
            return
        values = clocks.seconds(cells) if self.clock else numbers(cells, self.mark or usual_mark or ".")
        values[np.isinf(values)] = np.nan
        self.parts.append(values)
        if not (self.mark or usual_mark or self.clock or self.complaint) and "," in "".join(cells):
            is_ambiguous = np.isfinite(values) & (values != numbers(cells, ","))
            if is_ambiguous.any():
                k = int(is_ambiguous.argmax())
                self.complaint = (
                    f"row {places[k]}: the comma in {shown(cells[k])} may mark decimals or thousands; save "
                    "the log with decimal points and no mark of thousands"
                )
        if not self.unread:
            gaps = np.flatnonzero(np.isnan(np.atleast_2d(values)).all(axis=0)).tolist()
            self.unread = next(filter(None, (cells[k].strip() for k in gaps)), "")

    def column(self) -> Column:
        values = np.concatenate(self.parts, axis=-1)
        self.parts.clear()
        if self.clock:  # Day first or month first: whichever reads every cell, and makes the shorter log.
            values = min(
                values, key=lambda t: (np.isnan(t).sum(), np.nansum(abs(np.diff(t[np.isfinite(t)]))))
            ).copy()
        return Column(self.number, self.name[:LONGEST_NAME], values, self.clock, self.unread, self.complaint)


def _add(readers: list[_Reader], columns: Sequence[Sequence[str]], places: IntArray, delimiter: str) -> None:
    for reader, cells in zip(readers, columns, strict=True):
        reader.recognise(cells)
    usual_mark = next((reader.mark for reader in readers if reader.mark), "")
    for reader, cells in zip(readers, columns, strict=True):
        is_continental = delimiter == ";" and not usual_mark and "," in "".join(cells)
        reader.add(cells, places, "," if is_continental else usual_mark)


def _table(readers: list[_Reader], rows: IntArray, remarks: list[str]) -> Table:
    """A column of qualities speaks of the column before it; or of all, if it is the only one."""
    columns = [reader.column() for reader in readers]
    qualities = [k for k, reader in enumerate(readers) if reader.is_quality]
    for k in qualities:
        is_bad = columns[k].values == 0
        for column in columns if len(qualities) == 1 else columns[max(k - 1, 0) : k]:
            column.values[is_bad] = np.nan
        columns[k].values[:] = np.nan
    return Table(columns, rows, remarks)


def _from_memory(log: Any) -> Table:
    if hasattr(log, "keys") or hasattr(log, "columns"):
        return table_of(
            [(str(name), log[name]) for name in (log.keys() if hasattr(log, "keys") else log.columns)]
        )
    with suppress(TypeError, ValueError):
        if (array := np.asarray(log)).dtype.names:
            return table_of([(name, array[name]) for name in array.dtype.names])
        if array.ndim == 2:
            _require_size(*array.shape)
            return table_of([("", values) for values in array.T])
    raise InputError(
        f"give a path, the bytes of a file, a table of named columns or an array of rows, not {shown(log)}"
    )


def table_of(named: Sequence[tuple[str, object]]) -> Table:
    """From names and sequences of numbers, dates, spans of time or text."""
    columns: list[Column] = []
    for k, (name, given) in enumerate(named, 1):
        array = np.asarray(given)
        if array.ndim != 1 or not len(array) or (columns and len(array) != len(columns[0].values)):
            raise InputError(
                f"{Column(k, name, array)} has the shape {array.shape}; give one value for each sample"
            )
        _require_size(len(array), len(named))
        if array.dtype.kind in "mM":
            spans = array - array[~np.isnat(array)][:1].repeat(len(array))
            columns.append(Column(k, name, spans / np.timedelta64(1, "s"), clock="0:00:00"))
        elif array.dtype.kind in "biuf":
            columns.append(Column(k, name, np.where(np.isfinite(array), array.astype(float), np.nan)))
        else:
            reader = _Reader(k, name)
            _add([reader], [[str(cell) for cell in array]], np.arange(len(array)) + 1, "")
            columns.append(reader.column())
    if not columns:
        raise InputError("the log is empty")
    return Table(columns, np.arange(len(columns[0].values)) + 1)
