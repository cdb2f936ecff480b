"""Reasons why a problem has no stable controller, found before any search."""

import itertools
import math

import numpy as np

from stablehinf.notation import roots_text
from stablehinf.problems.structure import PlantStructure
from stablehinf.spectrum.chains import ON_THE_AXIS, neutral_sum


def parity_violation(structure: PlantStructure) -> str:
    """Why parity interlacing fails, or nothing if it holds."""
    poles = structure.poles[structure.poles.imag == 0].real
    if not len(poles):
        return ""
    zeros = np.unique(structure.zeros[structure.zeros.imag == 0].real)
    for left, right in itertools.pairwise([*zeros, *[math.inf] * structure.vanishes_at_infinity]):
        between = poles[(left < poles) & (poles < right)]
        if len(between) % 2:
            found = "pole" if len(between) == 1 else "poles"
            return (
                f"Parity interlacing fails: the plant has an odd number of real poles (the {found} at "
                f"{roots_text(between)}) between its real zeros at {left:.5g} and "
                f"{'infinity' if math.isinf(right) else f'{right:.5g}'}. "
                "Every controller that stabilises it is unstable."
            )
    return ""


def fragility(structure: PlantStructure) -> str:
    """Why no loop round this plant survives an error in its delays, or nothing."""
    total = max(map(neutral_sum, structure.plant.below), default=0.0)
    if total < 1 - ON_THE_AXIS or not structure.vanishes_at_infinity:
        return ""
    return (
        f"The plant is fragile: at high frequency the delayed terms of its denominator sum to {total:.5g} "
        "times the first, which is not below 1. Whatever the controller, the slightest error in the delays "
        "destabilises the loop."
    )


def fragility_of_product(structure: PlantStructure) -> str:
    """The same for the denominator multiplied out, which proves nothing if its factors are sound."""
    total = neutral_sum(structure.plant.denominator)
    if total < 1 - ON_THE_AXIS or not structure.vanishes_at_infinity:
        return ""
    return (
        f"Multiplied out, the delayed terms of the plant's denominator sum to {total:.5g} times the first at "
        "high frequency. The verifier lets each of those delays err by itself, and so would call every loop "
        "fragile. Add the fast lags that the model leaves out to its inner loops."
    )


def obstacle(structure: PlantStructure) -> str:
    """Why there is provably no usable stable controller, or nothing."""
    return parity_violation(structure) or fragility(structure)
