"""Nevanlinna–Pick interpolation by units: functions μ·exp(−G) with Re G ≥ 0 in the right half plane.

Such a function takes the values w_i at the points s_i if G(s_i) = ln μ − b_i, where b_i is some branch
of ln w_i. One exists if the Pick matrix (2·ln μ − b_i − b̄_k)/(s_i + s̄_k) is positive semidefinite.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.basis import OrthonormalBasis
from stablehinf.models.rational import Rational
from stablehinf.spectrum.axis import grid_around

MAX_NODES = 1500
"""Of the search over the integers."""
DECIMALS = 12
"""To which two values of ln μ must differ, or they count as equal."""
WORST_CONDITION = 1e11
"""Of the kernel matrix. Past it, μ would have fewer than about nine digits."""


@dataclass(frozen=True)
class Branch:
    """One choice of the sign and the integers, with the least μ that it allows."""

    points: ComplexArray
    logs: ComplexArray
    """b_i = ln(sign·w_i) + 2πj·n_i."""
    sign: int
    integers: tuple[int, ...]
    """The n_i of the points in the upper half plane; their conjugates have the opposite ones."""
    log_mu: float

    def pick_pencil(self) -> tuple[RealArray, RealArray]:
        """Real symmetric (A, B) such that the Pick matrix is congruent to ln μ·B − A."""
        # Sums and differences over each conjugate pair make it real.
        turn = np.eye(len(self.points), dtype=complex)
        for row in np.flatnonzero(self.points.imag > 0):
            turn[row : row + 2, row : row + 2] = np.array([[1, 1], [1j, -1j]]) / math.sqrt(2)
        kernel = _kernel(self.points)
        a, b = (
            turn @ m @ turn.conj().T for m in ((self.logs[:, None] + self.logs.conj()) * kernel, 2 * kernel)
        )
        return a.real, b.real

    def interpolants(self, mu: float) -> Interpolants:
        """All the solutions at a μ above this branch's least."""
        targets = math.log(mu) - self.logs
        v = (targets - 1) / (targets + 1)
        rows = np.column_stack([np.ones_like(v), v])
        pick = (1 - np.outer(v, v.conj())) / (self.points[:, None] + self.points.conj())
        residues = np.einsum("ia,ib->iab", rows.conj() * [1, -1], np.linalg.solve(pick, rows))
        return Interpolants(-self.points.conj(), residues)


@dataclass(frozen=True)
class Interpolants:
    """Every G, as a linear fractional map of a stable Q with ‖Q‖∞ ≤ 1. G(∞) = (1 − Q(∞))/(1 + Q(∞))."""

    poles: ComplexArray
    residues: ComplexArray

    def coefficients(self, s: ComplexArray) -> ComplexArray:
        """(a, b, c, d) at these points, such that G = (a·Q + b)/(c·Q + d)."""
        theta = np.eye(2)[:, :, None] - np.einsum("iab,in->abn", self.residues, 1 / (s - self.poles[:, None]))
        return np.concatenate([theta[1] - theta[0], theta[1] + theta[0]])

    def exponent(self, q: Rational) -> Rational:
        """The G that this Q picks."""
        basis = OrthonormalBasis(np.append(self.poles, q.poles))
        s = 1j * grid_around(basis.poles, per_decade=4 + len(basis), reach=10)
        a, b, c, d = self.coefficients(s)
        top, bottom = (basis.rational(basis.fit(s, x * q(s) + y)) for x, y in ((a, b), (c, d)))
        return Rational(top.zeros, bottom.zeros, top.gain / bottom.gain)


def well_separated(points: ComplexArray) -> bool:
    """Whether floating point can solve a Pick problem on these points."""
    return not len(points) or bool(np.linalg.cond(_kernel(points)) < WORST_CONDITION)


def branches(points: ComplexArray, value: Callable[[ComplexArray], ComplexArray]) -> Iterator[Branch]:
    """The branches that give a real function, by rising μ. The points come in conjugate pairs.

    The search is best first, adding one pair of points at a time, which can only raise μ. So what it
    yields is exactly in order; it stops early, perhaps before the first, if it grows too large.
    """
    real, upper = points[points.imag == 0], points[points.imag > 0]
    upper = upper[np.argsort(abs(upper))]
    points = np.append(real, np.column_stack([upper, upper.conj()]))
    if not len(points):
        yield Branch(points, points, 1, (), -math.inf)
        return
    values, factor = value(points), np.linalg.cholesky(_kernel(points))
    inverse = np.linalg.inv(factor)

    def branch(sign: int, integers: tuple[int, ...]) -> Branch:
        """On the real points and as many pairs as there are integers."""
        size = len(real) + 2 * len(integers)
        angles = np.angle(sign * values[len(real) : size : 2]) + 2 * np.pi * np.array(integers)
        logs = np.log(abs(values[:size])) + 1j * np.append(np.zeros(len(real)), np.outer(angles, [1, -1]))
        matrix = inverse[:size, :size] * logs @ factor[:size, :size]
        eigenvalues: RealArray = np.linalg.eigvalsh(matrix + matrix.conj().T) / 2
        return Branch(points[:size], logs, sign, integers, float(eigenvalues.max(initial=-np.inf)))

    queue: list[tuple[float, int, int, int, Branch]] = []
    arrival = itertools.count()

    def push(node: Branch, direction: int) -> None:
        heapq.heappush(
            queue, (round(node.log_mu, DECIMALS), -len(node.integers), next(arrival), direction, node)
        )

    for sign in (1, -1):
        if (sign * values[: len(real)].real > 0).all():
            push(branch(sign, ()), 0)
    for _ in range(MAX_NODES):
        if not queue:
            return
        *_, direction, node = heapq.heappop(queue)
        if direction:
            push(branch(node.sign, (*node.integers[:-1], node.integers[-1] + direction)), direction)
        if len(node.integers) == len(upper):
            yield node
        else:
            best = _best_child(partial(branch, node.sign), node.integers)
            push(best, +1)
            push(branch(node.sign, (*node.integers, best.integers[-1] - 1)), -1)


def _best_child(branch: Callable[[tuple[int, ...]], Branch], integers: tuple[int, ...]) -> Branch:
    """ln μ is convex in the next integer, so a walk downhill ends at its least."""
    best = branch((*integers, 0))
    for direction in (1, -1):
        while True:
            step = branch((*integers, best.integers[-1] + direction))
            if not step.log_mu < best.log_mu - 10.0**-DECIMALS:
                break
            best = step
    return best


def _kernel(points: ComplexArray) -> ComplexArray:
    scale = np.sqrt(2 * points.real)
    return np.outer(scale, scale) / (points[:, None] + points.conj())
