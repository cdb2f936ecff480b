"""Several loops, as the tuner takes them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.multivariable import MatrixPid, StateSpace
from stablehinf.models.pid import Pid
from stablehinf.problems.channels import CHANNELS
from stablehinf.problems.matrix_form import MatrixForm
from stablehinf.problems.matrix_structure import equilibration
from stablehinf.tuning.coordinates import Controller
from stablehinf.tuning.matrix.controller import MatrixController
from stablehinf.tuning.matrix.coordinates import MatrixCoordinates
from stablehinf.tuning.matrix.delivery import as_pid, as_state_space
from stablehinf.tuning.matrix.loop_shaping import shaped
from stablehinf.tuning.matrix.loops import ClosedLoops
from stablehinf.tuning.matrix.pattern import Pattern
from stablehinf.tuning.matrix.samples import MatrixSamples, SampledMatrix, Stack
from stablehinf.tuning.sampled_plant import SampledPlant
from stablehinf.tuning.sampled_problem import CHEAP, SampledProblem

OVERFLOWING = 1e70
"""Samples with a larger plant or weight are left out, since the square of their product may overflow."""
OFF_THE_AXIS = np.exp(1.3j)
"""The plant's gains are taken in this direction, where an undamped pole or zero does not count in full."""
FILTERS = (3.0, 15.0)
"""The poles from which a tuned filter starts, relative to the bandwidth."""
SLOW = 0.3
"""A weight's pole below this fraction of the bandwidth asks for a lag in the controller."""

Weights = tuple[dict[str, RealArray], RealArray | None, RealArray | None]
"""Of a `Stack`: on each channel, at the outputs and at the inputs."""


@dataclass(frozen=True)
class MatrixProblem(SampledProblem):
    """Plants and controllers are in units that give each input and output a gain of 1 at the bandwidth."""

    form: MatrixForm

    @cached_property
    def pattern(self) -> Pattern:
        return Pattern(self.form, self.shift, self.filter)

    @property
    def loops(self) -> int:
        return min(self.form.problem.shape)

    @property
    def least_order(self) -> int:
        return self.form.least_order - self.form.integrators

    @property
    def filter_order(self) -> int:
        return 0 if self.filter else self.form.problem.shape[0]

    @property
    def rolls_off(self) -> bool:
        return bool(self.form.structure.relative_degree)

    @cached_property
    def _scaling(self) -> tuple[RealArray, RealArray]:
        """Of the plant's rows and columns."""
        return equilibration(self.form.plant.response(self.scales.bandwidth * OFF_THE_AXIS, 0.0))

    @cached_property
    def _units(self) -> RealArray:
        return np.outer(*self._scaling)

    def _plant(self, form: MatrixForm) -> SampledMatrix:
        return SampledMatrix.of(form, self.shift, self.scales.bandwidth, self._units)

    def _at(self, plant: SampledPlant, omega: RealArray) -> MatrixSamples:
        columns: list[RealArray] = []

        def stored(weights: RealArray) -> slice:
            start = sum(each.shape[1] for each in columns)
            columns.append(np.broadcast_to(weights, (len(omega), weights.shape[-1])))
            return slice(start, start + weights.shape[-1])

        asked = [self._nearness(omega)] if self.shift else self._requirements(1j * plant.frequency(omega))
        stacks = tuple(
            Stack({k: stored(w) for k, w in on.items()}, *(None if w is None else stored(w) for w in at))
            for on, *at in asked
        )
        centre, radius = plant.disc(omega)
        known = 1j * omega, omega <= plant.band, self._stabiliser(plant, omega), centre, radius
        return MatrixSamples(*known, centre, np.zeros(len(omega), bool), np.hstack(columns), stacks)

    def _requirements(self, s: ComplexArray) -> list[Weights]:
        """The weights also turn the tuner's units into the user's."""
        rows, columns = self._scaling
        cost = {name: abs(np.array([w(s) for w in each])).T for name, each in self.form.weights.items()}
        limits = [{k: np.array(1 / self.working_limit(x))} for k, x in self.form.problem.limits.items()]
        asked: list[Weights] = []
        for each in (cost, *limits):
            on = {
                name: w * (columns if CHANNELS[name].ends_at_input else 1 / rows) for name, w in each.items()
            }
            asked.append((on, None, 1 / columns) if "PS" in each else (on, rows, None))
        return asked

    def _nearness(self, omega: RealArray) -> Weights:
        """To instability. Integrators count as the plant's, or a gain of 0 would hide them."""
        (outputs, inputs), counts = self.form.problem.shape, np.array(self.form.integrators_by_output)
        integrator = self.scales.bandwidth / abs(1j * omega[:, None] + self.shift)
        slow = np.hypot(1, integrator**counts * (counts > 0))
        if np.count_nonzero(counts) <= inputs:
            on_s, loads = slow, np.ones(inputs)
        else:
            on_s, loads = np.ones_like(slow), slow[:, :inputs]
        return {"S": on_s, "KS": np.full(inputs, CHEAP)}, np.ones(outputs), loads

    def _usable(self, samples: MatrixSamples) -> MatrixSamples:
        return samples[abs(samples.centre).sum(axis=(1, 2)) + samples.weights.sum(axis=1) < OVERFLOWING]

    def control(self, controller: MatrixController, s: ComplexArray) -> ComplexArray:
        return controller.response(s, self.pattern.functions(s))

    def coordinates(
        self, controller: MatrixController, samples: MatrixSamples, control: ComplexArray
    ) -> MatrixCoordinates:
        return MatrixCoordinates(self.pattern, controller, ClosedLoops(samples, control))

    def delivered(self, controller: MatrixController) -> StateSpace | MatrixPid:
        if self.form.problem.controller.is_free:
            return as_state_space(controller, self.form, *self._scaling)
        return as_pid(controller, self.filter, self._units.T)

    def idle(self, order: int) -> MatrixController:
        nothing = MatrixController.static(0.0 * self.pattern.entries, 0.0 * self.pattern.fixed)
        return self._with_lags(nothing, order, FILTERS[0])

    def with_filter(self, pi: MatrixController) -> list[Controller]:
        if self.filter:
            return [MatrixController.static(pi.d, np.array([*pi.fixed, 0 * pi.d]))]
        return [self._with_lags(pi, self.filter_order, speed) for speed in FILTERS]

    def _with_lags(self, controller: MatrixController, count: int, speed: float) -> MatrixController:
        """One on each of the first outputs, with no effect."""
        (pole,) = self.region.nearest(np.array([-speed * self.scales.bandwidth], complex))
        for output, errors in enumerate(np.eye(self.form.problem.shape[0])[:count]):
            controller = controller.with_mode(pole, errors, output * self.pattern.is_diagonal)
        return controller.normalised()

    def shaped(self, order: int) -> Iterator[Iterator[Controller]]:
        """Where the weights ask for high gain, a lag gains little until each output has its own."""
        form, fastest = self.form, self.region.max_pole / 2
        if not form.problem.controller.is_free and (order or self.filter):
            return
        weights = form.weights.get("S") or form.weights.get("PS") or ()
        slowest = (abs(w.poles[w.poles != 0]).min(initial=self.scales.bandwidth) for w in weights)
        poles = dict.fromkeys(range(form.problem.shape[0]), self.scales.bandwidth) | dict(enumerate(slowest))
        outputs = sorted((k for k in poles if not form.integrators_by_output[k]), key=poles.__getitem__)
        needed = sum(poles[k] < SLOW * self.scales.bandwidth or form.relative_degree for k in outputs)
        for count in sorted({order, max(order, needed)}):
            lags = {k: min(poles[k], fastest) for k in outputs[:count]}
            yield shaped(self, self.pattern, lags, lambda s: form.plant.response(s, 0.0).real * self._units)

    def loop_rows(self, coordinates: MatrixCoordinates, s: ComplexArray) -> ComplexArray:
        plant = self.plants[0].response(s + self.shift)
        return coordinates.denominator_rows(s) + np.einsum(
            "sij,sjkz->sikz", plant, coordinates.numerator_rows(s)
        )

    def cancellations(
        self, coordinates: MatrixCoordinates, offset: float
    ) -> Iterator[tuple[complex, ComplexArray]]:
        poles = self._unstable_poles(self.plants[0])
        for pole in np.unique(poles[(poles.real == 0) & (poles.imag >= 0)]):
            beside, at = self.loop_rows(coordinates, pole + np.array([offset, self.lowest]))
            yield pole, np.array([beside, at * (self.lowest / offset) ** ((poles == pole).sum() / len(at))])

    def pid_rows(
        self, coordinates: MatrixCoordinates, s: ComplexArray
    ) -> list[tuple[ComplexArray, ComplexArray]]:
        time = self.filter or (-np.mean(1 / coordinates.poles) if len(coordinates.poles) else 0.0)
        lag = 1 + time * s[:, None]
        n, d = coordinates.numerator_rows(s), coordinates.denominator_rows(s)
        return [(n[:, k, k] * lag * (s[:, None] + self.shift), d[:, k, k] * lag) for k in range(self.loops)]

    def pids(self, controller: MatrixController) -> list[Pid]:
        pid = as_pid(controller, self.filter, self._units.T)
        return [pid[k, k] for k in range(self.loops)]
