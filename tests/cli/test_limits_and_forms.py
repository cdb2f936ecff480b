"""Limits and a form of controller: their flags, and what the summaries say of them."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.command import run

import stablehinf as sh
from stablehinf_cli.summaries import design_summary

pytestmark = pytest.mark.usefixtures("workdir")

PLANT = "exp(-s)/(5*s+1)"
FILE = f"""plant = "{PLANT}"
[weights]
PS = "1/s"
[limits]
S = 1.6
T = 1.5
[controller]
structure = "pid"
filter = 0.123456789
"""
S = 1j * np.logspace(-3, 2, 20001)


@pytest.fixture(autouse=True)
def problem_file(workdir):
    Path("load.toml").write_text(FILE)


@pytest.fixture(scope="module")
def pi():
    return sh.design(sh.Problem(PLANT, {"PS": "1/s"}, limits={"S": 1.6}, controller="pi"))


@pytest.mark.parametrize(
    ("flags", "limits", "form"),
    [
        ("--limit s=1.8 --limit T=none --limit KS=20", {"S": 1.8, "KS": 20}, {"filter": 0.123456789}),
        ("--structure PI --same-sign", {"S": 1.6, "T": 1.5}, {"structure": "pi", "same_sign": True}),
        ("--limit S=Ms --filter Ms/10 --set Ms=2", {"S": 2, "T": 1.5}, {"filter": 0.2}),
        (
            "--structure free --min-damping 0.3 --max-pole 9 --order 1",
            {"S": 1.6, "T": 1.5},
            {"structure": "free", "min_damping": 0.3, "max_pole": 9},
        ),
    ],
)
def test_flags_override_a_file_key_by_key_here_and_on_a_server(server, flags, limits, form):
    here, there = (
        run("design", "load.toml", *flags.split(), "--json", *where) for where in ([], ["--server", server])
    )
    assert here.status == 0 and here.json == there.json and here.json["format_version"] == 2
    problem = sh.Result.from_json(here.json).problem
    assert (problem.limits, problem.controller) == (limits, sh.ControllerForm(**{"structure": "pid"} | form))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--wps 1", "not both"),
        ("--limit S<=1.6", "as in --limit S=1.6"),
        ("--limit S=1.6,T=1.5", "one peak at a time"),
        ("--limit S=-1", "positive"),
        ("--limit S=2 --limit s=3", "twice"),
        ("--structure pd", '"pi", "pid" or "free"'),
        ("--structure pi --filter 1", 'where structure is "pid"'),
        ("--max-pole 3", 'where structure is "free"'),
    ],
)
def test_a_flag_that_cannot_apply_is_refused(flags, words):
    ran = run("design", "load.toml", *flags.split())
    assert (ran.status, ran.stdout) == (2, "") and words in ran.stderr


@pytest.mark.parametrize("structure", ["pi", "pid"])
def test_each_printed_form_has_the_results_digits_and_its_formula_meets_the_limits(structure):
    summary = run("design", "load.toml", "--structure", structure, "--output=result.json").stdout
    result = sh.Result.load("result.json")
    for label, saved in (("Parallel", result.pid), ("Standard", result.standard_pid)):
        listed, formula = re.search(rf"{label} form +(.*)\n +in (.*)", summary).groups()
        gains = {name: float(text) for name, text in re.findall(r"(\w+) = ([^,]+)", listed)}
        assert {name.lower(): x for name, x in gains.items()} == {k: x for k, x in vars(saved).items() if x}
        loop = np.exp(-S) / (5 * S + 1) * sh.parse(formula, gains)(S)
        assert 1.59 < abs(1 / (1 + loop)).max() <= 1.6
    assert re.search(r"\|S\| 1.6 .*, within its limit of 1.6", summary)


def test_the_bounds_are_shown_as_gains_that_are_rounded_up_and_a_bound_of_0_is_not(pi):
    summary = design_summary(replace(pi, cost=100.0, stable_lower_bound=99.205, free_form_lower_bound=59.9))
    assert "no PI within the limits does more than 0.8% better" in summary
    assert "any order could gain at most 41%" in summary
    silent = design_summary(replace(pi, stable_lower_bound=0.0, free_form_lower_bound=None))
    assert not re.search("How good|Free form|Lower bound|gamma_opt", silent)


def test_only_a_proof_is_worded_as_one(pi):
    result = sh.Result(outcome=sh.Outcome.LIMITS_UNREACHABLE, problem=pi.problem, eased_limits={"S": 2.0})
    assert design_summary(result).startswith("No PI meets these limits.")
    assert design_summary(replace(result, outcome=sh.Outcome.NOT_FOUND)).startswith("No PI was found.")


def test_the_flags_that_are_suggested_for_limits_out_of_reach_give_a_design():
    line = ["design", "--plant=exp(-s)/(s-0.5)", "--wps=1/s", "--structure=pi"]
    ran = run(*line, "--limit=S=1.2")
    assert ran.status == 1
    assert run(*line, *re.search(r"Try +(.*)", ran.stdout)[1].split()).status == 0


def test_a_controller_is_printed_with_the_digits_that_it_needs_to_meet_its_limits():
    """|KS| peaks at the gain itself, which six digits would round to above the limit."""
    problem = sh.Problem("1/(s + 1)", {"S": 1}, limits={"KS": 1.2345678})
    result = sh.Result(outcome=sh.Outcome.DESIGNED, problem=problem, controller=sh.Rational(gain=1.2345672))
    assert re.search(r"Controller +1.2345672$", design_summary(result))


@pytest.mark.parametrize(("limit", "status", "words"), [(1.6, 0, ", within"), (1.5, 1, ", not within")])
def test_verify_puts_a_peak_beside_its_limit(limit, status, words):
    ran = run("verify", "--plant=exp(-s)/s", "--controller=0.45", f"--limit=S={limit}")
    assert ran.status == status and f"{words} its limit of {limit}" in ran.stdout


@pytest.mark.parametrize("plant", [PLANT, "(s-1)*exp(-s)/((s-2)*(s+1))"])
def test_analyze_succeeds_where_there_is_no_gamma_opt(server, plant):
    for where in ([], ["--server", server]):
        ran = run("analyze", "--plant", plant, "--wps=1/s", "--limit=S=1.6", *where)
        assert (ran.status, ran.stderr) == (0, "") and "outside" not in ran.stdout
        assert "Weight on PS" in ran.stdout and "|S| at most 1.6" in ran.stdout
