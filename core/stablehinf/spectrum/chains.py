"""Where the infinitely many roots of a quasi-polynomial go.

Far from the origin, q is its highest power of s times the neutral part Σ ξ_k·exp(−h_k·s), with ξ_0 = 1.
Chains of roots follow the roots of that sum. Without one (q is retarded) they leave to the left; if the
delay-free term lacks the highest power (q is advanced) they leave to the right.
"""

import math
from fractions import Fraction

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.models.polynomials import polynomial_roots
from stablehinf.models.quasipolynomial import QuasiPolynomial

ON_THE_AXIS = 1e-9
"""A chain this near the axis, in units of 1/delay, is taken to reach it. Likewise Σ|ξ| this near 1."""
MAX_STEPS = 400
"""Delays count as commensurate if the longest is at most this many common steps."""
WHOLE_STEPS = 1e-13
"""How near to a whole number of steps each delay must be, relative to itself."""
NEWTON_STEPS = 50


def neutral_sum(q: QuasiPolynomial) -> float:
    """Σ|ξ_k| over the delayed terms. Below 1, no error in the delays brings a chain to the axis."""
    first, *others = abs(q.coefficients[:, 0]).tolist()
    return sum(others) / first if first else math.inf


def chain_real_part(q: QuasiPolynomial) -> float:
    """The line that the rightmost chain tends to: −∞ for a retarded q, and +∞ for an advanced one."""
    if (total := neutral_sum(q)) in (0.0, math.inf):
        return math.inf if total else -math.inf
    delays, ratios = _neutral_part(q)
    if commensurate := _as_polynomial(delays, ratios):
        step, polynomial = commensurate
        return float(-np.log(abs(polynomial_roots(polynomial)).min()) / step)
    # Independent delays come arbitrarily near every combination of phases, so the worst one counts.
    delays, logs = delays[1:], np.log(abs(ratios[1:]))
    sigma = float((logs / delays).max())
    for _ in range(NEWTON_STEPS):  # On a convex, falling sum they rise to its root.
        terms = np.exp(logs - delays * sigma)
        sigma += float((terms.sum() - 1) / (terms @ delays))
    return sigma


def is_f_system(q: QuasiPolynomial) -> bool:
    """Whether q has finitely many unstable roots, and its chains keep clear of the axis."""
    return neutral_sum(q) < 1 - ON_THE_AXIS or chain_real_part(q) * q.span < -ON_THE_AXIS


def is_i_system(q: QuasiPolynomial) -> bool:
    """Whether the conjugate of q is an F-system, so that all but finitely many roots are unstable."""
    return is_f_system(q.conjugate())


def neutral_floor(q: QuasiPolynomial) -> float:
    """A lower bound on the size of the neutral part in the closed right half plane, for an F-system."""
    if (floor := 1 - neutral_sum(q)) > ON_THE_AXIS:
        return floor
    if not (commensurate := _as_polynomial(*_neutral_part(q))):
        return 0.0
    rising = commensurate[1][::-1]
    steepest = float(abs(rising) @ np.arange(len(rising)))
    for points in (2**12, 2**16, 2**20):  # With no root in the unit disc, the least size is on its rim.
        least, dip = float(abs(np.fft.rfft(rising, points)).min()), steepest * np.pi / points
        if least > 2 * dip:
            return least - dip
    return 0.0


def _neutral_part(q: QuasiPolynomial) -> tuple[RealArray, RealArray]:
    leading = q.coefficients[:, 0]
    return (q.delays - q.delays[0])[leading != 0], leading[leading != 0] / leading[0]


def _as_polynomial(delays: RealArray, ratios: RealArray) -> tuple[float, RealArray] | None:
    """The common step, and the neutral part as a polynomial in exp(−step·s), if there is one."""
    shares = delays / delays[-1]
    steps = math.lcm(*(Fraction(share).limit_denominator(MAX_STEPS).denominator for share in shares))
    if steps > MAX_STEPS or (abs(shares - np.rint(shares * steps) / steps) > WHOLE_STEPS * shares).any():
        return None
    polynomial = np.zeros(steps + 1)
    np.add.at(polynomial, steps - np.rint(shares * steps).astype(int), ratios)
    return float(delays[-1] / steps), polynomial
