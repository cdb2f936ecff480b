"""How the loops of a plant interact: its relative gains, its conditioning, and which pairs suit."""

from dataclasses import dataclass
from itertools import permutations
from typing import TypeAlias

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.codec import Record
from stablehinf.models.corners import undelayed_roots
from stablehinf.models.multivariable import DelayStateSpace, MatrixPlant
from stablehinf.notation import significant
from stablehinf.problems.matrix_specification import NEGLIGIBLE
from stablehinf.problems.matrix_structure import balanced
from stablehinf.problems.specification import starting_specification

Rows: TypeAlias = tuple[tuple[float, ...], ...]

NEAR_STEADY = 1e-4
"""Where the plant has a pole or a zero at 0, this share of the bandwidth stands in for frequency 0."""


@dataclass(frozen=True)
class Coupling(Record):
    """The plant at one frequency."""

    frequency: float
    rga: Rows
    """The relative gain array, P ∘ P⁻ᵀ: each entry's magnitude, with the sign of its real part."""
    singular_values: tuple[float, ...]
    condition_number: float | None = None
    """The largest of those over the least. None if the plant is singular."""
    scaled_condition_number: float | None = None
    """The same with rows and columns balanced, so that it does not come from the choice of units."""


@dataclass(frozen=True)
class Pair(Record):
    """One loop of a decentralized controller. Both count from 0."""

    output: int
    input: int


@dataclass(frozen=True)
class Interaction(Record):
    steady: Coupling
    """At frequency 0, or just above it where the plant has a pole or a zero there."""
    crossover: Coupling
    """At a crossover that the plant's delays and lags allow, by rule of thumb."""
    pairing: tuple[Pair, ...] = ()
    """The pairs whose relative gains are nearest 1. Empty if the plant is singular, or no pairing suits."""
    niederlinski: float | None = None
    """The index of that pairing, for a stable plant. Integral action needs it to be positive."""


def interaction_of(plant: MatrixPlant) -> Interaction:
    """A stable plant is never paired on a negative steady relative gain, or with a negative index.

    >>> from stablehinf import as_system
    >>> found = interaction_of(as_system("[1/(s + 1), 4/(s + 1); 3/(s + 1), 2/(s + 1)]"))
    >>> round(found.steady.rga[0][1], 6), found.pairing
    (1.2, (Pair(output=0, input=1), Pair(output=1, input=0)))
    """
    specification = starting_specification(plant)
    low, high = 0.0, max(2 * specification.bandwidth, 2 * float(abs(specification.unstable_poles).sum()))
    with np.errstate(all="ignore"):
        if specification.integrators or not np.isfinite(plant(0.0)).all():
            low = NEAR_STEADY * specification.bandwidth
        gains = plant(1j * low)
        steady, crossover = _coupling(gains, low), _coupling(plant(1j * high), high)
    if not (steady.scaled_condition_number and crossover.scaled_condition_number):
        return Interaction(steady, crossover)
    # With unstable poles, a good pairing may well have the other sign in the steady state.
    is_stable = not len(specification.unstable_poles)
    arrays = [steady.rga, crossover.rga] if is_stable else [crossover.rga]
    for outputs, inputs in _pairings(np.array(arrays)):
        paired = gains[np.ix_(outputs, inputs)]
        index = float(np.linalg.det(paired / np.diag(paired)).real) if is_stable else None
        if index is None or index > 0:
            return Interaction(
                steady, crossover, tuple(Pair(*p) for p in sorted(zip(outputs, inputs, strict=True))), index
            )
    return Interaction(steady, crossover)


def distinct_poles(plant: MatrixPlant) -> tuple[complex, ...]:
    """Each once, from the right. None are listed where delays in the feedback make them infinitely many."""
    if isinstance(plant, DelayStateSpace):
        if len(plant.a.delays) != 1:
            return ()
        poles = plant.corners[: plant.order]
    else:
        factors = [factor for entry in plant.entries() for factor in entry.below]
        if not all(factor.is_polynomial for factor in factors):
            return ()
        poles = undelayed_roots(*factors)
    rounded = {complex(significant(p.real, 9), significant(p.imag, 9)) for p in poles.tolist()}
    return tuple(sorted(rounded, key=lambda pole: (-pole.real, -pole.imag)))


def _coupling(gains: ComplexArray, frequency: float) -> Coupling:
    sizes, scaled = (np.linalg.svd(matrix, compute_uv=False) for matrix in (gains, balanced(gains)))
    is_regular = scaled[-1] > NEGLIGIBLE * scaled[0]
    # Scaling changes no relative gain of a square plant. It frees the others' from the units.
    relative = balanced(gains) * np.linalg.pinv(balanced(gains), NEGLIGIBLE).T
    rga = tuple(map(tuple, (np.where(relative.real < 0, -1, 1) * abs(relative) + 0.0).tolist()))
    conditions = [float(s[0] / s[-1]) if is_regular and s[-1] else None for s in (sizes, scaled)]
    return Coupling(frequency, rga, tuple(sizes.tolist()), *conditions)


def _pairings(arrays: RealArray) -> list[tuple[list[int], list[int]]]:
    """Outputs with their inputs, best first. The first of the arrays must be positive at each pair."""
    _, outputs, inputs = arrays.shape
    chosen = np.array([*permutations(range(max(outputs, inputs)), min(outputs, inputs))])
    others = np.broadcast_to(np.arange(min(outputs, inputs)), chosen.shape)
    rows, columns = (others, chosen) if outputs <= inputs else (chosen, others)
    paired = arrays[:, rows, columns]
    distances = abs(np.log(abs(paired).clip(min=NEGLIGIBLE))).sum(axis=(0, 2))
    suits = (paired[0] > NEGLIGIBLE).all(axis=1)
    return [(rows[k].tolist(), columns[k].tolist()) for k in np.argsort(distances, kind="stable") if suits[k]]
