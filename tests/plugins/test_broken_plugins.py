"""A plugin that is broken is reported by name, and harms nothing else, here and on a server."""

import sys

import pytest
from support.command import run, serving
from support.packages import confined_pip, install_plugins

from stablehinf.plugins.registry import installed

OURS = ["grid", "convex", "nevanlinna-pick", "pick-lmi"]
PLUGIN = """
from stablehinf import *

class Disguised(Rational):
    pass

@hookimpl
def {hook}():
    return [Strategy({name!r}, "Broken", lambda request: {search}, priority=99)]
"""


def plugin(name: str, search: str = "[]", hook: str = "stablehinf_strategies") -> str:
    return PLUGIN.format(name=name, search=search, hook=hook)


NOT_LOADED = {
    "absent": ("import no_such_module", "no_such_module"),
    "garbled": ("def (", "SyntaxError"),
    "quitter": ("raise SystemExit(1)", "SystemExit"),
    "empty": ("", "stablehinf_strategies"),
    "misspelt": (plugin("misspelt", hook="stablehinf_strategys"), "stablehinf_strategys"),
    "aaa_usurper": (plugin("grid"), "'grid' is taken"),
    "reserved": (plugin("auto"), "'auto' is taken"),
}
"""For each plugin, its source and what is said of it."""
MISBEHAVING = {
    "raises": ("1 / 0", "ZeroDivisionError"),
    "large": ("[Candidate(Rational(gain=3))]", "norm 3"),
    "unstable": ("[Candidate(Rational([], [1], 0.1))]", "not stable"),
    "callable": ("[Candidate(lambda s: 0)]", "not a Rational"),
    "subclass": ("[Candidate(Disguised(gain=0))]", "Disguised"),
}
"""For each strategy, its search and what is said of it."""
HARD = ["design", "examples/paper-2.toml", "--exact-only", "--level=0.6", "--json"]
"""U = 0 does not do here, so that `auto` goes on to the plugins."""
EASY = ["design", "examples/unstable-lag.toml", "--exact-only", "--level=1", "--json"]


@pytest.fixture(scope="module")
def without_plugins(pytestconfig):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(pytestconfig.rootpath)
        return run(*HARD).json


@pytest.fixture(scope="module")
def server(without_plugins, tmp_path_factory, pytestconfig):
    """Installs all the broken plugins, for this process and for a server."""
    folder = tmp_path_factory.mktemp("site")
    sources = {name: source for name, (source, _) in NOT_LOADED.items()}
    install_plugins(folder, **sources, **{name: plugin(name, each[0]) for name, each in MISBEHAVING.items()})
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(pytestconfig.rootpath)
        patch.syspath_prepend(folder)
        patch.setenv("PYTHONPATH", confined_pip(folder)["PYTHONPATH"])
        installed.cache_clear()
        try:
            with serving() as address:
                yield address
        finally:
            installed.cache_clear()
            for module in folder.glob("*.py"):
                sys.modules.pop(module.stem, None)


@pytest.fixture(params=["in process", "on a server"])
def where(request, server) -> list[str]:
    return [] if request.param == "in process" else ["--server", server]


def mentions(texts: list[str], name: str, cause: str) -> int:
    return sum(f"'{name}'" in text and cause in text for text in texts)


def test_the_list_names_each_plugin_that_did_not_load_and_keeps_the_others(where):
    catalog = run("strategies", "--json", *where).json
    assert [strategy["name"] for strategy in catalog["strategies"]] == [*sorted(MISBEHAVING), *OURS]
    assert all(strategy["summary"] != "Broken" for strategy in catalog["strategies"][-len(OURS) :])
    for name, (_, cause) in NOT_LOADED.items():
        assert mentions(catalog["warnings"], name, cause) == 1, name
    assert "Warning: The plugin 'absent' failed to load" in run("strategies", *where).stdout


def test_auto_gives_the_design_that_it_gives_without_them_and_warns_of_each(where, without_plugins):
    result = run(*HARD, *where).json
    assert {**result, "warnings": []} == {**without_plugins, "warnings": []}
    for name, (_, cause) in (NOT_LOADED | MISBEHAVING).items():
        assert mentions(result["warnings"], name, cause) == 1, name


def test_a_design_by_another_strategy_does_not_hear_of_them(where):
    ran = run(*EASY, "--strategy=grid", *where)
    assert (ran.status, ran.stderr, ran.json["warnings"]) == (0, "", [])


@pytest.mark.parametrize(("name", "cause"), [("absent", "no_such_module"), ("raises", "ZeroDivisionError")])
def test_asking_for_a_plugin_that_fails_is_a_fault_with_its_name(where, name, cause):
    ran = run(*EASY, "--strategy", name, *where)
    assert (ran.status, ran.stdout) == (3, "") and mentions([ran.stderr], name, cause)
    assert "Traceback" not in ran.stderr


@pytest.mark.parametrize("name", ["large", "unstable", "callable", "subclass"])
def test_a_bad_proposal_never_becomes_a_controller(where, name):
    ran = run(*EASY, "--strategy", name, *where)
    assert ran.status == 1 and "exact" not in ran.json
    assert mentions(ran.json["warnings"], name, MISBEHAVING[name][1])


@pytest.mark.parametrize(("group", "warnings"), [("stablehinf", 1), ("console_scripts", 0)])
def test_a_malformed_entry_point_costs_only_its_own_package(group, warnings, tmp_path, monkeypatch):
    (folder := tmp_path / "mangled-1.0.dist-info").mkdir()
    (folder / "METADATA").write_text("Name: mangled\nVersion: 1.0\n")
    (folder / "entry_points.txt").write_text(f"[{group}]\nno equals sign\n")
    monkeypatch.syspath_prepend(tmp_path)
    catalog = installed.__wrapped__().catalog()
    assert {"grid", "convex", "nevanlinna-pick", "pick-lmi"} <= {each.name for each in catalog.strategies}
    assert sum("mangled" in text for text in catalog.warnings) == warnings
