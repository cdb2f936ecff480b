"""The Node example, which knows only the .proto files."""

import json
import shutil
import subprocess

import pytest
from support.command import HANG_SECONDS
from support.service import PROBLEM, running

import stablehinf as sh


@pytest.mark.interop
def test_node_gets_the_controller_that_python_does(tmp_path, pytestconfig):
    root, example = pytestconfig.rootpath, tmp_path / "examples/node-client"
    shutil.copytree(root / "examples/node-client", example, ignore=shutil.ignore_patterns("node_modules"))
    shutil.copytree(root / "proto", tmp_path / "proto", ignore=shutil.ignore_patterns("*.py*"))
    subprocess.run(["npm", "install", "--no-audit", "--no-fund"], cwd=example, check=True, timeout=300)
    with running(tmp_path / "server") as server:
        command = ["node", "design.js", server.address]
        answer = json.loads(subprocess.check_output(command, cwd=example, timeout=HANG_SECONDS))
    expected = sh.design(PROBLEM, order=4)
    assert answer["loop_stable"] is True
    assert answer["cost"] == expected.cost
    assert sh.Rational.from_json(answer["controller"]) == expected.controller
