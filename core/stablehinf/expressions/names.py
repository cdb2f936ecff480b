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
MODELS = ("tf", "zpk", "pid", "pidstd", "feedback", "delay", "syslin")
LIST = "[]"
LIST_FUNCTIONS = (LIST, "conv", "poly", "array")
TOOLBOX = (*MODELS, "TransferFunction", *LIST_FUNCTIONS)
"""Other programs' functions. They are not reserved: a parameter of the same name wins."""
OTHER_FUNCTIONS = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "log", "log10", "ln", "abs")
"""Not read, and never meant as parameters where a bracket follows."""
CONSTANTS = {"pi": math.pi}
RESERVED = {"s": "the Laplace variable", "S": "the Laplace variable", "e": "the base in e^(-2*s)"}
IMAGINARY_UNITS = ("i", "j", "im")
IMAGINARY = "1j"
OTHER_VARIABLES = ("p", "x", "t", "w", "lambda", "omega")
LONGEST_NAME = 100

DISCRETE = (
    "the model is in discrete time, which is not read; give the continuous-time model that it was sampled "
    "from, or convert it with d2c"
)

_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (\w+)")


def spelled_out(name: str) -> str:
    """The name with Greek letters spelled out, so that τ, \\tau and tau are one parameter."""

    def spelling(letter: str) -> str:
        if not (greek := _GREEK.fullmatch(unicodedata.name(letter, ""))):
            return letter
        word = greek[2].lower().replace("lamda", "lambda")
        return word if greek[1] == "SMALL" else word.title()

    return name if name.isascii() else "".join(map(spelling, unicodedata.normalize("NFKC", name)))


def is_letter(word: str) -> bool:
    """Whether the word is one letter, or the name of a Greek one."""
    try:  # Unicode spells λ without the b.
        unicodedata.lookup(f"GREEK SMALL LETTER {word.lower().replace('lambda', 'lamda')}")
    except KeyError:
        return len(word) == 1
    return True


def is_name(name: object) -> bool:
    """Whether it is spelled as a parameter must be."""
    return isinstance(name, str) and name.isidentifier() and len(name) <= LONGEST_NAME


def meaning(word: str, parameters: Collection[str], variable: str = "s") -> tuple[str, str]:
    """The kind of token that a word is, and its usual spelling. An unknown word has no kind."""
    if (name := spelled_out(word)) in parameters or name in CONSTANTS:
        return "NAME", name
    if name == spelled_out(variable) or name == "S":
        return "NAME", "s"
    if (name := name.lower()) in FUNCTIONS:
        return "FUNCTION", name
    return "EULER" if name == "e" else "", name


def readings(word: str, following: str, parameters: Collection[str], variable: str = "s") -> list[list[str]]:
    """The ways to read a word: as one name, or as a parameter and s run together, then e^ or exp."""

    def is_parameter(piece: str) -> bool:
        return spelled_out(piece) in parameters

    def is_variable(piece: str) -> bool:
        return meaning(piece, parameters, variable) == ("NAME", "s")

    if meaning(word, parameters, variable)[0] in ("NAME", "FUNCTION"):
        return [[word]]
    endings = ["", *{"POWER": ["e", "E"], "OPEN": ["exp"]}.get(following, [])]
    found = []
    for ending in filter(word.endswith, endings):
        stem = word.removesuffix(ending)
        if not stem or is_variable(stem) or is_parameter(stem):
            found.append([stem, ending])
            continue
        if is_variable(stem[-1]) and is_parameter(stem[:-1]):
            found.append([stem[:-1], stem[-1], ending])
        if is_variable(stem[0]) and is_parameter(stem[1:]):
            found.append([stem[0], stem[1:], ending])
    return [list(filter(None, reading)) for reading in found]


def checked_parameters(parameters: Mapping[str, object] | None) -> dict[str, float]:
    """Named numbers whose names an expression can use."""
    if parameters is None:
        return {}
    if not isinstance(parameters, Mapping):
        raise InputError(f"parameters: give names with numbers, not {shown(parameters)}", "parameters")
    numbers = {}
    spellings: dict[str, str] = {}
    for name, value in parameters.items():
        if not is_name(name):
            raise InputError(
                f"parameters: {shown(name)} is not a name; use letters, digits and _, starting with a letter",
                "parameters",
            )
        field, spelling = f"parameters.{name}", spelled_out(name)
        if role := RESERVED.get(spelling, "a function" if spelling.lower() in FUNCTIONS else ""):
            raise InputError(f"{field}: {name} is reserved for {role}; choose another name", field)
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


def unknown_name(name: str, parameters: Collection[str], is_called: bool, variable: str) -> str:
    """What to tell someone whose expression uses a name that means nothing.

    `variable` is empty if the expression has none. A value is advised only for what can be a number:
    given one, an unknown function or variable would quietly become a factor.
    """
    name = name[:LONGEST_NAME]
    if power := re.fullmatch(r"[sS](\d+)", name):
        return f"{name} is not a parameter; for a power, write s^{power[1]}"
    if name.lower() in ("inf", "nan", "infinity"):
        return f"{name} is not a finite number"
    if name.lower() == "pade":
        return "pade is not needed, since delays are kept exact; write the delay as exp(-2*s)"
    if name in ("dB", "db2mag"):
        return f"{name} is not read: gains are ratios, so write 40 dB as 100, or as 10^(40/20)"
    if name in IMAGINARY_UNITS:
        return (
            f"{name} is not a parameter, and coefficients are real; write a complex pair as a quadratic, or "
            "in zpk([], [-1+2j, -1-2j], 5)"
        )
    if name in ("z", "q") and not variable:
        return f"{name} is not a parameter. If it is the variable, {DISCRETE}"
    if is_called:
        return _unknown_function(name, parameters)
    advice = f"give it a value, with --set {name}=VALUE or under [parameters]"
    if spelled_out(name) in OTHER_VARIABLES and not variable:
        return (
            f"{name} is not a parameter, and there is no s. If it is the Laplace variable, write s for it; "
            "only a fixed number is a parameter"
        )
    letter = variable or "s"
    if len(name) > 1 and letter in (name[0], name[-1]):
        factor = name[:-1] if name[-1] == letter else name[1:]
        advice = f"if it means {factor}*{letter}, write that. If it is one number, {advice}"
    if guess := nearest(name, parameters):
        advice = f"did you mean {guess}? Otherwise, {advice}"
    return f"{name} is not a parameter; {advice}"


def _unknown_function(name: str, parameters: Collection[str]) -> str:
    if name in OTHER_FUNCTIONS:
        return (
            f"{name}() is not read; give a constant as a number, and write s with powers and exp(-2*s) only"
        )
    if name in ("ss", "dss"):
        return f"{name}() is not read; write the transfer function, or use from_state_space() in Python"
    if name in ("c2d", "filt"):
        return f"with {name}(), {DISCRETE}"
    if name == "minreal":
        return "minreal() is not read, since a cancelled mode may be unstable; give the model that it returns"
    known = (*FUNCTIONS, *MODELS)
    guess = nearest(name, [*parameters, *known])
    advice = f"did you mean {guess}? If" if guess else "write out what it stands for. If"
    return (
        f"{name} is neither a parameter nor a function ({', '.join(known)}); {advice} it is a number "
        f"that multiplies the bracket, write {name}*(…)"
    )
