"""What the optimiser needs of the controllers near a given one: C = N·D⁻¹, both linear in the same vector.

In poles and zeros, the controllers of nearly equal cost lie along a narrow, curved valley, where Newton's
method crawls. In these coordinates that valley is straight. A point is (z, 1). At z = 0, N is the given
controller and D is 1, and a step of length 1 changes the loop, the cost or D by about its own size.

`scalar` and `matrix` each supply what is declared here.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any, Protocol, TypeVar

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray, RealArray

NEGLIGIBLE = 1e-5
"""Samples with less of a soft peak's weight than this are left out of its derivatives."""
STIFFNESS = 0.01
"""Added to the Hessian, so that a promise counts only if a short step keeps it."""

Owner = TypeVar("Owner")
Answer = TypeVar("Answer")


class Controller(Protocol):
    """Its integrators, and a single loop's given filter, do not count among its poles."""

    @property
    def order(self) -> int: ...

    @property
    def poles(self) -> ComplexArray: ...


class Linearised(Protocol):
    """Chosen values of the requirements, near one point."""

    @property
    def slopes(self) -> RealArray:
        """A column for each value."""

    def curvature(self, weights: RealArray) -> RealArray:
        """The Hessian of their weighted sum."""


class Requirements(Protocol):
    """The logarithms of the cost, and of each limited channel over its limit, where all are smooth."""

    def log_values(self, point: RealArray) -> RealArray | None:
        """By requirement and sample. None if the loop has turned so far that a pole may have crossed."""

    def linearised(self, point: RealArray, columns: IntArray, rows: IntArray) -> Linearised:
        """Of these requirements, each at its sample."""

    def is_stale(self, point: RealArray) -> bool:
        """Whether the point is so far out that the coordinates should be renewed."""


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

    def pole_matrix(self, point: RealArray) -> RealArray:
        """Its eigenvalues are the controller's poles."""

    def pole_slopes(self, point: RealArray, vectors: ComplexArray) -> ComplexArray:
        """The gradient of each, from the eigenvectors."""

    def controller(self, point: RealArray) -> Controller: ...


class SmoothCoordinates(Coordinates, Protocol):
    """For `sqp`."""

    def requirements(self, samples: Any, control: ComplexArray) -> Requirements:
        """On these samples, where the given controller has these values."""

    def residue_slopes(
        self, trials: ComplexArray, columns: IntArray, rows: IntArray
    ) -> tuple[RealArray, RealArray]:
        """Of those values of the working set, at z = 0: by coordinate, and by trial pole and residue.

        A trial's residues are orthonormal, and orthogonal to the coordinates.
        """

    def with_pole(self, pole: complex) -> Controller:
        """The given controller with this pole, and its conjugate, cancelled."""


class SoftCoordinates(Coordinates, Protocol):
    """For `newton`."""

    def cost(self) -> SoftPeak: ...

    def limits(self, watched: np.ndarray) -> SoftPeak:
        """All as one, where they are watched: by sample and limit."""

    def additions(
        self, trials: ComplexArray, objective: Callable[[SoftCoordinates], Smooth]
    ) -> Iterator[tuple[complex, Controller]]:
        """Trial poles, best first, each with the controller that has it, and its conjugate, cancelled."""


def origin(coordinates: Coordinates) -> RealArray:
    point = np.zeros(coordinates.size + 1)
    point[-1] = 1.0
    return point


def last_kept(method: Callable[[Owner, RealArray], Answer]) -> Callable[[Owner, RealArray], Answer]:
    """Keeps the answer for the last point, where the derivatives are asked for after the value."""
    name = f"_last{method.__name__}"

    @wraps(method)
    def kept(self: Owner, point: RealArray) -> Answer:
        key, last = point.tobytes(), vars(self).get(name)
        if last is None or last[0] != key:
            last = vars(self)[name] = key, method(self, point)
        answer: Answer = last[1]
        return answer

    return kept


def soft_value(peak: SoftPeak, point: RealArray, sharpness: float) -> float:
    costs = peak.log_costs(point)
    if not math.isfinite(top := float(costs.max())):
        return math.inf
    return top + math.log(np.exp(sharpness * (costs - top)).sum()) / sharpness


def promise(gradient: RealArray, hessian: RealArray) -> RealArray:
    """Twice the fall that Newton's method promises. There may be a stack of them."""
    curvatures, axes = np.linalg.eigh(hessian)
    return (np.einsum("...i,...ij->...j", gradient, axes) ** 2 / (abs(curvatures) + STIFFNESS)).sum(axis=-1)
