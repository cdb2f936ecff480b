"""Numbers as spreadsheets and loggers write them, in any country."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from stablehinf.arrays import RealArray

UNIT = (
    r"(?:%|°\s?[CFK]?|deg\s?[CF]?|[CFKVA]|m[AVsm]|s|sec|min|h|[ck]?m|m?bar|k?Pa|psi|rpm|k?W|Hz"
    r"|[^\W\d]\w{0,2}/\w{1,3})"
)
NUMBER = re.compile(
    rf"(?P<sign>[-+]?)\s?(?P<digits>[\d.,' ]*\d[.]?)(?P<power>[eE][-+]?\d+)?(?P<after>-?)\s?{UNIT}?"
)
GROUPED = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}([{other}' ]\d{{3}})+)([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
"""The digits of a number, by its decimal mark."""
SWITCHES = {"true": 1.0, "on": 1.0, "open": 1.0, "false": 0.0, "off": 0.0, "closed": 0.0}
_PLAIN = str.maketrans("−–’", "--'", "\0\u200b\ufeff")


def number(cell: str, mark: str = ".") -> float:
    """NaN if it is none. `mark` is the decimal mark where the cell allows both.

    >>> number("1.234,5"), number("(20.5)"), number("−3 °C"), number("1,234"), number("1,234", ",")
    (1234.5, -20.5, -3.0, 1234.0, 1.234)
    """
    text = unicodedata.normalize("NFKC", cell).translate(_PLAIN).strip()
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    if not (parts := NUMBER.fullmatch(text)):
        return SWITCHES.get(text.lower(), np.nan)
    for decimal in (mark, *GROUPED):
        if GROUPED[decimal].fullmatch(parts["digits"]):
            digits = re.sub(rf"[^\d{decimal}]", "", parts["digits"]).replace(",", ".")
            return float(f"{parts['after'] or parts['sign']}{digits}{parts['power'] or ''}")
    return np.nan


def decimal_mark(cells: Iterable[str]) -> str:
    """The mark of the first cell that has one and can be read in only one way. Empty if none does."""
    for cell in cells:
        if (marks := re.findall("[.,]", cell)) and number(cell, ".") == number(cell, ","):
            return marks[-1] if marks.count(marks[-1]) == 1 else ".,".replace(marks[-1], "")
    return ""


def numbers(cells: Sequence[str], mark: str) -> RealArray:
    joined = "\n".join(cells)
    plain = cells if mark == "." else joined.replace(".", "?").replace(",", ".").split("\n")
    if len(plain) != len(cells) or "_" in joined:  # Python alone takes 1_0 for a number.
        return np.array([number(cell, mark) for cell in cells])
    with suppress(ValueError):
        return np.array(plain, float)
    known = {}
    for cell, text in dict(zip(cells, plain, strict=True)).items():
        try:
            known[cell] = float(text)
        except ValueError:
            known[cell] = number(cell, mark)
    return np.array([known[cell] for cell in cells])
