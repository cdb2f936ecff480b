"""The keys of a problem: read in any case, with a suggestion for one that is unknown."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from stablehinf.errors import InputError
from stablehinf.expressions.names import nearest
from stablehinf.models.checks import blaming, shown
from stablehinf.problems.channels import CHANNELS

WEIGHT_KEYS = tuple(CHANNELS)
LIMIT_KEYS = ("S", "KS", "T")
FORM_KEYS = (
    "structure",
    "filter",
    "same_sign",
    "min_damping",
    "max_pole",
    "sample_time",
    "decentralized",
    "time_unit",
)
FILE_KEYS = ("name", "plant", "other_plants", "parameters", "uncertain", "weights", "limits", "controller")

_JOINERS = str.maketrans("", "", "_- ")
_NUMBERED = re.compile(r"w_?[123]", re.IGNORECASE)
_OTHER_NAMES = {
    **dict.fromkeys(("ws", "wp", "sensitivity", "performance", "ms"), "S"),
    **dict.fromkeys(("wps", "gs", "sp", "sg", "load", "disturbance"), "PS"),
    **dict.fromkeys(("wks", "wu", "cs", "wcs", "control", "effort"), "KS"),
    **dict.fromkeys(("wt", "complementary", "mt"), "T"),
    **dict.fromkeys(("p", "g", "sys", "system", "model", "process", "tf"), "plant"),
    **dict.fromkeys(("params", "constants", "variables"), "parameters"),
    **dict.fromkeys(("constraints", "bounds"), "limits"),
    **dict.fromkeys(("type", "form", "kind"), "structure"),
    **dict.fromkeys(("uncertainty", "uncertainties", "ranges", "range", "tolerances"), "uncertain"),
    **dict.fromkeys(("plants", "models", "others"), "other_plants"),
    **dict.fromkeys(("ts", "dt", "samplingtime", "sampleperiod", "samplingperiod"), "sample_time"),
    **dict.fromkeys(("diagonal", "multiloop"), "decentralized"),
    "title": "name",
}
_NOT_TAKEN = {"order": "give it to design, as --order"}
_ADVICE = {
    "limits": {"ps": "a limit caps the peak of S, KS or T; PS takes a weight, under [weights]"},
    "controller": {
        **dict.fromkeys(("n", "tf"), "give filter, the derivative filter's time constant Td/N"),
        **dict.fromkeys(
            ("kp", "ki", "kd", "k", "ti", "td"), "design finds the gains; verify judges your own"
        ),
        **dict.fromkeys(("s", "ks", "t", "ms", "mt"), "it goes under [limits] or [weights]"),
    },
}
"""For the keys that are likely in a table, where the nearest known one would mislead."""


def with_known_keys(table: object, known: Sequence[str], field: str) -> dict[str, Any]:
    """The table with its keys spelled and ordered as in `known`."""
    if not isinstance(table, Mapping):
        raise InputError(f"{field}: give a table with the keys {', '.join(known)}, not {shown(table)}", field)
    spellings = {key.lower().replace("_", ""): key for key in known}
    if "decentralized" in spellings:
        spellings["decentralised"] = "decentralized"
    found: dict[str, Any] = {}
    for written, value in table.items():
        if (key := spellings.get(str(written).strip().lower().translate(_JOINERS))) is None:
            raise InputError(f"{field}: {_unknown(str(written), known, field)}", field)
        if key in found:
            raise InputError(f"{field}: {key} is given twice, since the case of a key does not count", field)
        found[key] = value
    return {key: found[key] for key in known if key in found}


@contextmanager
def placed(field: str, place: str) -> Iterator[str]:
    """Name a place within the field in any input error. The label is for readers that name their own."""
    label = f"{field}, {place}"
    try:
        with blaming(label):
            yield label
    except InputError as error:
        raise type(error)(str(error), field.partition(",")[0]) from None


def misplaced(name: str) -> str:
    """Where a key of the file goes, if this is one that has slipped into a table of names."""
    if name.lower() in FILE_KEYS:
        return f"{name} goes at the top of the file, before any [section]"
    return f"{name} goes under [controller]" if name.lower() == "sample_time" else ""


def _unknown(key: str, known: Sequence[str], field: str) -> str:
    if _NUMBERED.fullmatch(key):
        return (
            f"{key} is ambiguous, since the paper's W2 weights T and mixsyn's W2 weights KS. Weights go by "
            "what they weight: S (W1 in both), KS (mixsyn's W2) and T (the paper's W2, mixsyn's W3)"
        )
    plain = key.lower().replace("_", "")
    everywhere = (*FILE_KEYS, *WEIGHT_KEYS, *FORM_KEYS)
    guess = _OTHER_NAMES.get(plain) or nearest(plain, known) or nearest(plain, everywhere)
    if special := _NOT_TAKEN.get(plain) or _ADVICE.get(field, {}).get(plain):
        advice = special
    elif guess in known:
        advice = f"did you mean {guess}?"
    elif guess in WEIGHT_KEYS:
        advice = f"a weight goes under [weights], as {guess}"
    elif guess in FORM_KEYS:
        advice = f"{guess} goes under [controller]"
    elif guess and guess in FILE_KEYS:
        advice = misplaced(guess)
    else:
        advice = f"the keys are {', '.join(known)}, and named numbers go under [parameters]"
    return f"unknown key {shown(key)}; {advice}"
