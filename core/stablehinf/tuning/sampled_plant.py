"""One plant along the imaginary axis: where to sample it, and a disc that holds it at each frequency."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.scaling import System
from stablehinf.spectrum.axis import frequency_grid
from stablehinf.verification.sampled.hold import HeldPlant

RIPPLES = (12, 80)
"""The fewest and the most periods of the longest delay that are followed."""
INPUT_RIPPLES = 6
"""Within those limits, the periods of an input delay."""


@dataclass(frozen=True)
class SampledPlant(ABC):
    """Taken at s + shift."""

    PER_DECADE: ClassVar[float] = 50
    RIPPLE_STEP: ClassVar[float] = 0.08
    FAR_STEP: ClassVar[float] = RIPPLE_STEP
    """In radians of the longest delay: within the near band, and from there to the end of the band."""

    model: System
    units: float | RealArray
    """Times which the model is in the tuner's units."""
    shift: float
    poles: ComplexArray
    """Those with Re s ≥ 0, before the shift."""
    corners: ComplexArray
    """With those of the weights."""
    longest_delay: float
    band: float
    """The frequency up to which the ripple is followed."""

    def response(self, s: ComplexArray) -> ComplexArray:
        """Without the shift."""
        return self.model.response(s) * self.units

    @abstractmethod
    def tail(self, omega: RealArray) -> tuple[ComplexArray, RealArray]:
        """The centre and the radius, for every phase of the delays."""

    @property
    def near_band(self) -> float:
        """Beyond it, only the tops of the ripple are of interest."""
        return self.band

    def frequency(self, omega: RealArray) -> RealArray:
        """At which the weights are taken, where the controller is taken at omega."""
        return omega

    def disc(self, omega: RealArray) -> tuple[ComplexArray, RealArray]:
        beyond = omega > self.band
        exact = self.response(1j * omega[~beyond] + self.shift)
        centre = np.empty((len(omega), *exact.shape[1:]), complex)
        radius = np.zeros(centre.shape)
        centre[~beyond] = exact
        if beyond.any():
            centre[beyond], radius[beyond] = self.tail(omega[beyond])
        return centre, radius

    @cached_property
    def features(self) -> ComplexArray:
        return np.append(self.corners, self.poles) - self.shift

    def grid(self, lowest: float, highest: float) -> RealArray:
        """Dense enough for any loop that has no lightly damped pole."""
        grid = frequency_grid(lowest, highest, self.PER_DECADE, self.features)
        if not self.longest_delay:
            return grid
        step = self.RIPPLE_STEP / self.longest_delay
        start = step * self.PER_DECADE / math.log(10)
        fine = np.append(np.diff(grid) < step / 2, False)
        near, far = np.arange(start, self.near_band, step), self.FAR_STEP / self.longest_delay
        ripple = np.append(near, np.arange(self.near_band, self.band, far))
        return np.union1d(grid[fine | (grid < start) | (grid > self.band)], ripple)


@dataclass(frozen=True)
class SampledHold(SampledPlant):
    """A plant between a hold and a sampler, on the warped axis where Tustin's form of C is C itself."""

    plant: SampledPlant
    held: HeldPlant

    @classmethod
    def of(cls, plant: SampledPlant, sample_time: float) -> SampledHold:
        held = HeldPlant(plant.model, sample_time)
        band = float(held.warp(np.array(plant.band))) if plant.band * held.sample_time < np.pi else math.inf
        delay = plant.longest_delay + held.sample_time / 2
        return cls(
            plant.model,
            plant.units,
            0.0,
            held.warp_poles(plant.poles),
            plant.corners,
            delay,
            band,
            plant,
            held,
        )

    def response(self, s: ComplexArray) -> ComplexArray:
        return self.held.response(s.imag) * self.units

    def tail(self, omega: RealArray) -> tuple[ComplexArray, RealArray]:
        centre, radius = self.plant.tail(frequency := self.frequency(omega))
        hold = np.nan_to_num(self.response(1j * omega) / self.plant.response(1j * frequency))
        return centre * hold, radius * abs(hold)

    def frequency(self, omega: RealArray) -> RealArray:
        return self.held.frequency(omega)

    def grid(self, lowest: float, highest: float) -> RealArray:
        nyquist, own = np.pi / self.held.sample_time, self.plant.grid(lowest, highest)
        last = frequency_grid(nyquist, max(highest, 10 * nyquist), self.PER_DECADE / 2)
        return np.union1d(self.held.warp(own[own < nyquist]), last)


def within_ripples(frequency: float, longest_delay: float) -> float:
    """The band that comes nearest to this frequency."""
    fewest, most = (2 * np.pi * count / longest_delay for count in RIPPLES)
    return float(min(max(frequency, fewest), most))
