"""What both Pick strategies share: the interpolation problem of a family, and U from its solutions.

The controller is stable if S_U = 1/(1 + U·P2/P1) is. So S_U = μ·B·exp(−G), where B has the unstable zeros
of P1, and S_U must be 1 at those of P2. It remains to choose μ and G so that ‖U‖∞ ≤ 1.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablehinf import Rational
from stablehinf.plugins import (
    Branch,
    Candidate,
    ComplexArray,
    Family,
    Interpolant,
    NotApplicable,
    Option,
    RealArray,
    blaschke,
    branches,
    parameter_norm,
    well_separated,
)

BRANCHES = Option("branches", 3, "Sets of integers to try, by rising mu", minimum=1, maximum=100)
MU = Option("mu", 0.0, "A fixed mu; 0 searches for one", minimum=0, maximum=1e12)
ABOVE_OPTIMUM = np.geomspace(0.05, 12, 14)
"""Values of ln μ − ln μ_opt to try."""
COMFORTABLE = 0.98
"""A sampled ‖U‖∞ that needs no refining. Of the μ that reach it, the least is taken."""
MOST_POINTS = 40
ACCURATE = 1e-9
"""How closely S_U must be 1 at the points: within what core asks."""


@dataclass(frozen=True)
class UnitProblem:
    family: Family
    blaschke_zeros: ComplexArray
    points: ComplexArray

    @classmethod
    def of(cls, family: Family) -> UnitProblem:
        found = {"P1": family.p1_zeros, "P2": family.p2_zeros}
        for name, zeros in found.items():
            if zeros.infinitely_many:
                raise NotApplicable(
                    f"{name} has infinitely many unstable zeros; a weight on KS, or one on T that grows "
                    "at high frequency, makes them finitely many"
                )
            if any(zero.real == 0 for zero in zeros.poles):
                raise NotApplicable(f"{name} has a zero on the imaginary axis")
        first, second = (np.array(zeros.poles, complex) for zeros in found.values())
        if len(second) > MOST_POINTS or not well_separated(second):
            raise NotApplicable(f"the {len(second)} unstable zeros of P2 are too many or too close together")
        return cls(family, first, second)

    def branches(self, count: int) -> list[Branch]:
        """The sets of integers with the least μ."""
        found = list(
            itertools.islice(branches(self.points, Rational() / blaschke(self.blaschke_zeros)), count)
        )
        if not found:
            raise NotApplicable(
                "no real S_U exists, because the real zeros of P1 and P2 do not interlace, or the search "
                "over the integers is too large"
            )
        return found

    def peaks(self, branch: Branch, log_mu: float, coefficients: ComplexArray, q: ComplexArray) -> RealArray:
        """The sampled norm of U for each row of values of Q."""
        a, b, c, d = coefficients
        with np.errstate(all="ignore"):
            inverse = np.exp((a * q + b) / (c * q + d) - log_mu) * self._inverse_blaschke * branch.sign
            return np.nan_to_num(
                (abs(inverse - 1) * self.family.samples.ratio_bound).max(axis=-1), nan=np.inf
            )

    def candidate(self, branch: Branch, log_mu: float, q: Rational, log_mu_opt: float) -> Iterator[Candidate]:
        """The U of this μ and Q, if its norm is at most 1 between the samples too."""
        mu = math.exp(log_mu)
        u = Interpolant(mu, self.blaschke_zeros, branch.interpolants(mu).exponent(q), branch.sign)
        sound = (u.exponent.poles.real < 0).all() and u.exponent.relative_degree >= 0
        if not (sound and (abs(u.sensitivity(self.points) - 1) < ACCURATE).all()):
            return
        if (norm := parameter_norm(self.family, u)) <= 1:
            details = {"mu_opt": math.exp(log_mu_opt), "mu": mu, "q_inf": q.at_infinity, "u_norm": norm}
            yield Candidate(u, details | {"largest_integer": max(map(abs, branch.integers), default=0)})

    @cached_property
    def _inverse_blaschke(self) -> ComplexArray:
        return 1 / blaschke(self.blaschke_zeros)(1j * self.family.samples.omega)


def trial_log_mus(least: float, fixed_mu: float) -> RealArray:
    """The values of ln μ to try above the least: the user's, or a range."""
    trials = np.log([fixed_mu]) if fixed_mu else max(least, 0.0) + ABOVE_OPTIMUM
    return trials[trials > max(least, 0.0)]


def vanishing_q(log_mu: float) -> float:
    """The Q(∞) that makes G(∞) = ln μ, and so U(∞) = 0."""
    return (1 - log_mu) / (1 + log_mu)


def central_candidate(family: Family) -> Iterator[Candidate]:
    """U = 0, if P1 has no unstable zero. Then S_U = 1 interpolates."""
    if family.p1_zeros.stable:
        yield Candidate(Rational(gain=0.0), {"mu_opt": 1.0})
