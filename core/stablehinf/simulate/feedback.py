"""What a caller gives to be simulated, and its loop round each plant."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

from stablehinf.errors import InputError
from stablehinf.exact.controller import ExactController
from stablehinf.models.pid import Pid
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.cases import Case, grid, nominal_cases
from stablehinf.problems.coercion import as_transfer_function
from stablehinf.problems.problem import Problem
from stablehinf.results.result import Result
from stablehinf.simulate.equation import LoopEquation
from stablehinf.simulate.loop import single_loop
from stablehinf.simulate.setpoint import Setpoint
from stablehinf.verification.verify import verify

POINTS_PER_RANGE, MOST_CASES = 9, 27
"""A set is sampled on a grid with as many points as these allow, and at the least on its corners."""


@dataclass(frozen=True)
class Feedback:
    """A controller in negative feedback, with the way in of each setpoint."""

    problem: Problem
    controller: TransferFunction
    pid: Pid | None
    """Its gains, if it was given by them."""
    setpoints: tuple[Setpoint, ...]
    hold: float
    """The delay that stands for a sampled controller's hold: half a sample."""
    cases: tuple[Case, ...]
    """The plants that stand for a set. Empty for a single plant."""

    @classmethod
    def read(
        cls, problem: Any, controller: Any, setpoints: Any = None, sample_time: float | None = None
    ) -> Self:
        problem = problem if isinstance(problem, Problem) else Problem(problem)
        pid = controller if isinstance(controller, Pid) else None
        worst = None
        if isinstance(controller, Result):
            worst = controller.worst_case if controller.problem == problem else None
            controller, pid = controller.controller, controller.pid
        elif pid:
            controller = pid.to_rational()
        if controller is None or isinstance(controller, ExactController):
            raise InputError("there is no controller of finite order to simulate", "controller")
        model = as_transfer_function(controller, field="controller", parameters=problem.parameters)
        pid = pid if pid and pid.ki else None
        hold = (sample_time or problem.controller.sample_time or 0.0) / 2
        return cls(
            problem, model, pid, _setpoints(setpoints, 1, bool(pid)), hold, sampled_cases(problem, worst)
        )

    def at(self, case: Case) -> Self:
        return replace(self, problem=self.problem.at(case), cases=())

    def equation(self) -> LoopEquation:
        return single_loop(self.problem.scalar_plant, self.controller, self.pid, self.setpoints[0], self.hold)

    def is_unstable(self) -> bool:
        delayed = TransferFunction(1.0, self.hold) * self.controller
        return verify(self.problem.scalar_plant, delayed).loop_stable is False


def sampled_cases(problem: Problem, worst: Case | None = None) -> tuple[Case, ...]:
    """The nominal plants, a grid over the ranges, and a case that is known to matter. None without a set."""
    if not problem.is_set:
        return ()
    each, ranges = MOST_CASES / len(problem.plants), len(problem.uncertain)
    points = max((n for n in range(2, POINTS_PER_RANGE + 1) if n**ranges <= each), default=2)
    return tuple(dict.fromkeys([*nominal_cases(problem), *grid(problem, points), *filter(None, [worst])]))


def _setpoints(given: Any, outputs: int, is_pid: bool) -> tuple[Setpoint, ...]:
    each = tuple(given) if isinstance(given, list | tuple) else (given or Setpoint(),) * outputs
    if len(each) != outputs or not all(isinstance(setpoint, Setpoint) for setpoint in each):
        raise InputError(f"setpoint: give a Setpoint, or one for each of the {outputs} outputs", "setpoint")
    if not is_pid and any(setpoint.weight is not None for setpoint in each):
        raise InputError("setpoint: a weight needs the controller as a PI's or a PID's gains", "setpoint")
    return each
