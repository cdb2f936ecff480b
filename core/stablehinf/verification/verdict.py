"""What the verifier reports."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from stablehinf.codec import Json, Record
from stablehinf.problems.cases import Case


@dataclass(frozen=True)
class Margins(Record):
    """How far a stable loop is from instability. A margin that is unlimited is None."""

    gain_up: float | None = None
    """The factor, above 1, by which the loop gain may rise."""
    gain_down: float | None = None
    """The factor, below 1, to which the loop gain may fall."""
    phase_deg: float | None = None
    delay: float | None = None
    """The extra delay that the loop survives, in the plant's unit of time."""
    peak_s: float | None = None
    peak_t: float | None = None
    delay_down: float | None = None
    """How much shorter the plant's input delay may be: at most all of it. None if the plant has none."""
    gain_crossover: float | None = None
    """The frequency of the phase margin, at which |P·C| = 1."""
    phase_crossover: float | None = None
    """The frequency of the nearer of the two gain margins. None if it is infinite."""
    peak_ks: float | None = None
    disk: float | None = None
    """A lower bound on the balanced disk margin, 1/max|S − ½|."""

    @property
    def disk_gain(self) -> float | None:
        """The factor, up or down, that the disk allows the gain."""
        return (2 + self.disk) / (2 - self.disk) if self.disk is not None and self.disk < 2 else None

    @property
    def disk_phase_deg(self) -> float | None:
        """The lag or lead that the disk allows."""
        return None if self.disk is None else math.degrees(2 * math.atan(self.disk / 2))


@dataclass(frozen=True)
class UnstableMargins(Record):
    """What a Bode plot shows of an unstable loop, and the nearest gains at which it is stable."""

    gain: float | None = None
    """1/|P·C| at the `phase_crossover`: the one where the stable gains end, or else the one nearest 1."""
    phase_deg: float | None = None
    """180° plus the phase of P·C at the `gain_crossover`, within ±180°."""
    gain_crossover: float | None = None
    phase_crossover: float | None = None
    stabilizing_gain: float | None = None
    """A factor on the controller with which the loop is proved stable. It may be negative."""
    gain_down: float | None = None
    """The end nearer 0 of the range of such factors round that one. None if it is 0."""
    gain_up: float | None = None
    """The other end. None if there is none."""


@dataclass(frozen=True)
class FactorMargin(Record):
    """How far a factor on the plant may move from 1, with the loop still stable.

    The ends are found by samples. One is None where the loop survives a factor of 10.
    """

    down: float | None = None
    up: float | None = None
    peak_s: float | None = None
    """The worst with the factor within 10% of 1. None if the loop is unstable there."""


@dataclass(frozen=True)
class Brittleness(Record):
    """What an error in the plant's gain, delays or speed does to a stable loop, one at a time."""

    gain: FactorMargin | None = None
    delay: FactorMargin | None = None
    """None if the plant has none."""
    speed: FactorMargin | None = None
    nominal_peak_s: float | None = None
    """From the same samples as the others."""

    @property
    def factors(self) -> dict[str, FactorMargin]:
        return {name: margin for name, margin in vars(self).items() if isinstance(margin, FactorMargin)}

    @property
    def weak_factors(self) -> tuple[str, ...]:
        """Those of which 10% makes the loop unstable, or doubles the peak of S."""
        doubled = 2 * (self.nominal_peak_s or math.inf)
        return tuple(name for name, margin in self.factors.items() if (margin.peak_s or math.inf) >= doubled)

    @property
    def peak_s(self) -> float:
        """The worst over the three, which is infinite if one of them makes the loop unstable."""
        return max((margin.peak_s or math.inf for margin in self.factors.values()), default=0.0)


@dataclass(frozen=True)
class Interval(Record):
    """Values of a parameter. In JSON the ends are `from` and `to`."""

    low: float
    high: float

    def to_json(self) -> Json:
        return {"from": self.low, "to": self.high}

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> Self:
        return super().from_json({"low": document.get("from"), "high": document.get("to")})


@dataclass(frozen=True)
class CriticalValue(Record):
    """A value of a parameter at which a pole reaches the imaginary axis, or comes too near it to tell."""

    value: float
    error: float
    """Nothing is proved of the values this near."""
    frequency: float | None = None
    """Of that pole. None if it comes from infinity: the loop turns fragile or ill-posed, or loses a lag."""


@dataclass(frozen=True)
class Variation(Record):
    """What was varied, and what bounds the stable intervals. The rest of the range is proved unstable."""

    name: str
    range: Interval
    is_factor: bool = False
    """Whether the name is no parameter, but a factor on the plant's gain, delay or speed."""
    critical_values: tuple[CriticalValue, ...] = ()
    undecided: tuple[Interval, ...] = ()


@dataclass(frozen=True)
class Verification(Record):
    """A controller, judged on the exact plant. A verdict that floating point cannot reach is None."""

    loop_stable: bool | None = None
    controller_stable: bool | None = None
    """No pole with Re s ≥ 0, its `integrators` aside."""
    integrators: int = 0
    unstable_roots: tuple[complex, ...] = ()
    """Closed-loop poles with Re s ≥ 0; the first few, if there are infinitely many."""
    controller_unstable_poles: tuple[complex, ...] = ()
    cost: float | None = None
    """An upper bound over all frequencies. None without weights, or where it is infinite."""
    margins: Margins | None = None
    slowest_pole: complex | None = None
    """The closed-loop pole furthest to the right."""
    message: str = ""
    warnings: tuple[str, ...] = ()
    unstable_margins: UnstableMargins | None = None
    limits_met: bool | None = None
    """True by proof, and False if one is broken. None without limits, or unless the loop is stable."""
    stable_intervals: tuple[Interval, ...] | None = None
    """Of the parameter that was `varied`, each proved for every value in it. None if none was varied."""
    varied: Variation | None = None
    worst_case: Case | None = None
    """In a set of plants: where the loop is unstable, or else where the cost peaks."""
    sampled: bool = False
    """True if the verdict over the ranges rests on samples, and not on a proof."""
    brittleness: Brittleness | None = None
    loop_margins: tuple[Margins, ...] = ()
    """With several loops, one for each input: that loop broken there, and the others closed."""
