"""Lower bounds and obstacles for plants with several inputs or outputs."""

from stablehinf.bounds.multivariable.bound import least_easing, matrix_bound
from stablehinf.bounds.multivariable.obstacles import obstacle_among, plainly_unreachable
from stablehinf.bounds.multivariable.plants import has_known_poles
from stablehinf.problems.matrix_structure import poles_of

__all__ = [
    "has_known_poles",
    "least_easing",
    "matrix_bound",
    "obstacle_among",
    "plainly_unreachable",
    "poles_of",
]
