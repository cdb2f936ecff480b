"""Stretches of a parameter throughout which one root stays in the right half plane, by Rouché's theorem."""

import numpy as np

from stablehinf.arrays import ComplexArray, Mask, RealArray
from stablehinf.verification.effort import Effort
from stablehinf.verification.parametric.affine import ROUNDING, Affine
from stablehinf.verification.parametric.characteristic import Characteristic
from stablehinf.verification.parametric.stretches import NOWHERE, halves, union

HALVINGS = 20
MAX_STRETCHES = 256
SEED_SPACING = 0.2
"""In the logarithm of the frequency."""
NEWTON_STEPS = 24
OFF_AXIS = 1e-6
"""A real part, relative to the root, that is worth following over narrower stretches."""
CONVERGED = 1e-6
"""A Newton step, relative to the root."""
SIDES = np.array([0.5, 0.2, 0.05, 1e-2, 1e-3, 1e-5])
"""Half the side of each square that is tried round a root, relative to its distance from the axis."""


def unstable_parts(
    function: Characteristic, stretches: RealArray, seeds: ComplexArray, effort: Effort
) -> RealArray:
    """The parts of the stretches that are proved unstable. Newton's method may miss others."""
    unstable = NOWHERE
    for _ in range(HALVINGS):
        if not stretches.size or effort.left <= 0:
            break
        found, proved = _follow_root(function, stretches, seeds, effort)
        unstable = union(unstable, stretches[:, proved])
        stretches = halves(stretches[:, found & ~proved])
        if stretches.shape[1] > MAX_STRETCHES:
            break
    return unstable


def with_frequencies(seeds: ComplexArray, frequencies: RealArray) -> ComplexArray:
    """The seeds, and as many again on the axis, at the lowest of these frequencies that differ."""
    _, first = np.unique(np.round(np.log(frequencies[frequencies > 0]) / SEED_SPACING), return_index=True)
    return np.append(seeds, 1j * frequencies[frequencies > 0][first[: len(seeds)]])


def _follow_root(
    function: Characteristic, stretches: RealArray, seeds: ComplexArray, effort: Effort
) -> tuple[Mask, Mask]:
    """Whether an unstable root was found at the middle of each, and whether one is proved throughout."""
    count = stretches.shape[1]
    roots, drifts = _roots(function, stretches.repeat(len(seeds), axis=1), np.tile(seeds, count), effort)
    room = roots.real - abs(drifts.real)
    best = np.nan_to_num(room / abs(roots), nan=-1.0).reshape(count, -1).argmax(axis=1)
    chosen = (best + np.arange(count) * len(seeds)).repeat(len(SIDES))
    root, drift, side = roots[chosen], drifts[chosen], room[chosen] * np.tile(SIDES, count)

    # A square that moves with the root. On its edge, the part that is linear in s outweighs all the rest.
    s = Affine(root, np.array([drift, side, 1j * side]), np.zeros(len(root)))
    value = function.on([_parameter(stretches.repeat(len(SIDES), axis=1))], effort).at(s)
    moved, across, up = value.slopes
    rest = abs(value.centre) + abs(moved) + abs(up - 1j * across) + value.radius + ROUNDING * value.size
    found, proved = roots.real > OFF_AXIS * abs(roots), (side > ROUNDING * abs(root)) & (rest < abs(across))
    return np.any(found.reshape(count, -1), axis=1), np.any(proved.reshape(count, -1), axis=1)


def _roots(
    function: Characteristic, stretches: RealArray, s: ComplexArray, effort: Effort
) -> tuple[ComplexArray, ComplexArray]:
    """A root at the middle of each stretch, or NaN, and how far it moves from there to the upper end."""
    roots, drifts = np.full((2, len(s)), np.nan, complex)
    active = np.arange(len(s))
    for _ in range(NEWTON_STEPS):
        variable = Affine(s, np.outer([0, 1 + 0j, 0], np.ones(len(s))), np.zeros(len(s)))
        value = function.on([_parameter(stretches[:, active])], effort).at(variable)
        step = value.centre / value.slopes[1]
        s, done = s - step, abs(step) <= CONVERGED * abs(s)
        roots[active[done]], drifts[active[done]] = s[done], -(value.slopes[0] / value.slopes[1])[done]
        going = ~done & (s.real > -abs(s.imag))
        if not going.any():
            break
        s, active = s[going], active[going]
    return roots, drifts


def _parameter(stretches: RealArray) -> Affine:
    """As the first of three variables; the others are the real and imaginary parts of s."""
    return Affine.coordinates(*(np.outer([1, 0, 0], end) for end in stretches))[0]
