"""A result of each outcome, with the plots that its report must hold."""

from dataclasses import replace
from functools import cache
from pathlib import Path

from support.loops import HOSTILE_NAME

import stablehinf as sh

EXAMPLES = Path(__file__).parents[2] / "examples"
OVER_FREQUENCY = ["S", "T", "KS", "cost", "nyquist"]
STEPS = ["reference-output", "load-output", "reference-effort", "load-effort"]
LOAD_FIRST = ["load-output", "reference-output", "load-effort", "reference-effort"]
FOR_A_LOAD = ["S", "T", "KS", "PS", "cost", "nyquist", *LOAD_FIRST, "chart", "poles"]
BY_ORDER = ["poles", "orders", "brittleness"]
LOAD_PROBLEM = {"weights": {"PS": "1/s"}, "limits": {"S": 1.4, "KS": 10}}
OUTCOMES = {
    "designed": ("paper-2", {"order": 4, "strategy": "grid"}, [*OVER_FREQUENCY, *STEPS, "chart", *BY_ORDER]),
    "exact": ("paper-1", {"exact_only": True, "level": 0.67}, [*OVER_FREQUENCY, "poles"]),
    "impossible": ("no-stable-controller", {}, ["plant", "bounds", "poles"]),
    "not found": ("unstable-lag", {"order": 1, "level": 0.69}, ["plant", "bounds", *BY_ORDER]),
    "pid": ({"plant": "1/(s+1)^3", **LOAD_PROBLEM, "controller": "pid"}, {}, FOR_A_LOAD),
    "unreachable": ({"plant": "exp(-s)/(s-1)", **LOAD_PROBLEM}, {}, ["plant", "bounds", "poles"]),
}


@cache
def result_of(outcome):
    source, settings, _ = OUTCOMES[outcome]
    if isinstance(source, str):
        given = sh.Problem.load(EXAMPLES / f"{source}.toml")
        source = {"plant": given.plant, "weights": given.weights}
    problem = sh.Problem(**source, name=HOSTILE_NAME)
    if outcome == "unreachable":  # The search that comes before this verdict is long.
        result = sh.Result(outcome=sh.Outcome.LIMITS_UNREACHABLE, problem=problem)
    else:
        result = sh.design(problem, **settings)
    return replace(result, warnings=(*result.warnings, HOSTILE_NAME))


def plots_of(outcome):
    return OUTCOMES[outcome][2]
