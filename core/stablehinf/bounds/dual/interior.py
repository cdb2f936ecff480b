"""A primal–dual interior-point method for the least level that samples of T can meet.

At each frequency the unknowns are v = (Re τ, Im τ, z), where τ is T in local units, and z ≥ |τ|² stands in
for |τ|². Every requirement on every plant is then linear in v. Only the functionals and the level couple
the frequencies, so a step costs one small linear system.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.clock import Deadline

RIDGE = 1e-6
"""It keeps the terms of G from cancelling one another, which the proof would pay for."""
FIRST_GAP = 50.0
"""From a smaller one the steps stay short, since multipliers grow slowly."""
MOST_STEPS = 60
TO_THE_EDGE = 0.99
"""Of the longest step that keeps the slacks and multipliers positive."""
MOST_FALL = 0.9
"""Of the level, in one step."""
STIFFENING = 1 + 1e-13 * np.eye(3)


@dataclass(frozen=True, eq=False)
class Solution:
    level: float
    coefficients: RealArray
    """Of the functionals: the multipliers of their equations."""
    multipliers: RealArray
    slacks: RealArray
    """Both by row and frequency. Their product is in the level's units."""


def squared_modulus(constant: ComplexArray | RealArray, slope: ComplexArray | RealArray) -> RealArray:
    """|constant + slope·τ|², as coefficients of (1, Re τ, Im τ, z) along a new first axis."""
    cross = 2 * constant.conj() * slope
    return np.array([abs(constant) ** 2, cross.real, -cross.imag, abs(slope) ** 2])


def least_level(
    above: RealArray,
    below: RealArray,
    functionals: ComplexArray,
    values: RealArray,
    measure: RealArray,
    accuracy: float,
    deadline: Deadline,
) -> Solution | None:
    """The least level with above ≤ level·below in every row, and Re(τ @ functionals) = values.

    `above` and `below` are indexed [coefficient, row, frequency]. `measure` is a guess at the multipliers.
    """
    sizes = np.maximum(abs(above), abs(below)).max(axis=0)
    units = abs(functionals).sum(axis=0)
    parts = np.stack([functionals.real, -functionals.imag], axis=1) / units
    measure = np.tile(measure / measure.sum() / (len(sizes) + 1), (len(sizes) + 1, 1))
    program = _Program(above / sizes, below / sizes, parts, values / units, measure)
    point = _Point(np.zeros((3, len(parts))), 1.0, np.zeros(len(units)), measure**0, FIRST_GAP * measure)
    found, infeasibility = None, 1.0
    for _ in range(MOST_STEPS):
        if deadline.passed:
            break
        try:
            point, length = program.step(point)
        except np.linalg.LinAlgError:
            break
        if not np.isfinite(point.gap + point.level):
            break
        infeasibility *= 1 - length
        found = Solution(
            max(point.level - point.gap, 0.0), point.x / units, point.multipliers[1:], point.slacks[1:]
        )
        if max(point.gap / point.level, infeasibility) < accuracy:
            break
    return found


@dataclass(frozen=True, eq=False)
class _Point:
    """Or a direction. The first row of the slacks and multipliers is that of z ≥ |τ|²."""

    v: RealArray
    level: float
    x: RealArray
    slacks: RealArray
    multipliers: RealArray

    @property
    def gap(self) -> float:
        return float(np.vdot(self.slacks, self.multipliers))

    def moved(self, direction: _Point, length: float) -> _Point:
        pairs = zip(vars(self).values(), vars(direction).values(), strict=True)
        return _Point(*(here + length * change for here, change in pairs))

    def room(self, direction: _Point) -> float:
        """The longest step, up to 1, that stays inside."""
        falls = (direction.slacks / self.slacks).min(), (direction.multipliers / self.multipliers).min()
        return float(-1 / min(-1, min(falls) / TO_THE_EDGE, direction.level / self.level / MOST_FALL))


@dataclass(frozen=True, eq=False)
class _Program:
    above: RealArray
    below: RealArray
    parts: RealArray
    """By frequency, what Re τ and Im τ add to each functional."""
    values: RealArray
    measure: RealArray

    def step(self, point: _Point) -> tuple[_Point, float]:
        """Mehrotra's predictor and corrector. Also the length of the step."""
        v, (x, y, z), multipliers = point.v, point.v, point.multipliers
        rows = point.level * self.below - self.above
        margins = np.vstack([z - x**2 - y**2, rows[0] + np.einsum("ijn,in->jn", rows[1:], v)])
        slopes = np.concatenate([np.array([-2 * x, -2 * y, z**0])[:, None], rows[1:]], axis=1)
        rates = np.vstack([0 * z, self.below[0] + np.einsum("ijn,in->jn", self.below[1:], v)])
        ratios = multipliers / point.slacks
        weighted = slopes * ratios

        blocks = np.einsum("ijn,kjn->nik", weighted, slopes)
        blocks[:, [0, 1], [0, 1]] += 2 * multipliers[0, :, None]
        columns = np.zeros((len(z), 3, len(self.values) + 1))
        columns[:, :2, :-1], columns[:, :, -1] = self.parts, np.einsum("ijn,jn->ni", weighted, rates)
        inverses = np.linalg.inv(blocks * STIFFENING)
        borders, solved = (m.reshape(3 * len(z), -1) for m in (columns, inverses @ columns))
        system = borders.T @ solved + np.diag([*[RIDGE] * len(self.values), -np.vdot(ratios, rates**2)])
        missing = self.values - np.tensordot(v[:2].T, self.parts)

        def direction(products: RealArray | float) -> _Point:
            """Newton's, towards these products of the slacks and the multipliers."""
            aimed = products / point.slacks - ratios * (margins - point.slacks)
            free = np.einsum("nik,kn->ni", inverses, np.einsum("ijn,jn->in", slopes, aimed)).ravel()
            u = np.linalg.solve(system, np.append(missing, np.vdot(rates, aimed) - 1) - free @ borders)
            change = (free + solved @ u).reshape(-1, 3).T
            moves = np.einsum("ijn,in->jn", slopes, change) - u[-1] * rates
            slacks = moves + margins - point.slacks
            return _Point(change, -u[-1], u[:-1] - point.x, slacks, aimed - ratios * moves - multipliers)

        predictor = direction(0.0)
        length = point.room(predictor)
        centring = min(point.moved(predictor, length).gap / point.gap, 1) ** 2
        second_order = length * predictor.slacks * predictor.multipliers
        corrector = direction(centring * point.gap * self.measure - second_order)
        length = point.room(corrector)
        return point.moved(corrector, length), length
