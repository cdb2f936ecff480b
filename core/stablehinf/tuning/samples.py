"""The user's problem along the imaginary axis, as the optimiser sees it. Samples prove nothing."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.clock import Deadline
from stablehinf.models.rational import Rational
from stablehinf.problems.channels import CHANNELS
from stablehinf.problems.scales import Scales
from stablehinf.problems.standard_form import StandardForm
from stablehinf.problems.structure import as_rational
from stablehinf.spectrum.axis import frequency_grid
from stablehinf.tuning.options import TuningOptions
from stablehinf.tuning.pole_region import PoleRegion
from stablehinf.tuning.ripple import Tail, ripple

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
MARGIN = 2.5e-4
"""The tuner aims this far inside each limit, in the logarithm, and needs half of it: for what lies between
samples, and for the rounding of a PID's gains."""
CHEAP = 0.01
OVERFLOWING = 1e140
SMALLEST = 1e-3
"""Of the peak. A cost with no weight on S or PS vanishes with the controller, and is taken as this there."""


@dataclass(frozen=True)
class Samples:
    """At each frequency the plant is within `radius` of `centre`, and a requirement's value is at most

        sqrt(on_s² + on_c²·|C|²) / (|1 + centre·C| − radius·|C − bias|).

    The radius is 0 as far as the delays' ripple is followed. Beyond that, it allows for every phase.
    """

    omega: RealArray
    centre: ComplexArray
    radius: RealArray
    bias: ComplexArray
    """0, unless only a controller near this keeps the ripple of a neutral plant in bounds."""
    on_s: RealArray
    """A column for the cost, and then one for each limit, scaled so that the limit is 1."""
    on_c: RealArray
    stabiliser: ComplexArray
    """A biproper function whose zeros are the plant's unstable poles."""

    def __len__(self) -> int:
        return len(self.omega)

    def __getitem__(self, rows: np.ndarray) -> Samples:
        return Samples(*(getattr(self, f.name)[rows] for f in fields(self)))

    def __or__(self, other: Samples) -> Samples:
        both = Samples(
            *(np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self))
        )
        return both[np.unique(both.omega, return_index=True)[1]]

    @cached_property
    def s(self) -> ComplexArray:
        return 1j * self.omega

    @np.errstate(divide="ignore")
    def log_values(self, control: ComplexArray) -> RealArray:
        """Of each requirement, along a new last axis. Infinite where the ripple may close the loop on −1."""
        clearance = np.maximum(abs(1 + self.centre * control) - self.radius * abs(control - self.bias), 0.0)
        return np.log(np.hypot(self.on_s, self.on_c * abs(control)[..., None]) / clearance[..., None])

    def leverage(self, control: ComplexArray) -> RealArray:
        """How much a change in the controller changes the loop and the requirements, relatively."""
        on_loop = (abs(self.centre) + self.radius) / abs(1 + self.centre * control)
        # A limit counts only as far as it is approached, or a channel near 0 would outweigh the rest.
        sizes = np.hypot(self.on_s, self.on_c * abs(control)[:, None])
        sizes[:, 1:] = np.maximum(sizes[:, 1:], abs(1 + self.centre * control)[:, None])
        sizes[:, 0] += SMALLEST * sizes[:, 0].max() * (not self.on_s[:, 0].any())
        return np.hypot(on_loop, (self.on_c / sizes).max(axis=1))


@dataclass(frozen=True)
class SampledProblem:
    """The plant here includes the controller's fixed factor: integrators, and a PID's given filter.

    So the controllers of this package are the free part alone. With a `shift`, that plant is taken at
    s + shift, and the cost says how near the loop is to instability: it is the size of S, T and P·S,
    with KS made cheap.
    """

    form: StandardForm
    options: TuningOptions = field(default_factory=TuningOptions)
    deadline: Deadline = field(default_factory=Deadline)
    shift: float = 0.0
    filter: float | None = None

    @property
    def scales(self) -> Scales:
        return self.form.scales

    @cached_property
    def relative_degree(self) -> int:
        """The least that the free part needs."""
        return self.form.relative_degree - self.fixed.relative_degree

    @cached_property
    def fixed(self) -> Rational:
        return self.form.forced * Rational.from_coefficients([1.0], [self.filter or 0.0, 1.0])

    @cached_property
    def region(self) -> PoleRegion:
        given = self.form.problem.controller
        return PoleRegion(given.min_damping or 0.0, min(given.max_pole or math.inf, self.pole_limit))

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
        deep = [omega[ripple(q, omega) > (1 + ripple(q, 1e6 * omega[-1:])) / 2] for q in self._tail.below]
        turns = 2 * np.pi * INPUT_RIPPLES / (structure.plant.delay or math.inf)
        return float(
            np.clip(np.concatenate([[10 * self.scales.bandwidth, turns], *deep]).max(), fewest, most)
        )

    @cached_property
    def lowest(self) -> float:
        """Of the dense samples. An integrator must be slower than a light resonance dies out."""
        decay, slowest = abs(self.scales.corners.real), self.scales.slowest
        return float(min(slowest / 3e3, decay[decay > slowest / 1e9].min(initial=math.inf) / 1e3))

    @cached_property
    def samples(self) -> Samples:
        """Dense enough for any loop that has no lightly damped pole."""
        features = np.append(self.scales.corners, self.form.structure.poles) - self.shift
        grid = frequency_grid(self.lowest, 100 * self.pole_limit, PER_DECADE, features)
        if delay := self.form.structure.longest_delay:
            step = RIPPLE_STEP / delay
            start = step * PER_DECADE / math.log(10)
            fine = np.append(np.diff(grid) < step / 2, False)
            grid = np.union1d(
                grid[fine | (grid < start) | (grid > self.band)], np.arange(start, self.band, step)
            )
        if "PS" in self.form.problem.weights:  # It has the plant's resonances, which the loop need not show.
            grid = np.union1d(grid, _across(features))
        if not self.form.problem.controller.is_free:  # Nor may a low gain hide what its integrator costs.
            grid = np.append(grid[0] / BEYOND[::-1], grid)
        # Off round numbers, where a weight may have a pole.
        grid = np.append(grid, grid[-1] * BEYOND) * (1 + 1e-9)
        with np.errstate(all="ignore"):
            samples = self.at(grid)
            return samples[abs(samples.centre) + samples.radius + samples.on_c[:, 0] < OVERFLOWING]

    def at(self, omega: RealArray) -> Samples:
        s, tail = 1j * omega, omega > self.band
        centre, radius = np.empty_like(s), np.zeros_like(omega)
        centre[~tail] = self.form.structure.plant(s[~tail] + self.shift)
        if tail.any():
            centre[tail], radius[tail] = self._tail.disc(omega[tail])
        fixed, bias, reach = self.fixed(s + self.shift), self._tail.bias, abs(centre) + radius
        if self.shift:
            loop = reach * abs(fixed)
            on_s = np.hypot(1.0, loop / self._typical_gain)[:, None]
            on_c = np.hypot(CHEAP * self._typical_gain, loop)[:, None]
        else:
            squares = np.zeros((2, len(s), len(self._weights)))
            for column, weights in enumerate(self._weights):
                for name, weight in weights.items():
                    size = CHANNELS[name].numerator(reach, 1 + abs(bias) * radius, abs(fixed), omega**0)
                    squares[int(CHANNELS[name].through_controller), :, column] += (abs(weight(s)) * size) ** 2
            on_s, on_c = np.sqrt(squares)
        poles = self.unstable_poles
        stabiliser = Rational(poles, -np.maximum(abs(poles), self.scales.bandwidth))(s)
        return Samples(omega, centre * fixed, radius * abs(fixed), bias / fixed, on_s, on_c, stabiliser)

    @cached_property
    def _weights(self) -> list[dict[str, Rational]]:
        return [
            {
                name: as_rational(w.gain / _working_limit(each.limit), w.above, w.below)
                for name, w in each.scalar_weights.items()
            }
            for each in self.form.problem.requirements
        ]

    @cached_property
    def _tail(self) -> Tail:
        return Tail.of(self.form.structure, self.shift)

    @cached_property
    def _typical_gain(self) -> float:
        """Of the plant near the crossover, the same at every shift."""
        s = self.scales.bandwidth * np.exp(1j * np.linspace(1.2, 1.5, 3))
        return float(np.median(abs(self.form.structure.plant(s) * self.fixed(s))))


def _across(roots: ComplexArray) -> RealArray:
    """Frequencies that find the top of each resonance to 0.1%."""
    ringing = roots[roots.imag > 2 * abs(roots.real)]
    return (ringing.imag[:, None] + np.outer(abs(ringing.real), np.linspace(-1, 1, 24)))[
        ringing.real != 0
    ].ravel()


def _working_limit(limit: float | None) -> float:
    """S or T is 1 at an end of the axis whatever the controller, so just above 1 the margin must be less."""
    if not limit or limit <= 1:
        return limit or 1.0
    return limit * math.exp(max(0.0, MARGIN - math.log(limit) / 2))
