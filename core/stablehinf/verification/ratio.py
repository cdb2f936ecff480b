"""Proofs that a ratio √Σ|N_i|² / |D| stays below a level on cells of frequency.

They test the sign of level²·|D|² − Σ|N_i|². Where the ratio is flat, as the cost of a good design is,
that difference is flat too, however steep N and D are, so wide cells suffice.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray, Mask, RealArray
from stablehinf.verification.cells import Cells
from stablehinf.verification.effort import Effort
from stablehinf.verification.enclosure import Enclosure, Sampler
from stablehinf.verification.interpolation import (
    LEBESGUE,
    NODES,
    SQUARE_NODES,
    SQUARE_ROUNDING,
    TO_SQUARE_CONTROL,
    TO_SQUARE_NODES,
    control_points,
    resampling,
)
from stablehinf.verification.phases import Torus, prove_positive, torus_of
from stablehinf.verification.products import Sum, degree_of

MAX_TORUS_TERMS = 160
"""With more delays than this, their phases are taken as free of one another."""
MAX_PAIRS = 100_000
"""Pairs of terms times cells, held at once."""
UNDERFLOW = 1e-150
"""Counted among the errors of the numerators, since the square of anything smaller is lost."""

_TO_FINE_CONTROL = control_points(SQUARE_NODES, pieces=8)
_TO_SAMPLES = resampling(SQUARE_NODES, np.linspace(-1, 1, 97))


@dataclass(frozen=True)
class Ratio:
    """√Σ|numerator|² / |denominator|. No numerator has a higher degree than the denominator."""

    numerators: tuple[Sum, ...]
    denominator: Sum

    def covering(self) -> Cells:
        return Cells.covering([product for part in (*self.numerators, self.denominator) for product in part])

    def at_least(self, frequencies: RealArray, effort: Effort) -> RealArray:
        """Lower bounds on the ratio at these frequencies, from enclosures on cells of no width."""
        enclosed = self.on(Sampler(Cells(frequencies, frequencies, delay=0.0, terms=1), effort))
        floors = (np.maximum(abs(part.values[0, :, 0]) - part.rounding, 0.0) for part in enclosed.above)
        bounds = np.sqrt(sum(floor**2 for floor in floors)) / (enclosed.below.peak + enclosed.below.rounding)
        return np.where(np.isfinite(bounds), bounds, 0.0)

    def on(self, sampler: Sampler) -> EnclosedRatio:
        degree = degree_of(self.denominator)
        below = sampler.enclose(self.denominator, degree)
        return EnclosedRatio(sampler, [sampler.enclose(part, degree) for part in self.numerators], below)


class EnclosedRatio:
    """A ratio on the cells of one sampler."""

    def __init__(self, sampler: Sampler, above: list[Enclosure], below: Enclosure) -> None:
        self.sampler = sampler
        self.above = [part.in_units(below.exponent) for part in above]
        self.below = below
        self._error = np.sqrt(sum(part.error**2 for part in self.above)) + UNDERFLOW
        self._peak = LEBESGUE * np.sqrt(sum(part.peak**2 for part in self.above))
        self._phase_free = all(len(part.delays) == 1 for part in (*above, below))

    def reached(self) -> float:
        """A value that the ratio takes on these cells, or 0 if that depends on free phases."""
        if not self._phase_free:
            return 0.0
        top, bottom = (np.sqrt(abs(square @ _TO_SAMPLES)) for square in self._squares)
        values = (top - self._error[:, None]) / (bottom + self.below.error[:, None])
        trusted = bottom > np.sqrt(SQUARE_ROUNDING) * self.below.peak[:, None]
        return float(np.fmax.reduce(values[trusted], initial=0.0))

    def below_level(self, level: float) -> tuple[Mask, float]:
        """By cell, whether the ratio is proved below `level`; and a higher value met on the way, or 0."""
        error = self._error + level * self.below.error
        allowance = error * (2 * self._peak + error)
        allowance += SQUARE_ROUNDING * (level * self.below.peak) ** 2 + SQUARE_ROUNDING * self._peak**2
        if self._phase_free:
            top, bottom = self._squares
            return ((level**2 * bottom - top) @ _TO_FINE_CONTROL).min(axis=1) > allowance, 0.0
        proved, reached = self.envelope < level, 0.0
        (open_cells,) = np.nonzero(~proved & np.isfinite(allowance))
        pairs = sum(len(part.delays) ** 2 for part in (*self.above, self.below))
        if len(open_cells) and len(self._delays) <= MAX_TORUS_TERMS:
            size = max(1, MAX_PAIRS // pairs)
            for cells in np.split(open_cells, range(size, len(open_cells), size)):
                if self.sampler.effort.left <= 0:
                    break
                self.sampler.effort.spend(len(cells) * pairs * len(SQUARE_NODES))
                proved[cells], angles = self._on_torus(cells, level, allowance[cells])
                reached = max(reached, self._reached_at(cells, angles))
        return proved, reached

    @cached_property
    def envelope(self) -> RealArray:
        """By cell, a bound by the triangle inequality, which is tight if no two phases are related."""
        top = sum(part.ceiling() ** 2 for part in self.above) + UNDERFLOW**2
        bottom = self.below.clearance(self.below.direction)
        return np.where((bottom > 0) & np.isfinite(top), np.sqrt(top) / bottom, np.inf).max(axis=1)

    @cached_property
    def _squares(self) -> tuple[RealArray, RealArray]:
        top = sum(abs(part.values[0] @ TO_SQUARE_NODES) ** 2 for part in self.above)
        return np.asarray(top), abs(self.below.values[0] @ TO_SQUARE_NODES) ** 2

    @cached_property
    def _delays(self) -> tuple[int, ...]:
        return tuple(sorted({lag for part in (*self.above, self.below) for lag in part.lags}))

    def _on_torus(self, cells: IntArray, level: float, allowance: RealArray) -> tuple[Mask, RealArray]:
        parts = (self.below, *self.above)
        plan = _pairing(self._delays, tuple(part.lags for part in parts))
        values = np.concatenate([part.values[:, cells] for part in parts]) @ TO_SQUARE_NODES
        signs = np.where(np.arange(len(values)) < len(self.below.delays), level**2, -1.0)[:, None, None]
        constants = (signs * abs(values) ** 2).sum(axis=0) @ TO_SQUARE_CONTROL - allowance[:, None]
        products = (2 * signs * values)[plan.later] * values.conj()[plan.earlier]
        waves = np.add.reduceat(products, plan.starts).astype(complex, copy=False) @ TO_SQUARE_CONTROL
        return prove_positive(constants, np.moveaxis(waves, 0, 2), plan.harmonics, self.sampler.effort)

    def _reached_at(self, cells: IntArray, angles: RealArray) -> float:
        """Between two nodes a period apart the phases pass `angles`, so the lower of their values is met."""
        torus = torus_of(self._delays)
        top = np.sqrt(sum(abs(_at_angles(part, cells, torus, angles)) ** 2 for part in self.above))
        bottom = abs(_at_angles(self.below, cells, torus, angles))
        values = (top - self._error[cells, None]) / (bottom + self.below.error[cells, None])
        apart = np.diff(self.sampler.frequencies(NODES)[cells]) >= torus.period
        return float(np.fmax.reduce(np.minimum(values[:, 1:], values[:, :-1])[apart], initial=0.0))


def _at_angles(part: Enclosure, cells: IntArray, torus: Torus, angles: RealArray) -> ComplexArray:
    turns = np.exp(-1j * torus.multiples_of(part.lags) @ angles.T)
    return (part.values[:, cells] * turns[..., None]).sum(axis=0)


@dataclass(frozen=True, eq=False)
class _Pairing:
    """The cross terms of several squared sums, grouped from `starts` on by the harmonic that they make."""

    later: IntArray
    earlier: IntArray
    starts: IntArray
    harmonics: IntArray


@lru_cache(maxsize=64)
def _pairing(delays: tuple[int, ...], parts: tuple[tuple[int, ...], ...]) -> _Pairing:
    multiples = torus_of(delays).multiples_of(lag for part in parts for lag in part)
    owners = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    later, earlier = np.nonzero(np.tril(owners[:, None] == owners, -1))
    harmonics, group = np.unique(multiples[later] - multiples[earlier], axis=0, return_inverse=True)
    order = group.ravel().argsort(kind="stable")
    starts = np.searchsorted(group.ravel()[order], np.arange(len(harmonics)))
    return _Pairing(later[order], earlier[order], starts, harmonics)
