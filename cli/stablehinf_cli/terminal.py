"""Standard output, which carries only the result, and standard error, which carries the rest."""

import io
import json
import os
import sys
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TextIO

from stablehinf_cli.status import Status

UNPRINTABLE_CATEGORIES = {"Cc", "Cf", "Cs", "Zl", "Zp"}
"""Controls, formatting such as reversed writing, undecodable bytes, and line separators."""


def printable(text: str, keep: str = "") -> str:
    r"""The text, with whatever a terminal would act on spelt out, but for the characters in `keep`.

    >>> print(printable("γ\x1b[2J"))
    γ\x1b[2J
    """
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character) in UNPRINTABLE_CATEGORIES and character not in keep
        else character
        for character in text
    )


def emit(text: str) -> None:
    """Write the result."""
    try:
        _write(sys.stdout, text)
    except BrokenPipeError:
        raise SystemExit(Status.BROKEN_PIPE) from None
    except OSError as error:
        note(f"error: cannot write to standard output: {error.strerror}")
        raise SystemExit(Status.FAULT) from None


def emit_file(text: str) -> None:
    """Write the text of a file. Unless a terminal shows it, it is UTF-8 whatever the locale."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    emit(text)


def emit_json(document: Mapping[str, Any]) -> None:
    emit(json.dumps(document, indent=2, allow_nan=False))


def note(text: str) -> None:
    """Tell the user something that is not the result, if anybody is listening."""
    with suppress(OSError):
        _write(sys.stderr, text)


def _write(stream: TextIO, text: str) -> None:
    lines = printable(text.removesuffix("\n"), keep="\n\t") + "\n"
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(lines.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
    except OSError:
        # Python flushes the stream again as it exits, and would print that second failure.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        raise
