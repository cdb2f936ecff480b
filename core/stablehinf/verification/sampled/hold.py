"""The exact plant between a zero-order hold and a sampler.

The plant is sampled just before the hold changes. Inside this module, time is counted in samples, so a
frequency is the angle of z on the unit circle.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.corners import undelayed_roots
from stablehinf.models.rational import Rational
from stablehinf.models.realization import state_space
from stablehinf.models.transfer import TransferFunction

ALIASES, FEW_ALIASES = 24, 6
"""On each side. They sum only a remainder, which falls faster than the plant unless that is neutral. Few
are enough for a plant that has no internal delay and no root beyond the Nyquist frequency."""
SHIFT = 0.02
"""Per sample, of the roots of the part that is discretized in closed form. It keeps that flat near z = 1."""
WHOLE_SAMPLES = 1e-9
"""A delay this close below a whole number of samples is that number."""


class HeldPlant:
    """The transfer function in z from the hold's input to the sampled output.

    The plant is split as G + R. G is stable, and like the plant at high frequency: a sum of rational
    functions times delays, which the modified z-transform discretizes exactly. R, which holds the internal
    delays, the resonances and any unstable poles, is summed over its aliases.

    Tustin's form of a controller C answers a frequency ω as C itself does ν = `warp`(ω). So the sampled loop
    is C(jν) round `response`(ν), and what tunes a continuous loop on samples can tune this one.
    """

    def __init__(self, plant: TransferFunction, sample_time: float = 1.0) -> None:
        self.sample_time = sample_time
        # Not `scaled`: at a high order and a short sample time, the coefficients would overflow.
        self.plant: Callable[[ComplexArray], ComplexArray] = lambda s: plant(s / sample_time)
        self.roots = sample_time * undelayed_roots(*plant.below)
        poles = -abs(self.roots.real) - SHIFT + 1j * self.roots.imag
        self._terms = []
        for delay, gain, zeros in plant.numerator.products():
            gain *= sample_time ** (len(poles) - len(zeros))
            term = Rational(sample_time * zeros - SHIFT, poles, gain)
            self._terms.append((delay / sample_time, term, _held(term, delay / sample_time)))
        is_plain = not plant.denominator.span and (abs(self.roots) < np.pi).all()
        self._count = FEW_ALIASES if is_plain else ALIASES

    def __call__(self, angles: RealArray) -> ComplexArray:
        """At z = exp(j·angle), for angles above 0."""
        s = 1j * angles
        return -np.expm1(-s) / s * self.plant(s) + self.aliases(angles)

    def aliases(self, angles: RealArray) -> ComplexArray:
        """What the other frequencies add to the response of the hold and the plant at this one."""
        s = 1j * (angles[:, None] + 2 * np.pi * np.arange(-self._count, self._count))
        whole = self.plant(s)
        whole[:, self._count] = 0.0
        remainder = whole - sum(term(s) * np.exp(-delay * s) for delay, term, _ in self._terms)
        taper = np.sin(np.pi * np.minimum(0.5, 1 - abs(s) / (2 * np.pi * self._count))) ** 2
        aliased = -np.expm1(-1j * angles) * (taper * remainder / s).sum(axis=1)
        return aliased + sum(held(angles) for _, _, held in self._terms)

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


def _held(system: Rational, delay: float) -> Callable[[RealArray], ComplexArray]:
    """The modified z-transform: within each sample, the system sees an older input and then a newer one."""
    from scipy.linalg import expm

    a, b, c, d = state_space(system.zeros, system.poles, system.gain)
    whole = math.floor(delay + WHOLE_SAMPLES)
    generator = np.block([[a, b], [np.zeros((1, len(a) + 1))]])
    full, newer = expm(generator)[:-1], expm(generator * (1 + whole - delay))[:-1, -1:]

    def response(angles: RealArray) -> ComplexArray:
        z = np.exp(1j * angles)[:, None, None]
        states = np.linalg.solve(z * np.eye(len(a)) - full[:, :-1], newer + (full[:, -1:] - newer) / z)
        return (c @ states + d / z)[:, 0, 0] * np.exp(-1j * whole * angles)

    return response
