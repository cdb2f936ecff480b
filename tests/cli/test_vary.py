"""`verify --vary`."""

import math

import pytest
from support.command import run

LOOP = ("verify", "--plant", "exp(-h*s)/s", "--set", "h=1", "--controller", "1")


def test_the_json_has_the_intervals_also_from_a_server(server):
    here = run(*LOOP, "--vary", "h=0:5", "--json")

    assert here.status == 0
    assert here.json["stable_intervals"] == [{"from": 0, "to": pytest.approx(math.pi / 2)}]
    assert run(*LOOP, "--vary", "h=0:5", "--json", "--server", server) == here
    assert "stable_intervals" not in run(*LOOP, "--json").json


@pytest.mark.parametrize(
    ("plant", "vary", "lines"),
    [
        ("exp(-s)/s", "gain=-1:5", ["0 to 1.5708, proved", "0, at ω = 0", "1.5708, at ω = 1.5708"]),
        ("exp(-s)/2", "gain=0:5", ["0 to 2, proved", "2, at infinite frequency"]),
        (
            "exp(-s)/s",
            "delay=2:5",
            ["a factor on the plant's delay, from 2 to 5", "proved unstable throughout"],
        ),
        ("1/s^2", "gain=1:2", ["none is proved", "Undecided 1 to 2", "Warning: Stability is undecided"]),
    ],
)
def test_the_summary_says_what_is_proved(plant, vary, lines, monkeypatch):
    monkeypatch.setattr("stablehinf.verification.parametric.intervals.SEARCH_EFFORT", 3e7)
    summary = " ".join(run("verify", "--plant", plant, "--controller", "1", "--vary", vary).stdout.split())
    for line in lines:
        assert line in summary


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--vary", "h=0..5"], "theta=75:115"),
        (["--vary", "h=0:5", "--vary", "gain=1:2"], "one parameter at a time"),
    ],
)
def test_a_bad_flag_names_the_fix(flags, words):
    ran = run(*LOOP, *flags)
    assert ran.status == 2
    assert words in ran.stderr
