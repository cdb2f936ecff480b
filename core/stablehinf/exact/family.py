"""All the controllers that reach a level.

    C = E·m_d·F·L_U / (N_o·(1 + m_n·F·L_U)),   L_U = (L2 + L1(−s)·U) / (L1 + L2(−s)·U),

for any stable U with ‖U‖∞ ≤ 1. The zeros of E and m_d cancel, which leaves the zeros of P1 + P2·U as the
controller's poles.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.errors import InputError, NumericalError, UnsupportedProblemError
from stablehinf.exact.conditions import Conditions
from stablehinf.exact.factorization import InnerFactor
from stablehinf.exact.poles import UnstablePoles, unstable_zeros
from stablehinf.exact.problem import ExactProblem
from stablehinf.exact.samples import AxisSamples, sample_axis
from stablehinf.models.rational import Rational
from stablehinf.problems.problem import Problem
from stablehinf.spectrum.removable import across_removable

APART = 1e-5
"""Two of the points ±β, α and the anchor must be this far apart, relatively, or two conditions merge."""
NUDGES = (0.0, 1e-7, 1e-6, 1e-5, 1e-4)
"""If they are not, the level is lowered by one of these fractions."""
SINGULAR = 1e-5
"""N₊ or N₋ has lost its highest power if that weight is below this, in a solution of size 1."""
NOT_TWO_BLOCK = "a family needs a weight on S, and takes none on PS, no limits and no form of controller"
UNSOLVED = (
    "floating point cannot solve the interpolation conditions, so there is no exact design; that happens "
    "with weights of high order, and with a plant that is barely stabilisable"
)


@dataclass(frozen=True)
class Family:
    """The controllers of a design problem at one level, as a function of U.

    `l1` and `l2` are the polynomials L1 and L2 over one stable denominator, scaled so that L1 is monic.

    >>> problem = Problem("exp(-0.2*s)/(s - 1)", {"S": "2*(s + 1)/(10*s + 1)", "T": "0.2*(s + 1.1)"})
    >>> Family.at(problem, level=0.7).unstable_poles(Rational(gain=0)).stable
    True
    """

    study: ExactProblem
    """The problem that the formulas were given."""
    conditions: Conditions
    level: float
    anchor: float
    l1: Rational
    l2: Rational

    @classmethod
    def at(cls, problem: Problem | ExactProblem, level: float, anchor: float | None = None) -> Family:
        """The anchor decides which controller is U = 0. By default it is the expected bandwidth."""
        study = problem if isinstance(problem, ExactProblem) else ExactProblem.of(problem)
        if not study.problem.is_two_block:
            raise UnsupportedProblemError(NOT_TWO_BLOCK, "problem")
        if study.two_block_optimum is None:
            raise NumericalError(UNSOLVED)
        if not level > study.gamma_opt:
            raise InputError(f"the level must be above the optimum, {study.gamma_opt:.7g}", "level")
        anchor = anchor or study.bandwidth
        for nudge in NUDGES:
            conditions = study.two_block.at(max(level * (1 - nudge), (level + study.gamma_opt) / 2))
            if _points_are_apart(conditions, anchor):
                break
        basis, point = study.two_block.basis, np.array([anchor], complex)
        plus, minus = conditions.solution(+1), conditions.solution(-1)
        # The anchor's condition is L2(−a) + (1 + E)·F·m_n·L1(−a) = 0.
        direct = basis(point)[0].real
        closed = conditions.loop(point) * study.two_block.factorization.inner(point)
        mirrored = (closed * basis.mirrored(point)[0]).real
        plus, minus = plus * ((direct - mirrored) @ minus), minus * ((direct + mirrored) @ plus)
        l1, l2 = basis.rational(plus + minus), reflected(basis.rational(plus - minus))
        return cls(study, conditions, level, anchor, l1 * (1 / l1.gain), l2 * (1 / l1.gain))

    @classmethod
    def optimal(cls, study: ExactProblem) -> Family | None:
        """The family whose U = 0 is the optimal controller, if the conditions single one out."""
        if study.gamma_opt <= study.floor or not study.two_block.basis.poles.size:
            return None
        conditions = study.two_block.at(study.gamma_opt)
        # At a singular level, one of N₊ and N₋ loses its highest power.
        sign = min((+1, -1), key=lambda sign: abs(conditions.solution(sign)[0]))
        if abs((weights := conditions.solution(sign))[0]) > SINGULAR:
            return None
        n = study.two_block.basis.rational(np.append(0.0, weights[1:]), relative_degree=1)
        l1 = Rational(n.zeros, n.poles)
        return cls(study, conditions, study.gamma_opt, study.bandwidth, l1, reflected(l1) * sign)

    @property
    def inner(self) -> InnerFactor:
        """m_n."""
        return self.study.two_block.factorization.inner

    @property
    def f(self) -> Rational:
        return self.conditions.f

    @property
    def bandwidth(self) -> float:
        """A frequency near the crossover, to scale a search by. It is the same at every level."""
        return self.study.bandwidth

    @property
    def proper(self) -> bool:
        """Whether the controllers stay bounded at high frequency."""
        return self.f.relative_degree >= self.study.structure.relative_degree

    def l_u(self, u: Rational) -> tuple[Rational, Rational]:
        """L1 + L2(−s)·U and L2 + L1(−s)·U: the denominator and the numerator of L_U."""
        return self.l1 + reflected(self.l2) * u, self.l2 + reflected(self.l1) * u

    def admissible(self, u_inf: ArrayLike) -> np.ndarray:
        """Whether a U with this value at infinity leaves finitely many unstable poles: |F·L_U| < 1 there."""
        u, k = np.asarray(u_inf, float) * (-1) ** self.l1.order, self.l2.at_infinity
        return (abs(self.f.at_infinity * (k + u)) < abs(1 + k * u)) | (not self.inner.total_delay)

    def denominators(self, s: ArrayLike) -> ComplexArray:
        """P1 and P2, stacked, in the closed right half plane. Both are scaled to be biproper."""
        return across_removable(self._denominators, s, self.cancelling.zeros, self._cancelling_reach)

    def unstable_poles(self, u: Rational) -> UnstablePoles:
        """Those of the controller that a stable, rational U picks. Integrators are not listed."""
        return self._unstable_zeros(*self.l_u(u))

    @cached_property
    def p1_zeros(self) -> UnstablePoles:
        """The unstable zeros of P1, which are the central controller's unstable poles."""
        return self._unstable_zeros(self.l1, self.l2)

    @cached_property
    def p2_zeros(self) -> UnstablePoles:
        return self._unstable_zeros(reflected(self.l2), reflected(self.l1))

    @cached_property
    def samples(self) -> AxisSamples:
        """P1 and P2 along the axis, on which a strategy can screen many U at once."""
        return self.samples_with(np.zeros(0))

    def samples_with(self, omega: RealArray) -> AxisSamples:
        """The same with these frequencies too, for a U that has features of its own."""
        features = np.concatenate([self.study.corners, self.f.roots, self.cancelling.roots])
        return sample_axis(self.denominators, self.envelopes, self.conditions, features, omega)

    def envelopes(self, s: ComplexArray) -> ComplexArray:
        """P1 and P2 are A + m_n·B with A and B rational. These are the two A, then the two B."""
        parts = np.array([part(s) for part in self._polynomials]) / self.cancelling(s)
        parts[2:] *= self.f(s)
        return parts

    @cached_property
    def _polynomials(self) -> tuple[Rational, ...]:
        return self.l1, reflected(self.l2), self.l2, reflected(self.l1)

    @cached_property
    def cancelling(self) -> Rational:
        """What P1 and P2 are divided by: a biproper function with the zeros of E and of m_d."""
        beta, alpha = self.conditions.beta, self.study.two_block.factorization.unstable_poles
        zeros = np.concatenate([beta, -beta, alpha])
        padding = np.full(len(zeros) - self.l1.order, -self.bandwidth)
        return Rational(zeros, np.append(self.l1.poles, padding))

    @cached_property
    def _cancelling_reach(self) -> RealArray:
        points = self.cancelling.zeros
        room = abs(points[:, None] - np.append(self.f.poles, -self.bandwidth)).min(axis=1)
        return np.minimum(room, self.inner.reach(points))

    def _denominators(self, s: ComplexArray) -> ComplexArray:
        parts = self.envelopes(s)
        return parts[:2] + self.inner(s) * parts[2:]

    def _unstable_zeros(self, first: Rational, second: Rational) -> UnstablePoles:
        known = self.cancelling.zeros
        return unstable_zeros(first, self.f * second, self.inner, known[known.real >= 0])


def reflected(r: Rational) -> Rational:
    """n(−s)/d(s), for r = n/d."""
    return Rational(-r.zeros, r.poles, r.gain * (-1) ** len(r.zeros))


def _points_are_apart(conditions: Conditions, anchor: float) -> bool:
    beta, problem = conditions.beta, conditions.problem
    if len(beta) < problem.w1.order:
        return False
    others = np.concatenate([beta, -beta, problem.factorization.unstable_poles, [anchor]])
    sizes = np.maximum(abs(beta), abs(problem.w1.roots).min(initial=math.inf))
    close = abs(beta[:, None] - others) <= APART * sizes[:, None]
    return bool(close.sum() == len(beta))
