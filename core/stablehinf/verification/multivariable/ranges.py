"""Stability and peaks of several loops over a whole box of parameters, where a budget allows the proof.

Roots move continuously. So if M is regular at every frequency for all the parameters, one count settles the
box. A finite bound on any peak shows that.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.errors import StableHinfError
from stablehinf.models.multivariable import MatrixPlant, TransferMatrix
from stablehinf.problems.cases import Case
from stablehinf.problems.problem import Problem
from stablehinf.problems.requirements import Weight
from stablehinf.verification.loop import UnboundedCostError
from stablehinf.verification.multivariable.boxes import BoxSearch, Peak
from stablehinf.verification.multivariable.cells import Cells
from stablehinf.verification.multivariable.equations import equations_of, null_space
from stablehinf.verification.multivariable.loop import Loop
from stablehinf.verification.multivariable.parametric import Box, ParametricFraction, ParametricStates
from stablehinf.verification.multivariable.stability import proved_stable, stability
from stablehinf.verification.multivariable.weighting import Weighted
from stablehinf.verification.multivariable.winding import take_census
from stablehinf.verification.parametric.family import acting_ranges

TRIAL_ROUNDS = 6
"""Every so many rounds, plants are judged from a cell on which M is not yet regular."""


@dataclass(frozen=True)
class Claim:
    """That a peak is at most a limit, or else within `slack` of the highest value found."""

    weights: Mapping[str, Weight]
    limit: float | None = None
    slack: float = 8e-4


@dataclass(frozen=True)
class RangeProof:
    bounds: tuple[float, ...] | None = None
    """For each claim. None unless all of them, and stability, are proved."""
    suspect: Case | None = None
    """A plant that is unstable, or breaks a limit."""
    highest: tuple[Case | None, ...] = ()
    """For each claim, the plant on which it was highest."""


class _BoxLoop(Loop):
    def channel_series(self, name: str, terms: int) -> list[Any]:
        """Zero where the controller alone makes the channel's so, whatever the plant."""
        rows, _, is_complement = self.place(name)
        series, own = self.controller.series(terms), self.controller.states
        blocks = [[series[i - j] if j <= i else 0 * series[0] for j in range(terms)] for i in range(terms)]
        solutions = np.split(null_space(np.block(blocks)), terms)
        # The controller's equations have u before e.
        signals = [np.roll(solution[own:], self.shape[0], axis=0)[rows] for solution in solutions]
        return [np.ones(signal.shape, object) for signal in signals] if is_complement else signals


@np.errstate(all="ignore")
def prove_ranges(
    problem: Problem, index: int, controller: MatrixPlant, claims: Sequence[Claim]
) -> RangeProof:
    """For one of the problem's plants. There is at least one claim."""
    plant = cast(MatrixPlant, problem.plants[index])
    if proved_stable(plant, controller) is None:
        return RangeProof()
    try:
        box = Box.of(problem, acting_ranges(problem, index))
        own = (
            ParametricFraction(plant, box)
            if isinstance(plant, TransferMatrix)
            else ParametricStates(plant, box)
        )
        loop = _BoxLoop(own, equations_of(controller))
        if take_census(loop, ranges=box.centre).count != loop.controller.surplus:
            return RangeProof()
        return _search(problem, index, box, loop, claims)
    except (StableHinfError, UnboundedCostError, OverflowError):
        return RangeProof()


def _search(problem: Problem, index: int, box: Box, loop: Loop, claims: Sequence[Claim]) -> RangeProof:
    def case(point: RealArray | None) -> Case | None:
        return None if point is None else Case(index, dict(zip(box.ranges, point.tolist(), strict=True)))

    def unstable_plant() -> Case | None:
        """From the centre and two corners of the narrowest cell on which nothing is known."""
        cells = search.cells[search.upper.min(axis=1) == np.inf]
        narrowest = cells[np.prod((cells.high - cells.low)[:, 1:], axis=1).argsort(kind="stable")[:1]]
        for trial in (case(point) for place in (0.0, -1.0, 1.0) for point in narrowest.points(place)):
            if trial and stability(problem.at(trial).matrix_plant, loop.controller.system).stable is False:
                return trial
        return None

    peaks = [Peak(Weighted(loop, claim.weights), claim.limit, claim.slack) for claim in claims]
    search = BoxSearch(loop, Cells.covering(loop.corners, list(box.ranges.values())), peaks, loop.budget)
    suspect, rounds = None, 0
    while suspect is None and search.refine():
        suspect = None if (rounds := rounds + 1) % TRIAL_ROUNDS else unstable_plant()
    highest = tuple(case(peak.point) for peak in peaks)
    if (search.bounds <= search.levels).all():
        return RangeProof(tuple(search.bounds.tolist()), None, highest)
    breaking = (case(peak.point) for peak in peaks if peak.reached > peak.level)
    return RangeProof(None, suspect or next(breaking, None) or unstable_plant(), highest)
