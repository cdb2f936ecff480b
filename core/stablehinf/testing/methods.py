"""Runs a method as `design` would, and holds it to each clause of the contract."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from stablehinf.api.acceptance import Acceptance, objection_of
from stablehinf.api.proposals import require_proposal
from stablehinf.api.settings import Settings
from stablehinf.clock import Deadline
from stablehinf.errors import StrategyError, quoted
from stablehinf.plugins.registry import installed, require_well_formed
from stablehinf.problems.matrix_form import form_of
from stablehinf.problems.methods import Method, Proposal, Task
from stablehinf.problems.problem import Problem
from stablehinf.testing.problems import more_problems, sample_problems
from stablehinf.testing.strategies import LATE_SHARE
from stablehinf.threads import one_blas_thread


def check_method(
    method: Method | str,
    *,
    problems: Iterable[Problem] | None = None,
    order: int = 4,
    time_limit: float = 20.0,
) -> dict[Problem, float | None]:
    """The best verified cost on each problem, or a `StrategyError` that names the first breach of contract.

    `method` is the object, or its name, which checks its entry point too. It gets no starts. The default
    problems are `sample_problems`, a range of plants, and a plant with two loops.

    >>> check_method(Method("text", "Yields an expression", lambda task: ["1/s"]))
    Traceback (most recent call last):
    stablehinf.errors.StrategyError: The method 'text' breaks the contract on the problem
    'stable central controller': it yielded a str, not a Proposal.
    """
    settings = Settings(order=order, time_limit=time_limit)
    method = installed().method(method) if isinstance(method, str) else require_well_formed(method, Method)
    problems = (*sample_problems(), *more_problems()) if problems is None else problems
    costs: dict[Problem, float | None] = dict.fromkeys(problems)
    for problem in [problem for problem in costs if not objection_of(method, problem)]:
        task = Task(problem, order)
        try:
            with one_blas_thread():
                proposals = _checked_proposals(method, task, settings.time_limit)
        except StrategyError as breach:
            where = f"on the problem {problem.name or str(problem.plant)!r}"
            raise StrategyError(
                f"The method {method.name!r} breaks the contract {where}: {breach}."
            ) from breach
        acceptance = Acceptance(task, settings, form_of(problem))
        costs[problem] = min((e.cost for e in map(acceptance.enter, proposals) if e), default=None)
    if not any(costs.values()):
        raise StrategyError(
            f"The verifier accepted nothing that the method {method.name!r} proposed, so little of it was "
            "checked. If it is meant for other problems, give some as problems=."
        )
    return costs


def _checked_proposals(method: Method, task: Task, time_limit: float) -> list[Proposal]:
    first, second = (list(_run(method, task, time_limit, time_limit)) for _ in range(2))
    if first != second:
        raise StrategyError("the same task gave other proposals the second time; seed any random numbers")
    list(_run(method, task, 0.0, LATE_SHARE * time_limit))
    return first


def _run(method: Method, task: Task, seconds: float, patience: float) -> Iterator[Proposal]:
    give_up = Deadline.after(patience)
    try:
        for proposal in method.propose(replace(task, deadline=Deadline.after(seconds))):
            yield require_proposal(task.problem, proposal)
            if give_up.passed:
                break
    except StrategyError:
        raise
    except (Exception, SystemExit) as error:
        raise StrategyError(f"it failed with {quoted(error)}") from error
    if give_up.passed:
        raise StrategyError(f"it had not ended after {patience:g} s, with a deadline of {seconds:g} s")
