"""Designs for loads, under limits, and of a given form, judged by dense sampling and by scipy."""

import numpy as np
import pytest
from scipy.optimize import brentq
from support.dense import cost_curve, sampled_peak

import stablehinf as sh
from stablehinf import Outcome, Pid, Problem, Rational
from stablehinf.api.proposals import has_form
from stablehinf.problems.standard_form import StandardForm

LOAD = {"PS": "1/s"}
LAG = Problem("2*exp(-s)/(5*s + 1)", LOAD, limits={"S": 1.6, "T": 1.5, "KS": 5})
RESONANT = "exp(-2*s)/(s^2 + 0.2*s + 1)"


def peak(problem, name, controller):
    return sampled_peak(cost_curve(Problem(problem.plant, {name: 1}), controller))


def parallel(kp, ki, kd=0.0, filter=None):
    return lambda s: kp + ki / s + kd * s / ((filter or 0.0) * s + 1)


def assert_meets(result):
    problem, controllers = result.problem, [result.controller]
    assert result.outcome is Outcome.DESIGNED and result.limits_met and result.format_version == 2
    if result.pid:
        k, ti, td, n = vars(result.standard_pid).values()
        controllers += [parallel(**vars(result.pid)), parallel(k, k / ti, k * td, n and td / n)]
    for controller in controllers:
        assert all(peak(problem, name, controller) <= limit for name, limit in problem.limits.items())
    cost = sampled_peak(cost_curve(problem, result.controller))
    assert result.stable_lower_bound <= cost <= result.cost <= 1.002 * cost


def test_the_pi_is_the_best_of_a_search_along_the_limit():
    problem = Problem("exp(-s)/(s + 1)", LOAD, limits={"S": 1.5}, controller="pi")
    s = 1j * np.geomspace(1e-3, 30, 3000)
    plant = problem.plant(s)

    def cost(kp):
        ki = brentq(lambda ki: 1 / abs(1 + plant * (kp + ki / s)).min() - 1.5, 0.01, 0.9)
        return abs(plant / s / (1 + plant * (kp + ki / s))).max()

    result = sh.design(problem)
    assert_meets(result)
    assert result.cost == pytest.approx(min(map(cost, np.linspace(0.3, 0.65, 71))), rel=2e-3)
    assert result.gamma_opt is None and all(float(f"{x:.5g}") == x for x in (result.pid.kp, result.pid.ki))


@pytest.mark.parametrize(
    ("plant", "limits", "form"),
    [
        ("-3*exp(-2*s)/(100*s + 1)", {"S": 1.6, "T": 1.3}, "pi"),
        ("exp(-s)", {"S": 1.4}, "pi"),
        ("exp(-0.2*s)/(s^2 + 1)", {"S": 7}, "pi"),
        ("16.6/(6.85*s + 1)^10", {"S": 1.27, "T": 1.74}, {"structure": "pid", "filter": 0.0126}),
        ("0.0337*exp(-6.76*s)/(23.2*s + 1)", {"S": 1.24, "T": 1.00005}, "pi"),
        ("0.2*exp(-7*s)/s", {"S": 1.7, "KS": 5}, "pid"),
        ("exp(-s)/s^2", {"S": 2}, {"structure": "pid", "filter": 0.2}),
        ("exp(-0.2*s)/(s - 1)", {"S": 2, "T": 2}, {"structure": "pid", "filter": 0.02}),
        ("(1 - 2*s)/(s + 1)^3", {"S": 1.8, "KS": 3}, "pid"),
        ("1e5*exp(-1e-4*s)/(1e-3*s + 1)", {"S": 1.6, "KS": 2e-4}, "pid"),
    ],
)
def test_a_pid_meets_its_limits_in_both_printed_forms(plant, limits, form):
    result = sh.design(Problem(plant, LOAD, limits=limits, controller=form))
    assert_meets(result)
    assert result.integrators == 1 and bool(result.pid.kd) == (form != "pi")
    assert result.pid.filter == (result.problem.controller.filter or result.pid.filter)


def test_a_pid_on_three_lags_reaches_the_best_known_cost():
    form = {"structure": "pid", "filter": 0.01}
    result = sh.design(Problem("1/(s + 1)^3", LOAD, limits={"S": 1.4, "T": 1.4}, controller=form))
    assert_meets(result)
    assert result.cost < 1.003 * 0.4581


def test_opposite_signs_are_reported_and_can_be_ruled_out():
    problem = Problem("exp(-0.3*s)/(s^2 + 0.2*s + 1)/(4*s + 1)", LOAD, limits={"S": 1.6, "KS": 20})
    for plant in (problem.plant, RESONANT):
        free, same = (
            sh.design(problem.replace(plant=plant, controller={"structure": "pid", "same_sign": same_sign}))
            for same_sign in (False, True)
        )
        opposed = min(free.pid.kp, free.pid.kd) < 0
        assert any("same_sign" in warning for warning in free.warnings) == opposed
        assert_meets(same)
        assert min(same.pid.kp, same.pid.ki, same.pid.kd) >= 0 and same.cost > 0.998 * free.cost
    assert opposed


def test_signs_that_agree_by_themselves_cost_nothing():
    problem = Problem("exp(-0.5*s)/(s^2 + 0.02*s + 1)", LOAD, limits={"S": 1.6, "T": 1.5, "KS": 16})
    free, same = (problem.replace(controller={"structure": "pid", "same_sign": x}) for x in (False, True))
    assert sh.design(same).cost == sh.design(free).cost < 2.7


def test_a_stable_plant_gets_a_pi_where_the_cost_would_rather_have_no_control():
    problem = Problem("1e-6*exp(-3e4*s)/(1e5*s + 1)", {"PS": 1, "T": 0.3}, limits={"T": 2.5}, controller="pi")
    result = sh.design(problem)
    assert sh.verify(problem, result.controller).limits_met and result.cost < 0.3003  # T(0) = 1.


def test_a_gain_that_nothing_holds_back_is_reported():
    result = sh.design(Problem(3, LOAD, limits={"S": 2, "KS": 1}), order=1)
    assert any("holds it back" in warning for warning in result.warnings)


def test_a_free_form_controller_meets_the_limits_and_beats_the_pid():
    result = sh.design(LAG, order=8)
    assert_meets(result)
    assert result.cost < 1.01 * 1.284  # The best known, from SLSQP with many restarts.
    assert result.exact and result.cost < 0.9 * sh.design(LAG.replace(controller="pid")).cost


def test_the_poles_keep_to_their_region():
    result = sh.design(LAG.replace(controller={"min_damping": 0.7, "max_pole": 4}), order=4)
    assert_meets(result)
    poles = result.controller.poles[result.controller.poles != 0]
    assert len(poles) > 1 and (-poles.real >= 0.7 * abs(poles)).all() and abs(poles).max() <= 4


def test_a_weight_on_ps_has_the_optimum_of_the_same_weight_times_the_plant_on_s():
    result = sh.design(Problem("exp(-s)/(s + 1)", {"PS": "1/s", "KS": 0.3}), order=4)
    same = sh.gamma_opt(Problem("exp(-s)/(s + 1)", {"S": "1/(s*(s + 1))", "KS": 0.3}))
    assert result.gamma_opt == pytest.approx(same) and same < result.cost < 1.02 * same


def test_a_weight_on_ks_alone_gives_the_least_effort_that_stabilises():
    # For exp(−h·s)/(s − p) that is 2·p·exp(p·h).
    result = sh.design(Problem("exp(-0.3*s)/(s - 1)", {"KS": 1}), order=2)
    assert 1 <= result.cost / (2 * np.exp(0.3)) < 1.015 and result.gamma_opt is None


@pytest.mark.parametrize(
    ("plant", "limits", "named"),
    [
        ("exp(-0.3*s)/(s - 1)", {"S": 1.7, "KS": 50}, {"S"}),
        ("exp(-s)/(s + 1)", {"S": 2, "T": 1}, {"T"}),
        ("1.8*exp(-12*s)/((45*s + 1)*(8*s + 1))", {"S": 1.6, "T": 1, "KS": 14}, {"T"}),
        ("1.8*exp(-12*s)/((45*s + 1)*(8*s + 1))", {"S": 1.6, "T": 1.5, "KS": 0.3}, {"KS"}),
        ("1.8*exp(-12*s)/((45*s + 1)*(8*s + 1))", {"S": 0.9, "T": 1.5}, {"S"}),
    ],
)
def test_limits_that_are_not_met_come_with_values_that_can_be(plant, limits, named):
    problem = Problem(plant, LOAD, limits=limits, controller="pi")
    result = sh.design(problem)
    assert result.controller is None and set(result.eased_limits) == named and "ease" in result.message
    assert_meets(sh.design(problem.replace(limits={**limits, **result.eased_limits})))


@pytest.mark.parametrize(
    ("problem", "keywords"),
    [
        (LAG, {"exact_only": True}),
        (LAG.replace(controller="pi"), {"strategy": "grid"}),
        (LAG.replace(controller="pi"), {"anchor": 1}),
        (LAG.replace(controller="pid"), {"order": 2}),
    ],
)
def test_a_keyword_with_no_meaning_is_refused(problem, keywords):
    with pytest.raises(sh.InputError) as refusal:
        sh.design(problem, **keywords)
    assert refusal.value.field in keywords


@pytest.mark.parametrize(
    ("problem", "named"),
    [
        (Problem("1/(s + 1)", LOAD, limits={"S": 2}), "limit on KS"),
        (Problem("1/(s + 1)", LOAD, limits={"S": 2}, controller="pi"), "limit on KS"),
        (Problem("1/(s + 1)^2", LOAD, limits={"S": 2}, controller="pid"), "limit on KS"),
        (Problem("exp(-s)/(s + 1)", {"KS": 1}), "weight on S or on PS"),
    ],
)
def test_a_problem_with_no_best_controller_is_refused(problem, named):
    with pytest.raises(sh.UnsupportedProblemError, match=named):
        sh.design(problem)


@pytest.mark.parametrize(
    ("form", "controller"),
    [
        ("pi", Pid(1, 1, 1, 0.1).to_rational()),
        ("pid", Rational([-1], [-2])),
        ({"structure": "pid", "filter": 0.2}, Pid(1, 1, 1, 0.1).to_rational()),
        ({"structure": "pid", "same_sign": True}, Pid(1, 1, -1, 0.1).to_rational()),
        ({"max_pole": 2}, Rational([], [0, -3])),
        ({"min_damping": 0.8}, Rational([], [0, -1 + 1j, -1 - 1j])),
    ],
)
def test_a_proposal_of_another_form_is_passed_over(form, controller):
    assert has_form(StandardForm.of(LAG), controller)
    assert not has_form(StandardForm.of(LAG.replace(controller=form)), controller)


def test_an_analysis_has_the_bound_under_limits_or_their_conflict():
    assert 0.95 * 1.26 < sh.analyze(LAG).stable_lower_bound < sh.design(LAG, order=3).cost
    # With a delay h and an unstable pole p, |T| peaks at exp(p·h) or more.
    analysis = sh.analyze(Problem("exp(-0.5*s)/(s - 1)", LOAD, limits={"T": 1.5}))
    assert analysis.stable_lower_bound is None and "1.64" in analysis.obstacle


def test_a_limit_holds_back_a_gain_that_would_lower_the_cost_without_end():
    # With C = k, the cost is 1/(1 + k) and |T| peaks at k/(1 + k).
    result = sh.design(sh.Problem("1/(s + 1)", {"S": "1/(s + 1)"}, limits={"T": 0.5}))
    assert result.limits_met and result.cost == pytest.approx(0.5, rel=2e-3)


HARD = {
    "poles that meet at their fastest": (
        Problem(
            "exp(-s)/s^2",
            {"S": "(s/1.4 + 0.08)^2/s^2", "KS": 0.2},
            limits={"S": 2.2, "KS": 5},
            controller={"max_pole": 0.08, "min_damping": 0.7},
        ),
        "0.044563*(s + 0.01944)*(s^2 + 0.04594*s + 0.004219)/((s + 0.06834)*(s^2 + 0.15912*s + 0.006331))",
    ),
    "a limit that binds where the gain is low": (
        Problem(
            "(1 - 0.405*s)*exp(-0.138*s)/(s + 1)^3",
            {"S": "(s/2 + 0.142)/s", "KS": 0.3},
            limits={"S": 1.01, "KS": 5},
        ),
        "4.975*(s^2 + 0.9448*s + 0.37155)/(s*(s + 158.82))",
    ),
    "a start far outside the limits": (
        Problem("exp(-0.218*s)/(s^2 + 0.0631*s + 1)", LOAD, limits={"S": 1.01, "KS": 4}),
        "3.18*(s + 11.356)*(s^2 + 0.06021*s + 0.9972)/(s*(s^2 + 24.155*s + 629.56))",
    ),
}


@pytest.mark.parametrize("name", HARD)
def test_a_design_under_hard_limits_beats_a_known_controller_of_its_order(name):
    problem, known = HARD[name][0], sh.parse(HARD[name][1]).to_rational()
    assert all(peak(problem, channel, known) <= limit for channel, limit in problem.limits.items())
    result = sh.design(problem, order=known.order)
    assert result.limits_met and result.cost <= sampled_peak(cost_curve(problem, known))
