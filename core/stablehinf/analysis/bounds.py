"""A lower bound on the cost of every stable controller."""

import math

import numpy as np

from stablehinf.analysis.pick import branches, well_separated
from stablehinf.analysis.structure import Structure
from stablehinf.models.rational import Rational, blaschke

MOST_POINTS = 8
"""Counting a conjugate pair once. Any set of the zeros gives a valid bound, and the lowest say most."""


def pick_bound(structure: Structure, weight: Rational) -> float:
    """The least peak of |weight·S| with a stable controller, from the plant's unstable zeros; or 0.

    S then has no unstable zeros but the plant's poles, so weight·S/m_d has a logarithm; and S = 1 at the
    plant's zeros.
    """
    zeros = np.unique(structure.zeros[(structure.zeros.real > 0) & (structure.zeros.imag >= 0)])
    chosen = [np.zeros(0, complex)]
    for zero in zeros[np.argsort(abs(zeros))][:MOST_POINTS]:
        if well_separated(more := np.union1d(chosen[-1], [zero, zero.conjugate()])):
            chosen.append(more)
    values = weight / blaschke(structure.poles[structure.poles.real > 0])
    for points in chosen[:0:-1]:
        if best := next(branches(points, values), None):
            return math.exp(min(best.log_mu, 700.0))
    return 0.0
