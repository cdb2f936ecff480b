"""The cells that a proof has yet to cut."""

from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import Mask, RealArray
from stablehinf.verification.effort import Effort
from stablehinf.verification.parametric.boxes import Boxes

BATCH = 1_500
"""Cells cut in one round. This bounds the memory of an enclosure."""
FEW = 600
"""So many cells cost about as much as the calls that enclose them. Fewer are cut several times at once."""
MOST_CUTS = 3


@dataclass
class Pool:
    cells: Boxes
    blame: RealArray
    """By variable and cell."""
    marks: RealArray
    """Rows that the proof keeps with the cells."""

    def add(self, cells: Boxes, blame: RealArray, marks: RealArray, is_open: Mask) -> Mask:
        """Returns those of the open cells that are too narrow to be cut, and are left out."""
        blame = cells.cuttable(blame)
        is_cuttable = blame[0] > 0
        (kept,) = np.nonzero(is_open & is_cuttable)
        self.cells = Boxes.joined([self.cells, cells[kept]])
        self.blame = np.hstack([self.blame, blame.take(kept, axis=1)])
        self.marks = np.hstack([self.marks, marks.take(kept, axis=1)])
        return is_open & ~is_cuttable

    def cut(self, urgency: RealArray, effort: Effort) -> Boxes:
        """The pieces of the most urgent cells. A cell of urgency 0 or less needs no more proof."""
        effort.spend(self.blame.size + self.marks.size)
        (order,) = np.nonzero(urgency > 0)
        if len(order) > BATCH:
            order = order[np.argpartition(-urgency[order], BATCH)]
        first, rest = order[:BATCH], np.sort(order[BATCH:])
        times = int(np.clip(np.log2(FEW / max(len(first), 1)), 1, MOST_CUTS))
        pieces = self.cells[first].cut(self.blame.take(first, axis=1), times)
        self.cells = self.cells[rest]
        self.blame, self.marks = self.blame.take(rest, axis=1), self.marks.take(rest, axis=1)
        return pieces


def empty_pool(like: Boxes, marks: int) -> Pool:
    return Pool(like[np.arange(0)], np.zeros((len(like.low), 0)), np.zeros((marks, 0)))
