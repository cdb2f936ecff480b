"""Whether the peak of a channel keeps to its limit: by a proof on all frequencies, or one that breaks it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stablehinf.verification.cells import Cells
from stablehinf.verification.effort import Effort
from stablehinf.verification.enclosure import samplers
from stablehinf.verification.loop import Loop, UnboundedCostError
from stablehinf.verification.supremum import EFFORT, MAX_CUTS, MAX_ROUNDS

_PROBES = np.array([-0.7, 0.0, 0.7])
"""The points of an open cell that are tried, on its scale from −1 to 1."""


@dataclass(frozen=True)
class LimitCheck:
    met: bool | None
    """None where the peak is too near the limit to tell."""
    frequency: float = np.inf
    magnitude: float = np.inf
    """Where the limit is broken, the channel is at least this large at that frequency."""


def all_met(checks: Sequence[LimitCheck]) -> bool | None:
    """False if one is broken, whatever is left undecided."""
    verdicts = [check.met for check in checks]
    return False if False in verdicts else None if None in verdicts else True


@np.errstate(all="ignore")
def check_limit(loop: Loop, name: str, limit: float) -> LimitCheck:
    """For a stable loop. The level is the limit itself, so this is as sharp as rounding allows."""
    try:
        ratio = loop.response(name)
    except UnboundedCostError:
        return LimitCheck(False)
    if not ratio.numerators:
        return LimitCheck(True)
    cells, effort = ratio.covering(), Effort(EFFORT)
    for _ in range(MAX_ROUNDS):
        failed, probes = [], []
        for sampler in samplers(cells, effort):
            is_open = ~ratio.on(sampler).below_level(limit)[0]
            failed.append(sampler.cells[is_open])
            probes.append(sampler.frequencies(_PROBES)[is_open].ravel())
        if not len(cells := Cells.joined(failed)):
            return LimitCheck(True)
        frequencies = np.sort(np.concatenate(probes))[: len(_PROBES) * MAX_CUTS]
        magnitudes = ratio.at_least(frequencies, effort)
        if magnitudes[highest := magnitudes.argmax()] > limit:
            return LimitCheck(False, float(frequencies[highest]), float(magnitudes[highest]))
        cut = cells.lowest_divisible(MAX_CUTS)
        if effort.left <= 0 or not cut.any():
            break
        cells = Cells.joined([cells[~cut], cells[cut].split()])
    return LimitCheck(None)
