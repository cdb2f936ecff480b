"""A single loop's plant and requirements along the axis."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.problems.standard_form import StandardForm
from stablehinf.tuning.sampled_plant import INPUT_RIPPLES, SampledPlant, within_ripples
from stablehinf.tuning.samples import Samples
from stablehinf.tuning.scalar.ripple import Tail, ripple

SMALLEST = 1e-3
"""Of the peak. A cost with no weight on S or PS vanishes with the controller, and is taken as this there."""


@dataclass(frozen=True)
class ScalarPlant(SampledPlant):
    ripple: Tail

    @classmethod
    def of(cls, form: StandardForm, shift: float, bandwidth: float) -> ScalarPlant:
        structure, band = form.structure, math.inf
        tail, delay = Tail.of(structure, shift), structure.longest_delay
        if delay:
            omega = np.geomspace(within_ripples(0, delay), within_ripples(math.inf, delay), 20)
            deep = [omega[ripple(q, omega) > (1 + ripple(q, 1e6 * omega[-1:])) / 2] for q in tail.below]
            turns = 2 * np.pi * INPUT_RIPPLES / (structure.plant.delay or math.inf)
            band = within_ripples(np.concatenate([[10 * bandwidth, turns], *deep]).max(), delay)
        return cls(structure.plant, 1.0, shift, structure.poles, form.scales.corners, delay, band, tail)

    def tail(self, omega: RealArray) -> tuple[ComplexArray, RealArray]:
        return self.ripple.disc(omega)


@dataclass(frozen=True)
class ScalarSamples(Samples):
    """A requirement's value is at most sqrt(on_s² + on_c²·|C|²) / (|1 + centre·C| − radius·|C − bias|)."""

    bias: ComplexArray
    """0, unless only a controller near this keeps the ripple of a neutral plant in bounds."""
    on_s: RealArray
    """A column for the cost, and then one for each limit, scaled so that the limit is 1."""
    on_c: RealArray

    @np.errstate(divide="ignore")
    def log_values(self, control: ComplexArray) -> RealArray:
        clearance = np.maximum(abs(1 + self.centre * control) - self.radius * abs(control - self.bias), 0.0)
        on_s, on_c = self._squares
        sizes = np.sqrt(on_s + on_c * abs(control)[..., None, :] ** 2)
        return np.log(sizes / clearance[..., None, :]).swapaxes(-1, -2)

    @cached_property
    def _squares(self) -> RealArray:
        """With the samples last, where numpy is quickest."""
        return np.array([self.on_s.T, self.on_c.T]) ** 2

    def return_difference(self, control: ComplexArray) -> ComplexArray:
        return 1 + self.centre * control

    def leverage(self, control: ComplexArray) -> RealArray:
        """How much a change in the controller changes the loop and the requirements, relatively."""
        on_loop = (abs(self.centre) + self.radius) / abs(1 + self.centre * control)
        # A limit counts only as far as it is approached, or a channel near 0 would outweigh the rest.
        sizes = np.hypot(self.on_s, self.on_c * abs(control)[:, None])
        sizes[:, 1:] = np.maximum(sizes[:, 1:], abs(1 + self.centre * control)[:, None])
        sizes[:, 0] += SMALLEST * sizes[:, 0].max() * (not self.on_s[:, 0].any())
        return np.hypot(on_loop, (self.on_c / sizes).max(axis=1))
