"""Expressions in s to transfer functions."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from copy import copy
from functools import lru_cache
from typing import TYPE_CHECKING

from stablehinf.errors import InputError, LimitError
from stablehinf.expressions.names import LIST, checked_parameters, spelled_out
from stablehinf.limits import MAX_CHARACTERS
from stablehinf.models.causality import is_advanced, is_causal
from stablehinf.models.transfer import TransferFunction

# The other modules here import lark, which a caller who gives no text should not wait for.
if TYPE_CHECKING:
    from lark import Token

    from stablehinf.expressions.nodes import Node
    from stablehinf.expressions.source import Source


def parse(
    text: str,
    parameters: Mapping[str, float] | None = None,
    *,
    field: str = "expression",
    causal: bool = True,
) -> TransferFunction:
    """The model that an expression stands for. Errors name `field` and the column.

    With `causal`, an exp() that makes the whole model predict the future is an error.

    >>> print(parse("K e^{-2s}/(s² + 3s + 2)", {"K": 5}))
    5*exp(-2*s)/(s^2 + 3*s + 2)
    """
    model = copy(_model(text, parameters, field, causal=causal, is_equation=False))
    vars(model)["source"] = text, checked_parameters(parameters)
    return model


def parse_equation(text: str, parameters: Mapping[str, float] | None = None) -> TransferFunction:
    """The function whose roots solve an equation in any one letter. Without a right side, that is 0.

    >>> print(parse_equation("λ = -a e^(-λ)", {"a": 2}))
    (s + 2*exp(-s))
    """
    return _model(text, parameters, "expression", causal=False, is_equation=True)


def parameters_in(text: str, parameters: Mapping[str, float]) -> set[str]:
    """Those of the parameters that a valid expression uses."""
    return set(_parameters_in(text, tuple(parameters)))


@lru_cache(maxsize=256)
def _parameters_in(text: str, parameters: tuple[str, ...]) -> tuple[str, ...]:
    names = {spelled_out(name): name for name in parameters}
    _, tokens = _tokens(text, "expression", names)
    return tuple(names[token.value] for token in tokens if token.type == "NAME" and token.value in names)


def is_empty_list(text: str) -> bool:
    """Whether the text is MATLAB's [], with or without a name before it and a comment after."""
    try:
        return "[" in text and [token.value for token in _tokens(text, "", ())[1]] == [LIST, "[", "]"]
    except InputError:
        return False


def _model(
    text: str, parameters: Mapping[str, float] | None, field: str, *, causal: bool, is_equation: bool
) -> TransferFunction:
    from stablehinf.expressions.evaluation import Evaluation
    from stablehinf.expressions.nodes import extent

    numbers = {spelled_out(name): value for name, value in checked_parameters(parameters).items()}
    source, tree = syntax(text, field, tuple(numbers), is_equation)
    evaluation = Evaluation(source, numbers)
    with evaluation.work.counting_roots():
        model = evaluation.value(tree)
    if causal and evaluation.advances and (is_advanced(model) or not is_causal(model)):
        node, advance = evaluation.advances[0]
        delay = TransferFunction(delay=-advance.delay)
        raise source.error(
            extent(node)[0], f"{evaluation.quote(node)} predicts the future; a causal delay is {delay:.6g}"
        )
    return model


@lru_cache(maxsize=128)
def syntax(text: str, field: str, names: tuple[str, ...], is_equation: bool) -> tuple[Source, Node]:
    """Kept, since the plants of a range are one text at hundreds of values."""
    from stablehinf.expressions.grammar import syntax_tree

    source, tokens = _tokens(text, field, names, is_equation)
    return source, syntax_tree(tokens, source)


def _tokens(
    text: str, field: str, parameters: Collection[str], is_equation: bool = False
) -> tuple[Source, list[Token]]:
    from stablehinf.expressions.comments import without_comments
    from stablehinf.expressions.printed import on_one_line
    from stablehinf.expressions.source import Source
    from stablehinf.expressions.tokens import tokenize

    if len(text) > MAX_CHARACTERS:
        raise LimitError(f"{field}: {len(text):,} characters are past the limit of {MAX_CHARACTERS:,}", field)
    source = on_one_line(without_comments(Source(text, field)))
    return source, tokenize(source, parameters, is_equation)
