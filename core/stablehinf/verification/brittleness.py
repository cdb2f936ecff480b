"""How far the plant's gain, delays and speed may each move. It rests on samples, so that every order has it.

A factor changes the number of unstable poles only if it changes the phase that the characteristic function
gains along the axis. That phase is compared with the nominal one for a row of factors to either side of 1.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.multivariable import StateSpace
from stablehinf.models.multivariable.batches import largest_singular_values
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
PARTS, ZOOMS = 5, 3
"""The step in which stability is lost is cut into so many parts, so many times."""
AT_ORIGIN = 1e-14
"""Relative to the fastest root: what rounding leaves of an integrator."""
PER_DECADE = 24
QUARTERS = np.array([0.25, 0.5, 0.75])
RIPPLE_STEP, MOST_RIPPLE_POINTS = 0.2, 600
"""In radians of the longest delay."""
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
        nominal = loop.peak_s(loop.samples("gain", np.ones(1))[1])
    return Brittleness(margins["gain"], margins.get("delay"), margins["speed"], nominal)


def _margin(loop: "_Loop", name: str) -> FactorMargin:
    turns, gains = loop.samples(name, FACTORS)
    nominal = turns[0, 0]
    holds = np.logical_and.accumulate(abs(turns - nominal) < np.pi / 2, axis=1)
    peak = loop.peak_s(gains[:, :WITHIN_A_TENTH]) if holds[:, WITHIN_A_TENTH - 1].all() else None
    down, up = (
        None if kept.all() else _last_stable(loop, name, nominal, *factors[kept.sum() - 1 :][:2])
        for factors, kept in zip(FACTORS, holds, strict=True)
    )
    return FactorMargin(down, up, peak)


def _last_stable(loop: "_Loop", name: str, nominal: float, stable: float, unstable: float) -> float:
    for _ in range(ZOOMS):
        factors = np.linspace(stable, unstable, PARTS + 1)
        holds = abs(loop.samples(name, factors[1:-1])[0] - nominal) < np.pi / 2
        stable, unstable = factors[np.logical_and.accumulate(holds).sum() :][:2]
    return round(float(stable), 6)


@dataclass(frozen=True)
class _Loop:
    plant: System
    controller: System | Rational
    corners: ComplexArray
    """The controller's."""
    delays: RealArray

    def samples(self, name: str, factors: RealArray) -> tuple[RealArray, ComplexArray]:
        """For each factor, the phase that the characteristic function gains, and P·C along the axis."""
        factor, omega = factors[..., None], self._grid
        if name == "speed" and len(moving := resonance_grid(self.plant.corners)):
            fixed = np.broadcast_to(omega, (*factors.shape, len(omega)))
            omega = np.sort(np.concatenate([fixed, (factor * moving).clip(omega[0], omega[-1])], axis=-1))
        s = 1j * omega
        points = (s / factor if name == "speed" else s), (s * factor if name == "delay" else s)
        gains = self._gains(*points, control=self._control if omega is self._grid else self.controller(s))
        if name == "gain":
            gains = gains * factor[..., None, None]
        characteristic = _return_difference(gains) * self.plant.denominator_phase(*points)
        turns = np.nansum(phase_steps(characteristic), axis=-1)
        if len(self.delays):  # Their ripple need not die out, and what is left of it is no turn.
            turns -= np.angle(characteristic[..., -1] / self._last_value)
        return turns, gains

    @staticmethod
    def peak_s(gains: ComplexArray) -> float:
        if (size := gains.shape[-1]) == 1:
            return float(1 / np.nanmin(abs(1 + gains)))
        differences = np.eye(size) + gains[np.isfinite(gains).all(axis=(-2, -1))]
        # Where the gain is huge, rounding swamps the least singular value, but not the inverse's largest.
        sensitivities = np.linalg.inv(differences[np.linalg.det(differences) != 0])
        norms = np.linalg.norm(sensitivities, axis=(-2, -1))
        highest = sensitivities[norms**2 >= norms.max() ** 2 / size]
        return float(largest_singular_values(highest).max())

    def _gains(self, s: ComplexArray, lagged: ComplexArray, control: ComplexArray) -> ComplexArray:
        """P·C, by point, row and column."""
        plant = self.plant.response(s, lagged)
        return (
            (plant * control)[..., None, None]
            if isinstance(self.plant, TransferFunction)
            else plant @ control
        )

    @cached_property
    def _control(self) -> ComplexArray:
        return self.controller(1j * self._grid)

    @cached_property
    def _last_value(self) -> complex:
        s = 1j * self._grid[-1:]
        difference = _return_difference(self._gains(s, s, self._control[-1:]))
        return complex((difference * self.plant.denominator_phase(s))[0])

    @cached_property
    def _grid(self) -> RealArray:
        """From below every corner and crossover to above them, with the ripple where it can matter."""
        roots = np.concatenate([self.plant.corners, self.corners, -1 / self.delays])
        sizes = (
            abs(roots[abs(roots) > AT_ORIGIN * abs(roots).max(initial=0.0)]) if roots.any() else np.ones(1)
        )
        coarse = frequency_grid(sizes.min() / 1e9, sizes.max() * 1e9, per_decade=4) * (1 + 1e-9)
        sizes = np.append(sizes, coarse[1:][np.diff(self._loop_gain(coarse) > 1)])
        grid = frequency_grid(sizes.min() / 300, sizes.max() * 300, PER_DECADE, roots) * (1 + 1e-9)
        gains = self._loop_gain(grid)
        near_one = abs(np.log(gains[1:] * gains[:-1])) < 1
        finer = [(grid[:-1, None] + np.diff(grid)[:, None] * QUARTERS)[near_one].ravel()]
        if len(self.delays):
            step = RIPPLE_STEP / self.delays.max()
            top = min(1.2 * grid[gains > SIGNIFICANT].max(initial=0.0), MOST_RIPPLE_POINTS * step)
            finer.append(np.arange(step * PER_DECADE / np.log(10), top, step))
        return np.union1d(grid, np.concatenate(finer))

    def _loop_gain(self, omega: RealArray) -> RealArray:
        s = 1j * omega
        return np.linalg.norm(self._gains(s, s, self.controller(s)), axis=(-2, -1))


def _return_difference(gains: ComplexArray) -> ComplexArray:
    """det(I + P·C)."""
    size = gains.shape[-1]
    return 1 + gains[..., 0, 0] if size == 1 else np.linalg.det(np.eye(size) + gains)
