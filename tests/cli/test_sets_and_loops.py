"""Ranges and several loops: their flags, and what the summaries say of them."""

import json
import re
from pathlib import Path

import pytest
from support.command import run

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
    assert list(ran.json["problem"]["uncertain"]) == ["theta"]
    assert ran.json["worst_case"]["parameters"] == {"theta": pytest.approx(38.5)}


def test_a_summary_gives_the_ranges_the_worst_plant_and_what_the_loop_bears():
    summary = run("verify", *DELAYED, "--ws", "1", "--uncertain", "gain=20%", "--controller", "0.5").stdout
    assert re.search(r"Ranges +gain times 0.8 to 1.2\n", summary) and "for every plant of the set" in summary
    assert re.search(r"Worst plant +gain = 1.2\n", summary) and "gain x0.1 to 3.1," in summary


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
