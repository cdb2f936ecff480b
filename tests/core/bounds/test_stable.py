"""The bound for stable controllers, against Krein's eigenvalue, real loops and dense sampling."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

import stablehinf as sh
from stablehinf import Problem
from stablehinf.bounds.dual.bode import BodeWeight
from stablehinf.bounds.dual.bound import stable_bound
from stablehinf.bounds.dual.discs import Discs
from stablehinf.bounds.dual.powers import BRANCHES, EXPONENTS, Powers
from stablehinf.bounds.dual.stable_certificate import _Integrand
from stablehinf.bounds.dual.stable_search import stable_candidate
from stablehinf.clock import Deadline
from stablehinf.problems.standard_form import StandardForm
from stablehinf.problems.structure import PlantStructure

MIXED = {"S": "(s/2 + 0.03)/(s + 0.001)", "KS": 0.05}


def least_peak_of_s(delay):
    """For exp(−delay·s)/(s − 1). ln(peak/(S/B)) is positive real, and known until the delay ends."""
    times, weights = np.polynomial.legendre.leggauss(30)
    apart = abs(times[:, None] - times) * delay / 2 + 1e-300
    return math.exp(np.linalg.eigvals(np.sinh(apart) / apart * weights * delay / 2).real.max())


@pytest.mark.parametrize(("delay", "channel", "share"), [(3, "S", 0.99), (1, "T", 0.985)])
def test_it_comes_just_below_kreins_eigenvalue(delay, channel, share):
    """For T, a Möbius map leads to the same peak. An unstable controller reaches exp(delay)."""
    form = StandardForm.of(Problem(f"exp(-{delay}*s)/(s - 1)", {channel: 1}))
    least = least_peak_of_s(delay)
    assert least > 1.02 * math.exp(delay)
    assert share * least < stable_bound(form, math.exp(delay), Deadline()) <= least


def test_with_constant_weights_on_s_and_t_it_comes_just_below_the_same_in_their_disc():
    """The disc has the centre 1/2 and a radius r. The map that keeps 0 takes 1 to r/(r² + 1/4)."""
    problem, peak = Problem("exp(-2*s)/(s - 1)", {"S": 1, "T": 1}), least_peak_of_s(2)
    radius = (peak + math.sqrt(peak**2 - 1)) / 2
    least = math.sqrt(2 * (radius**2 + 1 / 4))
    assert 0.985 * least < stable_bound(StandardForm.of(problem), sh.gamma_opt(problem), Deadline()) <= least


def test_a_design_with_a_wide_gap_takes_it_in():
    """Each of three weights counts, and the modulus of S alone shows only a third of the rise."""
    plant = "2.484*exp(-1.38*s)/((s - 1)*(0.268*s + 1)*(0.278*s + 1))"
    weights = {"S": "(s/2 + 0.1845)/(s + 1e-4)", "KS": 0.1474, "T": "(s + 9.02)/(0.01*s + 18.04)"}
    result = sh.design(Problem(plant, weights), order=2)
    assert 1.08 * result.gamma_opt < result.stable_lower_bound < result.cost


def test_a_deadline_that_passes_at_any_moment_only_lowers_it(monkeypatch):
    form = StandardForm.of(Problem("exp(-2*s)/(s - 1)", {"S": 1}))
    for checks in (0, 2, 7):
        asked = itertools.count()
        monkeypatch.setattr(Deadline, "passed", property(lambda _, a=asked, n=checks: next(a) >= n))
        assert 0 <= stable_bound(form, math.exp(2), Deadline()) <= least_peak_of_s(2)


@pytest.mark.parametrize("width", [1e-3, 0.3])
@np.errstate(all="ignore")
def test_a_bode_weight_has_its_integral_in_a_stable_loop_and_lies_between_its_lines(width):
    plant, controller = sh.parse("exp(-0.2*s)/(s^2 - 0.4*s + 2)"), sh.parse("1.5*(s + 0.1)/(0.05*s + 1)")
    assert sh.verify(plant, controller).loop_stable
    basis, edges = BodeWeight.basis(PlantStructure.of(plant)), np.geomspace(1e-7, 1e5, 100_000)
    omega = (edges[1:] + edges[:-1]) / 2
    f, logs = basis.transforms(omega), -np.log(abs(1 + (plant * controller)(1j * omega)))
    assert f.T * (logs * np.diff(edges) / np.pi) @ f == pytest.approx(basis.integrals()[0], abs=1e-5)
    low = np.append(0, omega[::100])
    lines = basis.lines(low, high := low * (1 + width) + 1e-3)
    for share in np.linspace(0, 1, 9):
        weight = (basis.transforms(omega := low + share * (high - low)) ** 2).sum(axis=1)
        below, above = lines[:, 0] * (1 - share) + lines[:, 1] * share
        assert ((below <= weight) & (weight <= above) & (weight * omega**2 <= basis.far_bound())).all()


@pytest.mark.parametrize(
    ("plant", "controller"),
    [
        ("exp(-0.2*s)/(s^2 - 0.4*s + 2)", "1.5*(s + 0.1)/(0.05*s + 1)"),
        ("exp(-0.6*s)/(s - 1)", "1.3 + 0.02/s"),
        ("exp(-s)/(s^2 - 0.02*s + 121)", "4"),  # Too fast a pole for the whole delay to be used.
    ],
)
def test_the_powers_of_s_have_their_integrals_in_a_stable_loop(plant, controller):
    plant, controller = sh.parse(plant), sh.parse(controller)
    assert sh.verify(plant, controller).loop_stable
    powers = Powers.basis(PlantStructure.of(plant), np.array([-0.5, -2 + 4j]), np.array([3.0]))
    edges = np.union1d(np.geomspace(1e-9, 1e4, 20_000), np.linspace(10, 12, 5000))[::-1]
    omega = (edges[1:] + edges[:-1]) / 2
    s = 1 / (1 + (plant * controller)(1j * omega))
    raised = np.exp(EXPONENTS * (np.log(abs(s)) + 1j * np.unwrap(np.angle(s))))
    inverses, offsets = (factor.centre for factor in powers.factors(omega, omega))
    g = powers.functionals(omega) * -np.diff(edges)[:, None]
    assert ((inverses * (raised - 1)) @ g).real == pytest.approx((offsets @ g).real, abs=1e-5)
    assert abs((offsets @ g).real).max() > 1e-3


@np.errstate(all="ignore")
def test_on_each_interval_the_proof_is_above_every_s_that_the_discs_allow():
    problem = Problem("exp(-1.2*s)/(s - 1)", MIXED, limits={"S": 4.2, "T": 4.5})
    cost, *limits = problem.requirements
    discs = Discs(problem.plant, (replace(cost, limit=1.9),), tuple(limits))
    found = stable_candidate(StandardForm.of(problem), discs, Deadline())
    low = np.geomspace(1e-3, 1e3, 120)
    high = low * (1 + np.resize([1e-4, 0.01, 0.2], len(low)))
    bounds = _Integrand.on(found, low, high, principal=60.0).integrals(1.0, 8) * np.pi / (high - low)

    total, rng = 0.0, np.random.default_rng(0)
    for share in (np.arange(8) + 0.5) / 8:
        omega = low + share * (high - low)
        a, b = discs.gains(omega)[..., None]
        rim = b / (a + b) + np.sqrt(a + b - a * b) / (a + b) * np.exp(2j * np.pi * rng.random(400)) * (
            1 - 1e-9
        )
        s = np.hstack([*rim, np.hstack(rim[:, :, :30]) * rng.random(90)])
        is_allowed = (a * abs(s) ** 2 + b * abs(1 - s) ** 2 <= 1).all(axis=0)
        inverses, offsets = (factor.centre[..., None] for factor in found.powers.factors(omega, omega))
        g = (found.powers.functionals(omega) @ found.on_powers.T).T[..., None]
        values = (found.functionals(omega) @ found.on_t)[:, None] * (1 - s)
        values += (found.bode.transforms(omega) ** 2).sum(axis=1, keepdims=True) * np.log(abs(s))
        logs = (np.log(s) + 2j * np.pi * branch * (low < 60)[:, None] for branch in range(BRANCHES))
        raised = [
            (g * (inverses * (np.exp(EXPONENTS[..., None] * log) - 1) - offsets)).sum(axis=0) for log in logs
        ]
        total += np.where(is_allowed, (values + raised).real.max(axis=0), -np.inf).max(axis=1) / 8
    assert np.isfinite(total).all() and (total <= bounds).all()
    assert np.median((bounds - total)[::3] / abs(total[::3])) < 0.05
