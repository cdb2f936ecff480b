"""The keys of a problem: read in any case, with a suggestion for one that is unknown."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from stablehinf.errors import InputError
from stablehinf.expressions.names import nearest
from stablehinf.models.checks import shown

WEIGHT_KEYS = ("S", "KS", "T")
FILE_KEYS = ("name", "plant", "parameters", "weights")

_NUMBERED = re.compile(r"w_?[123]", re.IGNORECASE)
_OTHER_NAMES = {
    **dict.fromkeys(("ws", "wp", "sensitivity", "performance"), "S"),
    **dict.fromkeys(("wks", "wu", "cs", "wcs", "control", "effort"), "KS"),
    **dict.fromkeys(("wt", "complementary"), "T"),
    **dict.fromkeys(("p", "g", "sys", "system", "model", "process", "tf"), "plant"),
    **dict.fromkeys(("params", "constants", "variables"), "parameters"),
    "title": "name",
}


def with_known_keys(table: object, known: Sequence[str], field: str) -> dict[str, Any]:
    """The table with its keys spelled and ordered as in `known`."""
    if not isinstance(table, Mapping):
        raise InputError(f"{field}: give a table with the keys {', '.join(known)}, not {shown(table)}", field)
    spellings = {key.lower(): key for key in known}
    found: dict[str, Any] = {}
    for written, value in table.items():
        if (key := spellings.get(str(written).strip().lower())) is None:
            raise InputError(f"{field}: {_unknown(str(written), known)}", field)
        if key in found:
            raise InputError(f"{field}: {key} is given twice, since the case of a key does not count", field)
        found[key] = value
    return {key: found[key] for key in known if key in found}


def _unknown(key: str, known: Sequence[str]) -> str:
    if _NUMBERED.fullmatch(key):
        return (
            f"{key} is ambiguous, since the paper's W2 weights T and mixsyn's W2 weights KS. Weights go by "
            "what they weight: S (W1 in both), KS (mixsyn's W2) and T (the paper's W2, mixsyn's W3)"
        )
    plain = key.lower().replace("_", "")
    everywhere = (*FILE_KEYS, *WEIGHT_KEYS)
    guess = _OTHER_NAMES.get(plain) or nearest(plain, known) or nearest(plain, everywhere)
    if guess in known:
        advice = f"did you mean {guess}?"
    elif guess in WEIGHT_KEYS:
        advice = f"a weight goes under [weights], as {guess}"
    elif guess in FILE_KEYS:
        advice = f"{guess} goes at the top of the file, before any [section]"
    else:
        advice = f"the keys are {', '.join(known)}, and named numbers go under [parameters]"
    return f"unknown key {shown(key)}; {advice}"
