"""A column of times as the time since the log began."""

from __future__ import annotations

import re

import numpy as np

from stablehinf.arrays import IntArray, RealArray
from stablehinf.errors import InputError
from stablehinf.identify.logs.clocks import DAY, layout
from stablehinf.identify.logs.table import Column
from stablehinf.notation import significant

UNITS = {
    "milliseconds": r"ms|msec|millis\w*",
    "seconds": r"s|secs?|sek\w*|seconds?",
    "minutes": r"min\w*",
    "hours": r"h|hrs?|hours?",
    "days": r"d|days?",
}
SERIAL_DAYS = (32_874, 73_051)
"""The years 1990 to 2100, as spreadsheets count them."""
UNIX_SECONDS = (9e8, 4e9)
"""The years 1998 to 2096."""
DIGITS = 13
"""Kept of an elapsed time, so that it is the same number from whatever origin the log counts."""


def elapsed(
    column: Column, kept: IntArray, rows: IntArray, remarks: list[str]
) -> tuple[RealArray, IntArray, str]:
    """The times of the kept rows from the first, those rows in order of time, and the unit if it is known."""
    values = column.values[kept]
    steps = np.diff(values)
    if (steps < 0).sum() > (steps > 0).sum():  # The newest row comes first.
        values, kept = values[::-1], kept[::-1]
    times, unit = (
        _from_clock(column, values, remarks) if column.clock else _from_numbers(column, values, remarks)
    )
    steps = np.diff(times)
    if len(back := np.flatnonzero(steps < 0)):
        row, amount = rows[kept[back[0] + 1]], -steps[back[0]]
        advice = "the clocks may have changed; " * bool(column.clock and 3000 < amount <= 3600)
        raise InputError(
            f"{column}, row {row}: the time goes back by {amount:.6g}; {advice}correct it, sort the rows, "
            "or keep only one test",
            "time",
        )
    if np.count_nonzero(steps) < 4:
        raise InputError(f"{column} has too few different times; name another with --time", "time")
    return times, kept, unit


def spread(times: RealArray) -> RealArray:
    """Rows that share a stamp, spaced evenly up to the next. The first and last stamps may have fewer."""
    stamps, starts, counts = np.unique(times, return_index=True, return_counts=True)
    knots = np.interp(np.arange(len(times)), starts[1:], stamps[1:])
    step = np.median(np.diff(stamps)) / np.median(counts[1:-1])
    beyond = np.arange(len(times)) - np.clip(np.arange(len(times)), starts[1], starts[-1])
    return knots + step * beyond - (stamps[1] - step * starts[1])


def _from_clock(column: Column, values: RealArray, remarks: list[str]) -> tuple[RealArray, str]:
    fields = match.groupdict() if (match := layout(column.clock)) else {}
    if not fields.get("year"):
        has_hours = bool(fields.get("seconds") or fields.get("half"))
        if not (has_hours or fields.get("fraction")):
            has_hours = not ("mm:ss" in column.name.lower() or values[0] == 0 or values.max() >= DAY)
            values = values if has_hours else values / 60
            reading = "hours and minutes" if has_hours else "minutes and seconds"
            remarks.append(f"Times such as {column.clock} were read as {reading}.")
        period = DAY if has_hours else 3600.0
        steps = np.diff(values, prepend=values[0])  # A fall by most of a period is the clock coming round.
        values = values + period * np.cumsum((steps < -0.75 * period) & (values < period))
    return np.round(values - values[0], 6), "seconds"


def _from_numbers(column: Column, values: RealArray, remarks: list[str]) -> tuple[RealArray, str]:
    words = re.findall(r"[^\W\d_]+", column.name.lower())
    unit = next((name for name, spelling in UNITS.items() if words and re.fullmatch(spelling, words[-1])), "")
    times = values - values[0]
    if not unit and _are_serial_days(values[0], times):
        remarks.append(f"The times in {column} were read as a spreadsheet's days, and turned into seconds.")
        return np.round(times * DAY, 3), "seconds"
    for scale in (1.0, 1e3, 1e6, 1e9):  # Unix time, in seconds down to nanoseconds.
        if UNIX_SECONDS[0] < values[0] / scale < UNIX_SECONDS[1] and (not unit or scale > 1):
            return np.round(times / scale, 6), "seconds"
    return np.round(times, DIGITS - int(np.log10(abs(values).max() or 1.0))), unit


def _are_serial_days(first: float, times: RealArray) -> bool:
    """A round number of seconds is a tiny or an odd fraction of a day. A clock in seconds has round steps."""
    if not (SERIAL_DAYS[0] < first < SERIAL_DAYS[1] and times[-1] / len(times) < 0.05):
        return False
    usual = float(np.median(np.diff(times)))
    return usual < 9e-4 or abs(usual / significant(usual, 2) - 1) > 1e-3
