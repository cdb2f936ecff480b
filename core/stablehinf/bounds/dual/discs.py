"""What the requirements leave of T at each frequency.

Every channel is S or T times a power of the plant. So a requirement reads a·|1 − T|² + b·|T|² ≤ 1, which
is a disc with a real centre. The squared gains a and b are held in arrays indexed [a or b, requirement, …].
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.bounds.dual.affine import ROUNDING, Affine
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.channels import CHANNELS
from stablehinf.problems.requirements import Requirement

LOG_ROUNDING = 1e-10
"""Taken off the logarithm of each gain, for the rounding of the sums that give it."""
SUM_ROUNDING = 1e-11
"""Added to each term of the integral, relative to its parts, for their rounding and that of the sum."""
LARGEST_LOG = 100.0
"""Gains are capped at its exponential, which only widens a disc, so that their products stay in range."""
APART = 1e-12
"""Two discs this far apart are so beyond rounding."""
FACTORS = 1e-30, 1e30
"""The range in which the factor that single frequencies force is sought."""


@dataclass(frozen=True)
class Discs:
    """Requirements on one plant's loop, each with a limit.

    The question is always the same: by what factor, at least, must the `eased` limits be multiplied before
    a controller meets them all? The cost is one such limit.
    """

    plant: TransferFunction
    eased: tuple[Requirement, ...]
    held: tuple[Requirement, ...] = ()

    def squared_limits(self, factor: float) -> RealArray:
        """As a column, in units of each requirement's own limit."""
        return np.repeat([factor**2, 1.0], [len(self.eased), len(self.held)])[:, None]

    def gains_below(self, low: RealArray, high: RealArray) -> RealArray:
        """On each interval, the two ends of lines that lie below a and b."""
        s = Affine.axis(low, high)
        plant = _log_gain(self.plant, s)
        gains = np.zeros((2, len(self.eased + self.held), 2, len(low)))
        for side, row, weight, power, unit in self._terms():
            line = _log_gain(weight, s)[0] + (power * plant[int(power < 0)] if power else 0) - unit
            line = 2 * line.clip(max=LARGEST_LOG)
            # The exponential lies above its tangents. This one is positive at both ends.
            touch = np.minimum(line.mean(axis=0), line.min(axis=0) + 0.5)
            gains[side, row] += np.nan_to_num(np.exp(touch) * (1 + line - touch))
        return gains

    def gains(self, omega: RealArray) -> RealArray:
        return self.gains_below(omega, omega)[:, :, 0]

    def far_bound(self, start: float, factor: float) -> tuple[int, float]:
        """A power k ≥ 0 and a size M such that |T| ≤ M·(ω/start)^k from `start` on. M may be infinite."""
        plant, limits = _far_log_gain(self.plant, start), self.squared_limits(factor) ** 0.5
        bounds = []
        for side, row, weight, power, unit in self._terms():
            gain = _far_log_gain(weight, start)[0] + (power * plant[int(power < 0)] if power else 0) - unit
            if math.isfinite(size := float(1 - side + limits[row, 0] * np.exp(-gain))):
                bounds.append((max(weight.relative_degree + power * self.plant.relative_degree, 0), size))
        return min(bounds, default=(0, math.inf))

    def pointwise_factor(self, omega: RealArray) -> float:
        """The factor below which the discs have no common point at one of these frequencies."""
        gains = self.gains(omega)

        def disjoint(factor: float) -> bool:
            centres, squares = _circles(gains, self.squared_limits(factor))
            radii = np.sqrt(squares.clip(0))
            gaps = np.fmax.reduce(centres - radii) - np.fmin.reduce(centres + radii)
            return bool((squares < 0).any() or (gaps > APART).any())

        low, high = FACTORS
        if not disjoint(low):
            return 0.0
        while high > low * (1 + 1e-7):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if disjoint(middle) else (low, middle)
        return low

    def _terms(self) -> Iterator[tuple[int, int, TransferFunction, int, float]]:
        """For each weighted channel: a or b, the requirement, the weight, the power of P, and ln limit."""
        for row, requirement in enumerate(self.eased + self.held):
            unit = math.log(requirement.limit or 1.0) + LOG_ROUNDING
            for name, weight in requirement.scalar_weights.items():
                side = int(CHANNELS[name].through_controller)
                yield side, row, weight, CHANNELS[name].through_plant - side, unit


def lagrangian(
    gains: RealArray, multipliers: RealArray, g: ComplexArray, radius: RealArray | float = 0.0
) -> RealArray:
    """The maximum of Re(T·G) − Σ multiplier·(a·|1 − T|² + b·|T|²), over all T, and G within `radius` of g.

    As a maximum of linear functions, it is convex in g, a and b together.
    """
    on_s, on_t = (gains * multipliers).sum(axis=1)
    total = on_s + on_t
    centre = on_s / total
    worst = abs(centre + g.conj() / (2 * total))
    rest = (abs(g) ** 2 + radius**2) / (4 * total) + radius * worst
    return centre * (g.real - on_t) + rest + SUM_ROUNDING * (centre * (abs(g) + on_t) + rest)


def candidate_multipliers(gains: RealArray, limits: RealArray, g: ComplexArray) -> Iterator[RealArray]:
    """Those that are best if Re(T·g) peaks on one circle, or where two meet. Where it cannot, NaN."""
    centres, squares = _circles(gains, limits)
    totals = gains.sum(axis=0)
    for k in range(len(centres)):
        multipliers = np.zeros_like(centres)
        multipliers[k] = abs(g) / (2 * np.sqrt(abs(squares[k])) * totals[k])
        yield multipliers
    for j, k in itertools.combinations(range(len(centres)), 2):
        distance = centres[k] - centres[j]
        along = (squares[j] - squares[k] + distance**2) / (2 * distance)
        both = abs(g.imag) / (2 * np.sqrt(squares[j] - along**2))
        second = (both * along - g.real / 2) / distance
        multipliers = np.zeros_like(centres)
        multipliers[[j, k]] = np.array([both - second, second]).clip(0) / totals[[j, k]]
        yield multipliers


def _circles(gains: RealArray, limits: RealArray) -> tuple[RealArray, RealArray]:
    """Their centres and squared radii."""
    a, b = gains
    centres = a / (a + b)
    return centres, (limits - centres * b) / (a + b)


def _log_gain(model: TransferFunction, s: Affine) -> RealArray:
    """The ends of a line below ln|model|, and of one above it."""
    lines = np.full((2, *s.ends.shape), math.log(abs(model.gain)))
    for q in model.above:
        lines += _enclosed(q, s).log_modulus()
    for q in model.below:
        lines -= _enclosed(q, s).log_modulus()[::-1]
    return lines


def _enclosed(q: QuasiPolynomial, s: Affine) -> Affine:
    """q, turned so that the term which rules at high frequency has no delay. Its modulus is the same."""
    ruling = q.delays[abs(q.coefficients[:, 0]).argmax()]
    total = s * 0.0
    for delay, row in q.terms():
        term = s * 0.0 + row[0]
        for coefficient in row[1:]:
            term = term * s + coefficient
        total += term if delay == ruling else term * (s * (ruling - delay)).exp()
    return total


def _far_log_gain(model: TransferFunction, start: float) -> RealArray:
    """The least and the most of ln|model·(ω/start)^relative_degree|, from `start` on."""
    bounds = np.full(2, math.log(abs(model.gain)) - model.relative_degree * math.log(start))
    for sign, factors in ((1, model.above), (-1, model.below)):
        for q in factors:
            sizes = abs(q.coefficients)
            most = np.polyval(sizes.sum(axis=0)[::-1], 1 / start) * (1 + ROUNDING * sizes.size)
            bounds += sign * np.log(np.array([2 * sizes[:, 0].max() - most, most]).clip(0))[::sign]
    return bounds
