"""The simplest model of one output that the data support."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stablehinf.identify.noise import deviance, informative_band
from stablehinf.identify.output_error import Baseline, Estimate, refined
from stablehinf.identify.recording import Recording
from stablehinf.identify.scan import starts
from stablehinf.identify.structures import INTEGRATING_LAG, MODELS, Structure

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
IDLE_PATH, IDLE_PRESCRIBED_PATH = 1.5, 1.01
"""A path may be left out only if the error grows by less than this factor: under `auto`, and otherwise."""
PLAIN_INTEGRATOR = 2.5
"""Integrators with long lags must divide the error by this."""
SLIGHT = 0.1
"""Of a path's effect beside the strongest's, of a lag beside the log, and of a rise in the error."""
PLAIN_RESPONSE = 2.0
"""An output responds, whatever the noise's spectrum may be, if the model divides its spread by this."""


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
    """The structure is chosen on a condensed recording, and its numbers are then refined on a longer one."""
    first, rows = _at_the_right_scale(recording, structures[0])
    if len(recording.inputs) > 1 and structures == MODELS["auto"]:
        integrating = _first_fit(Estimate(first.recording, {}), INTEGRATING_LAG)
        first = integrating if _integrates_plainly(integrating, first) else first
    nominal = _structured(first, structures)
    nominal, drifting = _with_drift(first, nominal, structures)
    widest = drifting or nominal
    silent = replace(widest, paths={})
    responds = silent.rms > PLAIN_RESPONSE * widest.rms or _simplest([silent, widest]) is widest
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
        paths = [
            replace(own, structure=structure),
            *(p for p in paths if not np.array_equal(p.shape, own.shape)),
        ]
    fits = (refined(replace(estimate, paths={**estimate.paths, j: path})) for path in paths)
    return min(
        (refined(fit, damped=True) if _swings_unseen(fit) else fit for fit in fits), key=lambda fit: fit.rms
    )


def _structured(estimate: Estimate, structures: Sequence[Structure]) -> Estimate:
    """Each path in turn takes its best structure, or none."""
    order = _by_strength(estimate)
    idle = IDLE_PATH if structures == MODELS["auto"] else IDLE_PRESCRIBED_PATH
    # An early choice may have made up for another path's lack, so each is then offered the simpler ones.
    for turn, j in enumerate([*order, *order[:-1]]):
        if j not in estimate.paths:
            continue
        own, rivals = estimate.paths[j].structure, [estimate]
        for structure in structures:
            is_offered = turn < len(order) or structure.size <= own.size
            if structure != own and is_offered:
                rival = _refitted(rivals[-1], j, structure)
                if _is_plausible(rival, estimate):
                    rivals.append(rival)
        if len(estimate.paths) > 1:
            without = refined(replace(estimate, paths={k: p for k, p in estimate.paths.items() if k != j}))
            if without.rms < idle * min(rival.rms for rival in rivals):
                rivals.append(without)
        estimate = _simplest(rivals)
    return _with_short_delays(estimate)


def _with_short_delays(estimate: Estimate) -> Estimate:
    """Where an input repeats an earlier one's moves, either explains a response. The later is likelier."""
    firsts = [signal.times[0] for signal in estimate.recording.inputs]
    for j, k in itertools.permutations(np.argsort(firsts).tolist(), 2):
        later = firsts[k] - firsts[j]
        if j in estimate.paths and k not in estimate.paths and later > 0:
            paths = dict(estimate.paths)
            path = paths.pop(j)
            if path.delay > later - estimate.recording.step:
                paths[k] = replace(path, shape=np.array([max(path.delay - later, 0.0), *path.shape[1:]]))
                moved = refined(replace(estimate, paths=paths))
                estimate = moved if moved.rms < IDLE_PRESCRIBED_PATH * estimate.rms else estimate
    return estimate


def _swings_unseen(estimate: Estimate) -> bool:
    """Whether a path rings with a period that is longer than the test. That can imitate anything slow."""
    recording = estimate.recording
    return any(
        2 * math.pi * abs(path.time_constants[0]) > recording.end - recording.inputs[j].times[0]
        for j, path in estimate.paths.items()
        if path.rings
    )


def _is_plausible(rival: Estimate, present: Estimate) -> bool:
    """Integrators and resonances belong to the process, so a weak path has one only if the strongest does."""
    strongest, *weak = (rival.paths[j] for j in _by_strength(rival))
    if not strongest.rings and any(path.rings for path in weak):
        return False
    if not strongest.structure.integrates:
        return not any(path.structure.integrates for path in weak)
    is_new = not any(path.structure.integrates for path in present.paths.values())
    return not (weak and is_new) or _integrates_plainly(rival, present)


def _integrates_plainly(rival: Estimate, present: Estimate) -> bool:
    """With several inputs, integrators with long lags can cancel into anything slow."""
    effects = {j: rival.share(j).std() for j in rival.paths}
    strong = [path for j, path in rival.paths.items() if effects[j] > SLIGHT * max(effects.values())]
    is_quick = all(abs(lag) < SLIGHT * rival.recording.end for path in strong for lag in path.time_constants)
    return rival.rms < present.rms * (1 + SLIGHT if is_quick else 1 / PLAIN_INTEGRATOR)


def _is_credible(drifting: Estimate) -> bool:
    """Whether the drift is large, and the output before the first move does not belie it."""
    recording = drifting.recording
    before = recording.times <= min(signal.times[0] for signal in recording.inputs)
    belied = before.sum() > 4 and drifting.residuals[before].std() > 2 * recording.output[before].std()
    return bool(np.ptp(drifting.drift) > LEAST_DRIFT * recording.swing) and not belied


def _with_drift(
    first: Estimate, level: Estimate, structures: Sequence[Structure]
) -> tuple[Estimate, Estimate | None]:
    """The nominal fit, and the one on a drifting baseline if the data show a drift."""
    if (drifting := _drifting(first, level)) is None:
        return level, None
    is_plain = level.rms > PLAIN_DRIFT * drifting.rms
    if len(level.recording.inputs) > 1 and not is_plain:  # Weak paths and a drift can pass for one another.
        return level, None
    drifting = better if _is_credible(better := _structured(drifting, structures)) else drifting
    if level.rms > PLAIN_DRIFT * drifting.rms or drifting.size <= level.size:
        return drifting, drifting
    return level, refined(replace(level, baseline=drifting.baseline))


def _drifting(first: Estimate, nominal: Estimate) -> Estimate | None:
    """A fit on a drifting baseline that beats the nominal one, whose structure may be imitating the drift."""
    rivals = []
    for baseline in (Baseline.RAMP, Baseline.TRANSIENT):
        rivals.append(_first_fit(Estimate(first.recording, {}, baseline), first.paths[0].structure))
        if nominal is not first:
            rivals.append(refined(replace(nominal, baseline=baseline)))
    best = _simplest([nominal, *filter(_is_credible, rivals)])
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
