"""A controller for several loops, as the tuner keeps it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray, RealArray

DISTINCT_MODES = 1e6
"""The condition of the eigenvectors up to which a controller is evaluated, and delivered, by its modes."""
RIDGE = 1e-12
"""Relative to the Gramian's diagonal. It has no Cholesky factor where two states nearly move as one."""


@dataclass(frozen=True, eq=False)
class MatrixController:
    """d + c·(sI − a)⁻¹·b, plus gains on fixed functions of s: the powers of 1/s, and a PID's given filter."""

    a: RealArray
    b: RealArray
    c: RealArray
    d: RealArray
    fixed: RealArray
    """By function, row and column."""
    loops: IntArray
    """Of each state. Those of different loops never mix, and a full controller is all loop 0."""

    @classmethod
    def static(cls, d: RealArray, fixed: RealArray) -> MatrixController:
        return cls(np.zeros((0, 0)), d[:0], d[:, :0], d, fixed, np.zeros(0, int))

    @property
    def order(self) -> int:
        return len(self.a)

    @cached_property
    def poles(self) -> ComplexArray:
        return self._modes[0]

    def with_mode(
        self, pole: complex, direction: ComplexArray, loop: int = 0, residue: RealArray | None = None
    ) -> MatrixController:
        """With a pole, or a pair, that this mixture of the errors excites. By default it has no effect."""
        size = 2 if pole.imag else 1
        block = np.array([[pole.real, -pole.imag], [pole.imag, pole.real]])[:size, :size]
        a = np.zeros((self.order + size,) * 2)
        a[:-size, :-size], a[-size:, -size:] = self.a, block
        b = np.vstack([self.b, direction.real, direction.imag][: size + 1])
        c = np.column_stack([self.c, np.zeros((len(self.c), size)) if residue is None else residue])
        return replace(self, a=a, b=b, c=c, loops=np.append(self.loops, [loop] * size))

    def with_states_of(self, larger: Sequence[MatrixController]) -> MatrixController:
        """With the states that each of these adds to its own. They have no effect, and keep apart."""
        own = self.order
        b = np.vstack([self.b, *(each.b[own:] for each in larger)])
        a, c, start = np.zeros((len(b), len(b))), np.zeros((len(self.c), len(b))), own
        a[:own, :own], c[:, :own] = self.a, self.c
        for each in larger:
            added = slice(start, start := start + each.order - own)
            a[added, :own], a[added, added] = each.a[own:, :own], each.a[own:, own:]
        loops = np.concatenate([self.loops, *(each.loops[own:] for each in larger)])
        return replace(self, a=a, b=b, c=c, loops=loops)

    def normalised(self) -> MatrixController:
        """With orthonormal states, as a single loop's basis has."""
        from scipy.linalg import solve_continuous_lyapunov

        if not self.order:
            return self
        gramian = solve_continuous_lyapunov(self.a, -self.b @ self.b.T) * (self.loops[:, None] == self.loops)
        return self._transformed(np.linalg.cholesky(gramian + RIDGE * np.diag(np.diag(gramian))))

    def by_modes(self) -> MatrixController:
        """Loop by loop and slowest first, with a block for each pole or pair; unless poles nearly meet."""
        columns = [np.zeros((self.order, 0))]
        for loop in np.unique(self.loops):
            (own,) = np.nonzero(self.loops == loop)
            poles, vectors = np.linalg.eig(self.a[np.ix_(own, own)])
            slowest_first = np.argsort(abs(poles), kind="stable")
            modes = np.where(poles.imag < 0, vectors.imag, vectors.real)[:, slowest_first]
            is_clear = np.linalg.cond(modes) < DISTINCT_MODES
            columns.append(np.eye(self.order)[:, own] @ (modes if is_clear else np.eye(len(own))))
        modal = replace(self._transformed(np.hstack(columns)), loops=np.sort(self.loops))
        # What rounding leaves between the blocks is smaller than it leaves of the slowest pole.
        noise = np.finfo(float).eps * DISTINCT_MODES * abs(self.a).max(initial=0.0)
        apart = ~np.eye(self.order, dtype=bool)
        sizes = abs(modal.a.diagonal())
        is_noise = apart & (
            abs(modal.a) <= np.minimum(noise, np.sqrt(np.outer(sizes, sizes)) / DISTINCT_MODES)
        )
        return replace(modal, a=np.where(is_noise, 0.0, modal.a))

    def _transformed(self, basis: RealArray) -> MatrixController:
        moved = np.linalg.solve(basis, np.hstack([self.a @ basis, self.b]))
        return replace(self, a=moved[:, : self.order], b=moved[:, self.order :], c=self.c @ basis)

    def response(self, s: ComplexArray, functions: ComplexArray) -> ComplexArray:
        """From the fixed functions' values, a row for each point."""
        return self.d + self.observed(self.c, s) + np.tensordot(functions, self.fixed, 1)

    def observed(self, c: RealArray, s: ComplexArray) -> ComplexArray:
        """c·(sI − a)⁻¹·b"""
        poles, vectors, inverse = self._modes
        if np.linalg.norm(inverse) > DISTINCT_MODES:
            return c @ np.linalg.solve(s[:, None, None] * np.eye(self.order) - self.a, self.b[None])
        residues = (c @ vectors).T[:, :, None] * (inverse @ self.b)[:, None, :]
        return np.tensordot(1 / (s[:, None] - poles), residues, 1)

    @cached_property
    def _modes(self) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
        poles, vectors = np.linalg.eig(self.a)
        return poles.astype(complex), vectors, np.linalg.inv(vectors)
