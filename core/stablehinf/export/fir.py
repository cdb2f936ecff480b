"""The exact controller as a connection of stable blocks, with no unstable cancellation.

Write L_U = B/A, the plant as k·exp(−h·s)·R_F·R/t with its F-systems in R_F and its I-systems in R, and
m_n = b·exp(−h·s)·R/R̄. The family's formula becomes

    C = E·F·B·b·t / (k·R_F·(R̄·A + b·exp(−h·s)·R·F·B)).

Both lines vanish at the zeros of E, of m_d and of b. Divided by those, each is a sum of rational functions
times delays, whose unstable parts add up to one block with a finite impulse response.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
from numpy.typing import ArrayLike

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.codec import Json
from stablehinf.errors import InputError, NumericalError
from stablehinf.exact.controller import ExactController
from stablehinf.exact.family import Family
from stablehinf.export.blocks import BlockSum, DelayedBlock, FirBlock
from stablehinf.models.factors import expanded
from stablehinf.models.quasipolynomial import SAME_DELAY, QuasiPolynomial
from stablehinf.models.rational import Rational
from stablehinf.models.realization import StateSpace, state_space
from stablehinf.problems.structure import SAME_ROOT, Kind, as_rational, joined
from stablehinf.results.result import Result
from stablehinf.spectrum.axis import grid_around

AGREEMENT = 1e-6
"""How far the form may lie from the exact controller, as a change in P·C relative to 1 + P·C."""

Terms = dict[float, Rational]
"""A sum of rational functions, each under its delay."""


@dataclass(frozen=True, eq=False)
class FirForm:
    """The controller u = forward·integral·e − recurrent·u, in which no loop is algebraic."""

    forward: BlockSum
    recurrent: BlockSum
    integral: Rational
    """The integrators that the weight on S asked for, which are the only poles that are not stable; or 1."""

    def __call__(self, s: ArrayLike) -> ComplexArray:
        return self.forward(s) * self.integral(s) / (1 + self.recurrent(s))

    def to_json(self) -> Json:
        integral = state_space(self.integral.zeros, self.integral.poles, self.integral.gain)
        return {
            "integral": integral.to_json(),
            "forward": self.forward.to_json(),
            "recurrent": self.recurrent.to_json(),
        }


def fir_form(design: Result | ExactController) -> FirForm:
    """A proper exact controller with a rational U, as stable rational blocks, delays and FIR blocks.

    >>> from stablehinf import Problem, design
    >>> problem = Problem("exp(-0.2*s)/(s - 1)", {"S": "2*(s + 1)/(10*s + 1)", "T": "0.2*(s + 1.1)"})
    >>> result = design(problem, exact_only=True)
    >>> form = fir_form(result)
    >>> form.recurrent.fir.length, bool(abs(form(2j) - result.exact(2j)) < 1e-9)
    (0.2, True)
    """
    exact, u = _realizable(design)
    family = exact.family
    above, below, cancelling = _lines(family, u)
    integrators = int((family.conditions.problem.w1.poles == 0).sum())
    integral = Rational(np.full(integrators, -family.bandwidth), np.zeros(integrators))
    scale = Rational(gain=below[0.0].at_infinity)
    forward = _split({h: (g / integral / scale).cancelled() for h, g in above.items()}, cancelling)
    whole = _split({h: g / scale for h, g in below.items()}, cancelling)
    undelayed = DelayedBlock(0.0, whole.blocks[0].system._replace(D=np.zeros((1, 1))))
    form = FirForm(forward, BlockSum((undelayed, *whole.blocks[1:]), whole.fir), integral)
    _require_agreement(form, exact)
    return form


def _realizable(design: Result | ExactController) -> tuple[ExactController, Rational]:
    exact = design.exact if isinstance(design, Result) else design
    if not exact and isinstance(design, Result) and (design.pid or design.problem.limits):
        raise InputError(
            "an FIR form needs an exact controller, and this problem has none; choose another format",
            "result",
        )
    if not isinstance(exact, ExactController):
        raise InputError("an FIR form needs an exact controller, as design --exact-only gives", "result")
    if not exact.proper:
        raise InputError(
            "the exact controller is improper, so no proper blocks make it up; add a weight on KS, or one "
            "on T that rises at high frequency",
            "result",
        )
    if not isinstance(exact.u, Rational):
        raise InputError(
            "the exact controller has no FIR form, since a Pick strategy's U is not rational; design with "
            "--strategy grid or --strategy convex",
            "result",
        )
    return exact, exact.u


def _lines(family: Family, u: Rational) -> tuple[Terms, Terms, ComplexArray]:
    """The two lines of C, divided by what makes the lower one biproper; and the poles that cancel in each."""
    inner, structure = family.inner, family.study.structure
    a, b = family.l_u(u)
    # The plant's polynomials go above the line as zeros and poles, where their unstable roots cancel at once.
    plain = as_rational(
        structure.plant.gain,
        *([q for q in side if q.is_polynomial] for side in (structure.plant.above, structure.plant.below)),
    )
    f_systems = [f for f in structure.above if f.kind is Kind.FINITE and not f.q.is_polynomial]
    t = expanded(tuple(q for q in structure.plant.below if not q.is_polynomial))
    undelayed = expanded((*(f.q for f in f_systems), *inner.conjugates))
    delayed = expanded((*(f.q for f in f_systems), *inner.chains)).delayed(inner.delay)

    zeros = joined([family.cancelling.zeros, inner.cancelled, *(f.roots for f in f_systems)])
    excess = len(zeros) - family.l1.order - undelayed.degree
    above_pad, below_pad = (np.full(max(count, 0), -family.bandwidth) for count in (-excess, excess))
    divisor = Rational(np.append(zeros, above_pad), np.append(family.l1.poles, below_pad))
    closing = inner.blaschke * family.f * b / divisor
    above = _collected([(family.conditions.e * closing / plain, t)])
    below = _collected([(a / divisor, undelayed), (closing, delayed)])
    # A slow stable pole goes with the unstable ones, or it would linger, and lie close to its mirror image.
    return above, below, zeros[zeros.real * max(*above, *below) > -1]


def _collected(products: Iterable[tuple[Rational, QuasiPolynomial]]) -> Terms:
    """A sum of products, with one term for each delay."""
    terms: Terms = {}
    for factor, q in products:
        for delay, polynomial in q.terms():
            key = next((known for known in terms if abs(known - delay) <= SAME_DELAY * delay), delay)
            term = factor.cancelled(SAME_ROOT) * Rational.from_coefficients(polynomial)
            terms[key] = terms[key] + term if key in terms else term
    return dict(sorted(terms.items()))


def _split(terms: Terms, cancelling: ComplexArray) -> BlockSum:
    """The same sum, with its parts at the poles that cancel gathered into an FIR block."""
    poles = max((g.poles[np.isin(g.poles, cancelling)] for g in terms.values()), key=len)
    # With zeros of the same sizes its gain stays near 1, so the partial fractions are not large.
    unstable = Rational(-2 * abs(poles), poles)
    stable = {delay: (g / unstable).cancelled() for delay, g in terms.items()}
    if any((g.poles.real >= 0).any() for g in stable.values()):
        raise InputError("the exact controller has a pole on the axis that no integrator explains", "result")
    blocks = tuple(DelayedBlock(delay, _part(g, unstable)) for delay, g in stable.items())
    delays = [delay for delay in terms if delay]
    if not (delays and unstable.order):
        return BlockSum(blocks, None)
    # A term c·(sI − A)⁻¹·B·exp(−h·s) is an FIR block plus c·exp(−A·h)·(sI − A)⁻¹·B, and those add up to 0.
    a, b, c, _ = state_space(unstable.zeros, unstable.poles, 1.0)
    rows = np.vstack([_weighted(-c, stable[delay], a) for delay in delays])
    return BlockSum(blocks, FirBlock(a, b, rows, np.array(delays)))


def _part(own: Rational, other: Rational) -> StateSpace:
    """The partial fractions of own·other at the poles of `own`, repeated or not, with its direct gain."""
    a, b, c, d = state_space(own.zeros, own.poles, own.gain)
    return StateSpace(a, b, _weighted(c, other, a), d * other.at_infinity)


def _weighted(row: RealArray, function: Rational, a: RealArray) -> RealArray:
    """row·function(a), for a proper function: by turns a zero and a pole of like size."""
    # Transposed, the matrix of a chain is block upper triangular, which pivoting does not spoil.
    identity, column = np.eye(len(a)), function.gain * row.T.astype(complex)
    for zero, pole in zip_longest(*(sorted(roots, key=abs) for roots in (function.zeros, function.poles))):
        if zero is not None:
            column = (a.T - zero * identity) @ column
        column = np.linalg.solve(a.T - pole * identity, column)
    return column.real.T


def _require_agreement(form: FirForm, exact: ExactController) -> None:
    s = 1j * grid_around(
        np.append(exact.family.study.corners, exact.family.bandwidth), per_decade=10, reach=100
    )
    plant, wanted = exact.design_problem.scalar_plant(s), exact(s)
    error = float((abs(plant * (form(s) - wanted)) / abs(1 + plant * wanted)).max())
    if not error <= AGREEMENT:
        raise NumericalError(
            f"rounding leaves the FIR form {error:.1g} away from the exact controller; use the rational "
            "controller, or a U of lower order, as --strategy grid gives"
        )
