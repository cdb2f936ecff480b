"""Bounds on the gains where the plant has no input delay, and no fixed point sees a high gain fail.

Far out in the right half plane, for |s| ≥ Ω, the plant is nearly p/s^ρ. Since |S| is bounded, the loop
gain keeps clear of −1 there, also if it is turned by a small angle φ. So, with s in units of Ω,

    q = s^k·(d0 + d1·s) + exp(±jφ)·n(s)

has no root with Re s > 1, where n takes in p. Nor have q's derivatives, by Gauss and Lucas. That bounds
the highest coefficient of n, if the loop falls by two powers of s. Hurwitz's inequalities bound the rest.
"""

import math
from collections.abc import Iterable

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.bounds.pid.boxes import IN_NUMERATOR, POWERS, Coordinates
from stablehinf.bounds.pid.inequalities import Inequalities
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.transfer import TransferFunction

RADII = 2.0 ** np.arange(-40, 160, 0.5)
"""Those tried for Ω, in the coordinates' unit of frequency."""
SHARE = 0.49
"""Of the clearance from −1, for the angle, and again for the plant's departure from its asymptote."""


def gain_limits(
    plant: TransferFunction, peak: float, beyond: float, coordinates: Coordinates
) -> tuple[list[Inequalities], float]:
    """Where |S| ≤ `peak` for |s| ≥ `beyond`. Also the highest frequency at which such gains cross over."""
    form = coordinates.form
    degree = 1 if form.structure == "pi" else 2
    # A fixed filter counts as one more lag of the plant.
    lags = [QuasiPolynomial.polynomial([form.filter, 1.0])] if form.filter else []
    k = plant.relative_degree + 1 + len(lags)
    angle = SHARE * math.log1p(1 / peak)
    radius = max(beyond, asymptotic_from([*plant.above, *plant.below, *lags], angle, coordinates.frequency))
    if plant.delay or k < degree + 2 or math.inf in (peak, radius):
        return [], 0.0
    sizes = _largest_coefficients(k, degree, angle, has_lag=degree == 2 and not lags)
    powers, z = np.arange(degree + 1), radius / coordinates.frequency
    log_loop = math.log(abs(plant.gain * coordinates.gain)) - plant.relative_degree * math.log(radius)
    above = np.exp(log_loop) * np.eye(5)[powers] * z**POWERS / sizes[:, None]
    limits = Inequalities.of(np.zeros(degree + 1), [above], ~IN_NUMERATOR * z**POWERS)
    return [limits], radius * float((sizes ** (1 / (k - powers))).max())


def asymptotic_from(factors: Iterable[QuasiPolynomial], drift: float, unit: float) -> float:
    """Beyond this radius, for Re s ≥ 0, the logarithms of each over its first term sum to at most `drift`."""
    total = np.zeros(len(RADII))
    for factor in factors:
        sizes = abs(factor.coefficients).sum(axis=0) / abs(factor.coefficients[0, 0])
        total -= np.log(2 - np.polyval(sizes[::-1], 1 / (RADII * unit)))
    return unit * float(RADII[total <= drift].min(initial=math.inf))


def _largest_coefficients(k: int, degree: int, angle: float, has_lag: bool) -> RealArray:
    """Of n, in rising powers, where d0 + d1 = 1."""
    most, least = ([math.comb(top, i) for i in range(degree + 3)] for top in (k + has_lag, k))
    # The derivative in which n is a constant has a root within this angle of the positive real axis.
    direction = (math.pi - angle) / (k - degree)
    # These bound the Taylor coefficients of q at 1, for φ = 0, and so also those of n.
    taylor = [float(size) for size in most]
    taylor[degree] *= 1 + math.cos(direction) ** (degree - k - has_lag)
    for i in reversed(range(degree)):
        taylor[i] = max(taylor[i], taylor[i + 1] * taylor[i + 2] / least[i + 3])
    powers = range(degree + 1)
    return np.array([sum(math.comb(j, i) * taylor[j] for j in powers) for i in powers])
