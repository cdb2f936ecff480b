"""A result's controller, made ready for any format: sampled and checked, and with its setpoints shaped."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.errors import InputError, StableHinfError
from stablehinf.export.crossover import Crossover
from stablehinf.export.discrete import DiscreteController, Sampling, require_sample_time
from stablehinf.export.gains import Gains, as_pid
from stablehinf.export.integrity import unstable_saturation
from stablehinf.export.program import Program, pid_program, state_space_program
from stablehinf.export.recursion import Recursion, tustin
from stablehinf.models.multivariable import MatrixPid
from stablehinf.models.pid import Pid
from stablehinf.models.rational import Rational
from stablehinf.models.realization import StateSpace, state_space
from stablehinf.results.result import Outcome, Result
from stablehinf.simulate import OVERSHOOT, Setpoint, shape_setpoints
from stablehinf.verification.sampled.controllers import Controller


@dataclass(frozen=True)
class Subject:
    """What every format is written from."""

    result: Result
    controller: Controller
    pid: Pid | MatrixPid | None
    """Where it is to be written by its gains."""
    discrete: DiscreteController | None
    setpoints: tuple[Setpoint, ...]
    shaping_fault: str
    """Why the setpoints are left as they are, if the simulation failed."""

    @classmethod
    def of(cls, result: Result, format: str, sample_time: float | None, overshoot: float | None) -> Subject:
        controller = _controller(result)
        pid = _gains(result, controller, any_kind=format == "pid")
        discrete = None
        if sample_time is not None:
            require_sample_time(sample_time)
            discrete = replace(_sampling(result, controller), as_sections=format == "sos").at(sample_time)
        setpoints, fault = (Setpoint(),) * _matrices(controller).D.shape[1], ""
        try:
            if not pid or np.any(pid.ki):
                aim = OVERSHOOT if overshoot is None else overshoot
                setpoints = shape_setpoints(
                    result.problem, pid or controller, overshoot=aim, sample_time=sample_time
                )
        except StableHinfError as error:
            if overshoot is not None:
                raise
            fault = str(error)
        if pid:
            setpoints = tuple(
                replace(each, weight=1.0) if each.weight is None else each for each in setpoints
            )
        return cls(result, controller, pid, discrete, setpoints, fault)

    @cached_property
    def gains(self) -> Gains | None:
        return Gains.of(self.pid) if self.pid else None

    @cached_property
    def matrices(self) -> StateSpace:
        """In z, if it is discrete."""
        if not self.discrete:
            return _matrices(self.controller)
        increments = tustin(_matrices(self.controller), self.discrete.sample_time)
        return increments._replace(A=np.eye(len(increments.A)) + increments.A)

    @cached_property
    def program(self) -> Program:
        assert self.discrete
        if self.gains:
            return pid_program(self.gains, self.setpoints, self.discrete.sample_time, self._crossover)
        return state_space_program(self._recursion, self.setpoints, self.discrete.sample_time)

    @cached_property
    def unstable_saturation(self) -> tuple[int, ...]:
        return unstable_saturation(
            self.result.problem, self.controller, self._tracking, self._crossover.frequency
        )

    def _tracking(self, s: float) -> RealArray:
        """The anti-windup's response at a real s."""
        assert self.discrete
        if self.gains:
            return np.diag(1 / (s * self.gains.tracking_times(self._crossover)))
        a, _, c, _ = self._recursion.increments
        return c @ np.linalg.solve(
            s * self.discrete.sample_time * np.eye(len(a)) - a, self._recursion.tracking
        )

    @cached_property
    def _crossover(self) -> Crossover:
        return Crossover.of(self.result.problem, self.controller)

    @cached_property
    def _recursion(self) -> Recursion:
        assert self.discrete
        return Recursion.of(_matrices(self.controller), self.discrete.sample_time, self._crossover)


def _controller(result: Result) -> Controller:
    if (controller := result.delivered) is not None:
        return controller
    fix = "design again without --exact-only, or use the format fir" if result.exact else "none was found"
    if result.outcome is Outcome.LIMITS_UNREACHABLE:
        fix = "none can meet the limits"
    raise InputError(f"the result holds no rational controller to export: {fix}", "result")


def _gains(result: Result, controller: Controller, any_kind: bool) -> Pid | MatrixPid | None:
    """Unless settings are asked for, a controller is written as a PID only if it acts like one."""
    pid = result.pid or result.matrix_pid
    if not pid and isinstance(controller, Rational):
        pid = as_pid(controller)
        if pid and not (any_kind or min(pid.kp * pid.ki, pid.kd * pid.ki) >= 0):
            return None
    if any_kind and not pid:
        raise InputError(
            f"this controller, of order {controller.order}, is no PID; design with --structure pid, or "
            "choose a format that takes any controller, such as st",
            "format",
        )
    return pid if pid and (any_kind or Gains.of(pid).ki.any(axis=1).all()) else None


def _sampling(result: Result, controller: Controller) -> Sampling:
    if result.margins and result.margins.peak_s:
        return Sampling(result.problem, controller, result.cost, result.margins)
    return Sampling.verified(result.problem, controller)


def _matrices(controller: Controller) -> StateSpace:
    if isinstance(controller, Rational):
        return state_space(controller.zeros, controller.poles, controller.gain)
    return StateSpace(*controller.parts)
