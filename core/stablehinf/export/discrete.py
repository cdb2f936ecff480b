"""A controller for a given sample time, checked on the exact plant."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.errors import InputError
from stablehinf.export.biquads import bilinear, rounding_error
from stablehinf.export.crossover import Crossover
from stablehinf.export.diagnosis import cause, peak_at_nyquist
from stablehinf.models.rational import Rational
from stablehinf.problems.cases import Case
from stablehinf.problems.problem import Problem, as_problem
from stablehinf.verification.sampled.check import SampledLoop, broken_limits, judge_sampled
from stablehinf.verification.sampled.controllers import Controller, finite_controller
from stablehinf.verification.verdict import Margins
from stablehinf.verification.verify import verify

MAX_DEGRADATION = 0.2
"""Sampling may raise the cost, the peak of S and each peak that has a limit by this fraction."""
MAX_ROUNDING_ERROR = 1e-4
DECADES_SEARCHED = 7


@dataclass(frozen=True, eq=False)
class DiscreteController:
    """Tustin's form of a controller, whose loop with a zero-order hold was found stable.

    Over a set of plants, each figure is the worst on samples of the set.
    """

    sample_time: float
    sos: RealArray
    """Second-order sections, for `scipy.signal.sosfilt`. There are none for several loops."""
    cost: float | None
    """Of the sampled loop, up to the Nyquist frequency. None without weights."""
    peak_s: float
    degradation: float
    """The fraction by which sampling raises the cost, the peak of S or a limited peak: the largest."""
    peaks: Mapping[str, float] = field(default_factory=dict)
    """Of the discrete S, KS and T. Like the cost, they are found on a grid, and not proved."""
    broken_limits: Mapping[str, float] = field(default_factory=dict)
    """The problem's limits that `peaks` exceed."""
    worst_case: Case | None = None
    """Of a set: where the loop is nearest to a limit, or else has its peak of S."""
    hidden_peak_s: float | None = None
    """Where the loop passes only as its delay happens to fall between samples: the peak of S otherwise."""


def discretize(problem: object, controller: object, sample_time: float) -> DiscreteController:
    """Any proper controller with no delay at this sample time, for a problem or a plant alone.

    A sample time that spoils the loop is refused, with the cause and with one that works. A limit that the
    sampled loop breaks by less is listed in `broken_limits`.
    """
    require_sample_time(sample_time)
    problem = as_problem(problem)
    return Sampling.verified(problem, finite_controller(problem, controller)).at(sample_time)


def require_sample_time(sample_time: float) -> None:
    if isinstance(sample_time, bool) or not isinstance(sample_time, Real) or not 0 < sample_time < math.inf:
        raise InputError(
            "the sample time must be a positive number, in the plant's unit of time", "sample_time"
        )


@dataclass(frozen=True)
class Sampling:
    """A loop that is stable in continuous time, to be judged at any sample time."""

    problem: Problem
    controller: Controller
    cost: float | None
    margins: Margins
    as_sections: bool = True
    """Whether it is to run as second-order sections, which lose more digits than a state space."""

    @classmethod
    def verified(cls, problem: Problem, controller: Controller) -> Sampling:
        verdict = verify(problem, controller)
        if not verdict.loop_stable or not verdict.margins or not verdict.margins.peak_s:
            raise InputError(
                "the loop is not known to be stable even before sampling; see verify", "controller"
            )
        return cls(problem, controller, verdict.cost, verdict.margins)

    @cached_property
    def crossover(self) -> Crossover:
        return Crossover.of(self.problem, self.controller)

    def at(self, sample_time: float) -> DiscreteController:
        if not self._passes(sample_time):
            raise InputError(f"the sample time {sample_time:g} {self._complaint(sample_time)}", "sample_time")
        loop, controller = self._loop(sample_time), self.controller
        return DiscreteController(
            float(sample_time),
            bilinear(controller, sample_time) if isinstance(controller, Rational) else np.zeros((0, 6)),
            cost=loop.cost if self.cost else None,
            peak_s=loop.peaks["S"],
            degradation=self._rise(loop)[0],
            peaks=loop.peaks,
            broken_limits=broken_limits(self.problem, loop),
            worst_case=loop.worst_case,
            hidden_peak_s=self._hidden_peak(sample_time),
        )

    @property
    def _slowest(self) -> float:
        """The sample time whose Nyquist frequency is the crossover, or the design's own if that is longer."""
        return max(math.pi / self.crossover.frequency, self.problem.controller.sample_time or 0.0)

    def _loop(self, sample_time: float) -> SampledLoop:
        return judge_sampled(self.problem, self.controller, sample_time)

    def _passes(self, sample_time: float) -> bool:
        if sample_time > self._slowest or self._is_too_fast(sample_time):
            return False
        if not (loop := self._loop(sample_time)).stable:
            return False
        return (rise := self._rise(loop)[0]) <= MAX_DEGRADATION or rise <= self._planned_rise(sample_time)

    def _planned_rise(self, sample_time: float) -> float:
        """What a design for a sample time no shorter than this has allowed for."""
        if sample_time > (planned := self.problem.controller.sample_time or 0.0):
            return 0.0
        loop = self._loop(planned)
        return self._rise(loop)[0] if loop.stable and not broken_limits(self.problem, loop) else 0.0

    def _is_too_fast(self, sample_time: float) -> bool:
        if self.as_sections and isinstance(self.controller, Rational):
            return rounding_error(self.controller, sample_time) > MAX_ROUNDING_ERROR
        rates = np.append(abs(self.controller.poles[self.controller.poles != 0]), self.crossover.frequency)
        return bool(np.finfo(float).eps > MAX_ROUNDING_ERROR * rates.min() * sample_time)

    def _rise(self, loop: SampledLoop) -> tuple[float, str]:
        """The largest, and of which figure."""
        before = {"cost": self.cost, "S": self.margins.peak_s}
        before |= {key: getattr(self.margins, f"peak_{key.lower()}") for key in self.problem.limits}
        after = {"cost": loop.cost, **loop.peaks}
        return max((max(after[key] / peak - 1, 0.0), key) for key, peak in before.items() if peak)

    def _hidden_peak(self, sample_time: float) -> float | None:
        loop = self._loop(sample_time)
        peak = peak_at_nyquist(self._worst(loop), self.controller, sample_time)
        return peak if peak > (1 + MAX_DEGRADATION) * loop.peaks["S"] else None

    def _worst(self, loop: SampledLoop) -> Problem:
        return self.problem.at(loop.worst_case) if loop.worst_case else self.problem

    def _complaint(self, sample_time: float) -> str:
        if sample_time > self._slowest:
            fault = "is too slow: its Nyquist frequency lies below the loop's bandwidth"
            return f"{fault}; {self._advice(self._slowest)}"
        if self._is_too_fast(sample_time):
            fault = "is too fast: double precision cannot tell the slow poles and zeros from z = 1"
            return f"{fault}; {self._advice(self._slowest)}"
        loop = self._loop(sample_time)
        rise, figure = self._rise(loop) if loop.stable else (math.inf, "S")
        name = "the cost or the peak of S" if figure in ("cost", "S") else f"the peak of {figure}"
        harm = f"raises {name} by {rise:.0%}, more than {MAX_DEGRADATION:.0%}"
        harm = harm if loop.stable else "makes the loop unstable"
        harm += f" (worst case: {self.problem.describe(loop.worst_case)})" if loop.worst_case else ""
        reason = cause(self._worst(loop), self.controller, sample_time, figure)
        fault = f"{harm}. The cause is not the hold's lag: {reason}" if reason else f"is too slow: it {harm}"
        return f"{fault}; {self._advice(sample_time)}, or design with --sample-time {sample_time:g}"

    def _advice(self, below: float) -> str:
        trials = (trial for trial in _round_numbers_below(below) if self._passes(trial))
        fix = next((trial for trial in trials if not self._hidden_peak(trial)), None)
        return f"{fix:g} works" if fix else "none was found that works, so design for more roll-off"


def _round_numbers_below(limit: float) -> Iterator[float]:
    """…, 5, 2, 1, 0.5, …"""
    top = math.floor(math.log10(limit))
    numbers = (float(f"{lead}e{top - down}") for down in range(DECADES_SEARCHED) for lead in (5, 2, 1))
    return (number for number in numbers if number < limit)
