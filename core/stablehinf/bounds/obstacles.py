"""Reasons why a plant has no stable controller, found before any search."""

import itertools
import math

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.bounds.members import Members, first_reason
from stablehinf.models.polynomials import exact_polynomial
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.notation import roots_text
from stablehinf.problems.cases import Case
from stablehinf.problems.structure import PlantStructure, same_delays
from stablehinf.spectrum.chains import ON_THE_AXIS, neutral_sum

ROUNDING = 1e-12
"""A sum this small, relative to its terms, has no certain sign."""
BESIDE = np.array([1 - 1e-8, 1 + 1e-8])
"""Where a factor must have opposite signs, relative to a root that is to count as real."""


def obstacle(structure: PlantStructure) -> str:
    """Why there is provably no usable stable controller, or nothing."""
    return parity_violation(structure) or fragility(structure)


def obstacle_among(members: Members) -> str:
    """The same for one of these plants, or for two together."""
    return first_reason(members, lambda form: obstacle(form.structure)) or sign_change(members)


def sign_change(members: Members) -> str:
    """Why two plants need controllers of opposite signs at s = 0, or nothing.

    With a plant r/t that vanishes at infinity and a controller n/d, a stable χ = t·d + r·n has at 0 the sign
    that t·d has at infinity. Where t or d has a root at 0, that fixes the sign of n(0).
    """
    integrates = any(form.forced.order for form in members.values())
    signs: dict[float, Case] = {}
    for case, form in members.items():
        plant = form.structure.plant
        has_pole_at_zero = any(_is_real_root(q, 0.0) for q in plant.below)
        if form.structure.vanishes_at_infinity and (integrates or has_pole_at_zero):
            leads = (q.coefficients[0, 0] for q in plant.below)
            signs.setdefault(np.sign([plant.gain, *map(_at_zero, plant.above), *leads]).prod(), case)
    if 1 not in signs or -1 not in signs:
        return ""
    cause = "integral action" if integrates else "an integrator in the plant"
    return (
        f"No controller stabilises both {signs[1]} and {signs[-1]}: with {cause}, the first needs a positive "
        "gain at low frequency, and the second a negative one. Narrow the set, so that the "
        "plant's gain keeps its sign."
    )


def _at_zero(q: QuasiPolynomial) -> float:
    """Or 0, if rounding leaves its sign in doubt."""
    value = math.fsum(q.coefficients[:, -1])
    return value if abs(value) > ROUNDING * abs(q.coefficients[:, -1]).sum() else 0.0


def parity_violation(structure: PlantStructure) -> str:
    """Why parity interlacing fails, or nothing if it is not shown to."""
    poles = structure.poles[structure.poles.imag == 0].real
    if not len(poles):
        return ""
    real = ((factor.q, root.real) for factor in structure.above for root in factor.roots if not root.imag)
    zeros = sorted({zero for q, zero in real if _is_real_root(q, zero)})
    if structure.vanishes_at_infinity:
        zeros.append(math.inf)
    for left, right in itertools.pairwise(zeros):
        between = poles[(left < poles) & (poles < right)]
        if len(between) % 2:
            found = "pole" if len(between) == 1 else "poles"
            return (
                f"Parity interlacing fails: the plant has an odd number of real poles (the {found} at "
                f"{roots_text(between)}) between its real zeros at {left:.5g} and "
                f"{'infinity' if math.isinf(right) else f'{right:.5g}'}. "
                "Every proper controller that stabilises it is unstable."
            )
    return ""


def _is_real_root(q: QuasiPolynomial, root: float) -> bool:
    """A pair that rounding has joined on the real axis, or a stable root put at 0, would prove nothing."""
    if not root:
        return math.fsum(q.coefficients[:, -1]) == 0
    if not q.is_polynomial or q.is_factored:
        return bool(np.sign(q(root * BESIDE).real).prod() < 0)
    left, right = (exact_polynomial([x])[0] for x in root * BESIDE)
    _, factors = exact_polynomial(q.coefficients[0]).factor_squarefree()
    return any(factor(left) * factor(right) < 0 for factor, _ in factors)


def fragility(structure: PlantStructure) -> str:
    """Why no loop round this plant survives an error in its delays, or nothing.

    At high frequency a proper controller is a gain. It adds to the loop's delayed terms those of a biproper
    plant's numerator, and so may cancel any that has the same delay. Delays of the controller's own cannot
    help, since they do not err as the plant's do.
    """
    if not structure.has_delayed_denominator:
        return ""
    plant, r = structure.plant, structure.plant.numerator
    reached = r.delays[(r.coefficients[:, 0] != 0) & (not structure.relative_degree)]
    total = min(max(_untouched(q, reached) for q in plant.below), _untouched(plant.denominator, reached))
    if total < 1 or 0 in reached:
        return ""
    return (
        "The plant is fragile: at high frequency, delayed terms of its denominator that no proper "
        f"controller can change sum to {total:.5g} times the first, which is not below 1. The slightest "
        "error in the delays then destabilises the loop."
    )


def _untouched(q: QuasiPolynomial, reached: RealArray) -> float:
    """The `neutral_sum` of the terms that have none of these delays."""
    sizes = abs(q.coefficients[:, 0])
    return math.fsum(sizes[1:][~same_delays(q.delays[1:], reached).any(axis=1)]) / sizes[0]


def unverifiable(structure: PlantStructure) -> str:
    """Why the verifier would pass no rational controller, though nothing is proved; or nothing."""
    if not structure.has_delayed_denominator:
        return ""
    plant = structure.plant
    if (total := neutral_sum(plant.denominator + plant.numerator * structure.neutral_gain)) < 1 - ON_THE_AXIS:
        return ""
    return (
        "Multiplied out, and with the gain that makes them least, the loop's delayed terms sum to "
        f"{total:.5g} times the first at high frequency. The verifier lets each of those delays err by "
        "itself, and so would call every loop fragile. Add the fast lags that the model leaves out to its "
        "inner loops."
    )
