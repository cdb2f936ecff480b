"""Sampling a function along the imaginary axis, finely where it has features."""

import math
from collections.abc import Callable

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray

LIGHT_DAMPING = 0.2
"""A root nearer to the axis than this fraction of its frequency gets samples of its own."""
ROUND_A_RESONANCE = np.sinh(np.linspace(-3.5, 3.5, 16))
"""Offsets from a lightly damped root, in units of its real part."""
SKIRTS = 2.0 ** np.arange(5, 22)
"""Further offsets to each side, until the logarithmic grid takes over."""
NARROWEST = 1e-7
"""A root on the axis counts as this far from it, relatively."""
MAX_PHASE_STEP = 0.7
"""In radians, from one sample to the next."""
MAX_HALVINGS = 24
MOST_POINTS = 20_000
PEAKS_REFINED = 40
NEAR_THE_TOP = 0.7
"""A local maximum of the samples is refined if it is at least this fraction of the highest."""
ZOOM = 1e5
"""By how much the interval round each is narrowed."""
ZOOM_STEPS, LEAST_ZOOM_STEPS = 640, 20
"""In one evaluation: for all of them together, and for each."""


def frequency_grid(
    low: float, high: float, per_decade: float, roots: ComplexArray | None = None
) -> RealArray:
    """Logarithmic frequencies, with more beside each lightly damped root but none on it."""
    steps = 1 + math.ceil(per_decade * math.log10(high / low))
    grid = low * (high / low) ** (np.arange(steps + 1) / steps)
    grid[-1] = high
    return grid if roots is None or not len(near := resonance_grid(roots)) else np.union1d(grid, near)


def resonance_grid(roots: ComplexArray) -> RealArray:
    """Frequencies that resolve the peak or notch of each lightly damped root."""
    light = roots[(roots.imag > 0) & (abs(roots.real) < LIGHT_DAMPING * roots.imag)][:, None]
    if not len(light):
        return np.zeros(0)
    width = np.maximum(abs(light.real), NARROWEST * light.imag)
    skirts = np.minimum(width * SKIRTS, LIGHT_DAMPING * light.imag)
    near = light.imag + np.hstack([width * ROUND_A_RESONANCE, skirts, -skirts])
    return np.unique(near[near > light.imag / 2])


def grid_around(roots: ComplexArray, per_decade: float = 30, reach: float = 1e3) -> RealArray:
    """Frequencies that resolve a rational function with these zeros and poles, out to its asymptotes."""
    sizes = [size for size in abs(roots).tolist() if size] or [1.0]
    return frequency_grid(min(sizes) / reach, max(sizes) * reach, per_decade, roots)


def peak(gain: Callable[[RealArray], RealArray], grid: RealArray) -> float:
    """The largest value of a smooth gain, found by zooming in on its highest samples."""
    values = gain(grid)
    best, padded = values.max(), np.concatenate([[-np.inf], values, [-np.inf]])
    (tops,) = ((values >= padded[:-2]) & (values >= padded[2:]) & (values >= NEAR_THE_TOP * best)).nonzero()
    if not len(tops):
        return float(best)
    tops = tops[(-values[tops]).argsort()[:PEAKS_REFINED], None]
    left, right = grid[np.maximum(tops - 1, 0)], grid[np.minimum(tops + 1, len(grid) - 1)]
    steps = max(ZOOM_STEPS // len(tops), LEAST_ZOOM_STEPS)
    places, step = np.arange(steps + 1), (right - left) / steps
    narrowed = 1.0
    while narrowed < ZOOM:
        values = gain((left + step * places).ravel()).reshape(len(tops), -1)
        best, at = np.maximum(best, values.max()), values[:, 1:-1].argmax(axis=1, keepdims=True)
        left, step, narrowed = left + step * at, step * (2 / steps), narrowed * steps / 2
    return float(best)


def resolved(f: Callable[[ComplexArray], ComplexArray], grid: RealArray) -> tuple[RealArray, ComplexArray]:
    """The grid with every long step of the phase of f(jω) halved until it is short, and f on it.

    f may return several functions, stacked.
    """
    values = f(1j * grid)
    for _ in range(MAX_HALVINGS):
        (long,) = np.nonzero(np.atleast_2d(abs(phase_steps(values)) > MAX_PHASE_STEP).any(axis=0))
        if not len(long) or len(grid) > MOST_POINTS:
            break
        middles = (grid[long] + grid[long + 1]) / 2
        grid, values = (
            np.insert(grid, long + 1, middles),
            np.insert(values, long + 1, f(1j * middles), axis=-1),
        )
    return grid, values


def phase_steps(values: ComplexArray) -> RealArray:
    """The change of phase from each sample to the next, along the last axis."""
    return np.angle(values[..., 1:] * values[..., :-1].conj())
