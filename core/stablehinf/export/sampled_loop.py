"""A discrete controller, with its sampler and zero-order hold, in a loop with the exact plant.

The plant is sampled just before the hold changes. Inside this module, time is counted in samples.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.corners import undelayed_roots
from stablehinf.models.polynomials import polynomial_roots
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.rational import Rational
from stablehinf.models.realization import state_space
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.channels import numerators
from stablehinf.problems.problem import Problem
from stablehinf.spectrum.half_plane import unstable_roots

ALIASES = 24
"""On each side. They sum only a remainder, which falls faster than the plant unless that is neutral."""
POLE_SHIFT = 0.02
"""Per sample. It keeps the part that is discretized in closed form from being large near z = 1."""
WHOLE_SAMPLES = 1e-9
"""A delay this close below a whole number of samples is that number."""
LARGEST_TURN = 0.5
"""Radians between neighbouring frequencies, wherever the loop gain is near 1 or above."""
MAX_REFINEMENTS, MAX_FREQUENCIES = 40, 20_000
RIPPLE_POINTS, POINTS_PER_RADIAN, POINTS_PER_DECADE = 2000, 6, 60


@dataclass(frozen=True)
class SampledLoop:
    """What sampling leaves of a loop. The figures mean something only if it is stable."""

    stable: bool
    """False also where a root lies too near the unit circle to tell."""
    peak_s: float
    """The peak of the discrete sensitivity."""
    cost: float
    """The cost up to the Nyquist frequency, from each signal's component at the frequency of the input."""


class HeldPlant:
    """The transfer function in z from the hold's input to the sampled output.

    The plant is split as G + R. G has the plant's numerator over a stable polynomial that grows like its
    denominator: a sum of rational functions times delays, which the modified z-transform discretizes
    exactly. R, which holds the internal delays and any unstable poles, is summed over its aliases.
    """

    def __init__(self, plant: TransferFunction) -> None:
        self.plant = plant
        self.roots = undelayed_roots(*plant.below)
        poles = -abs(self.roots.real) - POLE_SHIFT + 1j * self.roots.imag
        self._terms = [(h, Rational(polynomial_roots(p), poles, p[0])) for h, p in plant.numerator.terms()]

    def __call__(self, angles: RealArray) -> ComplexArray:
        """At z = exp(j·angle), for angles above 0."""
        aliases = angles[:, None] + 2 * np.pi * np.arange(-ALIASES, ALIASES)
        s = 1j * aliases
        remainder = self.plant(s) - sum(term(s) * np.exp(-h * s) for h, term in self._terms)
        taper = np.sin(np.pi * np.minimum(0.5, 1 - abs(aliases) / (2 * np.pi * ALIASES))) ** 2
        aliased = -np.expm1(-1j * angles) * (taper * remainder / s).sum(axis=1)
        return aliased + sum(_held(term, delay, np.exp(1j * angles)) for delay, term in self._terms)


def _held(system: Rational, delay: float, z: ComplexArray) -> ComplexArray:
    """The modified z-transform: within each sample, the system sees an older input and then a newer one."""
    from scipy.linalg import expm

    a, b, c, d = state_space(system.zeros, system.poles, system.gain)
    whole = math.floor(delay + WHOLE_SAMPLES)
    generator = np.block([[a, b], [np.zeros((1, len(a) + 1))]])
    full, newer = expm(generator)[:-1], expm(generator * (1 + whole - delay))[:-1, -1:]
    inputs = newer + (full[:, -1:] - newer) / z[:, None, None]
    states = np.linalg.solve(z[:, None, None] * np.eye(len(a)) - full[:, :-1], inputs)
    return ((c @ states)[:, 0, 0] + d[0, 0] / z) * z**-whole


def judge_sampled(problem: Problem, controller: Rational, sample_time: float) -> SampledLoop:
    """Judge the loop round Tustin's form of the controller, by the argument principle on the unit circle."""
    plant, controller = problem.plant.scaled(1 / sample_time), controller.scaled(1 / sample_time)
    held = HeldPlant(plant)
    plant_poles = sample_time * np.concatenate([[], *map(_poles_to_remove, problem.plant.below)])
    own_poles = controller.poles[controller.poles.real >= 0]
    removed = np.append(plant_poles, 2 * np.arctanh(own_poles / 2))

    def discrete(angles: RealArray) -> ComplexArray:
        return controller(2j * np.tan(angles / 2))

    def turns(angles: RealArray, loop: ComplexArray) -> RealArray:
        # Without its unstable poles, 1 + L is analytic outside the circle and 1 at infinity: each zero
        # there, an unstable root, takes one turn from it.
        phase = np.angle(1 + loop) + np.angle(-np.expm1(removed - 1j * angles[:, None])).sum(axis=1)
        return (np.diff(phase, prepend=0.0) + np.pi) % (2 * np.pi) - np.pi

    features = np.concatenate([held.roots, plant_poles, 2 * np.arctanh(controller.roots / 2 + 1e-300j)])
    angles = _first_grid(features, plant.numerator.delays[-1] + plant.denominator.span)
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

    s = 1j * angles
    effort = -np.expm1(-s) / s * discrete(angles) / (1 + loop)
    signals = numerators(plant(s), s**0, effort, 1 - plant(s) * effort)
    squares = sum(abs(w(s / sample_time) * signals[key]) ** 2 for key, w in problem.weights.items())
    steps = turns(angles, loop)
    return SampledLoop(
        stable=bool(resolved and abs(steps[0]) < np.pi / 2 and abs(steps.sum()) < np.pi / 2),
        peak_s=float(1 / abs(1 + loop).min()),
        cost=float(np.sqrt(np.max(squares))),
    )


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
