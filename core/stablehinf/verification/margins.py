"""Gain, phase and delay margins of a stable loop."""

import math
from dataclasses import dataclass, field

import numpy as np

from stablehinf.arrays import Mask, RealArray
from stablehinf.verification.cells import Cells
from stablehinf.verification.crossings import Crossings, at_zero_frequency, crossings
from stablehinf.verification.effort import Effort
from stablehinf.verification.enclosure import Enclosure, Sampler, samplers
from stablehinf.verification.loop import Loop
from stablehinf.verification.products import degree_of
from stablehinf.verification.ratio import EnclosedRatio
from stablehinf.verification.supremum import PROMISED_SLACK
from stablehinf.verification.verdict import Margins

UNLIMITED = 1e12
"""A gain that may change by this factor may change by any."""
GAIN_TOLERANCE = 1e-4
"""A crossing at high frequency that is this little worse than the worst one found may be passed over."""
EFFORT = 2e7
MAX_OPEN_CELLS = 8_000
MAX_ROUNDS = 20
BISECTIONS = 24


@dataclass
class _Worst:
    """The margins that the crossings found so far leave."""

    gain_down: float
    gain_up: float
    delay: float
    delay_down: float
    found: list[Crossings] = field(default_factory=list)

    def include(self, found: Crossings) -> None:
        self.found.append(found)
        self.gain_up = float(found.gains[found.gains > 1].min(initial=self.gain_up))
        self.gain_down = float(found.gains[found.gains < 1].max(initial=self.gain_down))
        self.delay = float((found.lags / found.frequencies).min(initial=self.delay))
        self.delay_down = float(((2 * np.pi - found.lags) / found.frequencies).min(initial=self.delay_down))


@np.errstate(all="ignore")
def margins(loop: Loop, warnings: list[str]) -> Margins:
    """The margins but for the peaks and the disk. What must be said about them is added to `warnings`."""
    if not loop.above.gain:
        return Margins(delay_down=loop.r.delay or None)
    worst = _at_infinity(loop)
    worst.include(at_zero_frequency(loop))
    unfinished = _scan(loop, worst)
    _assume_worst_phases(loop, unfinished[~unfinished.narrow], worst, warnings)
    if unfinished.narrow.any():
        warnings.append("Some crossings of the loop gain could not be resolved: the margins may be less.")
    if worst.delay == 0:
        warnings.append(
            "The loop gain stays at 1 or more at high frequency, so any extra delay destabilises."
        )
    found = Crossings.joined(worst.found)
    gain_crossover, phase = found.least_phase_margin()
    phase_crossover, gain = found.least_gain_margin()
    # Where the gain is limited first at infinite frequency, no crossover belongs to the margin.
    is_reached = gain is not None and abs(math.log(gain)) <= GAIN_TOLERANCE + min(
        math.log(worst.gain_up), -math.log(worst.gain_down)
    )
    return Margins(
        gain_up=worst.gain_up if worst.gain_up < UNLIMITED else None,
        gain_down=worst.gain_down if worst.gain_down > 1 / UNLIMITED else None,
        phase_deg=None if phase is None else abs(phase),
        delay=worst.delay if math.isfinite(worst.delay) else None,
        delay_down=worst.delay_down if loop.r.delay else None,
        gain_crossover=gain_crossover,
        phase_crossover=phase_crossover if is_reached else None,
    )


def _at_infinity(loop: Loop) -> _Worst:
    """The changes of gain and delay after which the delay-free leading term no longer outweighs the rest."""
    limits, survives_delay = (1 / UNLIMITED, UNLIMITED), loop.above.degree < loop.below.degree
    if loop.above.degree == loop.below.degree:
        below, above = loop.below.leading, loop.above.leading
        sizes = [abs(constant) for constant in (*below.values(), *above.values())]
        survives_delay = sum(sizes) < 2 * abs(below[0])
        delays, unit = sorted({*below, *above}), max(sizes)
        a, b = (np.array([float(terms.get(delay, 0) / unit) for delay in delays]) for terms in (below, above))
        limits = (_first_tie(a, b, 1 / UNLIMITED), _first_tie(a, b, UNLIMITED))
    return _Worst(*limits, *((math.inf, loop.r.delay) if survives_delay else (0.0, 0.0)))


def _first_tie(a: RealArray, b: RealArray, end: float) -> float:
    """The first k from 1 towards `end` at which |a₀ + k·b₀| = Σ|aᵢ + k·bᵢ|, which is piecewise linear."""
    kinks = -a / b
    gains = np.sort(np.append(kinks[(kinks - 1) * (kinks - end) < 0], [1.0, end]))[:: 1 if end > 1 else -1]
    terms = (a + gains[:, None] * b) * np.sign(a[0] + b[0])
    lead = terms[:, 0] - abs(terms[:, 1:]).sum(axis=1)
    if (lead > 0).all():
        return end
    last = (lead <= 0).argmax()
    return float(
        gains[last - 1] + (gains[last] - gains[last - 1]) * lead[last - 1] / (lead[last - 1] - lead[last])
    )


def _scan(loop: Loop, worst: _Worst) -> Cells:
    """Follows the loop gain until no phase of the delays could make the rest matter. Returns what is left."""
    cells, effort = Cells.covering(loop.characteristic), Effort(EFFORT)
    for _ in range(MAX_ROUNDS):
        before = effort.spent
        unfinished = Cells.joined([own.cells[~_examine(loop, own, worst)] for own in samplers(cells, effort)])
        price, cells = (effort.spent - before) / len(cells), unfinished.split()
        if not 0 < len(cells) <= MAX_OPEN_CELLS or price * len(cells) > effort.left:
            break
    return unfinished


def _examine(loop: Loop, sampler: Sampler, worst: _Worst) -> Mask:
    """Takes in the crossings on these cells. By cell, whether no other crossing there can matter."""
    a, b = enclosed(loop, sampler)
    if sampler.narrow:
        worst.include(found := crossings(loop, sampler, a, b))
        return found.complete | ~sampler.cells.divisible
    limits = (worst.gain_down * (1 + GAIN_TOLERANCE), worst.gain_up * (1 - GAIN_TOLERANCE))
    return _survives(a, b, *limits) & _avoids_circle(sampler, a, b)


def _assume_worst_phases(loop: Loop, wide: Cells, worst: _Worst, warnings: list[str]) -> None:
    """Narrows the gain margins to what any phases of the delays allow on these cells."""
    avoids_circle, down, up = True, worst.gain_down, worst.gain_up
    for sampler in samplers(wide, Effort(EFFORT)):
        a, b = enclosed(loop, sampler)
        worst.gain_down = _furthest_gain(a, b, worst.gain_down)
        worst.gain_up = _furthest_gain(a, b, worst.gain_up)
        avoids_circle = avoids_circle and bool(_avoids_circle(sampler, a, b).all())
    if max(up / worst.gain_up, worst.gain_down / down) > 1 + PROMISED_SLACK:
        warnings.append("The gain margins assume the worst phases of the delays, and may be wider.")
    if wide.delay and not avoids_circle:
        warnings.append("The loop gain crosses 1 too often to follow: the phase or delay margin may be less.")


def enclosed(loop: Loop, sampler: Sampler) -> tuple[Enclosure, Enclosure]:
    """The denominator and the numerator of the loop gain."""
    degree = degree_of(loop.characteristic)
    return sampler.enclose((loop.below,), degree), sampler.enclose((loop.above,), degree)


def _survives(a: Enclosure, b: Enclosure, low: float, high: float) -> Mask:
    """By cell, whether A + k·B keeps off 0 for all phases and all k between the two."""
    # The clearance is concave in k, so the two ends decide.
    first, last = a + b.times(low), a + b.times(high)
    direction = np.sign(first.direction + last.direction)
    return np.minimum(first.clearance(direction), last.clearance(direction)).min(axis=1) > 0


def _avoids_circle(sampler: Sampler, a: Enclosure, b: Enclosure) -> Mask:
    inside = EnclosedRatio(sampler, [b], a).below_level(1.0)[0]
    return inside if inside.all() else inside | EnclosedRatio(sampler, [a], b).below_level(1.0)[0]


def _furthest_gain(a: Enclosure, b: Enclosure, limit: float) -> float:
    """Where the ripple is too dense to follow, the gain nearest to `limit` that the worst phase allows."""
    if _survives(a, b, 1.0, limit).all():
        return limit
    safe = 1.0
    for _ in range(BISECTIONS):
        trial = math.sqrt(safe * limit)
        safe, limit = (trial, limit) if _survives(a, b, 1.0, trial).all() else (safe, trial)
    return safe
