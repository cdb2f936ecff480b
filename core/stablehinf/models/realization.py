"""State-space matrices from zeros and poles, as a chain of first- and second-order sections.

No polynomial above degree 2 is ever formed, so a high order loses no digits.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.codec import Json
from stablehinf.errors import InputError
from stablehinf.models.polynomials import from_roots, real_and_paired, typical_size


class StateSpace(NamedTuple):
    """x' = A·x + B·u and y = C·x + D·u, with one input and one output."""

    A: RealArray
    B: RealArray
    C: RealArray
    D: RealArray

    def to_json(self) -> Json:
        return {name: matrix.tolist() for name, matrix in self._asdict().items()}


class Section(NamedTuple):
    """A real factor ∏(s − zero)/∏(s − pole), with one or two poles and at most as many zeros."""

    zeros: ComplexArray
    poles: ComplexArray

    def size_at(self, frequency: float) -> float:
        """The gain near this frequency, with resonances and notches smoothed away."""
        return float(np.prod(frequency + abs(self.zeros)) / np.prod(frequency + abs(self.poles)))


def state_space(zeros: ComplexArray, poles: ComplexArray, gain: float) -> StateSpace:
    """A realization of gain·∏(s − zero)/∏(s − pole) whose states have like sizes in any units.

    >>> [round(matrix.item(), 9) for matrix in state_space(np.array([]), np.array([-1.0]), 4.0)]
    [-1.0, 2.0, 2.0, 0.0]
    """
    frequency = typical_size(np.append(zeros, poles))
    parts = []
    for section in sections(zeros, poles):
        size = section.size_at(frequency)
        parts.append(_realize(section, 1 / size, frequency))
        gain *= size
    a, b, c, d = in_series(parts)
    share = math.sqrt(abs(gain)) or 1.0
    return StateSpace(a, b * share, c * (gain / share), d * gain)


def in_series(parts: Iterable[StateSpace]) -> StateSpace:
    """The chain in which each part feeds the next."""
    a, b, c, d = np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.ones((1, 1))
    for part in parts:
        a = np.block([[a, np.zeros((len(a), len(part.A)))], [part.B @ c, part.A]])
        b, c, d = np.vstack([b, part.B @ d]), np.hstack([part.D @ c, part.C]), part.D @ d
    return StateSpace(a, b, c, d)


def sections(zeros: ComplexArray, poles: ComplexArray) -> list[Section]:
    """Each zero grouped with the nearest poles that have room for it; the slowest section comes last."""
    if len(zeros) > len(poles):
        raise InputError("a system with more zeros than poles has no state-space form; add a roll-off")
    real_zeros, paired_zeros = real_and_paired(zeros)
    real_poles, paired_poles = real_and_paired(poles)
    origin = abs(np.append(zeros, poles)[np.append(zeros, poles) != 0]).min(initial=np.inf) / 2
    origin = origin if math.isfinite(origin) else 1.0

    def distance(zero: complex, pole: complex) -> float:
        first, second = (complex(abs(root.real), abs(root.imag)) or origin for root in (zero, pole))
        return abs(cmath.log(first) - cmath.log(second))

    groups: list[tuple[list[complex], list[complex]]] = []
    while paired_zeros and paired_poles:
        zero, pole = min(((z, p) for z in paired_zeros for p in paired_poles), key=lambda t: distance(*t))
        paired_zeros.remove(zero)
        paired_poles.remove(pole)
        groups.append(([zero, zero.conjugate()], [pole, pole.conjugate()]))
    for zero in paired_zeros:
        real_poles.sort(key=lambda pole: -distance(zero, pole))
        groups.append(([zero, zero.conjugate()], [real_poles.pop(), real_poles.pop()]))
    groups += [([], [pole, pole.conjugate()]) for pole in paired_poles]
    groups += [([], [pole]) for pole in real_poles]
    while real_zeros:
        vacancies = ((z, group) for z in real_zeros for group in groups if len(group[0]) < len(group[1]))
        zero, (above, _) = min(vacancies, key=lambda t: distance(t[0], t[1][1][0]))
        real_zeros.remove(zero)
        above.append(zero)
    found = [Section(np.array(above, complex), np.array(below, complex)) for above, below in groups]
    return sorted(found, key=lambda section: -abs(section.poles).min())


def _realize(section: Section, gain: float, frequency: float) -> StateSpace:
    """One section, with its poles on show in A, and B as large as C."""
    zeros, poles = section
    direct = float(len(zeros) == len(poles))
    first = poles[0].real
    remainder = float(np.prod(first - zeros).real)
    if len(poles) == 1:
        a, row = np.array([[first]]), np.array([remainder])
    else:
        size, swing = abs(poles).max() or frequency, poles[0].imag ** 2
        slope = np.polysub(from_roots(zeros), direct * from_roots(poles))[-2]
        a = np.array([[first, size], [-swing / size, poles[1].real]])
        row = np.array([(remainder - direct * swing) / size, slope])
    share = math.sqrt(gain * math.hypot(*row)) or math.sqrt(frequency)
    column = np.eye(len(poles))[:, -1:]
    return StateSpace(a + 0.0, share * column, gain / share * row[None], np.array([[gain * direct]]))
