"""The step response of a delay equation, by the discontinuous Galerkin method with adaptive steps.

The method damps stiff modes, lets a signal jump between steps, and solves for delays shorter than a step.
A jump or a kink comes round again after each delay. Those times are kept as candidates, and become the
end of a step only when a step across them fails, so that the ones too small to matter die out.
"""

from __future__ import annotations

import bisect
import math
from functools import cache, lru_cache, partial

import numpy as np
from numpy.polynomial import legendre

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.simulate.equation import DelayEquation
from stablehinf.simulate.history import SAME_TIME, TERMS, History

SHORTEST_STEP = 1e-11
"""Relative to the time reached. A step this short is taken whatever its error, which has no time to act."""
MAX_GROWTH, MAX_SHRINK, SAFETY = 5.0, 0.1, 0.75
LENGTH_BITS, LENGTHS_KEPT = 3, 32
"""A step's length is rounded down to so many bits, so that most steps reuse an earlier one's matrices."""
MOST_PROBED = 20_000
"""Values of taps at which one step's defect is tried."""
MOST_CUTS = 4
"""A failed step that spans more candidates of a kind is shortened instead, which may pass over them all."""
OVERFLOW = 1e100
"""Where a diverging response is abandoned, relative to its expected size."""

_NODES, _WEIGHTS = legendre.leggauss(TERMS)
_FRACTIONS = (_NODES + 1) / 2
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, TERMS - 1))
_AT_END = _TO_SERIES.sum(axis=0)


class Integrator:
    """Extends `history`, the taps of an equation after each of its steps at time 0."""

    def __init__(self, equation: DelayEquation, tolerance: float) -> None:
        self.equation = equation
        self.tolerance = tolerance
        self.history = History(*equation.sizes.shape)
        self.attempts = 0
        self._fed_back = np.flatnonzero(equation.returns.any(axis=0))
        self._returns, self._delays = equation.returns[:, self._fed_back], equation.delays[self._fed_back]
        self._lags = np.unique(self._delays)
        rows = equation.rows[self._fed_back]
        self._rows_by_lag = [(self._returns * (self._delays == lag)) @ rows for lag in self._lags]
        self._state = np.zeros((len(equation.a), equation.steps.shape[1]))
        self._sizes = np.maximum(equation.sizes, np.finfo(float).tiny)
        # Short at first: a step far too long would damp an oscillation out, and not see its own error.
        self._length = 1 / abs(equation.a).max(initial=1.0)
        self._propagator = lru_cache(LENGTHS_KEPT)(partial(_propagator, equation))
        self._candidates = [(float(lag), 1) for lag in self._lags]  # (time, trips round the loop), sorted.

    @property
    def growth(self) -> float:
        """How many times its expected size the largest tap has reached."""
        return float((self._sizes / np.maximum(self.equation.sizes, np.finfo(float).tiny)).max(initial=1.0))

    def advance(self, horizon: float, max_attempts: int, max_growth: float = OVERFLOW) -> bool:
        """Go on to the horizon. False if the attempts run out first, or `growth` passes its limit."""
        while self.history.end < horizon:
            if self.attempts >= max_attempts or self.growth > max_growth:
                return False
            self._step(horizon)
        return True

    def _step(self, horizon: float) -> None:
        start = self.history.end
        shortest = SHORTEST_STEP * (start or min(self._length, horizon))
        end = min(start + max(_rounded(self._length), shortest), max(horizon, start + shortest))
        cut = False
        while (error := self._attempt(start, end, forced=end - start <= 2 * shortest)) > 1:
            inside = self._candidates[: bisect.bisect(self._candidates, (end - shortest, 0))]
            fewest = min((trips for _, trips in inside), default=0)
            strongest = sorted({time for time, trips in inside if trips == fewest})
            if cut := 0 < len(strongest) <= MOST_CUTS:
                end = strongest[0]
            else:
                self._length = (end - start) * max(MAX_SHRINK, SAFETY * error ** (-1 / TERMS))
                end = start + max(_rounded(self._length), shortest)
        proposed = (end - start) * min(MAX_GROWTH, SAFETY * max(error, 1e-30) ** (-1 / TERMS))
        self._length = max(proposed, self._length) if cut else proposed
        self._pass_candidates(end)

    def _pass_candidates(self, end: float) -> None:
        """Forget the candidates up to `end`, and send one that lies on it round the loop again."""
        resolution = SHORTEST_STEP * end
        passed = bisect.bisect(self._candidates, (end + resolution, 0))
        landed = [trips for time, trips in self._candidates[:passed] if time >= end - resolution]
        del self._candidates[:passed]
        if landed:
            for lag in self._lags:
                bisect.insort(self._candidates, (end + lag, min(landed) + 1))

    def _attempt(self, start: float, end: float, *, forced: bool) -> float:
        """Take the step if its error, in units of the tolerance, is at most 1; return that error."""
        self.attempts += 1
        states, drive = np.hsplit(values := self._solve(start, end - start), [len(self._state)])
        series = np.tensordot(self.equation.rows @ values, _TO_SERIES, (0, 1))
        self.history.append(end, series)
        sizes = np.maximum(self._sizes, abs(series[..., 0]))
        error = (abs(series[..., -2:]).sum(axis=-1) / sizes).max(initial=0.0)
        if len(self._lags):
            scales = (abs(self._returns[..., None]) * sizes[self._fed_back]).max(axis=1)
            error = max(error, (self._defect(start, end, drive) / np.where(scales, scales, np.inf)).max())
        error = min(error / self.tolerance, 1.0 if forced else np.inf)
        if error <= 1:
            self._state, self._sizes = np.einsum("t,txc->xc", _AT_END, states), sizes
        else:
            self.history.drop_last()
        return float(error)

    def _defect(self, start: float, end: float, drive: RealArray) -> RealArray:
        """How far e, given at the nodes, misses its equation between them. It tries the steps in view."""
        knots = self.history.knots
        margin = 10 * SAME_TIME * end
        probes = [np.array([start + margin, end - margin])]
        for lag in self._lags:
            first, last = np.searchsorted(knots, [start - lag + margin, end - lag - margin])
            within = knots[first:last]
            probes.append((within[1:] + within[:-1]) / 2 + lag)
        times = np.concatenate(probes)
        stride = 1 + len(times) * self._sizes[self._fed_back].size // MOST_PROBED
        times = np.append(times[:2], times[2::stride])
        taps = self.history.delayed(times, self._fed_back, self._delays)
        found = np.einsum("pt,tec->pec", _interpolation(2 * (times - start) / (end - start) - 1), drive)
        return abs(found + self._returns @ taps - self.equation.steps).max(axis=0)

    def _solve(self, start: float, length: float) -> RealArray:
        """(x, e) at each node of the step, for each column."""
        # (x, e) is affine in e at the nodes: the last axis has an entry for each of those, then constants.
        forced, free = self._propagator(length)
        drives, columns = self.equation.steps.shape
        unknowns = TERMS * drives
        residual = np.eye(unknowns, unknowns + columns).reshape(TERMS, drives, -1)
        affine = np.hstack([np.dstack([forced, free @ self._state]), residual])
        offsets = length * _FRACTIONS
        taps = self.history.delayed(start + offsets, self._fed_back, self._delays)
        known = offsets[:, None] <= self._delays
        residual[..., unknowns:] = self._returns @ (taps * known[..., None]) - self.equation.steps
        for lag, rows in zip(self._lags[self._lags < length], self._rows_by_lag, strict=False):
            within = offsets > lag
            residual[within] += np.tensordot(
                _interpolation(_NODES[within] - 2 * lag / length), rows @ affine, 1
            )
        matrix, constants = np.hsplit(residual.reshape(unknowns, -1), [unknowns])
        drive = -constants if known.all() else -np.linalg.solve(matrix, constants)
        return affine[..., unknowns:] + affine[..., :unknowns] @ drive


def _interpolation(points: RealArray) -> RealArray:
    """From the values at the nodes to those at these points of [−1, 1]."""
    return legendre.legvander(points, TERMS - 1) @ _TO_SERIES


def _rounded(length: float) -> float:
    mantissa, exponent = math.frexp(length)
    return math.ldexp(math.floor(math.ldexp(mantissa, LENGTH_BITS)), exponent - LENGTH_BITS)


def _propagator(equation: DelayEquation, length: float) -> list[RealArray]:
    """The state at each node, as a matrix on e at the nodes and one on x0.

    It solves X = x0 + length·J·(X·aᵀ + e·bᵀ), by back substitution on the Schur form of J.
    """
    a, b, identity = length * equation.a, length * equation.b, np.eye(len(equation.a))
    triangle, basis = _integration()
    adjoint = basis.conj().T
    states = np.dstack(
        [np.kron((triangle @ adjoint)[:, None], b), np.multiply.outer(adjoint.sum(axis=1), identity)]
    )
    for node in reversed(range(TERMS)):
        states[node] = np.linalg.solve(identity - triangle[node, node] * a, states[node])
        states[:node] += triangle[:node, node, None, None] * (a @ states[node])
    return np.dsplit(np.tensordot(basis, states, 1).real.copy(), [TERMS * b.shape[1]])


@cache
def _integration() -> tuple[ComplexArray, ComplexArray]:
    """The Schur form of J, the method's inverse of d/dt on the nodes of a unit step."""
    from scipy.linalg import schur

    slopes = 2 * legendre.legvander(_NODES, TERMS - 2) @ legendre.legder(_TO_SERIES)
    at_start = legendre.legval(-1.0, _TO_SERIES)
    jump = np.outer(2 * at_start / _WEIGHTS, at_start)
    return schur(np.linalg.inv(slopes + jump), output="complex")
