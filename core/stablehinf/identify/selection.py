"""The simplest model of one output that the data support."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stablehinf.identify.noise import deviance, informative_band
from stablehinf.identify.output_error import Baseline, Estimate, refined
from stablehinf.identify.recording import Recording
from stablehinf.identify.scan import starts
from stablehinf.identify.structures import MODELS, Structure

SEARCH_POINTS, FINAL_POINTS = 2_500, 40_000
POINTS_PER_RESPONSE = 30
"""Rows are averaged only while the response time of the strongest path keeps this many points."""
PRICE_OF_A_PARAMETER = 8.0
"""In deviance. Noise alone pays it once in 200 times."""
PRICE_OF_A_DRIFT = 4.0
"""On top of that."""
LEAST_DRIFT = 0.05
"""As a share of the output's swing. A smaller one may be the error of the model."""
PLAIN_DRIFT = 2.5
"""A drift is taken out of the nominal model if that divides the error by this, or makes it no larger."""
PLAINLY_BETTER = 1.5
"""A model with so many times the error of one that is no larger is out of the running."""
IDLE_PATH = 1.01
"""Where the model is prescribed, a path may be left out only if the error grows by less than this factor."""


@dataclass(frozen=True)
class Selection:
    nominal: Estimate
    drifting: Estimate | None
    """The same structures on a baseline that drifts, if the data show one."""
    responds: bool
    """Whether the model explains more than noise would."""

    @property
    def widest(self) -> Estimate:
        """The fit from which the ranges follow."""
        return self.drifting or self.nominal


def select(recording: Recording, structures: Sequence[Structure]) -> Selection:
    first, rows = _at_the_right_scale(recording, structures[0])
    nominal = _structured(first, structures)
    drifting = _drifting(first, nominal)
    if drifting is not None:
        drifting = _structured(drifting, structures)
        if nominal.rms > PLAIN_DRIFT * drifting.rms or drifting.size <= nominal.size:
            nominal = drifting
        else:
            drifting = refined(replace(nominal, baseline=drifting.baseline))
    widest = drifting or nominal
    responds = bool(_simplest([replace(widest, paths={}), widest]).paths)
    if first.recording is recording:
        return Selection(nominal, drifting, responds)
    longer = recording.condensed(min(rows, math.ceil(len(recording.times) / FINAL_POINTS)), FINAL_POINTS)
    final = refined(replace(nominal, recording=longer))
    if drifting is not None:
        drifting = final if drifting is nominal else refined(replace(drifting, recording=longer))
    return Selection(final, drifting, responds)


def _at_the_right_scale(recording: Recording, structure: Structure) -> tuple[Estimate, int]:
    """A first fit, on means of as many rows as the plant's speed allows; and that number."""
    rows = math.ceil(len(recording.times) / SEARCH_POINTS)
    while True:
        estimate = _first_fit(Estimate(recording.condensed(rows, SEARCH_POINTS), {}), structure)
        strongest = estimate.paths[_by_strength(estimate)[0]]
        allowed = strongest.response_time / POINTS_PER_RESPONSE / recording.step
        if rows == 1 or rows <= 1.5 * allowed:
            return estimate, rows
        rows = max(int(allowed), rows // POINTS_PER_RESPONSE, 1)


def _first_fit(estimate: Estimate, structure: Structure) -> Estimate:
    """With this structure on every path."""
    count = len(estimate.recording.inputs)
    for j in range(count):
        (path,) = starts(estimate, j, structure, 1, unfitted=range(j + 1, count))
        estimate = replace(estimate, paths={**estimate.paths, j: path})
    for j in range(count):
        estimate = _refitted(estimate, j, structure)
    return estimate


def _refitted(estimate: Estimate, j: int, structure: Structure) -> Estimate:
    """The best fit with this structure on the path from input j."""
    paths = starts(estimate, j, structure, 3 if structure.has_zero else 2)
    own = estimate.paths[j]
    if own.structure.lags == structure.lags and own.structure.integrates == structure.integrates:
        paths = [replace(own, structure=structure), *(p for p in paths if not np.array_equal(p.shape, own.shape))]
    fits = (refined(replace(estimate, paths={**estimate.paths, j: path})) for path in paths)
    return min(fits, key=lambda fit: fit.rms)


def _structured(estimate: Estimate, structures: Sequence[Structure]) -> Estimate:
    """Each path in turn takes its best structure, or none."""
    order, is_free = _by_strength(estimate), structures == MODELS["auto"]
    # An early choice may have made up for another path's lack, so each is then offered the simpler ones.
    for turn, j in enumerate([*order, *order[:-1]]):
        if j not in estimate.paths:
            continue
        own, rivals = estimate.paths[j].structure, [estimate]
        for structure in structures:
            if structure != own and (turn < len(order) or structure.size <= own.size):
                rivals.append(_refitted(rivals[-1], j, structure))
        if is_free:
            rivals[1:] = [rival for rival in rivals[1:] if not _swings_unseen(rival, j)]
        if len(estimate.paths) > 1:
            without = refined(replace(estimate, paths={k: p for k, p in estimate.paths.items() if k != j}))
            rivals += [without] * (is_free or without.rms < IDLE_PATH * estimate.rms)
        estimate = _simplest(rivals)
    return estimate


def _swings_unseen(estimate: Estimate, j: int) -> bool:
    """Whether the path rings, with a period that is longer than the test."""
    path, recording = estimate.paths[j], estimate.recording
    watched = recording.end - recording.inputs[j].times[0] - path.delay
    return any(lag.imag > lag.real and 2 * math.pi * abs(lag) > watched for lag in path.time_constants)


def _drifting(first: Estimate, nominal: Estimate) -> Estimate | None:
    """A fit on a drifting baseline that beats the nominal one, whose structure may be imitating the drift."""
    rivals = []
    for baseline in (Baseline.RAMP, Baseline.TRANSIENT):
        rivals.append(_first_fit(Estimate(first.recording, {}, baseline), first.paths[0].structure))
        if nominal is not first:
            rivals.append(refined(replace(nominal, baseline=baseline)))
    best = _simplest([nominal, *(r for r in rivals if np.ptp(r.drift) > LEAST_DRIFT * r.recording.swing)])
    return None if best is nominal else best


def _simplest(rivals: Sequence[Estimate]) -> Estimate:
    """The one of least deviance, with a price on each parameter."""
    if len(rivals) == 1:
        return rivals[0]
    band = informative_band(min(rivals, key=lambda rival: rival.rms))

    def price(rival: Estimate) -> float:
        drift = PRICE_OF_A_DRIFT * (rival.baseline is not Baseline.LEVEL)
        return deviance(rival, band) + PRICE_OF_A_PARAMETER * rival.size + drift

    return min(_undominated(rivals), key=price)


def _undominated(rivals: Sequence[Estimate]) -> Iterable[Estimate]:
    """The deviance is that of a linearised fit, which can flatter. The plain error must bear it out."""

    def beats(one: Estimate, other: Estimate) -> bool:
        extra = other.size - one.size
        by_chance = math.exp(PRICE_OF_A_PARAMETER * extra / (2 * len(one.residuals)))
        return extra >= 0 and one.rms < other.rms * (by_chance if extra else 1 / PLAINLY_BETTER)

    return (rival for rival in rivals if not any(beats(other, rival) for other in rivals))


def _by_strength(estimate: Estimate) -> list[int]:
    return sorted(estimate.paths, key=lambda j: -estimate.share(j).std())
