"""The three factors that act on any plant: on its gain, its delays and its speed."""

from typing import TypeAlias, overload

from stablehinf.errors import InputError
from stablehinf.models.multivariable import DelayStateSpace, MatrixPlant, TransferMatrix
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.transfer import TransferFunction

System: TypeAlias = TransferFunction | MatrixPlant
"""A model of any shape."""

FACTORS = ("gain", "delay", "speed")


@overload
def with_factors(
    plant: TransferFunction, gain: float = ..., delay: float = ..., speed: float = ...
) -> TransferFunction: ...
@overload
def with_factors(
    plant: MatrixPlant, gain: float = ..., delay: float = ..., speed: float = ...
) -> MatrixPlant: ...
def with_factors(plant: System, gain: float = 1.0, delay: float = 1.0, speed: float = 1.0) -> System:
    """The plant times `gain`, with every delay times `delay`, and s/`speed` for s outside the delays.

    >>> print(with_factors(TransferFunction.from_coefficients([1], [1, 1], delay=2), 3, 1.5, 2))
    6*exp(-3*s)/(s + 2)
    """
    if delay < 0 or speed <= 0:
        name = "delay" if delay < 0 else "speed"
        raise InputError(f"{name} is a factor around 1, and cannot be {min(delay, speed):g}")
    if gain == delay == speed == 1:
        return plant
    if isinstance(plant, DelayStateSpace):
        return plant.scaled(gain, delay, speed)
    if isinstance(plant, TransferMatrix):
        return plant.scaled_by(with_factors, gain, delay, speed)
    if (stretch := delay * speed) != 1:  # The change of unit below divides each delay by `speed`.
        above, below = ([_stretched(q, stretch) for q in side] for side in (plant.above, plant.below))
        plant = TransferFunction(plant.gain, plant.delay * stretch, above, below)
    if speed != 1:
        plant = plant.scaled(1 / speed)
    return plant if gain == 1 else plant * gain


def _stretched(q: QuasiPolynomial, factor: float) -> QuasiPolynomial:
    if q.is_polynomial:
        return q
    if q.is_factored and factor:
        return q.factored((h * factor, gain, roots) for h, gain, roots in q.products())
    return QuasiPolynomial((h * factor, p) for h, p in q.terms())
