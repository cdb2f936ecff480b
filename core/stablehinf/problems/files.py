"""Problem files: TOML, in the encodings that editors and shells save."""

import codecs
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from stablehinf.errors import InputError, LimitError
from stablehinf.expressions.names import checked_parameters
from stablehinf.models.checks import shown
from stablehinf.problems.keys import FILE_KEYS, WEIGHT_KEYS, with_known_keys

MAX_FILE_BYTES = 1_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_problem_file(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The name, plant, parameters and weights in a file. Expressions are still text."""
    file = "".join(letter if letter.isprintable() else "?" for letter in os.fspath(path))
    try:
        fields = with_known_keys(_document(_decoded(_contents(Path(path)))), FILE_KEYS, "problem")
        fields["weights"] = with_known_keys(fields.get("weights", {}), WEIGHT_KEYS, "weights")
        fields["parameters"] = checked_parameters(fields.get("parameters"))
        if "plant" not in fields:
            raise InputError('there is no plant; start the file with plant = "exp(-2*s)/(3*s + 1)"', "plant")
    except InputError as error:
        message = str(error).removeprefix("problem: ")
        raise type(error)(f"{file}: {message}", error.field or "problem") from None
    return fields


def _contents(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            contents = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the problem file: {getattr(error, 'strerror', error)}") from None
    if len(contents) > MAX_FILE_BYTES:
        raise LimitError(f"the file is past the limit of {MAX_FILE_BYTES:,} bytes")
    return contents


def _decoded(contents: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if contents.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in contents[:2]:  # UTF-16 with no mark: half of an ASCII letter is 0.
        encoding = "utf-16-le" if contents[0] else "utf-16-be"
    try:
        text = contents.decode(encoding)
    except UnicodeDecodeError:
        text = contents.decode("cp1252", errors="replace") if encoding == "utf-8" else "\0"
    if "\0" in text:
        raise InputError("this is not a text file; save it as plain text in UTF-8")
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff"))


def _document(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {shown(str(error))}") from None
