"""The poles of a plant with several inputs and outputs."""

from collections import Counter
from functools import lru_cache, reduce
from itertools import combinations
from operator import or_

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.errors import NumericalError
from stablehinf.limits import MAX_UNSTABLE_ROOTS
from stablehinf.models.multivariable import DelayStateSpace, MatrixPlant, TransferMatrix
from stablehinf.models.multivariable.exact import (
    ORIGIN,
    Entries,
    Factor,
    exact_entries,
    exact_matrix,
    roots_at_origin,
)
from stablehinf.spectrum.determinant import Determinant, roots_right_of
from stablehinf.spectrum.half_plane import unstable_roots
from stablehinf.spectrum.mcmillan import degree_at_origin, mcmillan_degree, undecided

SAME_POLE = 1e-12
"""Roots of two factors that lie this near, relatively, may be meant as one."""
ON_THE_AXIS = 1e-13
"""An eigenvalue this near the axis, relative to the largest, is taken to lie on it."""
SCATTER = 1e-3
"""Rounding may move a multiple eigenvalue this far from 0, relative to the largest entry."""
BESIDE_THE_AXIS, SEARCH_ERROR = 1e-2, 1e-6
"""With delays in A, how far left of the axis the search goes, and how well it places a root, by its scale."""


@lru_cache(maxsize=64)
def unstable_poles(plant: MatrixPlant) -> ComplexArray:
    """Those with Re s ≥ 0, each as often as it counts. Those on the axis have real part exactly 0.

    A state space has all its modes, even hidden ones. A `NumericalError` says that there is no telling.

    >>> from stablehinf import exp, s
    >>> unstable_poles(TransferMatrix([[1 / (s - 1), 2 / (s - 1)], [1 / (s - 1), 2 / (s - 1)]]))
    array([1.+0.j])
    >>> unstable_poles(TransferMatrix([[1 / (s - 1), 2 / (s - 1)], [1 / (s - 1), 2 * exp(-s) / (s - 1)]]))
    array([1.+0.j, 1.+0.j])
    """
    if isinstance(plant, TransferMatrix):
        entries = exact_entries(plant)
        parts = [np.repeat(unstable_roots_of(f), degree) for f, degree in unstable_degrees(entries).items()]
        poles = np.concatenate([np.zeros(degree_at_origin(entries), complex), *parts, hidden_poles(entries)])
    else:
        poles = _delayed_modes(plant) if len(plant.a.delays) > 1 else eigenvalues(plant.a.matrices[0])
    poles = np.sort_complex(poles[poles.real >= 0])[::-1]
    poles.flags.writeable = False
    return poles


@lru_cache(maxsize=1024)
def unstable_roots_of(factor: Factor) -> ComplexArray:
    """Those with Re s ≥ 0, but for 0 itself."""
    roots = unstable_roots(factor.rounded, MAX_UNSTABLE_ROOTS)
    return roots[np.argsort(abs(roots))[factor.roots_at_origin :]]


def denominators(entries: Entries) -> Counter[Factor]:
    """The least common denominator."""
    return reduce(or_, (entry.below for row in entries for entry in row))


@lru_cache(maxsize=64)
def unstable_degrees(entries: Entries) -> dict[Factor, int]:
    """The McMillan degree of each factor that has an unstable root other than 0."""
    roots = {f: found for f in denominators(entries) if len(found := unstable_roots_of(f))}
    for first, second in combinations(roots.values(), 2):
        if len(near := first[(abs(first[:, None] - second) <= SAME_POLE * abs(second)).any(axis=1)]):
            raise undecided(near[0])
    return {factor: mcmillan_degree(entries, factor, found[0]) for factor, found in roots.items()}


def hidden_poles(entries: Entries) -> ComplexArray:
    """The unstable roots that stand above and below the line of one entry. They are never cancelled."""
    flat = [entry for row in entries for entry in row]
    at_origin = max(min(roots_at_origin(entry.above), roots_at_origin(entry.below)) for entry in flat)
    common = reduce(or_, (entry.above & entry.below for entry in flat))
    return np.concatenate([np.zeros(at_origin, complex), *map(unstable_roots_of, common.elements())])


def eigenvalues(a: RealArray) -> ComplexArray:
    """With those at 0 counted in exact arithmetic."""
    values = np.linalg.eigvals(a).astype(complex)
    sizes = abs(values)
    if ((sizes > 0) & (sizes < SCATTER * abs(a).max(initial=0.0))).any():
        coefficients = exact_matrix(a).charpoly().coeffs()
        values[np.argsort(sizes)[: next(k for k, c in enumerate(coefficients) if c)]] = 0.0
    return np.where(abs(values.real) <= ON_THE_AXIS * sizes.max(initial=0.0), 1j * values.imag + 0.0, values)


def closed_loop_determinant(plant: MatrixPlant, controller: MatrixPlant) -> Determinant:
    """det(I + P·C), times the functions whose roots are the poles of the two: its roots are the loop's."""
    parts = [_open_loop_determinant(system) for system in (plant, controller)]

    def logarithm(s: ComplexArray) -> ComplexArray:
        sign, size = np.linalg.slogdet(np.eye(plant.shape[0]) + plant.response(s) @ controller.response(s))
        return size + 1j * np.angle(sign) + sum(part.logarithm(s) for part in parts)

    return Determinant(logarithm, sum(p.degree for p in parts), np.concatenate([p.corners for p in parts]))


def _open_loop_determinant(system: MatrixPlant) -> Determinant:
    corners = np.append(system.corners, 1 / system.delays)
    if isinstance(system, DelayStateSpace):
        return Determinant(system.log_determinant, system.order, corners)
    entries, degrees = exact_entries(system), Counter[Factor]()
    for factor in denominators(entries).keys() - {ORIGIN}:
        try:
            degrees[factor] = mcmillan_degree(entries, factor)
        except NumericalError:  # Too many roots do less harm to a search than a pole.
            orders = np.array([[entry.below[factor] for entry in row] for row in entries])
            degrees[factor] = int(min(orders.max(axis=0).sum(), orders.max(axis=1).sum()))
    degrees[ORIGIN] = degree_at_origin(entries) - roots_at_origin(degrees)

    def logarithm(s: ComplexArray) -> ComplexArray:
        return sum((n * np.log(factor.rounded(s)) for factor, n in degrees.items() if n), 0 * s)

    return Determinant(logarithm, sum(n * factor.degree for factor, n in degrees.items()), corners)


def _delayed_modes(plant: DelayStateSpace) -> ComplexArray:
    determinant = Determinant(
        plant.log_determinant, plant.order, np.append(plant.corners, 1 / plant.a.delays[1:])
    )
    low = determinant.scales[0]
    roots, is_complete = roots_right_of(determinant, -BESIDE_THE_AXIS * low, MAX_UNSTABLE_ROOTS)
    if not is_complete:
        raise NumericalError(
            f"the plant's unstable poles could not all be found; {len(roots)} were, and the limit is "
            f"{MAX_UNSTABLE_ROOTS}"
        )
    real, imaginary = (
        np.where(abs(part) < SEARCH_ERROR * low, 0.0, part) for part in (roots.real, roots.imag)
    )
    return real + 1j * imaginary
