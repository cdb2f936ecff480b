import pytest
from support.command import serving
from support.sweeps import ThreadPool


@pytest.fixture(scope="session")
def server():
    with serving() as address:
        yield address


@pytest.fixture
def in_threads(monkeypatch):
    monkeypatch.setattr("stablehinf.sweep.run.LocalPool", ThreadPool)
