"""What a few inequalities prove of a box, together.

For a vector u of length at most 1, the excess u·above·k − |below·k| − linear·k is concave in k, and is
positive only where the inequality is broken. So if some mixture of such excesses is positive at every
corner, each controller in the box breaks one of them. The best mixture solves a small matrix game.
"""

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.bounds.pid.inequalities import ABOVE, BELOW, LINEAR, Inequalities

ROUNDS = 20
TINY = 1e-140
"""Covers underflow, in forms and coefficients of size 1."""


def proved_share(chosen: Inequalities, corners: RealArray) -> tuple[RealArray, RealArray]:
    """By box, the share of the level that its controllers cost at least, and the mixture that was tried.

    A share of 1 rules the box out. Both arguments run by box first.
    """
    corners, above = corners.swapaxes(1, 2), chosen.forms[:, :, ABOVE]
    u = np.einsum("bkij,bj->bki", above, corners.mean(axis=2))
    u /= length(u, axis=2)[..., None] + TINY
    along = np.einsum("bki,bkij->bkj", u, above) - chosen.forms[:, :, LINEAR]
    real, imaginary = (form @ corners for form in np.moveaxis(chosen.forms[:, :, BELOW], 2, 0))
    below = np.sqrt(real**2 + imaginary**2)
    excess = along @ corners - below - chosen.error @ abs(corners) - TINY
    scale = abs(excess).max(axis=2, keepdims=True)
    excess, per_share = excess / scale, below * (chosen.is_cost[..., None] / scale)
    weights = _best_mixture(excess)
    mixed = _share(weights[:, None] @ excess, weights[:, None] @ per_share)
    return np.fmax(_share(excess, per_share), mixed), weights


def length(vectors: RealArray, axis: int) -> RealArray:
    vectors = np.moveaxis(vectors, axis, 0)
    return np.sqrt(np.einsum("i...,i...->...", vectors, vectors))


def _share(excess: RealArray, per_share: RealArray) -> RealArray:
    """Up to which one row is positive throughout. An excess grows by `per_share` as the level falls to 0."""
    shortfall = np.where(excess > 0, 0.0, (TINY - excess) / per_share)
    return 1 - shortfall.max(axis=2).min(axis=1)


def _best_mixture(payoffs: RealArray) -> RealArray:
    """By box, weights on the rows that make the least column about as large as can be. By regret matching."""
    table = np.ascontiguousarray(payoffs.transpose(1, 2, 0), np.float32)
    row_regret, column_regret = np.zeros_like(table[:, 0]), np.zeros_like(table[0])
    rows, columns = row_regret + 1 / len(row_regret), column_regret + 1 / len(column_regret)
    total = np.zeros(rows.shape)
    for turn in range(1, ROUNDS + 1):
        rows = _reply(row_regret, rows, np.einsum("kvb,vb->kb", table, columns))
        columns = _reply(column_regret, columns, -np.einsum("kvb,kb->vb", table, rows))
        total += turn**2 * rows
    return (total / total.sum(axis=0)).T


def _reply(regret: RealArray, played: RealArray, gains: RealArray) -> RealArray:
    """Adds to `regret`, and gives the next strategy, on the guess that the gains will repeat."""
    gains -= np.einsum("ib,ib->b", played, gains)
    np.maximum(regret + gains, 0, out=regret)
    guess = np.maximum(regret + gains, 1e-12)
    return guess / guess.sum(axis=0)
