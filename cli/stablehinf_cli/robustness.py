"""The rows of a summary that give a set of plants, and the errors in the plant that a loop bears."""

import math
from collections.abc import Sequence

from stablehinf import Brittleness, FactorMargin, Problem, Result, Verification
from stablehinf.frontend import counted
from stablehinf_cli.formatting import figure, rounded_up
from stablehinf_cli.sheet import Row, table

LISTED_ORDERS = 7


def set_rows(problem: Problem) -> list[Row]:
    ranges = [
        f"{name}{' times' * problem.is_factor(name)} {figure(low)} to {figure(high)}"
        for name, (low, high) in problem.uncertain.items()
    ]
    models = counted(len(problem.plants), "model") if problem.other_plants else ""
    return [("Plants", models), ("Ranges", ", ".join(ranges))]


def cost_rows(answer: Result | Verification, problem: Problem) -> list[Row]:
    basis = "for every plant of the set" if problem.is_set else "on the exact plant"
    if answer.sampled:
        basis = "on samples of the ranges, and not between them"
    return [
        ("Cost", "" if answer.cost is None else f"at most {rounded_up(answer.cost)}, verified {basis}"),
        ("Worst plant", "" if answer.worst_case is None else problem.describe(answer.worst_case)),
    ]


def tolerance_rows(found: Brittleness | None, problem: Problem) -> list[Row]:
    if found is None:
        return []
    spans = ", ".join(f"{name} {_span(margin)}" for name, margin in found.factors.items())
    return [("Stable for", f"{spans}; one at a time, sampled" + ", from the nominal plant" * problem.is_set)]


def order_rows(result: Result) -> list[Row]:
    """What a lower --order would cost, and a higher one would gain: a few orders, and the one delivered."""
    if len(result.orders) < 2 or not result.problem.controller.is_free:
        return []
    last = len(result.orders) - 1
    spread = {round(step * last / (LISTED_ORDERS - 1)) for step in range(LISTED_ORDERS)}
    shown = [each for at, each in enumerate(result.orders) if at in spread or each.cost == result.cost]
    names = list(shown[0].brittleness.factors) if shown[0].brittleness else []
    cells = [[str(o.order), rounded_up(o.cost, 4), *_tolerances(o.brittleness)] for o in shown]
    return [("Cost by order", table([["order", "cost", *names, *["|S| at 10%"] * bool(names)], *cells]))]


def _tolerances(found: Brittleness | None) -> Sequence[str]:
    if found is None:
        return []
    peak = "unstable" if found.peak_s == math.inf else figure(found.peak_s, 3)
    return [*map(_span, found.factors.values()), peak]


def _span(margin: FactorMargin) -> str:
    """The search ends at a factor of 10 either way.

    >>> _span(FactorMargin(0.783, 1.025)), _span(FactorMargin(None, 3.87)), _span(FactorMargin())
    ('x0.79 to 1.025', 'x0.1 to 3.8', 'x0.1 to 10')
    """
    return f"x{_factor(margin.down or 0.1)} to {_factor(margin.up or 10.0)}"


def _factor(factor: float) -> str:
    """Rounded towards 1."""
    change = factor - 1
    unit = 1000 if abs(change) < 0.1 else 100 if change < 1 else 10
    return f"{1 + math.trunc(round(change * unit, 6)) / unit:g}"
