"""Tustin's form of a controller, with its sampler and zero-order hold, in a loop with one exact plant.

Frequencies are angles of z. Every response is an array of matrices, which are 1 × 1 in a single loop.
"""

from __future__ import annotations

import math
from functools import cached_property, lru_cache

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray, RealArray
from stablehinf.models.corners import undelayed_roots
from stablehinf.models.multivariable.batches import largest_singular_values
from stablehinf.models.rational import Rational
from stablehinf.models.scaling import System
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.cases import Case
from stablehinf.problems.channels import matrix_responses
from stablehinf.problems.keys import LIMIT_KEYS
from stablehinf.problems.problem import Problem
from stablehinf.spectrum.half_plane import unstable_roots
from stablehinf.verification.sampled.controllers import Controller
from stablehinf.verification.sampled.hold import HeldPlant, hold

FIGURES = ("cost", *LIMIT_KEYS)
LARGEST_STEP = 0.5
"""Of ln det(I + P·C) between neighbouring frequencies, wherever the loop gain is near 1 or above."""
LARGEST_OTHER_STEP = 0.8 * np.pi
NEAR_ONE = 0.9
MAX_REFINEMENTS, MAX_FREQUENCIES = 40, 20_000
RIPPLE_POINTS, POINTS_PER_RADIAN = 2000, 6
"""Evenly spaced from 0, in radians of the longest delay."""
EVEN_POINTS, POINTS_PER_DECADE = 200, 60
"""Up to the Nyquist frequency, on a linear and on a logarithmic scale."""
PEAKS_REFINED, ZOOMS, ZOOM_POINTS = 4, 3, 9
CLEARANCE = 1e-4
"""From −1. The sum over aliases is not accurate enough to tell on which side a nearer loop passes."""
AT_ORIGIN = 1e-14
"""Per sample. A slower root is what rounding leaves of an integrator."""
CASES_KEPT = 512
"""A design judges several controllers on the same samples of its set: some 90 a model, with four ranges."""


class HeldCase:
    """What the loops round one plant share: its hold, a grid of angles, and its aliases there."""

    def __init__(self, problem: Problem, sample_time: float) -> None:
        self.held = HeldPlant(problem.plant, sample_time)
        self.poles = sample_time * _poles_to_remove(problem.plant)
        self.weights = problem.requirements[0].diagonals(problem.shape)
        below = (q for diagonal in self.weights.values() for weight in diagonal for q in weight.below)
        roots = np.append(sample_time * np.append(problem.plant.corners, undelayed_roots(*below)), self.poles)
        delay = max(longest_delay(problem.plant) / sample_time, 1.0)
        ripple = np.arange(RIPPLE_POINTS) / (POINTS_PER_RADIAN * delay)
        even = np.linspace(0, np.pi, EVEN_POINTS)
        angles = np.union1d(_angles_for(np.append(roots, -1 / delay), np.pi), np.append(ripple, even))
        self.angles = angles[(angles > 0) & (angles <= np.pi)]
        self.aliases = matrices(self.held.aliases(self.angles))


@lru_cache(maxsize=CASES_KEPT)
def _held_case(problem: Problem, case: Case | None, sample_time: float) -> HeldCase:
    return HeldCase(problem if case is None else problem.at(case), sample_time)


class HeldLoop:
    """The loop on a grid of angles that resolves it, judged by the argument principle on the unit circle."""

    def __init__(
        self, problem: Problem, controller: Controller, sample_time: float, case: Case | None = None
    ) -> None:
        shared = _held_case(problem, case, sample_time)
        self.controller, self.sample_time = controller, sample_time
        self.held, self._weights = shared.held, shared.weights
        self.angles, self.aliases = shared.angles, shared.aliases
        poles = sample_time * controller.poles
        self._removed = np.append(
            shared.poles, 2 * np.arctanh(poles[(poles.real >= 0) | (abs(poles) < 1)] / 2)
        )
        roots = sample_time * controller.roots if isinstance(controller, Rational) else poles
        warped = 2 * np.arctanh(roots / 2 + 1e-300j)  # Above the branch cut, and off its infinite ends.
        self._add(np.setdiff1d(_angles_for(warped, self.angles[0]), self.angles))
        self.stable = self._resolve() and not self._is_marginal()
        """False also where a root lies too near the unit circle to tell."""

    def control(self, angles: RealArray) -> ComplexArray:
        return matrices(self.controller(1j * self.held.warp(angles / self.sample_time)))

    def plant(self, angles: RealArray) -> ComplexArray:
        """Without the hold."""
        return matrices(self.held.plant(1j * angles / self.sample_time))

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

    def _add(self, angles: RealArray) -> None:
        """They rise, and are new."""
        if len(angles):
            places = self.angles.searchsorted(angles)
            self.aliases = np.insert(self.aliases, places, matrices(self.held.aliases(angles)), axis=0)
            self.angles = np.insert(self.angles, places, angles)

    def _resolve(self) -> bool:
        """Refines the grid, and says whether the loop is stable."""
        logarithms, large = self._return_difference(np.arange(len(self.angles)))
        for _ in range(MAX_REFINEMENTS):
            turns = (np.diff(logarithms.imag, prepend=0.0) + np.pi) % (2 * np.pi) - np.pi
            # A double root, which like loops have, can turn the phase full circle unseen, but not the size.
            steps = np.hypot(turns[1:], np.diff(logarithms.real) * (min(self.aliases.shape[1:]) > 1))
            (coarse,) = (steps > np.where(large[1:] | large[:-1], LARGEST_STEP, LARGEST_OTHER_STEP)).nonzero()
            if not len(coarse):
                return bool(abs(turns[0]) < np.pi / 2 and abs(turns.sum()) < np.pi / 2)
            if len(self.angles) > MAX_FREQUENCIES:
                break
            self._add(middles := (self.angles[coarse] + self.angles[coarse + 1]) / 2)
            more, more_large = self._return_difference(self.angles.searchsorted(middles))
            logarithms = np.insert(logarithms, coarse + 1, more)
            large = np.insert(large, coarse + 1, more_large)
        return False

    def _is_marginal(self) -> bool:
        angles = self.angles[self.sizes[FIGURES.index("S")] > 1 / CLEARANCE]
        if not len(angles):
            return False
        # Eigenvalues, since S is also large where the outputs have unlike units.
        gain = matrices(self.held(angles)) @ self.control(angles)
        return bool(abs(1 + np.linalg.eigvals(gain)).min() < CLEARANCE)

    def _return_difference(self, rows: IntArray) -> tuple[ComplexArray, np.ndarray]:
        """ln det(I + L) without its unstable poles, and whether the loop gain L is near 1 or above.

        That determinant is analytic outside the circle and 1 at infinity: each zero there, an unstable root,
        takes one turn from it.
        """
        angles = self.angles[rows]
        gain = (matrices(self.held.fundamental(angles)) + self.aliases[rows]) @ self.control(angles)
        sign, size = np.linalg.slogdet(np.eye(gain.shape[1]) + gain)
        removed = np.log(-np.expm1(self._removed - 1j * angles[:, None])).sum(axis=1)
        return size + 1j * np.angle(sign) + removed, abs(gain).sum(axis=(1, 2)) > NEAR_ONE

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
    return largest_singular_values(values)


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


def _angles_for(roots: ComplexArray, highest: float) -> RealArray:
    """Evenly in the logarithm from well below these roots up to `highest`, and across each resonance."""
    roots = roots[abs(roots) > AT_ORIGIN]
    lowest = min(1e-4 * abs(roots).min(initial=np.inf), highest)
    ringing = roots[roots.imag > 1e-200]  # Not a real root that was only moved off a branch cut.
    offsets = np.linspace(-3, np.pi, 12)  # Lopsided, so that no halving lands on an undamped pole.
    across = ringing.imag[:, None] + np.outer(abs(ringing.real) + 1e-6 * abs(ringing), offsets)
    folded = abs(np.angle(np.exp(1j * across))).ravel()
    even = np.geomspace(lowest, highest, 1 + round(POINTS_PER_DECADE * math.log10(highest / lowest)))
    return np.union1d(even, folded[folded > lowest])
