"""The search for the integrals that together prove most of stable controllers. It proves nothing itself.

The integrand is Re(T·G) + Σ Re((S^α − 1)·G_α) + weight·ln|S|, where the Bode weight is Fᵀ·Φ·F for a positive
Φ. Its peak on points round the edge of what the discs leave of S is convex in the G and in Φ. Newton's method
lowers the integral of a soft peak.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.bounds.dual.bases import quadrature
from stablehinf.bounds.dual.bode import CELLS, BodeWeight
from stablehinf.bounds.dual.circles import Circles
from stablehinf.bounds.dual.discs import Discs
from stablehinf.bounds.dual.functionals import Functionals
from stablehinf.bounds.dual.powers import BRANCHES, EXPONENTS, Powers
from stablehinf.bounds.dual.search import first_layout, followed, widened
from stablehinf.clock import Deadline
from stablehinf.problems.standard_form import StandardForm
from stablehinf.problems.structure import joined

_CUTS = 6 * (1.25 ** np.arange(9) - 1)
COMB = -np.diff(_CUTS) + 1j * (_CUTS[1:] + _CUTS[:-1]) / 2
"""Sections that resolve the first five turns of a delay of 1, where nearly all of the integral lies."""
SPREAD = -np.geomspace(0.03, 100, 4)
"""For the powers of S, these serve below and above."""
POINTS = 14
"""Round the edge, on each branch."""
BESIDE = 0.1 * np.cos(np.pi * (np.arange(16) + 0.5) / 16)
"""Offsets from a frequency, relative to it."""
CLEAR = 1.12
"""A disc with this squared gain on T leaves out S = 0 so clearly that the proof will see it."""
LAG = 3.0
"""The corner from which each G_α falls, for a delay of 1."""
GOLDEN = (math.sqrt(5) - 1) / 2
LEAST_RISE = 1.003
"""The proof would give up any less."""
FIRST_RISE, LARGEST_RISE = 1.04, 3.0
"""Of the factor that is tried: at the start, and from one softness to the next."""
SOFTNESSES = (0.3, 0.07, 0.02, 0.006, 0.002, 0.001)
"""About how far the soft integral lies above the true one, which changes by about ln factor."""
TELLING = 0.05
"""Below this softness, the factor that is reached comes within about the softness of the best."""
RIDGE = 2e-4
"""It keeps the terms from cancelling one another, which the proof would pay for."""
NUDGE = 1.01
"""Of the factor, to find the integral's rate."""
BARRIER = 0.2 / CELLS
"""On ln det Φ, relative to the softness."""
MOST_STEPS, MOST_HALVINGS = 8, 20
KEPT = 1e-3
"""The eigenvalues of Φ that count, relative to the largest."""
_ROW, _COLUMN = np.triu_indices(CELLS)
_UNITS = np.array(
    [np.eye(CELLS)[[i, j]].T @ np.eye(CELLS)[[j, i]] for i, j in zip(_ROW, _COLUMN, strict=True)]
)
"""A basis of the symmetric matrices."""


@dataclass(frozen=True, eq=False)
class StableCandidate:
    discs: Discs
    functionals: Functionals
    on_t: RealArray
    powers: Powers
    on_powers: RealArray
    """The coefficients of G_α, by α and function."""
    bode: BodeWeight
    factor: float
    """What it would prove if the samples told all."""
    rate: float
    """How fast the integral rises with ln factor."""
    edges: RealArray
    """Of intervals that resolve it."""


def stable_candidate(form: StandardForm, discs: Discs, deadline: Deadline) -> StableCandidate | None:
    """For one plant, which has an input delay. None unless it promises a factor above `LEAST_RISE`."""
    structure, delay, factor = form.structure, form.structure.plant.delay, FIRST_RISE
    if not (layout := first_layout(form, discs, factor)):
        return None
    functionals, edges = replace(layout, placed=COMB / delay).basis(discs, factor)
    sections, lags = joined([SPREAD, COMB]) / delay, np.full(functionals.decay - 1, LAG / delay)
    powers = Powers.basis(structure, sections[np.argsort(abs(sections))], lags)
    bode, (omega, weights) = BodeWeight.basis(structure), quadrature(edges)
    edge = _Edge(discs, functionals, omega)
    integral = _SoftIntegral.of(functionals, powers, bode, omega, weights, points := edge.points(factor))
    x, best, reached = integral.start(), None, LEAST_RISE
    for softness in SOFTNESSES:
        if deadline.passed:
            break
        x = integral.lowered(x, points, softness)
        excess = integral.peak(x, points)
        if not (rate := (integral.peak(x, edge.points(NUDGE * factor)) - excess) / math.log(NUDGE)) > 0:
            break
        estimate = factor * math.exp(min(-excess / rate, math.log(LARGEST_RISE)))
        if estimate > reached:
            best, reached = (x, rate), estimate
        elif softness < TELLING and estimate * math.exp(softness) < LEAST_RISE:
            break
        if reached > factor or softness < TELLING:
            points = edge.points(factor := reached)
    if best is None:
        return None
    x, rate = best
    on_t, *on_powers, on_bode = (x[block] for block in integral.blocks)
    spreads, vectors = np.linalg.eigh(np.tensordot(on_bode, _UNITS, 1))
    kept = spreads > KEPT * spreads[-1]
    bode = replace(bode, heights=bode.heights @ vectors[:, kept] * np.sqrt(spreads[kept]))
    return StableCandidate(discs, functionals, on_t, powers, np.array(on_powers), bode, reached, rate, edges)


@dataclass(frozen=True, eq=False)
class _Edge:
    """Of what the discs leave of S."""

    discs: Discs
    functionals: Functionals
    omega: RealArray

    def points(self, factor: float) -> RealArray:
        """By frequency, part and point. The parts are Re and Im of T and of each S^α − 1, and then ln|S|."""
        gains, offsets = widened(self.discs, self.functionals, self.omega, factor)
        circles, count = Circles.of(gains, np.ones(1), offsets), BRANCHES * POINTS
        is_principal = np.minimum.accumulate((gains[1] > CLEAR).any(axis=0)[::-1])[::-1, None]
        # Staggered, so that no G can turn its peaks into the gaps at every frequency.
        turns = (np.arange(count) + GOLDEN * np.arange(len(self.omega))[:, None] % 1) / count
        laps = np.where(is_principal, 1, BRANCHES)
        # A little outside, by what the points' peak falls short of the circle's on average.
        t = _crossings(circles, np.exp(2j * np.pi * turns * laps), 1 / np.sinc(laps / count))
        branches = np.where(is_principal, 0, np.arange(count) // POINTS)
        logs = np.log(abs(1 - t) + 1e-9)
        powers = np.exp(EXPONENTS[..., None] * (logs + 1j * (np.angle(1 - t) + 2 * np.pi * branches))) - 1
        # Where the delay's phase is lost, the terms cannot offset one another.
        lost, terms = 1 - followed(self.functionals, self.omega)[:, None], np.array([t, *powers])
        terms -= lost * terms.mean(axis=2, keepdims=True)
        logs += lost * (logs.max(axis=1, keepdims=True) - logs)
        return np.stack([*(part for term in terms for part in (term.real, term.imag)), logs], axis=1)


def _crossings(discs: Circles, directions: ComplexArray, stretch: RealArray) -> ComplexArray:
    """Where rays from the middle of what these discs share first leave one. By frequency and ray."""
    middle = np.mean(discs.real_span(), axis=0)[:, None]
    apart = discs.centres.real[..., None] - middle
    squares = discs.squares[..., None] - (apart * directions.imag) ** 2
    return middle + stretch * directions * np.fmin.reduce(apart * directions.real + np.sqrt(squares.clip(0)))


@dataclass(frozen=True, eq=False)
class _SoftIntegral:
    """Less its known value. The unknowns are the coefficients of G and of each G_α, and then those of Φ."""

    parts: RealArray
    """What multiplies each part of a point, by frequency, part and unknown."""
    blocks: list[slice]
    values: RealArray
    ridge: RealArray
    scale: RealArray
    """Its product with the unknowns is kept at 1: the known value, less the integral at points well inside.

    So the integral rises with ln factor at a rate of about 1.
    """
    measure: RealArray
    """How the softness is spread over the frequencies."""

    @classmethod
    def of(
        cls,
        functionals: Functionals,
        powers: Powers,
        bode: BodeWeight,
        omega: RealArray,
        weights: RealArray,
        points: RealArray,
    ) -> _SoftIntegral:
        g = powers.functionals(omega) * weights[:, None]
        inverses, offsets = (factor.centre for factor in powers.factors(omega, omega))
        terms = [functionals(omega) * weights[:, None], *(g * inverses[..., None])]
        # Where the samples lose the delay's phase, each stands for the mean of several beside it.
        beside = omega[:, None] * (1 + (1 - followed(functionals, omega))[:, None] * BESIDE)
        f = bode.transforms(beside.ravel()).reshape(*beside.shape, CELLS)
        products = f.swapaxes(1, 2) @ f / len(BESIDE)
        squares = np.tensordot(products, _UNITS, ((1, 2), (1, 2))) * weights[:, None]
        known = [functionals.integrals[0], *(offsets @ g).real, np.tensordot(_UNITS, bode.integrals()[0])]
        ends = np.cumsum([0, *map(len, known)]).tolist()
        blocks, values = [*map(slice, ends[:-1], ends[1:])], np.concatenate(known)
        parts = np.zeros((*points.shape[:2], len(values)))
        for k, term in enumerate(terms):
            parts[:, 2 * k, blocks[k]], parts[:, 2 * k + 1, blocks[k]] = term.real, -term.imag
        parts[:, -1, blocks[-1]] = squares
        ridge = RIDGE * np.tensordot(points.std(axis=2), abs(parts)) ** 2
        ridge[blocks[-1]] = 0.0
        measure = weights * np.sqrt(products.trace(axis1=1, axis2=2) / omega)
        inside = points.mean(axis=2)
        inside[:, -1] -= 1
        scale = values - np.tensordot(inside, parts)
        return cls(parts, blocks, values, ridge, scale, measure / measure.sum())

    def start(self) -> RealArray:
        """A small Φ, and the least coefficients that give the scale."""
        x, direction = np.zeros(len(self.scale)), self.scale / self.ridge
        x[self.blocks[-1]], direction[self.blocks[-1]] = (_ROW == _COLUMN) / (20 * CELLS), 0.0
        return x + direction * (1 - self.scale @ x) / (self.scale @ direction)

    def peak(self, x: RealArray, points: RealArray) -> float:
        return float(self._heights(x, points).max(axis=1).sum() - self.values @ x)

    def lowered(self, x: RealArray, points: RealArray, softness: float) -> RealArray:
        softnesses, barrier, phi = softness * self.measure[:, None], softness * BARRIER, self.blocks[-1]

        def soft(x: RealArray) -> tuple[float, RealArray]:
            heights = self._heights(x, points) / softnesses
            tops = heights.max(axis=1, keepdims=True)
            shares = np.exp((heights - tops).clip(-50))  # Underflow is slow.
            sums = shares.sum(axis=1, keepdims=True)
            spreads = np.linalg.eigvalsh(np.tensordot(x[phi], _UNITS, 1))
            value = np.vdot(softnesses, tops + np.log(sums)) - barrier * np.log(spreads).sum()
            return float(value + (self.ridge * x / 2 - self.values) @ x), shares / sums

        value, shares = soft(x)
        for _ in range(MOST_STEPS):
            means = points @ shares[..., None]
            apart = points - means
            hessian = self._congruent((apart * (shares / softnesses)[:, None]) @ apart.swapaxes(1, 2))
            gradient = np.tensordot(means[..., 0], self.parts) - self.values + self.ridge * x
            relative = np.linalg.inv(np.tensordot(x[phi], _UNITS, 1)) @ _UNITS
            gradient[phi] -= barrier * np.einsum("kii->k", relative)
            hessian[phi, phi] += barrier * np.einsum("kij,lji->kl", relative, relative)
            hessian += np.diag(self.ridge)
            free, along = np.linalg.solve(hessian, np.transpose([-gradient, self.scale])).T
            step = free - along * (self.scale @ free) / (self.scale @ along)
            if -gradient @ step < softness / 10:
                break
            for length in 0.5 ** np.arange(MOST_HALVINGS):
                if (trial := soft(x + length * step))[0] < value + length * gradient @ step / 10:
                    x, (value, shares) = x + length * step, trial
                    break
            else:
                break
        return x

    def _heights(self, x: RealArray, points: RealArray) -> RealArray:
        slopes = self.parts.reshape(-1, len(x)) @ x
        return (slopes.reshape(len(points), 1, -1) @ points)[:, 0]

    def _congruent(self, spreads: RealArray) -> RealArray:
        """Σ partsᵀ·spread·parts over the frequencies. Each block of unknowns has at most two parts."""
        products = spreads @ self.parts
        rows = []
        for k, block in enumerate(self.blocks):
            own = slice(2 * k, 2 * k + 2)
            rows.append(np.tensordot(self.parts[:, own, block], products[:, own], ((0, 1), (0, 1))))
        return np.vstack(rows)
