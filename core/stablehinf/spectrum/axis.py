"""Sampling a function along the imaginary axis, finely where it has features."""

import math
from collections.abc import Callable

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray

LIGHT_DAMPING = 0.2
ROUND_A_RESONANCE = np.sinh(np.linspace(-3.5, 3.5, 16))
"""Offsets from a lightly damped root, in units of its real part."""
NARROWEST = 1e-7
MAX_PHASE_STEP = 0.7
MAX_HALVINGS = 24
MOST_POINTS = 20_000
PEAKS_REFINED = 40
NEAR_THE_TOP = 0.7


def frequency_grid(
    low: float, high: float, per_decade: float, roots: ComplexArray | None = None
) -> RealArray:
    """Logarithmic frequencies, with more beside each lightly damped root but none on it."""
    grid = np.geomspace(low, high, 2 + math.ceil(per_decade * math.log10(high / low)))
    return grid if roots is None else np.union1d(grid, resonance_grid(roots))


def resonance_grid(roots: ComplexArray) -> RealArray:
    """Frequencies that resolve the peak or notch of each lightly damped root."""
    light = roots[(roots.imag > 0) & (abs(roots.real) < LIGHT_DAMPING * roots.imag)][:, None]
    width = np.maximum(abs(light.real), NARROWEST * light.imag)
    skirts = np.minimum(width * 16 * 2.0 ** np.arange(1, 18), LIGHT_DAMPING * light.imag)
    near = light.imag + np.hstack([width * ROUND_A_RESONANCE, skirts, -skirts])
    return np.unique(near[near > light.imag / 2])


def grid_around(roots: ComplexArray, per_decade: float = 30, reach: float = 1e3) -> RealArray:
    """Frequencies that resolve a rational function with these zeros and poles, out to its asymptotes."""
    sizes = abs(roots[roots != 0]) if roots.any() else np.ones(1)
    return frequency_grid(sizes.min() / reach, sizes.max() * reach, per_decade, roots)


def peak(gain: Callable[[RealArray], RealArray], grid: RealArray) -> float:
    """The largest value of a smooth gain, found by zooming in on its highest samples."""
    values = gain(grid)
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    (tops,) = np.nonzero(
        (values >= padded[:-2]) & (values >= padded[2:]) & (values >= NEAR_THE_TOP * values.max())
    )
    if not len(tops):
        return float(values.max())
    tops = tops[np.argsort(-values[tops])[:PEAKS_REFINED]]
    left, right = grid[np.maximum(tops - 1, 0)], grid[np.minimum(tops + 1, len(grid) - 1)]
    best, rows = values.max(), np.arange(len(tops))
    for _ in range(5):
        fine = np.linspace(left, right, 21, axis=1)
        values = gain(fine.ravel()).reshape(fine.shape)
        best, at = np.maximum(best, values.max()), values.argmax(axis=1)
        left, right = fine[rows, np.maximum(at - 1, 0)], fine[rows, np.minimum(at + 1, 20)]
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
