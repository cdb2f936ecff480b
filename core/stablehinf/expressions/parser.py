"""Expressions in s to transfer functions."""

from collections.abc import Mapping

from stablehinf.errors import LimitError
from stablehinf.expressions.grammar import syntax_tree
from stablehinf.expressions.names import checked_parameters, spelled_out
from stablehinf.expressions.source import Source
from stablehinf.limits import MAX_CHARACTERS
from stablehinf.models.causality import is_advanced, is_causal
from stablehinf.models.transfer import TransferFunction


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
    # These import lark, which a caller who gives no text should not wait for.
    from stablehinf.expressions.evaluation import Evaluation, extent
    from stablehinf.expressions.tokens import tokenize

    if len(text) > MAX_CHARACTERS:
        raise LimitError(f"{field}: {len(text):,} characters are past the limit of {MAX_CHARACTERS:,}", field)
    source = Source(text, field)
    numbers = {spelled_out(name): value for name, value in checked_parameters(parameters).items()}
    evaluation = Evaluation(source, numbers)
    model = evaluation.value(syntax_tree(tokenize(source, numbers), source))
    if causal and evaluation.advances and (is_advanced(model) or not is_causal(model)):
        node, advance = evaluation.advances[0]
        delay = TransferFunction(delay=-advance.delay)
        raise source.error(
            extent(node)[0], f"{evaluation.quote(node)} predicts the future; a causal delay is {delay:.6g}"
        )
    return model


def parameters_in(text: str, parameters: Mapping[str, float]) -> set[str]:
    """Those of the parameters that a valid expression uses."""
    from stablehinf.expressions.tokens import tokenize

    names = {spelled_out(name): name for name in parameters}
    tokens = tokenize(Source(text, "expression"), names)
    return {names[token.value] for token in tokens if token.type == "NAME" and token.value in names}
