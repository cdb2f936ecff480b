"""A result of each outcome, with the plots that its report must hold."""

from dataclasses import replace
from functools import cache
from pathlib import Path

from support.loops import HOSTILE_NAME

import stablehinf as sh

EXAMPLES = Path(__file__).parents[2] / "examples"
OVER_FREQUENCY = ["S", "T", "KS", "cost", "nyquist"]
STEPS = ["reference-output", "load-output", "reference-effort", "load-effort"]
OUTCOMES = {
    "designed": ("paper-2", {"order": 4, "strategy": "grid"}, [*OVER_FREQUENCY, *STEPS, "poles", "orders"]),
    "exact": ("paper-1", {"exact_only": True, "level": 0.67}, [*OVER_FREQUENCY, "poles"]),
    "impossible": ("no-stable-controller", {}, ["plant", "bounds", "poles"]),
    "not found": ("unstable-lag", {"order": 1, "level": 0.69}, ["plant", "bounds", "poles", "orders"]),
}


@cache
def result_of(outcome):
    name, settings, _ = OUTCOMES[outcome]
    given = sh.Problem.load(EXAMPLES / f"{name}.toml")
    result = sh.design(sh.Problem(given.plant, given.weights, name=HOSTILE_NAME), **settings)
    return replace(result, warnings=(*result.warnings, HOSTILE_NAME))


def plots_of(outcome):
    return OUTCOMES[outcome][2]
