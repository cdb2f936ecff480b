"""The worst phases of the delays, where their ripple is too dense to follow.

The phases h·ω are not free of one another: delays of 0.2 and 0.4 turn together. Written as whole
multiples of a few base delays, they fill a torus with one angle for each base, and a function of
them is a trigonometric polynomial on it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray, Mask, RealArray
from stablehinf.verification.decimals import TICKS
from stablehinf.verification.effort import Effort

MAX_MULTIPLE = 512
"""Delays with no coarser base than this come so near to every pair of phases that they count as free."""
FILLING_PERIODS = 300
"""The periods after which several angles count as having taken every combination of values."""
HALVINGS = 5
"""Each step cuts a box of angles into 2 to this power."""
SMALLEST_BOX = 1e-7
MAX_ENTRIES = 100_000
"""Numbers held for the boxes of one step. Boxes that wait hold only their places, which bounds the memory."""
NEARLY_LOWEST = 0.99
"""A negative value within this factor of the least possible is low enough to report."""


@dataclass(frozen=True, eq=False)
class Torus:
    """Each delay, in ticks, is exactly its `multiples` of the `bases`."""

    multiples: Mapping[int, IntArray]
    bases: RealArray

    @property
    def period(self) -> float:
        """The span of frequency in which the phases come near to every point of the torus."""
        if not len(self.bases):
            return 0.0
        return 2 * math.pi / float(self.bases.min()) * (1 if len(self.bases) == 1 else FILLING_PERIODS)

    def multiples_of(self, delays: Iterable[int]) -> IntArray:
        return np.array([self.multiples[delay] for delay in delays])


@lru_cache(maxsize=64)
def torus_of(delays: tuple[int, ...]) -> Torus:
    """For delays that rise from 0. A relation that is missed makes the torus larger, which is safe."""
    multiples = np.zeros((len(delays), len(delays)), np.int64)
    bases: list[Fraction] = []
    sums: dict[int, tuple[int, int]] = {}
    for index, delay in enumerate(delays[1:], start=1):
        sums |= {delays[a] + delays[index - 1]: (a, index - 1) for a in range(index)}
        # Is it a + b − c, for three earlier ones?
        if (c := next((c for c in range(index) if delay + delays[c] in sums), None)) is not None:
            a, b = sums[delay + delays[c]]
            multiples[index] = multiples[a] + multiples[b] - multiples[c]
            continue
        for column, base in enumerate(bases):
            if max((ratio := delay / base).as_integer_ratio()) <= MAX_MULTIPLE:
                bases[column] /= ratio.denominator
                multiples[:, column] *= ratio.denominator
                multiples[index, column] = ratio.numerator
                break
        else:
            multiples[index, len(bases)] = 1
            bases.append(Fraction(delay))
    rows = dict(zip(delays, multiples[:, : len(bases)], strict=True))
    return Torus(rows, np.array([float(base / TICKS) for base in bases]))


@dataclass(frozen=True, eq=False)
class _Boxes:
    """Boxes of angles, all of one size. Each is a piece of a larger one, and belongs to one polynomial."""

    rows: IntArray
    """Which polynomial."""
    half: RealArray
    parent_centres: RealArray
    parents: IntArray
    offsets: RealArray
    pieces: IntArray

    def centres(self) -> tuple[RealArray, IntArray]:
        """The distinct ones, since neighbouring polynomials are low at the same angles; and each box's."""
        places, own = np.unique(self.parents * len(self.offsets) + self.pieces, return_inverse=True)
        parents, pieces = np.divmod(places, len(self.offsets))
        return self.parent_centres[parents] + self.offsets[pieces], own

    def batches(self, most: int) -> list[_Boxes]:
        parts = (slice(start, start + most) for start in range(0, len(self.rows), most))
        return [
            replace(self, rows=self.rows[k], parents=self.parents[k], pieces=self.pieces[k]) for k in parts
        ]


def prove_positive(
    constants: RealArray, waves: ComplexArray, harmonics: IntArray, effort: Effort
) -> tuple[Mask, RealArray]:
    """Whether constant + Re Σ wave·exp(−j·harmonic·θ) > 0 for all angles θ, in every row of a cell.

    `constants` go by cell and row, and `waves` by cell, row and harmonic. Returns a verdict for each
    cell and, where it is no, angles near the lowest value. Branch and bound, to second order.
    """
    count, dimension = len(constants), harmonics.shape[1]
    if dimension > 1:
        constants, waves = _end_rows(constants, waves)
    proved: Mask = np.isfinite(constants.sum(axis=1) + waves.sum(axis=(1, 2)))
    lowest, worst = np.zeros(count), np.zeros((count, dimension))
    cells, rows = np.nonzero(constants <= abs(waves).sum(axis=2))
    constants, waves = constants[cells, rows], waves[cells, rows]
    entries = len(harmonics) + 2**HALVINGS * dimension
    most = max(1, MAX_ENTRIES // entries)
    multiples, users = harmonics.astype(float), [column.nonzero()[0] for column in harmonics.T]
    origin, firsts = np.zeros((1, dimension)), np.zeros(len(cells), int)
    whole = _Boxes(np.arange(len(cells)), np.full(dimension, np.pi), origin, firsts, origin, firsts)
    stack = whole.batches(most)
    while stack:
        batch = stack.pop()
        cell, constant = cells[batch.rows], constants[batch.rows, None]
        if effort.left <= 0 or np.log(batch.half / SMALLEST_BOX).sum() <= 0:
            proved[cell] = False
            continue
        centres, own = batch.centres()
        turned = waves[batch.rows] * np.exp(-1j * (centres @ multiples.T))[own]
        sizes = abs(turned)
        offsets, half = _cut(batch.half, sizes.sum(axis=0) @ multiples**2)
        turns = np.exp(-1j * (multiples @ offsets.T))
        values = constant + (turned @ turns).real
        floors = values - (sizes @ (abs(multiples) @ half) ** 2 / 2)[:, None]
        for used, slopes in zip(users, (multiples * half).T, strict=True):
            floors -= abs(((turned[:, used] * slopes[used]) @ turns[used]).imag)
        floors = np.maximum(floors, constant - sizes.sum(axis=1, keepdims=True))

        least = values.min(axis=1)
        np.minimum.at(lowest, cell, least)
        record = least == lowest[cell]
        worst[cell[record]] = centres[own[record]] + offsets[values[record].argmin(axis=1)]
        boxes, children = np.nonzero(floors <= lowest[cell, None] / NEARLY_LOWEST)
        effort.spend(len(cell) * entries + (len(boxes) + turns.shape[1] * dimension) * len(harmonics))
        # The lowest boxes go on the stack last, since what they find rules out others.
        order = np.argsort(-values[boxes, children])
        boxes, children = boxes[order], children[order]
        stack += _Boxes(batch.rows[boxes], half, centres, own[boxes], offsets, children).batches(most)
    return proved & (lowest == 0), worst


def _end_rows(constants: RealArray, waves: ComplexArray) -> tuple[RealArray, ComplexArray]:
    """The first and last rows, lowered until every other row lies above the line between them."""
    share = np.linspace(0, 1, constants.shape[1])[:, None]
    line = np.hstack([1 - share, share])
    ends, end_waves = constants[:, [0, -1]], waves[:, [0, -1]]
    sag = ends @ line.T - constants + abs(line @ end_waves - waves).sum(axis=2)
    return ends - sag.max(axis=1, keepdims=True), end_waves


def _cut(half: RealArray, curvatures: RealArray) -> tuple[RealArray, RealArray]:
    """The centres of the pieces of a box about 0, cut where it bends most, and their half widths."""
    half = half.copy()
    offsets = np.zeros((1, len(half)))
    for _ in range(HALVINGS):
        axis = (curvatures * half**2).argmax()
        half[axis] /= 2
        step = np.where(np.arange(len(half)) == axis, half, 0.0)
        offsets = np.concatenate([offsets - step, offsets + step])
    return offsets, half
