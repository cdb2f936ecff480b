"""The interpolation conditions that fix the controllers at a level.

With φ = m_n·F, the conditions on the pair (L1, L2) fall apart into two on single polynomials:

    N₊(x) + φ(x)·N₊(−x) = 0   and   N₋(x) − φ(x)·N₋(−x) = 0,   for x among the β and the α.

Every solution is L1 = a·N₊ + b·N₋, with L2(−s) = a·N₊(s) − b·N₋(s). The polynomials have degree
n1 + ℓ, and are held as weights in an orthonormal basis over a fixed stable denominator.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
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
        return float(abs(self.w1(self.unit)))

    @cached_property
    def basis(self) -> OrthonormalBasis:
        """Its poles lie near the mirror images of the points, which keeps the conditions independent."""
        first, poles = self._squared_gains[0], self.factorization.unstable_poles
        typical = 1.3717 * self.scale
        squares = roots_of_sum(first.poles, first.zeros, -first.gain / typical**2)[0]
        sizes = self.unit * np.sqrt(abs(squares))
        beta = np.where(squares.imag == 0, sizes, self.unit * np.sqrt(-squares))
        mirrored = -np.maximum(beta.real, sizes / 10) + 1j * beta.imag
        return OrthonormalBasis(np.append(-poles.conj(), mirrored))

    @cached_property
    def pointwise_level(self) -> float:
        """The level below which G does not exist: the peak of `least_cost`."""
        if not self.w2.gain:
            return 0.0

        w1, w2 = self.w1, self.w2
        grid = np.append(0.0, grid_around(np.append(w1.roots, w2.roots), per_decade=12, reach=100))
        with np.errstate(all="ignore"):
            ends = least_cost(*(np.array([_at_zero(w), w.at_infinity]) for w in (w1, w2)))
            inside = peak(lambda omega: np.nan_to_num(least_cost(w1(1j * omega), w2(1j * omega))), grid)
        return float(max(inside, *ends))

    def at(self, level: float) -> Conditions:
        """The conditions at a level above `pointwise_level`."""
        first, second = self._squared_gains
        # E = |w1|²/level² − 1, and the poles of F are the stable zeros of |w1|² − |w2|²·E.
        squares, lead = roots_of_sum(first.poles, first.zeros, -first.gain / level**2)
        spectrum, top = np.append(first.zeros, second.poles), 1.0
        if second.gain:
            spectrum, top = roots_of_sum(
                spectrum, np.append(second.zeros, squares), second.gain * lead / first.gain
            )
        poles = self.unit * spectral_roots(spectrum)
        zeros = np.append(-self.w1.poles, self.w2.poles)
        gain = level / math.sqrt(abs(first.gain * top)) * self.unit ** (len(poles) - len(zeros))
        f = Rational(zeros, poles, gain * (-1) ** self.w1.order)
        return Conditions(self, level, self.unit**2 * squares, -lead, f)

    @cached_property
    def pole_conditions(self) -> tuple[ComplexArray, ComplexArray]:
        """Nodes, and rows of weights on them: a function vanishes at the α if each weighted sum is 0."""
        left = self.factorization.unstable_poles
        left, nodes, blocks = left[left.imag >= 0], [], []
        while len(left):
            radius = min(left[0].real / 4, 1 / (self.factorization.inner.total_delay or 1 / left[0].real))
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
        return np.concatenate([np.zeros(0, complex), *nodes]), weights

    @cached_property
    def _squared_gains(self) -> tuple[Rational, Rational]:
        """|w1|² and |w2|², as functions of (ω/unit)²."""
        return squared_gain(self.w1.scaled(self.unit)), squared_gain(self.w2.scaled(self.unit))


@dataclass(frozen=True)
class Conditions:
    """E, F and the solutions N₊ and N₋ at one level."""

    problem: TwoBlockProblem
    level: float
    squares: ComplexArray
    """The values of ω² at which E(jω) vanishes."""
    e_lead: float
    """The coefficient of the highest power of (ω/unit)² in the numerator of E."""
    f: Rational

    @cached_property
    def beta(self) -> ComplexArray:
        """One of each ± pair of zeros of E: the right one, or on the axis the upper one."""
        roots = np.sqrt(-self.squares)
        return np.where(roots.real == 0, 1j * abs(roots.imag), roots)

    @property
    def e(self) -> Rational:
        """E = w1(s)·w1(−s)/level² − 1."""
        poles = self.problem.w1.poles
        missing = len(poles) - len(self.beta)
        gain = self.e_lead * (-(self.problem.unit**2)) ** missing
        return Rational(np.append(self.beta, -self.beta), np.append(poles, -poles), gain)

    @cached_property
    def loop(self) -> Rational:
        """(1 + E)·F, which is stable: the closed-loop poles are the zeros of 1 + (1 + E)·F·m_n·L."""
        w1 = self.problem.w1
        zeros = np.concatenate([w1.zeros, -w1.zeros, self.problem.w2.poles])
        gain = self.f.gain * (w1.gain / self.level) ** 2 * (-1) ** w1.relative_degree
        return Rational(zeros, np.append(w1.poles, self.f.poles), gain)

    def solution(self, sign: int) -> RealArray:
        """The weights of N₊ or N₋ in the problem's basis, up to a factor."""
        return self._decomposed(sign)[1][-1] / self._rows[2]

    @property
    def independence(self) -> float:
        """How well the conditions fix N₊: its error is about the rounding error over this."""
        width = len(self.problem.basis)
        return float(self._decomposed(+1)[0][width - 2]) if width > 1 else 1.0

    def _decomposed(self, sign: int) -> tuple[RealArray, RealArray]:
        """The singular values and the right singular vectors of the conditions."""
        direct, mirrored, _ = self._rows
        rows = direct + sign * mirrored
        if not len(rows):
            return np.zeros(0), np.ones((1, 1))
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        # A point on the axis gives one real condition twice, so the rank is one less than the width.
        return np.linalg.svd(np.concatenate([rows.real, rows.imag]))[1:]

    @cached_property
    def _rows(self) -> tuple[ComplexArray, ComplexArray, RealArray]:
        """The two halves of each condition, on basis functions scaled to have no unit."""
        basis, inner = self.problem.basis, self.problem.factorization.inner
        nodes, weights = self.problem.pole_conditions
        beta = self.beta[self.beta.imag >= 0]
        x = np.append(beta, nodes)
        scales = np.append(1.0, np.full(len(basis) - 1, self.problem.unit**-0.5))
        halves = basis(x) / scales, (inner(x) * self.f(x))[:, None] * basis.mirrored(x) / scales
        direct, mirrored = (
            np.concatenate([half[: len(beta)], weights @ half[len(beta) :]]) for half in halves
        )
        return direct, mirrored, scales


def _at_zero(weight: Rational) -> float:
    return math.inf if (weight.poles == 0).any() else float(abs(weight(0.0)))
