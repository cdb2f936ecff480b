"""Whether a model's output can come before its input: the delay conditions of assumption A.1."""

from stablehinf.errors import InputError
from stablehinf.models.factors import Factors
from stablehinf.models.quasipolynomial import SAME_DELAY
from stablehinf.models.transfer import TransferFunction


def is_causal(model: TransferFunction) -> bool:
    """Whether the numerator is delayed at least as much as the denominator.

    This must hold for their first terms, and for their first terms with the highest power of s.
    """
    if model.is_zero:
        return True
    top, bottom = model.delay + _leading_delay(model.above), _leading_delay(model.below)
    return model.delay >= 0 and top >= bottom * (1 - SAME_DELAY)


def is_advanced(model: TransferFunction) -> bool:
    """Whether the highest power of s in the denominator comes only in delayed terms."""
    return _leading_delay(model.below) > 0


def require_causal(model: TransferFunction) -> None:
    if model.delay < 0:
        raise InputError(
            f"not causal (A.1): the model predicts the future by {-model.delay:g}; "
            "a delay is exp(-h*s) with h > 0, above the line"
        )
    if not is_causal(model):
        raise InputError(
            "not causal (A.1): the denominator is of advanced type. Its highest power of s is delayed by "
            f"{_leading_delay(model.below):g}, more than the numerator's, so the present state depends on "
            "the future; check the signs of the delays, and which terms they multiply"
        )


def _leading_delay(factors: Factors) -> float:
    """The shortest delay of the highest power of s in a product."""
    return sum(float(factor.delays[factor.coefficients[:, 0] != 0][0]) for factor in factors)
