"""Reasons why a problem has no stable controller, found before any search."""

import itertools
import math

import numpy as np

from stablehinf.analysis.assumptions import finitely_many_poles
from stablehinf.analysis.structure import SAME_ROOT, Structure, multiplicity
from stablehinf.analysis.weights import Weights
from stablehinf.errors import UnsupportedProblemError
from stablehinf.models.rational import Rational
from stablehinf.notation import pair_text, roots_text
from stablehinf.spectrum.chains import ON_THE_AXIS, neutral_sum


def require_supported_plant(structure: Structure) -> None:
    if not structure.finitely_unstable:
        raise UnsupportedProblemError(
            f"{finitely_many_poles(structure).finding}; the method needs finitely many (A.3)", "plant"
        )
    for q, pole in itertools.product(structure.plant.above, structure.poles):
        if abs(q(pole)) <= SAME_ROOT * (abs(pole) or 1 / (q.span or math.inf)) * abs(q.derivative()(pole)):
            raise UnsupportedProblemError(
                f"the plant's numerator and denominator both vanish at s = {pair_text(pole)}, so no "
                "controller can move that pole; cancel it yourself if the real system lacks it, or for a "
                "zero-order hold, write a delay of half the sample time",
                "plant",
            )


def forced_factor(structure: Structure, weights: Weights) -> Rational:
    """The poles and zeros on the axis that the controller must have for its cost to be finite.

    A pole of a weight must be met by a zero of what it weights, which the plant or the controller supplies.
    """
    if weights.s.relative_degree < 0:
        raise _no_finite_cost(
            "S", "grows without bound at high frequency, where S cannot fall; make it proper"
        )
    zeros: list[complex] = []
    integrators = 0
    all_poles = np.concatenate([weights.s.poles, weights.ks.poles, weights.t.poles])
    for point in np.unique(all_poles[all_poles.real == 0]):
        on_s, on_ks, on_t = (multiplicity(point, w.poles) for w in (weights.s, weights.ks, weights.t))
        plant = multiplicity(point, structure.axis_poles) - multiplicity(point, structure.axis_zeros)
        where = f"has a pole at s = {pair_text(point)}"
        move = "move that pole slightly to the left"
        if on_s and plant < 0:
            raise _no_finite_cost("S", f"{where}, where the plant has a zero and so S = 1; {move}")
        if on_t and (on_s or plant > 0):
            raise _no_finite_cost("T", f"{where}, where S must vanish and so T = 1; {move}")
        if on_ks > plant and (on_s or plant > 0):
            raise _no_finite_cost("KS", f"{where}, where S must vanish and so KS = 1/P; {move}")
        if on_s > plant and on_s and point:
            raise UnsupportedProblemError(
                f"the weight on S {where}, which only an undamped controller could meet; {move}", "weights.S"
            )
        if on_s:
            integrators += max(on_s - plant, 0)
        elif plant <= 0 and not multiplicity(point, np.array(zeros)):
            zeros += [point] * max(on_ks, on_t + plant)
    return Rational(zeros, np.zeros(integrators))


def parity_violation(structure: Structure) -> str:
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


def fragility(structure: Structure) -> str:
    """Why no loop round this plant survives an error in its delays, or nothing."""
    total = max(map(neutral_sum, structure.plant.below), default=0.0)
    if total < 1 - ON_THE_AXIS or not structure.vanishes_at_infinity:
        return ""
    return (
        f"The plant is fragile: at high frequency the delayed terms of its denominator sum to {total:.5g} "
        "times the first, which is not below 1. Whatever the controller, the slightest error in the delays "
        "destabilises the loop."
    )


def fragility_of_product(structure: Structure) -> str:
    """The same for the denominator multiplied out, which proves nothing if its factors are sound."""
    total = neutral_sum(structure.plant.denominator)
    if total < 1 - ON_THE_AXIS or not structure.vanishes_at_infinity:
        return ""
    return (
        f"Multiplied out, the delayed terms of the plant's denominator sum to {total:.5g} times the first at "
        "high frequency. The verifier lets each of those delays err by itself, and so would call every loop "
        "fragile. Add the fast lags that the model leaves out to its inner loops."
    )


def _no_finite_cost(key: str, reason: str) -> UnsupportedProblemError:
    message = f"no proper controller has a finite cost: the weight on {key} {reason}"
    return UnsupportedProblemError(message, f"weights.{key}")
