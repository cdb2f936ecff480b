"""The fitted paths as a problem states them: a plant, ranges, and other plants."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.identify.parameters import SHIFTS, FittedPath, Parameter
from stablehinf.limits import MAX_UNCERTAIN
from stablehinf.notation import significant

Rows: TypeAlias = list[list[str]]

TAIL = 0.02
"""Another plant is the median of this share of the draws: those that are worst in some respect."""
CROSSOVER_LAGS = 10
"""A loop is taken to be at most this many times faster than its plant."""


@dataclass(frozen=True)
class PlantSet:
    paths: Sequence[Mapping[int, FittedPath]]
    """For each output, by the index of the input."""
    inputs: int

    @property
    def is_scalar(self) -> bool:
        return len(self.paths) == self.inputs == 1

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {
            self._name(name, i, j): parameter
            for i, row in enumerate(self.paths)
            for j in sorted(row)
            for name, parameter in row[j].parameters.items()
        }

    @property
    def plant(self) -> Rows:
        return self._rows(lambda i, j: {name: self._name(name, i, j) for name in self.paths[i][j].parameters})

    def uncertain(self, share: float = 1.0) -> dict[str, tuple[float, float]]:
        """The ranges that go into a box, each shrunk to this share of its width."""
        if not share or (not self.is_scalar and len(self.parameters) > MAX_UNCERTAIN):
            return {}
        return {
            name: (_towards(name, p, p.low, share), _towards(name, p, p.high, share))
            for name, p in self.parameters.items()
            if len(self.parameters) <= MAX_UNCERTAIN or name != "lead"
        }

    def other_plants(self, share: float = 1.0) -> dict[str, Rows]:
        """By what is special about each. They stand for the ranges that no box can take."""
        if not share or len(self.parameters) <= MAX_UNCERTAIN:
            return {}
        if self.is_scalar:
            lead = self.parameters["lead"]
            names = {name: name for name in self.parameters}
            plants = {}
            for side, end in (("low", lead.low), ("high", lead.high)):
                spelt = names | {"lead": _spelt(_towards("lead", lead, end, share))}
                plants[f"the zero at the {side} end of its range"] = [[self.paths[0][0].expression(spelt)]]
            return plants
        fast = [1j / min(map(_closed_loop_time, row.values())) for row in self.paths]
        respects: dict[str, Callable[[int, int], RealArray]] = {
            "the highest gains near the crossover": lambda i, j: self.paths[i][j].log_responses(fast[i]).real,
            "the most phase lag there": lambda i, j: -self.paths[i][j].log_responses(fast[i]).imag,
            "the steady gains that are nearest to singular": self._weakening,
        }
        return {respect: self._worst(badness, share) for respect, badness in respects.items()}

    def _weakening(self, i: int, j: int) -> RealArray:
        """By the relative gain array, whose entry says how the determinant follows that gain."""
        gains = np.zeros((len(self.paths), self.inputs))
        for row, paths in zip(gains, self.paths, strict=True):
            for k, path in paths.items():
                row[k] = np.sign(path.gain.value) * np.exp(np.median(path.log_responses(0).real))
        log_gains = self.paths[i][j].log_responses(0).real
        return -log_gains if (gains * np.linalg.pinv(gains).T)[i, j] >= 0 else log_gains

    def _worst(self, badness: Callable[[int, int], RealArray], share: float) -> Rows:
        def spelt(i: int, j: int) -> dict[str, str]:
            tail = (figure := badness(i, j)) >= np.quantile(figure, 1 - TAIL)
            return {
                name: _spelt(_towards(name, p, significant(np.median(p.draws[tail]), 4), share))
                for name, p in self.paths[i][j].parameters.items()
            }

        return self._rows(spelt)

    def _rows(self, spelt: Callable[[int, int], Mapping[str, str]]) -> Rows:
        return [
            [row[j].expression(spelt(i, j)) if j in row else "0" for j in range(self.inputs)]
            for i, row in enumerate(self.paths)
        ]

    def _name(self, name: str, i: int, j: int) -> str:
        return name if self.is_scalar else f"{name}_{i + 1}{j + 1}"


def _closed_loop_time(fitted: FittedPath) -> float:
    """About 1/crossover: the delay and the lags, less the slowest mode, which a controller makes up for."""
    path = fitted.path
    lags = [abs(lag) for lag in path.time_constants][0 if path.structure.integrates else 1 :]
    return max(fitted.parameters["theta"].high + sum(lags), path.response_time / CROSSOVER_LAGS)


def _towards(name: str, parameter: Parameter, end: float, share: float) -> float:
    """The point that lies this share of the way from the value to the end."""
    if share == 1:
        return end
    value = parameter.value
    point = value + share * (end - value) if name.startswith(SHIFTS) else value * (end / value) ** share
    return sorted([value, significant(point, 4), end])[1]  # Rounding must not take it past either.


def _spelt(number: float) -> str:
    return f"{number + 0.0:.10g}"
