"""What every test shares."""

import os
import shutil
import signal
import sysconfig
from pathlib import Path

import pytest
from hypothesis import settings
from support.packages import confined_pip

# Tests run side by side, so threads in BLAS would only fight. It reads this when numpy is first imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
os.environ.pop("STABLEHINF_TOKEN", None)
os.environ.pop("STABLEHINF_DEBUG", None)
# A shell starts a background job with SIGINT ignored, which the commands under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


@pytest.fixture
def workdir(tmp_path: Path, monkeypatch: pytest.MonkeyPatch, pytestconfig: pytest.Config) -> Path:
    """The current directory, empty but for a copy of examples/."""
    litter = shutil.ignore_patterns("node_modules", "__pycache__")
    shutil.copytree(pytestconfig.rootpath / "examples", tmp_path / "examples", ignore=litter)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def site(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Path:
    """A folder that new processes import from, and into which `pip install` puts a package, offline."""
    folder = tmp_path / "site"
    for name, value in confined_pip(folder).items():
        monkeypatch.setenv(name, value)
    return folder
