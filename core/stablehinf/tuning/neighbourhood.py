"""The controllers near a given one: what either optimiser takes, and what it gives back."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from stablehinf.arrays import IntArray, RealArray
from stablehinf.tuning.coordinates import Coordinates
from stablehinf.tuning.loop_response import LoopResponse
from stablehinf.tuning.penalties import Penalties
from stablehinf.tuning.signs import Signs

LARGEST_MULTIPLIER = 3000.0
"""Limits that would cost more than this, in percent for a percent, count as out of reach."""
SETTLED = 0.2
"""A fall of this much in ln(cost), times the sharpness, is not worth more steps."""


@dataclass(frozen=True)
class Neighbourhood:
    response: LoopResponse
    rows: IntArray
    """The working set, among the response's samples."""

    @cached_property
    def coordinates(self) -> Coordinates:
        return self.response.coordinates(self.rows)

    @cached_property
    def penalties(self) -> Penalties:
        return Penalties.of(self.response.problem, self.coordinates)

    @cached_property
    def signs(self) -> Signs | None:
        problem = self.response.problem
        return Signs.of(problem, self.coordinates) if problem.form.problem.controller.same_sign else None


class Move(NamedTuple):
    point: RealArray
    log_peak: float
    """Of the cost there, as far as the optimiser saw."""
    multiplier: float
    settled: bool
    """Whether more steps would gain little."""
    damping: float = 0.0
    """For the next round, where the optimiser has one."""
