"""The bound by duality, against closed forms, the exact optimum, real controllers and dense sampling."""

import itertools
import math

import numpy as np
import pytest

import stablehinf as sh
from stablehinf import Problem
from stablehinf.api.bounds import Bounds
from stablehinf.bounds.dual.affine import Affine
from stablehinf.bounds.dual.bases import enclosed_sum, takenaka_malmquist
from stablehinf.bounds.dual.bound import dual_bound
from stablehinf.bounds.dual.discs import Discs
from stablehinf.bounds.dual.functionals import Functionals
from stablehinf.bounds.members import members
from stablehinf.clock import Deadline
from stablehinf.problems.standard_form import StandardForm
from stablehinf.problems.structure import PlantStructure

LOAD = {"PS": "1/s"}
MIXED = {"S": "(s/2 + 0.3)/(s + 0.003)", "KS": 0.1}
LAG = Problem("2*exp(-s)/(5*s + 1)", LOAD, limits={"S": 1.6, "T": 1.5, "KS": 5})


def bound(problem, cost=None, deadline=None):
    return dual_bound(members(StandardForm.of(problem), ()), cost, deadline or Deadline()).value


def functionals(plant):
    sections = np.array([-0.1, -0.4 + 1j, -3])
    return Functionals(PlantStructure.of(plant), sections, np.array([2.0]), np.array([5.0, 1.0, 1.0]))


@pytest.mark.parametrize(
    ("plant", "weights", "least"),
    [
        ("exp(-s)/(s + 1)", {"PS": "(s + 1)/s"}, 2 / math.pi),
        ("exp(-s)/(s - 1)", {"T": 1}, math.e),
        ("exp(-s)/(s - 1)", {"KS": 1}, 2 * math.e),
        ("(s - 2)/((s - 1)*(s + 1))", {"S": 1}, 3),
        ("exp(-s)/s", {"T": 2}, 2),
    ],
)
def test_it_comes_just_below_a_closed_form(plant, weights, least):
    assert 0.997 * least < bound(Problem(plant, weights)) <= least


@pytest.mark.parametrize(
    ("plant", "weights"),
    [
        ("(s + 1)^3*exp(-0.1*s)/(s - 1)^4", MIXED),
        ("exp(-0.2*s)/s^2", MIXED),
        ("exp(-0.2*s)/(s^2 + 1)", MIXED),
        ("(s - 1)^2/(s + 1)^3", MIXED),
        ("exp(-s)/(s + 1)^8", MIXED),
        ("exp(-s)/(s + 1)", {"S": "1/s^2"}),
        ("exp(-s)/(s + 1)", {"S": "1/(s + 1)^3"}),
        ("(s^2 - 2*s + 3 + 0.2*s*exp(-s))/(s^3 + 1 + exp(-1.5*s))", {"S": "(0.1*s + 1)/(s + 2)"}),
        (
            "(s + 3 + 2*(s - 1)*exp(-0.4*s))/(s^2 + s*exp(-0.2*s) + 5*exp(-0.5*s))",
            {"S": "(1 + 0.1*s)/(0.4 + s)", "T": 0.5},
        ),
    ],
)
def test_without_limits_it_comes_just_below_the_exact_optimum(plant, weights):
    problem = Problem(plant, weights)
    assert 0.99 < bound(problem) / sh.gamma_opt(problem) <= 1


def test_a_limit_raises_it_to_what_one_zero_forces():
    # The peak of W·S is least where S = 1.2 above ω = 1.2/γ, and γ·ω below; Poisson's integral at z is 0.
    def poisson(level):
        angles = (np.arange(200_000) + 0.5) * np.pi / 400_000
        return np.log(np.minimum(level * np.tan(angles), 1.2)).mean()

    found = bound(Problem("(1 - s)/(s + 1)", {"S": "1/s"}, limits={"S": 1.2}))
    assert poisson(found) < 0 < poisson(1.01 * found)


def test_it_is_the_same_in_other_units_and_on_each_call():
    scaled = Problem("2e5*exp(-1e-6*s)/(5e-6*s + 1)", LOAD, limits={"S": 1.6, "T": 1.5, "KS": 5e-5})
    found = bound(LAG)
    assert found == bound(LAG) and bound(scaled) == pytest.approx(0.1 * found, rel=1e-3)


def test_a_design_under_limits_comes_with_a_bound_near_its_cost():
    result = sh.design(LAG, order=5)
    assert 0.9 * result.cost < result.stable_lower_bound < result.cost
    assert sh.design(LAG.replace(controller="pi")).free_form_lower_bound == pytest.approx(
        result.stable_lower_bound, rel=5e-3
    )


def test_a_deadline_that_passes_at_any_moment_only_lowers_it(monkeypatch):
    problem = Problem("exp(-s)/(s - 1)", {"KS": 1})
    for checks in (0, 5, 70, 150):
        asked = itertools.count()
        monkeypatch.setattr(Deadline, "passed", property(lambda _, a=asked, n=checks: next(a) >= n))
        assert 0 <= bound(problem) <= 2 * math.e


def drawn_loop(rng):
    """A plant with a controller that stabilises it, and that controller's peaks."""
    while True:
        h, a, b = 10 ** rng.uniform(-1.3, 0, 3)
        plant = rng.choice(
            [
                f"exp(-{h}*s)/(s + {a})",
                f"exp(-{h}*s)/(s*({b}*s + 1))",
                f"exp(-{h}*s)/(s - {a})",
                f"(s + 1)*exp(-{h}*s)/(s - {a})^2",
                f"(1 - {h}*s)/((s + {a})*({b}*s + 1))",
                f"exp(-{h}*s)/(s^2 + {a}*s + 1)",
                f"(1 + {b}*exp(-{2 * h}*s))*exp(-{h}*s)/(s + {a}*exp(-2*s))",
            ]
        )
        gain, reset, lead, lag = 10 ** rng.uniform(-1.3, 0.3, 4)
        controller = f"{gain / h}*(1 + {reset / 4}/s)*({lead * h}*s + 1)/({lag * h}*s + 1)"
        choices = {"S": f"(s/2 + {a})/s", "PS": "1/s", "KS": b, "T": f"{b}*(s + 1)/(s + 3)"}
        weights = {name: choices[name] for name in rng.choice(list(choices), 2)}
        if (verdict := sh.verify(problem := Problem(str(plant), weights), controller)).loop_stable:
            margins = verdict.margins
            peaks = {"S": margins.peak_s, "T": margins.peak_t, "KS": margins.peak_ks}
            return problem.replace(
                limits={n: x for n, x in peaks.items() if rng.random() < 0.8}
            ), verdict.cost


@pytest.mark.parametrize("seed", range(16))
def test_no_controller_beats_the_bound_for_limits_at_its_own_peaks(seed):
    problem, cost = drawn_loop(np.random.default_rng(seed))
    assert Bounds.of(StandardForm.of(problem)).tightened(None, Deadline()).stable <= cost


def test_each_functional_has_its_value_in_a_loop_round_a_double_unstable_pole():
    plant = sh.parse("(s + 1)*(20 - s)*exp(-0.05*s)/((s - 0.5)^2*(s + 20))")
    assert sh.verify(plant, 3).loop_stable
    edges = np.geomspace(1e-7, 1e4, 100_000)
    omega = (edges[1:] + edges[:-1]) / 2
    loop, basis = 3 * plant(1j * omega), functionals(plant)
    integrals = (loop / (1 + loop) * np.diff(edges) @ basis(omega)).real / np.pi
    assert integrals == pytest.approx(basis.integrals[0], abs=1e-5) and abs(integrals).max() > 0.1


@pytest.mark.parametrize("width", [1e-7, 1e-3, 0.03, 0.5])
def test_a_sum_of_functions_that_ring_stays_within_its_enclosure(width):
    sections, rng = (
        np.array([-0.01, -0.01, -1e-4 + 1j, -0.05 + 1.1j, -0.5 + 2j, -300]),
        np.random.default_rng(0),
    )
    low = np.concatenate([[0], np.geomspace(1e-4, 1e5, 300), 1 + 1e-4 * np.linspace(-9, 9, 50)])
    high, rows = low * (1 + width) + 1e-9, rng.normal(size=(2, 12))
    found = enclosed_sum(sections, rows, Affine.axis(low, high))
    worst = 0.0
    for share in np.linspace(0, 1, 21):
        values = rows @ [*takenaka_malmquist(sections, 1j * (low + share * (high - low)))]
        worst = np.maximum(worst, abs(values - found.centre - found.slope * (2 * share - 1)) / found.radius)
    assert 0.1 < worst.max() <= 1


@pytest.mark.parametrize("width", [1e-3, 0.05, 1.0])
def test_the_enclosures_hold_throughout_each_interval(width):
    plant = "(1 + 2*s*exp(-0.7*s))*exp(-s)/((s^2 - 0.2*s + 4)*(s + 0.5*exp(-2*s)))"
    problem = Problem(plant, {"PS": "1/s", "T": "s + 1"}, limits={"KS": 3})
    rng, low = np.random.default_rng(0), np.append(0, np.geomspace(1e-3, 1e4, 500))
    high, coefficients = low * (1 + width) + 1e-4, rng.normal(size=6)
    basis, discs = functionals(problem.plant), Discs(problem.plant, problem.requirements)
    with np.errstate(all="ignore"):
        g, lines = basis.enclose(coefficients, Affine.axis(low, high)), discs.gains_below(low, high)
        size = discs.far_bound(50.0, 1.0)[1]
    assert np.isfinite(g.radius).mean() > 0.6 and (lines[0, 0] > 0).mean() > 0.6
    for share in np.linspace(0.001, 1, 12):
        omega = low + share * (high - low)
        p, values = abs(problem.plant(1j * omega)), basis(omega) @ coefficients
        assert not (abs(values - g.centre - g.slope * (2 * share - 1)) > g.radius).any()
        true = np.array([[(p / omega) ** 2, 0 * p], [1 + omega**2, (3 * p) ** -2]])
        assert (lines[:, :, 0] * (1 - share) + lines[:, :, 1] * share <= true).all()
        far = omega >= 50
        assert (abs(values[far]) <= basis.far_bound(coefficients, 50) * (50 / omega[far]) ** 3).all()
        assert (true[1].max(axis=0)[far] ** -0.5 <= size).all()
