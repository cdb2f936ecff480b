"""A first specification that a plant can be expected to meet, by the usual rules of thumb."""

from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.errors import NumericalError
from stablehinf.models.factors import Factors
from stablehinf.models.polynomials import polynomial_roots
from stablehinf.models.scaling import System
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems import matrix_specification as matrices
from stablehinf.spectrum.chains import is_f_system
from stablehinf.spectrum.half_plane import unstable_roots

USUAL_PEAK = 2.0
BANDWIDTH_TIMES_DELAY = 0.35
SPEED_UP = 3.0
"""With nothing else to limit it, the loop is asked to be this much faster than the plant's slowest pole."""
SPARE_GAIN = 5.0
"""The controller may have this many times the gain that inverts the plant up to the crossover."""
LARGEST_PEAK = 1e6


@dataclass(frozen=True)
class Specification:
    """Bounds on S and KS, with the facts about the plant that they follow from."""

    bandwidth: float
    peak: float
    efforts: RealArray
    """The bound on |KS|, for each input."""
    unstable_poles: ComplexArray
    unstable_zeros: ComplexArray
    integrators: int
    """Poles at 0, less zeros at 0."""
    forced_peak: float
    """No controller keeps |T| below this."""
    fastest_crossover: float
    """About the highest that is worth asking of a PID."""
    delay: float


def starting_specification(plant: System) -> Specification:
    if isinstance(plant, TransferFunction):
        (poles, _), (zeros, spread) = _unstable_roots(plant.below), _unstable_roots(plant.above)
        delay, corners = plant.delay, _corners(plant.below) or _corners(plant.above)
        bends = [*corners, *_corners(plant.above)]
    else:
        poles, spread = matrices.known_unstable_poles(plant), 0.0
        delay, corners = matrices.dead_time(plant), matrices.pole_sizes(plant)
        bends = [*corners, *(1 / plant.delays)]
        zeros = matrices.real_unstable_zeros(plant, poles, bends or [1.0])
    poles, zeros = poles[poles != 0], zeros[zeros != 0]
    growing = poles[poles.real > 0]
    # Unstable zeros hold the loop back as a delay does; a real one, z, like a delay of 2/z.
    dead_time = delay + spread + float(((1 + zeros.real / abs(zeros)) / abs(zeros)).sum())
    integrators = _integrators(plant, min([*bends, 1 / (dead_time or 1.0)]))

    limits = [BANDWIDTH_TIMES_DELAY / dead_time / max(1, integrators)] if dead_time else []
    if corners:
        limits.append(min(corners) * (SPEED_UP if integrators < 1 or dead_time else 1.0))
    forced = _forced_peak(growing, zeros, delay)
    bandwidth = min(limits, default=1.0) / forced**2
    crossover = max(2 * bandwidth, 2 * float(abs(growing).sum()))
    efforts = SPARE_GAIN * forced * inverse_gains(plant, np.geomspace(bandwidth / 2, crossover, 40))
    fastest = max(_fastest_crossover(plant, dead_time, integrators), 2 * float(abs(growing).sum()))
    return Specification(
        bandwidth, USUAL_PEAK * forced, efforts, growing, zeros, integrators, forced, fastest, delay
    )


def _fastest_crossover(plant: System, dead_time: float, integrators: int) -> float:
    """A PID makes up for the two slowest poles. The others hold the loop back as a delay does."""
    if not isinstance(plant, TransferFunction):  # Which poles lie in which loop is not known.
        typical = float(np.median(matrices.pole_sizes(plant) or [1 / (dead_time or 1.0)]))
        return 1 / max(dead_time, 1 / (SPEED_UP**2 * typical))
    poles = [0.0] * integrators + sorted(_corners(plant.below))
    lag = dead_time + sum(1 / pole for pole in poles[2:] if pole)
    limits = [1 / lag] if lag else []
    if max(poles[:2], default=0.0) and (len(poles) > 1 or not lag):
        limits.append(SPEED_UP * max(poles[:2]))
    return min(limits, default=1.0)


def _unstable_roots(factors: Factors) -> tuple[ComplexArray, float]:
    """The unstable roots of the factors that have few, and the span of the delays in the others."""
    roots, span = [np.zeros(0, complex)], 0.0
    for factor in factors:
        try:
            if is_f_system(factor):
                roots.append(unstable_roots(factor))
                continue
        except NumericalError:
            pass  # A starting point needs no certainty; `analyze` reports the trouble.
        span += factor.span
    return np.concatenate(roots), span


def _corners(factors: Factors) -> list[float]:
    """The frequencies at which the gain of the factors changes its slope, roughly."""
    corners = []
    for factor in factors:
        sizes = abs(polynomial_roots(factor.coefficients.sum(axis=0)))
        corners += sizes[sizes > 0].tolist() + ([np.pi / factor.span] if factor.span else [])
    return corners


def _integrators(plant: System, slowest: float) -> int:
    """From the slope far below every corner, so that (1 − exp(−s))/s has none.

    With several loops they are those of the strongest direction, unless the weakest has a zero at 0.
    """
    lower, upper = singular_values(plant, 1j * slowest * np.array([1e-3, 1e-2]))
    # A direction that is lost in rounding beside the strongest has no slope to read.
    kept = (lower > 0) & (upper > matrices.NEGLIGIBLE**1.5 * upper[0])
    slopes = np.log10(lower[kept] / upper[kept]).round().astype(int).tolist() or [0]
    return int(min(slopes) if min(slopes) < 0 else max(slopes))


def _forced_peak(poles: ComplexArray, zeros: ComplexArray, delay: float) -> float:
    """The least peak of |T| that the unstable poles leave, one at a time, with the delay and the zeros."""
    with np.errstate(all="ignore"):
        near_zeros = abs((poles[:, None] + zeros.conj()) / (poles[:, None] - zeros)).prod(axis=1)
        peaks = near_zeros * np.exp(delay * poles.real.sum())
    return float(np.fmin(peaks.max(initial=1.0), LARGEST_PEAK))


def singular_values(plant: System, s: ComplexArray) -> RealArray:
    """A row for each point, with the largest first."""
    values = plant(s).reshape(len(s), *plant.shape)
    return (
        abs(values[:, 0]) if plant.shape == (1, 1) else np.linalg.svd(np.nan_to_num(values), compute_uv=False)
    )


def least_gain(plant: System, frequencies: RealArray) -> float:
    return float(singular_values(plant, matrices.BESIDE_AXIS * frequencies).min())


def inverse_gains(plant: System, frequencies: RealArray) -> RealArray:
    if isinstance(plant, TransferFunction):
        return np.array([1 / least_gain(plant, frequencies)])
    return matrices.inverse_gains(plant, frequencies)
