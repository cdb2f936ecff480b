"""The number of roots of det M right of a line, by the argument principle on cells."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.verification.multivariable.cells import Cells
from stablehinf.verification.multivariable.loop import Loop
from stablehinf.verification.multivariable.sampler import Sampler
from stablehinf.verification.multivariable.taylor import Solution, Taylor, joined

PHASE_ERROR = 1.2
"""The phase at a cell's edge must be known this well. Two such errors are well short of half a turn."""
MAX_ROUNDS = 60
NARROW = 1e-6
"""A cell this narrow, relatively, that is still in doubt when the budget ends, marks a root."""
SHARE = 0.5
"""Of a proof's budget."""


@dataclass(frozen=True, eq=False)
class Partition:
    """Cells that cover all frequencies, and on which M is regular, with the loop's `signals` on them."""

    cells: Cells
    signals: Taylor


@dataclass(frozen=True, eq=False)
class Census:
    count: int | None = None
    partition: Partition | None = None
    doubt: float | None = None
    """A frequency at which M is singular to within rounding."""


@np.errstate(all="ignore")
def take_census(loop: Loop, line: float = 0.0, ranges: Sequence[tuple[float, float]] = ()) -> Census:
    """The line is not left of the axis. Ranges, if the plant has parameters, are of no width."""
    cells, left, parts = Cells.covering(loop.corners, ranges), SHARE * loop.budget, []
    for _ in range(MAX_ROUNDS):
        failed = []
        for batch in cells.batches(loop.batch):
            solution = loop.solved(sampler := Sampler(batch, line))
            phases = _edge_phases(loop, sampler, solution, line)
            done, signals = np.isfinite(phases.sum(axis=1)), loop.signals(solution)
            parts.append(
                (batch[done], Taylor(signals.coefficients[:, done], signals.error[done]), phases[done])
            )
            failed.append(batch[~done])
        left, cells = left - len(cells), Cells.joined(failed)
        if not len(cells):
            found, signals_by_part, phases_by_part = zip(*parts, strict=True)
            partition = Partition(Cells.joined(found), joined(signals_by_part, -3))
            return Census(_count(loop, partition.cells, np.concatenate(phases_by_part)), partition)
        if not cells.divisible.all():
            return Census(doubt=float(cells.low[~cells.divisible, 0].min()))
        if len(cells := cells.split()) > left:
            break
    is_narrow = cells.high[:, 0] < cells.low[:, 0] * (1 + NARROW)
    return Census(doubt=float(cells.low[is_narrow, 0].min()) if is_narrow.any() else None)


def _edge_phases(loop: Loop, sampler: Sampler, solution: Solution, line: float) -> RealArray:
    """By cell, the phase of det M at its two edges, on one branch. Not finite where that is not known.

    ln det(I + E) is a series in the traces of the powers of E. Its term in t is taken, and the rest bounded.
    """
    first = np.diagonal(solution.near_identity.coefficients[1], axis1=1, axis2=2)
    rest = -np.linalg.slogdet(np.eye(loop.order) - solution.contraction).logabsdet - abs(first).sum(axis=1)
    turns = first.sum(axis=1).imag[:, None] * np.array([-1.0, 1.0])
    turns[~(solution.is_regular & (rest < PHASE_ERROR))] = np.nan
    # Free phases may leave that bound large on any cell. But no eigenvalue of I + E crosses the axis.
    if (wide := solution.is_regular & sampler.turning.any(axis=1) & ~(rest < PHASE_ERROR)).any():
        for side, edge in enumerate((-1, 1)):
            at_edge = Sampler(sampler.cells[wide], line, edge)
            matrix = loop.equations(at_edge)[0].coefficients[0]
            turns[wide, side] = _eigenvalue_phases(solution.inverse[wide] @ matrix)
    turns[sampler.cells.low[:, 0] == 0, 0] *= 0
    turns[sampler.at_infinity, 1] *= 0
    return turns - np.angle(np.linalg.slogdet(solution.inverse).sign)[:, None]


def _eigenvalue_phases(matrices: ComplexArray) -> RealArray:
    is_finite = np.isfinite(matrices).all(axis=(1, 2))
    return np.where(is_finite, np.angle(np.linalg.eigvals(np.nan_to_num(matrices))).sum(axis=1), np.nan)


def _count(loop: Loop, cells: Cells, phases: RealArray) -> int:
    """The last cell holds det M over s to the degree, which a large arc leaves as it is."""
    phases = phases[np.argsort(cells.low[:, 0])]
    arc = (loop.plant.degree + loop.controller.degree) * np.pi / 2
    phases[-1] += arc
    joints = np.angle(np.exp(1j * (phases[1:, 0] - phases[:-1, 1])))
    return round((arc - np.diff(phases).sum() - joints.sum()) / np.pi)
