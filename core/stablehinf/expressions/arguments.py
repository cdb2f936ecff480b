"""Tokens that have a meaning only inside a call: lists, quoted words and the imaginary unit."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from lark import Token

from stablehinf.expressions.names import IMAGINARY, IMAGINARY_UNITS, LIST, TOOLBOX
from stablehinf.expressions.source import Source, operand_end, span, token_at

TAKE_LISTS = ("tf", "TransferFunction", "zpk", "conv", "poly", "array", "makeweight")
TAKE_ROOTS = ("zpk", "poly")
WORDS = ("None", "True", "Inf", "inf")


@dataclass(frozen=True)
class _Call:
    """The innermost call round a token, by name, and whether a list of roots is being given."""

    name: str = ""
    is_complex: bool = False


def with_arguments(tokens: list[Token], parameters: Collection[str], source: Source) -> list[Token]:
    """With the toolboxes' functions marked, and each list as a call of `LIST`, with commas."""
    return list(_marked(tokens, _Call(), parameters, source))


def _marked(tokens: list[Token], call: _Call, parameters: Collection[str], source: Source) -> Iterator[Token]:
    index = 0
    while index < len(tokens):
        token, last = tokens[index], operand_end(tokens, index)
        following = [each.value for each in tokens[index + 1 : index + 3]]
        is_free = token.type == "NAME" and token.value not in parameters and following[:1] != ["="]
        if is_free and following[:1] == ["("] and _is_function(token.value, following):
            last = operand_end(tokens, index + 1)
            is_complex = token.value in TAKE_ROOTS or (call.is_complex and token.value == "array")
            inner = _Call(token.value, is_complex)
            yield token.update(type="FUNCTION") if token.value in TOOLBOX else token
            yield from _marked(tokens[index + 1 : last + 1], inner, parameters, source)
        elif token.type == "OPEN":
            yield from _bracket(tokens[index : last + 1], call, parameters, source)
        elif is_free and call.is_complex and token.value in IMAGINARY_UNITS:
            yield token.update(type="IMAGINARY", value=IMAGINARY)
        elif call.name in TOOLBOX and (token.type == "QUOTED" or (is_free and token.value in WORDS)):
            yield token.update(type="WORD", value=token.value.strip("'\""))
        elif token.type == "SEMICOLON" and call.name in TOOLBOX and following[1:] == ["="]:
            yield token.update(type="COMMA")  # Julia's, before arguments with names.
        elif token.type in ("QUOTED", "SEMICOLON"):
            raise source.stray(span(token)[0])
        else:
            yield token
        index = last + 1


def _is_function(name: str, following: list[str]) -> bool:
    if name == "TransferFunction":  # Ours has the same name, and takes a gain and a delay.
        return following[1:] in (["["], ["array"])
    return name in TOOLBOX or name == "makeweight"


def _bracket(
    tokens: list[Token], call: _Call, parameters: Collection[str], source: Source
) -> Iterator[Token]:
    opening, *inside, closing = tokens
    start, end = span(opening)[0], span(closing)[1]
    items = [inside]
    if opening.value == "[" and call.name in TAKE_LISTS:
        items = _items(inside, source)
    elif opening.value == "[" and not inside:
        items = []
    elif opening.value == "[" and _is_row_of_numbers(inside):
        raise source.error(
            start, f"{source.quote(start, end)} is a list; give coefficients as tf([1 2], [1 3 2])"
        )
    if len(items) != 1 or (opening.value == "[" and call.is_complex):
        yield token_at("FUNCTION", LIST, start, start)
    yield opening
    for number, item in enumerate(items):
        if len(items) > 1 and (not item or item[0].value == "["):
            raise source.error(start, f"{source.quote(start, end)} is not a plain list of numbers")
        if number:
            yield token_at("COMMA", ",", span(item[0])[0], span(item[0])[0])
        yield from _marked(item, call, parameters, source)
    yield closing


def _items(tokens: list[Token], source: Source) -> list[list[Token]]:
    """Split at commas, at semicolons or at MATLAB's spaces. A mix is a matrix, or has decimal commas."""
    items: list[list[Token]] = [[]] if tokens else []
    separators, index = set(), 0
    while index < len(tokens):
        last = operand_end(tokens, index)
        if tokens[index].type in ("COMMA", "SEMICOLON"):
            separators.add(tokens[index].type)
            items.append([])
        elif index and _starts_item(tokens, index):
            separators.add("space")
            items.append(tokens[index : last + 1])
        else:
            items[-1] += tokens[index : last + 1]
        index = last + 1
    if len(separators) > 1:
        raise source.error(
            span(tokens[0])[0],
            "the list is ambiguous; separate its numbers with only commas or only spaces",
        )
    for item in items if "COMMA" not in separators else ():
        if [token.type for token in item[-3:]] == ["NUMBER", "SIGN", "NUMBER"] and _is_apart(*item[-3:-1]):
            left, sign, right = item[-3:]
            raise source.ambiguity(
                span(left)[0], span(right)[1], f"{left}, {sign}{right}", f"({left} {sign} {right})"
            )
    return items


def _starts_item(tokens: list[Token], index: int) -> bool:
    """MATLAB's rule: [a -b] and [a (b)] have two items, and [a - b] and [a-b] have one."""
    before, token = tokens[index - 1 : index + 1]
    if before.type not in ("NUMBER", "NAME", "CLOSE") or not _is_apart(before, token):
        return False
    if token.type == "SIGN":
        return index + 1 < len(tokens) and not _is_apart(token, tokens[index + 1])
    return token.type in ("NUMBER", "NAME", "OPEN")


def _is_row_of_numbers(tokens: list[Token]) -> bool:
    is_plain = all(token.type in ("NUMBER", "SIGN") for token in tokens)
    return is_plain and any(_starts_item(tokens, index) for index in range(1, len(tokens)))


def _is_apart(first: Token, second: Token) -> bool:
    return span(first)[1] < span(second)[0]
