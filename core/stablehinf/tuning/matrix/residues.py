"""The residue with which a new pole would lower the cost most steeply."""

from collections.abc import Sequence

import numpy as np

from stablehinf.arrays import ComplexArray
from stablehinf.tuning.matrix.pattern import Pattern

RIDGE = 1e-6
"""Relative to the largest entry of the metric, which is singular where an input or an output is idle."""


def steepest_residues(
    pattern: Pattern,
    trials: ComplexArray,
    s: ComplexArray,
    pull: ComplexArray,
    leverage: Sequence[tuple[ComplexArray, ComplexArray]],
) -> ComplexArray:
    """One for each trial, of any rank.

    At the points s, a change Δ of the controller adds Re Σ pull∘Δ to the cost, and its length is that of all
    L·Δ·R, for the pairs Lᴴ·L and R.
    """
    i, j = np.nonzero(pattern.entries)
    metric = np.sum([a[:, i[:, None], i] * (b.conj() @ b.mT)[:, j[:, None], j] for a, b in leverage], axis=0)
    s, pull, metric = (np.concatenate([x, x.conj()]) for x in (s, pull[:, i, j], metric))
    shapes = 1 / (s - trials[:, None])
    slopes, metrics = (shapes @ pull).conj(), np.tensordot(abs(shapes) ** 2, metric, 1)
    sizes = np.sqrt(metrics.diagonal(0, 1, 2).real)
    metrics += RIDGE * sizes.max(axis=1)[:, None, None] ** 2 * np.eye(len(i))
    best = np.linalg.solve(metrics, slopes[..., None])[..., 0]
    residues = np.zeros((len(trials), *pattern.entries.shape), complex)
    residues[:, i, j] = best * sizes if pattern.is_diagonal else best
    return residues
