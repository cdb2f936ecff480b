"""The user's problem along the imaginary axis, as the optimiser sees it. Samples prove nothing."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.clock import Deadline
from stablehinf.models.factors import first_term
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.rational import Rational
from stablehinf.problems.channels import CHANNELS
from stablehinf.problems.scales import Scales
from stablehinf.problems.standard_form import StandardForm
from stablehinf.problems.structure import as_rational
from stablehinf.spectrum.axis import frequency_grid
from stablehinf.tuning.options import TuningOptions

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
        return Samples(*(getattr(self, f.name)[rows] for f in fields(self)))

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

    form: StandardForm
    options: TuningOptions = field(default_factory=TuningOptions)
    deadline: Deadline = field(default_factory=Deadline)
    shift: float = 0.0

    @property
    def scales(self) -> Scales:
        return self.form.scales

    @cached_property
    def relative_degree(self) -> int:
        """The least that the free part needs."""
        return self.form.relative_degree - self.form.forced.relative_degree

    @property
    def pole_limit(self) -> float:
        return FASTEST_POLE * self.scales.fastest

    @cached_property
    def unstable_poles(self) -> ComplexArray:
        poles = np.append(self.form.structure.poles, self.form.forced.poles) - self.shift
        return poles[poles.real >= 0]

    @cached_property
    def band(self) -> float:
        """The frequency up to which the ripple is followed."""
        structure = self.form.structure
        if not structure.longest_delay:
            return math.inf
        fewest, most = (2 * np.pi * count / structure.longest_delay for count in RIPPLES)
        omega = np.geomspace(fewest, most, 20)
        deep = [omega[_ripple(q, omega) > (1 + _ripple(q, 1e6 * omega[-1:])) / 2] for q in self._below]
        turns = 2 * np.pi * INPUT_RIPPLES / (structure.plant.delay or math.inf)
        return float(
            np.clip(np.concatenate([[10 * self.scales.bandwidth, turns], *deep]).max(), fewest, most)
        )

    @cached_property
    def samples(self) -> Samples:
        """Dense enough for any loop that has no lightly damped pole."""
        features = np.append(self.scales.corners, self.form.structure.poles) - self.shift
        decay = abs(self.scales.corners.real)  # An integrator must be slower than a light resonance dies out.
        lowest = min(
            self.scales.slowest / 3e3, decay[decay > self.scales.slowest / 1e9].min(initial=math.inf) / 1e3
        )
        grid = frequency_grid(lowest, 100 * self.pole_limit, PER_DECADE, features)
        if delay := self.form.structure.longest_delay:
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
        centre[~tail] = self.form.structure.plant(s[~tail] + self.shift)
        if tail.any():
            centre[tail], radius[tail] = self._disc(omega[tail])
        forced = self.form.forced(s + self.shift)
        centre, radius = centre * forced, radius * abs(forced)
        reach = abs(centre) + radius
        if self.shift:
            on_s = np.hypot(1.0, reach / self._typical_gain)
            on_c = np.hypot(CHEAP * self._typical_gain, reach)
        else:
            squares = np.zeros((2, len(s)))
            for name, channel in CHANNELS.items():
                if (weight := self.form.weights[name]).gain:
                    size = channel.numerator(reach / abs(forced), omega**0, abs(forced), omega**0)
                    squares[int(channel.through_controller)] += (abs(weight(s)) * size) ** 2
            on_s, on_c = np.sqrt(squares)
        poles = self.unstable_poles
        stabiliser = Rational(poles, -np.maximum(abs(poles), self.scales.bandwidth))(s)
        return Samples(omega, centre, radius, on_s, on_c, stabiliser)

    @cached_property
    def _typical_gain(self) -> float:
        """Of the plant near the crossover, the same at every shift."""
        s = self.scales.bandwidth * np.exp(1j * np.linspace(1.2, 1.5, 3))
        return float(np.median(abs(self.form.structure.plant(s) * self.form.forced(s))))

    @cached_property
    def _above(self) -> list[list[Rational]]:
        return [_terms(q, self.shift) for q in self.form.structure.plant.above if q.span]

    @cached_property
    def _below(self) -> list[list[Rational]]:
        return [_terms(q, self.shift) for q in self.form.structure.plant.below if q.span]

    @cached_property
    def _undelayed(self) -> Rational:
        plant = self.form.structure.plant
        above, below = (
            [factor for q in side for factor in first_term(q)] for side in (plant.above, plant.below)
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
        if self.form.structure.plant.delay:
            centre = np.zeros_like(centre)
        return centre, reach - abs(centre)


def _terms(q: QuasiPolynomial, shift: float) -> list[Rational]:
    """Each delayed polynomial of q(s + shift), over the first."""
    (_, first, poles), *others = (q.shifted(shift) if shift else q).products()
    return [Rational(zeros, poles, gain / first) for _, gain, zeros in others]


def _ripple(terms: list[Rational], omega: RealArray) -> RealArray:
    return sum((abs(term(1j * omega)) for term in terms), np.zeros_like(omega))
