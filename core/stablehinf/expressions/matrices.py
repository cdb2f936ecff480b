"""A matrix that is typed as one piece of text, to the text of its entries."""

import re
from itertools import accumulate, pairwise

from stablehinf.errors import InputError
from stablehinf.limits import MAX_PROBLEM_BYTES
from stablehinf.models.checks import shown

_LABELLED = re.compile(r"\s*(?:\w+(?:\(s\))?\s*=\s*)?(?P<body>\[.*\])[\s;]*", re.DOTALL)
_DIAGONAL = re.compile(r"\s*(?:\w+\s*=\s*)?(?:np\.)?(?:blk)?diag\((?P<body>.*)\)[\s;]*", re.DOTALL)
_BETWEEN_ENTRIES = re.compile(r"(?<=[\w.)\]])[ \t]+(?=[\w(\[]|\.\d|[-+−]\S)")
"""MATLAB's rule for a space that parts two entries."""
_COMMENT = re.compile(r"(?m)(?:^|(?<=[\s;,]))(?:#|%(?![sie]\b|pi\b)).*")
"""Scilab's %s, %i, %e and %pi start none."""
_CONTINUATION = re.compile(r"\.\.\..*\n")
_FACTOR = re.compile(r"[-+−]?(?!0\Z)[\w.]+")
_QUOTES = "\"'“”‘’"


def matrix_entries(text: str) -> list[object] | None:
    """The rows of MATLAB's [a, b; c, d], or the items of a list. None if the text is one expression.

    >>> matrix_entries("G = [1/s 2/(s + 1); 0 -1/s];"), matrix_entries('[["1/s", 2]]')
    ([['1/s', '2/(s + 1)'], ['0', '-1/s']], [['1/s', '2']])
    >>> matrix_entries("[s + 1]/[s + 2]")
    """
    if "[" not in text or len(text) > MAX_PROBLEM_BYTES:
        return None
    text = _CONTINUATION.sub(" ", _COMMENT.sub("", text))
    if not (found := _LABELLED.fullmatch(text)) or (inner := _inside(found["body"])) is None:
        return None
    items = _split(inner, ",")
    rows = [_inside(item) for item in items]
    is_one_factor = len(items) == 1 and not _has_marks(rows[0] or "")
    if None not in rows and items and not is_one_factor:
        return [[_unquoted(entry) for entry in _split(row or "", ",")] for row in rows]
    if not _has_marks(inner):
        return None
    if len(_split(inner, ";")) == 1 and any(item[0] in _QUOTES for item in items if item):
        return [_unquoted(item) for item in items]
    return [_row(row) for row in _split(inner, ";\n") if row]


def diagonal_entries(text: str) -> list[object] | None:
    """The entries of a row, of a column, or of diag(). None if the text is one expression."""
    if found := _DIAGONAL.fullmatch(text):
        return [*_row(_inside(found["body"].strip()) or found["body"])]
    rows = matrix_entries(text)
    if rows and all(isinstance(row, list) and 1 in (len(row), len(rows)) for row in rows):
        return [entry for row in rows if isinstance(row, list) for entry in row]
    return rows


def rows_of_numbers(text: str) -> list[object]:
    """As `matrix_entries`, where s cannot stand: so [1 0] is a row, and no product."""
    inner = _inside(text.strip())
    return matrix_entries(text) or [
        [text] if inner is None else [*_row(row)] for row in (inner or text).split("\n") if row.strip()
    ]


def _has_marks(text: str) -> bool:
    """Whether it has what a bracket round one expression has not."""
    return len(_split(text, ",;")) > 1 or text.strip().startswith(tuple(_QUOTES))


def _row(text: str) -> list[str]:
    if len(entries := _split(text, ",")) == 1:
        depths = bracket_depths(text)
        cuts = [gap.start() for gap in _BETWEEN_ENTRIES.finditer(text) if not depths[gap.start()]]
        entries = [text[start:end].strip() for start, end in zip([0, *cuts], [*cuts, None], strict=True)]
        for left, right in pairwise(entries):
            if _FACTOR.fullmatch(left) and re.match(r"[^\W\d]|\(", right):
                raise InputError(
                    f"{shown(f'{left} {right}')} may be one entry or two; put * between factors, and commas "
                    "between entries"
                )
    return [_unquoted(entry) for entry in entries]


def bracket_depths(text: str) -> list[int]:
    """How many brackets are open after each character."""
    return list(accumulate((letter in "([{") - (letter in ")]}") for letter in text))


def _inside(text: str) -> str | None:
    """What one pair of square brackets round the whole text holds."""
    is_enclosed = text.startswith("[") and text.endswith("]") and all(bracket_depths(text)[:-1])
    return text[1:-1] if is_enclosed else None


def _split(text: str, marks: str) -> list[str]:
    """At those of the marks that are in no bracket. One may end the text."""
    cuts = [i for i, depth in enumerate(bracket_depths(text)) if not depth and text[i] in marks]
    pieces = [text[start + 1 : end].strip() for start, end in zip([-1, *cuts], [*cuts, None], strict=True)]
    return pieces if pieces[-1] else pieces[:-1]


def _unquoted(entry: str) -> str:
    return entry[1:-1] if len(entry) > 1 and entry[0] in _QUOTES and entry[-1] in _QUOTES else entry
