"""A plant or a controller as equations F(s)·(x, y, u) = 0, where F has no pole with Re s ≥ 0.

x are the `states`, y the outputs and u the inputs. Unstable poles are roots of a determinant, so a loop's
equations are regular at an integrator, and nothing is cancelled.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from functools import lru_cache, reduce
from operator import add, or_
from typing import Any, Protocol

import numpy as np
from flint import fmpq, fmpq_mat

from stablehinf.arrays import IntArray, RealArray
from stablehinf.errors import NumericalError
from stablehinf.models.multivariable import DelayStateSpace, MatrixPlant, TransferMatrix
from stablehinf.models.multivariable.exact import (
    ORIGIN,
    Entries,
    Entry,
    Factor,
    S,
    entries_series,
    exact,
    exact_entries,
    matrix_series,
    roots_at_origin,
    rounded_matrix,
)
from stablehinf.models.polynomials import typical_size
from stablehinf.spectrum.matrix_poles import denominators, unstable_degrees, unstable_roots_of
from stablehinf.spectrum.mcmillan import degree_at_origin
from stablehinf.verification.multivariable.modes import split_stable_modes
from stablehinf.verification.multivariable.sampler import Sampler
from stablehinf.verification.multivariable.taylor import Taylor, joined
from stablehinf.verification.products import Product
from stablehinf.verification.stability import Stability, stability

NO_PATH = 1_000
"""The relative degree of an output that no input reaches."""


class Equations(Protocol):
    states: int
    degree: int
    """The power of s by which their part of a determinant grows."""
    surplus: int
    """Roots with Re s ≥ 0 that they add to a determinant, and that are no poles of the system."""

    @property
    def system(self) -> MatrixPlant: ...

    @property
    def relative_degrees(self) -> IntArray:
        """For each output, at most its own."""

    def on(self, sampler: Sampler) -> Taylor: ...

    def series(self, terms: int) -> list[Any]:
        """So many Taylor coefficients at 0, as arrays of exact numbers."""


def state_rows(sampler: Sampler, a: Taylor, b: Taylor, c: Taylor, d: Taylor) -> Taylor:
    """(sI − A)·x − B·u = 0, and y − C·x − D·u = 0."""
    outputs, states = c.error.shape[1:]
    readings = joined([c, d.constant(-np.eye(outputs)), d], -1)
    if not states:
        return -readings
    dynamics = joined([a, a.constant(np.zeros((states, outputs))), b], -1)
    if sampler.at_infinity.any():
        dynamics = (dynamics * sampler.bottom).where(sampler.at_infinity, dynamics)
    rows = -joined([dynamics, readings], -2)
    diagonal = np.arange(states)
    pencil = rows.part(diagonal, diagonal) + sampler.top.part(0)
    rows.coefficients[..., diagonal, diagonal] = pencil.coefficients
    rows.error[..., diagonal, diagonal] = pencil.error
    return Taylor(rows.coefficients, rows.error)  # Anew, since a model keeps its sizes.


class StateEquations:
    """Stable modes that have blocks of their own count as part of D, and only the others as `states`."""

    surplus = 0

    def __init__(self, system: DelayStateSpace) -> None:
        self.system = system
        self._modes, self._rest = split_stable_modes(system)
        self.states = self.degree = self._rest.order

    def on(self, sampler: Sampler) -> Taylor:
        a, b, c, d = map(sampler.matrix, self._rest.parts)
        return state_rows(sampler, a, b, c, d + self._modes.on(sampler) if self._modes else d)

    def series(self, terms: int) -> list[Any]:
        states, outputs = self.states, self.system.shape[0]
        parts = [matrix_series(part, terms) for part in self._rest.parts]
        if self._modes:
            parts[-1] = [*map(add, parts[-1], self._modes.series(terms))]
        series = []
        for power in range(terms):
            a, b, c, d = (as_array(part[power]) for part in parts)
            own_x = np.eye(states, dtype=object) * (power == 1)
            own_y = np.eye(outputs, dtype=object) * (power == 0)
            series.append(np.block([[own_x - a, np.zeros((states, outputs), object), -b], [-c, own_y, -d]]))
        return series

    @property
    def relative_degrees(self) -> IntArray:
        """The shortest path to each output from an input."""
        a, b, c, d = (np.asarray(part.matrices.any(axis=0)) for part in self.system.parts)
        degrees, reached = np.where(d.any(axis=1), 0, NO_PATH), b.any(axis=1)
        for length in range(1, self.states + 1):
            degrees, reached = np.where(c @ reached, degrees.clip(max=length), degrees), a @ reached
        return degrees


class FractionEquations:
    """P = Left⁻¹·N·Right⁻¹, with the unstable factors of the denominators in the two diagonal matrices.

    A factor goes to the right if that makes it count by its McMillan degree, and else to the left. There it
    may count too often. At 0 that is undone by combining rows. Elsewhere it leaves `surplus` roots.
    """

    degree = 0

    def __init__(self, system: TransferMatrix, entries: Entries) -> None:
        self.system = system
        self.scale = exact(float(f"{typical_size(system.corners):.2g}"))
        unstable = [f for f in denominators(entries) if f.roots_at_origin or not factor_stability(f).stable]
        left = [_highest(row, unstable) for row in entries]
        right = [_highest(column, unstable) for column in zip(*entries, strict=True)]
        by_rows, by_columns = sum(left, Counter[Factor]()), sum(right, Counter[Factor]())
        degrees = {f: degree for f, degree in unstable_degrees(entries).items() if not f.roots_at_origin}
        integrators = degree_at_origin(entries)
        if [f for f in unstable if f.roots_at_origin] == [ORIGIN]:
            degrees[ORIGIN] = integrators
        moved = {f for f, degree in degrees.items() if by_columns[f] == degree < by_rows[f]}
        left = [Counter({f: n for f, n in row.items() if f not in moved}) for row in left]
        right = [Counter({f: n for f, n in column.items() if f in moved}) for column in right]

        extra = {f: by_rows[f] - degree for f, degree in unstable_degrees(entries).items() if f not in moved}
        if any(n and factor_stability(f).count != len(unstable_roots_of(f)) for f, n in extra.items()):
            raise NumericalError("a pole that several entries share lies too near the imaginary axis")
        self.surplus_roots = np.concatenate(
            [[], *(np.repeat(unstable_roots_of(f), n) for f, n in extra.items())]
        )
        self.surplus = len(self.surplus_roots)
        self.states = sum(map(bool, right))
        self.entries = self._equations(entries, left, right)
        self.integrators = sum(map(roots_at_origin, left))
        self.reductions = self._reduced(0)[0] if self.integrators > 1 else []

    def _equations(
        self, entries: Entries, left: list[Counter[Factor]], right: list[Counter[Factor]]
    ) -> Entries:
        zero, one = (Entry(fmpq(gain), fmpq(0), Counter(), Counter()) for gain in (0, 1))
        behind = [j for j, factors in enumerate(right) if factors]
        rows = []
        for j in behind:
            own = [self._times(one, right[j]) if k == j else zero for k in behind]
            rows.append([*own, *[zero] * len(left), *(-one if k == j else zero for k in range(len(right)))])
        for i, row in enumerate(entries):
            paths = [
                -self._times(entry, left[i] + factors) for entry, factors in zip(row, right, strict=True)
            ]
            own = [self._times(one, left[i]) if k == i else zero for k in range(len(left))]
            rows.append(
                [
                    *(paths[j] for j in behind),
                    *own,
                    *(zero if f else p for p, f in zip(paths, right, strict=True)),
                ]
            )
        return tuple(map(tuple, rows))

    def _times(self, entry: Entry, factors: Counter[Factor]) -> Entry:
        """Times each factor over a stable polynomial of the same degree."""
        lags = Counter(self._lag(f) for f in factors.elements() for _ in range(f.degree))
        return Entry(
            entry.gain, entry.delay, entry.above + (factors - entry.below), entry.below - factors + lags
        )

    def _lag(self, factor: Factor) -> Factor:
        roots = factor.rounded.term_roots[0]
        return Factor.of(
            [(fmpq(0), S + (exact(float(f"{typical_size(roots):.2g}")) if roots.any() else self.scale))]
        )

    def _reduced(self, terms: int) -> tuple[list[tuple[int, RealArray]], list[Any]]:
        """Each row that becomes a combination of all, times (s + scale)/s; and the series after that."""
        series, steps = [*map(as_array, entries_series(self.entries, 0, terms + self.integrators + 1))], []
        while (weights := _left_null_vector(series[0])) is not None:
            row = int(abs(weights).argmax())
            steps.append((row, rounded_matrix(as_exact(weights[None] / weights[row]))))
            combined = [weights @ matrix / weights[row] for matrix in series]
            for matrix, same, following in zip(series := series[:-1], combined, combined[1:], strict=False):
                matrix[row] = same + self.scale * following
        return steps, series[:terms]

    def on(self, sampler: Sampler) -> Taylor:
        is_used = np.array([[bool(entry.gain) for entry in row] for row in self.entries])
        used = [entry for row in self.entries for entry in row if entry.gain]
        matrix = sampler.entries(used, [entry.relative_degree for entry in used]).scattered(is_used)
        for row, weights in self.reductions:
            lag = sampler.top + sampler.bottom.scaled(float(self.scale))
            combined = sampler.over_top(matrix.premultiplied(weights)) * lag
            matrix = combined.where(np.arange(len(is_used))[:, None] == row, matrix)
        return matrix

    def series(self, terms: int) -> list[Any]:
        return self._reduced(terms)[1]

    @property
    def relative_degrees(self) -> IntArray:
        rows = self.system.rows
        return np.array([min((e.relative_degree for e in row if e.gain), default=NO_PATH) for row in rows])


def equations_of(system: MatrixPlant) -> Equations:
    """A `NumericalError` says that the poles of the system cannot be counted."""
    if isinstance(system, DelayStateSpace):
        return _state_equations(system)
    return _fraction_equations(system, exact_entries(system))  # Two texts may round to equal matrices.


_state_equations, _fraction_equations = map(lru_cache(maxsize=64), (StateEquations, FractionEquations))


@lru_cache(maxsize=1024)
def factor_stability(factor: Factor) -> Stability:
    """Its roots at 0 aside."""
    return stability((Product.of([factor.rounded]),), integrators_aside=True)


def as_array(matrix: Any) -> Any:
    return np.array(matrix.entries(), object).reshape(matrix.nrows(), matrix.ncols())


def as_exact(array: Any) -> Any:
    return fmpq_mat(array.shape[0], array.shape[1], array.ravel().tolist())


def null_space(matrix: Any) -> Any:
    """Columns that span it, for an array of exact numbers."""
    basis, nullity = as_exact(matrix).numer_denom()[0].nullspace()
    return as_array(fmpq_mat(basis))[:, :nullity]


def _left_null_vector(matrix: Any) -> Any:
    return next(iter(null_space(matrix.T).T), None)


def _highest(entries: Iterable[Entry], factors: list[Factor]) -> Counter[Factor]:
    """How often each of these factors divides the least common denominator."""
    common = reduce(or_, (entry.below for entry in entries))
    return Counter({factor: common[factor] for factor in factors if common[factor]})
