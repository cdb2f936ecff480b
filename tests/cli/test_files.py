"""Nothing that the user had is lost, and what the command writes can be read again."""

import os
import resource
import shutil
import tomllib
from pathlib import Path

import pytest
from support.command import finish, run, start
from support.loops import PI, result_with

from stablehinf import LimitError, Result
from stablehinf.sweep import read_sweep

pytestmark = pytest.mark.usefixtures("workdir")

FAILING = ["design", "examples/no-stable-controller.toml", "--output=result.json"]
EXACT_ONLY = ["design", "examples/unstable-lag.toml", "--exact-only", "--output=result.json"]
CP1252 = {"env": {**os.environ, "PYTHONIOENCODING": "cp1252"}, "encoding": "utf-8"}


def backups():
    return sorted(path.name for path in Path().glob("result.json.*"))


@pytest.mark.parametrize("command", [FAILING, EXACT_ONLY])
def test_a_design_with_no_controller_keeps_the_old_one_in_a_backup_that_it_names(command):
    result_with(PI).save("result.json")
    good = Path("result.json").read_bytes()
    Path("result.json.1").write_text("mine")
    assert "result.json.2" in run(*command).stderr
    assert Path("result.json.2").read_bytes() == good and Path("result.json.1").read_text() == "mine"
    assert Result.load("result.json").controller is None
    assert run(*command).stderr == "" and backups() == ["result.json.1", "result.json.2"]


def test_an_exact_controller_and_a_file_that_cannot_be_read_are_kept_too():
    Path("result.json").write_text('{"format_version": 99}')
    run(*EXACT_ONLY)
    run(*FAILING)
    assert "99" in Path("result.json.1").read_text() and Result.load("result.json.2").exact


def test_the_old_controller_stays_where_no_backup_can_be_made(monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    result_with(PI).save("result.json")
    monkeypatch.setattr(shutil, "copy2", full)
    ran = run(*FAILING)
    assert ran.status == 2 and ran.json["outcome"] == "OUTCOME_NO_STABLE_CONTROLLER"
    assert Result.load("result.json").controller and backups() == []


def test_a_report_does_not_replace_the_result_that_it_compares():
    for name in ("a.json", "b.json"):
        result_with(PI).save(name)
    assert run("report", "a.json", "--compare=b.json", "--output=b.json").status == 2
    assert Result.load("b.json").controller


@pytest.mark.parametrize(
    "line",
    [
        "report /dev/zero --output=page.html",
        "export /dev/zero --format=python",
        "verify --plant=1/s --controller=/dev/zero",
        "analyze /dev/zero",
    ],
)
def test_an_endless_file_is_refused(line):
    def bounded():
        resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))

    with start(*line.split(), preexec_fn=bounded) as process:
        ran = finish(process)
    assert ran.status == 2 and "past the limit" in ran.stderr


def test_an_overlong_line_of_a_sweep_is_refused():
    with Path("sweep.jsonl").open("wb") as file:
        file.truncate(21_000_000)
    with pytest.raises(LimitError, match="limit"):
        next(read_sweep("sweep.jsonl"))


def test_a_redirected_file_is_utf_8_whatever_the_locale():
    result_with(PI, name="Ofen bei 200 °C").save("result.json")
    with start("export", "result.json", "--format=python", **CP1252) as process:
        code = finish(process).stdout
    assert code == run("export", "result.json", "--format=python").stdout and not code.isascii()
    compile(code.encode(), "controller.py", "exec")
    with start("init", "--plant=1/(τ·s + 1)", "--set=τ=2", **CP1252) as process:
        assert tomllib.loads(finish(process).stdout)["plant"] == "1/(τ·s + 1)"


def test_a_plant_that_is_a_plain_number_in_its_file_is_read():
    Path("gain.toml").write_text("plant = 2")
    assert run("verify", "gain.toml", "--controller=1/s").status == 0
