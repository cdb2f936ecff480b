"""The four strategies on the paper's examples. Every controller is judged by its values alone."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from support.exact import assert_sound, example

import stablehinf as sh
from stablehinf_plugins.paper_rule import PaperRule
from stablehinf_plugins.unit_interpolation import UnitProblem

PICK = ["nevanlinna-pick", "pick-lmi"]


def exact(name, strategy, **keywords):
    return sh.design(example(name), strategy=strategy, exact_only=True, **keywords)


def test_the_papers_rule_finds_the_papers_constant():
    result = exact("paper-1", "grid", level=0.67, anchor=2, options={"rule": "paper", "order": 0})
    assert result.details["u_inf"] == pytest.approx(0.3465, abs=3e-4)
    assert max(result.details["omega_max"], result.details["eta_max"]) == pytest.approx(6.148, abs=2e-3)
    assert not result.exact.proper and "improper" in result.message and "improper" in result.warnings[0]
    assert_sound(result.exact)


def test_the_papers_figures_at_its_own_constant():
    rule = PaperRule.of(sh.Family.at(example("paper-1"), 0.67, 2))
    assert np.ravel(rule.figures(np.array([[0.35, 0.35, 0.0]]))) == pytest.approx([6.138, 6.319], abs=2e-3)


def test_a_first_order_u_does_better_by_the_papers_rule():
    result = exact("paper-1", "grid", level=0.67, anchor=2, options={"rule": "paper"})
    assert max(result.details["omega_max"], result.details["eta_max"]) < 6.148
    assert_sound(result.exact)


@pytest.mark.parametrize("strategy", PICK)
def test_the_pick_strategies_solve_example_2_at_the_papers_level(strategy):
    result = exact("paper-2", strategy, level=0.6, anchor=2)
    assert result.details["mu_opt"] == pytest.approx(6.15088, abs=2e-5)
    assert result.details["largest_integer"] == 0 and result.exact.proper and result.exact.level == 0.6
    assert_sound(result.exact)


def test_at_mu_100_a_constant_q_works_on_an_interval_of_g_at_infinity():
    family = sh.Family.at(example("paper-2"), 0.6, 2)
    problem = UnitProblem.of(family)
    interpolants = problem.branches(1)[0].interpolants(100)

    def excess(g):
        exponent = interpolants.exponent(sh.Rational(gain=(1 - g) / (1 + g)))
        return sh.parameter_norm(family, sh.Interpolant(100, problem.blaschke_zeros, exponent)) - 1

    ends = [brentq(excess, math.log(100), outside, xtol=1e-6) for outside in (3, 6)]
    assert ends == pytest.approx([4.0615, 5.0418], abs=2e-4)


@pytest.mark.parametrize("mu", [10, 1000])
def test_a_u_that_vanishes_at_infinity_needs_no_search(mu):
    result = exact("paper-2", "pick-lmi", level=0.6, anchor=2, options={"mu": mu, "solver": "scs"})
    assert result.details["mu"] == pytest.approx(mu)
    assert abs(result.exact.parameter(1e7j)) < 1e-4


@pytest.mark.parametrize(
    ("name", "strategy", "goal"),
    [
        ("paper-1", "grid", 0.585),
        ("paper-2", "grid", 0.596),
        ("paper-1", "convex", 0.578),
        ("paper-2", "convex", 0.592),
        ("paper-2", "nevanlinna-pick", 0.6),
        ("paper-2", "auto", 0.5895056 * 1.005),
    ],
)
def test_the_lowest_level_beats_the_paper(name, strategy, goal):
    result = exact(name, strategy)
    assert result.gamma_opt < result.exact.level <= goal
    assert_sound(result.exact)


def test_only_the_convex_search_reaches_a_branch_far_from_the_central_controller():
    result = sh.design(example("internal-delays"), order=4)
    assert result.strategy == "convex" and result.exact.proper and result.exact.level < 3.016


@pytest.mark.parametrize("strategy", PICK)
def test_the_pick_strategies_say_why_they_do_not_apply_to_example_1(strategy):
    result = exact("paper-1", strategy, level=0.67, anchor=2)
    assert result.outcome is sh.Outcome.NOT_FOUND and result.exact is None
    assert f"{strategy} does not apply: P1 has infinitely many unstable zeros" in result.message


@pytest.mark.parametrize("name", ["paper-1", "paper-2", "unstable-lag"])
def test_an_unknown_solver_is_bad_input_whether_or_not_it_is_needed(name):
    with pytest.raises(sh.InputError, match="CLARABEL"):
        exact(name, "pick-lmi", level=0.7, options={"solver": "os.system"})


@pytest.mark.parametrize("strategy", ["grid", "convex", *PICK])
def test_each_strategy_leads_to_a_controller_that_can_be_run(strategy):
    result = sh.design(example("paper-2"), strategy=strategy, order=5)
    assert result.strategy == strategy and result.cost < 0.6778  # Padé's cost, at order 15.


@pytest.mark.parametrize("strategy", ["grid", "nevanlinna-pick"])
def test_an_exact_controller_is_the_same_after_its_file(strategy, tmp_path):
    result, points = exact("paper-2", strategy, level=0.6), np.array([0.1j, 14j, 2 + 1j])
    result.save(tmp_path / "result.json")
    loaded = sh.Result.load(tmp_path / "result.json")
    assert loaded == result and loaded.exact(points) == pytest.approx(result.exact(points), rel=1e-9)
