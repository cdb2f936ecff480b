"""A closed loop's channels over their one denominator, with nothing cancelled."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from stablehinf.errors import InputError
from stablehinf.models.corners import undelayed_roots
from stablehinf.models.factors import Factors, expanded
from stablehinf.models.polynomials import typical_size
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.sums import by_roots, exact_sum
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.channels import numerators

COMPLEX_STEP = 1e-12
"""For a derivative with no difference taken, in the loop's own unit."""
NO_OFFSET = 1e-13
"""A final error this small, relative to the error's integral in the loop's own unit, is rounding."""


@dataclass(frozen=True)
class ClosedLoop:
    """The characteristic function, and what stands over it in each channel."""

    time_unit: float
    """The unit, in the plant's own, in which the quasi-polynomials count time."""
    denominator: QuasiPolynomial
    numerators: Mapping[str, QuasiPolynomial]

    def final_value(self, numerator: QuasiPolynomial) -> float | None:
        """The gain at s = 0; None if the loop has a pole there."""
        at_rest = self.denominator(0.0).real
        return float(numerator(0.0).real / at_rest) if at_rest else None

    def step_integral(self, numerator: QuasiPolynomial) -> float | None:
        """The integral of a stable loop's step response over all time; None unless that ends at 0."""
        if (final := self.final_value(numerator)) is None:
            return None
        s = 1j * COMPLEX_STEP
        slope = float((numerator(s) / self.denominator(s)).imag / COMPLEX_STEP)
        return slope * self.time_unit if abs(final) <= NO_OFFSET * abs(slope) else None


def close_loop(plant: TransferFunction, controller: TransferFunction) -> ClosedLoop:
    """Negative feedback, in a unit of time that keeps the coefficients of a high order within range."""
    frequency = typical_size(
        undelayed_roots(*plant.above, *plant.below, *controller.above, *controller.below)
    )
    plant, controller = plant.scaled(frequency), controller.scaled(frequency)
    sides = [side for model in (plant, controller) for side in _sides(model)]
    above = numerators(*sides)
    denominator = _by_terms(above["S"], above["T"])
    if denominator.is_zero or denominator.delays[0] or not denominator.coefficients[0, 0]:
        raise InputError(
            "the loop is ill-posed: 1 + P·C has no causal inverse, so it has no step response; "
            "give the controller a roll-off",
            "controller",
        )
    return ClosedLoop(1 / frequency, denominator, {name: _by_terms(each) for name, each in above.items()})


@dataclass(frozen=True)
class _Product:
    """Unlike a transfer function, it has no limit on its degree."""

    gain: float
    delay: float
    factors: Factors

    def __mul__(self, other: _Product) -> _Product:
        return _Product(self.gain * other.gain, self.delay + other.delay, self.factors + other.factors)


def _sides(model: TransferFunction) -> tuple[_Product, _Product]:
    return _Product(model.gain, model.delay, model.above), _Product(1.0, 0.0, model.below)


def _by_terms(*products: _Product) -> QuasiPolynomial:
    """Their sum, kept by the roots of each delay's term: its coefficients would lose close resonances."""
    rounded = sum(((expanded(p.factors) * p.gain).delayed(p.delay) for p in products), QuasiPolynomial())
    return by_roots(rounded, exact_sum((p.gain, p.delay, p.factors) for p in products))
