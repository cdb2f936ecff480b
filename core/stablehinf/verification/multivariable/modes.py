"""The stable modes of a state space that have blocks of their own in A, as the tuner's controllers do.

They are solved for before the loop is closed. That divides det M by a stable polynomial, and makes M far
smaller. It also lets large modes cancel one another before the moduli of errors are taken.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from stablehinf.arrays import IntArray, RealArray
from stablehinf.models.multivariable import DelayStateSpace
from stablehinf.models.multivariable.delay_state_space import DelayedMatrix
from stablehinf.models.multivariable.exact import exact_matrix
from stablehinf.verification.multivariable.sampler import Sampler
from stablehinf.verification.multivariable.taylor import Taylor, combination

LEAST_DAMPING, SLOWEST = 0.005, 1e-9
"""Other modes stay among the states, where they need no narrow cells. The second is relative to A."""


@dataclass(frozen=True, eq=False)
class StableModes:
    """c·(sI − a)⁻¹·b, where each state is coupled to one other at most."""

    a: RealArray
    b: RealArray
    c: RealArray

    def on(self, sampler: Sampler) -> Taylor:
        """Each block of sI − a is inverted by its adjugate. There is a column for each state."""
        partners, bottom, square = _partners(self.a), sampler.bottom, sampler.monomial(0, 2)
        own = np.arange(len(partners))
        is_paired = (partners != own)[None, None]
        coupling = self.a[own, partners] * (partners != own)
        diagonal = sampler.top + bottom.scaled(-self.a.diagonal())
        cofactor = diagonal.part(slice(None), partners).where(is_paired, sampler.one)
        inverse = (diagonal * cofactor + square.scaled(-coupling * coupling[partners])).inverse()
        entries = [bottom * cofactor * inverse, square.scaled(coupling) * inverse]
        return combination(entries, np.tile(self.c.T, (2, 1))[..., None] * self.b[[*own, *partners], None])

    def series(self, terms: int) -> list[Any]:
        """So many Taylor coefficients at 0."""
        a, states, c = map(exact_matrix, (self.a, self.b, self.c))
        return [-c * (states := a.solve(states)) for _ in range(terms)]


def split_stable_modes(system: DelayStateSpace) -> tuple[StableModes | None, DelayStateSpace]:
    """The system is the sum of the two."""
    if not system.order or any(len(part.delays) > 1 for part in system.parts[:3]):
        return None, system
    a, b, c = (part.matrices[0] for part in system.parts[:3])
    partners, own = _partners(a), np.arange(len(a))
    # A block with a negative diagonal, and no two other entries of one sign, is stable without rounding.
    there, back = (entries * (partners != own) for entries in (a[own, partners], a[partners, own]))
    least = np.maximum(LEAST_DAMPING * np.sqrt(abs(there)) * np.sqrt(abs(back)), SLOWEST * abs(a).max())
    suits = (_links(a).sum(axis=1) <= 1) & (-a.diagonal() > least) & (np.sign(there) * np.sign(back) <= 0)
    if not (taken := suits & suits[partners]).any():
        return None, system
    modes, rest = ((a[np.ix_(chosen, chosen)], b[chosen], c[:, chosen]) for chosen in (taken, ~taken))
    undelayed = (DelayedMatrix.of([(0.0, matrix)]) for matrix in rest)
    return StableModes(*modes), DelayStateSpace.assembled(*undelayed, system.d)


def _links(a: RealArray) -> np.ndarray:
    return ((a != 0) | (a.T != 0)) & ~np.eye(len(a), dtype=bool)


def _partners(a: RealArray) -> IntArray:
    """For each state, the first other one that it is coupled to, or else itself."""
    links = _links(a)
    return np.where(links.any(axis=1), links.argmax(axis=1), np.arange(len(a)))
