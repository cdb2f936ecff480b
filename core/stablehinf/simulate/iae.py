"""The integral of an error's magnitude over all time, from a run that ends."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from stablehinf.arrays import RealArray

REMAINDER = 1e-4
"""How much may be left after the run, relative to the integral."""
NOISE = 1e-9
"""An error this small, relative to its peak, is the simulation's own, and need not be seen to decay."""

_NODES, _WEIGHTS = legendre.leggauss(4)


def absolute_integral(
    error: Callable[[RealArray], RealArray], times: RealArray, signed_integral: float
) -> float | None:
    """∫|error| to infinity, given times that resolve it and ∫error. None unless the error has died out.

    What is left of ∫error at the end is added, which is exact if the error then keeps its sign. In case it
    does not, the rest is also extrapolated from the last two quarters of the run, and must be small.
    """
    values = error(times)
    (turns,) = (values[:-1] * values[1:] < 0).nonzero()
    crossings = times[turns] - values[turns] * np.diff(times)[turns] / np.diff(values)[turns]
    quarters = times[-1] * np.array([0.5, 0.75])
    edges = np.unique(np.concatenate([times, crossings, quarters]))
    halves = np.diff(edges) / 2
    areas = halves * sum(
        w * error(edges[:-1] + halves * (1 + x)) for x, w in zip(_NODES, _WEIGHTS, strict=True)
    )
    tail = abs(signed_integral - areas.sum())
    total = float(abs(areas).sum() + tail)
    third, last = np.add.reduceat(abs(areas), np.searchsorted(edges, quarters))
    allowed = REMAINDER * total
    decays = last * third <= allowed * (third - last) or last <= NOISE * abs(values).max() * times[-1]
    return total if decays and tail <= allowed else None
