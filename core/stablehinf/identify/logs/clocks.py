"""Dates and times of day, as seconds.

Cells that differ only in their digits have one layout. It is parsed once, and the digits of all are then
read together.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from stablehinf.arrays import RealArray

DAY = 86400.0
MONTHS = (
    "jan|ene|gen",
    "feb|fév|fev",
    "mar|mär|mrz",
    "apr|avr|abr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aoû|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|déc|dic",
)
_NAME = r"(?P<name>[^\W\d]{3,9})\.?"
_DATES = (
    r"(?P<year>0000)[-/.](?P<month>00?)[-/.](?P<day>00?)",
    r"(?P<first>00?)(?P<mark>[-/.])(?P<second>00?)(?P=mark)(?P<year>0000|00)",
    rf"(?P<day>00?)\.?[- ]?{_NAME}[- ]?(?P<year>0000|00)",
    rf"{_NAME} (?P<day>00?),? (?P<year>0000)",
)
_CLOCK = (
    r"(?P<hour>0{1,5}):(?P<minute>00?)(?::(?P<seconds>00?))?(?:[.,:](?P<fraction>0{1,12}))?"
    r"\s?(?:(?P<half>[ap])\.?m\.?)?\s?(?:z|utc|gmt|[a-z]{2,3}t)?\s?(?:(?P<east>[-+])(?P<zone>00):?(?P<zone_minute>00)?)?"
)
LAYOUTS = [
    *(re.compile(rf"(?:[a-z]{{3,9}},? )??{date}(?:(?:T|[,_]?\s*){_CLOCK})?", re.I) for date in _DATES),
    re.compile(_CLOCK, re.I),
]
LONGEST = 60
_ZEROS = str.maketrans("123456789\n", "000000000 ")


@lru_cache(1000)
def layout(cell: str) -> re.Match[str] | None:
    """The places of the fields, if the cell is a date, a time of day or both."""
    zeros = cell.translate(_ZEROS)
    start, end = len(zeros) - len(zeros.lstrip()), len(zeros.rstrip())
    for pattern in LAYOUTS if len(cell) <= LONGEST else ():
        if (match := pattern.fullmatch(zeros, start, end)) and _month(match) is not None:
            return match
    return None


def seconds(cells: Sequence[str]) -> RealArray:
    """Two rows: with the day before the month, and with the month first. NaN where that cannot be.

    >>> seconds(["02/01/1970 00:01", "1970-01-01T01:00:00.5+01:00", "1:02:03 PM"]).tolist()
    [[86460.0, 0.5, 46923.0], [2678460.0, 0.5, 46923.0]]
    """
    layouts = "\0".join(cells).translate(_ZEROS).split("\0")
    if len(layouts) != len(cells):
        return seconds([cell.replace("\0", " ") for cell in cells])
    groups = defaultdict(list)
    for index, zeros in enumerate(layouts):
        groups[zeros].append(index)
    readings = np.full((2, len(cells)), np.nan)
    for zeros, indices in groups.items():
        if match := layout(zeros):
            codes = np.array([cells[index] for index in indices]).view(np.uint32).reshape(len(indices), -1)
            readings[:, indices] = _read(match, codes - float(ord("0")))
    return readings


def _read(match: re.Match[str], digits: RealArray) -> RealArray:
    present = {name for name, text in match.groupdict().items() if text}

    def field(name: str) -> RealArray:
        start, end = match.span(name) if name in present else (0, 0)
        return digits[:, start:end] @ 10.0 ** np.arange(end - start)[::-1]

    hour = field("hour") % 12 + 12 * (match["half"] in "pP") if "half" in present else field("hour")
    fraction = field("fraction") / 10 ** len(match["fraction"] or "")
    if "fraction" in present and "seconds" not in present:  # 12:30.5 has no hours.
        clock = 60 * hour + field("minute") + fraction
    else:
        clock = 3600 * hour + 60 * field("minute") + field("seconds") + fraction
    clock -= (3600 * field("zone") + 60 * field("zone_minute")) * (-1 if match["east"] == "-" else 1)
    clock[(field("minute") > 59) | (field("seconds") > 60)] = np.nan
    if "year" not in present:
        return np.array([clock, clock])
    year = field("year") + 2000 * (len(match["year"]) == 2)
    if "first" in present:
        orders = [(field("second"), field("first")), (field("first"), field("second"))]
    else:
        orders = [(field("month") + (_month(match) or 0), field("day"))] * 2
    return np.array([DAY * _days(year, month, day) + clock for month, day in orders])


def _days(year: RealArray, month: RealArray, day: RealArray) -> RealArray:
    months = (12 * (year - 1970) + month - 1).astype(int).astype("datetime64[M]")
    start, end = (
        (months + np.timedelta64(later, "M")).astype("datetime64[D]").astype(float) for later in (0, 1)
    )
    return np.where((month >= 1) & (month <= 12) & (day >= 1) & (day <= end - start), start + day - 1, np.nan)


def _month(match: re.Match[str]) -> int | None:
    """From 1, by its name. 0 if no name is given, and None for any other word."""
    if not (name := match.groupdict().get("name")):
        return 0
    return next((n for n, start in enumerate(MONTHS, 1) if re.match(start, name, re.I)), None)
