"""Which entries of a controller for several loops are free."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.problems.matrix_form import MatrixForm
from stablehinf.tuning.matrix.controller import MatrixController


@dataclass(frozen=True)
class Pattern:
    form: MatrixForm
    shift: float
    filter: float | None

    @property
    def is_diagonal(self) -> bool:
        return self.form.problem.controller.decentralized

    @cached_property
    def entries(self) -> np.ndarray:
        outputs, inputs = self.form.problem.shape
        return np.eye(inputs, dtype=bool) if self.is_diagonal else np.ones((inputs, outputs), bool)

    @cached_property
    def fixed(self) -> np.ndarray:
        """The entries of each fixed function's gain."""
        counts = np.array(self.form.integrators_by_output)
        columns = [counts > k for k in range(counts.max())] + [counts >= 0] * bool(self.filter)
        return np.array(columns, bool).reshape(-1, 1, len(counts)) & self.entries

    def functions(self, s: ComplexArray) -> ComplexArray:
        """The powers of 1/s, and then the given filter. A row for each point."""
        s = s[:, None] + self.shift
        powers = (1 / s) ** np.arange(1, 1 + max(self.form.integrators_by_output))
        return np.hstack([powers, 1 / (self.filter * s + 1)]) if self.filter else powers

    def span(self, controller: MatrixController, sizes: RealArray) -> RealArray:
        """Columns that span the changes of Θ, each about as large as one over the `sizes` of its entries."""
        (inputs, outputs), is_free = self.entries.shape, self.form.problem.controller.is_free
        states = np.arange(inputs)[:, None] == controller.loops if self.is_diagonal else True
        top = np.broadcast_to(states, controller.c.shape)
        direct = self.entries & (not self.form.relative_degree)
        first = len(self.fixed) * outputs
        free = np.zeros(sizes.shape, bool)
        free[:inputs] = np.hstack([*self.fixed, direct, top])
        free[inputs:, first + outputs :] = is_free & states
        # Feedback alone cannot change which mixtures of the errors excite the most states.
        mixes = is_free and not self.is_diagonal and controller.order % outputs > 0
        free[inputs:, first : first + outputs] = mixes & ~np.eye(outputs, dtype=bool)
        span = np.eye(free.size)[:, free.ravel()] / sizes[free].clip(np.finfo(float).tiny ** 0.5)
        if is_free:
            return span @ _null_space(self._conditions(controller, sizes.shape) @ span)
        if not controller.order:
            return span
        filters = np.zeros(sizes.shape)  # They move as one.
        filters[inputs:, first + outputs :] = np.eye(outputs)
        return np.column_stack([span, filters.ravel() / np.linalg.norm(filters * sizes)])

    def _conditions(self, controller: MatrixController, shape: tuple[int, ...]) -> RealArray:
        """At s = 0, D must not pass an error to more integrators than its own."""
        counts, (inputs, outputs) = np.array(self.form.integrators_by_output), self.entries.shape
        conditions, states = [], controller.b
        for power in range(0 if self.is_diagonal else np.ptp(counts)):
            states = np.linalg.solve(controller.a + self.shift * np.eye(controller.order), states)
            taylor = np.vstack([np.eye(outputs) * (not power), -states])
            for i, j in np.argwhere(counts[:, None] - counts > power):
                conditions.append(np.zeros(shape))
                conditions[-1][inputs + i, -len(taylor) :] = taylor[:, j]
        return np.reshape(conditions, (len(conditions), shape[0] * shape[1]))

    def excitation(self, residue: ComplexArray, is_pair: bool) -> tuple[int, ComplexArray]:
        """The loop of a new pole that should have about this residue, and the errors that excite it."""
        if self.is_diagonal:
            loop = int(np.argmax(abs(residue.diagonal())))
            return loop, np.eye(len(residue))[loop]
        return 0, np.linalg.svd(residue if is_pair else residue.real).Vh[0]


def _null_space(rows: RealArray) -> RealArray:
    if not (rows := rows[rows.any(axis=1)]).size:
        return np.eye(rows.shape[1])
    return np.linalg.qr(rows.T, mode="complete").Q[:, len(rows) :]
