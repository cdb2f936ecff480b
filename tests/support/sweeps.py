"""A problem for sweeps. Its weights are proportional to k, and so its optimum is too."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

PROBLEM = """\
plant = "exp(-h*s)/(s - 1)"

[parameters]
h = 0.2
k = 1

[weights]
S = "k*2*(s + 1)/(10*s + 1)"
T = "k*0.2*(s + 1.1)"
"""
GAMMA_OPT = 0.6819115
"""For h = 0.2 and k = 1, as in examples/unstable-lag.toml."""


class ThreadPool(ThreadPoolExecutor):
    """Stands in for `LocalPool` in a test that is not about processes, which are slow to start."""

    def __init__(self, workers, timeout):
        super().__init__(workers)

    terminate = ThreadPoolExecutor.shutdown


def lines_of(path: Path) -> list[dict]:
    return [json.loads(line) for line in path.read_text().splitlines()]


def whole_lines(path: Path) -> int:
    return path.read_bytes().count(b"\n") if path.exists() else 0


def assert_each_has_its_own_result(path: Path, gains: list[float]) -> None:
    lines = sorted(lines_of(path), key=lambda line: line["parameters"]["k"])
    assert [line["parameters"] for line in lines] == [{"k": k} for k in gains]
    assert [line["result"]["gamma_opt"] for line in lines] == pytest.approx([k * GAMMA_OPT for k in gains])
    assert {line["result"]["outcome"] for line in lines} == {"OUTCOME_DESIGNED"}
