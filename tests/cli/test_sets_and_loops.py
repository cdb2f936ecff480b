"""Ranges and several loops: their flags, and what the summaries say of them."""

import json
import re
from pathlib import Path

import pytest
from support.command import run

import stablehinf as sh
from stablehinf.export import discretize
from stablehinf.sweep import read_sweep

pytestmark = pytest.mark.usefixtures("workdir")

DELAYED = ("--plant", "exp(-h*s)/s", "--set", "h=1")
MATRIX = ("--plant", "[exp(-s)/(5*s+1), 0.3/(4*s+1); 0.4/(6*s+1), exp(-s)/(3*s+1)]")


def test_verify_names_a_plant_of_the_range_that_is_unstable(server):
    for where in ((), ("--server", server)):
        ran = run("verify", *DELAYED, "--uncertain", "h=0.5:2", "--controller", "1", "--json", *where)
        assert ran.status == 1 and 1.5707 < ran.json["worst_case"]["parameters"]["h"] <= 2


def test_a_flag_replaces_or_removes_a_files_range():
    flags = ("--uncertain", "theta=10%", "--uncertain", "K=none", "--json")
    ran = run("design", "examples/ranges/dead-time.toml", *flags)
    assert ran.json["problem"]["uncertain"] == {"theta": {"low": 31.5, "high": 38.5}}
    assert list(ran.json["worst_case"]["parameters"]) == ["theta"]


def test_a_summary_gives_the_ranges_the_worst_plant_and_what_the_loop_bears():
    summary = run("verify", *DELAYED, "--ws", "1", "--uncertain", "gain=20%", "--controller", "0.5").stdout
    assert re.search(r"Ranges +gain times 0.8 to 1.2\n", summary) and "for every plant of the set" in summary
    assert re.search(r"Worst plant +gain times 1.2\n", summary) and "gain x0.1 to 3.1," in summary


def test_the_printed_gains_of_several_loops_are_the_saved_ones_and_verify_again(server):
    problem = (*MATRIX, "--wps", "1/s", "--limit", "S=1.6")
    ran = run("design", *problem, "--structure=pi", "--decentralized", "--output=pi.json", "--server", server)
    assert ran.stdout.startswith("Designed a decentralized PI")
    first, second = re.search(r"kp +(\S+) +0\n +0 +(\S+)\n", ran.stdout).groups()
    verdict = run("verify", *problem, "--controller", "pi.json", "--json")
    assert verdict.status == 0 and len(verdict.json["loop_margins"]) == 2
    saved = json.loads(Path("pi.json").read_text())
    assert saved["matrix_pid"]["kp"] == [[float(first), 0], [0, float(second)]]
    assert saved["cost"] == verdict.json["cost"]


def test_an_analysis_suggests_the_pairing_of_the_large_gains():
    summary = run("analyze", "--plant", "[0.1/(s+1), 2/(s+1); 3/(s+1), 0.2/(s+1)]", "--ws=1/(s+1)").stdout
    assert "output 1 by input 2, output 2 by input 1" in summary and "reorder the plant" in summary


def test_several_loops_are_analysed_before_any_weight_is_chosen(server):
    for where in ((), ("--server", server)):
        ran = run("analyze", *MATRIX, "--json", *where)
        assert ran.status == 0 and "stable_lower_bound" not in ran.json
        assert ran.json["interaction"]["pairing"][1] == {"output": 1, "input": 1}


def test_two_ranges_in_one_flag_are_told_to_repeat_it():
    ran = run("verify", *DELAYED, "--controller=1", "--uncertain", "gain=10%,delay=10%")
    assert ran.status == 2 and "repeat the flag" in ran.stderr


def test_a_controller_for_several_loops_is_refused_for_one_by_its_size():
    with pytest.raises(sh.InputError, match="controller: it is 2 × 2, and a single loop"):
        sh.verify("1/s", sh.StateSpace([], [], [], [[1, 0], [0, 1]]))


def test_a_sweep_over_a_matrix_gives_each_loop_the_gains_that_suit_its_delay(in_threads):
    # The loops do not interact, and the best PI for exp(-h*s)/s has kp in proportion to 1/h.
    plant = ("--plant", "[exp(-h*s)/s, 0; 0, 0.01*exp(-s)/(s+1)]", "--wps=1/s", "--limit=S=1.6")
    ran = run(
        "sweep",
        *plant,
        "--structure=pi",
        "--decentralized",
        "--vary=h=1,2",
        "--workers=1",
        "--output=m.jsonl",
    )
    assert ran.status == 0 and "Swept 2 points" in ran.stdout
    short, long = (entry.result for entry in sorted(read_sweep("m.jsonl"), key=lambda e: e.parameters["h"]))
    assert short.matrix_pid.kp[0, 0] == pytest.approx(2 * long.matrix_pid.kp[0, 0], rel=0.03)
    assert long.cost == pytest.approx(4 * short.cost, rel=0.01) and long.limits_met


def test_a_design_for_a_sample_time_says_so_and_keeps_its_limit_over_two_ranges():
    ranges = ("--uncertain=h=20%", "--uncertain=gain=20%", "--wps=1/s", "--limit=S=1.6")
    ran = run("design", *DELAYED, *ranges, "--structure=pi", "--sample-time=0.5", "--output=pi.json")
    assert re.search(r"Sample time +0.5: stable and within the limits", ran.stdout)
    result = sh.Result.load("pi.json")
    for gains in (result.pid, result.standard_pid.parallel()):
        assert 1.59 < discretize("1.2*exp(-1.2*s)/s", gains.to_rational(), 0.5).peak_s <= 1.6
