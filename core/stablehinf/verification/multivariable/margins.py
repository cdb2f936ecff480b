"""Gain, phase and delay margins of each loop, broken at the plant's input with the others closed.

They are computed from samples, on a grid that the proof of stability has fitted to the loop.
"""

from collections.abc import Callable

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.multivariable import DelayStateSpace, MatrixPlant
from stablehinf.verification.margins import UNLIMITED
from stablehinf.verification.multivariable.infinity import gain_limit
from stablehinf.verification.multivariable.loop import Loop
from stablehinf.verification.multivariable.winding import Partition
from stablehinf.verification.verdict import Margins

IN_A_CELL = np.linspace(-0.9, 0.9, 5)[:, None]
TURNS = np.arange(0.1, 120.0, 0.2)
"""Of the longest delay in the loop, at which it is sampled too: from 0, and again at high frequency."""
FAR = 1e4
"""High frequency starts at this multiple of the last cell's."""
BISECTIONS = 30
WIDEST = 1e3
"""The factor on the gain up to which a loop with delays in its feedthrough is tried for being fragile."""
NO_GAIN = 1e-8
"""A factor below this is 0, as it is at a pole of the loop gain, but for the error of the bisections."""


@np.errstate(all="ignore")
def loop_margins(loop: Loop, partition: Partition) -> tuple[Margins, ...]:
    plant, controller = loop.plant.system, loop.controller.system
    outputs, inputs = loop.shape

    def sensitivities(omega: RealArray) -> ComplexArray:
        """S and T of each loop, by frequency. Neither is taken from the other, which would lose digits."""
        gain = np.nan_to_num(controller.response(1j * omega) @ plant.response(1j * omega))
        inverse = np.linalg.inv(np.eye(inputs) + gain)
        return np.diagonal(np.array([inverse, inverse @ gain]), axis1=2, axis2=3)

    omega = partition.cells.frequencies(IN_A_CELL).ravel()
    top = FAR * omega[np.isfinite(omega)].max()
    delay = plant.delays.max(initial=0.0) + controller.delays.max(initial=0.0)
    omega = np.unique(
        np.concatenate([omega, [top], *([TURNS / delay, top + TURNS / delay] if delay else [])])
    )
    omega = omega[(omega > 0) & np.isfinite(omega)]
    values = sensitivities(omega)
    # The loop gain T/S is real where S is, and has magnitude 1 where Re S is ½.
    real = _crossings(sensitivities, lambda both: both[0].imag, omega, values)
    unit = _crossings(sensitivities, lambda both: both[0].real - 0.5, omega, values)
    at_zero = partition.signals.coefficients[0, partition.cells.low[:, 0].argmin(), outputs:, outputs:]

    found = []
    for index in range(inputs):
        (phase_crossovers, (s, t)), (gain_crossovers, gains) = real[index], unit[index]
        # The loop gain is also real at frequency 0, and without a delay at ∞.
        ends = {0.0: 1 + 1 / at_zero[index, index]}
        ends |= {} if delay else {np.inf: -values[0, -1, index] / values[1, -1, index]}
        factors = np.append(-s / t, [*ends.values()]).real
        frequencies = np.append(np.where(phase_crossovers < top, phase_crossovers, np.inf), [*ends])
        if loop.feedthrough_delays:
            limits = [gain for end in (1 / WIDEST, WIDEST) if (gain := gain_limit(loop, index, end)) != end]
            factors, frequencies = np.append(factors, limits), np.append(frequencies, [np.inf] * len(limits))
        is_steep = bool((values[0, omega >= top, index].real <= 0.5).any())
        lags = np.angle(-gains[1] / gains[0]) % (2 * np.pi)
        found.append(
            _margins(factors, frequencies, lags, gain_crossovers, is_steep, _input_delay(plant, index))
        )
    return tuple(found)


def _crossings(
    sample: Callable[[RealArray], ComplexArray],
    measure: Callable[[ComplexArray], RealArray],
    omega: RealArray,
    values: ComplexArray,
) -> list[tuple[RealArray, ComplexArray]]:
    """For each loop, the frequencies at which the measure changes its sign, and the samples there."""
    signs = measure(values) > 0
    places, loops = np.nonzero(signs[1:] != signs[:-1])
    low, high, each = omega[places], omega[places + 1], np.arange(len(places))
    for _ in range(BISECTIONS):
        there = sample(middle := (low + high) / 2)[:, each, loops]
        is_before = (measure(there) > 0) == signs[places, loops]
        low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
    return [(middle[loops == index], there[:, loops == index]) for index in range(signs.shape[1])]


def _margins(
    factors: RealArray,
    phase_crossovers: RealArray,
    lags: RealArray,
    crossovers: RealArray,
    is_steep: bool,
    room: float,
) -> Margins:
    """From the factors on the gain, and the lags, that put a pole on the axis.

    `is_steep` says that the gain does not fall below 1, and `room` is the delay that there is to lose.
    """
    is_limit = (factors > NO_GAIN) & (factors < UNLIMITED)
    factors, phase_crossovers = factors[is_limit], phase_crossovers[is_limit]
    nearest = float(phase_crossovers[abs(np.log(factors)).argmin()]) if len(factors) else np.inf
    angles = np.minimum(lags, 2 * np.pi - lags)
    delay = 0.0 if is_steep else float((lags / crossovers).min(initial=np.inf))
    less = 0.0 if is_steep else float(((2 * np.pi - lags) / crossovers).min(initial=room))
    return Margins(
        gain_up=min(factors[factors > 1].tolist(), default=None),
        gain_down=max(factors[factors < 1].tolist(), default=None),
        phase_deg=float(np.degrees(angles.min())) if len(lags) else None,
        delay=delay if delay < np.inf else None,
        delay_down=less if room else None,
        gain_crossover=float(crossovers[angles.argmin()]) if len(lags) else None,
        phase_crossover=nearest if nearest < np.inf else None,
    )


def _input_delay(plant: MatrixPlant, index: int) -> float:
    """The delay that all paths from an input have."""
    if isinstance(plant, DelayStateSpace):
        return min(
            (h for part in (plant.b, plant.d) for h, m in part.terms() if m[:, index].any()), default=0.0
        )
    return min((row[index].delay for row in plant.rows if row[index].gain), default=0.0)
