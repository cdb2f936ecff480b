"""What the requirements leave of T at each frequency.

Every channel is S or T times a power of the plant. So a requirement reads a·|1 − T|² + b·|T|² ≤ 1, which
is a disc with a real centre. For another plant, 1 + δ times the first, the right side is |1 + δ·T|², which
leaves a disc or the outside of one. The squared gains a and b are held in arrays indexed [a or b, row, …].
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from stablehinf.arrays import Mask, RealArray
from stablehinf.bounds.dual.affine import Affine
from stablehinf.bounds.dual.circles import Circles
from stablehinf.bounds.dual.enclosures import (
    Factored,
    enclosure,
    far_log_gain,
    log_gain_lines,
    squared_gain_line,
)
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.channels import CHANNELS
from stablehinf.problems.requirements import Requirement

APART = 1e-12
"""Two discs this far apart are so beyond rounding."""
MOST_TURNS = 6
FACTORS = 1e-30, 1e30
"""The range in which the factor that single frequencies force is sought."""


@dataclass(frozen=True)
class Discs:
    """Requirements on the loops of one controller, each with a limit.

    The question is always the same: by what factor, at least, must the `eased` limits be multiplied before
    a controller meets them all? The cost is one such limit.
    """

    plant: TransferFunction
    """The reference, whose T is meant."""
    eased: tuple[Requirement, ...]
    held: tuple[Requirement, ...] = ()
    others: tuple[TransferFunction, ...] = ()

    @property
    def is_eased(self) -> Mask:
        """As a column. The rows run by plant, the reference first, and then by requirement."""
        return np.tile(np.arange(self._count) < len(self.eased), 1 + len(self.others))[:, None]

    @property
    def reference(self) -> Discs:
        return replace(self, others=())

    def squared_limits(self, factor: float) -> RealArray:
        """As a column, in units of each requirement's own limit."""
        return np.where(self.is_eased, factor**2, 1.0)

    def gains_below(self, low: RealArray, high: RealArray) -> RealArray:
        """On each interval, the two ends of lines that lie below a and b."""
        s = Affine.axis(low, high)
        log_gain = cache(lambda model: log_gain_lines(model, s))
        gains = np.zeros((2, 1 + len(self.others), self._count, 2, len(low)))
        for k, (plant, ratio) in enumerate([(self.plant, Factored()), *self._ratios]):
            for side, row, weight, power, unit in self._terms():
                if power < 0:
                    through = -log_gain(self.plant)[1]
                else:
                    through = log_gain(plant if power else ratio if side else Factored())[0]
                gains[side, k, row] += squared_gain_line(log_gain(weight)[0] + through - unit)
        return gains.reshape(2, -1, 2, len(low))

    def gains(self, omega: RealArray) -> RealArray:
        return self.gains_below(omega, omega)[:, :, 0]

    def offsets(self, low: RealArray, high: RealArray) -> Affine:
        """δ, by row and interval. It is NaN where it has turned too often to be worth following."""
        s = Affine.axis(low, high)
        each = [s * 0.0]
        for _, ratio in self._ratios:
            delay = abs(ratio.delay) + max((q.span for q in ratio.above + ratio.below), default=0.0)
            shift = np.where(low * delay > 2 * np.pi * MOST_TURNS, np.nan, -1.0)
            each.append(enclosure(ratio, s) + Affine(shift + 0j, 0j * low, 0 * low))
        return Affine.stacked([f for f in each for _ in range(self._count)])

    def far_bound(self, start: float, factor: float) -> tuple[int, float]:
        """A power k ≥ 0 and a size M such that |T| ≤ M·(ω/start)^k from `start` on. M may be infinite."""
        plant, limits = far_log_gain(self.plant, start), self.squared_limits(factor) ** 0.5
        bounds = []
        for side, row, weight, power, unit in self._terms():
            gain = far_log_gain(weight, start)[0] + (power * plant[int(power < 0)] if power else 0) - unit
            if math.isfinite(size := float(1 - side + limits[row, 0] * np.exp(-gain))):
                bounds.append((max(weight.relative_degree + power * self.plant.relative_degree, 0), size))
        return min(bounds, default=(0, math.inf))

    def pointwise_factor(self, omega: RealArray, known: float = 0.0) -> float:
        """Below it, the reference's discs part at one of these frequencies. 0 unless it beats `known`."""
        gains = self.reference.gains(omega)

        def disjoint(factor: float) -> bool:
            circles = Circles.of(gains, self.squared_limits(factor)[: self._count], np.zeros(1))
            left, right = circles.real_span()
            return bool((circles.squares < 0).any() or (left - right > APART).any())

        low, high = max(FACTORS[0], known), FACTORS[1]
        if not disjoint(low):
            return 0.0
        while high > low * (1 + 1e-7):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if disjoint(middle) else (low, middle)
        return low

    @property
    def _count(self) -> int:
        return len(self.eased + self.held)

    @cached_property
    def _ratios(self) -> list[tuple[TransferFunction, Factored]]:
        """Each other plant, and its ratio to the reference, without the factors that they share."""
        found = []
        for plant in self.others:
            above, below = Counter(plant.above + self.plant.below), Counter(plant.below + self.plant.above)
            gain, delay = plant.gain / self.plant.gain, plant.delay - self.plant.delay
            found.append(
                (plant, Factored(gain, delay, (*(above - below).elements(),), (*(below - above).elements(),)))
            )
        return found

    def _terms(self) -> Iterator[tuple[int, int, TransferFunction, int, float]]:
        """For each weighted channel: a or b, the requirement, the weight, the power of P, and ln limit."""
        for row, requirement in enumerate(self.eased + self.held):
            unit = math.log(requirement.limit or 1.0)
            for name, weight in requirement.scalar_weights.items():
                side = int(CHANNELS[name].through_controller)
                yield side, row, weight, CHANNELS[name].through_plant - side, unit
