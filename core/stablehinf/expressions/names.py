"""What a name in an expression can stand for."""

import difflib
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping

from stablehinf.errors import InputError
from stablehinf.models.checks import real_number, shown
from stablehinf.models.transfer import TransferFunction
from stablehinf.models.weights import makeweight, sensitivity_weight, uncertainty_weight

HELPERS: Mapping[str, Callable[..., TransferFunction]] = {
    helper.__name__: helper for helper in (makeweight, sensitivity_weight, uncertainty_weight)
}
FUNCTIONS = ("exp", "sqrt", *HELPERS)
OTHER_FUNCTIONS = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "log", "log10", "ln", "abs")
"""Not read, and never meant as parameters where a bracket follows."""
CONSTANTS = {"pi": math.pi}
RESERVED = {"s": "the Laplace variable", "S": "the Laplace variable", "e": "the base in e^(-2*s)"}
LONGEST_NAME = 100

_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (\w+)")


def spelled_out(name: str) -> str:
    """The name with Greek letters spelled out, so that τ, \\tau and tau are one parameter."""

    def spelling(letter: str) -> str:
        if not (greek := _GREEK.fullmatch(unicodedata.name(letter, ""))):
            return letter
        word = greek[2].lower().replace("lamda", "lambda")
        return word if greek[1] == "SMALL" else word.title()

    return name if name.isascii() else "".join(map(spelling, unicodedata.normalize("NFKC", name)))


def checked_parameters(parameters: Mapping[str, object] | None) -> dict[str, float]:
    """Named numbers whose names an expression can use."""
    if parameters is None:
        return {}
    if not isinstance(parameters, Mapping):
        raise InputError(f"parameters: give names with numbers, not {shown(parameters)}", "parameters")
    numbers = {}
    spellings: dict[str, str] = {}
    for name, value in parameters.items():
        if not (isinstance(name, str) and name.isidentifier() and len(name) <= LONGEST_NAME):
            raise InputError(
                f"parameters: {shown(name)} is not a name; use letters, digits and _, starting with a letter",
                "parameters",
            )
        field, spelling = f"parameters.{name}", spelled_out(name)
        if meaning := RESERVED.get(spelling, "a function" if spelling.lower() in FUNCTIONS else ""):
            raise InputError(f"{field}: {name} is reserved for {meaning}; choose another name", field)
        if (first := spellings.setdefault(spelling, name)) != name:
            raise InputError(f"{field}: {first} and {name} are the same name; keep one", field)
        try:
            numbers[name] = real_number(value, "a parameter")
        except InputError as error:
            raise InputError(f"{field}: {error}", field) from None
    return numbers


def nearest(word: str, choices: Collection[str]) -> str | None:
    """The choice that `word` is most likely a slip for."""
    folded = {choice.lower(): choice for choice in choices}
    matches = difflib.get_close_matches(word[:LONGEST_NAME].lower(), folded, n=1)
    return folded[matches[0]] if matches else None


def unknown_name(name: str, parameters: Collection[str], is_called: bool) -> str:
    """What to tell someone whose expression uses a name that means nothing."""
    if power := re.fullmatch(r"[sS](\d+)", name):
        return f"{name} is not a parameter; for a power, write s^{power[1]}"
    if name.lower() in ("inf", "nan", "infinity"):
        return f"{name} is not a finite number"
    if name.lower() == "pade":
        return "pade is not needed, since delays are kept exact; write the delay as exp(-2*s)"
    if name in ("tf", "zpk", "ss"):
        return f"{name}() is not read in an expression; write the ratio in s, as in 2/(3*s + 1)"
    if is_called and name.lower() in ("pid", "pidstd"):
        return f"{name}() is not read in an expression; write it in s, as in 2*(1 + 1/(10*s) + s/(0.1*s + 1))"
    if name in ("dB", "db2mag"):
        return f"{name} is not read: gains are ratios, so write 40 dB as 100, or as 10^(40/20)"
    if is_called and name in OTHER_FUNCTIONS:
        return (
            f"{name}() is not read; give a constant as a number, and write s with powers and exp(-2*s) only"
        )
    name = name[:LONGEST_NAME]
    guess = nearest(name, [*parameters, *FUNCTIONS] if is_called else parameters)
    advice = f"did you mean {guess}? Otherwise give" if guess else "give"
    advice += f" it a value, with --set {name}=VALUE or under [parameters]"
    if is_called:
        return f"{name} is neither a parameter nor a function ({', '.join(FUNCTIONS)}); {advice}"
    if name in ("j", "i"):
        advice += ". Coefficients are real, so write a complex pair as a quadratic"
    elif name in ("z", "p", "x"):
        advice += ". The variable is s, in continuous time"
    elif len(name) > 1 and name.endswith("s") and not guess:
        advice += f". If it means {name[:-1]}*s, give {name[:-1]} the value"
    return f"{name} is not a parameter; {advice}"
