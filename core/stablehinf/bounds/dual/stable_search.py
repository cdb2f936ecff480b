"""The search for a G and a Bode weight that together prove most of stable controllers. It proves nothing.

The weight is Fᵀ·Φ·F for a positive Φ of trace 1. On points round the edge of what the discs leave of T,
the peak of Re(T·G) + weight·ln|S| is convex in G and Φ. Newton's method lowers the integral of a soft peak.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.bounds.dual.bases import quadrature
from stablehinf.bounds.dual.bode import CELLS, BodeWeight
from stablehinf.bounds.dual.interior import RIDGE
from stablehinf.bounds.dual.search import Candidate, followed, widened_circles
from stablehinf.clock import Deadline

DIRECTIONS = np.exp(2j * np.pi * np.arange(32) / 32)
FIRST_RISE, LEAST_RISE, LARGEST_RISE = 1.05, 1.015, 3.0
"""Of the factor that is tried: at the start, at least, and from one softness to the next."""
SOFTNESSES = (0.05, 0.015, 0.005, 0.002, 0.001)
"""About how far the soft integral lies above the true one, which changes by about ln factor."""
MOST_STEPS, MOST_HALVINGS = 8, 12
KEPT = 1e-3
"""The eigenvalues of Φ that count, relative to the largest."""
_ROW, _COLUMN = np.triu_indices(CELLS)
_UNITS = np.array(
    [np.eye(CELLS)[[i, j]].T @ np.eye(CELLS)[[j, i]] for i, j in zip(_ROW, _COLUMN, strict=True)]
)
"""A basis of the symmetric matrices."""


def with_stability(candidate: Candidate, deadline: Deadline) -> Candidate:
    """From a candidate for all controllers, one for those that are stable. The plant has an input delay."""
    basis, (omega, weights) = BodeWeight.basis(candidate.functionals.structure), quadrature(candidate.edges)
    g, f = candidate.functionals(omega) * weights[:, None], basis.transforms(omega)
    squares = np.einsum("ni,kij,nj->nk", f, _UNITS, f, optimize=True) * weights[:, None]
    values = np.append(candidate.functionals.integrals[0], np.tensordot(_UNITS, basis.integrals()[0]))
    points = _edge(candidate, factor := FIRST_RISE * candidate.factor)
    size = len(values) - len(_UNITS)
    sizes = np.hypot(*points[:2].std(axis=2)) @ abs(g), (f**2).sum(axis=1) * weights / CELLS
    parts = np.zeros((3, len(omega), len(values)))
    parts[0, :, :size], parts[1, :, :size], parts[2, :, size:] = g.real, -g.imag, squares
    measure = np.sqrt(sizes[1] * weights / omega)
    integral = _SoftIntegral(
        parts, values, np.append(RIDGE * sizes[0] ** 2, np.zeros(len(_UNITS))), measure / measure.sum()
    )
    x = best = np.append(np.zeros(size), (_ROW == _COLUMN) / (2 * CELLS))
    reached = 0.0
    for softness in SOFTNESSES:
        if deadline.passed:
            break
        x = integral.lowered(x, points, softness)
        excess = integral.peak(x, points)
        if not (rate := (integral.peak(x, _edge(candidate, 1.01 * factor)) - excess) / math.log(1.01)) > 0:
            break
        estimate = factor * math.exp(min(-excess / rate, math.log(LARGEST_RISE)))
        if estimate > reached:
            best, reached = x, estimate
        # Below the least factor for any controller, G would grow without end.
        if abs(math.log((aim := max(reached, LEAST_RISE * candidate.factor)) / factor)) > softness:
            points = _edge(candidate, factor := aim)
    if reached <= candidate.factor:
        return candidate
    spreads, vectors = np.linalg.eigh(np.tensordot(best[size:], _UNITS, 1))
    kept = spreads > KEPT * spreads[-1]
    bode = replace(basis, heights=basis.heights @ vectors[:, kept] * np.sqrt(spreads[kept]))
    return replace(
        candidate, solution=replace(candidate.solution, coefficients=best[:size]), factor=reached, bode=bode
    )


def _edge(candidate: Candidate, factor: float) -> RealArray:
    """By frequency and direction: Re T, less what is averaged out with the delay's phase; Im T; and ln|S|."""
    omega, functionals = candidate.omega, candidate.functionals
    circles = widened_circles(candidate.deciding_discs, functionals, omega, factor)
    columns = np.repeat(np.arange(len(omega)), len(DIRECTIONS))
    points = circles[:, columns].peak(np.tile(DIRECTIONS, len(omega)))[0].reshape(len(omega), -1)
    lost, logs = 1 - followed(functionals, omega)[:, None], np.log(abs(1 - points) + 1e-9)
    # Where their phases are lost, G and the weight cannot offset one another.
    logs += lost * (logs.max(axis=1, keepdims=True) - logs)
    return np.array([points.real - lost * points.real.mean(axis=1, keepdims=True), points.imag, logs])


@dataclass(frozen=True, eq=False)
class _SoftIntegral:
    """Less its known value. The unknowns are the coefficients of G, and then those of Φ."""

    parts: RealArray
    """What multiplies each of a point's three numbers, by frequency and unknown."""
    values: RealArray
    ridge: RealArray
    measure: RealArray
    """How the softness is spread over the frequencies."""

    def peak(self, x: RealArray, points: RealArray) -> float:
        return float(np.einsum("in,ind->nd", self.parts @ x, points).max(axis=1).sum() - self.values @ x)

    def lowered(self, x: RealArray, points: RealArray, softness: float) -> RealArray:
        softnesses, barrier = softness * self.measure[:, None], softness / CELLS
        trace = np.append(np.zeros(len(x) - len(_UNITS)), _ROW == _COLUMN)

        def soft(x: RealArray) -> tuple[float, RealArray]:
            heights = np.einsum("in,ind->nd", self.parts @ x, points) / softnesses
            shares = np.exp(heights - (tops := heights.max(axis=1, keepdims=True)))
            sums, spreads = (
                shares.sum(axis=1, keepdims=True),
                np.linalg.eigvalsh(np.tensordot(x[-len(_UNITS) :], _UNITS, 1)),
            )
            value = np.vdot(softnesses, tops + np.log(sums)) - barrier * np.log(spreads).sum()
            return float(value + (self.ridge * x / 2 - self.values) @ x), shares / sums

        value, shares = soft(x)
        flat = self.parts.reshape(-1, len(x))
        for _ in range(MOST_STEPS):
            means = (points * shares).sum(axis=2)
            apart = points - means[..., None]
            spread = np.einsum("ind,jnd->nij", apart * (shares / softnesses), apart)
            hessian = flat.T @ (spread @ self.parts.swapaxes(0, 1)).swapaxes(0, 1).reshape(
                flat.shape
            ) + np.diag(self.ridge)
            gradient = means.ravel() @ flat - self.values + self.ridge * x
            relative = np.linalg.inv(np.tensordot(x[-len(_UNITS) :], _UNITS, 1)) @ _UNITS
            gradient[-len(_UNITS) :] -= barrier * np.einsum("kii->k", relative)
            hessian[-len(_UNITS) :, -len(_UNITS) :] += barrier * np.einsum("kij,lji->kl", relative, relative)
            free, along = np.linalg.solve(hessian, np.transpose([-gradient, trace])).T
            step = free - along * (trace @ free) / (trace @ along)
            if -gradient @ step < softness / 10:
                break
            for length in 0.5 ** np.arange(MOST_HALVINGS):
                if (trial := soft(x + length * step))[0] < value + length * gradient @ step / 10:
                    x, (value, shares) = x + length * step, trial
                    break
        return x
