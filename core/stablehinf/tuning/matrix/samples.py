"""A plant and requirements with several loops, along the axis."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.multivariable.batches import (
    adjoint,
    determinant,
    gram_vectors,
    inverted,
    largest_singular_values,
    phases,
)
from stablehinf.models.scaling import System
from stablehinf.problems.channels import CHANNELS
from stablehinf.problems.matrix_form import MatrixForm
from stablehinf.tuning.sampled_plant import INPUT_RIPPLES, SampledPlant, within_ripples
from stablehinf.tuning.samples import Samples

PROBES = np.array([0.0, 1.0, 2.3, 3.1, 7.7, 18.4])
"""Phases of the shortest delay, at which the ripple is measured."""
FADED = 50.0
"""Times one over the shortest delay: a real s at which every delayed term has vanished."""
ALIGNMENTS = 4
"""Steps of the ascent to the worst phases."""
BINDING = 0.97
"""Where a limit is approached so nearly, its worst phases are taken rather than the cost's."""
DEEP, DEEP_AT_A_LIMIT = 0.06, 0.015
"""The ripple is followed while the weight on KS, or its limit, lets it be this deep in the loop."""
FAINT = 1e-4
"""A ripple in the loop that no phase makes matter."""
PINNED = 0.03
"""A sample that a relative change of the controller moves by less than this share cannot bind."""


@dataclass(frozen=True)
class SampledMatrix(SampledPlant):
    PER_DECADE = 20
    RIPPLE_STEP = 0.16
    FAR_STEP = 0.6

    @classmethod
    def of(cls, form: MatrixForm, shift: float, bandwidth: float, units: RealArray) -> SampledMatrix:
        delays, band = form.plant.delays, math.inf
        if len(delays):
            omega = np.geomspace(within_ripples(0, delays[-1]), within_ripples(math.inf, delays[-1]), 12)
            ripple = largest_singular_values(_disc(form.plant, 1j * omega)[1])
            deep = omega[ripple > _harmless_ripple(form, omega)].max(initial=0.0)
            band = within_ripples(max(10 * bandwidth, np.pi * INPUT_RIPPLES / delays[0], deep), delays[-1])
        return cls(
            form.plant, units, shift, form.poles, form.scales.corners, form.structure.longest_delay, band
        )

    def tail(self, omega: RealArray) -> tuple[ComplexArray, RealArray]:
        centre, radius = _disc(self.model, 1j * omega + self.shift)
        return centre * self.units, radius * self.units

    def grid(self, lowest: float, highest: float) -> RealArray:
        """With the end of the band, where the ripple that is not followed is deepest."""
        return np.union1d(super().grid(lowest, highest), [self.band] if self.band < highest else [])

    @property
    def near_band(self) -> float:
        return min(self.band, within_ripples(0, self.longest_delay)) if self.longest_delay else self.band


def _disc(plant: System, s: ComplexArray) -> tuple[ComplexArray, RealArray]:
    """Entry by entry: the terms without a delay, and the size of the rest."""
    centre = plant.response(s, FADED / plant.delays[0])
    turned = plant.response(s, s.real + 1j * PROBES[:, None] / plant.delays[0])
    return centre, abs(turned - centre).max(axis=0)


def _harmless_ripple(form: MatrixForm, omega: RealArray) -> RealArray | float:
    """Of the plant. Without a weight or a limit on KS, there is no telling."""
    if limit := form.problem.limits.get("KS"):
        return DEEP_AT_A_LIMIT / limit
    if "KS" not in form.weights or not form.scales.cost:
        return math.inf
    return (
        DEEP * np.min([abs(weight(1j * omega)) for weight in form.weights["KS"]], axis=0) / form.scales.cost
    )


class Stack(NamedTuple):
    """A requirement: weighted channels above one another, excited at the outputs, the inputs or both.

    Each slice is of the samples' weights. PS is S, excited at the inputs.
    """

    channels: dict[str, slice]
    at_outputs: slice | None
    at_inputs: slice | None


@dataclass(frozen=True)
class MatrixSamples(Samples):
    """The radius holds entry by entry. Values are taken at the phases that are worst for the controller."""

    worst: ComplexArray
    reached: np.ndarray
    """Where some phases may close the loop on −1."""
    weights: RealArray
    stacks: tuple[Stack, ...]
    """The cost, and then each limit, scaled so that the limit is 1."""

    def facing(self, control: ComplexArray) -> Self:
        (rows,) = np.nonzero(~self.followed)
        rows = rows[(self.radius[rows] @ abs(control[rows])).max(axis=(1, 2), initial=0.0) > FAINT]
        if not len(rows):
            return self
        tail, gain, reached, worst = self[rows], control[rows], self.reached.copy(), self.centre.copy()
        ripple = tail.radius @ abs(gain @ inverted(np.eye(gain.shape[2]) + tail.centre @ gain))
        if (doubtful := ripple.sum(axis=2).max(axis=1) >= 1).any():
            reached[rows[doubtful]] = abs(np.linalg.eigvals(ripple[doubtful])).max(axis=1) >= 1
        plants, sizes = map(np.array, zip(*(tail._aligned(each, gain) for each in self.stacks), strict=True))
        sizes[0] = BINDING
        worst[rows] = plants[sizes.argmax(axis=0), np.arange(len(rows))]
        return replace(self, worst=worst, reached=reached)

    def _aligned(self, stack: Stack, control: ComplexArray) -> tuple[ComplexArray, RealArray]:
        """The plants that raise this requirement most, and about how high. By steepest ascent.

        A change E of the plant changes each channel by a left factor, times E, times one right factor.
        """
        samples = self
        for step in range(ALIGNMENTS):
            d = inverted(np.eye(control.shape[2]) + samples.worst @ control)
            n = control @ d
            response, right = samples.excited(stack, samples.stacked(stack, n, d)), samples.excited(stack, n)
            if stack.at_inputs:
                right[..., -n.shape[1] :] -= np.eye(n.shape[1]) * self.weights[:, None, stack.at_inputs]
            # At first the signal that meets the most ripple, since the centre says nothing of that.
            felt = response if step else self.radius @ abs(right)
            signal = gram_vectors(adjoint(felt) @ felt)[..., -1:]
            output = response @ signal
            left = adjoint(samples.stacked(stack, -n, -d, complement=d)) @ output
            samples = replace(
                self, worst=self.centre + self.radius * phases(left) * adjoint(phases(right @ signal))
            )
        return samples.worst, np.linalg.norm(output, axis=(1, 2))

    def stacked(
        self, stack: Stack, n: ComplexArray, d: ComplexArray, complement: ComplexArray | None = None
    ) -> ComplexArray:
        """The weighted channels, from KS and S, or from changes of those. T is P·KS unless it is given."""
        parts = []
        for name, columns in stack.channels.items():
            part = n if CHANNELS[name].through_controller else d
            if CHANNELS[name].through_controller and CHANNELS[name].through_plant:
                part = self.worst @ n if complement is None else complement
            parts.append(self.weights[:, columns, None] * part)
        return np.concatenate(parts, axis=-2)

    def excited(self, stack: Stack, response: ComplexArray) -> ComplexArray:
        """From a response to the errors, that to the requirement's own signals."""
        parts = [response * self.weights[:, None, stack.at_outputs]] if stack.at_outputs else []
        parts += [response @ (self.worst * self.weights[:, None, stack.at_inputs])] if stack.at_inputs else []
        return np.concatenate(parts, axis=-1)

    @np.errstate(divide="ignore")
    def log_values(self, control: ComplexArray) -> RealArray:
        d = inverted(np.eye(self.worst.shape[1]) + self.worst @ control)
        n = control @ d
        responses = (self.excited(each, self.stacked(each, n, d)) for each in self.stacks)
        sizes = [largest_singular_values(response, roughly=True) for response in responses]
        return np.where(self.reached[:, None], np.inf, np.log(np.stack(sizes, axis=-1)))

    def return_difference(self, control: ComplexArray) -> ComplexArray:
        return determinant(np.eye(self.centre.shape[1]) + self.centre @ control)

    def pinned(self, control: ComplexArray) -> np.ndarray:
        gain = np.linalg.norm(self.worst, axis=(1, 2)) * np.linalg.norm(control, axis=(1, 2))
        return (gain < PINNED)[:, None] & np.array(["S" in each.channels for each in self.stacks[1:]], bool)
