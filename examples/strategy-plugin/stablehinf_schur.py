"""A U of low order, by differential evolution over its Schur parameters.

With the all-pass z = (p − s)/(p + s), the step U ← (k + z·U)/(1 + k·z·U) adds one to the order of U, and
keeps it stable with norm below 1 for any k in (−1, 1). So the search has no constraint but a box.
"""

from collections.abc import Iterator

import numpy as np

from stablehinf import Rational
from stablehinf.plugins import Candidate, NotApplicable, Option, RealArray, Request, Strategy, hookimpl

LARGEST_K = 0.999
POLE_RANGE = np.array([0.1, 100.0])
"""Relative to the bandwidth."""
COMFORTABLE = 0.01
"""A margin that needs no improving."""


@hookimpl
def stablehinf_strategies() -> list[Strategy]:
    options = (
        Option("steps", 2, "The order of U", minimum=1, maximum=6),
        Option("generations", 40, "The most generations at one level", minimum=1, maximum=1000),
    )
    return [Strategy("schur", "Low-order U by differential evolution", search, priority=5, options=options)]


def search(request: Request) -> Iterator[Candidate]:
    from scipy.optimize import differential_evolution  # Late, since every process loads this module.

    family, samples = request.family, request.family.samples
    if not family.admissible(np.linspace(-1, 1, 2001)).any():
        raise NotApplicable("every U leaves the controller infinitely many unstable poles at this level")

    def shortfalls(points: RealArray) -> RealArray:
        return -samples.margins(values(points, 1j * samples.omega))

    def is_done(intermediate_result) -> bool:
        return -intermediate_result.fun > COMFORTABLE or request.deadline.passed

    box = [np.log(family.bandwidth * POLE_RANGE)] + [(-LARGEST_K, LARGEST_K)] * (request.options["steps"] + 1)
    best = differential_evolution(
        shortfalls,
        box,
        maxiter=request.options["generations"],
        callback=is_done,
        seed=0,  # The same request must give the same candidates.
        vectorized=True,
        updating="deferred",
        polish=False,
        tol=0,
    )
    if best.fun < 0 and not request.deadline.passed:  # The clock may drop a candidate, but not change one.
        yield Candidate(rational(best.x), {"margin": -best.fun, "generations": best.nit})


def values(points: RealArray, s: np.ndarray) -> np.ndarray:
    """A row of values of U for each column (ln p, k0, k1, …)."""
    log_pole, u, *ks = points[:, :, None]
    z = (np.exp(log_pole) - s) / (np.exp(log_pole) + s)
    for k in ks:
        u = (k + z * u) / (1 + k * z * u)
    return u


def rational(point: RealArray) -> Rational:
    """The same U, as the data that core takes. Its polynomials are built in s/p."""
    log_pole, first, *ks = point
    top, bottom = np.array([first]), np.ones(1)
    for k in ks:
        top, bottom = np.convolve(top, [-1, 1]), np.convolve(bottom, [1, 1])
        top, bottom = top + k * bottom, bottom + k * top
    return Rational.from_coefficients(top, bottom).scaled(np.exp(-log_pole))
