"""What the optimiser needs of the controllers near a given one: C = N·D⁻¹, both linear in the same vector.

In poles and zeros, the controllers of nearly equal cost lie along a narrow, curved valley, where Newton's
method crawls. In these coordinates that valley is straight. A point is (z, 1). At z = 0, N is the given
controller and D is 1, and a step of length 1 changes the loop, the cost or D by about its own size.

`scalar` and `matrix` each supply what is declared here.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray

NEGLIGIBLE = 1e-5
"""Samples with less of a soft peak's weight than this are left out of its derivatives."""
STIFFNESS = 0.01
"""Added to the Hessian, so that a promise counts only if a short step keeps it."""


class Controller(Protocol):
    """Its integrators, and a single loop's given filter, do not count among its poles."""

    @property
    def order(self) -> int: ...

    @property
    def poles(self) -> ComplexArray: ...


class SoftPeak(Protocol):
    """ln(Σ value^sharpness)/sharpness, over samples and singular values."""

    def log_costs(self, point: RealArray) -> RealArray:
        """Infinite if the loop has turned so far that a pole may have crossed the axis."""

    def derivatives(self, point: RealArray, sharpness: float) -> tuple[RealArray, RealArray]:
        """The gradient and the Hessian, at a point whose value is finite."""


class Smooth(Protocol):
    """What is minimised."""

    @property
    def sharpness(self) -> float: ...

    def parts(self, point: RealArray) -> list[tuple[float, SoftPeak]]:
        """Its soft peaks, each with its share of the gradient."""

    def derivatives(self, point: RealArray) -> tuple[RealArray, RealArray]: ...


class Coordinates(Protocol):
    """On a working set of samples. Rows take a point to a value, along their last axis."""

    @property
    def size(self) -> int: ...

    @property
    def poles(self) -> ComplexArray:
        """Those of N and D."""

    @property
    def denominator_at_infinity(self) -> ComplexArray: ...

    def denominator_rows(self, s: ComplexArray) -> ComplexArray: ...

    def cost(self) -> SoftPeak: ...

    def limits(self, watched: np.ndarray) -> SoftPeak:
        """All as one, where they are watched: by sample and limit."""

    def pole_matrix(self, point: RealArray) -> RealArray:
        """Its eigenvalues are the controller's poles."""

    def pole_slopes(self, point: RealArray, vectors: ComplexArray) -> ComplexArray:
        """The gradient of each, from the eigenvectors."""

    def controller(self, point: RealArray) -> Controller: ...

    def additions(
        self, trials: ComplexArray, objective: Callable[[Coordinates], Smooth]
    ) -> Iterator[tuple[complex, Controller]]:
        """Trial poles, best first, each with the controller that has it, and its conjugate, cancelled."""


def origin(coordinates: Coordinates) -> RealArray:
    return np.append(np.zeros(coordinates.size), 1.0)


def soft_value(peak: SoftPeak, point: RealArray, sharpness: float) -> float:
    costs = peak.log_costs(point)
    if not np.isfinite(top := costs.max()):
        return np.inf
    return float(top + np.log(np.exp(sharpness * (costs - top)).sum()) / sharpness)


def promise(gradient: RealArray, hessian: RealArray) -> RealArray:
    """Twice the fall that Newton's method promises. There may be a stack of them."""
    curvatures, axes = np.linalg.eigh(hessian)
    return (np.einsum("...i,...ij->...j", gradient, axes) ** 2 / (abs(curvatures) + STIFFNESS)).sum(axis=-1)
