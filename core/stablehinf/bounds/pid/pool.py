"""Many inequalities, and the choice of the few that may rule out a box. No choice affects what is true."""

from collections.abc import Sequence

import numpy as np

from stablehinf.arrays import IntArray, RealArray
from stablehinf.bounds.pid.exclusion import TINY, length
from stablehinf.bounds.pid.inequalities import ABOVE, BELOW, LINEAR, Inequalities
from stablehinf.verification.effort import Effort

FIRST_ACTIVE = 40
"""Of each group."""
NOISE = 1e-7
"""What the squares lose, relative to a side. An inequality that is broken by less seems to hold."""
TABLE_EFFORT = 8
"""Picking an inequality from the tables costs as much as trying it on this many boxes."""
_ROW, _COLUMN = np.triu_indices(5)


class Pool:
    """Most boxes are tried only against the active inequalities, which the hardest boxes add to."""

    def __init__(self, groups: Sequence[Inequalities], level: float, effort: Effort) -> None:
        groups = [group for group in groups if len(group)]
        self.inequalities, self.level, self._effort = Inequalities.joined(groups), level, effort
        self._starts = np.cumsum([len(group) for group in groups[:-1]], dtype=int)
        self._active = np.concatenate([np.arange(len(g)) % (1 + len(g) // FIRST_ACTIVE) == 0 for g in groups])
        self._tabulate()

    def _tabulate(self) -> None:
        """The squares of the two sides, as forms in the products of two coefficients."""
        forms = self.inequalities.forms
        sides = forms[:, ABOVE], forms[:, BELOW] * (1 + NOISE)
        squares = np.stack([(side.swapaxes(1, 2) @ side)[:, _ROW, _COLUMN].T for side in sides])
        linear = forms[:, LINEAR].T
        sizes = np.sqrt(squares[:, _ROW == _COLUMN]).sum(axis=0) + abs(linear) + TINY
        self._tables = (*(squares * np.where(_ROW == _COLUMN, 1.0, 2.0)[:, None]), linear, sizes)
        self._effort.spend(forms.size)

    def add(self, more: Sequence[Inequalities]) -> None:
        """They join the last group."""
        self.inequalities = Inequalities.joined([self.inequalities, *more])
        self._active = np.append(self._active, np.zeros(sum(map(len, more)), bool))
        self._tabulate()

    def lower_level(self, level: float) -> None:
        self.inequalities.forms[self.inequalities.is_cost, BELOW] *= level / self.level
        self.level = level
        self._tabulate()

    def choose(self, centres: RealArray, radii: RealArray, everywhere: bool) -> tuple[IntArray, RealArray]:
        """By box and group, the one most broken at the centre for how much it varies, and that ratio."""
        index = np.flatnonzero(self._active | everywhere)
        self._effort.spend(len(index) * (len(centres) + TABLE_EFFORT))
        products, chosen, scores = centres[:, _ROW] * centres[:, _COLUMN], [], []
        for group in np.split(index, np.searchsorted(index, self._starts)):
            above, below, linear, sizes = (table[:, group] for table in self._tables)
            score = np.sqrt(abs(products @ above)) - np.sqrt(abs(products @ below)) - centres @ linear
            score /= radii @ sizes
            best = score.argmax(axis=1)
            chosen.append(group[best])
            scores.append(score[np.arange(len(best)), best])
        self._active[chosen] = True
        return np.transpose(chosen), np.transpose(scores)

    def cost(self, coefficients: RealArray) -> float:
        """Of one controller, on these samples."""
        values = self.inequalities.forms[self.inequalities.is_cost] @ coefficients
        shares = length(values[:, ABOVE], axis=1) / length(values[:, BELOW], axis=1)
        return self.level * float(np.nanmax(shares, initial=0.0))
