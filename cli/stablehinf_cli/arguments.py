"""From what was typed to the library's arguments."""

import math
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from stablehinf import InputError, ProblemTemplate, Rational, Result, StateSpace

NUMBER_SLIPS = (
    ("=", "repeat the flag for each name"),
    (":[]", "write each value out, as in h=0.1 for --set, or h=0.1,0.2,0.3 for --vary"),
    (",", "write a decimal point in place of the comma"),
)
NOT_RESULTS = {
    ".toml": "it is a problem file; 'stablehinf design PROBLEM --output FILE.json' makes a result of it",
    ".jsonl": "it is a sweep; 'stablehinf design PROBLEM --set NAME=VALUE --output FILE.json' saves a point",
}
"""The files that are given by mistake for a result, by suffix."""
LOG_SUFFIXES = (".csv", ".tsv", ".xlsx")
EXPRESSION = re.compile(r"[(^]|/s$")
"""Marks that are usual in a plant, and rare in a file's name."""


def assignments(flag: str, texts: Iterable[str] | None) -> dict[str, str]:
    """The names and values of a repeated ``NAME=VALUE`` flag.

    >>> assignments("--option", ["rule=paper", "order = 0"])
    {'rule': 'paper', 'order': '0'}
    """
    values: dict[str, str] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise InputError(f"{flag} takes NAME=VALUE, not {text!r}")
        if re.fullmatch(r"[^(\[=]*[,; ]\s*\w+\s*=.*", value) and flag != "--option":
            raise InputError(f"{flag} takes one name at a time, not {text!r}; repeat the flag for each name")
        if name in values:
            raise InputError(f"{flag} gives {name} twice")
        values[name] = value
    return values


def number(where: str, text: str) -> float:
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        advice = next((f"; {fix}" for marks, fix in NUMBER_SLIPS if set(marks) & set(text)), "")
        raise InputError(f"{where}: {text!r} is not a number{advice}") from None
    if not math.isfinite(value):
        raise InputError(f"{where}: {text!r} is not a finite number")
    return value


def unless_none(text: str) -> str | None:
    """The word with which a flag removes what a problem file sets."""
    return None if text.strip().lower() == "none" else text


def parameter_values(texts: Iterable[str] | None) -> dict[str, float]:
    return {name: number(f"--set {name}", text) for name, text in assignments("--set", texts).items()}


def load_template(file: Path) -> ProblemTemplate:
    """A problem file, with advice for what is given by mistake in its place: a plant, or a log."""
    try:
        return ProblemTemplate.load(file)
    except InputError:
        suffix, exists = file.suffix.lower(), os.path.exists(file)  # noqa: PTH110 (never raises)
        if not exists and suffix != ".toml" and EXPRESSION.search(str(file)):
            raise InputError(
                f"there is no file {file}; to type a plant, give --plant EXPR --ws EXPR"
            ) from None
        if exists and suffix in LOG_SUFFIXES:
            raise InputError(
                f"{file} is not a problem file: it is a log; 'stablehinf fit LOG --output FILE.toml' makes a "
                "problem file of it"
            ) from None
        raise


def load_result(file: Path) -> Result:
    try:
        return Result.load(file)
    except InputError:
        if (advice := NOT_RESULTS.get(file.suffix.lower())) and os.path.isfile(file):  # noqa: PTH113 (never raises)
            raise InputError(f"{file} is not a result file: {advice}") from None
        raise


def controller_or_result(text: str) -> str | Rational | StateSpace:
    """An expression as it stands, or the controller in the result file of that name."""
    if not text.lower().endswith(".json") and not os.path.exists(text):  # noqa: PTH110 (too long for a Path)
        return text
    result = load_result(Path(text))
    if result.delivered is None:
        cause = "it was designed with --exact-only" if result.exact else "its design found none"
        raise InputError(f"{text} holds no rational controller: {cause}", "controller")
    return result.delivered


def require_writable(output: Path | None, *sources: Path | None) -> None:
    """Refuse an --output that cannot be written, or would replace an input, before the work is done."""
    if output is not None and (obstacle := _obstacle_to_writing(output, sources)):
        raise InputError(f"cannot write {output}: {obstacle}", "output")


def _obstacle_to_writing(output: Path, sources: Iterable[Path | None]) -> str:
    try:
        target = Path(os.path.realpath(output))
        with suppress(FileNotFoundError, NotADirectoryError):
            output.stat()  # From Python 3.14, the questions below answer no where a name is too long.
        if output.is_dir():
            return "it is a folder"
        if output.exists():
            if not os.access(output, os.W_OK):
                return "permission denied"
            if not output.is_file():  # A pipe or a device is written in place, whatever its folder allows.
                return ""
            if any(source and source.exists() and source.samefile(output) for source in sources):
                return "it is the input file"
        if not target.parent.is_dir():
            return f"there is no folder {target.parent}"
    except OSError as error:
        return str(error.strerror)
    return "" if os.access(target.parent, os.W_OK | os.X_OK) else f"its folder {target.parent} is read-only"
