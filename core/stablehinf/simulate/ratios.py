"""Ratios of quasi-polynomials over one denominator, as one delay differential equation.

Each polynomial p is taken in Lagrange's form: p/ℓ = quotient + Σ residue/(s − node), where the nodes are the
roots of ℓ. That needs only values of p, which its roots give in full however close they lie. The
companion form would need its coefficients, which keep no digit of a flexible structure.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.models.polynomials import certified_roots, exact_factors, from_roots
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.sums import roots_of_sum
from stablehinf.simulate.equation import FEEDBACK, DelayEquation, probing_points

LEAST_DAMPING = 1e-6
"""Given to the spectral factor's roots, which keeps the nodes apart."""


def delay_equation(numerators: Sequence[QuasiPolynomial], denominator: QuasiPolynomial) -> DelayEquation:
    """Realize the ratios. The denominator has its highest power in a term with no delay."""
    basis = _Basis(_spectral_factor(denominator))
    (_, lead, open_loop), *fed_back = denominator.products()
    taps = [
        (output, delay, derivative, row)
        for output, terms in [(FEEDBACK, fed_back), *enumerate(q.products() for q in numerators)]
        for delay, gain, roots in terms
        for derivative, row in enumerate(basis.rows(gain / lead, roots))
    ]
    outputs, delays, derivatives, rows = (np.array(column) for column in zip(*taps, strict=True))
    (own,) = basis.rows(1.0, open_loop)

    s = probing_points(basis.poles, delays)
    responses = basis.responses(s)
    gains = rows @ responses
    delayed = gains * np.exp(-np.outer(delays, s))
    below = abs(own @ responses + delayed[outputs == FEEDBACK].sum(axis=0))
    of_sums = [np.max(abs(delayed[outputs == i].sum(axis=0)) / below) for i in range(len(numerators))]
    sizes = np.maximum(np.append(of_sums, 1.0)[outputs], (abs(gains) / below).max(axis=1))

    # The basis is driven by v = ℓ/denominator·input, and e is the undelayed term's tap: v = e − own·x.
    a = basis.a - np.outer(basis.b, own[:-1])
    rows[:, :-1] -= np.outer(rows[:, -1], own[:-1])
    returns, step = 1.0 * (outputs == FEEDBACK)[None], np.ones((1, 1))
    return DelayEquation(
        a, basis.b[:, None], step, rows, delays, returns, outputs, derivatives, sizes[:, None]
    )


def _spectral_factor(q: QuasiPolynomial) -> ComplexArray:
    """The roots of the stable Λ with |Λ|² = Σ|term|² on the axis. Those at 0 are moved to the slowest."""
    squares: Any = sum(
        math.prod(exact_factors(g, r) + exact_factors(g * (-1) ** len(r), -r)) for _, g, r in q.products()
    )
    roots = np.sqrt(certified_roots(type(squares)(squares.coeffs()[::2])))  # It is a polynomial in s².
    roots[roots == 0] = abs(roots[roots != 0]).min(initial=1.0)
    # The square root puts both of an undamped pair above the real axis.
    (undamped,) = (roots.real == 0).nonzero()
    roots[undamped[np.argsort(roots[undamped].imag)[::2]]] *= -1
    return -np.maximum(roots.real, LEAST_DAMPING * abs(roots)) + 1j * roots.imag


class _Basis:
    """Undamped oscillators x' = a·x + b·v, at the roots of ℓ, the even or odd part of a stable Λ.

    With these nodes the states are orthonormal where Λ/ℓ·v is white. So a row is as large as its
    polynomial is against Λ, and no digits cancel in it.
    """

    def __init__(self, poles: ComplexArray) -> None:
        self.poles = poles
        self.nodes = 1j * np.sort(np.imag(roots_of_sum(poles.tolist(), (-poles).tolist(), 1.0)[0]))
        # A pair of nodes has the states s/(s² + ω²) and ω/(s² + ω²); one at 0 has 1/s.
        self.a = np.diag(-self.nodes.imag)[:, ::-1]
        self._is_driven = self.nodes.imag >= 0
        self._scales = np.sqrt(abs(self._residues(1.0, poles)))
        self.b = self._scales * self._is_driven

    def rows(self, gain: float, roots: ComplexArray) -> list[RealArray]:
        """The rows, on (x, v), of p/ℓ·v for p = gain·∏(s − root). Row j is to be differentiated j times."""
        residues = self._residues(gain, roots) * np.where(self.nodes == 0, 1, 2) / self._scales
        quotient = np.polydiv(gain * from_roots(roots), from_roots(self.nodes))[0][::-1]
        rows = np.outer(quotient, np.eye(len(self.nodes) + 1)[-1])
        rows[0, :-1] = np.where(self._is_driven, residues.real, residues.imag)
        return list(rows)

    def responses(self, s: ComplexArray) -> ComplexArray:
        """Of (x, v) to v, a row for each."""
        nodes = self.nodes[:, None]
        states = np.where(self._is_driven[:, None], s, abs(nodes)) / (s**2 - nodes**2)
        return np.vstack([self._scales[:, None] * states, np.ones(len(s))])

    def _residues(self, gain: float, roots: ComplexArray) -> ComplexArray:
        """p/ℓ′ at each node. By logarithms, since either product may overflow."""
        nodes = self.nodes[:, None]
        with np.errstate(divide="ignore"):
            above, below = np.log(nodes - roots), np.log(nodes - self.nodes + np.eye(len(nodes)))
        return gain * np.exp(above.sum(axis=1) - below.sum(axis=1))
