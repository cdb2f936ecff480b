"""Stability and peaks of several loops over a whole box of parameters, where a budget allows the proof.

Roots move continuously. So if M is regular at every frequency for all the parameters, one count settles the
box. A finite bound on any peak shows that.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from stablehinf.arrays import IntArray, RealArray
from stablehinf.errors import StableHinfError
from stablehinf.expressions.names import spelled_out
from stablehinf.models.multivariable import MatrixPlant, TransferMatrix
from stablehinf.problems.cases import Case
from stablehinf.problems.plants import parameters_of
from stablehinf.problems.problem import Problem
from stablehinf.problems.requirements import Weight
from stablehinf.verification.loop import UnboundedCostError
from stablehinf.verification.multivariable.cells import Cells, Sampler
from stablehinf.verification.multivariable.equations import equations_of, null_space
from stablehinf.verification.multivariable.loop import Loop
from stablehinf.verification.multivariable.parametric import Box, ParametricFraction, ParametricStates
from stablehinf.verification.multivariable.singular_values import heights
from stablehinf.verification.multivariable.stability import stability
from stablehinf.verification.multivariable.taylor import TERMS, Solution, Taylor
from stablehinf.verification.multivariable.weighting import Weighted
from stablehinf.verification.multivariable.winding import take_census

MAX_CUTS = 512
"""Cells cut in one round, those furthest above their level first."""
ROUND = 50
"""What a round costs besides its cells."""
TRIAL_ROUNDS = 6
"""Every so many rounds, a plant is judged from a cell on which M is not yet regular."""
WIDEST = 1.4
"""A cell whose frequencies span more than this ratio is cut across those."""
WIDTH_SHARE = 0.05
"""In choosing the variable to cut, the weight of its width beside that of its effects."""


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
        signals = [
            np.roll(solution[own:], self.shape[0], axis=0)[rows] for solution in solutions
        ]  # As (e, u).
        return [np.ones(signal.shape, object) for signal in signals] if is_complement else signals


@np.errstate(all="ignore")
def prove_ranges(
    problem: Problem, index: int, controller: MatrixPlant, claims: Sequence[Claim]
) -> RangeProof:
    """For one of the problem's plants. There is at least one claim."""
    plant = cast(MatrixPlant, problem.plants[index])
    used = set(map(spelled_out, parameters_of(plant)))
    ranges = {
        n: ends for n, ends in problem.uncertain.items() if problem.is_factor(n) or spelled_out(n) in used
    }
    try:
        box = Box.of(problem, ranges)
        own = (
            ParametricFraction(plant, box)
            if isinstance(plant, TransferMatrix)
            else ParametricStates(plant, box)
        )
        loop = _BoxLoop(own, equations_of(controller))
        if take_census(loop, ranges=box.centre).count != loop.controller.surplus:
            return RangeProof()
        return _Search(problem, index, box, loop, claims).run()
    except (StableHinfError, UnboundedCostError, OverflowError):
        return RangeProof()


class _Search:
    def __init__(self, problem: Problem, index: int, box: Box, loop: Loop, claims: Sequence[Claim]) -> None:
        self.problem, self.index, self.box, self.loop, self.claims = problem, index, box, loop, claims
        self.start = Cells.covering(loop.corners, list(box.ranges.values()))
        self.functions = [Weighted(loop, claim.weights) for claim in claims]
        self.reached = np.zeros(len(claims))
        self.highest: list[Case | None] = [None] * len(claims)

    @property
    def levels(self) -> RealArray:
        return np.array(
            [c.limit or r * (1 + c.slack) for c, r in zip(self.claims, self.reached, strict=True)]
        )

    def run(self) -> RangeProof:
        cells = self.start
        upper, across = self._examine(cells, np.full((len(cells), len(self.claims)), np.inf))
        left, rounds = self.loop.budget, 0
        while len(failed := np.flatnonzero((upper > self.levels).any(axis=1))):
            rounds += 1
            is_last = 2 * len(failed) > left or not cells[failed].divisible.all()
            suspect = next((self.highest[k] for k in np.flatnonzero(self.reached > self.levels)), None)
            if suspect is None and (is_last or rounds % TRIAL_ROUNDS == 0):
                suspect = self._unstable_among(cells[upper.min(axis=1) == np.inf])
            if is_last or suspect is not None:
                return RangeProof(None, suspect, tuple(self.highest))
            cut = np.zeros(len(cells), bool)
            cut[failed[np.argsort(-(upper[failed] / self.levels).max(axis=1), kind="stable")[:MAX_CUTS]]] = (
                True
            )
            pieces = cells[cut].split(across[cut], 2)
            bounds, choices = self._examine(pieces, np.tile(upper[cut], (2, 1)))
            cells = Cells.joined([cells[~cut], pieces])
            upper, across = np.vstack([upper[~cut], bounds]), np.append(across[~cut], choices)
            left -= len(pieces) + ROUND
        return RangeProof(tuple(upper.max(axis=0).tolist()), None, tuple(self.highest))

    def _examine(self, cells: Cells, known: RealArray) -> tuple[RealArray, IntArray]:
        """By cell, a bound for each claim, and the variable to cut."""
        uppers, choices = [], []
        for start in range(0, len(cells), self.loop.batch):
            batch, upper = (
                cells[start : start + self.loop.batch],
                known[start : start + self.loop.batch].copy(),
            )
            solution = self.loop.solved(sampler := Sampler(batch))
            signals, effects = self.loop.signals(solution), np.zeros(batch.low.shape)
            couplings = _couplings(sampler, solution)
            for k in np.flatnonzero((upper > self.levels).any(axis=0)):
                value = self.functions[k](sampler, signals)
                found = heights(value, self.levels[k])
                upper[:, k] = np.minimum(upper[:, k], found.upper)
                # Over a weight's pole at 0, the slopes by the parameters have become part of the error.
                lost = (value.error.sum(axis=(1, 2)) * sampler.at_origin)[:, None] * couplings
                sizes = _slopes(value).sum(axis=(2, 3)).T + lost
                effects += _shares(sizes) * (upper[:, [k]] > self.levels[k])
                if found.lower[best := found.lower.argmax()] > self.reached[k]:
                    self.reached[k] = found.lower[best]
                    self.highest[k] = self._case(batch[best : best + 1], found.place[best, 1:])
            scores = _shares(effects) + couplings + WIDTH_SHARE * self._widths(batch)
            uppers.append(upper)
            is_wide = (batch.high[:, 0] > WIDEST * batch.low[:, 0]) & ~(
                sampler.at_origin | sampler.at_infinity
            )
            choices.append(np.where(is_wide, 0, scores.argmax(axis=1)))
        return np.vstack(uppers), np.concatenate(choices)

    def _widths(self, cells: Cells) -> RealArray:
        """Beyond the corners, a cell's frequencies count for less the further out they lie."""
        first, last = self.start.high[0, 0], self.start.low[-1, 0]
        low, high = cells.low[:, 0], cells.high[:, 0]
        frequency = np.where(high < np.inf, (high - low) / (high + first), last / low)
        return _shares(
            np.column_stack(
                [frequency, ((cells.high - cells.low) / (self.start.high - self.start.low)[0])[:, 1:]]
            )
        )

    def _case(self, cell: Cells, place: RealArray | float) -> Case:
        low, high = cell.low[0, 1:], cell.high[0, 1:]
        values = np.clip((low * (1 - place) + high * (1 + place)) / 2, low, high)
        return Case(self.index, dict(zip(self.box.ranges, values.tolist(), strict=True)))

    def _unstable_among(self, cells: Cells) -> Case | None:
        """On either side of the narrowest cell, and at its centre."""
        narrowest = np.prod((cells.high - cells.low)[:, 1:], axis=1).argsort(kind="stable")[:1]
        cases = (self._case(cells[narrowest], place) for place in (0.0, -1.0, 1.0) if len(cells))
        controller = self.loop.controller.system
        return next(
            (c for c in cases if stability(self.problem.at(c).plant, controller).stable is False), None
        )


def _slopes(function: Taylor) -> RealArray:
    """By variable, cell, row and column."""
    return np.concatenate([function.sizes[1:2], function.sizes[TERMS:]])


def _couplings(sampler: Sampler, solution: Solution) -> RealArray:
    """By cell, each variable's share in the trace of E². That of a free phase goes to what turns it."""
    back, near = solution.contraction.swapaxes(1, 2), solution.near_identity
    free = (near.error * back).sum(axis=(1, 2))[:, None] * _shares(sampler.turning)
    return _shares((_slopes(near) * back).sum(axis=(2, 3)).T + free)


def _shares(sizes: RealArray) -> RealArray:
    """Of the sum of each row; none where that is 0 or not finite."""
    return np.nan_to_num(sizes / sizes.sum(axis=1, keepdims=True), posinf=0.0)
