"""The frequencies at which a problem plays out. They scale each search, and decide no answer."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.polynomials import typical_size
from stablehinf.models.rational import Rational
from stablehinf.problems.structure import joined
from stablehinf.spectrum.axis import grid_around


class Outline(Protocol):
    """What the scales need to know of a plant."""

    @property
    def corners(self) -> ComplexArray: ...

    @property
    def poles(self) -> ComplexArray:
        """Those with Re s ≥ 0."""

    @property
    def relative_degree(self) -> int: ...

    def gains(self, omega: RealArray) -> tuple[RealArray, RealArray]:
        """The largest and the smallest."""

    def dead_time(self, omega: RealArray, has_pid: bool) -> float:
        """One over the frequency beyond which feedback does no good, or 0."""


@dataclass(frozen=True)
class Scales:
    plants: tuple[Outline, ...]
    """All that the controller must serve."""
    weights: Mapping[str, Sequence[Rational]]
    """Of a diagonal, the largest counts."""
    limits: Mapping[str, float]
    has_pid: bool

    @cached_property
    def corners(self) -> ComplexArray:
        """The roots of the plants' polynomials and of the weights, and the reciprocals of the delays."""
        weights = (weight.roots for diagonal in self.weights.values() for weight in diagonal)
        roots = joined([*(plant.corners for plant in self.plants), *weights])
        return np.array([z for z in roots.tolist() if z] or [-self._unit_gain_frequency()], complex)

    @cached_property
    def slowest(self) -> float:
        return min(abs(self.corners).tolist())

    @cached_property
    def fastest(self) -> float:
        return max(abs(self.corners).tolist())

    @cached_property
    def bandwidth(self) -> float:
        """About where a good loop crosses over."""
        return self.bandwidth_at(self.cost)

    @cached_property
    @np.errstate(all="ignore")
    def cost(self) -> float:
        """A guess at the least cost, from the choice between S = 1 and T = 1 at each frequency."""
        if len(self.plants) > 1:
            return max(each.cost for each in self._each)
        (plant,), (omega, open_loop, tight_loop) = self.plants, self._costs
        costs = np.where(
            omega * plant.dead_time(omega, self.has_pid) > 1, open_loop, least_cost(open_loop, tight_loop)
        )
        # Where the limit on KS keeps |T| below 1, |S| is at least what is left.
        left = 1 - self.limits.get("KS", math.inf) * plant.gains(omega)[1]
        costs = np.fmax(costs, open_loop * left.clip(0))
        growing = np.searchsorted(omega, abs(plant.poles[plant.poles.real > 0]))
        return float(np.nanmax(np.append(costs, tight_loop[growing.clip(max=len(omega) - 1)])))

    def bandwidth_at(self, cost: float) -> float:
        """For this cost S must be small below it, and the plant is stable above."""
        if len(self.plants) > 1:
            return max(each.bandwidth_at(cost) for each in self._each)
        omega, open_loop, _ = self._costs
        demanding = omega[open_loop > math.sqrt(2) * max(cost, open_loop[-1])]
        needs = np.append(demanding, abs(self.plants[0].poles))
        return float(needs.max(initial=0.0)) or typical_size(self.corners)

    @cached_property
    def _each(self) -> list["Scales"]:
        return [replace(self, plants=(plant,)) for plant in self.plants]

    @cached_property
    @np.errstate(all="ignore")
    def _costs(self) -> tuple[RealArray, RealArray, RealArray]:
        """Frequencies, and the cost there with S = 1, and with T = 1."""
        omega = grid_around(self.corners, per_decade=100)
        largest, smallest = self.plants[0].gains(omega)
        on = {name: np.max([abs(w(1j * omega)) for w in each], axis=0) for name, each in self.weights.items()}
        return omega, np.hypot(on["S"], on["PS"] * largest), np.hypot(on["T"], on["KS"] / smallest)

    def _unit_gain_frequency(self) -> float:
        """The only frequency that a problem made of powers of s has."""
        on = {name: max(each, key=lambda w: abs(w.gain)) for name, each in self.weights.items()}
        first = self.plants[0]
        plant = Rational(poles=np.zeros(first.relative_degree), gain=first.gains(np.ones(1))[0][0])
        for function in (on["S"], on["PS"] * plant, on["KS"] / plant, on["T"]):
            if function.gain and function.relative_degree:
                return float(abs(function.gain) ** (1 / function.relative_degree))
        return 1.0


@np.errstate(all="ignore")
def least_cost(on_s: ComplexArray, on_t: ComplexArray) -> RealArray:
    """Where the weights on S and T have these values. Since S + T = 1, no controller does better there."""
    return 1 / np.hypot(1 / abs(on_s), 1 / abs(on_t))
