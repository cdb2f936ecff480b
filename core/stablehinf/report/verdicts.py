"""The first thing that a page says: what was found, how surely, and what to try where nothing was."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stablehinf.bounds.obstacles import fragility, parity_violation
from stablehinf.models.transfer import TransferFunction
from stablehinf.notation import counted
from stablehinf.problems.problem import Problem
from stablehinf.problems.structure import PlantStructure
from stablehinf.report.wording import rounded_down, rounded_up
from stablehinf.results.result import Outcome, Result
from stablehinf.verification.verdict import Verification

FAR_ABOVE = 2.0
"""A cost this many times its lower bound is not given as a percentage of it."""
LONGEST_TITLE = 60


class Verdict(NamedTuple):
    tone: str
    """``good``, ``partial`` or ``bad``."""
    headline: str
    detail: str
    advice: str = ""


def subject(problem: Problem) -> str:
    """What the page is about, for a problem that has no name."""
    form, (outputs, inputs) = problem.controller, problem.shape
    plant = f"a plant with {counted(inputs, 'input')} and {counted(outputs, 'output')}"
    if problem.is_scalar:
        plant = f"{problem.plant:.4g}".replace("-", "−")
        plant = plant if len(plant) <= LONGEST_TITLE else f"{plant[:LONGEST_TITLE]}…"
    kind = "Controller" if form.is_free else form.structure.upper()
    return f"{kind} for {plant}{', and others like it' * problem.is_set}"


def verdict(result: Result, checked: Verification | None = None) -> Verdict:
    """`checked` is what the verifier says now. It differs from the result only if that was edited."""
    form, message = result.problem.controller, result.message[:1].upper() + result.message[1:]
    within = " within the limits" * bool(result.problem.limits)
    failures = {
        Outcome.NO_STABLE_CONTROLLER: "can do what was asked",
        Outcome.LIMITS_UNREACHABLE: "can meet the limits",
        Outcome.NOT_FOUND: f"was found{within}",
    }
    if result.outcome in failures:
        return Verdict("bad", f"No {form.kind} {failures[result.outcome]}.", message, _advice(result))
    if checked and checked.loop_stable is False:
        return Verdict(
            "bad", "The loop is unstable.", checked.message, "Design again: this result was changed."
        )
    if result.delivered is None:
        detail = "It has infinite order. For a rational one, design again without --exact-only."
        return Verdict("partial", "An exact stable controller was designed.", detail)
    order, plural = result.delivered.order, "s" if result.integrators > 1 else ""
    controller = f"A stable controller of order {order}"
    if pid := result.pid or result.matrix_pid:
        controller = f"A {'decentralized ' * form.decentralized}PI{'D' * bool(np.any(pid.kd))}"
    elif result.integrators:
        controller = f"A controller of order {order}, stable but for its integrator{plural},"
    if result.cost is None:
        return Verdict("good", f"{controller} was designed.", "")
    where, how = "", "Verified on the exact plant, with no approximation of its delays."
    if result.sampled:
        where = " on every plant that was sampled"
        how = "The ranges were sampled, and nothing is proved between the samples."
    elif result.problem.is_set:
        where = " for every plant in the set"
        how = "Proved over the whole set, with no approximation of the delays."
    headline = f"The loop is stable{where}. {controller} holds the cost to {rounded_up(result.cost)}{within}."
    return Verdict(
        "partial" if result.sampled else "good",
        headline,
        " ".join([how, *_merits(result, result.cost, within)]),
    )


def _advice(result: Result) -> str:
    problem = result.problem
    ways = [f"ease the limit on {key} to {limit:g}" for key, limit in result.eased_limits.items()]
    ways = [" and ".join(ways)] if ways else ["ease a limit"] * bool(problem.limits)
    if result.outcome is Outcome.NO_STABLE_CONTROLLER:
        structures = [
            PlantStructure.of(plant) for plant in problem.plants if isinstance(plant, TransferFunction)
        ]
        if any(map(fragility, structures)):
            return (
                "Look at the plant's inner loops. Real ones lose their gain at high frequency: add the "
                "fast lags that the model leaves out. If the model is right, weaken those loops in the plant."
            )
        if any(map(parity_violation, structures)):
            return (
                "Measure or drive the plant somewhere else, or add a sensor, since that moves its zeros. "
                "No weight helps; with this plant, the controller must be unstable."
            )
        ways = ["ask for a higher level, or for none", "ease the weights"]
    ways += ["allow a controller of any form"] * (not problem.controller.is_free)
    ways += ["narrow the set of plants"] * problem.is_set
    if result.outcome is Outcome.NOT_FOUND:
        ways += ["allow a higher order or level"] * problem.controller.is_free
        ways += ["allow more time"] * result.time_limit_reached
    said = "; or ".join(ways)
    return f"{said[0].upper()}{said[1:]}." if said else ""


def _merits(result: Result, cost: float, within: str) -> Iterator[str]:
    """What the lower bounds prove. One of 0 proves nothing."""
    form, bound, free = result.problem.controller, result.stable_lower_bound, result.free_form_lower_bound
    if bound and bound != free:
        if cost > FAR_ABOVE * bound:
            yield f"No {form.kind}{within} costs less than {rounded_down(bound)}."
        elif form.is_free:
            gap = rounded_up(100 * max(cost / bound - 1, 0.0), 2)
            yield f"That cost is at most {gap}% above the best that any {form.kind} can reach{within}."
        else:
            yield f"No {form.kind}{within} does more than {_saving(cost, bound)} better."
    if free:
        yield f"A stable controller of any form could lower the cost by at most {_saving(cost, free)}."


def _saving(cost: float, bound: float) -> str:
    return f"{rounded_up(100 * max(1 - bound / cost, 0.0), 2)}%"
