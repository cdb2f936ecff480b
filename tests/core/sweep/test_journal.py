"""A sweep's file, where systems differ."""

from contextlib import closing
from types import SimpleNamespace

import psutil
import pytest

from stablehinf.storage import write_atomically
from stablehinf.sweep import journal


@pytest.mark.parametrize(("platform", "is_held"), [("win32", False), ("linux", True)])
def test_a_file_is_replaced_under_its_lock_but_on_windows_it_is_closed_first(
    platform, is_held, tmp_path, monkeypatch
):
    path, held = tmp_path / "sweep.jsonl", []
    path.write_text('{"parameters": {"torn')

    def replace(target, text):
        held.append(str(path) in [file.path for file in psutil.Process().open_files()])
        write_atomically(target, text)

    monkeypatch.setattr(journal, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(journal, "write_atomically", replace)
    with closing(journal.Journal(path, [], refresh=False)) as opened:
        opened.append({"next": 1})
    assert (held, path.read_text()) == ([is_held], '{"next": 1}\n')
