"""A single loop, as the tuner takes it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.pid import Pid
from stablehinf.models.rational import Rational
from stablehinf.problems.channels import CHANNELS
from stablehinf.problems.standard_form import StandardForm
from stablehinf.problems.structure import as_rational
from stablehinf.tuning.coordinates import Controller
from stablehinf.tuning.sampled_plant import SampledPlant
from stablehinf.tuning.sampled_problem import CHEAP, SampledProblem
from stablehinf.tuning.scalar.coordinates import Numerators, ScalarCoordinates
from stablehinf.tuning.scalar.fitting import FitTarget
from stablehinf.tuning.scalar.loop_shaping import shaped
from stablehinf.tuning.scalar.samples import ScalarPlant, ScalarSamples

OVERFLOWING = 1e140


@dataclass(frozen=True)
class ScalarProblem(SampledProblem):
    """The samples include the controller's fixed factor: integrators, and a PID's given filter.

    So the controllers here are the free part alone.
    """

    form: StandardForm

    loops = 1

    @cached_property
    def fixed(self) -> Rational:
        return self.form.forced * Rational.from_coefficients([1.0], [self.filter or 0.0, 1.0])

    @cached_property
    def relative_degree(self) -> int:
        """The least that the free part needs."""
        return self.form.relative_degree - self.fixed.relative_degree

    @property
    def least_order(self) -> int:
        return max(self.relative_degree, 0)

    @property
    def filter_order(self) -> int:
        return 0 if self.filter else 1

    @property
    def rolls_off(self) -> bool:
        return bool(self.form.structure.relative_degree)

    def _plant(self, form: StandardForm) -> ScalarPlant:
        return ScalarPlant.of(form, self.shift, self.scales.bandwidth)

    def _at(self, plant: SampledPlant, omega: RealArray) -> ScalarSamples:
        s, (centre, radius) = 1j * omega, plant.disc(omega)
        bias = plant.ripple.bias if isinstance(plant, ScalarPlant) else 0.0
        fixed, reach = self.fixed(s + self.shift), abs(centre) + radius
        if self.shift:
            loop = reach * abs(fixed)
            on_s = np.hypot(1.0, loop / self._typical_gain)[:, None]
            on_c = np.hypot(CHEAP * self._typical_gain, loop)[:, None]
        else:
            squares, at = np.zeros((2, len(s), len(self._weights))), 1j * plant.frequency(omega)
            for column, weights in enumerate(self._weights):
                for name, weight in weights.items():
                    size = CHANNELS[name].numerator(reach, 1 + abs(bias) * radius, abs(fixed), omega**0)
                    squares[int(CHANNELS[name].through_controller), :, column] += (
                        abs(weight(at)) * size
                    ) ** 2
            on_s, on_c = np.sqrt(squares)
        known = s, omega <= plant.band, self._stabiliser(plant, omega)
        return ScalarSamples(*known, centre * fixed, radius * abs(fixed), bias / fixed, on_s, on_c)

    def _usable(self, samples: ScalarSamples) -> ScalarSamples:
        return samples[abs(samples.centre) + samples.radius + samples.on_c[:, 0] < OVERFLOWING]

    @cached_property
    def _weights(self) -> list[dict[str, Rational]]:
        return [
            {
                name: as_rational(w.gain / self.working_limit(each.limit), w.above, w.below)
                for name, w in each.scalar_weights.items()
            }
            for each in self.form.problem.requirements
        ]

    @cached_property
    def _typical_gain(self) -> float:
        """Of the plant near the crossover, the same at every shift."""
        s = self.scales.bandwidth * np.exp(1j * np.linspace(1.2, 1.5, 3))
        return float(np.median(abs(self.form.structure.plant(s) * self.fixed(s))))

    def control(self, controller: Rational, s: ComplexArray) -> ComplexArray:
        return controller(s)

    def coordinates(
        self, controller: Rational, samples: ScalarSamples, control: ComplexArray
    ) -> ScalarCoordinates:
        return ScalarCoordinates.at(controller, self._numerators(controller.poles), samples, control)

    def _numerators(self, poles: ComplexArray) -> Numerators:
        return Numerators.over(poles, self.relative_degree, self.scales.bandwidth)

    def delivered(self, controller: Rational) -> Rational:
        return controller * self.fixed

    def idle(self, order: int) -> Rational:
        scales, structure = self.scales, self.form.structure
        poles = self.region.nearest(-3 * scales.bandwidth * 1.5 ** np.arange(order, dtype=complex))
        bias = structure.neutral_gain
        zeros = np.full(order - self.relative_degree if bias else 0, -scales.bandwidth)
        if len(zeros):  # Integral action must have the sign of the loop that the bias has closed.
            zeros[0] *= np.sign(1 + 1 / (bias * structure.plant(scales.slowest / 100).real)) / 10
        return Rational(zeros, poles, bias / self.fixed.gain)

    def shaped(self, order: int) -> Iterator[Iterator[Controller]]:
        yield shaped(self, order, self.relative_degree)

    def fits(self, starts: Sequence[Callable[..., ComplexArray]]) -> list[Callable[[int], Controller]]:
        return [FitTarget.of(self, self._numerators, self.fixed, start).fit for start in starts]

    def with_filter(self, pi: Rational) -> list[Controller]:
        return [pi * Rational.from_coefficients([self.filter, 1.0])] if self.filter else []

    def loop_rows(self, coordinates: ScalarCoordinates, s: ComplexArray) -> ComplexArray:
        plant = self.form.structure.plant(s + self.shift) * self.fixed(s + self.shift)
        return coordinates.denominator_rows(s) + plant[:, None] * coordinates.numerator_rows(s)

    def cancellations(
        self, coordinates: ScalarCoordinates, offset: float
    ) -> Iterator[tuple[complex, ComplexArray]]:
        poles = self.unstable_poles
        for pole in np.unique(poles[(poles.real == 0) & (poles.imag >= 0)]):
            yield pole, coordinates.numerator_rows(np.array([pole + offset, pole]))

    def pid_rows(
        self, coordinates: ScalarCoordinates, s: ComplexArray
    ) -> list[tuple[ComplexArray, ComplexArray]]:
        common = (1 - s[:, None] / coordinates.poles).prod(axis=1)[:, None]
        lag = 1 + (self.filter or 0.0) * s[:, None]
        return [(coordinates.numerator_rows(s) * common, coordinates.denominator_rows(s) * common * lag)]

    def pids(self, controller: Rational) -> list[Pid | None]:
        return [Pid.of(self.delivered(controller))]
