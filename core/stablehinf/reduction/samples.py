"""The user's problem along the imaginary axis, as the optimiser sees it. Samples prove nothing."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from stablehinf.analysis.structure import as_rational
from stablehinf.analysis.study import Study
from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.rational import Rational
from stablehinf.spectrum.axis import frequency_grid

PER_DECADE = 50
RIPPLE_STEP = 0.08
"""In radians of the longest delay."""
RIPPLES = (12, 80)
"""The fewest and the most periods of it that are followed."""
INPUT_RIPPLES = 6
"""Within those limits, the periods of the input delay."""
FASTEST_POLE = 900.0
"""Relative to the problem's fastest root or 1/delay."""
BEYOND = np.geomspace(1.4, 1e4, 28)
"""Samples past the last dense one, so that no high gain can move the crossover out of sight."""
CHEAP = 0.01
OVERFLOWING = 1e140
NEARLY_ONE = 0.999


@dataclass(frozen=True)
class Samples:
    """At each frequency the plant is within `radius` of `centre`, and a controller C costs at most

        sqrt(on_s² + on_c²·|C|²) / (|1 + centre·C| − radius·|C|).

    The radius is 0 as far as the delays' ripple is followed. Beyond that, it allows for every phase.
    """

    omega: RealArray
    centre: ComplexArray
    radius: RealArray
    on_s: RealArray
    on_c: RealArray
    stabiliser: ComplexArray
    """A biproper function whose zeros are the plant's unstable poles."""

    def __len__(self) -> int:
        return len(self.omega)

    def __getitem__(self, rows: np.ndarray) -> Samples:
        return Samples(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __or__(self, other: Samples) -> Samples:
        both = Samples(*(np.append(getattr(self, f.name), getattr(other, f.name)) for f in fields(self)))
        return both[np.unique(both.omega, return_index=True)[1]]

    @cached_property
    def s(self) -> ComplexArray:
        return 1j * self.omega

    def log_cost(self, control: ComplexArray) -> RealArray:
        """Infinite where the ripple may close the loop on −1."""
        size = abs(control)
        clearance = abs(1 + self.centre * control) - self.radius * size
        with np.errstate(divide="ignore"):
            return np.log(np.hypot(self.on_s, self.on_c * size) / np.maximum(clearance, 0.0))

    def leverage(self, control: ComplexArray) -> RealArray:
        """How much a change in the controller changes the loop and the cost, relatively."""
        on_loop = (abs(self.centre) + self.radius) / abs(1 + self.centre * control)
        return np.hypot(on_loop, self.on_c / np.hypot(self.on_s, self.on_c * abs(control)))


@dataclass(frozen=True)
class SampledProblem:
    """The plant here includes the factor that the weights force on the controller.

    So the controllers of this package are the free part alone. With a `shift`, that plant is taken at
    s + shift, and the cost says how near the loop is to instability: it is the size of S, T and P·S,
    with KS made cheap.
    """

    study: Study
    shift: float = 0.0

    @cached_property
    def relative_degree(self) -> int:
        """The least that a controller needs, to be proper and to have a finite cost."""
        weights, plant = self.study.weights, self.study.structure
        needs = [0]
        if weights.ks.gain:
            needs.append(-weights.ks.relative_degree)
        if weights.t.gain:
            needs.append(-weights.t.relative_degree - plant.relative_degree)
        return max(needs) - self.study.forced.relative_degree

    @cached_property
    def slowest(self) -> float:
        return float(abs(self.study.corners).min())

    @cached_property
    def fastest(self) -> float:
        return float(abs(self.study.corners).max())

    @property
    def pole_limit(self) -> float:
        return FASTEST_POLE * self.fastest

    @cached_property
    def unstable_poles(self) -> ComplexArray:
        poles = np.append(self.study.structure.poles, self.study.forced.poles) - self.shift
        return poles[poles.real >= 0]

    @cached_property
    def band(self) -> float:
        """The frequency up to which the ripple is followed."""
        structure = self.study.structure
        if not structure.longest_delay:
            return math.inf
        fewest, most = (2 * np.pi * count / structure.longest_delay for count in RIPPLES)
        omega = np.geomspace(fewest, most, 20)
        deep = [omega[_ripple(q, omega) > (1 + _ripple(q, 1e6 * omega[-1:])) / 2] for q in self._below]
        turns = 2 * np.pi * INPUT_RIPPLES / (structure.plant.delay or math.inf)
        return float(np.clip(np.concatenate([[10 * self.study.bandwidth, turns], *deep]).max(), fewest, most))

    @cached_property
    def samples(self) -> Samples:
        """Dense enough for any loop that has no lightly damped pole."""
        features = np.append(self.study.corners, self.study.structure.poles) - self.shift
        grid = frequency_grid(self.slowest / 3e3, 100 * self.pole_limit, PER_DECADE, features)
        if delay := self.study.structure.longest_delay:
            step = RIPPLE_STEP / delay
            start = step * PER_DECADE / math.log(10)
            fine = np.append(np.diff(grid) < step / 2, False)
            grid = np.union1d(
                grid[fine | (grid < start) | (grid > self.band)], np.arange(start, self.band, step)
            )
        # Off round numbers, where a weight may have a pole.
        grid = np.append(grid, grid[-1] * BEYOND) * (1 + 1e-9)
        with np.errstate(all="ignore"):
            samples = self.at(grid)
            return samples[abs(samples.centre) + samples.radius + samples.on_c < OVERFLOWING]

    def at(self, omega: RealArray) -> Samples:
        s, tail = 1j * omega, omega > self.band
        centre, radius = np.empty_like(s), np.zeros_like(omega)
        centre[~tail] = self.study.structure.plant(s[~tail] + self.shift)
        if tail.any():
            centre[tail], radius[tail] = self._disc(omega[tail])
        forced = self.study.forced(s + self.shift)
        centre, radius = centre * forced, radius * abs(forced)
        reach, weights = abs(centre) + radius, self.study.weights
        if self.shift:
            on_s = np.hypot(1.0, reach / self._typical_gain)
            on_c = np.hypot(CHEAP * self._typical_gain, reach)
        else:
            on_s, on_c = abs(weights.s(s)), np.hypot(abs(weights.ks(s) * forced), abs(weights.t(s)) * reach)
        poles = self.unstable_poles
        stabiliser = Rational(poles, -np.maximum(abs(poles), self.study.bandwidth))(s)
        return Samples(omega, centre, radius, on_s, on_c, stabiliser)

    @cached_property
    def _typical_gain(self) -> float:
        """Of the plant near the crossover, the same at every shift."""
        s = self.study.bandwidth * np.exp(1j * np.linspace(1.2, 1.5, 3))
        return float(np.median(abs(self.study.structure.plant(s) * self.study.forced(s))))

    @cached_property
    def _above(self) -> list[list[Rational]]:
        return [_terms(q, self.shift) for q in self.study.structure.plant.above if q.span]

    @cached_property
    def _below(self) -> list[list[Rational]]:
        return [_terms(q, self.shift) for q in self.study.structure.plant.below if q.span]

    @cached_property
    def _undelayed(self) -> Rational:
        plant = self.study.structure.plant
        above, below = (
            [QuasiPolynomial.polynomial(q.coefficients[0]) for q in side]
            for side in (plant.above, plant.below)
        )
        return as_rational(plant.gain * math.exp(-plant.delay * self.shift), above, below)

    def _disc(self, omega: RealArray) -> tuple[ComplexArray, RealArray]:
        centre = self._undelayed(1j * omega + self.shift)
        reach = abs(centre)
        for terms in self._above:
            reach = reach * (1 + _ripple(terms, omega))
        for terms in self._below:
            ripple = np.minimum(_ripple(terms, omega), NEARLY_ONE)
            centre, reach = centre / (1 - ripple**2), reach / (1 - ripple)
        if self.study.structure.plant.delay:
            centre = np.zeros_like(centre)
        return centre, reach - abs(centre)


def _terms(q: QuasiPolynomial, shift: float) -> list[Rational]:
    """Each delayed polynomial of q(s + shift), over the first."""
    first, *others = (q.shifted(shift) if shift else q).coefficients
    return [Rational.from_coefficients(row, first) for row in others]


def _ripple(terms: list[Rational], omega: RealArray) -> RealArray:
    return sum((abs(term(1j * omega)) for term in terms), np.zeros_like(omega))
