"""The interpolation conditions that fix the controllers at a level.

With φ = m_n·F, the conditions on the pair (L1, L2) fall apart into two on single polynomials:

    N₊(x) + φ(x)·N₊(−x) = 0   and   N₋(x) − φ(x)·N₋(−x) = 0,   for x among the β and the α.

Every solution is L1 = a·N₊ + b·N₋, with L2(−s) = a·N₊(s) − b·N₋(s). The polynomials have degree
n1 + ℓ, and are held as weights in an orthonormal basis over a fixed stable denominator.

The search for γ_opt solves them at a dozen levels. They have a few rows, so what depends on the level is
worked in Python's own numbers: numpy's arrays would take three times as long.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from functools import cached_property
from operator import add, mul

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.errors import NumericalError
from stablehinf.exact.factorization import Factorization
from stablehinf.models.basis import OrthonormalBasis
from stablehinf.models.magnitudes import spectral_roots, squared_gain
from stablehinf.models.polynomials import typical_size
from stablehinf.models.rational import Rational
from stablehinf.models.sums import roots_of_sum
from stablehinf.problems.scales import least_cost
from stablehinf.problems.structure import SAME_ROOT
from stablehinf.spectrum.axis import grid_around, peak

RING = np.exp(2j * np.pi * np.arange(32) / 32)
CLUSTER = 0.02
"""Unstable poles this close, relative to their real part, are treated together by contour integrals."""
NOT_ROUND = 1.3717
"""A factor for a level. At a round multiple of a weight's gain, two of the points may well coincide."""
LEAST_DAMPING = 0.1
"""Of the poles of the basis."""


@dataclass(frozen=True)
class TwoBlockProblem:
    """Minimise the peak of |w1·S|² + |w2·T|². Both weights are minimum phase, and w2 may be 0."""

    factorization: Factorization
    w1: Rational
    w2: Rational

    @cached_property
    def unit(self) -> float:
        """A frequency amid the problem's features."""
        inner = self.factorization.inner
        lag = [1 / inner.total_delay] if inner.total_delay else []
        roots = self.w1.roots, self.factorization.unstable_poles, inner.blaschke.zeros, lag
        return typical_size(np.concatenate(roots))

    @cached_property
    def scale(self) -> float:
        """A gain amid those of w1."""
        return abs(self.w1.value_at(self.unit))

    @cached_property
    def basis(self) -> OrthonormalBasis:
        """Its poles lie near the mirror images of the points, which keeps the conditions independent."""
        poles = (-self.factorization.unstable_poles.conj()).tolist()
        for square in self._zeros_of_e(NOT_ROUND * self.scale)[0]:
            size = self.unit * math.sqrt(abs(square))
            beta = self.unit * cmath.sqrt(-square) if square.imag else size
            poles.append(complex(-max(beta.real, LEAST_DAMPING * size), beta.imag))
        return OrthonormalBasis(np.array(poles, complex))

    @cached_property
    def basis_scales(self) -> RealArray:
        """Times these, the functions of the basis have no unit."""
        return np.array([1.0] + [math.sqrt(self.unit)] * len(self.basis.poles))

    @cached_property
    def pointwise_level(self) -> float:
        """The level below which G does not exist: the peak of `least_cost`."""
        w1, w2 = self.w1, self.w2
        if not w2.gain:
            return 0.0

        def forced(omega: RealArray) -> RealArray:
            s = 1j * omega
            return np.fmax(least_cost(w1(s), w2(s)), 0.0)  # It is not a number where a weight reads 0/0.

        grid = grid_around(np.concatenate([w1.roots, w2.roots]), per_decade=12, reach=100)
        with np.errstate(all="ignore"):
            ends = least_cost(*(np.array([_at_zero(w), w.at_infinity]) for w in (w1, w2)))
            return max(peak(forced, np.concatenate([[0.0], grid])), *ends.tolist())

    def at(self, level: float) -> Conditions:
        """The conditions at a level above `pointwise_level`."""
        (first, second), unit = self._squared_gains, self.unit
        squares, lead = self._zeros_of_e(level)
        # The poles of F are the stable zeros of |w1|² − |w2|²·E.
        spectrum, top = first.zeros.tolist() + second.poles.tolist(), 1.0
        if second.gain:
            ratio = -second.gain * lead / first.gain
            spectrum, top = roots_of_sum(spectrum, second.zeros.tolist() + squares, ratio)
        zeros, poles = self._zeros_of_f, spectral_roots(spectrum, unit)
        gain = level / math.sqrt(abs(first.gain * top)) * unit ** (len(poles) - len(zeros))
        if not cmath.isfinite(gain + sum(squares) + sum(poles)):
            raise NumericalError(f"the conditions overflow floating point at the level {level:.6g}")
        f = Rational(zeros, poles, gain * (-1) ** self.w1.order)
        roots = (unit * cmath.sqrt(-square) for square in squares)
        return Conditions(self, level, [x if x.real else complex(0.0, abs(x.imag)) for x in roots], lead, f)

    def rows_at_poles(self, f: Rational) -> tuple[ComplexArray, ComplexArray]:
        """The two halves of the conditions at the α, for this F."""
        nodes, weights, direct, mirrored = self._at_poles
        return direct, (weights * f(nodes)) @ mirrored

    @cached_property
    def _at_poles(self) -> tuple[ComplexArray, ...]:
        """What those conditions have in common at all levels."""
        nodes, weights = _vanishing_at(
            self.factorization.unstable_poles, self.factorization.inner.total_delay
        )
        mirrored = self.factorization.inner(nodes)[:, None] * self.basis.mirrored(nodes)
        return nodes, weights, weights @ self.basis(nodes), mirrored

    @cached_property
    def _squared_gains(self) -> tuple[Rational, Rational]:
        """|w1|² and |w2|², as functions of (ω/unit)²."""
        return squared_gain(self.w1.scaled(self.unit)), squared_gain(self.w2.scaled(self.unit))

    @cached_property
    def _zeros_of_f(self) -> ComplexArray:
        return np.concatenate([-self.w1.poles, self.w2.poles])

    def _zeros_of_e(self, level: float) -> tuple[list[complex], float]:
        """Of E = |w1|²/level² − 1 as a function of (ω/unit)², with the highest coefficient above the line."""
        first = self._squared_gains[0]
        squares, lead = roots_of_sum(first.poles.tolist(), first.zeros.tolist(), -first.gain / level**2)
        return squares, -lead


@dataclass(frozen=True)
class Conditions:
    """E, F and the solutions N₊ and N₋ at one level."""

    problem: TwoBlockProblem
    level: float
    points: list[complex]
    """One of each ± pair of zeros of E: the right one, or on the axis the upper one."""
    e_lead: float
    """The coefficient of the highest power of (ω/unit)² in the numerator of E."""
    f: Rational

    @property
    def beta(self) -> ComplexArray:
        """The points, as an array."""
        return np.array(self.points, complex)

    @property
    def e(self) -> Rational:
        """E = w1(s)·w1(−s)/level² − 1."""
        beta, poles = self.beta, self.problem.w1.poles
        gain = self.e_lead * (-(self.problem.unit**2)) ** (len(poles) - len(beta))
        return Rational(np.append(beta, -beta), np.append(poles, -poles), gain)

    @property
    def loop(self) -> Rational:
        """(1 + E)·F, which is stable: the closed-loop poles are the zeros of 1 + (1 + E)·F·m_n·L."""
        w1 = self.problem.w1
        gain = self.f.gain * (w1.gain / self.level) ** 2 * (-1) ** w1.relative_degree
        return Rational(*self.loop_roots, gain)

    @property
    def loop_roots(self) -> tuple[list[complex], list[complex]]:
        """Its zeros and its poles."""
        w1, own = self.problem.w1, self.problem.w1.zeros.tolist()
        zeros = own + [-zero for zero in own] + self.problem.w2.poles.tolist()
        return zeros, w1.poles.tolist() + self.f.poles.tolist()

    def solution(self, sign: int) -> RealArray:
        """The weights of N₊ or N₋ in the problem's basis, up to a factor."""
        return self._decomposed(sign)[1][-1] * self.problem.basis_scales

    @property
    def independence(self) -> float:
        """How well the conditions fix N₊: its error is about the rounding error over this."""
        width = len(self.problem.basis)
        return float(self._decomposed(+1)[0][width - 2]) if width > 1 else 1.0

    def _decomposed(self, sign: int) -> tuple[RealArray, RealArray]:
        """The singular values and the right singular vectors of the conditions."""
        problem, basis, factorization = self.problem, self.problem.basis, self.problem.factorization
        rows = []
        for x in self.points:
            if x.imag >= 0:
                phi = factorization.inner.value_at(x) * self.f.value_at(x)
                rows.append([*map(add, basis.cascade(x, 1.0), basis.cascade(x, sign * phi, mirror=True))])
        if len(factorization.unstable_poles):
            direct, mirrored = problem.rows_at_poles(self.f)
            rows += (direct + sign * mirrored).tolist()
        if not rows:
            return np.zeros(0), np.ones((1, 1))
        # A point on the axis gives one real condition twice, so the rank is one less than the width.
        scales, real_rows = problem.basis_scales.tolist(), []
        for row in rows:
            scaled = [*map(mul, row, scales)]
            length = math.hypot(*map(abs, scaled))
            real_rows += [[x.real / length for x in scaled], [x.imag / length for x in scaled]]
        return np.linalg.svd(real_rows)[1:]


def _vanishing_at(poles: ComplexArray, delay: float) -> tuple[ComplexArray, ComplexArray]:
    """Nodes, and rows of weights on them: a real function vanishes at the poles if each weighted sum is 0."""
    left, nodes, blocks = poles[poles.imag >= 0], [], []
    while len(left):
        radius = min(left[0].real / 4, 1 / delay if delay else math.inf)
        together = abs(left - left[0]) <= max(CLUSTER * radius, SAME_ROOT * abs(left[0]))
        cluster, left = left[together], left[~together]
        if len(cluster) == 1:
            nodes.append(cluster)
            blocks.append(np.ones((1, 1)))
        else:  # Divided differences, by Cauchy's integral, turn into derivatives where poles repeat.
            nodes.append(cluster[0] + radius * RING)
            blocks.append(RING / np.cumprod(RING - (cluster[:, None] - cluster[0]) / radius, axis=0))
    weights = np.zeros((sum(map(len, blocks)), sum(map(len, nodes))), complex)
    row = column = 0
    for block in blocks:
        weights[row : row + block.shape[0], column : column + block.shape[1]] = block
        row, column = row + block.shape[0], column + block.shape[1]
    return np.concatenate(nodes), weights


def _at_zero(weight: Rational) -> float:
    return math.inf if 0 in weight.poles.tolist() else abs(weight.value_at(0.0))
