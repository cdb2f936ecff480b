"""The grammar. Sums, products and powers stay flat, so only brackets make a tree deep."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING

from stablehinf.expressions.source import Source

if TYPE_CHECKING:
    from lark import Lark, Token, Tree

GRAMMAR = r"""
    ?sum: product (SIGN product)*
    ?product: signed ((TIMES | OVER) signed | power)*
    ?signed: SIGN* power
    ?power: atom (POWER exponent)*
    ?exponent: SIGN+ atom -> signed
             | atom
    ?atom: NUMBER | NAME | group | call | fraction
    group: OPEN sum CLOSE
    fraction: FRACTION group group
    call: FUNCTION OPEN argument (COMMA argument)* CLOSE
    ?argument: sum
             | KEYWORD EQUALS sum -> keyword

    %declare NUMBER NAME KEYWORD FUNCTION FRACTION SIGN TIMES OVER POWER OPEN CLOSE COMMA EQUALS
"""


def syntax_tree(tokens: list[Token], source: Source) -> Tree[Token] | Token:
    from lark import Token, UnexpectedToken

    parser = _parser().parse_interactive()
    try:
        for token in tokens:
            parser.feed_token(token)
        return parser.feed_token(Token.new_borrow_pos("$END", "", tokens[-1]))
    except UnexpectedToken as error:
        raise source.error(error.token.start_pos or 0, _complaint(error.token, error.expected)) from None


@cache
def _parser() -> Lark:
    from lark import Lark

    return Lark(GRAMMAR, start="sum", parser="lalr", lexer="basic")


def _complaint(token: Token, expected: set[str]) -> str:
    if token.type == "COMMA":
        return "a comma cannot stand here; write 2.5 with a point, 1000 with no separator, and no lists"
    if token.type in ("KEYWORD", "EQUALS"):
        return "an equals sign cannot stand here; give one expression, and named numbers as parameters"
    if expected == {"OPEN"}:
        return "an opening bracket is missing here"
    if token.type == "$END":
        return "the expression stops short; a number, a name or a bracket must follow this"
    return f"a number, a name or a bracket is missing before '{token}'"
