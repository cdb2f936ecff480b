"""What is computed about each loop that the report draws."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from stablehinf.arrays import ComplexArray
from stablehinf.errors import StableHinfError
from stablehinf.models.corners import undelayed_roots
from stablehinf.models.multivariable import StateSpace
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.scaling import System
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.problem import Problem
from stablehinf.results.result import Result
from stablehinf.simulate.loop import close_loop
from stablehinf.simulate.setpoint import Setpoint
from stablehinf.simulate.shaping import shape_setpoints
from stablehinf.simulate.steps import StepMatrix, step_matrix
from stablehinf.spectrum.rectangle import roots_in_rectangle
from stablehinf.verification.verdict import Verification
from stablehinf.verification.verify import verify

FINE_ENOUGH = 1e-4
"""A simulation with a larger tolerance shows in the digits of the report's figures."""
POLES_DEPTH, POLES_HEIGHTS = 8.0, (30.0, 300.0)
"""The region in which endless poles are sought, times the longest delay."""


@dataclass(frozen=True)
class Loop:
    """A controller round the problem's plant. What could not be computed is None, with a note."""

    label: str
    colour: str
    controller: Callable[[ArrayLike], ComplexArray]
    model: TransferFunction | StateSpace | None = None
    """None for an exact controller, which is only evaluated."""
    verdict: Verification | None = None
    steps: StepMatrix | None = None
    poles: ComplexArray | None = None
    notes: tuple[str, ...] = ()
    setpoints: tuple[Setpoint, ...] = ()
    shaped: StepMatrix | None = None
    """The steps with those setpoints, unless they change nothing."""
    result: Result | None = None

    @property
    def given(self) -> object:
        """What the simulator takes: a result knows its gains, and its worst plant."""
        return self.result or self.model

    @property
    def is_stable(self) -> bool:
        return bool(self.verdict and self.verdict.loop_stable)

    @property
    def system(self) -> System | None:
        return self.model.system if isinstance(self.model, StateSpace) else self.model

    @property
    def order(self) -> int | None:
        if isinstance(self.model, StateSpace):
            return self.model.order
        return sum(q.degree for q in self.model.below) if self.model and self.model.is_rational else None


def examine(
    problem: Problem,
    model: TransferFunction | StateSpace,
    label: str,
    colour: str,
    height: float | None,
    result: Result | None = None,
) -> Loop:
    """Verify and simulate the loop. Given a height, find its poles, if need be up to that imaginary part."""
    steps, poles, notes = None, None, []
    verdict = verify(problem, model)
    if not verdict.loop_stable:
        label += " (undecided)" if verdict.loop_stable is None else " (unstable)"
    try:
        steps = step_matrix(problem, result) if result else step_matrix(problem.nominal, model)
        if steps.tolerance > FINE_ENOUGH:
            notes.append(
                f"{label}: the step responses have so many turns that they may err by {steps.tolerance:.1%}."
            )
    except StableHinfError as error:
        notes.append(f"{label}: no step response, since {error}.")
    try:
        if isinstance(model, StateSpace):
            slowest = verdict.slowest_pole
            poles = None if slowest is None else np.unique([slowest, slowest.conjugate()])
        elif height is not None:
            poles = closed_loop_poles(problem.scalar_plant, model, height)
    except StableHinfError as error:
        notes.append(f"{label}: the loop's poles are not drawn, since {error}.")
    return Loop(label, colour, model, model, verdict, steps, poles, tuple(notes), result=result)


def with_setpoints(problem: Problem, loop: Loop, overshoot: float) -> Loop:
    """With the weight or filter that an export has for this overshoot."""
    if not (loop.steps and loop.is_stable):
        return loop
    try:
        setpoints = shape_setpoints(problem, loop.given, overshoot=overshoot)
        if all(each.is_plain for each in setpoints):
            return loop
        return replace(loop, setpoints=setpoints, shaped=step_matrix(problem, loop.given, setpoint=setpoints))
    except StableHinfError as error:
        return replace(loop, notes=(*loop.notes, f"The setpoint is not shaped, since {error}."))


def closed_loop_poles(plant: TransferFunction, controller: TransferFunction, height: float) -> ComplexArray:
    loop = close_loop(plant, controller)
    highest = undelayed_roots(*controller.above, *controller.below).imag.max(initial=height)
    top = 1.2 * highest * loop.time_unit  # A little past the controller's own resonances.
    return lowest_roots(loop.denominator, top) / loop.time_unit


def lowest_roots(q: QuasiPolynomial, height: float = 0.0) -> ComplexArray:
    """All of a polynomial's; of endless ones, those up to about this imaginary part."""
    if not q.span:
        return undelayed_roots(q)
    top = float(np.clip(height, POLES_HEIGHTS[0] / q.span, POLES_HEIGHTS[1] / q.span))
    upper = np.array(
        [complex(root) for root in roots_in_rectangle(q, (-POLES_DEPTH / q.span, top, 0.0, top))], complex
    )
    return np.append(upper, upper[upper.imag > 0].conj())
