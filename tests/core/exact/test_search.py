"""The search for the lowest level."""

from support.exact import example

from stablehinf.clock import Deadline
from stablehinf.exact.problem import ExactProblem
from stablehinf.exact.search import CENTRAL_STRATEGY, LevelSearch, Precision
from stablehinf.exact.strategy import Strategy

PRECISION = Precision(near_enough=0.004, resolution=0.25)


def search_of(name):
    return LevelSearch(ExactProblem.of(example(name)), 2.0, Deadline(), lambda *_: None)


def test_the_central_controller_is_the_last_resort_at_higher_levels():
    # The paper's second example has an unstable central controller at 0.6, and a stable one far above.
    best = search_of("paper-2").lowest(
        [CENTRAL_STRATEGY, (Strategy("none", "", lambda _: []), {})], PRECISION
    )
    assert best.strategy == "central" and best.controller.level > 0.6


def test_each_strategy_is_offered_the_same_levels_until_one_finds_a_design():
    levels = {"first": [], "second": []}

    def barren(name):
        return Strategy(name, "", lambda request: levels[name].append(request.family.level) or []), {}

    assert search_of("unstable-lag").lowest([barren("first"), barren("second")], PRECISION) is None
    assert len(levels["first"]) > 1
    assert levels["first"] == sorted(levels["second"])
