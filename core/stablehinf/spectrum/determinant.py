"""The roots of a determinant: a real entire function that is known only by samples of its logarithm.

The counts here rest on samples, so they serve searches and no verdict.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stablehinf.arrays import ComplexArray
from stablehinf.spectrum.axis import frequency_grid

REACH = 300.0
"""Roots are sought from this factor below the lowest corner to this factor above the highest."""
NOISE = 1e-7
"""A corner this small, relative to the largest, may be a multiple root at 0 that rounding has moved."""
PER_DECADE = 16
MAX_STEP = 0.8
"""Of the logarithm, from one sample to the next, beyond what the degree accounts for."""
MAX_HALVINGS = 40
MOST_POINTS = 6_000
SEEDS = 12
ITERATIONS = 70
FIRST_STEP, CONVERGED = 1e-6, 1e-11
"""Steps of the secant method, relative to the point."""
DISCS = 1e-6, 1e-2
"""The least and the largest radius within which roots are then counted, relative to the centre."""
MAX_LINES = 40
RING = np.exp(2j * np.pi * np.arange(32) / 32)
TOLERANCE = 1e-3
"""No root lies right of the rightmost by this fraction of its real part."""

_NONE = np.zeros(0, complex)


@dataclass(frozen=True)
class Determinant:
    logarithm: Callable[[ComplexArray], ComplexArray]
    """Any branch."""
    degree: int
    """The power of s by which it grows on the right."""
    corners: ComplexArray
    """Roots and reciprocal delays, which give its scales."""
    slowest: float = math.inf
    """The size of a root that is known, which may be far below those."""

    @property
    def scales(self) -> tuple[float, float]:
        """The lowest and the highest frequency at which roots are sought."""
        sizes = abs(self.corners) if self.corners.any() else np.ones(1)
        largest = float(sizes.max())
        return float(sizes[sizes > NOISE * largest].min(initial=self.slowest)) / REACH, largest * REACH

    def without(self, roots: ComplexArray) -> Determinant:
        def logarithm(s: ComplexArray) -> ComplexArray:
            return self.logarithm(s) - np.log(s[..., None] - roots).sum(axis=-1)

        return replace(self, logarithm=logarithm, degree=self.degree - len(roots))


@np.errstate(all="ignore")
def roots_right_of(f: Determinant, line: float, most: int = 100) -> tuple[ComplexArray, bool]:
    """Roots right of Re s = `line`, by multiplicity, and whether a count says that there are no others."""
    roots, (low, top) = _NONE, f.scales
    trial, crowded, clear = 0.0, low, top  # How far right of the line the search is, and its bracket.
    for _ in range(MAX_LINES):
        rest = f.without(roots)
        count, seeds = _survey(rest, line + trial)
        if count == 0 and not trial:
            return roots, True
        found = _converged(rest, seeds) if count != 0 else _NONE
        if len(found := found[found.real > line]):
            roots, trial, crowded = np.append(roots, found), 0.0, low
        else:  # A line that passes nearer to the roots gives better seeds.
            crowded, clear = (crowded, trial) if count == 0 else (max(crowded, trial), clear)
            trial = math.sqrt(crowded * clear)
        if len(roots) >= most or (count is None and not len(found)):
            break
    return roots, False


@np.errstate(all="ignore")
def rightmost_root(f: Determinant) -> tuple[complex | None, bool]:
    """Of a function with no root right of the axis, and whether a count confirmed it."""
    low, top = f.scales
    lines = -np.append(0.0, frequency_grid(low * REACH, top, 1))
    found = next((r for line in lines if len(r := _converged(f, _survey(f, line)[1]))), _NONE)
    if not len(found):
        return None, False
    f = replace(f, slowest=float(abs(found).min()) or math.inf)
    others, confirmed = roots_right_of(f, found.real.max() * (1 - TOLERANCE))
    roots = np.append(found, others)
    return complex(roots[np.lexsort((-roots.imag, -roots.real))[0]]), confirmed


def _survey(f: Determinant, line: float) -> tuple[int | None, ComplexArray]:
    """The number of roots right of a line, if its samples tell; and points of it that lie near roots."""
    low, top = f.scales
    omega = np.append(0.0, frequency_grid(low, top + REACH * abs(line), PER_DECADE))
    # Divided by a power of s + a, the function tends to a constant, and a large arc adds no turn.
    offset = math.sqrt(low * top)

    def sampled(omega: ComplexArray) -> ComplexArray:
        return f.logarithm(line + 1j * omega) - f.degree * np.log(1j * omega + offset)

    omega[0] = low * 1e-9  # The formula may read 0/0 on the real axis.
    values = sampled(omega)
    for _ in range(MAX_HALVINGS):
        steps = _wrapped(np.diff(values))
        # A double root may turn the phase right round between two samples, but it shows in their neighbours.
        (long,) = np.nonzero(np.convolve(~(abs(steps) <= MAX_STEP), np.ones(3), "same"))
        if not len(long) or len(omega) + len(long) > MOST_POINTS:
            break
        middles = (omega[long] + omega[long + 1]) / 2
        omega, values = np.insert(omega, long + 1, middles), np.insert(values, long + 1, sampled(middles))
    steps = _wrapped(np.diff(values))
    middles = (omega[1:] + omega[:-1]) / 2
    slopes = np.nan_to_num(abs(steps / np.diff(omega) + 1j * f.degree / (1j * middles + offset)))
    padded = np.pad(slopes, 1)
    (peaks,) = np.nonzero((slopes >= padded[:-2]) & (slopes > padded[2:]))
    peaks = peaks[np.argsort(-slopes[peaks])[:SEEDS]]
    seeds = line + 1j * middles[peaks] + np.array([[0.5 + 0.1j], [-0.5 + 0.1j]]) / slopes[peaks]
    turn = steps.imag.sum()
    return round(-turn / np.pi) if not len(long) and np.isfinite(turn) else None, seeds.ravel()


def _converged(f: Determinant, seeds: ComplexArray) -> ComplexArray:
    """The roots to which the secant method leads, with their conjugates, by multiplicity."""
    low = f.scales[0]
    step = FIRST_STEP * np.maximum(abs(seeds), low) + 0j
    s, before = seeds + step, f.logarithm(seeds)
    (active,) = np.nonzero(np.isfinite(before))
    for _ in range(ITERATIONS):
        now = f.logarithm(s[active])
        move = step[active] / np.expm1(before[active] - now)
        size = np.maximum(abs(s[active]), low)
        move = np.where(np.isfinite(move), move / np.maximum(abs(move) / (size * REACH), 1.0), 0.0)
        s[active], step[active], before[active] = s[active] + move, move, now
        if not len(active := active[abs(move) > CONVERGED * size]):
            break

    roots: list[complex] = []
    sizes = np.maximum(abs(s), low)
    for index in np.argsort(abs(step) / sizes):
        centre = complex(s[index].real, abs(s[index].imag))
        radius = max(100 * abs(step[index]), DISCS[0] * sizes[index])
        if radius < DISCS[1] * sizes[index] and all(abs(root - centre) > 2 * radius for root in roots):
            roots += _within(f, centre.real if centre.imag < radius else centre, radius)
    return np.array(roots, complex)


def _within(f: Determinant, centre: complex, radius: float) -> list[complex]:
    """The roots in a small disc, each taken at their mean, with their conjugates."""
    values = f.logarithm(centre + radius * RING)
    steps = _wrapped(np.diff(values, append=values[0]))
    if not np.isfinite(steps).all() or (count := round(steps.imag.sum() / (2 * np.pi))) < 1:
        return []
    periodic = np.append(0, np.cumsum(steps - 2j * np.pi * count / len(RING))[:-1])
    root = complex(centre - radius * (periodic * RING).mean() / count)
    return count * ([root, root.conjugate()] if centre.imag else [complex(root.real)])


def _wrapped(steps: ComplexArray) -> ComplexArray:
    return steps - 2j * np.pi * np.round(steps.imag / (2 * np.pi))
