"""Every PI or PID, of any gain and filter, in finitely many boxes of homogeneous coordinates.

With z = s/frequency, a controller is gain·n/d, where d = x·z·(d0 + d1·z), and n = a + b·z + c·z². Only
the ratios of x : a : b : c and of d0 : d1 count, so the largest of each is 1 in size. Infinite gain is
x = 0. Where the gains must share a sign, n is (a + b·z)·(d0 + d1·z) + c·z², so that a, b and c are
ki, kp and kd.

The five coefficients of n and d are affine in each coordinate, so over a box they stay within the convex
hull of their values at its corners.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stablehinf.arrays import IntArray, RealArray
from stablehinf.models.pid import Pid
from stablehinf.problems.forms import ControllerForm

X, A, B, C, D0, D1 = range(6)
POWERS = np.array([0, 1, 2, 1, 2])
IN_NUMERATOR = np.array([True, True, True, False, False])
"""For each of the five coefficients, its power of z, and whether it is of n or of d."""
HINTS = 4
"""Inequalities that a box hands on to its halves."""
NEAR_ZERO = 16.0
"""An interval that starts at 0 is cut ever more unevenly as it shrinks, up to this ratio."""


@dataclass(frozen=True)
class Coordinates:
    """The units scale the search, and decide no answer."""

    form: ControllerForm
    frequency: float
    gain: float

    def cover(self) -> Boxes:
        """One box for each choice of signs, and of the coordinates that are 1."""
        gains = [A, B, C] if self.form.structure == "pid" else [A, B]
        lags = [D0, D1] if self.form.structure == "pid" and self.form.filter is None else []
        orthants = [
            s
            for s in itertools.product((1, -1), repeat=len(gains))
            if len(set(s)) == 1 or not self.form.same_sign
        ]
        low, high, free = [], [], []
        for signs, *largest in itertools.product(orthants, [X, *gains], lags or [D0]):
            corner = np.array([1, 0, 0, 0, 1, 1 if lags else (self.form.filter or 0) * self.frequency], float)
            corner[gains] = signs
            free.append([k for k in (X, *gains, *lags) if k not in largest])
            high.append(corner)
            low.append(np.where(np.isin(range(6), free[-1]), 0.0, corner))
        return Boxes(
            np.array(low),
            np.array(high),
            np.array(free),
            np.zeros(len(low)),
            np.zeros((len(low), HINTS), int),
        )

    def coefficients(self, points: RealArray) -> RealArray:
        """Those of n and then of d, in rising powers, along the last axis."""
        x, a, b, c, d0, d1 = np.moveaxis(points, -1, 0)
        n = (a * d0, a * d1 + b * d0, b * d1 + c) if self.form.same_sign else (a, b, c)
        return np.stack([*n, x * d0, x * d1], axis=-1)

    def pid(self, coefficients: RealArray) -> Pid:
        a, b, c, _, lag = (coefficients / coefficients[3]).tolist()
        kp = b - a * lag
        found = Pid(self.gain * kp, self.gain * a * self.frequency)
        if self.form.structure == "pi":
            return found
        kd = self.gain * (c - kp * lag) / self.frequency
        return replace(found, kd=kd, filter=self.form.filter or lag / self.frequency)


@dataclass(frozen=True, eq=False)
class Boxes:
    """One box to a row. No coordinate changes its sign within a box."""

    near: RealArray
    far: RealArray
    """The corners nearest to 0, and furthest from it."""
    free: IntArray
    """The coordinates that vary."""
    bound: RealArray
    """What is proved of the cost in the box."""
    hints: IntArray
    """The inequalities that came closest to ruling out the box that it was cut from."""

    def __len__(self) -> int:
        return len(self.bound)

    def __getitem__(self, chosen: Any) -> Boxes:
        return Boxes(*(column[chosen] for column in vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence[Boxes]) -> Boxes:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def at(self, fractions: RealArray) -> RealArray:
        """By box, the points that lie these fractions of the way along each free coordinate."""
        shares = fractions @ np.eye(6)[self.free]
        return (1 - shares) * self.near[:, None] + shares * self.far[:, None]

    @property
    def widths(self) -> RealArray:
        """Along each free coordinate, relative to its size."""
        return np.take_along_axis(1 - self.near / self.far, self.free, axis=1)

    def halves(self, along: IntArray) -> Boxes:
        """Each box cut across its free coordinate of that index, at about the geometric mean."""
        index = np.arange(len(self)), self.free[np.arange(len(self)), along]
        near, far = abs(self.near[index]), abs(self.far[index])
        cut = np.where(near > 0, np.sqrt(near) * np.sqrt(far), far * np.clip(far**0.25, 1 / NEAR_ZERO, 1 / 2))
        inner, outer = self.far.copy(), self.near.copy()
        inner[index] = outer[index] = np.copysign(cut, self.far[index])
        return Boxes.joined([replace(self, far=inner), replace(self, near=outer)])
