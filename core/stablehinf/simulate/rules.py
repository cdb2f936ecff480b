"""The textbook tuning that a design is compared with."""

from __future__ import annotations

import math
from typing import Any

from stablehinf.models.corners import undelayed_roots
from stablehinf.models.pid import Pid
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.problem import as_problem

NEARLY_REAL = 0.99
"""A pair of roots damped this well counts as two time constants: rounding splits a repeated root so."""


def simc(plant: Any) -> Pid | None:
    """Skogestad's PI (J. Process Control 13, 2003) with τc = θ, on the model that his half rule gives.

    It takes a plant, or a problem's: a delay, lags, inverse responses and at most one integrator. For any
    other, or where the effective delay θ is 0, it is None. Nothing about the loop is verified.

    >>> simc("exp(-2*s)/(100*s+1)").standard().rounded(6)
    StandardPid(k=25.0, ti=16.0, td=0.0, n=None)
    """
    model = as_problem(plant).plant
    if not isinstance(model, TransferFunction) or not all(q.is_polynomial for q in model.above + model.below):
        return None
    zeros, all_poles = undelayed_roots(*model.above), undelayed_roots(*model.below)
    poles = all_poles[all_poles != 0]
    integrators = len(all_poles) - len(poles)
    if integrators > 1 or any(root.real <= NEARLY_REAL * abs(root) for root in (*zeros, *-poles)):
        return None
    gain = model.gain * float(((-zeros).prod() / (-poles).prod()).real)
    lags = [math.inf] * integrators + (-1 / poles).real.tolist()
    first, second, *rest = sorted([*lags, 0.0, 0.0], reverse=True)
    delay = model.delay + second / 2 + sum(rest) + float((1 / zeros).real.sum())
    if not gain * delay:
        return None
    scale, lag, longest_ti = 1 / (2 * gain * delay), first + second / 2, 8 * delay
    if integrators:
        return Pid(scale, scale / longest_ti)
    return Pid(scale * lag + 0.0, scale * max(1.0, lag / longest_ti))
