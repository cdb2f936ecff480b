"""A third party's method: installed by pip, or broken in each way that core must survive."""

import itertools
import shutil
import subprocess
import sys

import numpy as np
import pytest
from support.command import finish, run, serving, start
from support.dense import cost_curve, sampled_peak
from support.exact import example

import stablehinf as sh
from stablehinf import Outcome, Rational, StopReason, clock
from stablehinf.plugins import Method, Proposal
from stablehinf.plugins.registry import installed
from stablehinf.testing import check_method

PACKAGE = "examples/method-plugin"
DESIGN = ["design", "examples/distillation.toml", "--method=lag", "--json"]
LAG = sh.Problem("exp(-s)/(s + 1)", {"S": "(s/2 + 0.1)/(s + 0.01)"})
"""A gain between −1 and 2.26 stabilises it, and a small one costs 10/(1 + gain)."""


def test_once_installed_it_delivers_here_and_on_a_server(workdir, site):
    assert len((workdir / PACKAGE / "stablehinf_lag.py").read_text("utf-8").splitlines()) < 100
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", f"./{PACKAGE}"], check=True)
    subprocess.run([sys.executable, "-m", "pytest", "--quiet", f"{PACKAGE}/test_lag.py"], check=True)
    with start(*DESIGN) as process:
        here = finish(process).json
    with serving() as server:
        listed = run("strategies", "--json", "--server", server).json["methods"]
        assert [method["name"] for method in listed] == ["tuner", "lag"]
        assert run(*DESIGN, "--server", server).json == here
        refused = run("design", "examples/no-delay.toml", "--method=lag", "--server", server)
        assert refused.status == 2 and "this plant has none" in refused.stderr
    shutil.rmtree(site)
    result = sh.Result.from_json(here)
    peak = sampled_peak(cost_curve(result.problem, result.controller))
    assert result.method == "lag" and result.details["evaluations"] > 0 and result.exact is None
    assert peak <= result.cost <= 1.001 * peak < 1.02 * sh.design(example("distillation"), order=1).cost


@pytest.fixture
def design_with(monkeypatch):
    def design(propose, **keywords):
        methods = (*installed().methods, Method("mine", "Under test", propose))
        monkeypatch.setitem(vars(installed()), "methods", methods)
        return sh.design(LAG, method="mine", **keywords)

    return design


def gains(*values):
    return [Proposal(Rational(gain=value)) for value in values]


def test_only_what_the_verifier_passes_is_delivered(design_with):
    unusable = [
        Rational(gain=3),  # The loop is unstable.
        Rational([-1], [0.001], 0.3),  # The controller is.
        Rational([-1], [0], 0.3),  # The weights ask for no integrator.
        Rational([-1, -10], [-0.01], 0.03),  # It is improper.
        Rational([-1, -1, -1], [-0.01, -2, -3], 2),  # It is too large.
    ]
    result = design_with(lambda task: [*map(Proposal, unusable), *gains(0.25, 1, 0.5)], order=2)
    assert result.controller == Rational(gain=1) and result.cost == pytest.approx(5, rel=1e-3)
    assert result.stop_reason is StopReason.EXHAUSTED and len(result.orders) == 1


def test_a_method_with_nothing_to_offer_ends_in_not_found(design_with):
    result = design_with(lambda task: gains(3))
    assert result.outcome is Outcome.NOT_FOUND and "with the method mine" in result.message


@pytest.mark.parametrize(
    ("bad", "named"),
    [
        (lambda: 1 / 0, "ZeroDivisionError"),
        (lambda: sys.exit(1), "SystemExit"),
        (lambda: Rational(gain=1), "not a Proposal"),
        (lambda: Proposal("1/s"), "not a Rational"),
        (lambda: Proposal(Rational([1j], [-1])), "without its conjugate"),
        (lambda: Proposal(Rational(gain=np.nan)), "not finite"),
        (lambda: Proposal(Rational(), {"figure": np.inf}), "finite numbers"),
    ],
)
def test_a_fault_is_named_and_loses_nothing_that_was_accepted(design_with, bad, named):
    def propose(task, before):
        yield from before
        yield bad()

    with pytest.raises(sh.StrategyError, match=named):
        check_method(Method("mine", "Under test", lambda task: propose(task, gains(1))))
    before = gains(1)
    result = design_with(lambda task: propose(task, before))
    assert result.controller == Rational(gain=1) and result.stop_reason is StopReason.METHOD_FAILED
    assert any(named in warning for warning in result.warnings)
    before.clear()
    with pytest.raises(sh.StrategyError, match=named):
        sh.design(LAG, method="mine")


def test_the_clock_ends_an_endless_method(design_with, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(clock.time, "monotonic", lambda: now[0])

    def propose(task):
        for now[0] in itertools.count(0, 25):
            yield from gains(1)

    result = design_with(propose)
    assert result.stop_reason is StopReason.TIME_LIMIT and result.time_limit_reached and result.cost


def test_the_kit_notices_a_method_that_is_not_repeatable():
    counter = itertools.count(1)
    with pytest.raises(sh.StrategyError, match="second time"):
        check_method(Method("drifting", "Keeps state", lambda task: gains(1 / next(counter))), problems=[LAG])


def test_the_tuner_keeps_the_contract():
    assert all(check_method("tuner", problems=[LAG, example("unstable-lag")], order=2).values())


def test_an_unknown_method_is_refused_with_the_nearest():
    with pytest.raises(sh.InputError, match="did you mean tuner") as refusal:
        sh.design(LAG, method="tunr")
    assert refusal.value.field == "method"
