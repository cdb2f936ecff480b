"""Text to tokens. The notations of Python, MATLAB, LaTeX and print all become one here."""

import re
import unicodedata
from collections.abc import Collection, Iterator

from lark import Token

from stablehinf.errors import InputError, LimitError
from stablehinf.expressions.names import CONSTANTS, FUNCTIONS, spelled_out, unknown_name
from stablehinf.expressions.source import Source
from stablehinf.limits import MAX_NESTING

RAISED = dict(zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ˢ˙", "0123456789+-s.", strict=True))
LOOKALIKES = {
    **dict.fromkeys("−–—‐‑‒", "-"),
    **dict.fromkeys("·⋅×∙∗•", "*"),
    **dict.fromkeys("÷∕⁄", "/"),
    **dict.fromkeys("\u200b\u2060\u2061\u2062\ufeff", " "),
    "ˆ": "^",
}
CLOSING = {"(": ")", "[": "]", "{": "}"}

_RAISED = "".join(RAISED)
_LETTER = rf"[^\W\d{_RAISED}]"
_WORD = rf"{_LETTER}[^\W{_RAISED}]*"
_PATTERNS = {
    "SKIP": r"[^\S\f\x1c-\x1f]+|\\(?:left|right|[bB]igg?[lr]?|q?quad|displaystyle)(?![a-zA-Z])|\\[,;:! \n]"
    r"|\.\.\.(?=[ \t\r]*\n)",
    "NUMBER": r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?",
    "RAISED": rf"[{_RAISED}](?:[{_RAISED}]|[.*](?=[{_RAISED}]))*",
    "POWER": r"\*\*|\.?\^",
    "TIMES": r"\.?\*|\\(?:cdot|times)(?![a-zA-Z])",
    "OVER": r"\.?/",
    "SIGN": r"[-+]",
    "OPEN": r"[(\[{]",
    "CLOSE": r"[)\]}]",
    "COMMA": r",",
    "EQUALS": r"=",
    "FRACTION": r"\\[dtc]?frac(?![a-zA-Z])",
    "NAME": rf"\\(?:mathrm|text|operatorname)\{{(?P<upright>{_WORD})\}}"
    rf"|(?:\\|(?:np|numpy|math|cmath|sympy|sp|sh|stablehinf)\.)?(?P<word>{_WORD})(?:(?<=_)\{{(?P<index>\w+)\}})?",
}
_TOKEN = re.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _PATTERNS.items()))
_SIGNAL = rf"(?!s\b){_WORD}(?:\{{\w+\}})?\s*(?:\(\s*[sS]\s*\)\s*)?"
_LEFT_SIDE = rf"{_SIGNAL}(?:/\s*{_SIGNAL})?|\\[dt]?frac\{{{_SIGNAL}\}}\{{{_SIGNAL}\}}\s*"
_HEAD = re.compile(rf"[ \t\r\n$]*(?:\\[\[(] *)?(?:(?:{_LEFT_SIDE}):?=)?")
"""What may come before an expression: the start of LaTeX's mathematics, and P(s) = or Y(s)/U(s) =."""


def tokenize(source: Source, parameters: Collection[str]) -> list[Token]:
    """Tokens whose brackets match, whose names are known, and in which e^x has become exp(x)."""
    text = "".join(map(_plain, source.text))
    head = _HEAD.match(text)
    end = len(text.rstrip().rstrip("$; \t\r\n").removesuffix("\\]").removesuffix("\\)"))
    tokens = list(_scan(text, head.end() if head else 0, end, source))
    if not tokens:
        raise source.error(0, "the expression is empty; give one in s, such as exp(-2*s)/(3*s + 1)")
    _check_brackets(tokens, source)
    tokens = list(_resolve_names(tokens, parameters, source))
    _check_numbers(tokens, source)
    tokens = _rewrite_powers_of_e(tokens, source)
    _check_brackets(tokens, source)
    return tokens


def span(token: Token) -> tuple[int, int]:
    return token.start_pos or 0, token.end_pos or 0


def _token(kind: str, text: str, start: int, end: int) -> Token:
    return Token(kind, text, start_pos=start, end_pos=end)


def _plain(letter: str) -> str:
    """One character for one, so that columns stay true."""
    if letter.isascii() or letter in RAISED:
        return letter
    # Other raised letters must not drop to the line, where they would mean something else.
    plain = unicodedata.normalize("NFKC", letter)
    if len(plain) > 1 or "super" in unicodedata.decomposition(letter):
        return LOOKALIKES.get(letter, "\0")
    return LOOKALIKES.get(plain, plain)


def _scan(text: str, position: int, end: int, source: Source) -> Iterator[Token]:
    while position < end:
        if not (found := _TOKEN.match(text, position, end)):
            raise source.error(position, _stray(source.text[position]))
        kind, (start, position) = str(found.lastgroup), found.span()
        if kind == "RAISED":
            lowered = "".join(RAISED.get(letter, ".") for letter in found[0])
            yield _token("POWER", "^", start, start)
            yield _token("OPEN", "(", start, start)
            yield from _scan(text[:start] + lowered, start, position, source)
            yield _token("CLOSE", ")", position, position)
        elif kind == "NAME":
            yield _token(kind, found["upright"] or found["word"] + (found["index"] or ""), start, position)
        elif kind != "SKIP":
            yield _token(kind, found[0], start, position)


def _stray(letter: str) -> str:
    advice = {
        "\f": "; a backslash was read as an escape; put LaTeX in '...' in TOML, and r'...' in Python",
        ";": "; give one expression, and named numbers as parameters",
        "%": "; write a percentage as a fraction, such as 0.2, and a comment outside the expression",
        "#": "; put a comment outside the expression",
        **dict.fromkeys("'\"`", "; leave out the quotes"),
        "√": "; write sqrt(2)",
    }
    return f"the character {letter!r} has no meaning here{advice.get(letter, '')}"


def _check_brackets(tokens: list[Token], source: Source) -> None:
    unclosed = []
    for token in tokens:
        position, _ = span(token)
        if token.type == "OPEN":
            unclosed.append(token)
            if len(unclosed) > MAX_NESTING:
                raise source.error(position, f"brackets nest past the limit of {MAX_NESTING}", LimitError)
        elif token.type == "CLOSE":
            if not unclosed:
                raise source.error(position, f"the bracket '{token}' closes nothing")
            if token.value != (wanted := CLOSING[unclosed.pop().value]):
                raise source.error(position, f"the bracket '{token}' stands where '{wanted}' is due")
    if unclosed:
        raise source.error(span(unclosed[-1])[0], f"the bracket '{unclosed[-1]}' is never closed")


def _resolve_names(tokens: list[Token], parameters: Collection[str], source: Source) -> Iterator[Token]:
    for token, following in zip(tokens, [*(token.type for token in tokens[1:]), ""], strict=True):
        if token.type != "NAME" or following == "EQUALS":
            yield token.update(type="KEYWORD") if token.type == "NAME" else token
            continue
        (start, end), word = span(token), token.value
        readings = _readings(word, following, parameters)
        if len(readings) > 1:
            raise source.ambiguity(start, end, "*".join(readings[0]), "*".join(readings[1]))
        if not readings:
            if word in ("e", "E"):
                raise source.error(
                    start, "e without ^ is ambiguous; write a delay as e^(-2*s), a number as 2e-3"
                )
            raise source.error(start, unknown_name(word, parameters, is_called=following == "OPEN"))
        position = end - len(word)
        for piece in readings[0]:
            position += len(piece)
            kind, name = _meaning(piece, parameters)
            yield _token(kind, name, start, position)
            start = position


def _meaning(word: str, parameters: Collection[str]) -> tuple[str, str]:
    """The kind of token that a word is, and its usual spelling. An unknown word has no kind."""
    if (name := spelled_out(word)) in parameters or name in CONSTANTS:
        return "NAME", name
    if (name := name.lower()) in FUNCTIONS:
        return "FUNCTION", name
    return {"s": "NAME", "e": "EULER"}.get(name, ""), name


def _readings(word: str, following: str, parameters: Collection[str]) -> list[list[str]]:
    """The ways to read a word: as one name, or as a parameter and s run together, then e^ or exp."""

    def is_parameter(piece: str) -> bool:
        return spelled_out(piece) in parameters

    if _meaning(word, parameters)[0] in ("NAME", "FUNCTION"):
        return [[word]]
    endings = ["", *{"POWER": ["e", "E"], "OPEN": ["exp"]}.get(following, [])]
    readings = []
    for ending in filter(word.endswith, endings):
        stem = word.removesuffix(ending)
        if stem in ("", "s", "S") or is_parameter(stem):
            readings.append([stem, ending])
            continue
        if stem[-1] in "sS" and is_parameter(stem[:-1]):
            readings.append([stem[:-1], stem[-1], ending])
        if stem[0] in "sS" and is_parameter(stem[1:]):
            readings.append([stem[0], stem[1:], ending])
    return [list(filter(None, reading)) for reading in readings]


def _check_numbers(tokens: list[Token], source: Source) -> None:
    """Refuse two numbers side by side, which are never meant as a product."""
    for before, first, second in zip([tokens[0], *tokens], tokens, tokens[1:], strict=False):
        if first.type == second.type == "NUMBER":
            start, end = span(first)[0], span(second)[1]
            if "e-" in first.lower() and second.startswith("."):
                raise source.error(
                    start,
                    f"{source.quote(start, end)} is ambiguous: it is no number, and a delay needs its ^, "
                    "as in 2*e^(-0.5*s)",
                )
            if before.type != "POWER" or second.startswith("."):
                raise source.error(
                    start, f"{source.quote(start, end)} is two numbers; join them, or put an operator between"
                )


def _rewrite_powers_of_e(tokens: list[Token], source: Source) -> list[Token]:
    tokens = list(tokens)
    for index in reversed([index for index, token in enumerate(tokens) if token.type == "EULER"]):
        first = index + 2
        last = _exponent_end(tokens, first, source)
        start, end = span(tokens[first])[0], span(tokens[last])[1]
        exponent = tokens[first : last + 1]
        if tokens[first].type != "OPEN" or _operand_end(tokens, first) != last:
            exponent = [_token("OPEN", "(", start, start), *exponent, _token("CLOSE", ")", end, end)]
        tokens[index : last + 1] = [_token("FUNCTION", "exp", *span(tokens[index])), *exponent]
    return tokens


def _exponent_end(tokens: list[Token], first: int, source: Source) -> int:
    """Where the exponent of e ends: at the s of a signed product, or else after one integer or bracket."""
    start = span(tokens[first - 2])[0]
    operand = first + (_kind_at(tokens, first) == "SIGN")
    if operand < len(tokens):
        last = _operand_end(tokens, operand)
        is_bracket = tokens[operand].type == "OPEN"
        if (s_index := _closing_s(tokens, operand)) is not None:
            if is_bracket and operand == first:
                raise _ambiguous_exponent(tokens, first, last, s_index, source)
            if (following := _kind_at(tokens, s_index + 1)) in ("NAME", "NUMBER", "POWER"):
                further = min(s_index + 1 + (following == "POWER"), len(tokens) - 1)
                raise _ambiguous_exponent(tokens, first, s_index, _operand_end(tokens, further), source)
            return s_index
        if is_bracket or tokens[operand].isdecimal():
            return last
    raise source.error(start, "e^ must be followed by a delay, as in e^-2s or e^(-2*s), or by a whole number")


def _closing_s(tokens: list[Token], index: int) -> int | None:
    """The s that ends the product which starts here, unless a bracket with s in it comes first."""
    while _kind_at(tokens, index) in ("NUMBER", "NAME", "OPEN", "FRACTION"):
        if tokens[index].value == "s":
            return index
        last = _operand_end(tokens, index)
        if any(token.value == "s" for token in tokens[index:last]):
            break
        index = last + 1 + (_kind_at(tokens, last + 1) in ("TIMES", "OVER"))
    return None


def _ambiguous_exponent(tokens: list[Token], first: int, short: int, long: int, source: Source) -> InputError:
    """For an exponent that starts at the token `first`, and could end at either of two others."""
    middle, end = span(tokens[short])[1], span(tokens[long])[1]
    inside, rest = source.quote(span(tokens[first])[0], middle), source.quote(middle, end)
    rest = rest if _kind_at(tokens, short + 1) in ("TIMES", "OVER", "POWER") else f"*{rest}"
    alone = inside if _operand_end(tokens, first) == short > first else f"({inside})"
    return source.ambiguity(span(tokens[first - 2])[0], end, f"exp({inside}{rest})", f"exp{alone}{rest}")


def _kind_at(tokens: list[Token], index: int) -> str:
    return tokens[index].type if index < len(tokens) else ""


def _operand_end(tokens: list[Token], first: int) -> int:
    """The bracket that closes this token, or the token itself if it opens none."""
    depth = 0
    for index in range(first, len(tokens)):
        depth += (tokens[index].type == "OPEN") - (tokens[index].type == "CLOSE")
        if depth <= 0:
            break
    return index
