"""The quickest setpoint weight or filter that keeps the overshoot within a stated fraction.

Both act outside the loop, so each plant is simulated once, and every candidate is worked out on its samples.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.errors import InputError
from stablehinf.notation import floor, significant
from stablehinf.problems.cases import Case
from stablehinf.simulate.feedback import Feedback
from stablehinf.simulate.setpoint import Setpoint
from stablehinf.simulate.trajectory import Trajectory, simulate

OVERSHOOT = 0.05
RESOLUTION = 2e-4
"""Of an overshoot on samples. A candidate stays this far below the one asked for, or within this of 0."""
FOLLOWS = 0.1
"""An output follows its setpoint if it ends at no less than this fraction of it."""
LAGS_PER_DECADE = 16
LONGEST_WAIT = 10.0
"""A lag adds itself to the IAE, less the lead. With a lead, lags are tried up to so many times that IAE."""
SHORTEST_LAG, LONGEST_LAG = 0.1, 1e4
"""Relative to the time that the output takes to go half way, and to the length of the run."""


def shape_setpoints(
    problem: Any, controller: Any, *, overshoot: float = OVERSHOOT, sample_time: float | None = None
) -> tuple[Setpoint, ...]:
    """For each output, the `Setpoint` of least IAE among those that overshoot by at most this fraction.

    A controller given by a PID's gains gets a weight, and a lag too where no weight is enough. Any other
    gets a filter. Over a set, the overshoot holds for the sampled plants. With a `sample_time`, the hold
    counts as half a sample of delay.

    >>> (setpoint,) = shape_setpoints("1/s", "1 + 1/s", overshoot=0.1)
    >>> round(setpoint.unshaped_overshoot, 2), setpoint.overshoot <= 0.1
    (0.3, True)
    """
    require_overshoot(overshoot)
    feedback = Feedback.read(problem, controller, None, sample_time)
    runs = [_settled(feedback, case) for case in feedback.cases or [Case()]]
    gains = (np.atleast_2d(pid.kp), np.atleast_2d(pid.ki)) if (pid := feedback.pid) else None
    aim = max(overshoot - RESOLUTION, RESOLUTION)
    found = []
    for output in range(len(feedback.setpoints)):
        answers = [_Answer.of(run, output, gains) for run in runs]
        found.append(_best(list(filter(None, answers)), aim, bool(gains)) if all(answers) else Setpoint())
    return tuple(found)


def require_overshoot(overshoot: float) -> None:
    if isinstance(overshoot, bool) or not isinstance(overshoot, Real) or not 0 <= overshoot < math.inf:
        raise InputError("the overshoot must be a number, and 0 or more", "overshoot")


def _settled(whole: Feedback, case: Case) -> Trajectory:
    feedback = whole.at(case)
    run = simulate(feedback.equation(), None, feedback.quick_tolerances)
    outputs = (signal for row in run.signals["reference_output"] for signal in row)
    if not all(signal.is_at_rest() for signal in outputs) and feedback.is_unstable():
        where = f" on {whole.problem.describe(case)}" if case != Case() else ""
        raise InputError(f"the loop is unstable{where}, so no shaping holds its overshoot", "controller")
    return run


@dataclass(frozen=True)
class _Answer:
    """An output after a step in its own setpoint, on one plant, relative to its final value."""

    time: RealArray
    unshaped: RealArray
    by_weight: RealArray | None
    """For a PID, a row for the weight 0 and one for 1."""

    @classmethod
    def of(cls, run: Trajectory, output: int, gains: tuple[RealArray, RealArray] | None) -> _Answer | None:
        from scipy.integrate import cumulative_trapezoid

        own, loads = run.signals["reference_output"][output][output], run.signals["load_output"][output]
        if (final := own.path.final_value or 0.0) < FOLLOWS:
            return None
        time = np.unique(np.concatenate([signal.samples(run.horizon) for signal in (own, *loads)]))
        time = np.union1d(time, (time[1:] + time[:-1]) / 2)
        if not gains:
            return cls(time, own(time) / final, None)
        # A PID passes the setpoint to the plant's input as b·kp + ki/s, where it acts as a load does.
        loaded = np.array([load(time) for load in loads])
        proportional, slope = (gain[:, output] @ loaded for gain in gains)
        integral = cumulative_trapezoid(slope, time, initial=0)
        return cls(time, own(time) / final, np.array([integral, integral + proportional]) / final)

    def ends(self, lag: float) -> RealArray:
        """The response is affine in a PID's weight, or a filter's lead/lag: a row for 0, and one for 1."""
        if self.by_weight is not None:
            return _lagged(self.time, self.by_weight, lag)
        return np.array([_lagged(self.time, self.unshaped, lag), self.unshaped])


def _best(answers: Sequence[_Answer], aim: float, is_pid: bool) -> Setpoint:
    """For each lag, the largest weight or lead that keeps to the aim; and of those, the one of least IAE."""
    unshaped = max(0.0, *(float(answer.unshaped.max()) - 1 for answer in answers))
    best, least = Setpoint(), math.inf
    for lag in _lags(answers):
        if lag > least * (1.0 if is_pid else LONGEST_WAIT):
            break
        ends = [answer.ends(lag) for answer in answers]
        if (share := _largest_share(np.hstack(ends), 1 + aim)) is None:
            continue
        lead = 0.0 if is_pid else floor(share * lag, 2) + 0.0
        share = math.floor(100 * share) / 100 if is_pid else lead / (lag or 1.0)
        shaped = [low + share * (high - low) for low, high in ends]
        reached = max(0.0, *(float(y.max()) - 1 for y in shaped))
        iae = max(
            float(np.trapezoid(abs(1 - y), answer.time) + abs(1 - y[-1]) * lag)
            for y, answer in zip(shaped, answers, strict=True)
        )
        if reached <= aim and iae < least:
            best, least = Setpoint(share if is_pid else None, lead, lag, reached), iae
            if not lag:
                break
    return replace(best, unshaped_overshoot=unshaped)


def _lags(answers: Sequence[_Answer]) -> Iterator[float]:
    """0, and then rising, with two digits."""
    yield 0.0
    early = min(a.time[a.time > 0][(a.unshaped[a.time > 0] > 0.5).argmax()] for a in answers)
    low, high = math.log10(SHORTEST_LAG * early), math.log10(LONGEST_LAG * max(a.time[-1] for a in answers))
    for step in range(math.floor(LAGS_PER_DECADE * low), math.ceil(LAGS_PER_DECADE * high)):
        yield significant(10 ** (step / LAGS_PER_DECADE), 2)


def _largest_share(ends: RealArray, level: float) -> float | None:
    """The largest share in [0, 1] with low + share·(high − low) ≤ level wherever low < high."""
    low, high = ends
    rising = high > low
    share = float(((level - low[rising]) / (high - low)[rising]).min(initial=1.0))
    return share if share >= 0 else None


def _lagged(time: RealArray, values: RealArray, lag: float) -> RealArray:
    """Through 1/(lag·s + 1), exactly if each row is straight between its samples."""
    from scipy.linalg import solve_banded
    from scipy.special import exprel

    if not lag:
        return values
    steps = np.diff(time) / lag
    kept, mean = np.exp(-steps), exprel(-steps)
    drive = np.zeros_like(values)
    drive[..., 1:] = (mean - kept) * values[..., :-1] + (1 - mean) * values[..., 1:]
    return np.asarray(solve_banded((1, 0), [np.ones(len(time)), np.append(-kept, 0.0)], drive.T)).T
