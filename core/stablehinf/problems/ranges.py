"""The ranges under [uncertain], from the ways in which people write them."""

import re
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from stablehinf.errors import InputError, LimitError
from stablehinf.expressions.names import is_name, nearest, spelled_out
from stablehinf.limits import MAX_CHARACTERS, MAX_UNCERTAIN
from stablehinf.models.checks import blaming, shown
from stablehinf.models.scaling import FACTORS
from stablehinf.notation import significant
from stablehinf.problems.keys import misplaced
from stablehinf.problems.requirements import constant

Ranges: TypeAlias = Mapping[str, tuple[float, float]]

NARROWEST = 1e-10
"""A range, relative to its ends."""
SPELLINGS = 'give two ends, as in [75, 115] or "75:115", or a spread, as in "20%" or "±5"'

_KEYS = (("low", "high"), ("from", "to"), ("min", "max"))
_EITHER_WAY = re.compile(r"(±|\+\s?/?\s?-|\\pm\b)")
_BETWEEN = re.compile(r":|\.{2,3}|…|\bto\b|(?<=[\d%])\s*–")
_LISTED = re.compile(r"\[(.*)\]|\((.*[,;].*)\)", re.DOTALL)


def range_table(given: object) -> dict[str, Any]:
    """Names with their ranges as written."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(
            f'uncertain: give a table of names with ranges, such as delay = "20%", not {shown(given)}',
            "uncertain",
        )
    spellings: dict[str, str] = {}
    for name in given:
        if not is_name(name):
            raise InputError(f"uncertain: {shown(name)} is not the name of a parameter", "uncertain")
        if (first := spellings.setdefault(spelled_out(name), name)) != name:
            raise InputError(f"uncertain: {first} and {name} are the same name; keep one", "uncertain")
    return dict(given)


def changed_ranges(own: object, changes: object) -> dict[str, Any]:
    old, new = range_table(own), range_table(changes)
    changed = set(map(spelled_out, new))
    return {name: ends for name, ends in old.items() if spelled_out(name) not in changed} | new


def read_ranges(given: object, parameters: Mapping[str, float]) -> tuple[Ranges, dict[str, float]]:
    """The ranges in the order of their names, and a value for each parameter that has only a range."""
    table = {name: written for name, written in range_table(given).items() if written is not None}
    for name in table:
        if name not in parameters and (advice := misplaced(name)):
            raise InputError(f"uncertain.{name}: {advice}", f"uncertain.{name}")
    if len(table) > MAX_UNCERTAIN:
        raise LimitError(
            f"uncertain: {len(table)} ranges are past the limit of {MAX_UNCERTAIN}; cover several parameters "
            "with one of gain, delay and speed, or list models under other_plants",
            "uncertain",
        )
    spellings = {spelled_out(name): name for name in parameters}
    ranges, middles = {}, {}
    for key, written in table.items():
        name = spellings.get(spelled_out(key)) or (key.lower() if key.lower() in FACTORS else key)
        is_factor = name in FACTORS and name not in parameters
        nominal = 1.0 if is_factor else parameters.get(name)
        field = f"uncertain.{key}"
        with blaming(field):
            if name in ranges:
                raise InputError(f"{name} is given twice")
            low, high = ranges[name] = _ends(written, nominal, parameters, field)
            if nominal is None:
                middles[name] = low / 2 + high / 2
            elif is_factor:
                _require_factors(name, low, high)
            elif not low <= nominal <= high:
                raise InputError(
                    f"the range {low:g} to {high:g} leaves out the nominal value {nominal:g}; change one of "
                    'them, or give a spread that follows the value, such as "20%"'
                )
    return dict(sorted(ranges.items())), middles


def expressions_in(written: object) -> list[object]:
    """The numbers of a range, any of which may be an expression in the parameters."""
    return [_without_percent(piece)[0] for piece in pieces_of(written)]


def pieces_of(written: Any) -> list[object]:
    """Two ends, or one spread. Anything else is no range."""
    if isinstance(written, Mapping):
        keys = next((pair for pair in _KEYS if set(pair) == set(written)), ())
        return [written[key] for key in keys]
    if isinstance(written, list | tuple) or (isinstance(written, np.ndarray) and written.ndim == 1):
        return list(written) if len(written) == 2 else []
    if not isinstance(written, str) or len(written) > MAX_CHARACTERS:
        return []
    text = written.strip().replace("−", "-").replace("％", "%")
    if sign := _EITHER_WAY.match(text):
        return [text[sign.end() :].strip()]
    if listed := _LISTED.fullmatch(text):
        inner = listed[1] or listed[2] or ""
        ends = inner.split(";") if ";" in inner else inner.split(",") if "," in inner else inner.split()
    else:
        ends = _BETWEEN.split(text)
    if len(ends) == 2:
        return [end.strip() for end in ends]
    # "+20%" may mean one way only, and "10-20%" is no subtraction.
    return [text] if len(ends) == 1 and text.endswith("%") and not re.match(r"[\d.\s%]*[-+±]", text) else []


def _without_percent(piece: object) -> tuple[object, bool]:
    return (piece[:-1], True) if isinstance(piece, str) and piece.endswith("%") else (piece, False)


def _ends(
    written: object, nominal: float | None, parameters: Mapping[str, float], field: str
) -> tuple[float, float]:
    if not (pieces := pieces_of(written)):
        raise InputError(f"{shown(written)} is no range; {SPELLINGS}")
    texts, percents = zip(*map(_without_percent, pieces), strict=True)
    numbers = [constant(text, field, parameters) for text in texts]
    if len(numbers) == 2 and not any(percents):
        low, high = numbers
    elif nominal is None:
        guess = nearest(field.partition(".")[2], [*parameters, *FACTORS])
        advice = f"did you mean {guess}?" if guess else "give its value under [parameters]"
        raise InputError(f"no parameter has this name, and it is none of {', '.join(FACTORS)}; {advice}")
    elif not all(percents) and len(numbers) == 2:
        raise InputError('give both ends as percentages, as in ["-10%", "+20%"], or neither')
    else:
        # Without the rounding error in the last digits, so that 0.2 ± 25% ends at 0.15.
        low, high = (significant(end, 15) for end in _around(nominal, numbers, texts, percents[0]))
    if not NARROWEST * max(abs(low), abs(high)) < high - low < np.inf:
        advice = "a percentage of 0 is 0, so give two ends" if nominal == 0 and percents[0] else ""
        raise InputError(
            f"the range {low:.15g} to {high:.15g} is empty; "
            + (advice or "give two ends that differ, the lower first, or leave the range out")
        )
    return low, high


def _around(nominal: float, numbers: list[float], texts: tuple[object, ...], is_percent: bool) -> list[float]:
    """Ends with a sign are changes, as in -10% to +20%. Those without are shares, as in 90% to 120%."""
    if len(numbers) == 1:
        spread = numbers[0] * (abs(nominal) / 100 if is_percent else 1)
        return [nominal - spread, nominal + spread]
    base = 100 if any(str(text).startswith(("+", "-", "−")) for text in texts) else 0
    ends = [nominal * (base + number) / 100 for number in numbers]
    return ends if nominal > 0 else ends[::-1]


def _require_factors(name: str, low: float, high: float) -> None:
    if not low <= 1 <= high:
        raise InputError(
            f"no parameter has this name, so it is a factor on the plant's {name}, and {low:g} to {high:g} "
            'must include 1; write "20%" or [0.8, 1.2], or name a parameter of the plant'
        )
    if low < 0 or (low == 0 and name != "delay"):
        harm = {"gain": "the plant zero", "delay": "a delay negative", "speed": "the plant stand still"}
        raise InputError(f"a factor that falls to {low:g} makes {harm[name]}; narrow the range")
