"""What the page says of a set of plants."""

from __future__ import annotations

from stablehinf.problems.cases import Case
from stablehinf.problems.problem import Problem
from stablehinf.report.html import Table
from stablehinf.report.loops import Loop
from stablehinf.report.wording import figure, rounded_down
from stablehinf.results.result import Result


def set_table(result: Result, design: Loop | None) -> Table | None:
    """What is proved and what is sampled, and the plants that matter."""
    if not (problem := result.problem).is_set:
        return None
    rows = []
    if result.cost is not None:
        claims = "Stability, cost and limits" if problem.limits else "Stability and cost"
        sampled = "Sampled: checked on refined samples of the ranges, and not proved between them."
        rows.append([claims, sampled if result.sampled else "Proved, for every plant in the set."])
    if result.worst_case:
        rows.append(["Worst plant", f"The cost peaks on {_named(problem, result.worst_case)}."])
    if result.stable_lower_bound or result.deciding_cases:
        bound = f": {rounded_down(result.stable_lower_bound)}" if result.stable_lower_bound else ""
        deciding = "; ".join(map(problem.describe, result.deciding_cases))
        rows.append(
            ["Lower bound", f"Proved{bound}." + f" The plants that decide it: {deciding}." * bool(deciding)]
        )
    if design:
        rows.append(
            ["Margins, bands and chart", "Sampled. Each margin is the worst that was found over the set."]
        )
    if design and design.steps and (cases := design.steps.cases):
        areas = {case: [each.iae for row in x.load_output for each in row] for case, x in cases.items()}
        totals = {case: sum(filter(None, each)) for case, each in areas.items() if None not in each}
        said = f"Sampled, on {len(cases)} plants."
        if len(totals) == len(cases):
            case = max(totals, key=totals.__getitem__)
            said += f" The IAE after a load reaches {figure(totals[case])}, on {_named(problem, case)}."
        rows.append(["Step responses", said])
    return Table([], rows, is_prose=True)


def _named(problem: Problem, case: Case) -> str:
    words = problem.describe(case)
    return f"the plant with {words}" if case.parameters and not case.plant else words
