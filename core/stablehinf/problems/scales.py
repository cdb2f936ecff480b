"""The frequencies at which a problem plays out. They scale each search, and decide no answer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.polynomials import typical_size
from stablehinf.models.rational import Rational
from stablehinf.problems.structure import PlantStructure, joined
from stablehinf.spectrum.axis import grid_around


@dataclass(frozen=True)
class Scales:
    structure: PlantStructure
    weights: Mapping[str, Rational]
    limits: Mapping[str, float]
    has_pid: bool
    others: tuple[PlantStructure, ...] = ()
    """More plants that the same controller must serve."""

    @cached_property
    def corners(self) -> ComplexArray:
        """The roots of the plant's polynomials and of the weights, and the reciprocals of the delays."""
        plants = (each.corners for each in (self.structure, *self.others))
        roots = joined([*plants, *(weight.roots for weight in self.weights.values())])
        return roots[roots != 0] if roots.any() else np.array([-self._unit_gain_frequency()], complex)

    @cached_property
    def slowest(self) -> float:
        return float(abs(self.corners).min())

    @cached_property
    def fastest(self) -> float:
        return float(abs(self.corners).max())

    @cached_property
    def bandwidth(self) -> float:
        """About where a good loop crosses over."""
        return self.bandwidth_at(self.cost)

    @cached_property
    @np.errstate(all="ignore")
    def cost(self) -> float:
        """A guess at the least cost, from the choice between S = 1 and T = 1 at each frequency."""
        if self.others:
            return max(each.cost for each in self._each)
        omega, open_loop, tight_loop = self._costs
        zeros = self.structure.zeros[self.structure.zeros.real > 0]
        dead_time = self.structure.plant.delay + (1 / zeros).real.sum()
        dead_time = max(dead_time, self._lag_time(omega) if self.has_pid else 0.0)
        costs = np.where(omega * dead_time > 1, open_loop, least_cost(open_loop, tight_loop))
        # Where the limit on KS keeps |T| below 1, |S| is at least what is left.
        left = 1 - self.limits.get("KS", math.inf) * abs(self.structure.plant(1j * omega))
        costs = np.fmax(costs, open_loop * left.clip(0))
        growing = np.searchsorted(omega, abs(self.structure.poles[self.structure.poles.real > 0]))
        return float(np.nanmax(np.append(costs, tight_loop[growing.clip(max=len(omega) - 1)])))

    def bandwidth_at(self, cost: float) -> float:
        """For this cost S must be small below it, and the plant is stable above."""
        if self.others:
            return max(each.bandwidth_at(cost) for each in self._each)
        omega, open_loop, _ = self._costs
        demanding = omega[open_loop > math.sqrt(2) * max(cost, open_loop[-1])]
        needs = np.append(demanding, abs(self.structure.poles))
        return float(needs.max(initial=0.0)) or typical_size(self.corners)

    @cached_property
    def _each(self) -> list["Scales"]:
        return [replace(self, structure=each, others=()) for each in (self.structure, *self.others)]

    @cached_property
    @np.errstate(all="ignore")
    def _costs(self) -> tuple[RealArray, RealArray, RealArray]:
        """Frequencies, and the cost there with S = 1, and with T = 1."""
        s = 1j * grid_around(self.corners, per_decade=100)
        plant, on = abs(self.structure.plant(s)), {name: abs(w(s)) for name, w in self.weights.items()}
        return s.imag, np.hypot(on["S"], on["PS"] * plant), np.hypot(on["T"], on["KS"] / plant)

    def _lag_time(self, omega: RealArray) -> float:
        """One over the frequency where the plant has lost half a turn. No PID can win that back."""
        phase = np.unwrap(np.angle(self.structure.plant(1j * omega)))
        return float(1 / omega[phase < phase[0] - np.pi].min(initial=np.inf))

    def _unit_gain_frequency(self) -> float:
        """The only frequency that a problem made of powers of s has."""
        on, plant = self.weights, self.structure.plant.to_rational()
        for function in (on["S"], on["PS"] * plant, on["KS"] / plant, on["T"]):
            if function.gain and function.relative_degree:
                return float(abs(function.gain) ** (1 / function.relative_degree))
        return 1.0


@np.errstate(all="ignore")
def least_cost(on_s: ComplexArray, on_t: ComplexArray) -> RealArray:
    """Where the weights on S and T have these values. Since S + T = 1, no controller does better there."""
    return 1 / np.hypot(1 / abs(on_s), 1 / abs(on_t))
