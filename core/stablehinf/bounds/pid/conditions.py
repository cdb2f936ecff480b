"""The inequalities of one problem, and the points at which they are taken."""

import math

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.bounds.members import Members
from stablehinf.bounds.pid.boxes import Coordinates
from stablehinf.bounds.pid.high_gain import asymptotic_from, gain_limits
from stablehinf.bounds.pid.inequalities import Inequalities, PlantSamples
from stablehinf.models.pid import Pid
from stablehinf.models.polynomials import typical_size
from stablehinf.models.rational import Rational
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.cases import Case
from stablehinf.problems.channels import responses
from stablehinf.problems.standard_form import StandardForm
from stablehinf.spectrum.axis import frequency_grid, grid_around, resonance_grid

REACH = 1e3
"""How far the points run past the slowest and the fastest frequency of the problem."""
NEAR_CROSSOVER = 30.0
PER_DECADE_NEAR, PER_DECADE_AXIS, PER_DECADE_RAY = 200, 40, 16
RAYS = np.exp(1j * np.radians([0, 15, 30, 45, 60, 72, 82]))
FEW_ROOTS = 3
OFFSETS = 0.25 ** np.arange(8)
"""To the left of an unstable root, in units of its real part."""
FINER = 16
"""A loop's peaks are sought among so many times as many frequencies."""
ROUND_A_PEAK = np.arange(-8, 9)


def coordinates_for(form: StandardForm, best: Pid | None) -> Coordinates:
    """In units that put the best gains, or any that suit the plant, near 1."""
    plant, frequency = form.problem.scalar_plant, typical_size(form.scales.corners)
    if best is not None:
        s = 1j * grid_around(form.scales.corners, reach=REACH**2)
        frequency = float(min(s.imag[abs(plant(s) * best.to_rational()(s)) < 1], default=frequency))
    return Coordinates(form.problem.controller, frequency, float(1 / abs(plant(frequency * np.exp(1j)))))


def conditions(form: StandardForm, coordinates: Coordinates, level: float) -> list[Inequalities]:
    """In groups of one kind. They hold for every controller that meets the limits and the level."""
    peak, beyond = _peak_of_s(form, level, coordinates.frequency)
    groups, highest = gain_limits(form.problem.scalar_plant, peak, beyond, coordinates)
    for s in _points(form, coordinates.frequency, highest):
        groups += _conditions_at(s, form, coordinates, level)
    return groups


def conditions_near_crossover(
    form: StandardForm, coordinates: Coordinates, level: float
) -> list[Inequalities]:
    """Those of the limits and the level alone. For a further plant of a set, they are the ones that bind."""
    omega = _near_crossover(coordinates.frequency)
    omega = np.union1d(omega[::2], resonance_grid(form.scales.corners))
    return _requirements(PlantSamples(form.structure.plant, 1j * omega, coordinates), form, level)


def worst_members(pid: Pid, members: Members, coordinates: Coordinates) -> list[Case]:
    """Those on which the cost, and each limited channel, peaks highest on samples."""
    peaks = []
    for form in members.values():
        s = 1j * np.union1d(_near_crossover(coordinates.frequency), grid_around(form.scales.corners))
        peaks.append(_squares(pid, form, s).max(axis=1))
    return [[*members][k] for k in dict.fromkeys(np.argmax(peaks, axis=0).tolist())]


def conditions_against(
    pid: Pid, unstable_roots: ComplexArray, form: StandardForm, coordinates: Coordinates, level: float
) -> list[Inequalities]:
    """Those that this loop is likeliest to break: beside its unstable roots, and round its peaks."""
    roots = unstable_roots[(unstable_roots.real > 0) & (unstable_roots.imag >= 0)][:FEW_ROOTS, None]
    axis = _points(form, coordinates.frequency, 0.0)[0].imag
    s = 1j * np.linspace(axis[:-1], axis[1:], FINER, endpoint=False, axis=1).ravel()
    peaks = s.take(_squares(pid, form, s).argmax(axis=1)[:, None] + ROUND_A_PEAK, mode="clip")
    return _conditions_at(np.append(roots - roots.real * OFFSETS, peaks), form, coordinates, level)


def _squares(pid: Pid, form: StandardForm, s: ComplexArray) -> RealArray:
    """By requirement and point."""
    channels = responses(form.structure.plant(s), pid.to_rational()(s))
    weighted = (requirement.scalar_weights.items() for requirement in form.problem.requirements)
    return np.nan_to_num(
        [sum(abs(weight(s) * channels[name]) ** 2 for name, weight in each) for each in weighted]
    )


def _conditions_at(
    s: ComplexArray, form: StandardForm, coordinates: Coordinates, level: float
) -> list[Inequalities]:
    plant = form.structure.plant
    samples = PlantSamples(plant, s, coordinates)
    signs = [samples.sign()] if plant.delay or plant.relative_degree else []
    return [*_requirements(samples, form, level), *signs, samples.growth()]


def _requirements(samples: PlantSamples, form: StandardForm, level: float) -> list[Inequalities]:
    plant, limits = form.structure.plant, dict(form.problem.limits)
    if "S" in limits and plant.delay and not all(q.is_polynomial for q in plant.above + plant.below):
        # With delays within the plant, only T, freed of the input delay, may show that a high gain fails.
        limits.setdefault("T", 1 + limits["S"])
    groups = [samples.requirement({name: Rational()}, limit) for name, limit in limits.items()]
    if level < math.inf:
        weights = {name: weight for name, weight in form.weights.items() if weight.gain}
        groups.append(samples.requirement(weights, level, is_cost=True))
    return groups


def _peak_of_s(form: StandardForm, level: float, unit: float) -> tuple[float, float]:
    """A bound on |S| in the right half plane, and the radius beyond which it holds."""
    found = []
    for name, offset in (("S", 0), ("T", 1)):
        found.append((offset + form.problem.limits.get(name, math.inf), 0.0))
        if form.weights[name].gain and not form.weights[name].relative_degree:
            weight = TransferFunction.from_rational(form.weights[name])
            # Beyond this radius the weight is more than half of what it is at infinity.
            radius = asymptotic_from(weight.above + weight.below, math.log(2), unit)
            found.append((offset + 2 * level / abs(weight.gain), radius))
    return min(found)


def _near_crossover(crossover: float) -> RealArray:
    return frequency_grid(crossover / NEAR_CROSSOVER, crossover * NEAR_CROSSOVER, PER_DECADE_NEAR)


def _points(form: StandardForm, crossover: float, highest: float) -> list[ComplexArray]:
    """On the axis, and right of it."""
    corners, lag = form.scales.corners, form.problem.controller.filter
    sizes = [*abs(corners), crossover, *([1 / lag] if lag else [])]
    low, high = min(sizes) / REACH, max(REACH * max(sizes), 3 * highest)
    axis = np.union1d(frequency_grid(low, high, PER_DECADE_AXIS, corners), _near_crossover(crossover))
    return [1j * axis, (RAYS[:, None] * frequency_grid(low, high, PER_DECADE_RAY)).ravel()]
