"""The rows of a summary that give a controller, in digits with which it is verified, and how good it is."""

from stablehinf import Pid, Problem, Rational, Result, StandardPid, StateSpace, verify
from stablehinf.frontend import in_full
from stablehinf_cli.formatting import ALL_DIGITS, DIGITS, factored, rounded_up
from stablehinf_cli.several_loops import matrix_controller_rows
from stablehinf_cli.sheet import Row

LARGEST_PERCENT = 90
"""A cost that is further above its bound is given as a multiple of it."""


def controller_rows(controller: Rational | StateSpace, result: Result) -> list[Row]:
    if isinstance(controller, StateSpace):
        return matrix_controller_rows(controller, result)
    if result.pid is None:
        return [("Controller", _within_limits(controller, result.problem))]
    return [("Parallel form", _parallel(result.pid)), ("Standard form", _standard(result.standard_pid))]


def _within_limits(controller: Rational, problem: Problem) -> list[str]:
    """With more digits than usual, if the loop of the text as it is printed would break a limit."""
    loop = problem.replace(weights=None)
    for digits in range(DIGITS, ALL_DIGITS, 3):
        lines = factored(controller, digits)
        if not problem.limits or verify(loop, " ".join(lines)).limits_met:
            return lines
    return factored(controller, ALL_DIGITS)


def _parallel(pid: Pid) -> list[str]:
    if not pid.kd:
        return [_gains(kp=pid.kp, ki=pid.ki), "in kp + ki/s"]
    return [_gains(**vars(pid)), "in kp + ki/s + kd*s/(filter*s + 1)"]


def _standard(pid: StandardPid | None) -> list[str]:
    if pid is None:
        return ["there is none, since kp or ki is 0"]
    if not pid.td:
        return [_gains(K=pid.k, Ti=pid.ti), "in K*(1 + 1/(Ti*s))"]
    return [_gains(K=pid.k, Ti=pid.ti, Td=pid.td, N=pid.n), "in K*(1 + 1/(Ti*s) + Td*s/(Td*s/N + 1))"]


def _gains(**gains: float | None) -> str:
    return ", ".join(f"{name} = {in_full(gain)}" for name, gain in gains.items() if gain is not None)


def rivals(problem: Problem) -> str:
    """The controllers that `stable_lower_bound` holds for.

    >>> rivals(Problem("1/s", limits={"S": 2}, controller={"structure": "pid", "filter": 0.1}))
    'PID with this filter within the limits'
    """
    kind = problem.controller.kind if problem.is_scalar else "stable controller"
    return kind + " within the limits" * bool(problem.limits)


def merit_rows(cost: float | None, result: Result) -> list[Row]:
    """A bound of 0 says nothing, and is left out."""
    bound, free = result.stable_lower_bound, result.free_form_lower_bound
    if not cost:
        return []
    if result.problem.controller.is_free or not result.problem.is_scalar:
        return [("How good", _distance(cost, bound, result.problem) if bound else "")]
    same_form = f"no {rivals(result.problem)} does more than {_gain(cost, bound)} better" if bound else ""
    any_form = f"a stable controller of any order could gain at most {_gain(cost, free)}" if free else ""
    return [("How good", same_form), ("Free form", any_form)]


def _distance(cost: float, bound: float, problem: Problem) -> str:
    ratio = max(cost / bound, 1.0)
    percent = 100 * (ratio - 1)
    distance = (
        f"{rounded_up(percent, 2)}% above" if percent < LARGEST_PERCENT else f"{rounded_up(ratio, 3)} times"
    )
    return f"at most {distance} the best possible cost of a {rivals(problem)}"


def _gain(cost: float, bound: float) -> str:
    """The share of the cost that could still go.

    >>> _gain(8, 7), _gain(1000, 1)
    ('13%', '100%')
    """
    return f"{float(rounded_up(100 * max(1 - bound / cost, 0.0), 2)):g}%"
