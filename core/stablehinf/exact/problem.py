"""The paper's two-block problem for a user's problem, each part computed when first needed."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from stablehinf.arrays import ComplexArray
from stablehinf.bounds.interpolation import pick_bound, pointwise_bound
from stablehinf.bounds.obstacles import parity_violation
from stablehinf.exact.conditions import TwoBlockProblem
from stablehinf.exact.envelope import inverse_gain_envelope
from stablehinf.exact.factorization import factorize
from stablehinf.exact.optimum import optimal_level
from stablehinf.models.magnitudes import hypot
from stablehinf.problems.standard_form import StandardForm


@dataclass(frozen=True)
class ExactProblem(StandardForm):
    @cached_property
    def two_block(self) -> TwoBlockProblem:
        """|W2|² = |W_T|² + |W_KS/P|², since KS = T/P; at most that where |P| is not rational."""
        on = self.weights
        w2 = hypot(on["T"], on["KS"] * inverse_gain_envelope(self.structure)) if on["KS"].gain else on["T"]
        return TwoBlockProblem(factorize(self.structure), on["S"], w2)

    @property
    def w2_is_exact(self) -> bool:
        """Whether |W_KS/P| is rational, so that nothing has to stand in for it."""
        return not (self.weights["KS"].gain and self.structure.plant.has_internal_delays)

    @cached_property
    def floor(self) -> float:
        """The cost that single frequencies force: S is 1 at a zero of the plant, and T is 1 at a pole."""
        structure, two_block = self.structure, self.two_block
        at_infinity = structure.vanishes_at_infinity or two_block.factorization.inner.total_delay
        forced = [
            two_block.pointwise_level,
            two_block.w1.at_infinity if at_infinity else 0.0,
        ]
        for weight, points in ((two_block.w1, structure.axis_zeros), (two_block.w2, structure.axis_poles)):
            if len(points):
                forced.append(abs(weight.cancelled()(points)).max())
        return float(max(forced))

    @cached_property
    def two_block_optimum(self) -> float | None:
        """None where floating point cannot solve the conditions. There is then no exact design."""
        return optimal_level(self.two_block, self.floor)

    @cached_property
    def gamma_opt(self) -> float:
        level = self.floor if self.two_block_optimum is None else self.two_block_optimum
        return level if self.w2_is_exact else max(level, pointwise_bound(self))

    @property
    def gamma_opt_is_bound(self) -> bool:
        return not (self.structure.factorizable and self.w2_is_exact) or self.two_block_optimum is None

    @property
    def has_zero_optimum(self) -> bool:
        return not (self.gamma_opt or self.gamma_opt_is_bound)

    @cached_property
    def stable_lower_bound(self) -> float:
        """Infinite if no stable controller stabilises the plant."""
        if parity_violation(self.structure):
            return math.inf
        return max(self.gamma_opt, pick_bound(self.structure, self.two_block.w1))

    @property
    def corners(self) -> ComplexArray:
        return self.scales.corners

    @cached_property
    def bandwidth(self) -> float:
        """At the optimum. It is the default anchor, and so decides which controller a U picks."""
        return self.scales.bandwidth_at(self.gamma_opt)
