"""Problem files: TOML, in the encodings that editors and shells save."""

import os
import re
import tomllib
from typing import Any

from stablehinf.errors import InputError, LimitError
from stablehinf.expressions.names import checked_parameters
from stablehinf.limits import MAX_PROBLEM_BYTES
from stablehinf.models.checks import shown
from stablehinf.problems.forms import STRUCTURES, form_table
from stablehinf.problems.keys import FILE_KEYS, WEIGHT_KEYS, misplaced, with_known_keys
from stablehinf.problems.plants import listed_plants
from stablehinf.problems.ranges import range_table
from stablehinf.problems.requirements import constant, limit_table
from stablehinf.storage import read_text

LONGEST_LINE = 300

_SLIPS = (
    (r"^[^#]*[“”„‘’«»]", 'use straight quotes, as in plant = "1/(s + 1)"'),
    (r"^(%|//|;)", "a comment starts with #"),
    (r'=\s*"[^"]*\\', "put an expression with backslashes in 'single quotes'"),
    (r"""=\s*("[^"]*|'[^']*)$""", "close the quotes; an expression on several lines goes in '''three'''"),
    (r"=\s*(±|\+/?-|[-+]?[\d.]+\s*(%|:|±))", 'put a range in quotes, as in "20%" or "75:115"'),
    (r"=\s*\([^()]*,[^()]*\)$", "write a range in square brackets, as in [75, 115]"),
    (r"\{[^}]*$", "what stands in { } must be on one line, but for the rows inside its matrix"),
    (
        r"^\[[\[\"\d-]|^\w+\s*=\s*\[",
        'put commas between entries and between rows, and expressions in quotes, as in [["1/s", 0], [2, 1]]',
    ),
    (r"^(?i:other plants|sample time)", "join the words of a key with _"),
    (r"=\s*[-+]?\d[\d.]*,\d", "write decimals with a point, not a comma, and 1000 with no separator"),
    (r"=\s*[-+]?(\.\d|\d+\.(?!\d))", "a number needs a digit on each side of its point, as in 0.5 or 2.0"),
    (r";\s*$", "a line does not end with a semicolon"),
    (r"^\w+\s*[<≤]", "write a limit as S = 1.6, under [limits]"),
    (r"(?i)=\s*(true|false|yes|no)\s*(#|$)", "write true or false, in lower case"),
    (r"(?i)^(structure|controller)\s*=\s*\w", 'put the word in quotes, as in structure = "pid"'),
    (r"(?i)=\s*[-+]?[\d.]+\s*dB", 'a gain is a ratio, so write 6 dB as 2, or as "10^(6/20)"'),
    (r"^[\w ]+:", 'write key = value, as in plant = "1/(s + 1)"'),
    (r"^[^\W\d]*[^\x00-\x7f]\w*\s*=", 'put a name with such letters in quotes, as in "τ" = 2'),
    (
        r"=\s*(?![-+]?[\d.]+([eE][-+]?\d+)?\s*(#|$))[^\s\"'\[{]",
        'put an expression in quotes, as in "1/(s + 1)"',
    ),
)
"""What a line that is not TOML may look like, and what to say about it."""

_SPACES = str.maketrans("\u00a0\u2009\u202f\u3000", "    ", "\u200b\u2060\ufeff")


def read_problem_file(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The fields of the problem in a file. Expressions are still text."""
    file = "".join(letter if letter.isprintable() else "?" for letter in os.fspath(path))
    try:
        return read_problem_text(read_text(path, MAX_PROBLEM_BYTES, "problem file"))
    except InputError as error:
        message = str(error).removeprefix("problem: ")
        raise type(error)(f"{file}: {message}", error.field or "problem") from None


def read_problem_text(text: str) -> dict[str, Any]:
    fields = with_known_keys(_document(_tidied(text)), FILE_KEYS, "problem")
    fields["weights"] = with_known_keys(fields.get("weights", {}), WEIGHT_KEYS, "weights")
    fields["limits"] = limit_table(fields.get("limits"))
    fields["controller"] = form_table(fields.get("controller"))
    fields["uncertain"] = range_table(fields.get("uncertain"))
    fields["other_plants"] = listed_plants(fields.get("other_plants"))
    fields["parameters"] = _parameters(fields.get("parameters", {}))
    if "plant" not in fields:
        raise InputError('there is no plant; start the file with plant = "exp(-2*s)/(3*s + 1)"', "plant")
    return fields


def _tidied(text: str) -> str:
    """Without what a copy from a web page or a chat brings along. Lines keep their numbers."""
    text = re.sub(r"\r+\n|\r", "\n", text).translate(_SPACES)
    return re.sub(r"(?m)^```\w*[ \t]*$", "", text)


def _document(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(_syntax_complaint(text, error)) from None


def _syntax_complaint(text: str, error: Exception) -> str:
    if text.lstrip().startswith("{"):
        return "this is JSON, such as a result file; a problem file is TOML"
    if not (place := re.search(r"\(at (?:line (\d+), column (\d+)|end of document)\)$", str(error))):
        return "not valid TOML: a value is too long or too deeply nested"
    lines = text.rstrip().split("\n")
    number = min(int(place[1] or len(lines)), len(lines))
    line = lines[number - 1].strip()
    advice = next((advice for slip, advice in _SLIPS if re.search(slip, line[:LONGEST_LINE])), "")
    column = f", column {place[2]}" if place[2] else ""
    reason = str(error)[: place.start()].strip()[:LONGEST_LINE]
    return f"line {number}{column}: {shown(line)} is not valid TOML: {advice or reason}"


def _parameters(table: object) -> dict[str, float]:
    """The named numbers, of which one in quotes may be worked out, as "2*pi/60" is."""
    if not isinstance(table, dict):
        raise InputError(
            "parameters: write [parameters] on a line, then one name = number a line", "parameters"
        )
    names = checked_parameters(dict.fromkeys(table, 0.0))
    return checked_parameters({name: _number(name, table[name]) for name in names})


def _number(name: str, value: object) -> object:
    if not isinstance(value, str | list):
        return value
    field = f"parameters.{name}"
    if name.lower() in ("controller", "structure") and (word := str(value).strip()).lower() in STRUCTURES:
        raise InputError(f'{field}: write structure = "{word}" under [controller]', field)
    if name.lower() in FILE_KEYS:
        raise InputError(f"{field}: {misplaced(name)}", field)
    if isinstance(value, list) or "±" in value or value.endswith("%"):
        raise InputError(f"{field}: give one number here, and its range under [uncertain]", field)
    try:
        return constant(value, field, {})
    except InputError as error:
        if "comma" in str(error) or isinstance(error, LimitError):
            raise
    raise InputError(
        f"{field}: {shown(value)} is not a number. A parameter has no unit, and cannot use s or another "
        "parameter; put that in the expression",
        field,
    )
