"""Where a model's frequency response bends."""

import numpy as np

from stablehinf.arrays import ComplexArray
from stablehinf.models.quasipolynomial import QuasiPolynomial


def undelayed_roots(*factors: QuasiPolynomial) -> ComplexArray:
    """The roots of each factor's first term, which for polynomials are all their roots."""
    return np.concatenate([np.zeros(0, complex), *(q.term_roots[0] for q in factors)])
