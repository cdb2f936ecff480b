"""An orthonormal basis for the real rational functions with given stable poles.

Powers of s lose all digits when the poles are many, repeated or decades apart. This basis, due to
Takenaka and Malmquist, is the state of a cascade of all-pass sections, and loses none. With one repeated
pole it is Laguerre's.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.polynomials import typical_size
from stablehinf.models.rational import Rational

AT_INFINITY = 1e-14
"""A zero this many times further out than the poles is taken to be at infinity."""
PROBES = np.array([0.731, 2.17, 0.193])
"""Points at which a sum is tried, relative to the poles. They are no round numbers, which a zero might be."""


@dataclass(frozen=True, eq=False)
class OrthonormalBasis:
    """The constant 1, then one strictly proper function for each pole.

    >>> basis = OrthonormalBasis(np.array([-2 + 0j]))
    >>> basis.rational(np.array([1.0, 0.5])).zeros.round(9)   # 1 + 0.5·2/(s + 2)
    array([-3.+0.j])
    """

    poles: ComplexArray

    def __len__(self) -> int:
        return len(self.poles) + 1

    def __call__(self, s: ComplexArray) -> ComplexArray:
        """One row for each point, and one column for each function."""
        return np.array(self.cascade(s, np.ones_like(s, complex))).T

    def mirrored(self, s: ComplexArray) -> ComplexArray:
        """For each function n(s)/d(s), where d has all the poles, n(−s)/d(s)."""
        return np.array(self.cascade(s, np.ones_like(s, complex), mirror=True)).T

    def rational(self, weights: RealArray, relative_degree: int = 0) -> Rational:
        """The weighted sum of the functions, with at least this many of its zeros taken to be infinite."""
        if not self.poles.size or not weights.any():
            return Rational(gain=weights[0])
        zeros, point, value = self._factored(weights, relative_degree)
        return Rational(zeros, self.poles, float(value / Rational(zeros, self.poles)(point).real))

    def zeros(self, weights: RealArray) -> list[complex]:
        """Those of a weighted sum that is not 0."""
        return self._factored(weights, 0)[0] if self.poles.size else []

    def fit(self, s: ComplexArray, values: ComplexArray) -> RealArray:
        """The weights that come nearest to these values, in least squares."""
        return real_least_squares(self(s), values)

    @cached_property
    def realization(self) -> tuple[RealArray, RealArray]:
        """(A, b) such that the strictly proper functions are (sI − A)⁻¹·b."""
        order = len(self.poles)
        a, b = np.zeros((order, order)), np.zeros(order)
        output, direct, row = np.zeros(order), 1.0, 0
        for pole in self._sections:
            damping = -2 * pole.real if pole.imag else -pole.real
            feed = math.sqrt(2 * damping)
            a[row], b[row] = feed * output, feed * direct
            a[row, row] = -damping
            output[row] -= feed
            if pole.imag:
                a[row, row + 1], a[row + 1, row] = -abs(pole), abs(pole)
            else:
                output, direct = -output, -direct
            row += 2 if pole.imag else 1
        return a, b

    def cascade(self, s: Any, signal: Any, mirror: bool = False) -> list[Any]:
        """Each function, or each mirrored one, times `signal`. Both it and s are numbers, or both arrays."""
        start, rows = signal, []
        for pole in self._sections[::-1] if mirror else self._sections:
            if pole.imag:
                a, b = -2 * pole.real, abs(pole) ** 2
                even, odd = s * s + b, a * s
                state = signal / (even + odd)
                first, second = math.sqrt(2 * a) * s * state, math.sqrt(2 * a * b) * state
                rows += [second, -first] if mirror else [first, second]
                signal = state * (even - odd)
            else:
                state = signal / (s - pole.real)
                rows.append(math.sqrt(-2 * pole.real) * state)
                signal = state * (-pole.real - s)
        return [signal, *rows[::-1]] if mirror else [start, *rows]

    @cached_property
    def _sections(self) -> list[complex]:
        return [pole for pole in self.poles.astype(complex).tolist() if pole.imag >= 0]

    @cached_property
    def _probes(self) -> tuple[list[float], RealArray, RealArray, float]:
        """Points; at each, (sI − A)⁻¹ and the functions' values; and the least 1/zero that is not 0."""
        (a, b), size = self.realization, typical_size(self.poles.tolist())
        points = size * PROBES
        resolvents = np.linalg.inv(points[:, None, None] * np.eye(len(b)) - a)
        values = np.ones((len(points), len(self)))
        values[:, 1:] = resolvents @ b
        return points.tolist(), resolvents, values, AT_INFINITY / max(map(abs, self._sections))

    def _factored(self, weights: RealArray, relative_degree: int) -> tuple[list[complex], float, float]:
        """The zeros of the weighted sum; and a point that is clear of them, with its value there."""
        points, resolvents, functions, least = self._probes
        values = (functions @ weights).tolist()
        best = values.index(value := max(values, key=abs))
        resolvent, state = resolvents[best], functions[best, 1:, None]
        # The eigenvalues are 1/(point − zero), so a zero that runs off to infinity harms no other.
        matrix = resolvent - state * (weights[1:] @ resolvent / value)
        is_plain = len(matrix) == 1 and math.isfinite(matrix.item())
        inverses = [matrix.item()] if is_plain else np.linalg.eigvals(matrix).tolist()
        if relative_degree:
            least = max(least, sorted(map(abs, inverses))[relative_degree - 1])
        return [points[best] - 1 / x for x in inverses if abs(x) > least], points[best], value


def real_least_squares(matrix: ComplexArray, target: ComplexArray) -> RealArray:
    """The real x that minimises |matrix·x − target|."""
    rows = np.concatenate([matrix.real, matrix.imag])
    norms = np.linalg.norm(rows, axis=0) + np.finfo(float).tiny
    return np.linalg.lstsq(rows / norms, np.concatenate([target.real, target.imag]), rcond=1e-13)[0] / norms
