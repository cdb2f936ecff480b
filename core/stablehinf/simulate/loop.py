"""A single loop's channels over their one denominator, with nothing cancelled."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

from stablehinf.models.corners import undelayed_roots
from stablehinf.models.factors import Factors, expanded, share
from stablehinf.models.pid import Pid
from stablehinf.models.polynomials import typical_size
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.sums import by_roots, exact_sum
from stablehinf.models.transfer import TransferFunction, s
from stablehinf.problems.channels import numerators
from stablehinf.simulate.equation import LoopEquation, Path, ill_posed
from stablehinf.simulate.ratios import delay_equation
from stablehinf.simulate.setpoint import Setpoint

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
    from_setpoint: Mapping[str, QuasiPolynomial]
    """In T and KS, these take their place for a setpoint that has a way of its own to the plant."""

    def final_value(self, numerator: QuasiPolynomial) -> float | None:
        """The gain at s = 0; None if the loop has a pole there."""
        at_rest = self.denominator(0.0).real
        return float(numerator(0.0).real / at_rest) if at_rest else None

    def step_integral(self, numerator: QuasiPolynomial) -> float | None:
        """The integral of a stable loop's step response over all time; None unless that ends at 0."""
        if (final := self.final_value(numerator)) is None:
            return None
        step = 1j * COMPLEX_STEP
        slope = float((numerator(step) / self.denominator(step)).imag / COMPLEX_STEP)
        return slope * self.time_unit if abs(final) <= NO_OFFSET * abs(slope) else None


def single_loop(
    plant: TransferFunction, controller: TransferFunction, pid: Pid | None, setpoint: Setpoint, hold: float
) -> LoopEquation:
    """The equation's modes are the loop's and the filter's alone, so nothing hidden can grow."""
    # `wait` is what the shaping adds to the integral of the error after a step in the setpoint.
    forward, wait = controller, setpoint.lag - setpoint.lead
    if pid and setpoint.weight is not None:
        forward = setpoint.weight * pid.kp + pid.ki / s
        wait += (1 - setpoint.weight) * pid.kp / pid.ki
    delay = TransferFunction(1.0, hold)
    loop = close_loop(plant, delay * controller, delay * forward * setpoint.filter)
    tracking, load = (loop.step_integral(loop.numerators[key]) for key in ("S", "PS"))
    signals = {
        "reference_output": (loop.from_setpoint["T"], 1.0, None if tracking is None else -tracking - wait),
        "reference_effort": (loop.from_setpoint["KS"], 0.0, None),
        "load_output": (loop.numerators["PS"], 0.0, load),
        "load_effort": (-loop.numerators["T"], 0.0, None),
    }
    paths = {
        name: [[Path(output, 0, loop.final_value(numerator), target, integral)]]
        for output, (name, (numerator, target, integral)) in enumerate(signals.items())
    }
    equation = delay_equation([numerator for numerator, _, _ in signals.values()], loop.denominator)
    return LoopEquation(equation, loop.time_unit, paths)


def close_loop(
    plant: TransferFunction, controller: TransferFunction, forward: TransferFunction | None = None
) -> ClosedLoop:
    """u = forward·r − controller·y, in a unit of time that keeps a high order's coefficients in range."""
    frequency = typical_size(
        undelayed_roots(*plant.above, *plant.below, *controller.above, *controller.below)
    )
    (r, t), (n, d), (m, e) = (
        _sides(model.scaled(frequency)) for model in (plant, controller, forward or controller)
    )
    _, own, others = (_Product(1.0, 0.0, factors) for factors in share(d.factors, e.factors))
    above, shaped = numerators(r, t, n * others, d * others), numerators(r, t, m * own, d * others)
    denominator = _by_terms(above["S"], above["T"])
    if denominator.is_zero or denominator.delays[0] or not denominator.coefficients[0, 0]:
        raise ill_posed()
    terms = cache(_by_terms)
    return ClosedLoop(
        1 / frequency,
        denominator,
        {name: terms(each) for name, each in above.items()},
        {name: terms(shaped[name]) for name in ("T", "KS")},
    )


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
