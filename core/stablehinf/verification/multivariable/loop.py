"""The equations of a loop, M(s)·(x, x_K, e, u) = B(s)·(r, d), and their solution on cells.

r is the reference and d a load at the plant's inputs; e = r − y is the error, and u the controller's output.
The poles of the loop are the roots of det M.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.multivariable import DelayStateSpace, MatrixPlant
from stablehinf.problems.channels import CHANNELS
from stablehinf.verification.multivariable.cells import Cells
from stablehinf.verification.multivariable.equations import Equations, as_array, as_exact, equations_of
from stablehinf.verification.multivariable.sampler import Sampler
from stablehinf.verification.multivariable.taylor import Solution, Taylor, solve

Function: TypeAlias = Callable[[Sampler, Taylor], Taylor]
"""A matrix, from a loop's signals."""

MOST_DISCS = 8
"""Delays in the feedthrough that get a variable of their own, where their phases are free."""
BATCH_ENTRIES = 120_000
"""Cells times entries of M that are solved at once. This bounds the memory."""
MOST_CELLS, FEWEST_CELLS, WORK = 40_000, 4_000, 3e7
"""One proof may solve on `WORK` entries of M, within these numbers of cells."""
FAR = np.array([1e12, 1e9, 1e6])
"""Multiples of the highest corner, past which a loop is as at infinity. Improper weights need less."""


@dataclass(frozen=True, eq=False)
class Loop:
    plant: Equations
    controller: Equations
    input_gains: RealArray | None = None
    """Factors at the plant's inputs, for its margins at infinite frequency."""

    @classmethod
    def of(cls, plant: MatrixPlant, controller: MatrixPlant) -> Loop:
        return cls(equations_of(plant), equations_of(controller))

    @property
    def shape(self) -> tuple[int, int]:
        """The plant's."""
        return self.plant.system.shape

    @property
    def order(self) -> int:
        """Of M."""
        return self.plant.states + self.controller.states + sum(self.shape)

    @cached_property
    def corners(self) -> ComplexArray:
        systems = self.plant.system, self.controller.system
        return np.concatenate([part for system in systems for part in (system.corners, 1 / system.delays)])

    @cached_property
    def feedthrough_delays(self) -> list[float]:
        """Those that still act at infinite frequency."""
        delays: set[float] = set()
        for system in (self.plant.system, self.controller.system):
            if isinstance(system, DelayStateSpace):
                delays.update(system.d.delays.tolist())
                continue
            for entry in (entry for entry in system.entries() if not entry.relative_degree):
                leading = (q.delays[q.coefficients[:, 0] != 0].tolist() for q in entry.above + entry.below)
                delays.update([entry.delay], *leading)
        return sorted(delays - {0.0})

    @property
    def budget(self) -> int:
        """The cells that one proof may take. It ends without a clock, so that verdicts repeat."""
        return int(np.clip(WORK / self.order**2, FEWEST_CELLS, MOST_CELLS))

    @property
    def batch(self) -> int:
        return min(1 + BATCH_ENTRIES // self.order**2, 1024)

    @property
    def far_cells(self) -> Cells:
        low = FAR[:, None] * (abs(self.corners).max(initial=0.0) or 1.0)
        return Cells(low, low + np.inf)

    @cached_property
    def far_solution(self) -> Solution:
        return self.solved(Sampler(self.far_cells))

    def equations(self, sampler: Sampler) -> tuple[Taylor, Taylor]:
        """M and B."""
        plant, controller = self.plant.on(sampler), self.controller.on(sampler)
        if self.input_gains is not None:
            plant = plant.scaled(np.append(np.ones(self.plant.states + self.shape[0]), self.input_gains))
        values = self.assembled(plant.coefficients, controller.coefficients)
        errors = self.assembled(plant.error, controller.error)
        return Taylor(values[0], abs(errors[0])), Taylor(values[1], abs(errors[1]))

    def solved(self, sampler: Sampler) -> Solution:
        if sampler.has_phases or not (discs := self.feedthrough_delays[:MOST_DISCS]):
            return solve(*self.equations(sampler))
        solution = solve(*self.equations(wider := Sampler(sampler.cells, sampler.line, discs=discs)))
        sampler.turning += wider.turning
        value, near = (part.without_slopes(len(discs)) for part in (solution.value, solution.near_identity))
        return replace(solution, value=value, near_identity=near)

    def assembled(self, plant: Any, controller: Any) -> tuple[Any, Any]:
        """M and B from the two systems' equations, in the last two axes."""
        (outputs, inputs), own = self.shape, self.plant.states
        x, y, u = np.split(plant, [own, own + outputs], axis=-1)
        state, out, error = np.split(
            controller, [self.controller.states, self.controller.states + inputs], -1
        )
        matrix = np.zeros((*plant.shape[:-2], self.order, self.order), plant.dtype)
        right = np.zeros((*plant.shape[:-2], self.order, outputs + inputs), plant.dtype)
        upper, lower = np.split(matrix, [own + outputs], axis=-2)
        upper[..., :own], upper[..., -inputs - outputs : -inputs], upper[..., -inputs:] = x, -y, u
        lower[..., own:] = np.concatenate([state, error, out], axis=-1)
        right[..., : own + outputs, :] = -plant[..., own:]
        return matrix, right

    def signals(self, solution: Solution) -> Taylor:
        """The map from (r, d) to (e, u)."""
        signals = solution.value.part(slice(-sum(self.shape), None))
        return Taylor(signals.coefficients.copy(), signals.error.copy())

    def place(self, name: str) -> tuple[slice, slice, bool]:
        """A channel's rows and columns in `signals`, and whether it is I less those, as T is."""
        channel, sides = CHANNELS[name], (slice(self.shape[0]), slice(self.shape[0], None))
        is_complement = channel.through_plant and channel.through_controller
        return sides[channel.ends_at_input], sides[channel.starts_at_input], is_complement

    def channel(self, signals: Taylor, name: str) -> Taylor:
        """But for its sign."""
        rows, columns, is_complement = self.place(name)
        part = signals.part(rows, columns)
        return part + part.constant(-np.eye(self.shape[0])) if is_complement else part

    def channel_series(self, name: str, terms: int) -> list[Any]:
        """So many exact Taylor coefficients at 0, but for their sign. The loop has no pole there."""
        rows, columns, is_complement = self.place(name)
        equations = [
            self.assembled(*pair)
            for pair in zip(self.plant.series(terms), self.controller.series(terms), strict=True)
        ]
        matrices, solutions = [as_exact(matrix) for matrix, _ in equations], list[Any]()
        for _, right in equations:
            rest = as_exact(right[:, columns])
            for matrix, earlier in zip(matrices[1:], solutions[::-1], strict=False):
                rest -= matrix * earlier
            solutions.append(matrices[0].solve(rest))
        series = [as_array(solution)[-sum(self.shape) :][rows] for solution in solutions]
        if is_complement:
            series[0] = series[0] - np.eye(self.shape[0], dtype=object)
        return series

    @property
    def has_pole_at_origin(self) -> bool:
        matrix, _ = self.assembled(self.plant.series(1)[0], self.controller.series(1)[0])
        return bool(as_exact(matrix).rank() < self.order)
