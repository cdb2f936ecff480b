"""What a release offered still works. After a release, add the output of tests/support/surface.py here."""

import json
from pathlib import Path

import pytest
from support.exact import example
from support.surface import surface

import stablehinf as sh

HERE = Path(__file__).parent
COSTS = json.loads((HERE / "costs-at-order-8.json").read_text())


def accepts_the_same_calls(old, new):
    by_name = {parameter.split()[0]: parameter.split(maxsplit=2)[1:] for parameter in new}
    for place, (name, kind, default) in enumerate(parameter.split(maxsplit=2) for parameter in old):
        new_kind, new_default = by_name.pop(name, (None, None))
        stays_in_place = kind == "KEYWORD_ONLY" or (
            new_kind == kind and (kind == "VAR_KEYWORD" or new[place].split()[0] == name)
        )
        if not (new_kind and stays_in_place and default in ("required", new_default)):
            return False
    return all(default != "required" or kind.startswith("VAR") for kind, default in by_name.values())


@pytest.mark.parametrize("path", sorted(HERE.glob("surface-*.json")), ids=lambda path: path.stem)
def test_every_released_name_signature_and_flag_is_still_there(path):
    released, today = json.loads(path.read_text()), surface()
    assert sorted(released.keys() - today.keys()) == []
    changed = [k for k, old in released.items() if old and not accepts_the_same_calls(old, today[k] or [])]
    assert changed == []


@pytest.mark.parametrize(
    ("new", "accepted"),
    [
        (["a POSITIONAL_OR_KEYWORD 1", "b KEYWORD_ONLY 2", "c KEYWORD_ONLY None"], True),
        (["a POSITIONAL_OR_KEYWORD required", "b KEYWORD_ONLY 3"], False),
        (["a POSITIONAL_OR_KEYWORD required", "b KEYWORD_ONLY 2", "c KEYWORD_ONLY required"], False),
        (["c POSITIONAL_OR_KEYWORD 0", "a POSITIONAL_OR_KEYWORD 0", "b KEYWORD_ONLY 2"], False),
        (["a POSITIONAL_OR_KEYWORD required"], False),
    ],
)
def test_a_signature_that_would_break_a_caller_is_noticed(new, accepted):
    assert accepts_the_same_calls(["a POSITIONAL_OR_KEYWORD required", "b KEYWORD_ONLY 2"], new) == accepted


@pytest.mark.parametrize("name", COSTS)
def test_an_example_costs_no_more_at_order_8_than_it_did(name):
    assert sh.design(example(name), order=8).cost <= 1.003 * COSTS[name]


def test_a_family_keeps_its_study():
    problem = example("paper-2")
    study = sh.Family.at(problem, 0.6).study
    assert study.problem == problem and study.stable_lower_bound == study.gamma_opt == sh.gamma_opt(problem)
    assert sh.Family.at(study, 0.6).anchor == study.bandwidth == pytest.approx(1.94597)
