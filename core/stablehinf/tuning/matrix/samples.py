"""A plant and requirements with several loops, along the axis."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.problems.channels import CHANNELS
from stablehinf.problems.matrix_form import MatrixForm
from stablehinf.tuning.sampled_plant import INPUT_RIPPLES, SampledPlant, within_ripples
from stablehinf.tuning.samples import PINNED, Samples

PROBES = np.array([0.0, 1.0, 2.3, 3.1, 7.7, 18.4])
"""Phases of the shortest delay, at which the ripple is measured."""
FADED = 50.0
"""Times one over the shortest delay: a real s at which every delayed term has vanished."""
ALIGNMENTS = 3
FAINT = 1e-6
"""A ripple in the loop that no phase makes matter."""


@dataclass(frozen=True)
class SampledMatrix(SampledPlant):
    PER_DECADE = 20
    RIPPLE_STEP = 0.16

    @classmethod
    def of(cls, form: MatrixForm, shift: float, bandwidth: float, units: RealArray) -> SampledMatrix:
        delays, band = form.plant.delays, math.inf
        if len(delays):
            band = within_ripples(max(10 * bandwidth, np.pi * INPUT_RIPPLES / delays[0]), delays[-1])
        return cls(
            form.plant, units, shift, form.poles, form.scales.corners, form.structure.longest_delay, band
        )

    def tail(self, omega: RealArray) -> tuple[ComplexArray, RealArray]:
        """Entry by entry: the terms without a delay, and the size of the rest."""
        s, shortest = 1j * omega + self.shift, self.model.delays[0]
        centre = self.model.response(s, FADED / shortest)
        rest = self.model.response(s, self.shift + 1j * PROBES[:, None] / shortest) - centre
        return centre * self.units, abs(rest).max(axis=0) * self.units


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
        """Turns each entry's ripple against the loop's weakest direction, and then finds that anew."""
        (rows,) = np.nonzero(~self.followed)
        rows = rows[(self.radius[rows] @ abs(control[rows])).max(axis=(1, 2), initial=0.0) > FAINT]
        centre, radius, gain = self.centre[rows], self.radius[rows], control[rows]
        identity = np.eye(centre.shape[1])
        sensitivity = np.linalg.inv(identity + centre @ gain)
        reached, worst = np.zeros_like(self.reached), self.centre.copy()
        reached[rows] = abs(np.linalg.eigvals(radius @ abs(gain @ sensitivity))).max(axis=1, initial=0.0) >= 1
        error = np.linalg.svd(radius @ abs(gain)).Vh[:, 0, :, None] + 0j
        for _ in range(ALIGNMENTS):
            before = np.linalg.solve(adjoint(identity + worst[rows] @ gain), error)
            worst[rows] = centre - radius * _phase(before) * adjoint(_phase(gain @ error))
            error = np.linalg.solve(identity + worst[rows] @ gain, before)
            error /= abs(error).max(axis=1, keepdims=True)
        return replace(self, worst=worst, reached=reached)

    def stacked(self, stack: Stack, n: ComplexArray, d: ComplexArray) -> ComplexArray:
        """The weighted channels, from KS and S; or whatever else is linear in those."""
        parts = []
        for name, columns in stack.channels.items():
            part = n if CHANNELS[name].through_controller else d
            parts.append(self.weights[:, columns, None] * (self.worst @ part if name == "T" else part))
        return np.concatenate(parts, axis=-2)

    def excited(self, stack: Stack, response: ComplexArray) -> ComplexArray:
        """From a response to the errors, that to the requirement's own signals."""
        parts = [response * self.weights[:, None, stack.at_outputs]] if stack.at_outputs else []
        parts += [response @ (self.worst * self.weights[:, None, stack.at_inputs])] if stack.at_inputs else []
        return np.concatenate(parts, axis=-1)

    @np.errstate(divide="ignore")
    def log_values(self, control: ComplexArray) -> RealArray:
        d = np.linalg.inv(np.eye(self.worst.shape[1]) + self.worst @ control)
        n = control @ d
        squares = [largest_square(self.excited(each, self.stacked(each, n, d))) for each in self.stacks]
        return np.where(self.reached[:, None], np.inf, np.log(np.stack(squares, axis=-1)) / 2)

    def return_difference(self, control: ComplexArray) -> ComplexArray:
        return np.linalg.det(np.eye(self.centre.shape[1]) + self.centre @ control)

    def pinned(self, control: ComplexArray) -> np.ndarray:
        gain = np.linalg.norm(self.worst, axis=(1, 2)) * np.linalg.norm(control, axis=(1, 2))
        return (gain < PINNED)[:, None] & np.array(["S" in each.channels for each in self.stacks[1:]], bool)


def adjoint(matrices: ComplexArray) -> ComplexArray:
    return matrices.conj().swapaxes(-1, -2)


def largest_square(matrices: ComplexArray) -> RealArray:
    """Of their singular values."""
    tall = matrices if matrices.shape[-2] >= matrices.shape[-1] else matrices.swapaxes(-1, -2)
    return squares(adjoint(tall) @ tall)[..., -1]


def squares(gram: ComplexArray) -> RealArray:
    """Its eigenvalues, rising. LAPACK's overhead would dominate for the smallest sizes."""
    if gram.shape[-1] == 1:
        return gram[..., 0].real
    if gram.shape[-1] > 2:
        return np.linalg.eigvalsh(np.nan_to_num(gram, nan=np.finfo(float).max / 100)).clip(0)
    first, second = gram[..., 0, 0].real / 2, gram[..., 1, 1].real / 2
    mean, gap = first + second, np.hypot(first - second, abs(gram[..., 0, 1]))
    return np.stack([np.maximum(mean - gap, 0), mean + gap], axis=-1)


def _phase(values: ComplexArray) -> ComplexArray:
    return np.exp(1j * np.angle(values))
