"""The tuner for several loops, against finite differences, direct evaluation, single loops and a paper."""

from dataclasses import replace

import numpy as np
import pytest

import stablehinf as sh
from stablehinf.plugins import Method, Proposal, Task, tune
from stablehinf.problems.matrix_form import MatrixForm
from stablehinf.testing import check_method
from stablehinf.tuning.coordinates import origin, promise
from stablehinf.tuning.loop_response import LoopResponse
from stablehinf.tuning.matrix.problem import MatrixProblem
from stablehinf.tuning.objective import Objective
from stablehinf.tuning.penalties import Penalties

COLUMN = [
    ["12.8*exp(-s)/(16.7*s+1)", "-18.9*exp(-3*s)/(21*s+1)"],
    ["6.6*exp(-7*s)/(10.9*s+1)", "-19.4*exp(-3*s)/(14.4*s+1)"],
]
TALL = [["exp(-4*s)/(10*s+1)"], ["30*exp(-0.5*s)/(s+1)"]]
INTEGRAL, LOAD = "(s/2 + 0.1)/s", {"PS": "1/s"}
KINDS = {
    "one integrator": sh.Problem(COLUMN, {"S": [INTEGRAL, 0.5], "KS": [1, 2], "T": 0.3}, limits={"S": 1.1}),
    "two in a row": sh.Problem(COLUMN, {"S": ["(s + 0.05)^2/s^2", INTEGRAL], "KS": "1 + s"}),
    "tall": sh.Problem(TALL, LOAD, limits={"T": 0.5, "KS": 0.01}),
    "decentralized": sh.Problem(COLUMN, {"S": INTEGRAL, "KS": 1}, controller={"decentralized": True}),
}


def linearised(name):
    """A start with a pair added, and a point a step away from it."""
    problem = MatrixProblem(MatrixForm.of(KINDS[name]))
    start = next(next(problem.shaped(0)))
    direction = np.array([1, 0.5j * (name != "decentralized")])
    response = LoopResponse.of(problem, start.with_mode(-0.03 + 0.4j, direction).normalised())
    coordinates = response.coordinates(rows := response.working_rows(np.zeros(0)))
    point = np.append(np.random.default_rng(0).normal(0, 0.01, coordinates.size), 1.0)
    return response, rows, coordinates, point


def differences(function, point, step=1e-6):
    moves = step * np.eye(len(point))[:-1]
    return np.array([(function(point + move) - function(point - move)) / (2 * step) for move in moves])


def largest(problem, controller, s):
    """The cost at each point, and then each limited channel over its cap."""
    plant, gain = problem.plant(s), controller(s)
    inverse = np.linalg.inv(np.eye(plant.shape[1]) + plant @ gain)
    channels = {"S": inverse, "PS": inverse @ plant, "KS": gain @ inverse, "T": plant @ gain @ inverse}
    weights = {k: np.array([w(s) for w in np.atleast_1d(each)]).T for k, each in problem.weights.items()}
    stack = np.hstack([weight[:, :, None] * channels[name] for name, weight in weights.items()])
    parts = stack, *(channels[name] / limit for name, limit in problem.limits.items())
    return np.array([np.linalg.norm(part, 2, axis=(1, 2)) for part in parts]).T


@pytest.mark.parametrize("name", KINDS)
def test_the_objective_and_the_penalties_have_the_derivatives_that_differences_give(name, monkeypatch):
    monkeypatch.setattr("stablehinf.tuning.matrix.soft_peak.NEGLIGIBLE", 1e-300)
    response, rows, coordinates, point = linearised(name)
    objective, penalties = (
        Objective.at(response, rows, coordinates, 6.0),
        Penalties.of(response.problem, coordinates),
    )
    gradient, hessian = objective.derivatives(point)
    assert gradient == pytest.approx(differences(objective.value, point), rel=1e-4, abs=1e-6)
    bend = differences(lambda x: objective.derivatives(x)[0], point)
    assert hessian == pytest.approx(bend, abs=1e-4 * abs(bend).max())
    assert penalties.derivatives(point)[0] == pytest.approx(differences(penalties.value, point), abs=1e-8)


@pytest.mark.parametrize("name", KINDS)
def test_a_point_is_delivered_as_the_controller_whose_cost_the_samples_gave(name):
    response, _, coordinates, point = linearised(name)
    delivered, samples = response.problem.delivered(coordinates.controller(point)), coordinates.loops.samples
    inside = samples.followed & (samples.omega > 1e-4)
    seen = np.exp(coordinates.cost().log_costs(point)[inside, -1])
    assert seen == pytest.approx(largest(KINDS[name], delivered, samples.s[inside])[:, 0], rel=1e-6)
    integrators = {"one integrator": 1, "two in a row": 3, "tall": 1, "decentralized": 2}[name]
    assert (delivered.poles == 0).sum() == integrators == delivered.order - 2
    assert delivered.d.any() == (name != "two in a row")
    assert name != "decentralized" or not (delivered(1j) * (1 - np.eye(2))).any()


@pytest.mark.parametrize("name", KINDS)
def test_trial_poles_that_are_judged_together_rank_as_each_does_in_its_own_coordinates(name):
    response, rows, coordinates, _ = linearised(name)

    def objective(coordinates):
        return Objective.at(response, rows, coordinates, 30.0)

    promises = []
    for _, controller in coordinates.additions(np.geomspace(0.01, 3, 10) * (-0.3 + 1j), objective):
        own = replace(coordinates, given=controller)
        promises.append(promise(*objective(own).derivatives(origin(own))))
    assert len(promises) == 10 and promises == pytest.approx(sorted(promises, reverse=True))


@pytest.mark.parametrize("weights", [{"S": INTEGRAL, "KS": 1}, LOAD])
def test_a_ripple_that_never_dies_out_is_allowed_for_at_every_phase(weights):
    plant = [["exp(-s)", "0.4*exp(-sqrt(5)*s)"], ["0.3*exp(-sqrt(3)*s)", "exp(-sqrt(0.5)*s)"]]
    problem = sh.Problem(plant, weights, limits={"S": 1.5}, controller="pi")
    (proposal,) = tune(Task(problem, 2))
    assert 0.97 < largest(problem, proposal.controller, 1j * np.arange(0.01, 2000, 0.07))[:, 1].max() <= 1


def test_a_diagonal_plant_costs_what_its_harder_loop_does():
    loops, weights = ["exp(-s)/(s + 1)", "2*exp(-0.3*s)/(s - 1)"], {"S": "(s/2 + 0.3)/s", "KS": 0.3}
    alone = max(sh.design(sh.Problem(loop, weights, controller="pi")).cost for loop in loops)
    form = {"structure": "pi", "decentralized": True}
    both = sh.design(sh.Problem([[loops[0], 0], [0, loops[1]]], weights, controller=form))
    assert both.cost == pytest.approx(alone, rel=2e-3) and both.matrix_pid.is_diagonal


def test_the_pid_of_boyd_hast_and_astrom_is_matched():
    limits, form = {"S": 1.4, "T": 1.4, "KS": 0.738}, {"structure": "pid", "filter": 0.3}
    problem = sh.Problem(COLUMN, {"S": "1/(s*(1000*s + 1))"}, limits=limits, controller=form)
    pid = sh.design(problem).matrix_pid
    assert np.linalg.norm(np.linalg.inv([[12.8, -18.9], [6.6, -19.4]] @ pid.ki), 2) <= 2.25
    assert largest(problem, pid, 1j * np.geomspace(1e-3, 300, 20000))[:, 1:].max() <= 1


def test_each_loop_keeps_its_gains_to_one_sign():
    form = {"structure": "pid", "filter": 2.0, "decentralized": True}
    plant = [["exp(-s)/(0.1*s + 1)", 0], ["0.1/(s + 1)", "-exp(-s)/(s + 1)"]]
    free, held = (
        list(tune(Task(sh.Problem(plant, LOAD, limits={"S": 1.3}, controller=each), 4)))[-1].controller
        for each in (form, form | {"same_sign": True})
    )
    assert np.min(free.ki * [free.kp, free.kd]) < 0 <= np.min(held.ki * [held.kp, held.kd])


def test_the_homotopy_stabilises_a_cart_with_a_pendulum():
    a = [[0, 1, 0, 0], [0, -0.18, 2.7, 0], [0, 0, 0, 1], [0, -0.45, 31, 0]]
    plant = sh.DelayStateSpace(a, {0.05: [[0], [1.8], [0], [4.5]]}, [[1, 0, 0, 0], [0, 0, 1, 0]])
    problem = sh.Problem(plant, {"S": 0.5, "KS": 0.02})
    verdict = sh.verify(problem, next(tune(Task(problem, 6))).controller)
    assert verdict.loop_stable and verdict.controller_stable


@pytest.mark.parametrize(
    ("plant", "weights", "form", "named"),
    [
        (TALL, {"S": INTEGRAL}, None, "can hold only 1"),
        ([["1/(s + 1)", "2/(s + 1)"], ["1/(s + 2)", "2/(s + 1)/(s + 2)"]], {"S": INTEGRAL}, None, "singular"),
        (COLUMN, {"S": "1/s^2"}, "pi", "2 integrators in a row"),
        (COLUMN, {"S": 1, "KS": "1/s"}, None, "only a weight on S or PS"),
        (COLUMN, {"S": 1, "KS": "s^2"}, None, "fast pole"),
        (COLUMN, LOAD, {"structure": "pi", "same_sign": True}, "decentralized"),
    ],
)
def test_a_problem_that_no_controller_of_the_form_suits_is_refused(plant, weights, form, named):
    with pytest.raises(sh.UnsupportedProblemError, match=named):
        sh.design(sh.Problem(plant, weights, controller=form))


def test_the_kit_shows_several_loops_only_to_a_method_that_takes_them():
    def propose(task):
        outputs, inputs = task.problem.shape
        if task.problem.is_scalar:
            return [Proposal(sh.Rational(gain=0.01))]
        return [Proposal(sh.StateSpace([], [], [], 0.01 * np.eye(inputs, outputs)))]

    for takes in (False, True):
        costs = check_method(Method("gain", "A small gain", propose, takes_several_loops=takes))
        assert [bool(cost) for problem, cost in costs.items() if not problem.is_scalar] == [takes]
        assert all(cost for problem, cost in costs.items() if problem.is_set)
