"""Taylor models of matrix functions: polynomials with a bound on the error of each entry, on many cells.

The variable t of a cell runs over the complex unit disc, and so may each parameter p. Errors are
bounded entry by entry, never by a norm, so no choice of units for states or signals costs anything.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stablehinf.arrays import ComplexArray, Mask, RealArray

TERMS = 6
"""Of the polynomial in t. After them come the slopes by each parameter."""
ROUNDING = 4 * float(np.finfo(float).eps)
"""The relative error of one complex operation, and of a number of the model."""
UNDERFLOW = 1e-100
"""Added to each error, so that no product of errors is lost."""
MARGIN = 1e-6
"""The room that a bound on an error is given, relatively, so that checking it survives rounding."""
SQUARINGS = (4, 14)
"""The fewest and the most, in summing a geometric series of matrices."""


@dataclass(frozen=True, eq=False)
class Taylor:
    """Within `error` of Σ coefficient·t^k + Σ slope·p. Where nothing is known, the error is not finite."""

    coefficients: ComplexArray
    """By term, cell, row and column."""
    error: RealArray

    @cached_property
    def sizes(self) -> RealArray:
        return abs(self.coefficients)

    @cached_property
    def reach(self) -> RealArray:
        """How far the function moves from its constant term."""
        return self.sizes[1:].sum(axis=0) + self.error

    @cached_property
    def size(self) -> RealArray:
        return self.sizes[0] + self.reach

    def constant(self, value: Any) -> Taylor:
        """On the same cells: a number, or an array by cell, row and column."""
        shape = np.broadcast_shapes(np.shape(value), (len(self.error), 1, 1))
        coefficients = np.zeros((len(self.coefficients), *shape), complex)
        coefficients[0] = value
        return Taylor(coefficients, ROUNDING * abs(coefficients[0]))

    def part(self, rows: Any, columns: Any = slice(None)) -> Taylor:
        return Taylor(self.coefficients[..., rows, columns], self.error[..., rows, columns])

    def columns(self) -> list[Taylor]:
        return [self.part(slice(None), slice(k, k + 1)) for k in range(self.error.shape[-1])]

    def scattered(self, places: Mask) -> Taylor:
        """The matrix that has the entries of this row in these places, and zeros in the others."""
        coefficients = np.zeros((*self.coefficients.shape[:2], *places.shape), complex)
        error = np.zeros(coefficients.shape[1:])
        coefficients[..., places], error[..., places] = self.coefficients[:, :, 0], self.error[:, 0]
        return Taylor(coefficients, error)

    def where(self, chosen: Mask, other: Taylor) -> Taylor:
        """This function on the chosen cells, or entries of cells, and the other on the rest."""
        mask = chosen[:, None, None] if chosen.ndim == 1 else chosen
        return Taylor(
            np.where(mask, self.coefficients, other.coefficients), np.where(mask, self.error, other.error)
        )

    def without_slopes(self, count: int) -> Taylor:
        """With so many of the last taken into the error."""
        kept = len(self.coefficients) - count
        return Taylor(
            self.coefficients[:kept], self.error + self.sizes[kept:].sum(axis=0) * (1 + count * ROUNDING)
        )

    def __neg__(self) -> Taylor:
        return Taylor(-self.coefficients, self.error)

    def __add__(self, other: Taylor) -> Taylor:
        error = self.error + other.error + ROUNDING * (self.size + other.size)
        return Taylor(self.coefficients + other.coefficients, error)

    def scaled(self, factor: Any) -> Taylor:
        """Times constants, entry by entry."""
        return Taylor(self.coefficients * factor, (self.error + 2 * ROUNDING * self.size) * abs(factor))

    def premultiplied(self, matrix: ComplexArray) -> Taylor:
        rounding = ROUNDING * (1 + matrix.shape[-1]) * self.size
        return Taylor(matrix @ self.coefficients, abs(matrix) @ (self.error + rounding))

    def __mul__(self, other: Taylor) -> Taylor:
        """Entry by entry."""
        a, b = self.coefficients, other.coefficients
        product = a[0] * b
        for power in range(1, TERMS):
            product[power:TERMS] += a[power] * b[: TERMS - power]
        product[TERMS:] += a[TERMS:] * b[0]
        return Taylor(product, _product_error(self, other, np.multiply, 1))

    def inverse(self) -> Taylor:
        """Entry by entry."""
        scale = 1 / self.coefficients[0]
        unit = self.scaled(scale)
        quotient, residual = _divided(unit, self.constant(np.ones_like(scale)), np.multiply, 1)
        return Taylor(quotient, residual / (1 - 2 * ROUNDING - unit.reach).clip(0)).scaled(scale)

    def exp(self) -> Taylor:
        """Entry by entry, where the function moves by less than `TERMS`."""
        centre, one = self.coefficients[0], self.constant(1.0)
        offset = Taylor(np.concatenate([0 * centre[None], self.coefficients[1:]]), self.error)
        series = one + offset.scaled(1 / (TERMS - 1))
        for power in range(TERMS - 2, 0, -1):
            series = one + (offset * series).scaled(1 / power)
        rest = self.reach**TERMS / math.factorial(TERMS) / (1 - self.reach / (TERMS + 1)).clip(0)
        return Taylor(series.coefficients, series.error + rest).scaled(np.exp(centre))

    def log(self) -> Taylor:
        """Of a real function of the parameters. Nothing is known unless it is positive."""
        centre = self.coefficients[0].real
        unit = self.scaled(1 / centre)
        rest = unit.reach**2 / (1 - unit.reach).clip(0) + ROUNDING * (2 + abs(np.log(centre)))
        return Taylor(np.concatenate([np.log(centre)[None], unit.coefficients[1:]]), unit.error + rest)

    def over_t(self) -> Taylor:
        """f/t, for an analytic f that is 0 at t = 0. Its error peaks on the rim, where |t| = 1."""
        coefficients = np.zeros_like(self.coefficients)
        coefficients[: TERMS - 1] = self.coefficients[1:TERMS]
        return Taylor(coefficients, self.error + self.sizes[0] + self.sizes[TERMS:].sum(axis=0))


def joined(parts: Sequence[Taylor], axis: int) -> Taylor:
    """Along the cells (−3), the rows (−2) or the columns (−1)."""
    coefficients = np.concatenate([part.coefficients for part in parts], axis)
    return Taylor(coefficients, np.concatenate([part.error for part in parts], axis))


def combination(functions: Sequence[Taylor], matrices: RealArray) -> Taylor:
    """Σ entry·matrix, over the entries of functions that have one row."""
    row = joined(functions, -1).part(0)
    doubt = row.error + ROUNDING * (2 + len(matrices)) * row.size
    flat, shape = matrices.reshape(len(matrices), -1), (len(doubt), *matrices.shape[1:])
    coefficients = row.coefficients.reshape(-1, len(flat)) @ flat
    return Taylor(coefficients.reshape(len(row.coefficients), *shape), (doubt @ abs(flat)).reshape(shape))


@dataclass(frozen=True, eq=False)
class Solution:
    """Of M·X = B. R·M is I + E, where |E| ≤ `contraction`. If the powers of that die out, M is regular."""

    value: Taylor
    inverse: ComplexArray
    """R."""
    near_identity: Taylor
    """R·M."""
    contraction: RealArray
    is_regular: Mask


def solve(matrix: Taylor, right: Taylor) -> Solution:
    order = matrix.error.shape[-1]
    inverse = _approximate_inverse(matrix.coefficients[0])
    near, target = matrix.premultiplied(inverse), right.premultiplied(inverse)
    offset = abs(near.coefficients[0] - np.eye(order))
    contraction = (near.reach + offset) * (1 + ROUNDING * (order + TERMS)) + UNDERFLOW
    value, residual = _divided(near, target, np.matmul, order)
    residual += offset @ abs(value).sum(axis=0)
    # The error Y obeys Y ≤ residual + contraction·Y. A positive bound with the reverse proves both claims.
    series = _geometric_sum(contraction)
    bound = series @ (residual + MARGIN * (series @ residual))
    is_regular = (residual + contraction @ bound < bound).all(axis=(1, 2))
    error = np.where(is_regular[:, None, None], bound, np.inf)
    return Solution(Taylor(value, error), inverse, near, contraction, is_regular)


def _product_error(a: Taylor, b: Taylor, times: Callable[..., Any], inner: int) -> RealArray:
    """What the product's polynomial leaves out: high powers, products with slopes, errors and rounding."""
    error = times(a.error + ROUNDING * (inner + TERMS) * a.size, b.size) + times(a.size, b.error) + UNDERFLOW
    a_slopes, b_high = (f.sizes[TERMS:].sum(axis=0) for f in (a, b))
    for power in range(1, TERMS):
        b_high = b_high + b.sizes[TERMS - power]
        error += times(a.sizes[power], b_high)
    return error + times(a_slopes, b_high) if len(a.sizes) > TERMS else error


def _divided(a: Taylor, b: Taylor, times: Callable[..., Any], inner: int) -> tuple[ComplexArray, RealArray]:
    """The polynomial X that solves A·X = B where A starts with the identity, and a bound on the residual."""
    x = b.coefficients.copy()
    x[TERMS:] -= times(a.coefficients[TERMS:], x[0])
    for power in range(TERMS - 1):
        x[power + 1 : TERMS] -= times(a.coefficients[1 : TERMS - power], x[power])
    error = _product_error(a, Taylor(x, np.zeros(x.shape[1:])), times, inner)
    return x, error + b.error + TERMS * ROUNDING * b.size


def _approximate_inverse(matrices: ComplexArray) -> ComplexArray:
    """Any matrix will do for one that has none."""
    identity = np.eye(matrices.shape[-1])
    scale = 1 / abs(matrices).max(axis=-1, keepdims=True)
    scaled = np.nan_to_num(matrices * scale)
    try:
        inverse = np.linalg.inv(scaled)
    except np.linalg.LinAlgError:
        inverse = np.linalg.inv(
            np.where((np.linalg.slogdet(scaled).sign == 0)[:, None, None], identity, scaled)
        )
    return inverse * scale.swapaxes(-1, -2)


def _geometric_sum(matrices: RealArray) -> RealArray:
    """I + E + E² + …, with no subtraction, so that small entries keep their digits."""
    total, power = np.eye(matrices.shape[-1]) + matrices, matrices
    active = np.arange(len(matrices))
    for squarings in range(1, SQUARINGS[1]):
        power = power @ power + UNDERFLOW
        total[active] += total[active] @ power
        if squarings + 1 >= SQUARINGS[0]:
            trace = np.trace(power, axis1=1, axis2=2)
            going = (trace**2 > MARGIN**1.5) & (trace < matrices.shape[-1])
            if not going.any():
                break
            active, power = active[going], power[going]
    return total
