"""What a caller gives to be simulated, and its loop round each plant."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from stablehinf.errors import InputError
from stablehinf.exact.controller import ExactController
from stablehinf.models.multivariable import MatrixPid, StateSpace
from stablehinf.models.multivariable.realization import realization
from stablehinf.models.pid import Pid
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.cases import Case, grid, nominal_cases
from stablehinf.problems.coercion import as_transfer_function
from stablehinf.problems.problem import Problem, as_problem
from stablehinf.results.result import Result
from stablehinf.simulate.equation import LoopEquation
from stablehinf.simulate.interconnection import several_loops
from stablehinf.simulate.loop import single_loop
from stablehinf.simulate.setpoint import Setpoint
from stablehinf.simulate.trajectory import TOLERANCES
from stablehinf.verification.verify import verify

MANY_DELAYS = 9
MOST_CASES, MOST_CASES_OF_SEVERAL_LOOPS = 27, 9
"""A set is sampled on a grid of at most so many plants, or else on its corners. One range takes a third."""


@dataclass(frozen=True)
class Feedback:
    """A controller in negative feedback, with the way in of each setpoint."""

    problem: Problem
    controller: TransferFunction | StateSpace
    pid: Pid | MatrixPid | None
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
        problem = as_problem(problem)
        pid, worst = controller if isinstance(controller, Pid | MatrixPid) else None, None
        if isinstance(controller, Result):
            worst = controller.worst_case if controller.problem == problem else None
            controller, pid = controller.delivered, controller.pid or controller.matrix_pid
        if controller is None or isinstance(controller, ExactController):
            raise InputError("there is no controller of finite order to simulate", "controller")
        pid = pid if pid and np.any(pid.ki) else None
        return cls(
            problem,
            as_controller(problem, controller),
            pid,
            _setpoints(setpoints, problem.shape[0], bool(pid)),
            (sample_time or problem.controller.sample_time or 0.0) / 2,
            sampled_cases(problem, worst, MOST_CASES if problem.is_scalar else MOST_CASES_OF_SEVERAL_LOOPS),
        )

    @property
    def quick_tolerances(self) -> tuple[float, ...]:
        """For a set's samples, and for several loops, where each delay sends a kink round every loop."""
        has_many = not self.problem.is_scalar and len(self.problem.plant.delays) > MANY_DELAYS
        return TOLERANCES[2:] if has_many else TOLERANCES[1:]

    def at(self, case: Case) -> Self:
        return replace(self, problem=self.problem.at(case), cases=())

    def equation(self) -> LoopEquation:
        plant, controller, pid = self.problem.plant, self.controller, self.pid
        if isinstance(controller, TransferFunction):
            gains = pid if isinstance(pid, Pid) else None
            return single_loop(self.problem.scalar_plant, controller, gains, self.setpoints[0], self.hold)
        assert not isinstance(plant, TransferFunction)
        law = pid if isinstance(pid, MatrixPid) else controller
        return several_loops(realization(plant), law, self.setpoints, self.hold)

    def is_unstable(self) -> bool:
        plant = self.problem.plant
        held = (
            plant * TransferFunction(1.0, self.hold)
            if isinstance(plant, TransferFunction)
            else plant.delayed(self.hold)
        )
        return verify(held, self.controller).loop_stable is False


def as_controller(
    problem: Problem, value: object, field: str = "controller"
) -> TransferFunction | StateSpace:
    """Any model of the right shape. For several loops it must be rational."""
    if problem.is_scalar:
        value = value.to_rational() if isinstance(value, Pid) else value
        return as_transfer_function(value, field=field, parameters=problem.parameters)
    from stablehinf.verification.multivariable.controllers import as_matrix_controller

    value = value.to_state_space() if isinstance(value, MatrixPid) else value
    if not (model := as_matrix_controller(problem, value)).is_rational:
        raise InputError(f"{field}: with several loops, a controller with delays cannot be simulated", field)
    if isinstance(value, StateSpace):
        return value
    return StateSpace(*(part.matrices[0] for part in realization(model).parts))


def sampled_cases(problem: Problem, worst: Case | None = None, most: int = MOST_CASES) -> tuple[Case, ...]:
    """The nominal plants, a grid over the ranges, and a case that is known to matter; or nothing."""
    if not problem.is_set:
        return ()
    each, ranges = most / len(problem.plants), len(problem.uncertain)
    points = max((n for n in range(2, most // 3 + 1) if n**ranges <= each), default=2)
    return tuple(dict.fromkeys([*nominal_cases(problem), *grid(problem, points), *filter(None, [worst])]))


def _setpoints(given: Any, outputs: int, is_pid: bool) -> tuple[Setpoint, ...]:
    each = tuple(given) if isinstance(given, list | tuple) else (given or Setpoint(),) * outputs
    if len(each) != outputs or not all(isinstance(setpoint, Setpoint) for setpoint in each):
        raise InputError(f"setpoint: give a Setpoint, or one for each of the {outputs} outputs", "setpoint")
    if not is_pid and any(setpoint.weight is not None for setpoint in each):
        raise InputError("setpoint: a weight needs the controller as a PI's or a PID's gains", "setpoint")
    return each
