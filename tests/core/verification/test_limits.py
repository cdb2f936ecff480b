"""Limits on peaks: met by proof, broken at a frequency, or undecided."""

import math
import re

import numpy as np
import pytest
from support.dense import cost_curve, random_loop, sampled_peak

from stablehinf import Problem, Rational, verify
from stablehinf.verification.certify import certified_cost
from stablehinf.verification.limits import check_limit
from stablehinf.verification.loop import Loop

ONE = Rational()


@pytest.mark.parametrize("damping", [0.3, 1e-4])
@pytest.mark.parametrize("room", [0.1, 1e-6, -1e-10, -1e-6, -0.1])
def test_a_limit_is_judged_more_sharply_than_the_peak_is_bounded(damping, room):
    peak = 1 / (2 * damping * math.sqrt(1 - damping**2))
    problem = Problem(f"1/(s*(s + {2 * damping}))", {"S": 1}, limits={"T": peak * (1 + room)})
    verdict = verify(problem, ONE)
    assert verdict.loop_stable and verdict.limits_met is (room > 0)
    assert peak <= verdict.margins.peak_t and (verdict.margins.peak_t <= problem.limits["T"]) is (room > 0)
    assert certified_cost(problem, ONE) == (verdict.cost if room > 0 else None)


def test_the_message_names_each_broken_limit_with_a_frequency_that_breaks_it():
    verdict = verify(Problem("exp(-s)/s", limits={"S": 1.6, "T": 1.2, "KS": 10}), 1)
    found = re.findall(r"limit of (\S+) on (\w+): \S+ is (\S+) at ω = (\S+), and its peak", verdict.message)
    assert [name for _, name, _, _ in found] == ["S", "T"]
    for limit, name, magnitude, frequency in found:
        gain = np.exp(-1j * float(frequency)) / (1j * float(frequency))
        value = abs((gain if name == "T" else 1) / (1 + gain))
        assert float(limit) < value == pytest.approx(float(magnitude), rel=1e-2)


def test_a_peak_exactly_at_its_limit_is_undecided():
    problem = Problem("1/s", {"S": 1}, limits={"T": 1})
    verdict = verify(problem, ONE)
    assert (
        verdict.limits_met is None and "cannot decide whether it meets the limit of 1 on T" in verdict.message
    )
    assert certified_cost(problem, ONE) is None


@pytest.mark.parametrize(("limit", "met"), [(2.0001, True), (1.999, False)])
def test_a_limit_holds_at_the_worst_phase_of_a_ripple_that_never_dies_out(limit, met):
    assert verify(Problem("exp(-s)*(s + 1)/(s + 30)", limits={"S": limit}), 0.5).limits_met is met


def test_an_improper_controller_breaks_any_limit_on_ks_and_an_open_loop_meets_it():
    problem = Problem("1/(s + 1)^2", limits={"KS": 1e6})
    assert [verify(problem, controller).limits_met for controller in ("1 + s", 0)] == [False, True]


def test_limits_are_judged_only_if_there_are_some_and_the_loop_is_stable():
    assert verify("1/s", 1).limits_met is None
    assert verify(Problem("1/s", limits={"S": 2}), -1).limits_met is None


@pytest.mark.parametrize("name", ["S", "KS", "T"])
def test_a_limit_just_beside_the_sampled_peak_of_a_random_loop_is_judged_rightly(name):
    checked = 0
    for problem, controller in map(random_loop, range(500, 516)):
        if certified_cost(problem, controller) is None:
            continue
        peak = sampled_peak(cost_curve(Problem(problem.plant, {name: 1}), controller))
        loop = Loop.of(problem.plant, controller)
        assert [check_limit(loop, name, peak * factor).met for factor in (1.001, 0.999)] == [True, False]
        checked += 1
    assert checked > 5
