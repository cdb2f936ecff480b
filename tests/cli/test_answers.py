"""The command's answers, against the paper and closed forms, and the same through a server."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.special import lambertw
from support.command import run, run_on_terminal

from stablehinf import Result, parse

pytestmark = pytest.mark.usefixtures("workdir")


@pytest.fixture
def ask(server):
    """The JSON answer to a command line, which must be the same in process and from the server."""

    def both(line: str, status: int = 0) -> dict:
        here, there = (run(*line.split(), "--json", *flags) for flags in ([], ["--server", server]))
        assert (here.status, there.status) == (status, status), here.stderr + there.stderr
        assert here.stderr == there.stderr
        assert here.json == there.json
        return here.json

    return both


def point(number: dict) -> complex:
    return complex(number["re"], number["im"])


def test_the_papers_rule_gives_its_first_controller_which_is_said_to_be_improper(ask):
    line = (
        "design examples/paper-1.toml --exact-only --strategy grid --level 0.67 --anchor 2 "
        "--option rule=paper --option order=0"
    )
    result = ask(line)
    assert result["details"]["u_inf"] == pytest.approx(0.35, abs=0.01)
    assert result["exact"]["proper"] is False and "controller" not in result
    summary = run(*line.split()).stdout
    assert re.search(r"Controller +improper", summary) and "u_inf = 0.3" in summary


@pytest.mark.parametrize("strategy", ["nevanlinna-pick", "pick-lmi"])
def test_each_pick_strategy_designs_the_papers_second_controller(ask, strategy):
    result = ask(f"design examples/paper-2.toml --exact-only --level 0.6 --anchor 2 --strategy {strategy}")
    assert result["outcome"] == "OUTCOME_DESIGNED"
    assert result["details"]["mu_opt"] == pytest.approx(6.1509, abs=1e-4)


@pytest.mark.parametrize(
    ("strategy", "example", "optimum", "goal"),
    [
        ("grid", 1, 0.5724318, 0.585),
        ("grid", 2, 0.5895056, 0.596),
        ("convex", 1, 0.5724318, 0.578),
        ("convex", 2, 0.5895056, 0.592),
    ],
)
def test_the_search_for_a_level_beats_the_paper(ask, strategy, example, optimum, goal):
    result = ask(f"design examples/paper-{example}.toml --exact-only --strategy {strategy}")
    assert optimum < result["exact"]["level"] <= goal


def test_a_delivered_controller_is_saved_and_verifies(ask):
    result = ask("design examples/unstable-lag.toml --order 8 --output result.json")
    assert Result.load("result.json").to_json() == result
    assert 0.6819115 <= result["cost"] <= 1.005 * 0.6822
    verdict = ask("verify examples/unstable-lag.toml --controller result.json")
    assert verdict["loop_stable"] and verdict["controller_stable"]
    assert verdict["cost"] == pytest.approx(result["cost"], rel=1e-3)


def test_the_summary_of_a_design_shows_the_controller_that_was_saved():
    summary = run("design", "examples/unstable-lag.toml", "--order=3", "--output=result.json").stdout
    result = Result.load("result.json")
    shown = parse(re.search(r"Controller (.*?)\n  Cost", summary, re.S)[1])
    s = 1j * np.logspace(-2, 3, 20)
    assert shown(s) == pytest.approx(result.controller(s), rel=1e-4)
    assert 1 <= float(re.search(r"Cost +at most (\S+),", summary)[1]) / result.cost < 1 + 1e-5
    percent = float(re.search(r"at most (\S+)% above the best possible", summary)[1])
    assert 1 <= percent / (100 * (result.cost / result.stable_lower_bound - 1)) < 1.1
    assert all(label in summary for label in ("Gain margin", "Phase margin", "Delay margin", "Slowest pole"))
    orders, costs = zip(*re.findall(r"^ +(\d+) +(\S+) +x", summary, re.M), strict=True)
    assert list(map(int, orders)) == [each.order for each in result.orders]
    assert list(map(float, costs)) == pytest.approx([each.cost for each in result.orders], rel=1e-3)


@pytest.mark.parametrize("remote", [False, True])
def test_progress_is_drawn_on_a_terminal_and_never_enters_the_result(server, remote):
    flags = ["--server", server] if remote else []
    ran = run_on_terminal("design", "examples/unstable-lag.toml", "--order=2", "--json", *flags)
    assert ran.status == 0 and ran.json["outcome"] == "OUTCOME_DESIGNED"
    assert "best cost" in ran.stderr


def test_no_controller_is_the_answer_no_with_its_proof(ask):
    result = ask("design examples/no-stable-controller.toml", status=1)
    assert result["outcome"] == "OUTCOME_NO_STABLE_CONTROLLER"
    summary = run("design", "examples/no-stable-controller.toml").stdout
    assert summary.startswith("No stable controller exists.") and "parity" in summary.lower()


def test_a_level_that_is_too_low_is_not_said_to_rule_out_every_controller():
    ran = run("design", "examples/unstable-lag.toml", "--level=0.5")
    assert ran.status == 1 and "0.6819115" in ran.stdout and "exists" not in ran.stdout


def test_analyze_finds_the_papers_optimum_and_its_unstable_poles(ask):
    assert ask("analyze examples/paper-2.toml")["gamma_opt"] == pytest.approx(0.5895056)
    assert "4 unstable poles: 0.6753" in run("analyze", "examples/paper-2.toml").stdout
    assert "infinitely many unstable poles" in run("analyze", "examples/paper-1.toml").stdout


def test_analyze_prints_its_findings_even_on_a_plant_outside_the_class(ask):
    analysis = ask("analyze examples/infinitely-unstable.toml", status=2)
    assert "gamma_opt" not in analysis and not all(each["holds"] for each in analysis["assumptions"])
    assert "infinitely many" in run("analyze", "examples/infinitely-unstable.toml").stderr


def test_analyze_refuses_weights_that_only_penalise_control(ask):
    assert ask("analyze --plant 1/(s+1) --wks 1", status=2)["unsupported"] == "weights"


def test_flags_and_a_file_give_the_same_problem_and_a_plant_may_start_with_a_minus(ask):
    typed = ask("analyze --plant -K*exp(-3*s)/(14.4*s+1) --set K=19.4 --ws (s/2+0.12)/(s+0.00012) --wks 1")
    assert typed["gamma_opt"] == ask("analyze examples/distillation.toml")["gamma_opt"]


def test_verify_finds_the_unstable_roots_that_pade_misses(ask):
    verdict = ask("verify --plant (100*s+90)*exp(-2*s)/(s^2+110*s) --controller 1", status=1)
    roots = sorted(map(point, verdict["unstable_roots"]), key=lambda root: root.imag)
    assert verdict["loop_stable"] is False
    assert roots == pytest.approx([0.06621 - 1.26507j, 0.06621 + 1.26507j], abs=1e-5)


@pytest.mark.parametrize(("gain", "status"), [(1.570, 0), (1.572, 1)])
def test_verify_tells_the_two_sides_of_half_pi_apart(ask, gain, status):
    assert ask(f"verify --plant exp(-s)/s --controller k --set k={gain}", status)["loop_stable"] == (
        not status
    )


@pytest.mark.parametrize(("limit", "met"), [("S = 1.6", True), ("S = 1.5", False), ("T = 1", None)])
def test_verify_says_yes_only_where_the_limits_are_proved(ask, tmp_path, limit, met):
    (file := tmp_path / "loop.toml").write_text(f'plant = "exp(-s)/s"\n[limits]\n{limit}\n')
    answer = ask(f"verify {file} --controller=0.45", status=0 if met else 1)
    assert answer["loop_stable"] and answer.get("limits_met") is met


def test_the_summary_of_a_loop_has_the_margins_of_the_closed_form():
    summary = run("verify", "--plant=exp(-s)/s", "--controller=1").stdout
    margins = (math.pi / 2, 90 - math.degrees(1), math.pi / 2 - 1)
    for label, margin in zip(("Gain", "Phase", "Delay"), margins, strict=True):
        assert re.search(rf"{label} margin .*{margin:.4g}", summary)
    assert f"({20 * math.log10(math.pi / 2):.2f} dB)" in summary and "0.5708 longer or 1 shorter" in summary
    assert "gain at 1, phase at 1.571" in summary and "Disk margin" in summary


@pytest.mark.parametrize(
    ("gain", "words"), [(2, "multiply the controller"), (-2, "reverse the controller's sign")]
)
def test_an_unstable_loop_is_told_the_gains_that_stabilise_it(ask, gain, words):
    line = f"verify --plant=exp(-s)/s --controller={gain}"
    assert re.search(rf"{words}.* between 0 and 0.7854 \(-2.1 dB\)", run(*line.split()).stdout)
    answer = ask(line, status=1)
    assert "margins" not in answer and answer["unstable_margins"]["gain_up"] == pytest.approx(
        math.pi / 2 / gain
    )


@pytest.mark.parametrize(("delay", "status"), [(1, 0), (1.05, 0), (2.5, 1)])
def test_verify_judges_a_smith_predictor_typed_as_one_expression(ask, delay, status):
    pi = "(3*(s+1)/s)"
    smith = f"{pi}/(1+{pi}*(1-exp(-s))/(s+1))"
    assert ask(f"verify --plant exp(-{delay}*s)/(s+1) --controller {smith}", status)["loop_stable"] == (
        not status
    )


def test_roots_takes_negative_numbers_and_an_expression_that_starts_with_a_minus(ask):
    roots = ask("roots -s-exp(-h*s) --set h=1 --region -3 -.1 -2 1.5e1")["roots"]
    found = sorted(map(point, roots), key=lambda root: root.imag)
    assert found == pytest.approx([lambertw(-1, branch) for branch in (-1, 0, 1, 2)])


def test_roots_without_a_region_says_whether_they_are_the_rightmost(ask):
    answer = ask("roots λ=-a*exp(-λ) --set a=2")
    assert answer["rightmost"] and point(answer["roots"][0]) == pytest.approx(lambertw(-2))
    assert answer["unlisted_bound"] == pytest.approx(lambertw(-2, 5).real, abs=1e-4)
    neutral = ask("roots 1+2*exp(-s)")
    assert not neutral["rightmost"] and neutral["chain_real_part"] == pytest.approx(0.69314718)
    assert run("roots", "1 + s*exp(-s)").stdout.startswith("No root is the rightmost")


def test_the_table_of_roots_shows_multiplicity():
    table = run("roots", "s + exp(-1)*exp(-s)", "--region", -2, 0, -1, 1).stdout
    assert table.startswith("2 roots") and table.split()[-3:] == ["-1", "0", "2"]


def test_strategies_lists_each_with_its_options(ask):
    names = {strategy["name"] for strategy in ask("strategies")["strategies"]}
    assert names >= {"grid", "convex", "nevanlinna-pick", "pick-lmi"}
    assert re.search(r"rule=.*paper", run("strategies").stdout)


def test_a_starter_file_for_a_load_leads_to_a_pi_within_its_limits(ask):
    assert run("init", "--goal=load", "--plant=exp(-2*s)/(100*s+1)", "--output=load.toml").status == 0
    result = ask("design load.toml --uncertain gain=none --uncertain delay=none")
    assert result["limits_met"] and result["pid"]["ki"] > 25 / 16  # SIMC's, which knows of no ranges.


def test_a_starter_file_leads_to_a_report_and_an_exported_controller():
    Path("plant.toml").write_text(run("init", "--plant=K*exp(-s)/(5*s+1)", "--set=K=2").stdout, "utf-8")
    assert run("design", "plant.toml", "--order=3", "--output=result.json").status == 0
    assert run("report", "result.json", "--output=page.html", "--compare=(1+0.2/s)/K").status == 0
    assert "<html" in Path("page.html").read_text("utf-8")
    assert run("export", "result.json", "--format=c", "--sample-time=0.01", "--output=c.h").stdout == ""
    assert run("export", "result.json", "--format=c", "--sample-time=0.01").stdout == Path("c.h").read_text()
    assert run("export", "result.json", "--format=c").status == 2
