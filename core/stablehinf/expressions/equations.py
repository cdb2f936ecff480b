"""Characteristic equations, which may have two sides, and any one letter for their variable."""

from collections.abc import Collection
from itertools import pairwise

from lark import Token

from stablehinf.expressions.names import IMAGINARY_UNITS, is_letter, readings, spelled_out
from stablehinf.expressions.source import Source, operand_end, span, token_at


def variable_of(tokens: list[Token], parameters: Collection[str], source: Source) -> str:
    """s wherever that occurs, and otherwise the one letter that has no value. Empty if there is none."""
    unknown: dict[str, tuple[str, int]] = {}
    for token, following in zip(tokens, [*(token.type for token in tokens[1:]), ""], strict=True):
        if token.type == "NAME":
            known = readings(token.value, following, parameters)
            if any(piece in ("s", "S") for reading in known for piece in reading):
                return "s"
            if not known and (letter := _letter_in(token.value, parameters)):
                unknown.setdefault(spelled_out(letter), (letter, span(token)[0]))
    letters, positions = [letter for letter, _ in unknown.values()], [at for _, at in unknown.values()]
    if len(letters) > 1:
        raise source.error(
            positions[1],
            f"{' and '.join(letters)} have no value. Leave the variable without one, and give one to each "
            "of the others",
        )
    return letters[0] if letters else ""


def _letter_in(word: str, parameters: Collection[str]) -> str:
    """The word if it is a letter, or the λ that it runs together with a parameter."""
    if is_letter(word):
        return "" if word in ("e", "E", *IMAGINARY_UNITS) else word
    return "λ" if "λ" in word and spelled_out(word.strip("λ")) in parameters else ""


def is_label(left: list[Token], right: list[Token], parameters: Collection[str], source: Source) -> bool:
    """Whether a left side such as P or f(λ) only names the right side, unlike λ, exp(λ) or a parameter."""
    variable = variable_of(right, parameters, source)
    names = [
        token for before, token in pairwise([None, *left]) if token and token.type == "NAME" and before != "("
    ]
    return bool(variable) and not any(readings(name.value, "OPEN", parameters, variable) for name in names)


def as_difference(tokens: list[Token], source: Source) -> list[Token]:
    """left = right as left - (right)."""
    signs, index = [], 0
    while index < len(tokens):
        if tokens[index].type == "EQUALS":
            signs.append(index)
        index = operand_end(tokens, index) + 1
    if not signs:
        return tokens
    position, end = span(tokens[signs[-1]])[0], span(tokens[-1])[1]
    if len(signs) > 1 or signs[0] in (0, len(tokens) - 1):
        raise source.error(position, "an equation has one equals sign, with an expression on each side")
    left, right = tokens[: signs[0]], tokens[signs[0] + 1 :]
    if left[-1].type in ("SIGN", "TIMES", "OVER", "POWER"):
        raise source.error(position, "a number, a name or a bracket is missing before '='")
    minus, opening = (token_at(*each, position, position) for each in (("SIGN", "-"), ("OPEN", "(")))
    return [*left, minus, opening, *right, token_at("CLOSE", ")", end, end)]
