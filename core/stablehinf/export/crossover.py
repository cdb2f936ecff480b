"""Where a loop crosses over, and how large its signals are there. It scales the anti-windup."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.polynomials import typical_size
from stablehinf.problems.problem import Problem
from stablehinf.verification.sampled.controllers import Controller
from stablehinf.verification.sampled.loop import longest_delay, matrices


class Crossover(NamedTuple):
    frequency: float
    """Where the loop gain, past its peak, first falls below 1, or by 3 dB if it never gets much above."""
    errors: RealArray
    """A typical size for each of the controller's inputs, in its own unit."""
    outputs: RealArray
    """What the controller makes of those, at that frequency."""

    @classmethod
    def of(cls, problem: Problem, controller: Controller) -> Crossover:
        delay = longest_delay(problem.plant)
        middle = 1 / delay if delay else typical_size(np.append(controller.poles, problem.plant.corners))
        frequencies = middle * np.logspace(-8, 8, 800)
        plant, control = (matrices(model(1j * frequencies)) for model in (problem.plant, controller))
        gains = spectral_radius(plant @ control)
        fallen = (gains < min(1.0, gains.max() / math.sqrt(2))) & (frequencies > frequencies[gains.argmax()])
        at = int(fallen.argmax()) if fallen.any() else len(frequencies) // 2
        # Once round the loop, from efforts that would each move the plant alike.
        errors = _sizes(abs(plant[at]) / _sizes(abs(plant[at]).T))
        return cls(float(frequencies[at]), errors, _sizes(abs(control[at]) * errors))


def spectral_radius(values: ComplexArray) -> RealArray:
    """The size of a loop gain, which no choice of units changes."""
    return abs(np.linalg.eigvals(np.nan_to_num(values))).max(axis=-1)


def _sizes(matrix: RealArray) -> RealArray:
    """Of each row, and 1 for a row of zeros."""
    sizes = np.hypot.reduce(matrix, axis=1)
    return np.where(sizes > 0, sizes, 1.0)
