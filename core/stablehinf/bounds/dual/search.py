"""The search for the G that proves most. It works on samples, and proves nothing itself."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.bounds.dual.bases import (
    PERIODS,
    REACH,
    own_sections,
    panel_edges,
    placed_sections,
    quadrature,
)
from stablehinf.bounds.dual.circles import Circles
from stablehinf.bounds.dual.discs import Discs
from stablehinf.bounds.dual.functionals import Functionals
from stablehinf.bounds.dual.interior import Solution, least_level, squared_modulus
from stablehinf.clock import Deadline
from stablehinf.problems.standard_form import StandardForm
from stablehinf.problems.structure import PlantStructure, joined
from stablehinf.spectrum.axis import LIGHT_DAMPING, frequency_grid, grid_around

SKETCHY = 5e-3
"""The accuracy on the first basis."""
ROUNDS = ((12, 2e-3), (24, 3e-4))
"""For each later one: the sections placed where the last one's multipliers lay, and the accuracy."""
MOST_OTHERS, LEAST_RISE = 6, 2e-3
"""A plant of a set counts if it raises the level by this fraction."""
SECTIONS_PER_DECADE = 1.5
MOST_SECTIONS = 16
FAR = 1e7
"""This far beyond the problem's corners, every gain is on its asymptote."""
PER_DECADE = 20
MOST_RISE = 1e20
SMALLEST_DISC = 1e-4
"""Where a disc is smaller, G would grow until it fed on the quadrature's error."""
COMPARABLE = 0.99
"""A later basis has the finer samples, so it is preferred unless it falls short by more than this."""


@dataclass(frozen=True, eq=False)
class Layout:
    """Where a basis has its poles."""

    form: StandardForm
    low: float
    high: float
    bandwidth: float
    placed: ComplexArray

    def basis(self, discs: Discs, factor: float) -> tuple[Functionals, RealArray]:
        """With intervals that resolve it."""
        form, low, high = self.form, self.low, self.high
        roots = joined([form.structure.poles, form.structure.zeros, form.scales.corners])
        roots = np.unique(roots[(roots.imag >= 0) & (roots.real != 0)])
        spread = min(2 + round(SECTIONS_PER_DECADE * math.log10(high / low)), MOST_SECTIONS)
        sections = joined([-np.geomspace(low, high, spread), self.placed, own_sections(roots)])
        leads, last_lag = _leads(discs.reference, factor, frequency_grid(low, high * REACH, PER_DECADE))
        growth, _ = discs.far_bound(FAR * form.scales.fastest, factor)
        lags = np.repeat([last_lag, self.bandwidth], [len(leads), 1 + growth])
        functionals = Functionals(form.structure, sections[np.argsort(abs(sections))], leads, lags)
        ringing = joined(PlantStructure.of(plant).corners for plant in discs.others)
        ringing = ringing[abs(ringing.real) < LIGHT_DAMPING * ringing.imag]
        roots = joined([sections, -lags[:1], np.union1d(roots, ringing[ringing.real != 0])])
        return functionals, panel_edges(roots, form.structure.longest_delay)


@dataclass(frozen=True, eq=False)
class Candidate:
    layout: Layout
    discs: Discs
    functionals: Functionals
    solution: Solution
    factor: float
    """What it would prove if the samples told all."""
    edges: RealArray
    """Of intervals that resolve it."""
    omega: RealArray

    @property
    def deciding_discs(self) -> Discs:
        """With only those other plants that raise the level, the most telling first."""
        others, solution = self.discs.others, self.solution
        multipliers, slacks = (
            a.reshape(1 + len(others), -1) for a in (solution.multipliers, solution.slacks)
        )
        # To first order, what is lost if the reference's requirements stand in for a plant's.
        rises = multipliers[1:] @ slacks[0]
        order = np.argsort(-rises, kind="stable")[:MOST_OTHERS]
        return replace(
            self.discs, others=tuple(others[k] for k in order if rises[k] > LEAST_RISE * solution.level)
        )


def first_layout(form: StandardForm, discs: Discs, factor: float) -> Layout | None:
    """With no sections placed. None if the discs leave T free at high frequency."""
    if math.isinf(discs.far_bound(FAR * form.scales.fastest, factor)[1]):
        return None
    bandwidth = _bandwidth(form, discs.reference, factor)
    low, high = min(form.scales.slowest, bandwidth / REACH), max(form.scales.fastest, bandwidth * REACH)
    return Layout(form, low, high, bandwidth, np.zeros(0, complex))


def sketch(form: StandardForm, discs: Discs, factor: float, deadline: Deadline) -> Candidate | None:
    """The best G on a coarse basis. `form` is the reference plant's, and `factor` a guess at the answer."""
    layout = first_layout(form, discs, factor)
    return _solved(layout, discs, factor, SKETCHY, deadline) if layout else None


def refined(candidate: Candidate, deadline: Deadline) -> Candidate:
    """The best G on a few more bases, each adapted to the last, and with the plants that counted there."""
    best = last = candidate
    for count, accuracy in ROUNDS:
        placed = placed_sections(last.omega, last.solution.multipliers.sum(axis=0), count)
        low = min(last.layout.low, abs(placed[0]) / REACH)
        high = max(last.layout.high, abs(placed[-1]) * REACH)
        layout = Layout(last.layout.form, low, high, abs(placed[count // 2]), placed)
        discs = last.discs if last is candidate else last.deciding_discs
        if not (found := _solved(layout, discs, last.factor or 1.0, accuracy, deadline)):
            break
        last = found
        if last.factor > COMPARABLE * best.factor:
            best = last
    return best


def _bandwidth(form: StandardForm, discs: Discs, factor: float) -> float:
    """S must be small below it, and the plant is stable above."""
    omega = grid_around(form.scales.corners, reach=FAR)
    open_loop = (discs.gains(omega)[0] / discs.squared_limits(factor)).max(axis=0)
    needs = np.append(omega[open_loop > 2 * max(1, open_loop[-1])], abs(form.structure.poles))
    return float(needs.max(initial=0.0)) or form.scales.bandwidth


def _leads(discs: Discs, factor: float, omega: RealArray) -> tuple[RealArray, float]:
    """Corners at which G starts to rise as the discs shrink round T = 0, and where it levels off.

    A basis alone could not follow the many decades by which the gain of a chain of lags falls.
    """
    gains = np.sqrt(discs.gains(omega)[1] / discs.squared_limits(factor)).max(axis=0)
    envelope = np.minimum.accumulate(gains[::-1])[::-1].clip(1)
    steepest = np.log10(envelope[PER_DECADE:] / envelope[:-PER_DECADE]).max()
    kept = envelope <= MOST_RISE * envelope[0]
    omega, missing = omega[kept], envelope[kept] / envelope[0]
    leads: list[float] = []
    while len(leads) + 0.5 < steepest and (short := missing > 2).any():
        leads.append(omega[short.argmax()] / 2)
        missing /= np.hypot(1, omega / leads[-1])
    return np.array(leads), float(omega[-1])


def followed(functionals: Functionals, omega: RealArray) -> RealArray:
    """From 1 where the samples follow the delay's phase, to 0 where it is averaged out."""
    turns = omega * functionals.structure.plant.delay / (2 * np.pi * PERIODS)
    return np.sin(np.pi * (1 - turns).clip(0, 0.5)) ** 2


def widened(
    discs: Discs, functionals: Functionals, omega: RealArray, factor: float
) -> tuple[RealArray, ComplexArray]:
    """The gains, in units of their limits and with no disc too small; and δ."""
    rise = np.hypot(1, omega / functionals.leads[:, None]).prod(axis=0)
    widening = SMALLEST_DISC / np.array([rise**0, rise])[:, None]
    gains = ((discs.gains(omega) / discs.squared_limits(factor)) ** -0.5 + widening) ** -2
    offsets = discs.offsets(omega, omega).centre
    return gains * np.isfinite(offsets), np.nan_to_num(offsets, posinf=0.0, neginf=0.0)


def _solved(
    layout: Layout, discs: Discs, factor: float, accuracy: float, deadline: Deadline
) -> Candidate | None:
    """The least factor that samples of T can meet while they give each functional its value."""
    functionals, edges = layout.basis(discs, factor)
    omega, weights = quadrature(edges)
    gains, offsets = widened(discs, functionals, omega, factor)

    # T = origin + unit·τ, so that every frequency has discs of about one size.
    unit = gains.sum(axis=0)[: len(discs.eased + discs.held)].max(axis=0) ** -0.5
    origin = np.mean(Circles.of(gains, np.ones(1), offsets).real_span(), axis=0).clip(0, 1)
    on_s, on_t = squared_modulus(1 - origin, -unit)[:, None], squared_modulus(origin, unit)[:, None]
    allowed = squared_modulus(1 + offsets * origin, offsets * unit)
    above = gains[0] * on_s + gains[1] * on_t - allowed * ~discs.is_eased

    g = functionals(omega) * weights[:, None]
    values = functionals.integrals[0] - (followed(functionals, omega) * origin) @ g.real
    slowest, fastest = abs(functionals.sections[[0, -1]])
    measure = np.cbrt(weights / (slowest + omega) / (1 + omega / fastest))
    found = least_level(
        above, allowed * discs.is_eased, g * unit[:, None], values, measure, accuracy, deadline
    )
    if not found:
        return None
    return Candidate(layout, discs, functionals, found, factor * found.level**0.5, edges, omega)
