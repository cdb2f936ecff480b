"""The search for the signals that prove most. It works on samples, and proves nothing itself."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.bounds.dual.affine import Affine
from stablehinf.bounds.dual.bases import NODES, own_sections, panel_edges, placed_sections, quadrature
from stablehinf.bounds.multivariable.lagrangian import Lagrangian
from stablehinf.bounds.multivariable.requirements import Requirements
from stablehinf.bounds.multivariable.signals import LOAD, ON_INPUT, ON_OUTPUT, REFERENCE, Signals
from stablehinf.bounds.multivariable.zeros import unstable_zeros
from stablehinf.clock import Deadline
from stablehinf.models.corners import undelayed_roots
from stablehinf.models.multivariable import DelayStateSpace
from stablehinf.models.multivariable.batches import adjoint
from stablehinf.problems.matrix_structure import poles_of
from stablehinf.problems.structure import joined

ROUNDS = ((0, 0), (8, 0), (16, 0))
"""For each basis: the sections placed where the last one's signals lay, and the most iterations."""
ROUNDS_UNDER_LIMITS = ((0, 8), (8, 30))
SECTIONS_PER_DECADE, MOST_SECTIONS = 1.0, 10
REACH = 8.0
"""How far the sections go beyond the frequencies that matter."""
SHIFT = 1e-3
"""Relative to the slowest section, or to the middle one if the plant has a pole on the axis."""
LEAST_SHIFT = 3e-4
"""Relative to the plant's lowest corner. With delays in A, a pole nearer the axis is reported as on it."""
RIDGE = 1e-5
"""It keeps the terms of a signal from cancelling one another, which the proof would pay for."""
FIRST_SHARE, LEAST_SHARE = 0.05, 1e-5
"""Of a requirement's multiplier, relative to the largest at that frequency."""
MOST_RISE = 1e4
"""Of a weight on e, above what it is at the bandwidth."""
AT_ORIGIN, SCATTER = 1e-12, 1e-6
"""Relative to the largest root: how far rounding moves a simple root from 0, and a double one."""
RINGING = 0.3
"""A root rings if its real part is less than this fraction of its imaginary part."""
IGNORED = 1e-30
"""The multiplier of a requirement that is to have no effect, and that keeps the forms regular."""
LARGEST_STEP = 1.5
"""Of the logarithm of a multiplier."""


@dataclass(frozen=True, eq=False)
class Candidate:
    signals: Signals
    coefficients: RealArray
    factor: float
    """What it would prove if the samples told all."""
    edges: RealArray
    """Of intervals that resolve it."""
    omega: RealArray
    logs: RealArray
    """Of the multipliers, by requirement and interval."""
    shares: RealArray
    """What each frequency contributes."""

    def logs_at(self, omega: RealArray) -> RealArray:
        return self.logs[:, np.searchsorted(self.edges[1:-1], omega)]


def search(requirements: Requirements, deadline: Deadline, coarse: bool = False) -> list[Candidate]:
    """The best signals on each of a few bases, each adapted to the last."""
    plant, poles = requirements.plant, poles_of(requirements.plant)
    rounds = ROUNDS_UNDER_LIMITS if len(requirements.is_eased) > 1 else ROUNDS
    unstable = poles[(poles.real > 0) & (poles.imag >= 0)]
    corners = corners_of(requirements)
    first, ringing = -unstable.conj(), own_sections(np.append(plant.corners, corners[corners.real < 0]))
    low, high = abs(corners).min() / 2, abs(corners).max() * 2
    # Where the requirements bound u and the excitation is r, the zeros show by themselves.
    needs_zeros = requirements.on_load.any() or not requirements.bounds_control
    zeros = unstable_zeros(plant, low / REACH**2, high * REACH) if needs_zeros else np.zeros(0, complex)
    own = np.abs(np.append(plant.corners, 1 / plant.delays))
    is_snapped = isinstance(plant, DelayStateSpace) and len(plant.a.delays) > 1 and (poles.real == 0).any()
    least_shift = LEAST_SHIFT * own[own > SCATTER * own.max()].min() if is_snapped else 0.0
    found, last, placed = [], None, np.zeros(0, complex)
    for count, iterations in rounds[: -1 if coarse else None]:
        if last:
            placed = placed_sections(last.omega, last.shares, count)
            low, high = abs(placed[0]) / REACH, abs(placed[-1]) * REACH
        spread = -np.geomspace(
            low, high, min(2 + round(SECTIONS_PER_DECADE * math.log10(high / low)), MOST_SECTIONS)
        )
        rest = joined([spread, placed, ringing[ringing.imag > 0]])
        sections = np.append(first, rest[np.argsort(abs(rest))])
        lag = abs(placed[count // 2]) if last else math.sqrt(low * high)
        # Nearer to an integrator, the plant's gain in one direction would drown that in the others.
        shift = max(SHIFT * (lag if (poles.real == 0).any() else low), least_shift)
        signals = Signals(requirements, sections, len(first), lag, shift, zeros[zeros.real > 2 * shift])
        roots = joined([sections, zeros, _thinned(corners), poles[poles.real == 0] - signals.shift])
        edges = panel_edges(roots, plant.delays.max(initial=0.0))
        try:
            last = _iterate(signals, edges, last, iterations, deadline)
        except np.linalg.LinAlgError:
            break
        if not last:
            break
        found.append(last)
    return found


def corners_of(requirements: Requirements) -> ComplexArray:
    """The roots of the plant and the weights, and the reciprocals of the delays."""
    plant = requirements.plant
    weights = undelayed_roots(*{q for *_, f in requirements.weights for q in f.above + f.below})
    roots = joined([plant.corners, weights, -1 / plant.delays + 0j])
    roots = roots[(roots.imag >= 0) & (abs(roots) > AT_ORIGIN * abs(roots).max(initial=0.0))]
    return np.unique(roots) if len(roots) else np.array([-1 + 0j])


def _thinned(roots: ComplexArray) -> ComplexArray:
    """Those that ring, and one in each octave of the rest."""
    rings = (abs(roots.real) < RINGING * roots.imag) & (roots.real != 0)
    return np.append(roots[rings], -np.unique(np.exp2(np.round(np.log2(abs(roots[~rings]))))))


def _iterate(
    signals: Signals, edges: RealArray, last: Candidate | None, most: int, deadline: Deadline
) -> Candidate | None:
    """For fixed multipliers the best signals are an eigenvector. Lawson's iteration finds the multipliers.

    Each grows by the ratio in which those signals exceed its requirement.
    """
    omega, weights = quadrature(edges)
    is_eased = signals.requirements.is_eased
    samples, basis = Samples.of(signals, omega).capped(omega, signals.lag), _Basis(signals, omega, weights)
    panels = len(edges) - 1
    logs = previous = (
        last.logs_at(omega[1 :: len(NODES)]) if last else np.tile(_first_logs(samples, basis), panels)
    )
    best, run, level = None, 0, 0.0
    for _ in range(most + 1):
        if deadline.passed:
            break
        form, scale, responses = samples.forms(multipliers := np.repeat(np.exp(logs), len(NODES), axis=1))
        value, coefficients = basis.best(form, scale)
        run, level = run + 1 if value >= level else 0, value
        if not 0 < level < math.inf:
            break
        entries = basis.entries(coefficients)
        used = (samples.gains * abs(responses @ entries)[..., 0] ** 2).sum(axis=2) * weights
        allowed = samples.sizes(entries) * np.where(is_eased, level, 1.0)[:, None] * weights
        if not best or level > best.factor**2:
            shares = (multipliers * (used + allowed)).sum(axis=0)
            best = Candidate(signals, coefficients, math.sqrt(level), edges, omega, logs, shares)
        # A multiplier for each sample would feed on the quadrature's error.
        used, allowed = (part.reshape(len(logs), panels, -1).sum(axis=2) for part in (used, allowed))
        step = logs + np.nan_to_num(np.log(used / allowed) / 2).clip(-LARGEST_STEP, LARGEST_STEP)
        prices = step + np.log(allowed + np.finfo(float).tiny)
        step += (prices.max(axis=0) + math.log(LEAST_SHARE) - prices).clip(0)
        logs, previous = step + run / (run + 3) * (step - previous), step
    return best


def _first_logs(samples: Samples, basis: _Basis) -> RealArray:
    """Constant multipliers, with which the held limits count a little for signals that ignore them."""
    is_eased, ones = samples.requirements.is_eased, np.ones(samples.gains.shape[:2])
    if is_eased.all():
        return 0 * ones[:, :1]
    level, coefficients = basis.best(*samples.forms(ones * np.where(is_eased, 1, IGNORED)[:, None])[:2])
    sizes = samples.sizes(basis.entries(coefficients)) @ basis.weights
    shares = np.where(is_eased, 1, FIRST_SHARE * max(level * sizes[0], IGNORED) / sizes)
    return np.log(shares)[:, None]


@dataclass(frozen=True, eq=False)
class Samples:
    """At each frequency, everything as a linear map of the stacked (r, d, conjugate a, conjugate b)."""

    requirements: Requirements
    lagrangian: Lagrangian
    load: ComplexArray
    fixed: ComplexArray
    """aᵀ·d + bᵀ·Δ·P·d, as a form."""
    gains: RealArray
    """Squared; by requirement, frequency, and entry of (e, τ, ξ)."""

    @classmethod
    def of(cls, signals: Signals, omega: RealArray) -> Samples:
        requirements, s = signals.requirements, signals.shift + 1j * omega
        plant = requirements.plant.response(s)
        r, d, a, b = (
            np.eye(len(signals.kinds))[signals.kinds == kind]
            for kind in (REFERENCE, LOAD, ON_INPUT, ON_OUTPUT)
        )
        advanced = np.exp(s[:, None] * requirements.output_delays)[..., None] * b
        through = (
            plant
            if requirements.bounds_control
            else np.broadcast_to(requirements.chosen + 0j, (len(s), *requirements.chosen.shape))
        )
        c = through.swapaxes(1, 2) @ advanced + (a if requirements.bounds_control else 0)
        fixed = a.T @ d + advanced.swapaxes(1, 2) @ plant @ d
        gains = requirements.gains_below(Affine.axis(omega, omega) + signals.shift, through.shape[2])[:, 0]
        load = d + signals.early(s) * r if signals.on_load else d
        w = plant @ load + (0 if signals.on_load else r)
        return cls(requirements, Lagrangian(through, w, c), load, fixed, gains)

    def capped(self, omega: RealArray, bandwidth: float) -> Samples:
        """With the weights on e capped, far above what they are at the bandwidth.

        Or b would cost nothing there, and grow until it fed on the quadrature's error.
        """
        outputs, gains = self.requirements.plant.shape[0], self.gains.copy()
        paths = (abs(self.lagrangian.w) ** 2).sum(axis=2) if self.requirements.on_load.any() else 1.0
        open_loop = gains[0, :, :outputs] * paths
        gains[0, :, :outputs] /= 1 + open_loop / (
            MOST_RISE**2 * open_loop[np.searchsorted(omega, bandwidth)].max() or 1.0
        )
        return replace(self, gains=gains)

    def along(self, entries: ComplexArray) -> Samples:
        """For multiples of these signals alone, so that each form is a number."""
        given = self.lagrangian
        lagrangian = Lagrangian(given.through, given.w @ entries, given.c @ entries.conj())
        fixed = adjoint(entries) @ self.fixed @ entries
        return replace(self, lagrangian=lagrangian, load=self.load @ entries, fixed=fixed)

    def forms(self, multipliers: RealArray) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
        """The least Lagrangian less what the held limits allow; what the eased ones allow; and (e, τ, ξ)."""
        squares = (multipliers[..., None] * self.gains).sum(axis=0)
        choice, responses = self.lagrangian.least(squares)
        cross = self.fixed - self.lagrangian.c.swapaxes(1, 2) @ choice
        form = adjoint(responses) @ (squares[..., None] * responses) + cross + adjoint(cross)
        on_w, on_d = adjoint(self.lagrangian.w) @ self.lagrangian.w, adjoint(self.load) @ self.load
        is_eased, on_load = self.requirements.is_eased, self.requirements.on_load
        eased, held = (
            ((rows & ~on_load) @ multipliers)[:, None, None] * on_w
            + ((rows & on_load) @ multipliers)[:, None, None] * on_d
            for rows in (is_eased, ~is_eased)
        )
        return form - held, eased, responses

    def sizes(self, entries: ComplexArray) -> RealArray:
        """By requirement and frequency, |w|² or |l|²."""
        w, d = ((abs(part @ entries) ** 2).sum(axis=(1, 2)) for part in (self.lagrangian.w, self.load))
        return np.where(self.requirements.on_load[:, None], d, w)


class _Basis:
    """The sums of forms over the samples, as matrices in the coefficients."""

    def __init__(self, signals: Signals, omega: RealArray, weights: RealArray) -> None:
        self._owners, self._count = signals.is_used.nonzero()[0], len(signals.kinds)
        self._inputs = int((signals.kinds[self._owners] <= LOAD).sum())
        self._values, self._freedom, self.weights = signals(omega).T.copy(), signals.freedom, weights
        self._values[self._inputs :] = self._values[self._inputs :].conj()

    def entries(self, coefficients: RealArray) -> ComplexArray:
        return (self._values.T @ (np.eye(self._count)[self._owners] * coefficients[:, None]))[..., None]

    def best(self, form: ComplexArray, scale: ComplexArray) -> tuple[float, RealArray]:
        """The largest ratio of the two sums, and its coefficients. It is concave in those of a and b."""
        inputs = self._freedom[: self._inputs]
        k = int(inputs.any(axis=0).sum())
        whole = self._freedom.T @ self._summed(form, len(self._owners)) @ self._freedom
        below = inputs[:, :k].T @ self._summed(scale, self._inputs) @ inputs[:, :k]
        duals = np.linalg.solve(_ridged(-whole[k:, k:]), whole[k:, :k])
        inverse = np.linalg.inv(np.linalg.cholesky(_ridged(below)))
        values, vectors = np.linalg.eigh(inverse @ (whole[:k, :k] + whole[:k, k:] @ duals) @ inverse.T)
        x = vectors[:, -1] @ inverse
        return float(values[-1]), self._freedom @ np.append(x, duals @ x)

    def _summed(self, form: ComplexArray, size: int) -> RealArray:
        total, owners, values = np.zeros((size, size)), self._owners[:size], self._values[:size]
        for entry in np.unique(owners):
            start, stop = np.searchsorted(owners, [entry, entry + 1])
            right = (form[:, entry].T * self.weights).take(owners[start:], axis=0) * values[start:]
            total[start:stop, start:] = values[start:stop].view(float) @ right.view(float).T  # Re Σ v̄·right
        return np.triu(total) + np.triu(total, 1).T


def _ridged(matrix: RealArray) -> RealArray:
    return matrix + np.diag(RIDGE * matrix.diagonal() + np.finfo(float).tiny)
