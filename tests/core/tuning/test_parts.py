"""The pieces of the optimiser, against finite differences and direct evaluation."""

import numpy as np
import pytest
from scipy.optimize import minimize
from support.dense import cost_curve, random_roots
from support.exact import example

import stablehinf as sh
from stablehinf import OrthonormalBasis, Rational
from stablehinf.problems.standard_form import StandardForm
from stablehinf.tuning.coordinates import origin
from stablehinf.tuning.descent import polish
from stablehinf.tuning.growth import grown
from stablehinf.tuning.homotopy import stabilise
from stablehinf.tuning.loop_response import LoopResponse
from stablehinf.tuning.penalties import Penalties
from stablehinf.tuning.quadratic_program import Program
from stablehinf.tuning.samples import MARGIN
from stablehinf.tuning.scalar.problem import ScalarProblem
from stablehinf.tuning.signs import Signs

RESONANT = Rational([-0.3, -0.05 + 0.9j, -0.05 - 0.9j], [-0.9, -0.03 + 0.8j, -0.03 - 0.8j], 0.4)


def sampled(name):
    return ScalarProblem(StandardForm.of(example(name)))


def linearised():
    response = LoopResponse.of(sampled("tank-level"), RESONANT)
    rows = response.working_rows(np.zeros(0))
    samples = response.samples[rows]
    coordinates = response.coordinates(rows)
    point = np.append(np.random.default_rng(0).normal(0, 0.003, coordinates.size), 1.0)
    return response.problem, samples, coordinates, point


def differences(function, point, step=1e-6):
    moves = step * np.eye(len(point))[:-1]
    return np.array([(function(point + move) - function(point - move)) / (2 * step) for move in moves])


@pytest.mark.parametrize("seed", range(10))
def test_the_basis_gives_back_a_function_whose_roots_are_decades_apart(seed):
    rng = np.random.default_rng(seed)
    function = Rational(random_roots(rng, 8, unstable=0.3), random_roots(rng, 8), 3.0)
    basis, s = OrthonormalBasis(function.poles), 1j * np.geomspace(1e-3, 1e3, 300)
    values = function(s)
    assert basis.rational(basis.fit(s, values))(s) == pytest.approx(values, abs=1e-9 * abs(values).max())


@pytest.mark.parametrize("plant", ["exp(-s)/(s + 1)", "(s + 2)*exp(-s)/(s + 1)", "1/(1 + 0.4*exp(-s))"])
def test_the_requirements_have_the_derivatives_that_differences_give(plant, monkeypatch):
    monkeypatch.setattr("stablehinf.tuning.scalar.requirements.ROUNDED", 1e-150)
    problem = sh.Problem(plant, {"S": "(s/2 + 0.1)/(s + 0.01)", "KS": 0.2}, limits={"T": 1.2, "KS": 2})
    response = LoopResponse.of(ScalarProblem(StandardForm.of(problem)), RESONANT * 0.3)
    coordinates, rng = response.coordinates(response.working_rows(np.zeros(0))), np.random.default_rng(0)
    requirements = coordinates.requirements(response.samples, response.control)
    point = np.append(rng.normal(0, 0.003, coordinates.size), 1.0)
    chosen, weights = (rng.integers(3, size=80), rng.integers(len(response.samples), size=80)), rng.random(80)
    local = requirements.linearised(point, *chosen)
    assert local.slopes == pytest.approx(
        differences(lambda x: requirements.log_values(x)[chosen], point), abs=1e-6
    )
    bend = differences(lambda x: requirements.linearised(x, *chosen).slopes @ weights, point)
    assert local.curvature(weights) == pytest.approx(bend, abs=1e-6 * abs(bend).max())


@pytest.mark.parametrize("filter", [None, 0.3])
def test_the_signs_of_a_pid_have_the_slopes_that_differences_give(filter):
    form = {"structure": "pid", "same_sign": True, "filter": filter}
    problem = sh.Problem("exp(-s)/(s + 1)", {"PS": "1/s"}, limits={"S": 1.2, "KS": 1}, controller=form)
    problem, pid = ScalarProblem(StandardForm.of(problem), filter=filter), sh.Pid(0.5, 0.4, -0.05, 0.3)
    response = LoopResponse.of(problem, (pid.to_rational() / problem.fixed).cancelled(1e-12))
    at = response.coordinates(response.working_rows(np.zeros(0)))
    signs, point, w = Signs.of(problem, at), origin(at), problem.scales.bandwidth
    assert signs.values(point) == pytest.approx([-0.5 * w / 0.4, 0.05 * w**2 / 0.4])
    assert signs.slopes(point) == pytest.approx(differences(signs.values, point).T, abs=1e-6)


@pytest.mark.parametrize(("price", "expected"), [(10.0, 0.3), (0.5, 0.0)])
def test_a_step_obeys_a_limit_only_where_that_is_worth_its_price(price, expected):
    # The cost is |x|, and the limit asks for x ≥ 0.3. So the limit's multiplier is about 1.
    program = Program(np.array([0.0, 0.0, 0.3]), np.array([[1.0], [-1.0], [-1.0]]), costs=2)
    step = program.solved(np.zeros(1), np.array([1e-6]), price, np.zeros(3, bool))
    assert (step.change[0], step.peak, step.excess) == pytest.approx(
        (expected, expected, 0.3 - expected), abs=1e-6
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_step_is_the_minimum_that_slsqp_finds_from_any_guess_of_the_binding_rows(seed):
    rng = np.random.default_rng(seed)
    levels, slopes, curvatures = -0.05 * rng.random(30), rng.normal(size=(30, 4)) + 1, rng.uniform(1, 9, 4)
    step = Program(levels, slopes, costs=30).solved(np.zeros(4), curvatures, 3.0, rng.random(30) < 0.5)
    under = {"type": "ineq", "fun": lambda x: x[4] - levels - slopes @ x[:4]}
    peer = minimize(
        lambda x: x[4] + (x[4] ** 2 + curvatures @ x[:4] ** 2) / 2, np.zeros(5), constraints=under, tol=1e-13
    )
    assert [*step.change, step.peak] == pytest.approx(peer.x, abs=1e-5)


def test_the_origin_is_the_controller_even_where_its_gain_spans_eight_decades():
    plant = "11*exp(-0.37*s)/((0.09*s^2 - 0.34*s + 1)*(0.027*s + 1)*(0.029*s + 1))"
    problem = sh.Problem(plant, {"S": "(s/2 + 0.3)/s", "T": "(s + 12)/(0.01*s + 24)"})
    zeros = [-5.5 + 11.6j, -5.5 - 11.6j, -9.9 + 3.8j, -9.9 - 3.8j, 2.4, 0.12, -0.52]
    controller = Rational(zeros, [-500, -84 + 324j, -84 - 324j, -0.5, -0.016 + 13j, -0.016 - 13j], 300)
    response = LoopResponse.of(ScalarProblem(StandardForm.of(problem)), controller)
    at, s = response.coordinates(response.working_rows(np.zeros(0))), 1j * np.geomspace(0.01, 1e4, 50)
    assert at.controller(origin(at))(s) == pytest.approx(controller(s), rel=1e-4)


def test_the_penalties_have_the_gradient_that_differences_give():
    problem, _, coordinates, point = linearised()
    restraints = Penalties.of(problem, coordinates)
    assert restraints.derivatives(point)[0] == pytest.approx(differences(restraints.value, point), abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_the_samples_find_a_skewed_peak_at_a_limit_within_half_the_margin(seed):
    rng, s = np.random.default_rng(seed), 1j * np.geomspace(0.01, 30, 100_000)
    for _ in range(10):
        pairs = rng.uniform(0.3, 3) * np.exp(rng.normal(0, 0.1, 2) + 1j * rng.uniform(1.7, 2.0, 2))
        zeros, poles = ([root, root.conjugate()] for root in pairs)
        controller = Rational(zeros, poles, 0.3)
        peak = abs(1 / (1 + np.exp(-s) / (s + 1) * controller(s))).max()
        problem = sh.Problem("exp(-s)/(s + 1)", {"S": "1/(s + 1)"}, limits={"S": peak})
        response = LoopResponse.of(ScalarProblem(StandardForm.of(problem)), controller)
        assert abs(response.excess) < MARGIN / 2


def test_high_orders_go_on_gaining_where_light_poles_crowd_together():
    result = sh.design(example("long-delay/lag-ks"), order=32)
    assert result.cost < 1.06 * result.stable_lower_bound


def test_growth_adds_poles_that_change_nothing_until_they_are_polished():
    start = polish(LoopResponse.of(sampled("tank-level"), Rational(gain=0.2)), (500.0,))
    for count in (1, 2):
        larger = next(grown(start, count))
        assert larger.controller.order == count and larger.controller(0.3j) == pytest.approx(
            start.controller(0.3j)
        )
        assert polish(larger, (30.0, 500.0)).log_peak < start.log_peak - 0.01


def test_the_pair_that_growth_ranks_first_gains_more_than_most_others_do():
    start = LoopResponse.of(sampled("paper-1"), sh.design(example("paper-1"), order=5).controller)
    first, *others = (polish(larger, (2000.0,)).log_peak for larger in grown(start, 2))
    assert len(others) > 10 and first < np.quantile(others, 0.25)


def test_the_polish_finds_the_gain_that_balances_two_constant_weights():
    # On a plant of gain 1 the cost is hypot(3, 4·k)/(1 + k), which is least at k = 9/16.
    problem = ScalarProblem(StandardForm.of(sh.Problem(1, {"S": 3, "T": 4})))
    found = polish(LoopResponse.of(problem, Rational(gain=2)), (30.0, 500.0, 2000.0))
    assert np.exp(found.log_peak) == pytest.approx(2.4, rel=1e-4)


def test_a_fit_gives_back_a_controller_of_its_own_order():
    problem, known = sampled("tank-level"), Rational([-0.02, -0.3], [-0.1 + 0.2j, -0.1 - 0.2j], 0.3)
    assert problem.fits([known])[0](2)(0.1j) == pytest.approx(known(0.1j), rel=1e-6)


@pytest.mark.parametrize(
    "plant", ["exp(-s)", "-3*exp(-0.3*s)/(s - 1)", "exp(-s)/(s^2 + 0.0002*s + 1)", "1/s"]
)
def test_the_grid_gives_a_stabilising_start_with_integral_action(plant):
    form = StandardForm.of(sh.Problem(plant, {"S": "(s/2 + 0.1)/s", "KS": 0.1}))
    assert sh.verify(plant, next(next(ScalarProblem(form).shaped(0))) * form.forced).loop_stable


def test_a_point_in_the_coordinates_is_the_controller_that_its_rows_describe():
    _, samples, coordinates, point = linearised()
    ratio = (coordinates.numerator_rows(samples.s) @ point) / (
        coordinates.denominator_rows(samples.s) @ point
    )
    assert coordinates.controller(point)(samples.s) == pytest.approx(ratio, rel=1e-9)


@pytest.mark.parametrize("name", ["paper-2", "recycle", "internal-delays", "all-pass"])
def test_the_samples_give_the_cost_in_the_band_and_a_bound_on_it_beyond(name):
    problem, controller = sampled(name), RESONANT * 0.5
    samples = problem.samples
    seen = np.exp(samples.log_values(controller(samples.s))[:, 0])
    true = cost_curve(problem.form.problem, controller)(samples.omega)
    inside = samples.followed
    assert seen[inside] == pytest.approx(true[inside], rel=1e-9) and (seen >= true * (1 - 1e-9)).all()


@pytest.mark.parametrize(("gain", "stable"), [(-0.1, False), (1.05, True), (1.07, False), (5.5, False)])
def test_the_samples_show_where_a_delayed_integrator_turns_unstable(gain, stable):
    assert LoopResponse.of(sampled("tank-level"), Rational(gain=gain)).stable == stable  # To π/(2·0.2·7.4).


@pytest.mark.parametrize("plant", ["exp(-0.1*s)/s^3", "exp(-2.6*s)/(s - 1)", "(s - 1)/((s - 2)*(s - 3))"])
def test_the_homotopy_stabilises_plants_that_no_gain_does(plant):
    problem = sh.Problem(plant, {"S": "(s/2 + 0.1)/(s + 0.001)", "KS": 0.1})
    found = stabilise(ScalarProblem(StandardForm.of(problem)), 0, 14)
    verdict = sh.verify(problem, found.controller)
    assert verdict.loop_stable and verdict.controller_stable
