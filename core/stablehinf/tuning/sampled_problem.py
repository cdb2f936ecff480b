"""The user's problem on a few of its plants. One loop and several each fill in what is abstract here."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.clock import Deadline
from stablehinf.models.rational import Rational
from stablehinf.problems.cases import Case
from stablehinf.problems.matrix_form import Form
from stablehinf.problems.scales import Scales
from stablehinf.tuning.coordinates import Controller, Coordinates
from stablehinf.tuning.options import TuningOptions
from stablehinf.tuning.pole_region import PoleRegion
from stablehinf.tuning.sampled_plant import SampledHold, SampledPlant
from stablehinf.tuning.samples import MARGIN, Samples

FASTEST_POLE = 900.0
"""Relative to the problem's fastest root or 1/delay."""
BEYOND = np.geomspace(1.4, 1e4, 28)
"""Samples past the last dense one, so that no high gain can move the crossover out of sight."""
CHEAP = 0.01
"""The weight on KS under a shift, relative to the plant's gain."""
SLACK = 8e-4
"""Over ranges the tuner aims this much further inside each limit, for the plants between its own."""
MOST_KEPT = 300
"""Cases whose samples are kept."""


@dataclass(frozen=True)
class SampledProblem(ABC):
    """With a `shift`, the plants and the controller's integrators are taken at s + shift.

    The cost then says how near the loop is to instability: the size of S, T and P·S, with KS made cheap.
    """

    form: Form
    options: TuningOptions = field(default_factory=TuningOptions)
    deadline: Deadline = field(default_factory=Deadline)
    shift: float = 0.0
    filter: float | None = None
    """A PID's, if it is given."""
    cases: tuple[Case, ...] = (Case(),)

    def over(self, cases: Iterable[Case]) -> Self:
        """On other plants. Those that have been sampled are not sampled again."""
        other = replace(self, cases=tuple(dict.fromkeys(cases)))
        vars(other)["_kept"] = self._kept
        return other

    @property
    def scales(self) -> Scales:
        return self.form.scales

    @property
    def is_smooth(self) -> bool:
        """Whether each sample's value is. At the optimum of several loops, singular values meet."""
        return self.form.problem.is_scalar

    @property
    def pole_limit(self) -> float:
        return FASTEST_POLE * self.scales.fastest

    @cached_property
    def region(self) -> PoleRegion:
        given = self.form.problem.controller
        ringing = 2 / given.sample_time if given.sample_time else math.inf  # Tustin's pole would be negative.
        return PoleRegion(given.min_damping or 0.0, min(given.max_pole or math.inf, self.pole_limit, ringing))

    @cached_property
    def lowest(self) -> float:
        """Of the dense samples."""
        return _lowest(self.scales.corners)

    def working_limit(self, limit: float | None) -> float:
        """S or T is 1 at an end of the axis whatever the controller, so just above 1 the margin is less."""
        if not limit:
            return 1.0
        margin = MARGIN + SLACK * bool(self.form.problem.uncertain)
        return limit * math.exp(MARGIN - (min(margin, math.log(limit) / 2) if limit > 1 else margin))

    @cached_property
    def plants(self) -> list[SampledPlant]:
        """One for each case; or two, the second held, where the loop is to be sampled."""
        return [plant for case in self.cases for plant, _ in self._sampled(case)]

    @cached_property
    def unstable_poles(self) -> ComplexArray:
        """Of all the plants."""
        return np.concatenate([self._unstable_poles(plant) for plant in self.plants])

    @cached_property
    def samples(self) -> Samples:
        return _numbered(enumerate(samples for case in self.cases for _, samples in self._sampled(case)))

    def at(self, places: ComplexArray) -> Samples:
        if len(self.plants) == 1:
            return self._at(self.plants[0], places.imag)
        numbers = np.unique(places.real).astype(int).tolist()
        return _numbered((k, self._at(self.plants[k], places.imag[places.real == k])) for k in numbers)

    @cached_property
    def _kept(self) -> dict[Case, list[tuple[SampledPlant, Samples]]]:
        """The last to be used come last."""
        return {}

    def _sampled(self, case: Case) -> list[tuple[SampledPlant, Samples]]:
        if not (found := self._kept.pop(case, [])):
            form = self.form.at(case)
            plants = [self._plant(form)]
            if (sample_time := form.problem.controller.sample_time) and not self.shift:
                plants.append(SampledHold.of(plants[0], sample_time))
            with np.errstate(all="ignore"):
                found = [(plant, self._usable(self._at(plant, self._grid(plant)))) for plant in plants]
        if len(self._kept) >= MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        self._kept[case] = found
        return found

    def _grid(self, plant: SampledPlant) -> RealArray:
        grid = plant.grid(min(self.lowest, _lowest(plant.corners)), 100 * self.pole_limit)
        if "PS" in self.form.problem.weights:  # It has the plant's resonances, which the loop need not show.
            grid = np.union1d(grid, _across(plant.features))
        if not self.form.problem.controller.is_free:  # Nor may a low gain hide what its integrator costs.
            grid = np.append(grid[0] / BEYOND[::-1], grid)
        # Off round numbers, where a weight may have a pole.
        return np.append(grid, grid[-1] * BEYOND) * (1 + 1e-9)

    def _unstable_poles(self, plant: SampledPlant) -> ComplexArray:
        poles = np.append(plant.poles, np.zeros(self.form.integrators)) - self.shift
        return poles[poles.real >= 0]

    def _stabiliser(self, plant: SampledPlant, omega: RealArray) -> ComplexArray:
        poles = self._unstable_poles(plant)
        return Rational(poles, -np.maximum(abs(poles), self.scales.bandwidth))(1j * omega)

    @abstractmethod
    def _plant(self, form: Any) -> SampledPlant:
        """From the form of one case."""

    @abstractmethod
    def _at(self, plant: SampledPlant, omega: RealArray) -> Samples:
        """Numbered as plant 0."""

    @abstractmethod
    def _usable(self, samples: Any) -> Samples:
        """Without the rows that overflow."""

    @property
    @abstractmethod
    def loops(self) -> int:
        """How many can be closed independently."""

    @property
    @abstractmethod
    def least_order(self) -> int:
        """Of a controller, its integrators aside."""

    @property
    @abstractmethod
    def filter_order(self) -> int:
        """Of a PID, likewise."""

    @abstractmethod
    def control(self, controller: Any, s: ComplexArray) -> ComplexArray:
        """What multiplies the samples."""

    @abstractmethod
    def coordinates(self, controller: Any, samples: Any, control: ComplexArray) -> Coordinates: ...

    @abstractmethod
    def delivered(self, controller: Any) -> Any:
        """As it is proposed: whole, and in the user's units."""

    @abstractmethod
    def idle(self, order: int) -> Controller:
        """One that leaves a stable plant stable."""

    @abstractmethod
    def shaped(self, order: int) -> Iterator[Iterator[Controller]]:
        """Starts from a coarse grid, best first: one group for this order, and perhaps for a higher one."""

    def fits(self, starts: Sequence[Callable[..., ComplexArray]]) -> list[Callable[[int], Controller]]:
        """For each of a task's starts, what fits it at any order."""
        return []

    @abstractmethod
    def with_filter(self, pi: Any) -> list[Controller]:
        """PIDs equal to this PI, where growth would give none."""

    @abstractmethod
    def loop_rows(self, coordinates: Any, s: ComplexArray) -> ComplexArray:
        """Of D + P·N, for the first plant."""

    @property
    @abstractmethod
    def rolls_off(self) -> bool:
        """Whether that plant is strictly proper."""

    @abstractmethod
    def cancellations(self, coordinates: Any, offset: float) -> Iterator[tuple[complex, ComplexArray]]:
        """Each pole on the axis, with rows beside it and at it. The second vanish if it is cancelled."""

    @abstractmethod
    def pid_rows(self, coordinates: Any, s: ComplexArray) -> list[tuple[ComplexArray, ComplexArray]]:
        """For each loop of a PI or PID, those of two polynomials whose ratio is s·C."""

    @abstractmethod
    def pids(self, controller: Any) -> list[Any]:
        """The `Pid` of each loop."""


def _numbered(parts: Iterable[tuple[int, Samples]]) -> Samples:
    numbered = [replace(part, places=part.places + k) if k else part for k, part in parts]
    return numbered[0] if len(numbered) == 1 else Samples.joined(numbered)


def _lowest(corners: ComplexArray) -> float:
    """An integrator must be slower than a light resonance dies out."""
    decay, slowest = abs(corners.real), abs(corners).min()
    return float(min(slowest / 3e3, decay[decay > slowest / 1e9].min(initial=math.inf) / 1e3))


def _across(roots: ComplexArray) -> RealArray:
    """Frequencies that find the top of each resonance to 0.1%."""
    ringing = roots[(roots.imag > 2 * abs(roots.real)) & (roots.real != 0)]
    return (ringing.imag[:, None] + np.outer(abs(ringing.real), np.linspace(-1, 1, 24))).ravel()
