"""Limits that no controller meets, against closed forms."""

import math
import re

import pytest

import stablehinf as sh
from stablehinf import Outcome, Problem
from stablehinf.api.bounds import Bounds
from stablehinf.bounds.dual.bound import dual_bound
from stablehinf.bounds.forced import plainly_unreachable
from stablehinf.bounds.members import members
from stablehinf.clock import Deadline
from stablehinf.problems.standard_form import StandardForm

LOAD = {"PS": "1/s"}
UNSTABLE = "exp(-s)/(s - 1)"


def form(plant, **limits):
    return StandardForm.of(Problem(plant, LOAD, limits=limits))


def conflict(form):
    return Bounds.of(form).tightened(None, Deadline()).conflict


def least_values(reason):
    return [float(text) for text in re.findall(r"more than (\d+(?:\.\d+)?)", reason)]


@pytest.mark.parametrize(
    ("plant", "name", "least"),
    [
        ("exp(-s)/(s + 1)", "S", 1),
        ("(s - 2)/(s - 1)", "S", 3),
        ("(s - 2)/(s - 1)", "T", 3),
        ("exp(-s)/s", "T", 1),
        ("exp(-s)/(s + 1)", "T", 1),
        ("exp(-2*s)/(s^2 - s + 4)", "T", math.e),
        ("-exp(-s)/(3*s + 2)", "KS", 2),
    ],
)
def test_a_value_that_the_plant_forces_is_named_at_once(plant, name, least):
    broken = form(plant, **{name: 0.999 * least})
    reason = plainly_unreachable(broken)
    assert f"limit {name} " in reason and least_values(reason) == [pytest.approx(least, rel=3e-4)]
    assert conflict(broken) == reason
    assert not plainly_unreachable(form(plant, **{name: 1.001 * least}))


def test_s_and_t_add_up_to_one():
    problem = Problem("(s + 2)/(s + 1)", {"S": 1}, limits={"S": 0.4, "T": 0.5})
    assert "S + T = 1" in plainly_unreachable(StandardForm.of(problem))
    assert not conflict(StandardForm.of(problem.replace(limits={"S": 0.5, "T": 0.5})))


def test_a_limit_of_one_on_s_is_unreachable_only_where_bodes_integral_holds():
    assert "Bode" in plainly_unreachable(form("exp(-s)/(s + 1)", S=1))
    assert not conflict(form("1/(s + 1)", S=1))


def test_the_integrator_of_a_pi_does_not_bind_other_controllers():
    pi = StandardForm.of(Problem("exp(-s)/(s + 1)", {"S": "1/(s + 1)"}, limits={"KS": 0.5}, controller="pi"))
    assert "integral action" in plainly_unreachable(pi)
    assert 0.5 <= dual_bound(members(pi), None, Deadline()).value * 1.001 < 1


def test_only_the_limit_at_fault_is_named():
    # The least peak of KS is 2·p·exp(p·h).
    reason = conflict(form(UNSTABLE, S=50, KS=5))
    (least,) = least_values(reason)
    assert "limit KS ≤ 5 " in reason and "S ≤ 50" not in reason and 0.995 < least / (2 * math.e) <= 1
    assert not conflict(form(UNSTABLE, KS=2.001 * math.e))


def test_limits_that_conflict_only_together_each_get_a_value():
    # At infinity P = 1, so S + KS = 1.
    reason = conflict(form("(s + 2)/(s + 1)", S=0.3, KS=0.6))
    assert "together" in reason and least_values(reason) == pytest.approx([0.4, 0.7, 1 / 0.9], rel=1e-3)


@pytest.mark.parametrize(("limits", "named"), [({"T": 2}, "2.718"), ({"KS": 5}, "KS ≤ 5")])
def test_a_design_says_which_limit_is_unreachable(limits, named):
    result = sh.design(Problem(UNSTABLE, LOAD, limits=limits), order=2)
    assert result.outcome is Outcome.LIMITS_UNREACHABLE and named in result.message
