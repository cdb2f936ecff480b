"""A discrete controller, with its sampler and zero-order hold, in a loop with the exact plant.

The plant is sampled just before the hold changes. Inside this module, time is counted in samples.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.corners import undelayed_roots
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.rational import Rational
from stablehinf.problems.cases import Case
from stablehinf.problems.channels import numerators, responses
from stablehinf.problems.keys import LIMIT_KEYS
from stablehinf.problems.problem import Problem
from stablehinf.spectrum.half_plane import unstable_roots
from stablehinf.verification.sampled.hold import HeldPlant

LARGEST_TURN = 0.5
"""Radians between neighbouring frequencies, wherever the loop gain is near 1 or above."""
MAX_REFINEMENTS, MAX_FREQUENCIES = 40, 20_000
RIPPLE_POINTS, POINTS_PER_RADIAN, POINTS_PER_DECADE = 2000, 6, 60
PEAKS_REFINED, ZOOMS, ZOOM_POINTS = 4, 3, 9


@dataclass(frozen=True)
class SampledLoop:
    """What sampling leaves of a loop. The figures mean something only if it is stable."""

    stable: bool
    """False also where a root lies too near the unit circle to tell."""
    peaks: Mapping[str, float]
    """Of the discrete S, KS and T."""
    cost: float
    """The cost up to the Nyquist frequency, from each signal's component at the frequency of the input."""
    worst_case: Case | None = None
    """Of a set of plants: where the loop is unstable, or nearest to a limit, or else has its peak of S."""


def judge_loop(problem: Problem, controller: Rational, sample_time: float) -> SampledLoop:
    """Judge the loop round Tustin's form of the controller, by the argument principle on the unit circle."""
    plant, controller = problem.scalar_plant, controller.scaled(1 / sample_time)
    held = HeldPlant(plant, sample_time)
    plant_poles = sample_time * np.concatenate([[], *map(_poles_to_remove, plant.below)])
    own_poles = controller.poles[controller.poles.real >= 0]
    removed = np.append(plant_poles, 2 * np.arctanh(own_poles / 2))

    def discrete(angles: RealArray) -> ComplexArray:
        return controller(2j * np.tan(angles / 2))

    def turns(angles: RealArray, loop: ComplexArray) -> RealArray:
        # Without its unstable poles, 1 + L is analytic outside the circle and 1 at infinity: each zero
        # there, an unstable root, takes one turn from it.
        phase = np.angle(1 + loop) + np.angle(-np.expm1(removed - 1j * angles[:, None])).sum(axis=1)
        return (np.diff(phase, prepend=0.0) + np.pi) % (2 * np.pi) - np.pi

    of_weights = sample_time * undelayed_roots(*(q for w in problem.scalar_weights.values() for q in w.below))
    of_controller = 2 * np.arctanh(controller.roots / 2 + 1e-300j)
    features = np.concatenate([held.roots, plant_poles, of_weights, of_controller])
    angles = _first_grid(features, (plant.numerator.delays[-1] + plant.denominator.span) / sample_time)
    loop = held(angles) * discrete(angles)
    resolved = False
    for _ in range(MAX_REFINEMENTS):
        steps = abs(turns(angles, loop))[1:]
        large = np.maximum(abs(loop[1:]), abs(loop[:-1])) > 0.9
        (coarse,) = (steps > np.where(large, LARGEST_TURN, 0.8 * np.pi)).nonzero()
        if (resolved := not len(coarse)) or len(angles) > MAX_FREQUENCIES:
            break
        middles = (angles[coarse] + angles[coarse + 1]) / 2
        angles = np.insert(angles, coarse + 1, middles)
        loop = np.insert(loop, coarse + 1, held(middles) * discrete(middles))

    def sizes(angles: RealArray) -> RealArray:
        """A row for the cost, and then one for each channel that a limit may cap."""
        s, own, aliases = 1j * angles, discrete(angles), held.aliases(angles)
        hold, gain = -np.expm1(-s) / s, held.plant(s)
        sampled = responses(hold * gain + aliases, own)
        # The error is 1 − T, written so that nothing cancels where a weight with an integrator is large.
        signals = numerators(gain, s**0, hold * sampled["KS"], sampled["S"] + aliases * sampled["KS"])
        parts = [abs(w(s / sample_time) * signals[key]) for key, w in problem.scalar_weights.items()]
        return np.array([np.hypot.reduce([0 * angles, *parts]), *(abs(sampled[key]) for key in LIMIT_KEYS)])

    steps = turns(angles, loop)
    if not (resolved and abs(steps[0]) < np.pi / 2 and abs(steps.sum()) < np.pi / 2):
        return SampledLoop(False, dict.fromkeys(LIMIT_KEYS, math.inf), math.inf)
    cost, *peaks = _peaks(sizes, angles).tolist()
    return SampledLoop(True, dict(zip(LIMIT_KEYS, peaks, strict=True)), cost)


def _peaks(sizes: Callable[[RealArray], RealArray], angles: RealArray) -> RealArray:
    """Of each row, sought between the angles too: a design's peaks lie on their limits, several at once."""
    values = sizes(angles)
    for _ in range(ZOOMS):
        padded = np.pad(values, ((0, 0), (1, 1)))
        is_top = (values >= padded[:, :-2]) & (values >= padded[:, 2:])
        tops = np.unique(np.argsort(values * is_top)[:, -PEAKS_REFINED:])
        left, right = angles.take([tops - 1, tops + 1], mode="clip")
        between = np.linspace(left, right, ZOOM_POINTS).ravel()
        angles, kept = np.unique(np.append(angles, between), return_index=True)
        values = np.hstack([values, sizes(between)])[:, kept]
    return values.max(axis=1)


def _poles_to_remove(q: QuasiPolynomial) -> ComplexArray:
    """Removing a stable pole changes no count, so a polynomial's need not be told from its unstable ones."""
    return unstable_roots(q) if q.span else undelayed_roots(q)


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
