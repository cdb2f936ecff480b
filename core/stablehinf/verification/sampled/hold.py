"""The exact plant between a zero-order hold and a sampler.

The plant is sampled just before the hold changes. Inside this module, time is counted in samples, so a
frequency is the angle of z on the unit circle.

What the modified z-transform cannot discretize exactly is split as G + R. G is stable, and like the plant at
high frequency: a sum of rational functions times delays. R, which holds the internal delays, the resonances
and any unstable poles, is summed over its aliases.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.corners import undelayed_roots
from stablehinf.models.multivariable import DelayStateSpace, TransferMatrix
from stablehinf.models.multivariable.delay_state_space import DelayedMatrix
from stablehinf.models.rational import Rational
from stablehinf.models.realization import state_space
from stablehinf.models.scaling import System
from stablehinf.models.transfer import TransferFunction

ALIASES, FEW_ALIASES = 24, 6
"""On each side. They sum only a remainder, which falls faster than the plant unless that is neutral. Few
are enough for a plant that is not, and has no root beyond the Nyquist frequency."""
SHIFT = 0.02
"""Per sample, of the roots of G. It keeps G flat near z = 1."""
WHOLE_SAMPLES = 1e-9
"""A delay this close below a whole number of samples is that number."""
BATCH = 500
"""Angles that a state space takes at once. This bounds the memory."""

OnCircle: TypeAlias = Callable[[RealArray], ComplexArray]
OnAxis: TypeAlias = Callable[[ComplexArray], ComplexArray]
Terms: TypeAlias = list[tuple[float, RealArray]]
"""Matrices, each after its delay."""


class HeldPlant:
    """The transfer function in z from the hold's input to the sampled output.

    Tustin's form of a controller C answers a frequency ω as C itself does ν = `warp`(ω). So the sampled loop
    is C(jν) round `response`(ν), and what tunes a continuous loop on samples can tune this one.
    """

    def __init__(self, plant: System, sample_time: float = 1.0) -> None:
        self.plant, self.sample_time = plant, sample_time
        self.aliases: OnCircle
        """What the other frequencies add to `fundamental`."""
        if isinstance(plant, TransferFunction):
            self.aliases = _aliases_of_function(plant, sample_time)
        elif isinstance(plant, TransferMatrix):
            entries, shape = [_aliases_of_function(e, sample_time) for e in plant.entries()], plant.shape
            self.aliases = lambda angles: np.stack([f(angles) for f in entries], axis=1).reshape(-1, *shape)
        else:
            self.aliases = _aliases_of_state_space(plant, sample_time)

    def __call__(self, angles: RealArray) -> ComplexArray:
        """At z = exp(j·angle), for angles above 0."""
        return self.fundamental(angles) + self.aliases(angles)

    def fundamental(self, angles: RealArray) -> ComplexArray:
        """The hold and the plant, at the frequency of the input alone."""
        return _by_point(hold(angles), self.plant(1j * angles / self.sample_time))

    def response(self, warped: RealArray) -> ComplexArray:
        """The plant that the controller meets at its own frequency ν."""
        return self(self.sample_time * self.frequency(warped))

    def warp(self, frequency: RealArray) -> RealArray:
        """ν, for frequencies ω below Nyquist's."""
        return 2 / self.sample_time * np.tan(frequency * self.sample_time / 2)

    def frequency(self, warped: RealArray) -> RealArray:
        """ω, for any ν."""
        return 2 / self.sample_time * np.arctan(warped * self.sample_time / 2)

    def warp_poles(self, poles: ComplexArray) -> ComplexArray:
        """Where these poles of the plant lie in `response`. Each keeps to its side of the axis."""
        return 2 / self.sample_time * np.tanh(poles * self.sample_time / 2)


def hold(angles: RealArray) -> ComplexArray:
    """The response of the zero-order hold."""
    return -np.expm1(-1j * angles) / (1j * angles)


def _aliases_of_function(plant: TransferFunction, sample_time: float) -> OnCircle:
    if plant.is_zero:
        return lambda angles: np.zeros(len(angles), complex)
    roots = sample_time * undelayed_roots(*plant.below)
    poles = -abs(roots.real) - SHIFT + 1j * roots.imag
    terms, held = [], []
    for delay, gain, zeros in plant.numerator.products():
        term = Rational(sample_time * zeros - SHIFT, poles, gain * sample_time ** (len(poles) - len(zeros)))
        a, b, c, d = state_space(term.zeros, term.poles, term.gain)
        terms.append((lag := delay / sample_time, term))
        held.append(_held(a, [(lag, b)], [(0.0, c)], [(lag, d)]))
    return _summed(
        # Not `scaled`: at a high order and a short sample time, the coefficients would overflow.
        lambda s: plant(s / sample_time),
        lambda s: sum((term(s) * np.exp(-lag * s) for lag, term in terms), 0 * s),
        lambda angles: np.sum([each(angles)[:, 0, 0] for each in held], axis=0),
        ALIASES if plant.denominator.span or (abs(roots) > np.pi).any() else FEW_ALIASES,
    )


def _aliases_of_state_space(plant: DelayStateSpace, sample_time: float) -> OnCircle:
    plant = plant.scaled(delay=1 / sample_time, speed=sample_time)
    a, others = plant.a.matrices[0], [list(part.terms()) for part in plant.parts[1:]]
    if len(plant.a.delays) == 1:
        held = _held(a, *others)
        return _in_batches(lambda angles: held(angles) - _by_point(hold(angles), plant(1j * angles)))
    a = a - (SHIFT + np.linalg.eigvals(a).real.max(initial=0.0)) * np.eye(len(a))
    stable = DelayStateSpace.assembled(DelayedMatrix.of([(0.0, a)]), *plant.parts[1:])
    count = ALIASES if (abs(plant.corners) > np.pi).any() else FEW_ALIASES
    return _in_batches(_summed(plant, stable, _held(a, *others), count))


def _summed(plant: OnAxis, stable: OnAxis, stable_held: OnCircle, count: int) -> OnCircle:
    def aliases(angles: RealArray) -> ComplexArray:
        s = 1j * (angles[:, None] + 2 * np.pi * np.arange(-count, count))
        whole = plant(s)
        whole[:, count] = 0.0
        taper = np.sin(np.pi * np.minimum(0.5, 1 - abs(s) / (2 * np.pi * count))) ** 2
        shares = -np.expm1(-1j * angles)[:, None] * taper / s
        return _by_point(shares, whole - stable(s)).sum(axis=1) + stable_held(angles)

    return aliases


def _held(a: RealArray, inputs: Terms, outputs: Terms, direct: Terms) -> OnCircle:
    """The modified z-transform: within each sample, the system sees an older input and then a newer one."""
    change = _integral(a, a, 1.0)
    paths = []
    for before, b in inputs:
        full = _integral(a, b, 1.0)
        for index, (after, _) in enumerate(outputs):
            whole = math.floor(before + after + WHOLE_SAMPLES)
            newer = _integral(a, b, 1 + whole - before - after)
            paths.append((index, whole, newer, full - newer))
    rows = np.vstack([c for _, c in outputs])

    def response(angles: RealArray) -> ComplexArray:
        s = 1j * angles[:, None, None]
        # In z − 1, which keeps its digits. Transposed, a chain of sections is not spoilt by pivoting.
        seen = np.linalg.solve(np.expm1(s) * np.eye(len(a)) - change.T, rows.T[None]).swapaxes(1, 2)
        parts = np.split(seen, len(outputs), axis=1)
        values = [parts[i] @ (newer + older * np.exp(-s)) * np.exp(-n * s) for i, n, newer, older in paths]
        values += [d * np.exp(-(math.floor(delay + WHOLE_SAMPLES) + 1) * s) for delay, d in direct]
        return np.sum(values, axis=0)

    return response


def _integral(a: RealArray, b: RealArray, time: float) -> RealArray:
    """∫ exp(a·t)·b dt, from 0 to this time."""
    from scipy.linalg import expm

    generator = np.zeros((len(a) + b.shape[1],) * 2)
    generator[: len(a)] = np.hstack([a, b]) * time
    return expm(generator)[: len(a), len(a) :] if len(a) else b


def _in_batches(function: OnCircle) -> OnCircle:
    return lambda angles: np.concatenate(
        [function(part) for part in np.array_split(angles, 1 + len(angles) // BATCH)]
    )


def _by_point(factors: ComplexArray, values: ComplexArray) -> ComplexArray:
    """Each value, a number or a matrix, times its factor."""
    return (factors.T * values.T).T
