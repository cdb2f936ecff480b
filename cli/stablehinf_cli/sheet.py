"""The layout of every summary: a verdict, labelled rows, then the warnings."""

import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from stablehinf_cli.terminal import printable

Row: TypeAlias = tuple[str, str | list[str]]
"""A label with a paragraph to wrap, or with lines to keep. A row with nothing to say is left out."""

GUTTER = 2
WIDEST = 100
NARROWEST = 60


def sheet(verdict: str, rows: Iterable[Row], warnings: Sequence[str] = ()) -> str:
    filled = [(printable(label), content) for label, content in rows if content]
    column = max((len(label) + GUTTER for label, _ in filled if label), default=0)
    body = []
    for label, content in filled:
        lines = _wrapped(content, column + 2) if isinstance(content, str) else map(printable, content)
        body += [f"  {'' if index else label:{column}}{line}" for index, line in enumerate(lines)]
    cautions = ["\n  ".join(_wrapped(f"Warning: {warning}", 2)) for warning in warnings]
    return "\n\n".join("\n".join(part) for part in (_wrapped(verdict), body, cautions) if part)


def table(cells: Sequence[Sequence[str]]) -> list[str]:
    """The lines of a table whose columns are aligned on the right."""
    rows = [[printable(cell) for cell in row] for row in cells]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.rjust, row, widths)).rstrip() for row in rows]


def _wrapped(paragraph: str, indent: int = 0) -> list[str]:
    """Lines that fit a terminal. Elsewhere one line, so that grep finds a whole sentence."""
    text = printable(" ".join(paragraph.split()))
    if not sys.stdout.isatty():
        return [text] if text else []
    width = max(min(shutil.get_terminal_size().columns, WIDEST), NARROWEST)
    return textwrap.wrap(text, max(width - indent, NARROWEST // 2), break_on_hyphens=False)
