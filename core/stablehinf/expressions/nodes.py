"""The nodes of a syntax tree, as both of its readers take them apart."""

from collections.abc import Iterator, Sequence
from typing import TypeAlias

from lark import Token, Tree

from stablehinf.expressions.source import span

Node: TypeAlias = Tree[Token] | Token


def kind(node: Node) -> str:
    """The grammar's name for it: a token's in capitals, a rule's in lower case."""
    return node.type if isinstance(node, Token) else str(node.data)


def extent(node: Node) -> tuple[int, int]:
    """Where it starts and ends in the text."""
    first = last = node
    while isinstance(first, Tree):
        first = first.children[0]
    while isinstance(last, Tree):
        last = last.children[-1]
    return span(first)[0], span(last)[1]


def tokens_in(node: Node) -> Iterator[Token]:
    return Tree("", [node]).scan_values(lambda _: True)


def call_parts(call: Tree[Token]) -> tuple[str, list[Node]]:
    """The function's name, and the arguments without the brackets and commas round them."""
    return str(call.children[0]), call.children[2:-1:2]


def signed_terms(children: Sequence[Node]) -> list[tuple[list[Node], Node]]:
    """The terms of a sum, each with the sign before it. The first has none."""
    return [(list(children[k - 1 : k] if k else ()), children[k]) for k in range(0, len(children), 2)]


def negates(signs: Sequence[Node]) -> bool:
    return sum(str(sign) == "-" for sign in signs) % 2 == 1
