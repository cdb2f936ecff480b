"""The rows of a log as text, from a spreadsheet or from delimited text in any usual encoding."""

from __future__ import annotations

import codecs
import csv
import datetime
import io
import itertools
import json
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import IO, TypeAlias

from stablehinf.errors import InputError, LimitError
from stablehinf.identify.logs.layout import SAMPLE_ROWS, is_value
from stablehinf.identify.logs.limits import MAX_LOG_BYTES, MAX_LOG_LINE

Rows: TypeAlias = Iterator[list[str]]

SAMPLE_BYTES = 200_000
MOST_LINES_IN_A_CELL = 10
DELIMITERS = "\t;|,"
UNTYPED = re.compile("[\x00-\x08\x0e-\x1f\ufffd]")
THOUSANDS_SPACE = re.compile(r"(?<=\d)[ \u00a0\u202f](?=\d{3}\b)")
WORDS = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?')
"""Between spaces, with a unit in brackets kept beside its name."""


def read_rows(file: IO[bytes], remarks: list[str]) -> tuple[Rows, str]:
    """Every row, the empty ones too, so that they can be counted; and the delimiter, if there is one."""
    head = file.read(SAMPLE_BYTES)
    file.seek(0)
    if head.startswith(b"PK\x03\x04"):
        return _sheet_rows(file, remarks), ""
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or encrypted Excel file; save it as .xlsx or CSV, with no password")
    encoding = _encoding(head)
    sample = head.decode(encoding, "replace").rstrip("\0")
    if len(UNTYPED.findall(sample)) > len(sample) / 10 + 1:
        raise InputError("this is not a text file; save the log as CSV, TSV or xlsx")
    delimiter = _delimiter([line for line in sample.splitlines() if line.strip()][:SAMPLE_ROWS])
    return _split(_lines(file, encoding), delimiter), delimiter


def _encoding(head: bytes) -> str:
    if (marked := json.detect_encoding(head)) != "utf-8":  # By a mark, or by the zeros beside ASCII letters.
        return marked
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # A lone ° or ü is too little to guess from, and nearly always Western.
        if not re.search(rb"[\x80-\xff]{3}", head):
            return "cp1252"
        from charset_normalizer import from_bytes

        guess = from_bytes(b"\n".join(line for line in head.splitlines() if not line.isascii())).best()
        return guess.encoding if guess and not guess.encoding.startswith("utf") else "cp1252"
    return "utf-8"


def _lines(file: IO[bytes], encoding: str) -> Iterator[str]:
    with io.TextIOWrapper(file, encoding, "replace") as text:
        for number, line in enumerate(iter(partial(text.readline, MAX_LOG_LINE), ""), 1):
            if len(line) == MAX_LOG_LINE:
                raise LimitError(f"row {number} is past the limit of {MAX_LOG_LINE:,} characters")
            yield line


def _delimiter(lines: list[str]) -> str:
    """The one that yields the most numbers and times, and the least else."""
    # Between tabs, 1 234 is one number, and must not count as two in favour of spaces.
    last = [THOUSANDS_SPACE.sub("", line) if "\t" in line else line for line in lines[-30:]]

    def merit(delimiter: str) -> float:
        rows = [[cell for cell in row if cell.strip()] for line in last for row in _split([line], delimiter)]
        counts = [(sum(map(is_value, row)), len(row)) for row in rows]
        # A date and a time of day are two values between spaces, whatever follows them.
        return sum(values**2 / cells for values, cells in counts if values > 1 + (delimiter == " "))

    return max(DELIMITERS + " ", key=merit)


def _split(lines: Iterable[str], delimiter: str) -> Rows:
    if delimiter == " ":
        for line in lines:
            line = line.lstrip("#% ")
            yield (
                [word.strip('"') for word in WORDS.findall(line)]
                if re.search(r'["(\[]', line)
                else line.split()
            )
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    done = 0
    with suppress(csv.Error):  # Of a cell that is too long.
        for row in reader:
            if reader.line_num > done + MOST_LINES_IN_A_CELL:
                break
            done = reader.line_num
            yield row
        else:
            return
    raise InputError(f"the quotation mark in row {done + 1} is never closed")


def _sheet_rows(file: IO[bytes], remarks: list[str]) -> Rows:
    """Those of the sheet that starts with the most numbers."""
    from openpyxl import load_workbook

    try:
        if sum(part.file_size for part in zipfile.ZipFile(file).infolist()) > MAX_LOG_BYTES:
            raise LimitError(
                f"unpacked, the workbook is past the limit of {MAX_LOG_BYTES:,} bytes; save it as CSV"
            )
        with warnings.catch_warnings(action="ignore"):  # Of styles and extensions that it leaves out.
            book = load_workbook(file, read_only=True, data_only=True)

        def rows(name: str) -> Rows:
            book[name].reset_dimensions()  # Some programs state a wrong size.
            return ([_text(cell) for cell in row] for row in book[name].iter_rows(values_only=True))

        def long_rows(name: str) -> int:
            return sum(sum(map(is_value, row)) > 1 for row in itertools.islice(rows(name), SAMPLE_ROWS))

        counts = {sheet.title: long_rows(sheet.title) for sheet in book.worksheets}
        chosen = next(name for name, count in counts.items() if 2 * count >= max(counts.values()))
        if sum(count > 1 for count in counts.values()) > 1:
            remarks.append(f"Several sheets hold numbers, and only {chosen!r} was read.")
        yield from rows(chosen)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        raise InputError("this is not a workbook that can be read; save the log as .xlsx or CSV") from error


def _text(cell: object) -> str:
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(cell, bool | int | float):
        return f"{cell:.17e}"  # In this form no point can be taken for a mark of thousands.
    return "" if cell is None else str(cell)
