"""Bounds on closed-loop magnitudes over cells of frequency × parameters.

With a = t·d and b = r·n, a weighted channel is N/(a + b). Each cell divides by the larger of a and b, which
leaves N/a over 1 + L, or N/b over 1 + 1/L. Either way the second is 1 + exp(u + jφ), with u mostly negative.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablehinf.arrays import Mask, RealArray
from stablehinf.verification.parametric.affine import ROUNDING, Affine
from stablehinf.verification.parametric.logarithms import KNOWN, Linear, Logarithms
from stablehinf.verification.parametric.sums import shares

LOOP, COMMON, NUMERATORS = 0, 1, 2
"""The rows of the logarithms: b/a, the factors of both, and then N/a and N/b for each N in turn."""
UNDAMPED = 1e-2
"""The slope of the phase in the frequency, over that of the modulus."""
LARGEST_WEIGHT = 1e3
"""Of one error against another, in choosing a cut."""


@dataclass(frozen=True, eq=False)
class Bound:
    """On the logarithm of a magnitude, by cell."""

    highest: RealArray
    estimate: RealArray
    """Of the largest value, without the errors."""
    slopes: RealArray
    blame: RealArray
    """By variable, for all errors but those of following the phase of the loop."""
    with_any_phase: RealArray
    """The estimate at the worst phase on the cell."""
    lowest: RealArray
    """On a cell that is a point, the value less its errors."""


class Sensitivity:
    """1/(1 + exp(u + jφ))."""

    def __init__(self, logarithms: Logarithms) -> None:
        self.logarithms = logarithms
        modulus, phase = logarithms.modulus, logarithms.phase
        low, high = logarithms.low[LOOP], logarithms.high[LOOP]
        self.is_inverted = low + high > 0
        sign = np.where(self.is_inverted, -1.0, 1.0)
        u = Linear(
            sign * modulus.centre[LOOP],
            sign * modulus.slopes[LOOP],
            modulus.radius[LOOP],
            modulus.blame[LOOP],
        )
        # The angle is measured from −1.
        angle = np.remainder(sign * phase.centre, 2 * np.pi) - np.pi
        radius = phase.radius + ROUNDING * (4 + abs(phase.centre))
        self.u, self.angle = u, Linear(angle, sign * phase.slopes, radius, phase.blame)
        self.u_reach, self.angle_reach = u.reach * (1 + ROUNDING), self.angle.reach * (1 + ROUNDING)
        low, high = np.minimum(sign * low, sign * high), np.maximum(sign * low, sign * high)
        # Taylor's theorem needs the centre to lie in the sector too.
        is_known = u.radius < KNOWN
        low = np.where(is_known, np.clip(low, u.centre - self.u_reach, u.centre), low)
        high = np.where(is_known, np.clip(high, u.centre, u.centre + self.u_reach), high)
        self.least, self.most = np.exp(low - ROUNDING), np.exp(high + ROUNDING)
        self.nearest_angle = np.fmax(abs(angle) - self.angle_reach, 0.0)
        self.cos, self.sin = np.cos(self.nearest_angle), np.sin(self.nearest_angle)
        distance = np.hypot(np.clip(self.cos, self.least, self.most) - self.cos, self.sin)
        self.gap: RealArray = np.fmax(distance - ROUNDING, 0.0)
        """At most |1 + exp(u + jφ)|: the distance from −1 to a sector of a ring."""

    @cached_property
    def is_clear(self) -> Mask:
        """Whether a + b has no root on the cell."""
        is_clear = self.gap > 0
        (near,) = np.nonzero(~is_clear & (self.angle_reach < np.pi) & (self.u_reach < KNOWN))
        u, angle = self.u, self.angle
        slopes, radius = (u.slopes + 1j * angle.slopes)[:, near], np.hypot(u.radius, angle.radius)[near]
        is_clear[near] = Affine((u.centre + 1j * angle.centre)[near], slopes, radius).clearance > 0
        return is_clear & self.is_common_clear

    @property
    def is_common_clear(self) -> Mask:
        is_clear: Mask = self.logarithms.low[COMMON] > -KNOWN
        return is_clear

    @property
    def is_undamped(self) -> Mask:
        """Whether the phase hardly moves with the frequency, beside the modulus."""
        is_undamped: Mask = abs(self.angle.slopes[0]) < UNDAMPED * abs(self.u.slopes[0])
        return is_undamped

    @property
    def blame_for_roots(self) -> RealArray:
        """Where the cell is not clear."""
        common = self.logarithms.modulus.blame[COMMON]
        # Where every phase is taken, only a modulus other than 1 can help.
        is_hopeless = (self.angle_reach > np.pi) & (abs(self.u.centre) > abs(self.u.slopes[0]))
        own = self._u_blame + self._angle_blame * ~is_hopeless + self.u.blame
        return np.where(self.is_common_clear, own, common)

    @property
    def distance(self) -> RealArray:
        """About how far the centre is from a root."""
        is_known = (self.u_reach < KNOWN) & self.is_common_clear
        return np.where(is_known, np.hypot(self.u.centre, self.angle.centre), 0.0)

    @property
    def towards_instability(self) -> RealArray:
        """By variable, positive where raising it moves a root near the axis to the right."""
        slopes = self.u.slopes + 1j * self.angle.slopes
        drift: RealArray = (slopes * slopes[0].conj()).imag
        return drift

    @cached_property
    def blame_for_phase(self) -> RealArray:
        blame: RealArray = self._weights[1] * self._angle_blame + self._weights[0] * self.angle.blame
        return blame

    def bound(self, numerators: range) -> Bound:
        """On √Σ|N|²/|a + b|, for these of the numerators."""
        top, plain = self._numerator(numerators)
        closing, with_any_phase = self._closing
        slopes = top.slopes + closing.slopes
        estimate = top.centre + closing.centre + abs(slopes).sum(axis=0)
        linear = estimate + top.radius + closing.radius
        highest = np.fmin(linear, np.fmin(top.centre + top.reach, plain) - np.log(self.gap))
        highest = np.where(
            self.gap > 0, highest + 4 * ROUNDING * (1 + abs(top.centre) + abs(highest)), np.inf
        )
        with_any = top.centre + with_any_phase.centre + abs(top.slopes + with_any_phase.slopes).sum(axis=0)
        blame = top.blame + closing.blame
        lowest = 2 * estimate - linear - self._derivatives[0] * (self.u.radius + self.angle.radius)
        highest = np.where(np.isnan(highest), np.inf, highest)
        return Bound(
            highest,
            np.fmin(estimate, highest),
            slopes,
            blame,
            with_any,
            np.where(lowest < highest, lowest, -np.inf),
        )

    def _numerator(self, numerators: range) -> tuple[Linear, RealArray]:
        """ln √Σ|N|² over a or b, bounded from above: by a linear function, and by a constant."""
        logarithms, modulus = self.logarithms, self.logarithms.modulus
        first, last = NUMERATORS + 2 * numerators.start, NUMERATORS + 2 * numerators.stop
        centre, slopes, radius, blame, high = (
            np.where(self.is_inverted, rows[first + 1 : last : 2], rows[first:last:2])
            for rows in (modulus.centre, modulus.slopes, modulus.radius, modulus.blame, logarithms.high)
        )
        is_linear = (centre + radius < high) & (radius < KNOWN)
        centre, radius = np.where(is_linear, centre, high), np.where(is_linear, radius, 0.0)
        slopes = np.where(is_linear[:, None], slopes, 0.0)
        if len(centre) == 1:
            return Linear(centre[0], slopes[0], radius[0], blame[0]), high[0]
        top = np.logaddexp.reduce(2 * (centre + radius), axis=0) / 2
        weights = np.exp(2 * (centre + radius - top))
        mean = (weights[:, None] * slopes).sum(axis=0)
        # Σ weight·exp(2d) ≤ 1 + Σ weight·(exp(2|d|) − 1 − 2|d|), since the deviations d have mean 0.
        deviations = abs(slopes - mean)
        spread = 2 * deviations.sum(axis=1)
        excess = np.exp(2 * (centre + radius - top) + spread) - weights * (1 + spread)
        rounding = 2 * ROUNDING * (1 + abs(top)) * (1 + abs(slopes).sum(axis=(0, 1)))
        blame = (weights[:, None] * blame + np.fmin(excess, 1.0)[:, None] / 2 * shares(deviations)).sum(
            axis=0
        )
        errors = (weights * radius).sum(axis=0)
        linear = Linear(top - errors, mean, errors + np.log1p(excess.sum(axis=0)) / 2 + rounding, blame)
        return linear, np.logaddexp.reduce(2 * high, axis=0) / 2

    @cached_property
    def _closing(self) -> tuple[Linear, Linear]:
        """−ln|1 + exp(u + jφ)|, from above: the best bound, and the one that takes φ at its worst."""
        u, angle, size = self.u, self.angle, np.exp(self.u.centre)
        slope, curvature = self._derivatives
        blame = self._weights[0] * u.blame + self._weights[1] * self._u_blame

        def expansion(cos: RealArray, sin: RealArray, follows: bool) -> Linear:
            squared = (size - cos) ** 2 + sin**2
            along, across = size * (cos - size) / squared, -size * sin / squared
            slopes, radius, reach = along * u.slopes, abs(along) * u.radius, self.u_reach
            if follows:
                slopes, radius = slopes + across * angle.slopes, radius + abs(across) * angle.radius
                reach = np.hypot(reach, self.angle_reach)
            radius += curvature * reach**2 / 2 + 2 * ROUNDING * (1 + slope * (1 + reach)) / self.gap
            return Linear(-np.log(squared) / 2, slopes, np.where(reach < KNOWN, radius, np.inf), blame)

        followed = expansion(np.cos(angle.centre), np.sin(angle.centre), follows=True)
        worst = expansion(self.cos, self.sin, follows=False)
        follows = followed.centre + followed.radius < worst.centre + worst.radius
        centre, slopes, radius = (
            np.where(follows, getattr(followed, name), getattr(worst, name))
            for name in ("centre", "slopes", "radius")
        )
        is_known = self.u_reach < KNOWN
        for linear in (best := Linear(centre, slopes, radius, blame), worst):
            linear.centre, linear.slopes = (
                np.where(is_known, linear.centre, -np.log(self.gap)),
                linear.slopes * is_known,
            )
        return best, worst

    @cached_property
    def _derivatives(self) -> tuple[RealArray, RealArray]:
        """Bounds on the first two of ln(1 + L) by ln L, which are T and S·T."""
        nearest = np.clip(1.0, self.least, self.most)
        distance = np.fmax(np.hypot(nearest - self.cos, self.sin) - ROUNDING, 0.0)
        return np.fmin(self.most / self.gap, 1 + 1 / self.gap), nearest / distance**2 * (1 + ROUNDING)

    @cached_property
    def _weights(self) -> list[RealArray]:
        return [np.fmin(derivative, LARGEST_WEIGHT) for derivative in self._derivatives]

    @cached_property
    def _u_blame(self) -> RealArray:
        reach = np.fmin(self.u_reach, 2.0)
        return reach**2 / 2 * shares(abs(self.u.slopes) + self.u.blame)

    @cached_property
    def _angle_blame(self) -> RealArray:
        """A phase that turns many times gains only from many cuts."""
        reach = np.fmin(self.angle_reach, KNOWN)
        return reach**2 / 2 / (1 + (reach / 2) ** 3) * shares(abs(self.angle.slopes) + self.angle.blame)
