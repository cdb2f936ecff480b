"""Whatever a caller gives as a model, to a transfer function."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from stablehinf.errors import InputError
from stablehinf.expressions.names import checked_parameters, spelled_out
from stablehinf.expressions.parser import is_empty_list, parse
from stablehinf.models.causality import require_causal
from stablehinf.models.checks import blaming, shown
from stablehinf.models.multivariable import DelayStateSpace, MatrixPid, StateSpace, TransferMatrix
from stablehinf.models.multivariable.arrays import dimensions
from stablehinf.models.stored import agrees
from stablehinf.models.terms import require_keys
from stablehinf.models.transfer import TransferFunction, as_model

SEVERAL_LOOPS = (DelayStateSpace, MatrixPid, StateSpace, TransferMatrix)
STALE_SOURCE = "the source disagrees with the numbers beside it; after changing one, remove the other"


def as_transfer_function(
    value: object,
    *,
    field: str = "plant",
    parameters: Mapping[str, float] | None = None,
    causal: bool = True,
) -> TransferFunction:
    """From text, a number, one of our models or its JSON, or a python-control or scipy.signal system.

    The result may be zero or improper. Unless `causal` is false, it cannot predict the future.

    >>> print(as_transfer_function("K/(s + 1)", parameters={"K": 2}))
    2/(s + 1)
    """
    with blaming(field):
        if isinstance(value, Mapping):
            value = _from_document(value, field)
        model = (
            parse(value, parameters, field=field, causal=causal)
            if isinstance(value, str)
            else as_model(value)
        )
        if model is None and hasattr(value, "outcome"):  # A Result, which this layer cannot import.
            held = "state_space" if getattr(value, "state_space", None) else "controller"
            part = "problem" if field == "plant" else held
            raise InputError(f"a Result is not a model; give its part, result.{part}")
        if model is None and isinstance(value, SEVERAL_LOOPS):
            raise InputError(f"it is {dimensions(value.shape)}, and a single loop takes one function of s")
        if model is None:
            raise InputError(
                f"{shown(value)} is not a model; give an expression in s, a number, a python-control or "
                "scipy.signal system, or TransferFunction.from_coefficients(numerator, denominator)"
            )
        if causal:
            require_causal(model)
        return model


def is_left_out(weight: object) -> bool:
    """Whether this stands for no weight: None, or MATLAB's [] as a list or as text."""
    if isinstance(weight, Mapping):
        weight = weight.get("expression", weight)
    if isinstance(weight, str):
        return is_empty_list(weight)
    return weight is None or (isinstance(weight, list | tuple) and not weight)


def with_parameters(model: TransferFunction, values: Mapping[str, float]) -> TransferFunction:
    """A model that was read from text, at other values of some of its parameters.

    >>> print(with_parameters(parse("K*exp(-h*s)/(s + 1)", {"K": 2, "h": 1}), {"h": 3}))
    2*exp(-3*s)/(s + 1)
    """
    text, nominal = model.source or ("", {})
    known, given = ({spelled_out(k): v for k, v in checked_parameters(p).items()} for p in (nominal, values))
    if name := min(given.keys() - known.keys(), default=""):
        field = f"parameters.{name}"
        raise InputError(
            f"{field}: the model has no such parameter; write it as text that uses {name}", field
        )
    return _read_at(text, tuple((known | given).items())) if given else model


@lru_cache(maxsize=512)
def _read_at(text: str, values: tuple[tuple[str, float], ...]) -> TransferFunction:
    """Kept, since the tuner, the bounds and the check of sampling visit the same grid of a set."""
    return as_transfer_function(text, parameters=dict(values))


def _from_document(document: Mapping[str, Any], field: str) -> object:
    if "source" in document:
        return _from_source(document, field)
    if "expression" not in document:
        return TransferFunction.from_json(document)
    if any(value for key, value in document.items() if key != "expression"):
        raise InputError("give either an expression or coefficients, not both")
    return document["expression"]


def _from_source(document: Mapping[str, Any], field: str) -> TransferFunction:
    """From the text that is stored beside the coefficients. The two must agree."""
    source = require_keys(document["source"], ("expression", "parameters"), "source")
    if not isinstance(text := source.get("expression"), str):
        raise InputError("the source has no expression")
    model = parse(text, source.get("parameters"), field=field)
    if beside := {key: value for key, value in document.items() if key != "source" and value}:
        stored = as_transfer_function(beside, field=field, parameters=source.get("parameters"))
        sides = (stored.numerator, model.numerator), (stored.denominator, model.denominator)
        if stored != model and not all(agrees(p, q) for p, q in sides):
            raise InputError(STALE_SOURCE)
    return model
