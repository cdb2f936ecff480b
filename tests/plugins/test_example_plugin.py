"""examples/strategy-plugin, installed by pip into a temporary folder."""

import ast
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.command import finish, run, serving, start

import stablehinf
from stablehinf import Result

PACKAGE = "examples/strategy-plugin"
DESIGN = ["design", "examples/paper-2.toml", "--strategy=schur", "--option=steps=1", "--json"]


def python(*arguments: str) -> None:
    subprocess.run([sys.executable, *arguments], check=True)


def command(*arguments: object) -> dict:
    with start(*arguments) as process:
        ran = finish(process)
    assert (ran.status, ran.stderr) == (0, "")
    return ran.json


def test_once_installed_it_works_here_and_on_a_server_and_its_results_outlive_it(workdir, site):
    python("-m", "pip", "install", "--quiet", f"./{PACKAGE}")
    python("-m", "pytest", "--quiet", f"{PACKAGE}/test_schur.py")
    here = command(*DESIGN, "--exact-only", "--output=exact.json")
    with serving() as server:
        # This process has not got the plugin, and needs none to ask for it.
        assert "schur" not in run("strategies").stdout
        assert "steps=2" in run("strategies", "--server", server).stdout
        assert run(*DESIGN, "--exact-only", "--server", server).json == here
        assert run(*DESIGN, "--order=4", "--output=rational.json", "--server", server).status == 0
    shutil.rmtree(site)

    exact, rational = Result.load("exact.json"), Result.load("rational.json")
    assert exact.strategy == rational.strategy == "schur" and exact.details["margin"] > 0
    assert 0.5895056 < exact.exact.level < 0.6  # Between the optimum and the paper's level.
    s = 1j * np.logspace(-2, 3, 500)
    plant, weights = exact.problem.plant(s), exact.problem.weights
    sensitivity = 1 / (1 + plant * exact.exact(s))
    costs = np.hypot(abs(weights["S"](s) * sensitivity), abs(weights["T"](s) * (1 - sensitivity)))
    assert costs.max() <= exact.exact.level * (1 + 1e-9)
    assert run("verify", "examples/paper-2.toml", "--controller=rational.json").status == 0
    assert run("export", "rational.json", "--format=json").status == 0


def test_it_imports_only_public_names(pytestconfig: pytest.Config):
    tree = ast.parse(Path(pytestconfig.rootpath, PACKAGE, "stablehinf_schur.py").read_text("utf-8"))
    ours = [n for n in ast.walk(tree) if isinstance(n, ast.ImportFrom) and n.module.startswith("stablehinf")]
    assert [node.module for node in ours] == ["stablehinf", "stablehinf.plugins"]
    assert {a.name for node in ours for a in node.names} <= {*stablehinf.__all__, *stablehinf.plugins.__all__}
