"""What a sweep does, stores, and does again."""

import json
import multiprocessing
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.sweeps import GAMMA_OPT, PROBLEM, assert_each_has_its_own_result, lines_of

from stablehinf import (
    ControllerForm,
    InputError,
    LimitError,
    Outcome,
    Problem,
    ProblemTemplate,
    ServiceError,
    design,
)
from stablehinf.api import Settings
from stablehinf.sweep import read_sweep, sweep
from stablehinf.sweep.points import points_of

FILE, OUTPUT = Path("problem.toml"), Path("sweep.jsonl")
STORED = Path(__file__).parents[1] / "stored"


class Inline(Executor):
    """Runs each call at once and counts it. The calls numbered in `faults` raise those instead."""

    def __init__(self, faults=None):
        self.calls, self.faults = 0, faults or {}

    def submit(self, fn, /, *args, **kwargs):
        self.calls += 1
        future = Future()
        if self.calls in self.faults:
            future.set_exception(self.faults[self.calls])
        else:
            future.set_result(fn(*args, **kwargs))
        return future


@pytest.fixture(autouse=True)
def problem_file(workdir):
    FILE.write_text(PROBLEM)


def run(gains=(1, 2), problems=FILE, **keywords):
    keywords = {"vary": {"k": gains}, "executor": Inline(), "exact_only": True, **keywords}
    return sweep(problems, OUTPUT, **keywords)


def designs_for(*arguments, **keywords) -> int:
    run(*arguments, executor=(executor := Inline()), **keywords)
    return executor.calls


def test_every_combination_gets_a_line_with_its_own_problem():
    with ThreadPoolExecutor(2) as threads:
        tally = run(vary={"k": [1, 2, 2.0], "h": [0.1, 0.2]}, executor=threads)
    entries = list(read_sweep(OUTPUT))
    assert (tally.points, tally.designed, tally.reused) == (4, 4, 0)
    assert sorted((e.parameters["k"], e.parameters["h"]) for e in entries) == [
        (1, 0.1), (1, 0.2), (2, 0.1), (2, 0.2),
    ]  # fmt: skip
    assert all(entry.result.problem == Problem.load(FILE, entry.parameters) for entry in entries)


def test_the_standard_process_pool_will_do():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as processes:
        run(executor=processes)
    assert_each_has_its_own_result(OUTPUT, [1, 2])


def test_a_line_holds_what_design_gives():
    run([2], exact_only=False, order=1)
    assert lines_of(OUTPUT)[0]["result"] == design(Problem.load(FILE, {"k": 2}), order=1).to_json()


def test_a_result_is_in_the_file_by_the_time_it_is_counted():
    seen = []
    run(progress=lambda tally: seen.append((tally.done, len(lines_of(OUTPUT)))))
    assert seen == [(0, 0), (1, 1), (2, 2)]


def test_a_bad_point_spoils_no_other_and_is_not_done_again():
    tally = run(vary={"h": [-1, 0.2]})
    bad, good = lines_of(OUTPUT)
    assert "result" not in bad and "future" in bad["error"]
    assert good["result"]["gamma_opt"] == pytest.approx(GAMMA_OPT)
    assert (tally.designed, tally.refused) == (1, 1) and "h=-1" in tally.first_error
    assert designs_for(vary={"h": [-1, 0.2]}) == 0


def test_a_fault_is_recorded_and_tried_again_by_the_next_run():
    tally = run(executor=Inline({1: MemoryError("out of memory")}))
    assert (tally.designed, tally.failed) == (1, 1)
    assert lines_of(OUTPUT)[0]["error"] == "MemoryError: out of memory"
    assert designs_for() == 1
    assert_each_has_its_own_result(OUTPUT, [1, 2])


def test_an_executor_that_breaks_stops_the_sweep_and_leaves_the_rest_for_later():
    with pytest.raises(ServiceError, match="again"):
        run(executor=Inline({2: BrokenExecutor()}))
    assert_each_has_its_own_result(OUTPUT, [1])


def test_a_wider_grid_adds_only_its_new_points_and_a_narrower_one_removes_none():
    run([1])
    assert designs_for([1, 2]) == 1
    assert designs_for([2]) == 0
    assert_each_has_its_own_result(OUTPUT, [1, 2])


@pytest.mark.parametrize(
    ("kept", "padding", "designs"), [(3, b"", 1), (-40, b"", 1), (0, b"\0" * 99, 1), (-1, b"", 0)]
)
def test_a_torn_last_line_costs_at_most_its_own_point(kept, padding, designs):
    run()
    first, second = OUTPUT.read_bytes().splitlines(keepends=True)
    OUTPUT.write_bytes(first + second[:kept] + padding)
    assert len(list(read_sweep(OUTPUT))) == 2 - designs
    assert designs_for() == designs
    assert OUTPUT.read_bytes() == first + second


@pytest.mark.parametrize(
    ("old", "new", "keywords"),
    [
        ("s - 1", "s - 1.1", {}),
        ("10*s", "11*s", {}),
        ("h = 0.2", "h = 0.1", {}),
        ("", "", {"parameters": {"h": 0.1}}),
        ("", "", {"level": 5.0}),
        ("", "", {"time_limit": 5.0}),
        ("", "", {"strategy": "grid"}),
        ("", "", {"options": {"points": 5}}),
    ],
)
def test_results_of_a_changed_problem_or_settings_are_neither_used_nor_lost(old, new, keywords):
    run([1])
    before = OUTPUT.read_bytes()
    FILE.write_text(PROBLEM.replace(old, new))
    with pytest.raises(InputError, match="--refresh"):
        run([1], **keywords)
    assert OUTPUT.read_bytes() == before


def test_refresh_moves_old_results_to_a_backup_that_is_always_new():
    run([1])
    for count, delay in enumerate([0.1, 0.15], 1):
        before = OUTPUT.read_bytes()
        tally = run([1], parameters={"h": delay}, refresh=True)
        assert tally.backup == Path(f"sweep.jsonl.{count}") and tally.backup.read_bytes() == before
        assert [entry.result.problem.plant.delay for entry in read_sweep(OUTPUT)] == [delay]


def test_comments_a_move_and_spelt_out_defaults_are_no_change():
    run([1])
    Path("moved.toml").write_text("# A remark.\n" + PROBLEM.replace("k = 1", "k = 7"))
    assert designs_for([1], "moved.toml", strategy="auto", options={"points": 7}, parameters={"h": 0.2}) == 0


def test_a_file_of_the_first_release_is_read_and_continued():
    OUTPUT.write_bytes((STORED / "format-1-sweep.jsonl").read_bytes())
    settings = {"order": 1, "exact_only": False, "method": "tuner"}
    assert designs_for([1, 2, 3], limits={"S": None}, controller="free", **settings) == 1
    optima = [entry.result.gamma_opt for entry in read_sweep(OUTPUT)]
    assert optima == pytest.approx([GAMMA_OPT, 2 * GAMMA_OPT, 3 * GAMMA_OPT])


def test_a_file_of_format_2_opens_whole_and_is_continued():
    OUTPUT.write_bytes((STORED / "format-2-sweep.jsonl").read_bytes())
    for entry, line in zip(read_sweep(OUTPUT), lines_of(OUTPUT), strict=True):
        assert entry.result.to_json().items() >= line["result"].items()
    assert designs_for([1, 2, 4], STORED / "format-2-problem.toml", exact_only=False) == 1
    # Dividing the controller by the plant's gain leaves the loop as it was, so PS grows with that gain.
    first, *others = (entry.result.cost for entry in read_sweep(OUTPUT))
    assert others == pytest.approx([2 * first, 4 * first], rel=2e-3)


def fingerprint(limits, controller, /, **overrides):
    """From a sweep whose one point fails, since the design is of no interest."""
    template = ProblemTemplate("1/(s + k)", {"PS": "1/s"}, limits=limits, controller=controller)
    run([1], template, executor=Inline({1: RuntimeError()}), **overrides)
    return lines_of(OUTPUT)[0]["fingerprint"]


def test_the_fingerprint_follows_the_limits_and_the_form_but_not_their_spelling():
    limits, pid = {"S": 2, "T": "k + 1"}, {"structure": "pid"}
    alike = {
        fingerprint(limits, pid),
        fingerprint({"t": "k+1", "s": "2.0", "KS": None}, " PID"),
        fingerprint(limits, {"Structure": "pid", "same_sign": False, "filter": None}),
        fingerprint(limits, ControllerForm("pid")),
        fingerprint({"S": 3, "T": "k + 1"}, "pi", limits={"s": "2"}, controller=pid),
    }
    changes = [({}, {}), ({}, pid), (limits, {}), (limits, "pi"), (limits | {"S": 2.1}, pid)]
    changes += [(limits, pid | {"filter": 1}), (limits, pid | {"same_sign": True})]
    assert len(alike) == 1
    assert len(alike | {fingerprint(*change) for change in changes}) == 1 + len(changes)


def test_a_limit_varies_through_a_parameter_and_overrides_reach_a_built_problem_too():
    template = ProblemTemplate("exp(-s)/(5*s + 1)", {"PS": "1/s"}, limits={"S": "k"}, controller="pi")
    tally = run([0.9, 1.4, 1.8], template, exact_only=False)
    below_one, tight, loose = (entry.result for entry in read_sweep(OUTPUT))
    assert (tally.designed, tally.no_controller) == (2, 1) and tight.cost > loose.cost
    assert tally.unreachable == 1 and below_one.outcome is Outcome.LIMITS_UNREACHABLE
    run(problems=loose.problem, vary={}, limits={"S": 1.4}, exact_only=False, refresh=True)
    assert [entry.result.pid for entry in read_sweep(OUTPUT)] == [tight.pid]


def test_the_command_and_python_can_take_turns_at_one_file():
    run([1], level=5, options={"points": 5})
    assert designs_for([1], level=5.0, options={"points": "5"}) == 0


def test_errors_alone_do_not_stand_in_the_way_of_a_corrected_run():
    assert run([1], parameters={"h": -1}).refused == 1
    run([1])
    assert_each_has_its_own_result(OUTPUT, [1])


def test_of_many_files_only_the_one_that_changed_is_done_again():
    names = ["a.toml", "b.toml", "missing.toml", "c.toml"]
    for name, k in (("a.toml", 1), ("b.toml", 1), ("c.toml", 2)):
        Path(name).write_text(PROBLEM.replace("k = 1", f"k = {k}"))
    assert run(problems=names, vary={}).refused == 1
    assert [line["file"] for line in lines_of(OUTPUT)] == names
    Path("c.toml").write_text(PROBLEM.replace("k = 1", "k = 3"))
    assert designs_for(problems=names, vary={}, refresh=True) == 1
    assert lines_of(OUTPUT)[-1]["result"]["gamma_opt"] == pytest.approx(3 * GAMMA_OPT)


def test_templates_and_built_problems_can_be_swept():
    tally = run(problems=[ProblemTemplate.load(FILE), Problem.load(FILE, {"k": 2})], vary={})
    assert tally.designed == 2
    assert [e.result.gamma_opt for e in read_sweep(OUTPUT)] == pytest.approx([GAMMA_OPT, 2 * GAMMA_OPT])


@pytest.mark.parametrize("content", ["my notes", PROBLEM, json.dumps({"outcome": 1}, indent=2), "[1]\n"])
def test_a_file_that_is_not_a_sweep_is_left_alone_even_with_refresh(content):
    OUTPUT.write_text(content)
    with pytest.raises(InputError, match="not a line of a sweep"):
        run(refresh=True)
    assert OUTPUT.read_text() == content


def test_two_sweeps_cannot_write_one_file():
    with pytest.raises(InputError, match="another sweep"):
        run(progress=lambda _: run())


@pytest.mark.parametrize(
    ("keywords", "kind", "cause"),
    [
        ({"vary": {"k": []}}, InputError, "no points"),
        ({"vary": {"k": [1, float("nan")]}}, InputError, "finite"),
        ({"vary": {"k": "12"}}, InputError, "list"),
        ({"vary": {"k": range(1001), "h": range(1000)}}, LimitError, "limit"),
        ({"parameters": {"k": 1}}, InputError, "both set and varied"),
        ({"problems": "missing.toml"}, InputError, "missing.toml"),
        ({"problems": Problem("1/(s+1)", {"S": 1})}, InputError, "ProblemTemplate"),
        ({"strategy": "gird"}, InputError, "grid"),
        ({"options": {"order": 7}}, InputError, "order"),
        ({"time_limit": "long"}, InputError, "time_limit"),
        ({"workers": 2}, InputError, "executor"),
        ({"ordr": 2}, TypeError, "ordr"),
    ],
)
def test_a_sweep_that_makes_no_sense_is_refused_before_it_makes_a_file(keywords, kind, cause):
    with pytest.raises(kind, match=cause):
        run(**keywords)
    assert not OUTPUT.exists()


def test_varying_what_no_expression_uses_is_refused_before_any_work():
    declared = ProblemTemplate("exp(-s)/(s + 1)", {"S": "1/(s + 0.1)"}, {"k": 1})
    with pytest.raises(InputError, match="no expression uses k"):
        run(problems=declared)
    assert not OUTPUT.exists()


def test_a_sweep_varies_the_width_of_a_range():
    template = ProblemTemplate(
        "exp(-s)/(5*s + 1)", {"PS": "1/s"}, limits={"S": 1.6}, controller={"structure": "pi"}
    )
    sweep(template, OUTPUT, vary={"w": [10, 40]}, uncertain={"delay": "w%"}, executor=Inline())
    narrow, wide = (entry.result for entry in read_sweep(OUTPUT))
    assert (narrow.problem.uncertain, wide.problem.uncertain) == (
        {"delay": (0.9, 1.1)},
        {"delay": (0.6, 1.4)},
    )
    assert narrow.cost < wide.stable_lower_bound


@pytest.mark.parametrize(
    ("changes", "is_same"),
    [
        ({"uncertain": {"h": "0.1:0.3"}}, True),
        ({"uncertain": {"h": [0.1, 0.4]}}, False),
        ({"uncertain": {}}, False),
        ({"other_plants": ["1/s"]}, False),
        ({"controller": {"sample_time": 0.1}}, False),
        ({"plant": {"A": {0: np.ones((1, 1)), "h": -2}, "B": [[1, 2]], "C": 1}}, False),
    ],
)
def test_a_stored_result_belongs_to_its_own_set_of_plants(changes, is_same):
    template = replace(ProblemTemplate.load(FILE), uncertain={"h": [0.1, 0.3]})
    first, second = (
        points_of(t, {}, {}, Settings(), ())[0] for t in (template, replace(template, **changes))
    )
    assert (first.series.fingerprint == second.series.fingerprint) == is_same
