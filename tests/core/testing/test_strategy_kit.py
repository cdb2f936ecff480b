"""`stablehinf.testing` passes our strategies, and names what is wrong with broken ones."""

import itertools
import math
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

from stablehinf import (
    Candidate,
    InputError,
    Interpolant,
    NotApplicable,
    Option,
    Problem,
    Rational,
    Strategy,
    StrategyError,
)
from stablehinf.testing import check_strategy, sample_problems

ZERO = Candidate(Rational(gain=0.0))
CENTRAL = Strategy("mine", "U = 0", lambda request: [ZERO])
EASY = sample_problems()[:1]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("grid", {}),
        ("grid", {"rule": "paper", "order": 0}),
        ("convex", {}),
        ("nevanlinna-pick", {}),
        ("pick-lmi", {}),
    ],
)
def test_our_strategies_keep_the_contract(name, options):
    trials = check_strategy(name, options=options)
    assert any(trial.stable for trial in trials if trial.problem.name == "finitely many unstable poles")


def test_the_trials_say_how_a_strategy_fared():
    """The paper's central controllers are unstable near the optimum, and the textbook lag's is not."""
    close = {trial.problem.name: trial for trial in check_strategy(CENTRAL)}
    assert (close["stable central controller"].candidates, close["stable central controller"].stable) == (
        1,
        1,
    )
    assert close["stable central controller"].level == pytest.approx(1.02 * 0.6819115)
    assert close["finitely many unstable poles"].stable == close["infinitely many unstable poles"].stable == 0


def test_a_strategy_may_decline_and_gets_its_options_and_its_last_design():
    def search(request):
        if request.previous:
            raise NotApplicable(f"U was {request.previous.u.gain}")
        yield Candidate(Rational(gain=request.options["gain"]))

    strategy = Strategy("mine", "A constant", search, options=(Option("gain", 0.0, "U"),))
    trials = check_strategy(strategy, options={"gain": "0.125"}, problems=EASY)
    assert [trial.objection for trial in trials] == ["", "U was 0.125"]


class Disguised(Rational):
    pass


def proposing(u, **details):
    return lambda request: [Candidate(u, details)]


def declines_silently(request):
    raise NotApplicable


def breaks_after_a_good_candidate(request):
    yield ZERO
    yield Candidate(Rational(gain=1.5))


def breaks_on_a_warm_start(request):
    yield Candidate(request.previous.no_such_thing if request.previous else ZERO.u)


def scales_the_samples(request):
    request.family.samples.p1[:] *= 2
    yield ZERO


def sets_an_option(request):
    request.options["new"] = 1
    yield ZERO


def draws_without_a_seed(request):
    yield Candidate(Rational(gain=np.random.default_rng().uniform(0, 0.1)))


def reads_the_clock(request):
    yield Candidate(Rational(gain=0.1 * request.deadline.passed))


@pytest.mark.parametrize(
    ("search", "breach"),
    [
        (lambda request: None, "TypeError"),
        (lambda request: 1 / 0, "ZeroDivisionError"),
        (lambda request: sys.exit(1), "SystemExit"),
        (lambda request: [ZERO.u], "not a Candidate"),
        (lambda request: [], "no stable controller"),
        (proposing(lambda s: 0 * s), "not a Rational"),
        (proposing(Rational(gain=1.001)), "norm 1.001"),
        (proposing(Rational([], [-0.001 + 1j, -0.001 - 1j], 0.004)), "norm 2"),
        (proposing(Rational([], [1], 0.1)), "not stable"),
        (proposing(Rational([-1], [], 0.1)), "proper"),
        (proposing(Rational([], [-1 + 1j], 0.1)), "conjugate"),
        (proposing(Rational(gain=math.nan)), "not finite"),
        (proposing(Interpolant(2.0, np.array([1 + 0j]), Rational())), "Blaschke"),
        (proposing(Disguised(gain=0.0)), "Disguised"),
        (proposing(ZERO.u, figure=math.inf), "details"),
        (proposing(ZERO.u, figure="high"), "details|TypeError"),
        (declines_silently, "does not say why"),
        (breaks_after_a_good_candidate, "norm 1.5"),
        (breaks_on_a_warm_start, "no_such_thing"),
        (scales_the_samples, "changed family.samples|read-only"),
        (sets_an_option, "TypeError"),
        (draws_without_a_seed, "second time"),
        (reads_the_clock, "the clock may only"),
    ],
)
def test_a_broken_search_is_named_with_its_breach(search, breach):
    with pytest.raises(StrategyError, match=rf"'mine'.*({breach})"):
        check_strategy(replace(CENTRAL, search=search), problems=EASY)


def test_an_endless_sequence_is_stopped_and_named(monkeypatch):
    monkeypatch.setattr("stablehinf.testing.strategies.MAX_CANDIDATES", 10)
    with pytest.raises(StrategyError, match="more than 10 candidates"):
        check_strategy(replace(CENTRAL, search=lambda request: itertools.repeat(ZERO)))


def test_the_strategys_own_traceback_is_kept():
    with pytest.raises(StrategyError) as caught:
        check_strategy(replace(CENTRAL, search=lambda request: {}["key"]))
    assert isinstance(caught.value.__cause__, KeyError)


@pytest.mark.parametrize(
    ("when_late", "breach"), [(False, "had not ended"), (True, "after request.deadline")]
)
def test_a_search_that_does_not_end_in_time_is_stopped_and_named(monkeypatch, when_late, breach):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])

    def search(request):
        yield ZERO
        while request.deadline.passed == when_late:
            now[0] += 1
            yield ZERO

    with pytest.raises(StrategyError, match=breach):
        check_strategy(replace(CENTRAL, search=search), problems=EASY)


@pytest.mark.parametrize(
    ("changes", "breach"),
    [
        ({"name": "auto"}, "core's own"),
        ({"name": "two words"}, "no name"),
        ({"summary": " "}, "summary"),
        ({"priority": "high"}, "priority"),
        ({"options": (Option("n", 0, "A count", minimum=1),)}, "from 1"),
        ({"options": (Option("n", 1, ""),)}, "help"),
        ({"options": (Option("n", 1, "A count"),) * 2}, "differ"),
        ({"options": (Option("n=1", 1, "A count"),)}, "KEY=VALUE"),
    ],
)
def test_a_badly_described_strategy_fails(changes, breach):
    with pytest.raises(StrategyError, match=breach):
        check_strategy(replace(CENTRAL, **changes))


@pytest.mark.parametrize(
    ("strategy", "keywords", "cause"),
    [
        ("gird", {}, "grid"),
        ("grid", {"options": {"order": 7}}, "order"),
        ("grid", {"time_limit": 0}, "time_limit"),
        ("grid", {"problems": [Problem("(s-1)*exp(-s)/(s-2)", {"S": "1/(s+1)"})]}, "no strategy is run"),
    ],
)
def test_a_mistake_in_the_call_is_not_blamed_on_the_strategy(strategy, keywords, cause):
    with pytest.raises(InputError, match=cause):
        check_strategy(strategy, **keywords)
