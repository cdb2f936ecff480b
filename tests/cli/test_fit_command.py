"""`stablehinf fit`, on the logs in examples/."""

import runpy
import sys
from pathlib import Path

import pytest
from support.command import run

from stablehinf import Problem, identify

LOG = "examples/logs/test.csv"


@pytest.fixture(scope="module")
def found(pytestconfig):
    return identify.fit(pytestconfig.rootpath / LOG)


@pytest.fixture
def quick(found, workdir, monkeypatch):
    monkeypatch.setattr(identify, "fit", lambda *log, **options: found)


def test_the_step_test_gives_a_problem_that_holds_the_simulated_plant(found):
    problem = found.problem
    truth = {"K": 0.8, "tau": 45, "theta": 12.5}
    assert all(low < truth[name] < high for name, (low, high) in problem.uncertain.items())
    assert set(problem.uncertain) == set(truth) and found.warnings == ()
    assert (problem.controller.structure, problem.controller.sample_time) == ("pid", 1)
    assert problem.controller.time_unit == "s"


def test_a_column_given_as_the_output_file_is_sent_to_the_right_flag(quick):
    ran = run("fit", LOG, "--output", "Temperature")
    assert ran.status == 2 and "--output-column" in ran.stderr and not Path("Temperature").exists()


def test_the_file_is_printed_and_the_columns_are_said(quick):
    ran = run("fit", LOG)
    assert ran.status == 0 and Problem.loads(ran.stdout).limits["S"] == 1.6
    assert "column 2, Valve (%)" in ran.stderr


def test_json_a_file_and_a_page_come_together(quick, found):
    document = run("fit", LOG, "--json", "--output=loop.toml", "--report=fit.html").json
    assert document["plant"] == "K*exp(-theta*s)/(tau*s + 1)" and document["warnings"] == []
    assert set(document["uncertain"]) == set(document["parameters"]) and len(document["rms"]) == 1
    assert Problem.load("loop.toml") == found.problem
    assert "<title>test.csv</title>" in Path("fit.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--output=mine.toml"], "exists"),
        (["--report=mine.toml"], "exists"),
        ([f"--output={LOG}"], "is the input file"),
        ([f"--report={LOG}"], "is the input file"),
        (["--output=new", "--report=./new"], "both name"),
        (["--input=Pump"], "test.csv: there is no column 'Pump'"),
        (["--model=best"], "give first-order"),
    ],
)
def test_bad_flags_are_refused_and_no_file_is_lost(flags, cause, workdir):
    Path("mine.toml").write_text("mine")
    ran = run("fit", LOG, *flags)
    assert (ran.status, ran.stdout) == (2, "") and cause in ran.stderr
    assert Path("mine.toml").read_text() == "mine"


def test_the_example_logs_are_what_their_script_writes(workdir, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["simulate.py", "."])
    runpy.run_path("examples/logs/simulate.py", run_name="__main__")
    for name in ("test.csv", "level.csv", "two-zones.tsv"):
        assert Path(name).read_text("utf-8") == Path("examples/logs", name).read_text("utf-8")
