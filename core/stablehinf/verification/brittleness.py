"""How far the plant's gain, delays and speed may each move. It rests on samples, so that every order has it.

A factor changes the number of unstable poles only if it changes the phase that the characteristic function
gains along the axis. That phase is compared with the nominal one for a row of factors to either side of 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablehinf.arrays import ComplexArray, IntArray, RealArray
from stablehinf.models.multivariable import StateSpace
from stablehinf.models.multivariable.batches import determinant, inverted, largest_singular_values
from stablehinf.models.rational import Rational
from stablehinf.models.scaling import System
from stablehinf.models.transfer import TransferFunction
from stablehinf.spectrum.axis import frequency_grid, phase_steps, resonance_grid
from stablehinf.verification.verdict import Brittleness, FactorMargin

FACTORS = np.array(
    [
        [1, 0.98, 0.95, 0.9, 0.82, 0.7, 0.55, 0.4, 0.25, 0.1],
        [1, 1.02, 1.05, 1.1, 1.18, 1.3, 1.5, 2.0, 4.0, 10.0],
    ]
)
WITHIN_A_TENTH = 4
"""The columns that give the peak of S."""
PARTS, ZOOMS = np.linspace(0, 1, 6), 3
"""The step in which stability is lost is cut at these places, so many times."""
LINEAR = 0.2
"""With second differences this small beside the first, interpolation is as sharp as two more zooms."""
AT_ORIGIN = 1e-14
"""Relative to the fastest root: what rounding leaves of an integrator."""
PER_DECADE = 24
QUARTERS = np.array([0.25, 0.5, 0.75])
"""Added to each step in which the loop gain is near 1."""
RIPPLE_STEP, MOST_RIPPLE_POINTS = 0.2, 600
"""In radians of the longest delay."""
CROSSOVER_REACH, REACH = 1e9, 300
"""How far beyond the corners a crossover is sought, and how far beyond both the grid goes."""
OFF_ROOTS = 1 + 1e-9
"""Moves a grid off the round frequencies, at which a pole may lie."""
SIGNIFICANT = 0.08
"""A smaller loop gain cannot reach −1 at any of the factors."""


def brittleness(plant: System, controller: System | Rational | StateSpace) -> Brittleness:
    """Of a stable loop.

    >>> found = brittleness(TransferFunction.from_coefficients([1], [1, 0], delay=1), Rational(gain=1))
    >>> round(found.gain.up, 2), round(found.delay.up, 2), found.delay.down
    (1.57, 1.57, None)
    """
    if isinstance(controller, Rational):
        loop = _Loop(plant, controller, controller.roots, plant.delays)
    else:
        model = controller.system if isinstance(controller, StateSpace) else controller
        loop = _Loop(plant, model, model.corners, np.append(plant.delays, model.delays))
    names = ("gain", "delay", "speed") if len(plant.delays) else ("gain", "speed")
    with np.errstate(all="ignore"):
        margins = {name: _margin(loop, name) for name in names}
        nominal = loop.peak_s(loop.nominal[0])
    return Brittleness(margins["gain"], margins.get("delay"), margins["speed"], nominal)


def _margin(loop: _Loop, name: str) -> FactorMargin:
    gains, values = loop.samples(name, FACTORS)
    turn = loop.turns(values[0, 0])
    counts = loop.count_stable(values, turn)
    peak = loop.peak_s(gains[:, :WITHIN_A_TENTH]) if counts.min() >= WITHIN_A_TENTH else None
    down, up = (
        _last_stable(loop, name, turn, factors[k - 1 : k + 1], rows[k - 1 : k + 1]) if k < len(rows) else None
        for factors, rows, k in zip(FACTORS, values, counts, strict=True)
    )
    return FactorMargin(down, up, peak)


def _last_stable(loop: _Loop, name: str, turn: RealArray, factors: RealArray, values: ComplexArray) -> float:
    """Between a stable and an unstable factor, at which the characteristic function has these values."""
    is_linear = name == "gain" and loop.plant.shape == (1, 1)
    for _ in range(ZOOMS):
        factors = factors[0] + PARTS * (factors[1] - factors[0])
        if is_linear:
            rows = values[0] + PARTS[:, None] * (values[1] - values[0])
        else:
            rows = np.concatenate([values[:1], loop.samples(name, factors[1:-1])[1], values[1:]])
        k = loop.count_stable(rows[1:-1], turn)
        factors, values = factors[k : k + 2], rows[k : k + 2]
        is_linear = is_linear or _is_linear(rows, k)
    return round(float(factors[0]), 6)


def _is_linear(rows: ComplexArray, k: IntArray) -> bool:
    """Whether the function is linear in the factor, at the frequency where it passes 0 after row k."""
    change = abs(rows[k + 1] - rows[k])
    at = (change / (abs(rows[k + 1]) + abs(rows[k]))).argmax()
    return bool(abs(np.diff(rows[:, at], 2)).max() < LINEAR * change[at])


@dataclass(frozen=True)
class _Loop:
    plant: System
    controller: System | Rational
    corners: ComplexArray
    """The controller's."""
    delays: RealArray

    def samples(self, name: str, factors: RealArray) -> tuple[ComplexArray, ComplexArray]:
        """For each factor, P·C along the axis, and the characteristic function over a positive number."""
        factor, s = factors[..., None], 1j * self._grid
        if name == "gain":
            gains, phase = self.nominal[0] * factor[..., None, None], self.nominal[1]
        elif name == "delay":
            gains, phase = self._open_loop(s, s * factor, self._control)
        elif len(self.resonances):
            moved = (factor * self.resonances).clip(self._grid[0], self._grid[-1])
            fixed = np.broadcast_to(self._grid, (*factors.shape, len(s)))
            s = 1j * np.sort(np.concatenate([fixed, moved], axis=-1))
            gains, phase = self._open_loop(s / factor, s, self.controller(s))
        else:
            gains, phase = self._open_loop(s * (1 / factor), s, self._control)
        return gains, _return_difference(gains) * phase

    def turns(self, values: ComplexArray) -> RealArray:
        """The phase that the characteristic function gains along the axis."""
        steps = phase_steps(values)
        steps[np.isnan(steps)] = 0.0
        turns: RealArray = steps.sum(axis=-1)
        if len(self.delays):  # Their ripple need not die out, and what is left of it is no turn.
            return turns - np.angle(values[..., -1] / self._last_value)
        return turns

    def count_stable(self, values: ComplexArray, turn: RealArray) -> IntArray:
        """How many rows gain the nominal `turn`, before the first that does not."""
        holds = abs(self.turns(values) - turn) < np.pi / 2
        counts: IntArray = np.logical_and.accumulate(holds, axis=-1).sum(axis=-1)
        return counts

    @staticmethod
    def peak_s(gains: ComplexArray) -> float:
        if (size := gains.shape[-1]) == 1:
            return float(1 / np.nanmin(abs(1 + gains)))
        differences = np.eye(size) + gains[np.isfinite(gains).all(axis=(-2, -1))]
        # Where the gain is huge, rounding swamps the least singular value, but not the inverse's largest.
        sensitivities = inverted(differences[determinant(differences) != 0])
        norms = np.linalg.norm(sensitivities, axis=(-2, -1))
        highest = sensitivities[norms**2 >= norms.max() ** 2 / size]
        return float(largest_singular_values(highest).max())

    @cached_property
    def nominal(self) -> tuple[ComplexArray, ComplexArray]:
        s = 1j * self._grid
        return self._open_loop(s, s, self._control)

    @cached_property
    def resonances(self) -> RealArray:
        """The frequencies that resolve the plant's, and so must move with its speed."""
        return resonance_grid(self.plant.corners)

    def _open_loop(
        self, s: ComplexArray, lagged: ComplexArray, control: ComplexArray
    ) -> tuple[ComplexArray, ComplexArray]:
        """P·C by point, row and column, and the direction of the plant's denominator."""
        if isinstance(self.plant, TransferFunction):
            plant, phase = self.plant.response_and_phase(s, lagged)
            return (plant * control)[..., None, None], phase
        return self.plant.response(s, lagged) @ control, self.plant.denominator_phase(s, lagged)

    @cached_property
    def _control(self) -> ComplexArray:
        return self.controller(1j * self._grid)

    @cached_property
    def _last_value(self) -> complex:
        gains, phase = self.nominal
        return complex(_return_difference(gains[-1]) * phase[-1])

    @cached_property
    def _grid(self) -> RealArray:
        """From below every corner and crossover to above them, with the ripple where it can matter."""
        roots = np.concatenate([self.plant.corners, self.corners, -1 / self.delays])
        sizes = (
            abs(roots[abs(roots) > AT_ORIGIN * abs(roots).max(initial=0.0)]) if roots.any() else np.ones(1)
        )
        coarse = frequency_grid(sizes.min() / CROSSOVER_REACH, sizes.max() * CROSSOVER_REACH, 4) * OFF_ROOTS
        sizes = np.append(sizes, coarse[1:][np.diff(self._loop_gain(coarse) > 1)])
        grid = frequency_grid(sizes.min() / REACH, sizes.max() * REACH, PER_DECADE, roots) * OFF_ROOTS
        gains = self._loop_gain(grid)
        near_one = abs(np.log(gains[1:] * gains[:-1])) < 1
        finer = [(grid[:-1, None] + np.diff(grid)[:, None] * QUARTERS)[near_one].ravel()]
        if len(self.delays):
            step = RIPPLE_STEP / self.delays.max()
            top = min(1.2 * grid[gains > SIGNIFICANT].max(initial=0.0), MOST_RIPPLE_POINTS * step)
            finer.append(np.arange(step * PER_DECADE / np.log(10), top, step))
        return np.union1d(grid, np.concatenate(finer))

    def _loop_gain(self, omega: RealArray) -> RealArray:
        plant, control = self.plant(s := 1j * omega), self.controller(s)
        if isinstance(self.plant, TransferFunction):
            return abs(plant * control)
        return np.linalg.norm(plant @ control, axis=(-2, -1))


def _return_difference(gains: ComplexArray) -> ComplexArray:
    """det(I + P·C)."""
    return determinant(np.eye(gains.shape[-1]) + gains)
