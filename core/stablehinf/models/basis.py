"""An orthonormal basis for the real rational functions with given stable poles.

Powers of s lose all digits when the poles are many, repeated or decades apart. This basis, due to
Takenaka and Malmquist, is the state of a cascade of all-pass sections, and loses none. With one repeated
pole it is Laguerre's.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.polynomials import typical_size
from stablehinf.models.rational import Rational

AT_INFINITY = 1e-14
"""A zero this many times further out than the poles is taken to be at infinity."""
PROBES = (0.731, 2.17, 0.193)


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
        return self._cascade(s, mirror=False)

    def mirrored(self, s: ComplexArray) -> ComplexArray:
        """For each function n(s)/d(s), where d has all the poles, n(−s)/d(s)."""
        return self._cascade(s, mirror=True)

    def rational(self, weights: RealArray, relative_degree: int = 0) -> Rational:
        """The weighted sum of the functions, with at least this many of its zeros taken to be infinite."""
        if not self.poles.size or not weights.any():
            return Rational(gain=weights[0])
        values = [weights[0] + weights[1:] @ state for _, _, state in self._probes]
        best = int(np.argmax(np.abs(values)))
        (point, resolvent, state), value = self._probes[best], values[best]
        # The eigenvalues are 1/(point − zero), so a zero that runs off to infinity harms no other.
        inverses = np.linalg.eigvals(resolvent - np.outer(state, weights[1:] @ resolvent) / value)
        sizes = np.sort(abs(inverses))
        least = max(AT_INFINITY / abs(self.poles).max(), sizes[relative_degree - 1] if relative_degree else 0)
        zeros = point - 1 / inverses[abs(inverses) > least]
        return Rational(zeros, self.poles, value / Rational(zeros, self.poles)(point).real)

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

    @cached_property
    def _sections(self) -> list[complex]:
        return [pole for pole in self.poles.astype(complex).tolist() if pole.imag >= 0]

    @cached_property
    def _probes(self) -> list[tuple[float, RealArray, RealArray]]:
        a, b = self.realization
        points = [factor * typical_size(self.poles) for factor in PROBES]
        resolvents = [np.linalg.inv(point * np.eye(len(b)) - a) for point in points]
        return [(point, r, r @ b) for point, r in zip(points, resolvents, strict=True)]

    def _cascade(self, s: ComplexArray, mirror: bool) -> ComplexArray:
        rows: list[ComplexArray] = []
        signal = np.ones_like(s, complex)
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
        return np.array([signal, *rows[::-1]] if mirror else [np.ones_like(signal), *rows]).T


def real_least_squares(matrix: ComplexArray, target: ComplexArray) -> RealArray:
    """The real x that minimises |matrix·x − target|."""
    rows = np.concatenate([matrix.real, matrix.imag])
    norms = np.linalg.norm(rows, axis=0) + np.finfo(float).tiny
    return np.linalg.lstsq(rows / norms, np.concatenate([target.real, target.imag]), rcond=1e-13)[0] / norms
