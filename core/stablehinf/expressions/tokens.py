"""Text to tokens. The notations of Python, MATLAB, LaTeX and print all become one here."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from itertools import pairwise

from lark import Token

from stablehinf.errors import InputError, LimitError
from stablehinf.expressions.arguments import with_arguments
from stablehinf.expressions.equations import as_difference, is_label, variable_of
from stablehinf.expressions.names import is_letter, meaning, readings, unknown_name
from stablehinf.expressions.source import Source, operand_end, span, token_at
from stablehinf.limits import MAX_NESTING

RAISED = dict(zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ˢ˙", "0123456789+-s.", strict=True))
LOOKALIKES = {
    **dict.fromkeys("−–—‐‑‒", "-"),
    **dict.fromkeys("·⋅×∙∗•", "*"),
    **dict.fromkeys("÷∕⁄", "/"),
    **dict.fromkeys("\u200b\u2060\u2061\u2062\ufeff", " "),
    **dict.fromkeys("‘’", "'"),
    **dict.fromkeys("“”", '"'),
    "ˆ": "^",
}
CLOSING = {"(": ")", "[": "]", "{": "}"}

_RAISED = "".join(RAISED)
_LETTER = rf"[^\W\d{_RAISED}]"
_WORD = rf"{_LETTER}[^\W{_RAISED}]*"
_MODULE = (
    r"(?:(?:np|numpy|math|cmath|sympy|sp|sh|stablehinf|scipy|signal|control|ct|ctrl|ctl|co|matlab"
    r"|ControlSystems)\.)*"
)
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
    "SEMICOLON": r";",
    "EQUALS": r"==?",
    "QUOTED": r"'[^'\n]*'|\"[^\"\n]*\"",
    "FRACTION": r"\\[dtc]?frac(?![a-zA-Z])",
    "NAME": rf"\\(?:mathrm|text|operatorname)\{{(?P<upright>{_WORD})\}}"
    rf"|(?:\\(?![a-df-zA-Z]\b)|%(?=(?:s|z|e|i|pi)\b)|{_MODULE})"
    rf"(?P<word>{_WORD})(?:(?<=_)\{{(?P<index>\w+)\}})?",
}
_TOKEN = re.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _PATTERNS.items()))
_SIGNAL = rf"(?!s\b)\\?{_WORD}(?:\{{\w+\}})?\s*(?:\(\s*(?:{_LETTER}|\\?lambda)\s*\)\s*)?"
_LEFT_SIDE = rf"{_SIGNAL}(?:/\s*{_SIGNAL})?|\\[dt]?frac\{{{_SIGNAL}\}}\{{{_SIGNAL}\}}\s*"
_HEAD = re.compile(rf"(?:[ \t\n]|\\?\$)*(?:\\[\[(] *)?(?:(?P<left>{_LEFT_SIDE}):?=(?!=))?")
"""What may come before an expression: the start of LaTeX's mathematics, and P(s) = or Y(s)/U(s) =."""
_BACKWARD_TAIL = re.compile(r"(?:[;\s]|\$\\?)*(?:[\])]\\)?")
"""What may come after one, as it reads from the end."""
_SCILAB_EXPONENT = re.compile(r"(?<=[0-9.])D(?=[-+][0-9]{2})")


def tokenize(source: Source, parameters: Collection[str], is_equation: bool = False) -> list[Token]:
    """Tokens whose brackets match, whose names are known, and in which e^x has become exp(x)."""
    tokens = _expression(source, parameters, is_equation)
    if not tokens:
        raise source.error(0, "the expression is empty; give one in s, such as exp(-2*s)/(3*s + 1)")
    _check_brackets(tokens, source)
    _check_line_breaks(tokens, source)
    tokens = with_arguments(tokens, parameters, source)
    if is_equation:
        tokens = as_difference(tokens, source)
    variable = (is_equation and variable_of(tokens, parameters, source)) or "s"
    tokens = list(_resolve_names(tokens, parameters, variable, source))
    _check_numbers(tokens, source)
    tokens = _rewrite_powers_of_e(tokens, source)
    _check_brackets(tokens, source)
    return tokens


def _expression(source: Source, parameters: Collection[str], is_equation: bool) -> list[Token]:
    """The tokens of the text, without the name that it is given and the marks round it."""
    text = "".join(map(_plain, source.text))
    if "D" not in parameters:
        text = _SCILAB_EXPONENT.sub("E", text)
    head, tail = _HEAD.match(text), _BACKWARD_TAIL.match(text[::-1])
    assert head and tail
    end = len(text) - tail.end()
    tokens = list(_scan(text, head.end(), end, source))
    if is_equation and head["left"] and ":" not in head[0]:
        left = list(_scan(text, *head.span("left"), source))
        if not is_label(left, tokens, parameters, source):
            return list(_scan(text, head.start("left"), end, source))
    return tokens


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
            raise source.stray(position)
        kind, (start, position) = str(found.lastgroup), found.span()
        if kind == "RAISED":
            lowered = "".join(RAISED.get(letter, ".") for letter in found[0])
            yield token_at("POWER", "^", start, start)
            yield token_at("OPEN", "(", start, start)
            yield from _scan(text[:start] + lowered, start, position, source)
            yield token_at("CLOSE", ")", position, position)
        elif kind == "NAME":
            yield token_at(kind, found["upright"] or found["word"] + (found["index"] or ""), start, position)
        elif kind != "SKIP":
            yield token_at(kind, found[0], start, position)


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


def _check_line_breaks(tokens: list[Token], source: Source) -> None:
    """Refuse lines with no operator between them: they may be a fraction that has lost its bar."""
    if any(token.type == "FRACTION" for token in tokens):
        return
    depth = 0
    for before, token in pairwise(tokens):
        depth += (before.type == "OPEN") - (before.type == "CLOSE")
        gap = source.text[span(before)[1] : span(token)[0]]
        is_product = before.type in ("NUMBER", "NAME", "CLOSE") and token.type in ("NUMBER", "NAME", "OPEN")
        if is_product and not depth and "\n" in gap and not gap.strip():
            raise source.error(
                span(token)[0],
                "a new line with no operator is ambiguous; give one expression, with * between factors, and "
                "a fraction as (numerator)/(denominator)",
            )


def _resolve_names(
    tokens: list[Token], parameters: Collection[str], variable: str, source: Source
) -> Iterator[Token]:
    followers = [*(token.type for token in tokens[1:]), ""]
    for token, following in zip(tokens, followers, strict=True):
        if token.type != "NAME" or following == "EQUALS":
            yield token.update(type="KEYWORD") if token.type == "NAME" else token
            continue
        (start, end), word = span(token), token.value
        found = readings(word, following, parameters, variable)
        if len(found) > 1:
            raise source.ambiguity(start, end, "*".join(found[0]), "*".join(found[1]))
        if not found:
            has_variable = any(other.type == "NAME" and other.value in (variable, "S") for other in tokens)
            raise _unknown(token, following, parameters, variable if has_variable else "", source)
        position = end - len(word)
        for piece in found[0]:
            position += len(piece)
            kind, name = meaning(piece, parameters, variable)
            yield token_at(kind, name, start, position)
            start = position


def _unknown(
    token: Token, following: str, parameters: Collection[str], variable: str, source: Source
) -> InputError:
    start, word = span(token)[0], token.value
    if word in ("e", "E"):
        return source.error(start, "e without ^ is ambiguous; write a delay as e^(-2*s), a number as 2e-3")
    letter = word.partition("_")[0].removeprefix("var")  # As in \varphi_1.
    if source.text.startswith(f"\\{word}", start) and not is_letter(letter):
        return source.error(
            start, f"LaTeX's {source.quote(*span(token))} is not read; use \\frac, ^ and brackets"
        )
    return source.error(start, unknown_name(word, parameters, following == "OPEN", variable))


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
        if tokens[first].type != "OPEN" or operand_end(tokens, first) != last:
            exponent = [token_at("OPEN", "(", start, start), *exponent, token_at("CLOSE", ")", end, end)]
        tokens[index : last + 1] = [token_at("FUNCTION", "exp", *span(tokens[index])), *exponent]
    return tokens


def _exponent_end(tokens: list[Token], first: int, source: Source) -> int:
    """Where the exponent of e ends: at the s of a signed product, or else after one integer or bracket."""
    start = span(tokens[first - 2])[0]
    operand = first + (_kind_at(tokens, first) == "SIGN")
    if operand < len(tokens):
        last = operand_end(tokens, operand)
        is_bracket = tokens[operand].type == "OPEN"
        if (s_index := _closing_s(tokens, operand)) is not None:
            if is_bracket and operand == first:
                raise _ambiguous_exponent(tokens, first, last, s_index, source)
            if (following := _kind_at(tokens, s_index + 1)) in ("NAME", "NUMBER", "POWER"):
                further = min(s_index + 1 + (following == "POWER"), len(tokens) - 1)
                raise _ambiguous_exponent(tokens, first, s_index, operand_end(tokens, further), source)
            return s_index
        if is_bracket or tokens[operand].isdecimal():
            return last
    raise source.error(start, "e^ must be followed by a delay, as in e^-2s or e^(-2*s), or by a whole number")


def _closing_s(tokens: list[Token], index: int) -> int | None:
    """The s that ends the product which starts here, unless a bracket with s in it comes first."""
    while _kind_at(tokens, index) in ("NUMBER", "NAME", "OPEN", "FRACTION"):
        if tokens[index].value == "s":
            return index
        last = operand_end(tokens, index)
        if any(token.value == "s" for token in tokens[index:last]):
            break
        index = last + 1 + (_kind_at(tokens, last + 1) in ("TIMES", "OVER"))
    return None


def _ambiguous_exponent(tokens: list[Token], first: int, short: int, long: int, source: Source) -> InputError:
    """For an exponent that starts at the token `first`, and could end at either of two others."""
    middle, end = span(tokens[short])[1], span(tokens[long])[1]
    inside, rest = source.quote(span(tokens[first])[0], middle), source.quote(middle, end)
    rest = rest if _kind_at(tokens, short + 1) in ("TIMES", "OVER", "POWER") else f"*{rest}"
    alone = inside if operand_end(tokens, first) == short > first else f"({inside})"
    return source.ambiguity(span(tokens[first - 2])[0], end, f"exp({inside}{rest})", f"exp{alone}{rest}")


def _kind_at(tokens: list[Token], index: int) -> str:
    return tokens[index].type if index < len(tokens) else ""
