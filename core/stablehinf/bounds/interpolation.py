"""Lower bounds on the cost, besides the optimum of the two-block problem."""

import math

import numpy as np

from stablehinf.bounds.forced import LARGEST_EXPONENT
from stablehinf.bounds.pick import branches, well_separated
from stablehinf.models.rational import Rational, blaschke
from stablehinf.problems.scales import least_cost
from stablehinf.problems.standard_form import StandardForm
from stablehinf.problems.structure import PlantStructure
from stablehinf.spectrum.axis import grid_around

PERIODS, PER_PERIOD = 20, 40
"""Of the longest delay, that are sampled at low frequency and again far above every corner."""
MOST_POINTS = 8
"""Counting a conjugate pair once. Any set of the zeros gives a valid bound, and the lowest say most."""


def pointwise_bound(form: StandardForm) -> float:
    """The most that single frequencies force, among some.

    It sees the true ripple of W2 where only a rational function below W2 can be solved for.
    """
    structure, corners, on = form.structure, form.scales.corners, form.weights
    periods = np.linspace(0, 2 * np.pi * PERIODS / structure.longest_delay, PER_PERIOD * PERIODS)[1:]
    omega = np.concatenate([grid_around(corners), periods, 1e3 * abs(corners).max() + periods])
    with np.errstate(all="ignore"):
        s = 1j * omega
        on_t = np.hypot(abs(on["T"](s)), abs(on["KS"](s) / structure.plant(s)))
        forced = least_cost(on["S"](s), on_t)
    return float(forced[np.isfinite(forced)].max(initial=0.0))


def pick_bound(structure: PlantStructure, weight: Rational) -> float:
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
            return math.exp(min(best.log_mu, LARGEST_EXPONENT))
    return 0.0
