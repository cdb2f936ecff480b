"""Designs for several loops: what core accepts from a method, and what a result holds."""

from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest

import stablehinf as sh
from stablehinf.api.proposals import has_form, require_proposal
from stablehinf.plugins import Proposal
from stablehinf.problems.matrix_form import form_of

ROWS = [["exp(-s)/(5*s + 1)", "0.3*exp(-2*s)/(4*s + 1)"], ["0.4*exp(-s)/(6*s + 1)", "exp(-s)/(3*s + 1)"]]
PROBLEM = sh.Problem(ROWS, {"S": "(s/2 + 0.2)/s", "KS": 0.2})
S = 1j * np.geomspace(1e-5, 100, 5000)
EYE = np.eye(2)


def test_a_stated_cost_bounds_the_largest_singular_value_that_numpy_finds():
    result = sh.design(PROBLEM, order=3)
    a, b, c, d = result.state_space.parts
    control = c @ np.linalg.solve(S[:, None, None] * np.eye(len(a)) - a, b) + d
    lags = np.array([[5, 4], [6, 3]]) * S[:, None, None] + 1
    plant = np.array([[1, 0.3], [0.4, 1]]) * np.exp(-np.array([[1, 2], [1, 1]]) * S[:, None, None]) / lags
    sensitivity = np.linalg.inv(EYE + plant @ control)
    stacked = np.hstack([(0.5 + 0.2 / S)[:, None, None] * sensitivity, 0.2 * control @ sensitivity])
    cost = np.linalg.norm(stacked, 2, axis=(1, 2)).max()
    assert 0 < result.stable_lower_bound <= cost <= result.cost <= 1.002 * cost
    assert result.controller is None and result.integrators == 2 and len(result.loop_margins) == 2
    assert result.brittleness.gain.up > 1 and sh.Result.from_json(result.to_json()) == result


@pytest.mark.parametrize("readings", [1, 2, 4, 7, 11, 16, 22])
def test_the_time_may_run_out_at_any_reading_of_the_clock(readings, monkeypatch):
    monkeypatch.setattr("stablehinf.clock.time", SimpleNamespace(monotonic=count().__next__))
    result = sh.design(PROBLEM, order=4, time_limit=readings)
    assert result.stop_reason == sh.StopReason.TIME_LIMIT


@pytest.mark.parametrize(
    ("form", "controller", "passes"),
    [
        ({}, sh.StateSpace(np.diag([0, 0, -1]), np.ones((3, 2)), np.ones((2, 3))), True),
        ({}, sh.StateSpace(np.diag([0, 0, 1]), np.ones((3, 2)), np.ones((2, 3))), False),
        ({}, sh.StateSpace(np.zeros((3, 3)), np.ones((3, 2)), np.ones((2, 3))), False),
        ({"max_pole": 0.5}, sh.StateSpace(-EYE, EYE, EYE), False),
        ({"decentralized": True}, sh.StateSpace(-EYE, EYE, EYE, EYE), True),
        ({"decentralized": True}, sh.StateSpace([[-1, 1e-30], [0, -1]], EYE, EYE), False),
        ({"structure": "pi"}, sh.MatrixPid(EYE + 1, EYE), True),
        ({"structure": "pi"}, sh.MatrixPid(EYE, EYE, EYE, 0.1), False),
        ({"structure": "pi"}, sh.StateSpace(-EYE, EYE, EYE), False),
        ({"structure": "pi", "decentralized": True}, sh.MatrixPid(EYE + 1, EYE), False),
        ({"structure": "pid", "filter": 0.2}, sh.MatrixPid(EYE, EYE, EYE, 0.1), False),
        ({"structure": "pi", "decentralized": True, "same_sign": True}, sh.MatrixPid(-EYE, EYE), False),
    ],
)
def test_only_a_controller_of_the_form_that_was_asked_for_passes(form, controller, passes):
    assert has_form(form_of(PROBLEM.replace(controller=form)), controller) == passes


@pytest.mark.parametrize("controller", [sh.Rational(), sh.StateSpace([], [], [], np.ones((1, 2)))])
def test_a_proposal_of_another_shape_is_the_methods_fault(controller):
    with pytest.raises(sh.StrategyError, match="shape"):
        require_proposal(PROBLEM, Proposal(controller))


@pytest.mark.parametrize("keywords", [{"exact_only": True}, {"strategy": "grid"}, {"anchor": 1}])
def test_what_steers_the_exact_design_is_refused_with_the_reason(keywords):
    with pytest.raises(sh.InputError, match="single loop") as refusal:
        sh.design(PROBLEM, **keywords)
    assert refusal.value.field in keywords


def test_an_analysis_has_the_relative_gain_of_the_closed_form_and_no_gamma_opt():
    assert sh.analyze(PROBLEM).interaction.steady.rga[0][0] == pytest.approx(1 / (1 - 0.3 * 0.4))
    with pytest.raises(sh.UnsupportedProblemError):
        sh.gamma_opt(PROBLEM)
