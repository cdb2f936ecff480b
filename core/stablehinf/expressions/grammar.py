"""The grammar. Sums, products and powers stay flat, so only brackets make a tree deep."""

from functools import cache

from lark import Lark, Token, UnexpectedToken

from stablehinf.expressions.nodes import Node
from stablehinf.expressions.source import Source

GRAMMAR = r"""
    ?sum: product (SIGN product)*
    ?product: signed ((TIMES | OVER) signed | power)*
    ?signed: SIGN* power
    ?power: atom (POWER exponent)*
    ?exponent: SIGN+ atom -> signed
             | atom
    ?atom: NUMBER | NAME | IMAGINARY | WORD | group | call | fraction
    group: OPEN sum CLOSE
    fraction: FRACTION group group
    call: FUNCTION OPEN (argument (COMMA argument)*)? CLOSE
    ?argument: sum
             | KEYWORD EQUALS sum -> keyword

    %declare NUMBER NAME IMAGINARY WORD KEYWORD FUNCTION FRACTION
    %declare SIGN TIMES OVER POWER OPEN CLOSE COMMA EQUALS
"""


def syntax_tree(tokens: list[Token], source: Source) -> Node:
    parser = _parser().parse_interactive()
    try:
        for token in tokens:
            parser.feed_token(token)
        return parser.feed_token(Token.new_borrow_pos("$END", "", tokens[-1]))
    except UnexpectedToken as error:
        raise source.error(error.token.start_pos or 0, _complaint(error.token, error.expected)) from None


@cache
def _parser() -> Lark:
    return Lark(GRAMMAR, start="sum", parser="lalr", lexer="basic")


def _complaint(token: Token, expected: set[str]) -> str:
    if token.type == "COMMA":
        return "a comma cannot stand here; write 2.5 with a point, 1000 with no separator, and lists in tf()"
    if token.type in ("KEYWORD", "EQUALS"):
        return "an equals sign cannot stand here; give one expression, and named numbers as parameters"
    if expected == {"OPEN"}:
        return "an opening bracket is missing here"
    if token.type == "$END":
        return "the expression stops short; a number, a name or a bracket must follow this"
    return f"a number, a name or a bracket is missing before '{token}'"
