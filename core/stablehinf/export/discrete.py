"""A controller for a given sample time, checked on the exact plant."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Real

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.errors import InputError
from stablehinf.export.biquads import bilinear, rounding_error
from stablehinf.models.checks import blaming
from stablehinf.models.corners import undelayed_roots
from stablehinf.models.polynomials import typical_size
from stablehinf.models.rational import Rational
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.coercion import as_transfer_function
from stablehinf.problems.problem import Problem
from stablehinf.verification.sampled.check import judge_sampled
from stablehinf.verification.sampled.loop import SampledLoop
from stablehinf.verification.verify import verify

MAX_DEGRADATION = 0.2
"""Sampling may raise the cost, the peak of S and each peak that has a limit by this fraction."""
MAX_ROUNDING_ERROR = 1e-4
DECADES_SEARCHED = 7


@dataclass(frozen=True, eq=False)
class DiscreteController:
    """Tustin's form of a controller, whose loop with a zero-order hold was found stable."""

    sample_time: float
    sos: RealArray
    """Second-order sections, for `scipy.signal.sosfilt`."""
    cost: float | None
    """Of the sampled loop, up to the Nyquist frequency. None without weights."""
    peak_s: float
    degradation: float
    """The fraction by which sampling raises the cost, the peak of S or a limited peak: the largest."""
    peaks: Mapping[str, float] = field(default_factory=dict)
    """Of the discrete S, KS and T. Like the cost, they are found on a grid, and not proved."""
    broken_limits: Mapping[str, float] = field(default_factory=dict)
    """The problem's limits that `peaks` exceed."""


def discretize(problem: object, controller: object, sample_time: float) -> DiscreteController:
    """Any proper rational controller at this sample time, for a problem or a plant alone.

    A sample time that is too slow is refused, with one that works. A limit that the sampled loop
    breaks by less is listed in `broken_limits`.
    """
    require_sample_time(sample_time)
    problem = problem if isinstance(problem, Problem) else Problem(problem)
    return _checked(problem, _proper_rational(controller, problem), sample_time)


def _proper_rational(controller: object, problem: Problem) -> Rational:
    if not isinstance(controller, Rational):
        model = as_transfer_function(controller, field="controller", parameters=problem.parameters)
        with blaming("controller"):
            controller = model.to_rational()
    if controller.relative_degree < 0:
        raise InputError("an improper controller cannot be sampled; filter its derivative", "controller")
    return controller


def _checked(problem: Problem, controller: Rational, sample_time: float) -> DiscreteController:
    verdict = verify(problem, controller)
    if not verdict.loop_stable or not verdict.margins or not verdict.margins.peak_s:
        raise InputError("the loop is not known to be stable even before sampling; see verify", "controller")
    cost, margins = verdict.cost, verdict.margins
    peaks = {"S": margins.peak_s, "KS": margins.peak_ks, "T": margins.peak_t}
    slowest = math.pi / crossover(problem.scalar_plant, controller)

    def worst(loop: SampledLoop) -> tuple[float, str]:
        """The largest rise, and of what."""
        rises = {key: loop.peaks[key] / peak - 1 for key, peak in peaks.items() if peak}
        always = max(0.0, rises.pop("S"), loop.cost / cost - 1 if cost else 0.0)
        limited = [(rise, f"the peak of {key}") for key, rise in rises.items() if key in problem.limits]
        return max([(always, "the cost or the peak of S"), *limited])

    def works(trial: float) -> bool:
        if rounding_error(controller, trial) > MAX_ROUNDING_ERROR:
            return False
        loop = judge_sampled(problem, controller, trial)
        return loop.stable and worst(loop)[0] <= MAX_DEGRADATION

    start = min(sample_time, slowest)
    if sample_time > slowest:
        fault = "too slow: its Nyquist frequency lies below the loop's bandwidth"
    elif rounding_error(controller, sample_time) > MAX_ROUNDING_ERROR:
        fault, start = "too fast: double precision cannot tell the slow poles and zeros from z = 1", slowest
    elif not (loop := judge_sampled(problem, controller, sample_time)).stable:
        fault = "too slow: the sampled loop is unstable"
    elif (rise := worst(loop))[0] > MAX_DEGRADATION:
        fault = f"too slow: it raises {rise[1]} by {rise[0]:.0%}, more than {MAX_DEGRADATION:.0%}"
    else:
        return DiscreteController(
            float(sample_time),
            bilinear(controller, sample_time),
            cost=loop.cost if cost else None,
            peak_s=loop.peaks["S"],
            degradation=rise[0],
            peaks=loop.peaks,
            broken_limits={key: limit for key, limit in problem.limits.items() if loop.peaks[key] > limit},
        )
    fix = next(filter(works, _round_numbers_below(start)), None)
    advice = f"{fix:g} works" if fix else "none was found that works, so design for more roll-off"
    raise InputError(f"the sample time {sample_time:g} is {fault}; {advice}", "sample_time")


def require_sample_time(sample_time: float) -> None:
    if isinstance(sample_time, bool) or not isinstance(sample_time, Real) or not 0 < sample_time < math.inf:
        raise InputError(
            "the sample time must be a positive number, in the plant's unit of time", "sample_time"
        )


def crossover(plant: TransferFunction, controller: Rational) -> float:
    """Where the loop gain, past its peak, first falls below 1, or by 3 dB if it never gets much above."""
    roots = np.append(controller.roots, undelayed_roots(*plant.above, *plant.below))
    delay = plant.numerator.delays[-1] + plant.denominator.span
    middle = 1 / delay if delay else typical_size(roots)
    frequencies = middle * np.logspace(-8, 8, 800)
    gains = abs(plant(1j * frequencies) * controller(1j * frequencies))
    fallen = (gains < min(1.0, gains.max() / math.sqrt(2))) & (frequencies > frequencies[gains.argmax()])
    return float(frequencies[fallen.argmax()] if fallen.any() else middle)


def _round_numbers_below(limit: float) -> Iterator[float]:
    """…, 5, 2, 1, 0.5, …"""
    top = math.floor(math.log10(limit))
    numbers = (float(f"{lead}e{top - down}") for down in range(DECADES_SEARCHED) for lead in (5, 2, 1))
    return (number for number in numbers if number < limit)
