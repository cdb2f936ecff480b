"""The free parameter U that picks one controller from a family: data, never a callable."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.codec import Record
from stablehinf.exact.family import Family
from stablehinf.exact.samples import ratio_bound
from stablehinf.models.rational import Rational, blaschke
from stablehinf.spectrum.axis import grid_around, peak
from stablehinf.spectrum.removable import across_removable


@dataclass(frozen=True, eq=False)
class Interpolant(Record):
    """U = (1/S_U − 1)·P1/P2, where S_U = sign·mu·B·exp(−G) and B is a Blaschke product.

    U is stable if B has the unstable zeros of P1, and S_U is 1 at those of P2. Then P1 + P2·U = P1/S_U
    has no unstable zero.
    """

    mu: float
    blaschke_zeros: ComplexArray
    exponent: Rational
    """G."""
    sign: int = 1

    def sensitivity(self, s: ArrayLike) -> ComplexArray:
        """S_U."""
        return self.sign * self.mu * blaschke(self.blaschke_zeros)(s) * np.exp(-self.exponent(s))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Interpolant) and self.to_json() == other.to_json()

    def __hash__(self) -> int:
        return hash((self.mu, self.exponent))


Parameter: TypeAlias = Rational | Interpolant


def parameter_values(family: Family, u: Parameter, s: ArrayLike) -> ComplexArray:
    """U in the closed right half plane."""
    if isinstance(u, Rational):
        return u(s)

    def formula(z: ComplexArray) -> ComplexArray:
        p1, p2 = family.denominators(z)
        return (1 / u.sensitivity(z) - 1) * p1 / p2

    points = np.append(u.blaschke_zeros, family.p2_zeros.poles)
    # Half the way to the axis, because exp(G) may be very large just beyond it.
    return across_removable(formula, s, points, np.minimum(points.real / 2, family.inner.reach(points)))


def parameter_norm(family: Family, u: Parameter) -> float:
    """The peak of |U| on the axis. For an interpolant, the worst phase of the delay counts in the tail."""
    if isinstance(u, Rational):
        grid = np.append(0.0, grid_around(u.roots, per_decade=20 + 4 * u.order))
        return max(peak(lambda omega: abs(u(1j * omega)), grid), abs(u.at_infinity))
    band = family.samples.band

    def gain(omega: RealArray) -> RealArray:
        s, tail = 1j * omega, omega > band
        ratio = np.empty_like(omega)
        ratio[~tail] = abs(np.divide(*family.denominators(s[~tail])))
        ratio[tail] = ratio_bound(*family.envelopes(s[tail]))
        return abs(1 / u.sensitivity(s) - 1) * ratio

    omega = family.samples.omega
    features = np.concatenate([u.exponent.roots, u.blaschke_zeros, [omega[-1]]])
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        return peak(
            gain, np.unique(np.concatenate([omega, (omega[1:] + omega[:-1]) / 2, grid_around(features)]))
        )
