"""The Lagrangian at one frequency, and its least value over what the controller can choose.

In a stable loop the plant's input d − u is causal, and so is its output P·d − τ, even if each entry is
advanced by that output's delay, which the diagonal Δ does. So with any causal a and b,

    ∫ Re(aᵀ·(d − u) + bᵀ·Δ·(P·d − τ)) dω = 0,

and twice this integrand may be added to any mixture of the requirements. What the controller chooses is
ξ = u, if the requirements bound u. Otherwise it is ξ = τ, as if the plant could follow anything, and a = 0.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.multivariable.batches import adjoint

STIFFENING = 1e-14
"""Relative to the diagonal. It keeps the equations for ξ regular where the plant is singular."""


@dataclass(frozen=True, eq=False)
class Lagrangian:
    """|z|² − 2·Re(cᵀ·ξ), where z = gains·(w − M·ξ, M·ξ, ξ). The last two axes are rows and columns."""

    through: ComplexArray
    """M, which takes ξ to τ."""
    w: ComplexArray
    c: ComplexArray

    def least(self, squares: RealArray) -> tuple[ComplexArray, ComplexArray]:
        """The best ξ for these squared gains, and (e, τ, ξ) with it."""
        outputs, size = self.through.shape[-2:]
        on_e, on_t, on_u = np.split(squares[..., None], [outputs, 2 * outputs], axis=-2)
        back = adjoint(self.through)
        hessian = back @ ((on_e + on_t) * self.through) + on_u * np.eye(size)
        hessian = np.nan_to_num(hessian, posinf=0.0, neginf=0.0)
        stiff = hessian * (1 + STIFFENING * np.eye(size)) + np.finfo(float).tiny * np.eye(size)
        choice = np.linalg.solve(stiff, back @ (on_e * self.w) + self.c.conj())
        tracked = self.through @ choice
        return choice, np.concatenate([self.w - tracked, tracked, choice], axis=-2)
