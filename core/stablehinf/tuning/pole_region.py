"""Where the controller's poles may lie."""

from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import ComplexArray

LEAST_DAMPING = 1e-5
"""Whatever the problem allows. A sharper resonance could hide between samples."""
ROOM = 1.05
"""A start keeps this factor from the edge."""


@dataclass(frozen=True)
class PoleRegion:
    min_damping: float
    max_pole: float

    def contains(self, poles: ComplexArray) -> bool:
        damping = max(self.min_damping, LEAST_DAMPING)
        return all(0 < damping * abs(p) <= -p.real and abs(p) < self.max_pole for p in poles.tolist())

    def nearest(self, poles: ComplexArray) -> ComplexArray:
        """These stable poles, moved inside where they are not."""
        sizes, damping = abs(poles), min(ROOM * self.min_damping, 1.0)
        edge = sizes * (-damping + 1j * np.sign(poles.imag) * np.sqrt(1 - damping**2))
        return np.where(-poles.real < damping * sizes, edge, poles) * np.minimum(
            1, self.max_pole / ROOM / sizes
        )
