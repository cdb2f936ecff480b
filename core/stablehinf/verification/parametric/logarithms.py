"""Enclosures of the logarithms of products, on cells of frequency × parameters.

In logarithms a product is a sum, so errors add and do not multiply, no degree overflows, and a delay is a
phase. Where a factor may vanish the linear enclosure is lost, and the bound from above is left.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.verification.parametric.affine import ROUNDING
from stablehinf.verification.parametric.boxes import UNBOUNDED, Boxes
from stablehinf.verification.parametric.characteristic import Enclosures
from stablehinf.verification.parametric.factors import Products
from stablehinf.verification.parametric.sums import enclose_sum, turn_of

KNOWN = 1e50
"""A bound below this owes nothing to `UNBOUNDED`."""


@dataclass
class Linear:
    """Real functions within `radius` of centre + Σ slopes[k]·x[k], as each x[k] runs from −1 to 1.

    The last axis is the cell. Before it `slopes` and `blame` have the variable, and before that may be rows.
    """

    centre: RealArray
    slopes: RealArray
    radius: RealArray
    blame: RealArray
    """About what each variable adds to the radius. It only steers the cuts."""

    @property
    def reach(self) -> RealArray:
        reach: RealArray = abs(self.slopes).sum(axis=-2) + self.radius
        return reach


@dataclass
class Logarithms:
    """ln|f| for each row of some `Products`, and the phase of the first."""

    modulus: Linear
    low: RealArray
    high: RealArray
    """Bounds on ln|f|."""
    phase: Linear


def logarithms(products: Products, cells: Boxes, parts: Enclosures) -> Logarithms:
    """On the cell that reaches infinity they hold for all s that large with Re s ≥ 0.

    A delay that is a factor by itself counts as on the axis there too, with a modulus of 1 and not less.
    """
    found, powers = _of_roots(products, cells)
    for factor, exponents in zip(products.sums, products.sum_exponents.T, strict=True):
        enclosed = enclose_sum(factor, cells, parts, is_below=exponents[0] < 0)
        powers[:, 0] += np.outer(exponents, enclosed.power)
        value, size = enclosed.value, abs(enclosed.value.centre)
        # |ln(1 + δ) − δ| ≤ −ln(1 − |δ|) − |δ|.
        relative = value.reach / size * (1 + ROUNDING)
        radius = -np.log1p(-relative) - value.swing / size + ROUNDING * (4 + abs(np.log(size)))
        is_known = relative < 1
        radius = np.where(is_known, radius, UNBOUNDED)
        centre = np.log(np.where(is_known, value.centre, 1.0))
        slopes = np.where(is_known, value.slopes / value.centre, 0.0)
        low = np.where(enclosed.least > 0, np.log(enclosed.least), -UNBOUNDED)
        high = np.fmin(np.log(value.size), UNBOUNDED)
        low, high = low - ROUNDING * (1 + abs(low)), high + ROUNDING * (1 + abs(high))

        column, modulus, phase = exponents[:, None], found.modulus, found.phase
        modulus.centre += column * centre.real
        modulus.slopes += column[:, None] * slopes.real
        modulus.slopes[:, 0] += column * enclosed.power * cells.half[0]
        modulus.radius += abs(column) * radius
        modulus.blame += abs(column[:, None]) * enclosed.blame
        found.low += column * np.where(column > 0, low, high)
        found.high += column * np.where(column > 0, high, low)
        phase.centre += exponents[0] * (centre.imag + enclosed.power * (np.pi / 2))
        phase.slopes += exponents[0] * slopes.imag
        phase.radius += abs(exponents[0]) * (radius + ROUNDING * (4 + 2 * factor.degree))
    _add_monomials(found, powers, cells)
    found.phase.blame = found.modulus.blame[0].copy()
    for index, exponents in products.delays.items():
        turn = turn_of(parts.delays[index], cells)
        radius = np.fmin(turn.radius + ROUNDING * turn.bulk, UNBOUNDED)
        found.phase.centre -= exponents[0] * np.where(radius < KNOWN, turn.centre.real, 0.0)
        found.phase.slopes -= exponents[0] * np.where(radius < KNOWN, turn.slopes.real, 0.0)
        found.phase.radius += abs(exponents[0]) * radius
        found.phase.blame[0] += np.where(cells.at_zero, radius, 0.0)
    return found


def _of_roots(products: Products, cells: Boxes) -> tuple[Logarithms, RealArray]:
    """With σ = s·μ, σ − z is −z·(1 − w) with w = σ/z below |z|, and σ·(1 − w) with w = z/σ above it.

    Also returns, by row, variable and cell, the powers that are left over. They count in the slopes only.
    """
    exponents, scales, count = products.root_exponents, products.scales, len(cells)
    sizes = abs(products.roots)[:, None]
    cos, sin = products.roots.imag[:, None] / sizes, products.roots.real[:, None] / sizes
    corners = np.log(sizes)
    by_variable = (exponents[:, None] * scales.T).reshape(products.powers.size, len(scales))
    shape = (*products.powers.shape, count)

    # t = ln|σ/z| runs `width` either way. An end cell is taken from its one edge, with w = 0 as its centre.
    middle = cells.middle.copy()
    middle[0] = np.where(cells.is_end, cells.bounds[cells.at_zero * 1, 0, np.arange(count)], middle[0])
    t = scales @ middle - corners
    width = abs(scales) @ cells.half + ROUNDING * (4 + abs(corners) + abs(scales) @ abs(middle))
    is_above = np.where(cells.is_end, cells.at_infinity, t > 0)
    t = np.where(is_above, -t, t)
    inner = 1.0 - cells.is_end
    w, least, most = np.exp(t) * inner, np.exp(t - width) * inner, np.exp(t + width)

    def squared_distance(modulus: RealArray) -> RealArray:
        """|1 − w|²."""
        squared: RealArray = (modulus - cos) ** 2 + sin**2
        return squared

    squared, nearest = squared_distance(w), np.minimum(most, 1.0)
    gap = np.where(cells.is_end, 1 - most, np.sqrt(squared_distance(np.clip(cos, least, most)))) - ROUNDING
    span = np.where(cells.is_end, 1 + most, np.sqrt(np.maximum(*map(squared_distance, (least, most)))))
    # The second derivative in t is w/(1 − w)², which is largest where |w| is nearest to 1.
    curvature = nearest / squared_distance(nearest)
    remainder = np.where(cells.is_end, -np.log(gap), curvature * width**2 / 2)
    is_known = (gap > 0) & (remainder < KNOWN)
    rounding = ROUNDING * (4 + abs(corners) + abs(scales) @ abs(middle)) * (1 + width / gap) / gap
    radius = np.where(is_known, remainder * (1 + ROUNDING / gap) + rounding, UNBOUNDED)
    low = np.where(gap > 0, np.log(gap) - ROUNDING * (1 + 1 / gap + abs(corners)), -UNBOUNDED)
    high = np.fmin(np.log(span + ROUNDING) + ROUNDING * (1 + abs(corners) + abs(np.log(span))), UNBOUNDED)

    squared = np.where(is_known, squared, 1.0)
    slope = w * (w - cos) / squared
    slope = np.where(is_above, 1 - slope, slope)
    base = products.constants.real[:, None] + exponents @ (corners * ~is_above)
    error = ROUNDING * (1 + abs(products.constants)[:, None] + abs(exponents) @ abs(corners)) * (1 + len(t))
    up, down = exponents.clip(0), (-exponents).clip(0)
    blame = np.fmin(remainder, 1.0)
    by_variable_blame = (abs(by_variable) @ (blame * inner / width)).reshape(shape) * cells.half
    by_variable_blame[:, 0] += abs(exponents) @ blame * cells.is_end
    modulus = Linear(
        base + exponents @ np.log(squared) / 2,
        (products.powers[:, :, None] + (by_variable @ slope).reshape(shape)) * cells.half,
        abs(exponents) @ radius + error,
        by_variable_blame,
    )
    angles = np.arctan2(np.where(is_above, 1 - w * cos, w - cos), -sin * np.where(is_above, w, 1.0))
    phase = Linear(
        products.constants[0].imag + products.powers[0, 0] * (np.pi / 2) + exponents[0] @ angles,
        by_variable[: shape[1]] @ (-w * sin / squared) * cells.half,
        modulus.radius[0] + ROUNDING * abs(products.powers[0, 0]),
        by_variable_blame[0],
    )
    found = Logarithms(
        modulus, base + up @ low - down @ high - error, base + up @ high - down @ low + error, phase
    )
    return found, products.powers[:, :, None] + (by_variable @ is_above).reshape(shape)


def _add_monomials(found: Logarithms, powers: RealArray, cells: Boxes) -> None:
    """Their slopes are already counted."""
    modulus = found.modulus
    linear = np.einsum("rvc,vc->rc", powers, cells.middle)
    error = 2 * ROUNDING * np.einsum("rvc,vc->rc", abs(powers), abs(cells.middle) + cells.half)
    swing = np.einsum("rvc,vc->rc", abs(powers), cells.half) + error
    # On an end cell a power of s has one bound, at the edge.
    ends = powers[:, 0] * cells.is_end
    edges = ends * cells.bounds[0, 0], ends * cells.bounds[1, 0]
    least, most = np.minimum(*edges), np.maximum(*edges)
    found.low += linear - swing + least - ROUNDING * abs(least)
    found.high += linear + swing + most + ROUNDING * abs(most)
    modulus.centre += linear
    modulus.radius += error + UNBOUNDED * (ends != 0)
    modulus.blame[:, 0] += ends != 0
    found.phase.radius += UNBOUNDED * (ends[0] != 0)
