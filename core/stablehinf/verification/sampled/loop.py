"""Tustin's form of a controller, with its sampler and zero-order hold, in a loop with one exact plant.

Frequencies are angles of z. Every response is an array of matrices, which are 1 × 1 in a single loop.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import TypeAlias

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.corners import undelayed_roots
from stablehinf.models.multivariable import StateSpace
from stablehinf.models.rational import Rational
from stablehinf.models.scaling import System
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.channels import matrix_responses
from stablehinf.problems.keys import LIMIT_KEYS
from stablehinf.problems.problem import Problem
from stablehinf.spectrum.half_plane import unstable_roots
from stablehinf.verification.sampled.hold import HeldPlant, hold

FIGURES = ("cost", *LIMIT_KEYS)
LARGEST_STEP = 0.5
"""Of ln det(I + P·C) between neighbouring frequencies, wherever the loop gain is near 1 or above."""
MAX_REFINEMENTS, MAX_FREQUENCIES = 40, 20_000
RIPPLE_POINTS, POINTS_PER_RADIAN, POINTS_PER_DECADE = 2000, 6, 60
PEAKS_REFINED, ZOOMS, ZOOM_POINTS = 4, 3, 9

Controller: TypeAlias = Rational | StateSpace


class HeldLoop:
    """The loop on a grid of angles that resolves it, judged by the argument principle on the unit circle."""

    def __init__(self, problem: Problem, controller: Controller, sample_time: float) -> None:
        self.problem, self.controller, self.sample_time = problem, controller, sample_time
        self.held = HeldPlant(problem.plant, sample_time)
        poles = sample_time * _poles_to_remove(problem.plant)
        own = controller.roots if isinstance(controller, Rational) else controller.poles
        unstable = controller.poles[controller.poles.real >= 0]
        self._removed = np.append(poles, 2 * np.arctanh(sample_time * unstable / 2))
        self._weights = problem.requirements[0].diagonals(problem.shape)
        weights = undelayed_roots(*(q for row in self._weights.values() for w in row for q in w.below))
        features = [sample_time * problem.plant.corners, sample_time * weights, poles]
        features.append(2 * np.arctanh(sample_time * own / 2 + 1e-300j))
        self.angles = _first_grid(np.concatenate(features), longest_delay(problem.plant) / sample_time)
        self.aliases = matrices(self.held.aliases(self.angles))
        self.stable = self._resolve()
        """False also where a root lies too near the unit circle to tell."""

    def control(self, angles: RealArray) -> ComplexArray:
        return matrices(self.controller(1j * self.held.warp(angles / self.sample_time)))

    def plant(self, angles: RealArray) -> ComplexArray:
        """Without the hold."""
        return matrices(self.problem.plant(1j * angles / self.sample_time))

    @cached_property
    def sizes(self) -> RealArray:
        """On the grid, a row for each of `FIGURES`."""
        return self._sizes(self.angles, self.aliases)

    @cached_property
    def peaks(self) -> RealArray:
        """Of each row, sought between the angles too: a design's peaks lie on its limits, several at once."""
        angles, values = self.angles, self.sizes
        for _ in range(ZOOMS):
            padded = np.pad(values, ((0, 0), (1, 1)))
            is_top = (values >= padded[:, :-2]) & (values >= padded[:, 2:])
            tops = np.unique(np.argsort(values * is_top)[:, -PEAKS_REFINED:])
            left, right = angles.take([tops - 1, tops + 1], mode="clip")
            between = np.linspace(left, right, ZOOM_POINTS).ravel()
            angles, kept = np.unique(np.append(angles, between), return_index=True)
            values = np.hstack([values, self._sizes(between, matrices(self.held.aliases(between)))])[:, kept]
        return values.max(axis=1)

    def _resolve(self) -> bool:
        """Refines the grid, and says whether the loop is stable."""
        gain = self._gain(self.angles, self.aliases)
        for _ in range(MAX_REFINEMENTS):
            # Without its unstable poles, det(I + L) is analytic outside the circle and 1 at infinity: each
            # zero there, an unstable root, takes one turn from it.
            sign, size = np.linalg.slogdet(np.eye(gain.shape[1]) + gain)
            phase = np.angle(sign) + np.angle(-np.expm1(self._removed - 1j * self.angles[:, None])).sum(
                axis=1
            )
            turns = (np.diff(phase, prepend=0.0) + np.pi) % (2 * np.pi) - np.pi
            large = abs(gain).sum(axis=(1, 2)) > 0.9
            # A double root, which like loops have, can turn the phase full circle unseen, but not the size.
            rises = np.diff(
                size + np.log(abs(np.expm1(self._removed - 1j * self.angles[:, None]))).sum(axis=1)
            )
            steps = np.hypot(turns[1:], rises * (gain.shape[1] > 1))
            (coarse,) = (steps > np.where(large[1:] | large[:-1], LARGEST_STEP, 0.8 * np.pi)).nonzero()
            if not len(coarse):
                return bool(abs(turns[0]) < np.pi / 2 and abs(turns.sum()) < np.pi / 2)
            if len(self.angles) > MAX_FREQUENCIES:
                break
            middles = (self.angles[coarse] + self.angles[coarse + 1]) / 2
            aliases = matrices(self.held.aliases(middles))
            self.angles = np.insert(self.angles, coarse + 1, middles)
            self.aliases = np.insert(self.aliases, coarse + 1, aliases, axis=0)
            gain = np.insert(gain, coarse + 1, self._gain(middles, aliases), axis=0)
        return False

    def _gain(self, angles: RealArray, aliases: ComplexArray) -> ComplexArray:
        return (matrices(self.held.fundamental(angles)) + aliases) @ self.control(angles)

    def _sizes(self, angles: RealArray, aliases: ComplexArray) -> RealArray:
        plant, held = self.plant(angles), matrices(hold(angles))
        discrete = matrix_responses(held * plant + aliases, self.control(angles))
        # The cost takes each continuous signal's component at the frequency of the input. The error is I − T,
        # written so that nothing cancels where a weight with an integrator is large.
        effort, error = held * discrete["KS"], discrete["S"] + aliases @ discrete["KS"]
        signals = {"S": error, "PS": error @ plant, "KS": effort, "T": plant @ effort}
        s = 1j * angles / self.sample_time
        weighted = [
            np.transpose([weight(s) for weight in diagonal])[..., None] * signals[key]
            for key, diagonal in self._weights.items()
        ]
        cost = largest_gain(np.hstack(weighted)) if weighted else 0 * angles
        return np.array([cost, *(largest_gain(discrete[key]) for key in LIMIT_KEYS)])


def matrices(values: ComplexArray) -> ComplexArray:
    """A response at several points, with a single loop's numbers as 1 × 1."""
    return values[:, None, None] if values.ndim == 1 else values


def largest_gain(values: ComplexArray) -> RealArray:
    """The largest singular value of each matrix."""
    if 1 in values.shape[1:]:
        return np.hypot.reduce(abs(values).reshape(len(values), -1), axis=1)
    return np.linalg.svd(values, compute_uv=False)[:, 0]


def longest_delay(plant: System) -> float:
    if isinstance(plant, TransferFunction):
        return float(plant.numerator.delays[-1] + plant.denominator.span)
    return float(plant.delays.max(initial=0.0))


def _poles_to_remove(plant: System) -> ComplexArray:
    """Removing a stable pole changes no count, so a polynomial's need not be told from its unstable ones."""
    if not isinstance(plant, TransferFunction):
        from stablehinf.spectrum.matrix_poles import unstable_poles  # It imports flint.

        return unstable_poles(plant)
    return np.concatenate([[], *(unstable_roots(q) if q.span else undelayed_roots(q) for q in plant.below)])


def _first_grid(roots: ComplexArray, delay: float) -> RealArray:
    """Angles up to π: evenly in the logarithm, through the delay's ripple, and across each resonance."""
    lowest = 1e-4 * abs(roots[abs(roots) > 1e-100]).min(initial=1 / max(delay, 1.0))
    decades = math.log10(np.pi / lowest)
    offsets = np.linspace(-3, np.pi, 12)  # Lopsided, so that no halving lands on an undamped pole.
    across = roots.imag[:, None] + np.outer(abs(roots.real) + 1e-6 * abs(roots), offsets)
    angles = np.concatenate(
        [
            np.geomspace(lowest, np.pi, round(POINTS_PER_DECADE * decades)),
            np.linspace(0, np.pi, 200),
            np.arange(RIPPLE_POINTS) / (POINTS_PER_RADIAN * max(delay, 1.0)),
            abs(np.angle(np.exp(1j * across))).ravel(),
        ]
    )
    return np.unique(angles[(angles >= lowest) & (angles <= np.pi)])
