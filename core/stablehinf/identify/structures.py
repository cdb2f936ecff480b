"""The models that can be fitted from one input to one output."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.identify.signals import HeldInput

CLOSEST_LAGS = 1e-4
"""Two lags are kept this far apart, relative to their size, for the sake of partial fractions."""


@dataclass(frozen=True)
class Structure:
    """exp(−delay·s)·(gain + slope·s), over at most two lags, or an integrator and at most one.

    The output is linear in the gain and the slope. The *shape* is the rest: the delay, then the logarithm of
    the time constant, then that of the damping ratio, as far as the structure has them.
    """

    name: str
    lags: int
    integrates: bool = False
    has_zero: bool = False

    @property
    def size(self) -> int:
        """The number of parameters."""
        return 2 + self.lags + self.has_zero

    def time_constants(self, shape: RealArray) -> list[complex]:
        """The slower first. An oscillation has a complex pair."""
        if self.lags < 2:
            return [float(lag) for lag in np.exp(shape[1:])]
        lag, damping = np.exp(shape[1:]).tolist()
        spread = (damping**2 - 1) ** 0.5
        ratio = damping + (spread if abs(spread) > CLOSEST_LAGS else CLOSEST_LAGS)
        return [lag * ratio, lag / ratio]

    def responses(self, shape: RealArray, signal: HeldInput, times: RealArray) -> RealArray:
        """A row with the output for a gain of 1; and with a zero, a second with its rate of change."""
        times, lags = times - shape[0], self.time_constants(shape)
        if not lags:
            return signal.integral(times)[None]
        slow = signal.lagged(lags[0], times)
        if self.integrates:
            rate = slow
            output = signal.integral(times) - lags[0] * rate
        elif self.lags == 1:
            return slow.real[None]
        else:
            fast = slow.conj() if lags[0].imag else signal.lagged(lags[1], times)
            rate = (fast - slow) / (lags[0] - lags[1])
            output = slow - lags[1] * rate
        return np.array([output.real, rate.real] if self.has_zero else [output.real])


FIRST_ORDER = Structure("first-order", 1)
INTEGRATING_LAG = Structure("integrating with a lag", 1, integrates=True)
MODELS = {
    "first-order": (FIRST_ORDER,),
    "second-order": (Structure("second-order", 2), Structure("second-order with a zero", 2, has_zero=True)),
    "integrating": (
        Structure("integrating", 0, integrates=True),
        INTEGRATING_LAG,
        Structure("integrating with a lag and a zero", 1, integrates=True, has_zero=True),
    ),
}
"""The structures among which each choice of model picks. The search starts from the first."""
MODELS["auto"] = tuple(structure for family in MODELS.values() for structure in family)


@dataclass(frozen=True)
class Path:
    """The dynamics from one input to one output, but for the gain."""

    structure: Structure
    shape: RealArray

    @property
    def delay(self) -> float:
        return float(self.shape[0])

    @property
    def time_constants(self) -> list[complex]:
        return self.structure.time_constants(self.shape)

    @property
    def rings(self) -> bool:
        """Whether its gain has a resonant peak."""
        return any(lag.imag > lag.real for lag in self.time_constants)

    @property
    def response_time(self) -> float:
        """The delay and the lags together."""
        return self.delay + sum(map(abs, self.time_constants))

    def responses(self, signal: HeldInput, times: RealArray) -> RealArray:
        return self.structure.responses(self.shape, signal, times)
