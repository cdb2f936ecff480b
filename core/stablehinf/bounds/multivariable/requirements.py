"""The requirements on several loops, as inequalities between signals.

A reference r and a load d, both causal, make w = r + P·d. In a stable loop the control u = KS·w, the tracked
part τ = P·u and the error e = w − τ then meet each requirement at every s with Re s ≥ 0:

    |W_S·e|² + |W_T·τ|² + |W_KS·u|² ≤ limit²·|w|²,   or, where w = P·l,   |W_PS·e|² ≤ limit²·|l|².

For the second, r is the plant's answer to an early load: one that starts each input's delay before time 0,
and has zeros at the plant's unstable poles, so that r is causal. The whole load l is that plus d.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from stablehinf.arrays import Mask, RealArray
from stablehinf.bounds.dual.affine import Affine
from stablehinf.bounds.dual.enclosures import far_log_gain, log_gain_lines, squared_gain_line
from stablehinf.bounds.multivariable.plants import path_delays
from stablehinf.models.magnitudes import minimum_phase
from stablehinf.models.multivariable import MatrixPlant
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.channels import CHANNELS
from stablehinf.problems.requirements import Requirement
from stablehinf.problems.structure import as_rational


@dataclass(frozen=True)
class Requirements:
    """As for one loop: by what factor, at least, must the `eased` limits be multiplied?"""

    plant: MatrixPlant
    eased: tuple[Requirement, ...]
    held: tuple[Requirement, ...] = ()

    @property
    def is_eased(self) -> Mask:
        return np.arange(len(self.eased + self.held)) < len(self.eased)

    @cached_property
    def on_load(self) -> Mask:
        """By requirement, whether it compares with |l| and not with |w|."""
        return np.array(["PS" in requirement.weights for requirement in self.eased + self.held])

    @cached_property
    def output_delays(self) -> RealArray:
        return np.nan_to_num(path_delays(self.plant).min(axis=1), posinf=0.0)

    @cached_property
    def input_delays(self) -> RealArray:
        return np.nan_to_num(path_delays(self.plant).min(axis=0), posinf=0.0)

    @cached_property
    def weights(self) -> list[tuple[int, int, TransferFunction]]:
        """The requirement, the place among (e, τ, u), and the weight over the limit, made minimum phase."""
        outputs, found = self.plant.shape[0], []
        for row, requirement in enumerate(self.eased + self.held):
            for name, diagonal in requirement.diagonals(self.plant.shape).items():
                channel = CHANNELS[name]
                part = channel.through_controller * (2 - channel.through_plant)
                for k, f in enumerate(diagonal):
                    if not f.is_zero:
                        rational = as_rational(f.gain / (requirement.limit or 1.0), f.above, f.below)
                        found.append(
                            (row, part * outputs + k, TransferFunction.from_rational(minimum_phase(rational)))
                        )
        return found

    def gains_below(self, s: Affine, size: int) -> RealArray:
        """By requirement, end, interval and entry of (e, τ, ξ): lines below the squared weights.

        ξ has this size. Its weights are those of u, if those bound it.
        """
        gains = np.zeros((len(self.is_eased), *s.ends.shape, 2 * self.plant.shape[0] + size))
        line = cache(lambda weight: squared_gain_line(log_gain_lines(weight, s)[0]))
        for row, place, weight in self.weights:
            if self.bounds_control or place < 2 * self.plant.shape[0]:
                gains[row, ..., place] = line(weight)
        return gains

    def growths(self, part: int) -> RealArray:
        """For each entry of τ (part 1) or u (part 2), a power of s that it outgrows w and l by at most.

        An eased requirement goes first, since the others may have no multiplier at high frequency.
        """
        options = (
            [(not self.is_eased[row], max(f.relative_degree, 0)) for row, _, f in each]
            for each in self._bounding(part)
        )
        return np.array([min(each)[1] if each else math.inf for each in options])

    @cached_property
    def bounds_control(self) -> bool:
        return bool(np.isfinite(self.growths(2)).all())

    @cached_property
    def chosen(self) -> RealArray:
        """Where u is not bounded: the columns of the identity for those entries of τ that are."""
        return np.eye(self.plant.shape[0])[:, np.isfinite(self.growths(1))]

    def far_sizes(self, part: int, start: float, factor: float, w: float, load: float) -> RealArray:
        """Bounds on them from `start` on, over (ω/start) to their growths, from those on |w| and |l|."""
        allowed = np.where(self.is_eased, factor, 1.0) * np.where(self.on_load, load, w)
        sizes = []
        for growth, each in zip(self.growths(part), self._bounding(part), strict=True):
            slowest = ((row, is_error, f) for row, is_error, f in each if f.relative_degree <= growth)
            options = (
                w * is_error + allowed[row] * np.exp(-far_log_gain(f, start)[0])
                for row, is_error, f in slowest
            )
            sizes.append(min(options, default=math.inf))
        return np.array(sizes)

    def _bounding(self, part: int) -> Iterator[list[tuple[int, bool, TransferFunction]]]:
        """For each entry, the weights that bound it: their requirement, and whether they do so through e."""
        outputs, inputs = self.plant.shape
        for k in range(inputs if part == 2 else outputs):
            places = {part * outputs + k} | ({k} if part == 1 else set())
            yield [(row, place < outputs, weight) for row, place, weight in self.weights if place in places]
